"""Private JACK, PulseAudio and PipeWire servers with virtual devices, for tests and benchmarks."""

import ctypes
import ctypes.util
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.memory import pointer

RATE = 48_000
PATIENCE_SECONDS = 120  # only a hang takes this long, even while compiling on a busy machine

_JACK_NO_START_SERVER, _JACK_SERVER_NAME = 1, 4
_JACK_PORT_IS_INPUT, _JACK_PORT_IS_OUTPUT = 1, 2
_PORT = np.dtype([(name, "i8") for name in ("port", "samples", "size", "position", "stop")])


@dataclass
class Server:
    name: str
    process: subprocess.Popen
    environment: dict[str, str]
    """For clients. With it they can reach this server and no other."""

    @contextmanager
    def restarted(self) -> Iterator["Server"]:
        """A new process in this one's place, with no devices. This one is ended first."""
        self.process.terminate()
        self.process.wait()
        command = list(cast(list[str], self.process.args))
        with _serving(self.name, command, ["pactl", "info"], self.environment) as server:
            yield server

    def hurry(self) -> None:
        """All sound passes through PulseAudio's main thread. At a browser's priority that waits
        for a core behind the page, and then the server itself drops out."""
        with suppress(PermissionError):
            os.sched_setscheduler(self.process.pid, os.SCHED_RR, os.sched_param(5))

    def run(self, *command: Any, **pipes: Any) -> Any:
        """A client, as a context manager."""
        return running(list(command), self.environment, **pipes)

    def pactl(self, *arguments: Any) -> str:
        command = ["pactl", *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, capture_output=True, check=True)
        return done.stdout.decode()

    def names(self, kind: str) -> list[str]:
        """Of its "sources", "sinks" or "modules"."""
        rows = [line.split("\t") for line in self.pactl("list", "short", kind).splitlines()]
        return [row[1] for row in rows if row[0].isdecimal()]

    def plug(self, name: str, shape: str = f"rate={RATE}", *, prompt: bool = True) -> int:
        """Add a null sink, and return its module's number.

        Unless `prompt`, PulseAudio's starts in blocks of 2 s, as it does for users.
        """
        settings = f"sink_name={name} format=float32le {shape}"
        settings += " norewinds=1" * (prompt and self.name == "pulse")
        module = int(self.pactl("load-module", "module-null-sink", settings))
        wait_until(lambda: name in self.names("sinks"), name)
        return module


def missing(*programs: str) -> str | None:
    """What must be installed before these programs can serve as sound devices, if anything."""
    absent = [program for program in programs if not shutil.which(program)]
    absent += [] if ctypes.util.find_library("portaudio") else ["PortAudio"]
    if "pactl" in programs and not any(Path("/usr").glob("lib*/**/alsa-lib/*pcm_pulse.so")):
        absent.append("ALSA's pulse plugin")
    return f"needs {', '.join(absent)}" if absent else None


def wait_until(condition: Callable[[], Any], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(0.02)


def isolated_environment(folder: Path) -> dict[str, str]:
    """An environment in which PortAudio finds no sound card and no server."""
    # PortAudio 19.6 aborts unless ALSA names a default device.
    (folder / "alsa.conf").write_text("pcm.pulse { type pulse } pcm.default { type pulse }")
    return os.environ | {
        "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
        "JACK_DEFAULT_SERVER": folder.name,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
        "PULSE_SERVER": f"unix:{folder}/socket",
        "PULSE_COOKIE": str(folder / "cookie"),
    }


@contextmanager
def running(command: list[Any], environment: dict[str, str], **pipes: Any) -> Iterator[Any]:
    """A child process that does not outlive the block."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL} | pipes
    pipes.setdefault("stderr", subprocess.DEVNULL)
    with subprocess.Popen(list(map(str, command)), env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def _serving(name: str, command: list, probe: list, environment: dict) -> Iterator[Server]:
    def answers() -> bool:
        if process.poll() is not None:
            log.seek(0)
            raise RuntimeError(f"{command[0]} ended: {log.read().decode()}")
        return subprocess.run(probe, env=environment, capture_output=True).returncode == 0

    with (
        tempfile.TemporaryFile() as log,
        running(command, environment, stdout=log, stderr=log) as process,
    ):
        wait_until(answers, command[0])
        yield Server(name, process, environment)


@contextmanager
def _jack_name() -> Iterator[str]:
    """JACK lists eight servers, and frees a killed one's place only when its name comes again."""
    import fcntl

    for number in itertools.count():
        name = f"rtfilter-{os.getuid()}-{number}"
        with (Path("/dev/shm") / f"{name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield name
            return


@contextmanager
def jack_server(period: int = 128, *, lossless: bool = False) -> Iterator[Server]:
    """A dummy sound card, "system". A lossless server waits for a late client, however long."""
    with _jack_name() as name, tempfile.TemporaryDirectory() as folder:
        environment = isolated_environment(Path(folder)) | {"JACK_DEFAULT_SERVER": name}
        waiting = ["--sync", "--timeout", 3000] if lossless else []
        command = ["jackd", "-n", name, *waiting, "-d", "dummy", "-r", RATE, "-p", period]
        with _serving(name, command, ["jack_lsp"], environment) as server:
            yield server


@contextmanager
def portaudio_on_jack(period: int) -> Iterator[Server]:
    """A server for this process's own PortAudio, which must not have started yet."""
    with jack_server(period) as server:
        os.environ.update(server.environment)
        try:
            yield server
        finally:
            if library := sys.modules.get("sounddevice"):
                library._terminate()  # it would abort at exit, once its server has gone


def _furnished(server: Server) -> Server:
    """The default source hears the null sink "microphone"; the default sink is "speaker"."""
    server.plug("microphone")
    server.plug("speaker")
    server.environment |= {"PULSE_SOURCE": "microphone.monitor", "PULSE_SINK": "speaker"}
    return server


@contextmanager
def pulse_server() -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder:
        environment = isolated_environment(Path(folder))
        environment |= dict.fromkeys(("PULSE_RUNTIME_PATH", "PULSE_STATE_PATH", "HOME"), folder)
        command = [
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
            "--disable-shm",
            f"--load=module-native-protocol-unix auth-anonymous=1 socket={folder}/socket",
        ]
        with _serving("pulse", command, ["pactl", "info"], environment) as server:
            yield _furnished(server)


@contextmanager
def pipewire_server() -> Iterator[Server]:
    """PipeWire as a desktop runs it: with WirePlumber, a session bus and its PulseAudio server."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder = Path(name)
        homes = "XDG_RUNTIME_DIR", "PIPEWIRE_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME"
        environment = isolated_environment(folder) | dict.fromkeys(homes, name)
        environment |= {
            "PIPEWIRE_REMOTE": "pipewire-0",
            "PULSE_RUNTIME_PATH": f"{folder}/pulse",
            "PULSE_SERVER": f"unix:{folder}/pulse/native",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={folder}/bus",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/bus",
        }
        _hide_hardware(folder / "wireplumber")
        bus = ["dbus-daemon", "--session", "--nofork", f"--address=unix:path={folder}/bus"]
        for command, socket in (bus, "bus"), (["pipewire"], "pipewire-0"):
            daemons.enter_context(running(command, environment))
            wait_until((folder / socket).exists, command[0])
        daemons.enter_context(running(["wireplumber"], environment))
        with _serving("pipewire", ["pipewire-pulse"], ["pactl", "info"], environment) as server:
            _furnished(server)
            wait_until(lambda: "@" not in server.pactl("get-default-sink"), "WirePlumber")
            yield server


def _hide_hardware(folder: Path) -> None:
    """Keep WirePlumber off the machine's own cards, cameras and Bluetooth: 0.4, then 0.5."""
    monitors = "alsa", "v4l2", "libcamera"
    settings = {
        "main.lua.d/89-hide.lua": "".join(
            f"{m}_monitor.enable = function() end\n" for m in monitors
        ),
        "bluetooth.lua.d/90-enable-all.lua": "",
        "wireplumber.conf.d/hide.conf": "wireplumber.profiles = { main = { hardware.audio = "
        "disabled, hardware.bluetooth = disabled, hardware.video-capture = disabled } }",
    }
    for name, text in settings.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text(text)


def mains_hum(seconds: float, harmonics: int) -> NDArray[np.float64]:
    """Harmonics of 50 Hz, under bursts of noise that stand in for a programme."""
    random, frames = np.random.default_rng(0), np.arange(round(seconds * RATE))
    angles = 2 * np.pi * np.arange(RATE // 50) * 50 / RATE
    cycle = sum(0.01 / k**0.5 * np.cos(k * angles + k * k) for k in range(1, harmonics + 1))
    envelope = 0.03 * np.sin(2 * np.pi * frames / RATE).clip(0) + 1e-4
    return np.resize(cycle, len(frames)) + envelope * random.standard_normal(len(frames))


@cache
def _jack() -> tuple[Any, Any, Any]:
    """libjack, and native callbacks that play and capture: Python would make the server late."""
    jack, handle = ctypes.CDLL(ctypes.util.find_library("jack")), ctypes.c_void_p
    jack.jack_client_open.restype = jack.jack_port_register.restype = handle
    buffer_of = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_ssize_t, ctypes.c_uint32)(
        ("jack_port_get_buffer", jack)
    )

    def callback(playing: bool) -> Any:
        @numba.cfunc(numba.intc(numba.uint32, numba.types.voidptr))
        def process(frames: int, address: Any) -> int:
            state = numba.carray(address, 1, _PORT)[0]
            block = pointer(buffer_of(state.port, frames), np.float32)
            samples = pointer(state.samples, np.float32)
            for n in range(frames):
                due = state.position < state.stop
                if playing:
                    block[n] = samples[state.position % state.size] if due else 0.0
                elif due:
                    samples[state.position] = block[n]
                state.position += due
            return 0

        return process

    return jack, callback(True), callback(False)


class JackDevice:
    """A JACK client, which PortAudio lists as a device. It rests until `run` is called."""

    def __init__(self, server: Server, name: str, samples: NDArray, *, playing: bool) -> None:
        self._jack, play, capture = _jack()
        self.samples = np.ascontiguousarray(samples, np.float32)
        self._state = np.zeros(1, _PORT)
        options = _JACK_NO_START_SERVER | _JACK_SERVER_NAME
        client = self._jack.jack_client_open(name.encode(), options, None, server.name.encode())
        if not client:
            raise RuntimeError(f"JACK refused the client {name}.")
        self._client = ctypes.c_void_p(client)
        flags = ctypes.c_ulong(_JACK_PORT_IS_OUTPUT if playing else _JACK_PORT_IS_INPUT)
        port = self._jack.jack_port_register(
            self._client, b"mono", b"32 bit float mono audio", flags, ctypes.c_ulong(0)
        )
        self._state[0] = port, self.samples.ctypes.data, len(samples), 0, 0
        process, state = (play if playing else capture).ctypes, self._state.ctypes.data
        self._jack.jack_set_process_callback(self._client, process, ctypes.c_void_p(state))
        self._jack.jack_activate(self._client)

    def run(self, times: int = 1) -> None:
        """Start to go through the samples: so many times over, if playing."""
        self._state["stop"] = times * len(self.samples)

    @property
    def position(self) -> int:
        """Frames played or captured so far."""
        return int(self._state["position"][0])

    def close(self) -> None:
        self._jack.jack_client_close(self._client)
