"""The real sound servers that the tests use, and a command that runs on one."""

import json
import sys

import pytest

from benchmarks.sound_servers import (
    PATIENCE_SECONDS,
    missing,
    pipewire_server,
    pulse_server,
    wait_until,
)

PROGRAM = [sys.executable, "-m", "rtfilter"]


def needs(*programs):
    reason = missing(*programs)
    return pytest.mark.skipif(bool(reason), reason=str(reason))


needs_jack = needs("jackd", "jack_lsp")
needs_pulse = needs("pulseaudio", "pactl", "pacat")
needs_pipewire = needs("pipewire", "pipewire-pulse", "wireplumber", "dbus-daemon", "pactl", "pacat")


class Command:
    def __init__(self, process, folder):
        self.process, self._folder = process, folder

    @property
    def err(self):
        return (self._folder / "err").read_text()

    @property
    def json(self):
        return json.loads((self._folder / "out").read_text())

    def wait_for(self, words):
        wait_until(lambda: words in self.err or self.process.poll() is not None, words)
        assert words in self.err

    def finish(self, number=None):
        if number:
            self.process.send_signal(number)
        status = self.process.wait(PATIENCE_SECONDS)
        assert "Traceback" not in self.err
        return status


SERVERS = [
    pytest.param(pulse_server, marks=needs_pulse, id="pulse"),
    pytest.param(pipewire_server, marks=needs_pipewire, id="pipewire"),
]
