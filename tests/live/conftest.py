import sys
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import rtfilter as rt
from benchmarks.sound_servers import running
from rtfilter.live.path import CALLBACK
from tests.live.servers import PROGRAM, SERVERS, Command


class Stream:
    """Gives its callback empty blocks, to show that it is alive, unless the card runs freely."""

    def __init__(self, card, kind, *, device, channels, callback, userdata, extra_settings, **_):
        self._card, self._kind, self._channels = card, kind, channels
        self._callback, self._userdata = CALLBACK(callback), userdata
        self._lock = threading.Lock()
        self.device, self.extra_settings, self.active = device, extra_settings, False
        self.latency = {"duplex": (0.004, 0.006), "input": 0.004, "output": 0.006}[kind]

    def start(self):
        self.active = True
        self._clock = threading.Thread(target=self._tick, daemon=True)
        self._clock.start()

    def stop(self, ignore_errors=True):
        was_active, self.active = self.active, False
        if was_active:
            self._clock.join()

    def close(self, ignore_errors=True):
        pass

    def _tick(self):
        while self.active:
            self.call(np.zeros((64 * self._card.free_running, self._channels[0]), np.float32), 0)
            time.sleep(0.002)

    def call(self, block, flags):
        output = np.full((len(block), self._channels[1]), np.nan, np.float32)
        source = None if self._kind == "output" else block.ctypes.data
        target = None if self._kind == "input" else output.ctypes.data
        with self._lock:
            assert self._callback(source, target, len(block), None, flags, self._userdata) == 0
        return output


class Card:
    """Stands in for the sounddevice module, so that a test decides when each block arrives."""

    class PortAudioError(Exception):
        pass

    WasapiSettings = dict
    _initialized = 1

    def __init__(self):
        self.devices, self.streams, self.hosts = [], [], [{"name": "ALSA"}, {"name": "OSS"}]
        self.add("Built-in Microphone", 1, 0, [8000, 16000])
        self.add("Built-in Speakers", 0, 2, [8000, 16000])
        self.add("USB Headset", 2, 2, [44100, 16000])
        self.add("USB Interface", 6, 6, [96000])
        self.add("USB Headset", 2, 2, [48000], host=1)
        self.default = SimpleNamespace(device=(0, 1))
        self._ffi = SimpleNamespace(cast=lambda kind, address: address)
        self.free_running = False

    def add(self, name, inputs, outputs, rates, host=0):
        self.devices.append(
            {
                "name": name,
                "hostapi": host,
                "max_input_channels": inputs,
                "max_output_channels": outputs,
                "default_samplerate": float(rates[0]),
                "rates": rates,
            }
        )

    def query_devices(self):
        return self.devices

    def query_hostapis(self):
        return self.hosts

    def check_input_settings(self, number, *, samplerate, **_):
        if samplerate not in self.devices[number]["rates"]:
            raise self.PortAudioError("Invalid sample rate")

    check_output_settings = check_input_settings

    def _exit_handler(self):
        pass

    _initialize = _terminate = _exit_handler

    def _StreamBase(self, kind, **settings):
        if max(settings["device"]) >= len(self.devices):
            raise self.PortAudioError("Device unavailable")
        self.streams.append(Stream(self, kind, **settings))
        return self.streams[-1]

    @property
    def active(self):
        return any(stream.active for stream in self.streams)

    def stop(self):
        for stream in self.streams:
            stream.stop()

    def exchange(self, samples, sizes=(128,), flags=0):
        """Give samples to the callback in blocks of these sizes in turn. Returns its output."""
        samples = np.ascontiguousarray(samples, np.float32).reshape(len(samples), -1)
        cuts = np.cumsum(np.resize(sizes, len(samples)))
        blocks = np.split(samples, cuts[cuts < len(samples)])
        return np.concatenate([self.streams[-1].call(block, flags) for block in blocks])


@pytest.fixture
def card(monkeypatch, tmp_path):
    card = Card()
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/no-server")
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    yield card
    card.stop()


@pytest.fixture
def opened(card):
    """Opens a LiveStream on the card. The card runs freely at the end, for the fade out."""

    @contextmanager
    def open_stream(*arguments, **options):
        card.free_running = False
        with rt.LiveStream(*arguments, **options) as stream:
            try:
                yield stream
            finally:
                card.free_running = True

    return open_stream


@pytest.fixture
def start(tmp_path_factory):
    @contextmanager
    def start(server, *arguments):
        folder = tmp_path_factory.mktemp("command")
        with (
            (folder / "out").open("w") as out,
            (folder / "err").open("w") as err,
            running([*PROGRAM, *arguments], server.environment, stdout=out, stderr=err) as process,
        ):
            command = Command(process, folder)
            command.wait_for("Ctrl-C stops")
            yield command

    return start


@pytest.fixture(scope="module", params=SERVERS)
def server(request):
    with request.param() as server:
        yield server


@pytest.fixture
def client(server, monkeypatch):
    """Commands in this process reach the server, and a PortAudio that is not installed."""

    def absent():
        raise rt.Error("PortAudio is not installed.")

    monkeypatch.setattr("rtfilter.live.devices.portaudio_devices", absent)
    for name in "PULSE_SERVER", "PULSE_COOKIE", "PULSE_SOURCE", "PULSE_SINK":
        monkeypatch.setenv(name, server.environment[name])
