"""PortAudio's devices and streams. Every use of sounddevice's private interface is here."""

import atexit
import ctypes
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rtfilter.errors import Error
from rtfilter.live.route import Device, Route, is_worn

SERVER_ALIASES = ("default", "pulse", "pipewire")
"""ALSA devices that lead to a sound server, whatever PortAudio takes them for."""

_ALIAS_LATENCY = 0.035  # at the 9 ms that PortAudio calls low, they drop out all the time
_CLOSING_SECONDS = 3.0
_WASAPI = "Windows WASAPI"
_OLDER_HOSTS = ("MME", "Windows DirectSound", "Windows WDM-KS")  # each repeats WASAPI's devices
_APARTMENT_THREADED = 2
_PLAYBACK = re.compile(r"stereo ?mix|what u hear|wave out|loopback|monitor of|\.monitor", re.I)

_lock = threading.RLock()  # PortAudio is not thread-safe, and neither is `hushed`
_open_streams: list["PortAudioStream"] = []  # one that hung stays: PortAudio may yet call it


def portaudio() -> Any:
    """The sounddevice module. Importing it starts PortAudio, so only live commands do."""
    try:
        with _lock, hushed():
            import sounddevice
    except OSError:
        raise Error(
            "PortAudio is not installed, and sound devices need it. On Debian or Ubuntu: "
            "sudo apt install libportaudio2. Commands that work on files do not need it."
        ) from None
    except Exception as error:  # its own error class is out of reach when the import fails
        raise Error(f"PortAudio could not start ({error}). Is the sound server running?") from None
    return sounddevice


@contextmanager
def hushed() -> Iterator[None]:
    """Hide the lines that ALSA and PortAudio print for each format that a device refuses."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def rescan() -> None:
    """PortAudio looks for devices only when it starts, which would end any open stream."""
    with _lock, hushed():
        if "sounddevice" in sys.modules and not _open_streams:
            library = portaudio()
            try:
                if library._initialized:
                    library._terminate()
                library._initialize()
            except library.PortAudioError as error:
                raise Error(f"PortAudio could not start ({error}).") from None


def portaudio_devices() -> list[Device]:
    with _lock:
        library = portaudio()
        hosts, found = library.query_hostapis(), list(library.query_devices())
        defaults = tuple(library.default.device)
    used = [hosts[each["hostapi"]] for each in found]
    # PortAudio's default on Windows is MME, which is slower and knows no device's real rate.
    wasapi = next((host for host in used if host["name"] == _WASAPI), None)
    if wasapi:
        defaults = wasapi["default_input_device"], wasapi["default_output_device"]
    devices = []
    for number, each in enumerate(found):
        name, host, cable = each["name"], hosts[each["hostapi"]], _cable(each["name"])
        silent = cable or is_worn(name) or re.search("null|loopback|virtual", name.lower())
        devices.append(
            Device(
                number=number,
                name=name,
                host=host["name"],
                inputs=each["max_input_channels"],
                outputs=each["max_output_channels"],
                rate=round(each["default_samplerate"]),
                default_input=number == defaults[0],
                default_output=number == defaults[1],
                host_defaults=tuple(
                    way
                    for way in ("input", "output")
                    if host.get(f"default_{way}_device") == number
                ),
                repeated=bool(wasapi) and host["name"] in _OLDER_HOSTS,
                loudspeaker=not silent,
                hears=cable,
                playback=bool(cable or _PLAYBACK.search(name)),
                reaches=(cable,) if cable else (),
            )
        )
    return devices


def _cable(name: str) -> str | None:
    """The virtual cable that this device is one end of."""
    found = re.match(r"(CABLE(?:-\w)?) (?:In|Out)|(BlackHole.*)", name)
    return found[1] or found[2] if found else None


def takes(device: Device, direction: str, channels: int, rate: int) -> bool:
    library = portaudio()
    check = getattr(library, f"check_{direction}_settings")
    try:
        with _lock, hushed():
            check(
                device.number,
                channels=channels,
                dtype="float32",
                samplerate=rate,
                extra_settings=_host_settings(library, device),
            )
    except library.PortAudioError:
        return False
    return True


def _host_settings(library: Any, device: Device) -> Any:
    if device.host != _WASAPI:
        return None
    if sys.platform == "win32":  # PortAudio does this only for the thread that started it
        ctypes.windll.ole32.CoInitializeEx(None, _APARTMENT_THREADED)
    # Otherwise WASAPI takes no rate but the one that is set in the control panel.
    return library.WasapiSettings(auto_convert=True)


class PortAudioStream:
    """One direction or both. It can be left behind if it hangs."""

    def __init__(self, route: Route, callback: int, userdata: int) -> None:
        self._library = library = portaudio()
        self._route = route
        self._devices = devices = route.devices
        kind = "duplex" if len(devices) == 2 else "input" if route.input else "output"
        aliased = any(d.host == "ALSA" and d.name in SERVER_ALIASES for d in devices)
        with self._refusals(), _lock, hushed():
            self._stream = library._StreamBase(
                kind,
                samplerate=route.rate,
                blocksize=route.block_size,
                device=(devices[0].number, devices[-1].number),
                channels=(route.channels, route.output_channels),
                dtype="float32",
                latency=route.latency or (_ALIAS_LATENCY if aliased else "low"),
                extra_settings=_host_settings(library, devices[0]),
                callback=library._ffi.cast("PaStreamCallback*", callback),
                userdata=library._ffi.cast("void*", userdata),
                wrap_callback=None,
            )
            _open_streams.append(self)
        self.latency = self._latency()
        """Seconds of buffering, as the devices report it."""

    @property
    def active(self) -> bool:
        try:
            return bool(self._stream.active)
        except self._library.PortAudioError:
            return False

    def start(self) -> None:
        with self._refusals():
            self._stream.start()

    def shut(self) -> bool:
        """Let the last blocks play and release the device. Whether that ended in good time."""

        def shut() -> None:
            self._stream.stop(ignore_errors=True)
            self._stream.close(ignore_errors=True)
            _open_streams.remove(self)

        closer = threading.Thread(target=shut, name="rtfilter close", daemon=True)
        closer.start()
        closer.join(_CLOSING_SECONDS + self.latency)
        if hung := closer.is_alive():
            self.abandon()
        return not hung

    def abandon(self) -> None:
        """PortAudio can wait for ever on a server that has gone, or abort the process."""
        atexit.unregister(self._library._exit_handler)  # it would try to close the stream

    def _latency(self) -> float:
        reported = self._stream.latency
        delays = reported if isinstance(reported, tuple) else (reported,)
        if not self._devices[0].is_jack:
            return sum(delays)
        # PortAudio takes a period off each JACK port's latency, in unsigned arithmetic that wraps
        # round for a port of another program. A device's own figure is the port's.
        ends = {"input": self._route.input, "output": self._route.output}
        ports = [
            self._library.query_devices(device.number)[f"default_low_{direction}_latency"]
            for direction, device in ends.items()
            if device
        ]
        return sum(
            max(port, delay * (delay < 60)) for port, delay in zip(ports, delays, strict=True)
        )

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except self._library.PortAudioError as error:
            reason = str(error.args[0]).removeprefix("Error opening _StreamBase: ")
            raise Error(
                f"Cannot open {self._route.names}: {reason}. Another program may be using it; "
                "`rtfilter devices` lists the others."
            ) from None
