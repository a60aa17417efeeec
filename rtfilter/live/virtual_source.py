"""The source that `rtfilter mic` makes on a PulseAudio or PipeWire server, and keeps there."""

import logging
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rtfilter.errors import Error
from rtfilter.live.libpulse import PROGRAM, Client, NoServer, text
from rtfilter.live.route import Device
from rtfilter.live.server import module_settings, server_devices

log = logging.getLogger("rtfilter.live")

SOURCE = "rtfilter"
_FEED = "rtfilter_feed"  # we play into this null sink, and the source is made of its monitor
_SPARE = "rtfilter_feed_spare"
"""With no speakers left, a server plays every program into the best sink that it has. Without this
one, that would be the feed, and so the call."""
_NAMES = {SOURCE, _FEED, _SPARE}
_OWNER = "rtfilter mic"  # a client of the server, which is there for as long as its process is
_MARK = "rtfilter.made=1"  # on each module, so that no other is ever unloaded
_LOOK_SECONDS = 0.5
_RELAY_MILLISECONDS = 60
_MUTING_SECONDS = 0.3
"""PipeWire restores a remembered mute a moment after a stream has begun to pass sound."""
_GUARD = f"import sys; sys.stdin.read(); import {__name__} as x; x.end_relay(x.Client())"
"""A module outlives a process that is killed, and the call would go on hearing the room."""


class _Taken(Error):
    """The source is another's."""


class VirtualSource:
    """Claims the source, first removes what a crash left, and at the end removes its own."""

    def __init__(self) -> None:
        self._client = _claim()
        self._format = 0, 0
        self._look_at = 0.0
        self._waiting = False
        self._remove()

    def devices(self) -> list[Device]:
        return server_devices(self._client)

    def add_feed(self, rate: int, channels: int) -> Device:
        """The sink that is to feed it. Calls cannot hear that until `publish`."""
        if any(device.name in _NAMES for device in self.devices()):
            raise _Taken(
                f"The sound server already has a device named {SOURCE} or {_FEED}, which rtfilter "
                "did not make. Remove it: `pactl list short modules` shows its module."
            )
        self._format = rate, channels
        self._add_sink(_SPARE, "no speakers", -2)
        return self._add_sink(_FEED, "internal", -3, _shape(rate, channels)[1])

    def publish(self) -> None:
        layout, shape = _shape(*self._format)
        source = f"source_name={SOURCE} master={_FEED}.monitor master_channel_map={layout} {shape}"
        source += f' source_properties="device.description={SOURCE} {_MARK}"'
        self._load("module-remap-source", SOURCE, source)

    @contextmanager
    def relaying(self, microphone: Device) -> Iterator[None]:
        """Have the server itself pass the sound on, which needs nothing compiled.

        It may neither move to another device, nor misread the name and take its default.
        """
        if not (microphone.served and re.fullmatch(r"[\w.-]+", microphone.name)):
            yield
            return
        words = f"source={microphone.name} sink={_FEED} latency_msec={_RELAY_MILLISECONDS}"
        words += " source_dont_move=true sink_dont_move=true"
        for side in "source-output", "sink-input":
            # Named as our own streams are, so that a mute which the mixer remembers holds for it.
            known = f"module-stream-restore.id={side}-by-application-name:{PROGRAM}"
            known += f" application.name={PROGRAM}"
            words += f' {side.replace("-", "_")}_properties="{known} {_MARK}"'
        command = sys.executable, "-P", "-c", _GUARD
        with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as guard:
            try:
                self._client.load_module("module-loopback", words)
                time.sleep(_MUTING_SECONDS)
                yield
            finally:
                end_relay(self._client)
                guard.kill()

    def poll(self) -> None:
        """Make it again if it has gone, as it does when the server is restarted."""
        if time.monotonic() < self._look_at:
            return
        self._look_at = time.monotonic() + _LOOK_SECONDS
        try:
            if not self._client.connected:
                gone, self._client = self._client, _claim()
                gone.close()
            # Listing devices instead would make the server's audio threads answer too.
            if len(_modules(self._client)) < len(_NAMES):
                self._remove()
                self.add_feed(*self._format)
                self.publish()
                log.info("The microphone %s is there again.", SOURCE)
            self._waiting = False
        except _Taken:
            raise
        except Error:  # a server that is starting may refuse a module for a moment
            if not self._waiting:
                log.warning("The sound server has stopped. Waiting for it to return.")
            self._waiting = True

    def close(self) -> None:
        with self._client, suppress(NoServer):  # its modules went with it
            self._remove()

    def _remove(self) -> None:
        ours = _modules(self._client)
        # From the top down, or the server would move the source, or other programs, to the next.
        for name in None, _FEED, _SPARE:
            for index, settings in ours:
                if settings.get("sink_name") == name:
                    self._client.unload_module(index)

    def _add_sink(self, name: str, title: str, priority: int, shape: str = "") -> Device:
        # PipeWire ranks a sink by its priority, which is -1 at least for any other. PulseAudio
        # ranks modems last, and of equals takes the oldest.
        rank = f"priority.session={priority} device.class=modem"
        properties = f"device.description='rtfilter ({title})' {rank} {_MARK}"
        sink = f'sink_name={name} {shape} sink_properties="{properties}"'
        # Without norewinds, PulseAudio's starts in blocks of 2 s. Before version 14 it lacks that.
        pipewire = "pipewire" in self._client.describe()[0].casefold()
        ways = [sink] if pipewire else [f"{sink} norewinds=1", sink]
        return self._load("module-null-sink", name, *ways)

    def _load(self, module: str, name: str, *ways: str) -> Device:
        if any(self._client.load_module(module, arguments) for arguments in ways):
            for _ in range(40):  # PipeWire lists a device a moment after its module has loaded
                if found := [device for device in self.devices() if device.name == name]:
                    return found[0]
                time.sleep(0.05)
        raise Error(
            f"The sound server would not make the virtual microphone ({self._client.problem}). "
            "It must allow module-null-sink and module-remap-source to be loaded."
        )


def _shape(rate: int, channels: int) -> tuple[str, str]:
    """The channel map, and all of the format as a module's arguments."""
    layout = "mono" if channels == 1 else "front-left,front-right"
    return layout, f"format=float32le rate={rate} channels={channels} channel_map={layout}"


def end_relay(client: Client) -> None:
    with suppress(NoServer):  # it went with the server
        for index, settings in _modules(client):
            if "sink" in settings:
                client.unload_module(index)


def _modules(client: Client) -> list[tuple[int, dict[str, str]]]:
    modules = client.each("module", lambda info: (info.index, text(info.argument)))
    return [(index, module_settings(words)) for index, words in modules if _MARK in words]


def _claim() -> Client:
    client = Client(_OWNER)
    try:
        clients = client.each("client", lambda info: (info.index, text(info.name)))
        # Of two that start together, the first to connect goes on.
        if any(name == _OWNER and index < client.index for index, name in clients):
            raise _Taken(
                "`rtfilter mic` is running already. Quit that one first. If it started at login, "
                "`rtfilter mic --autostart off` ends it."
            )
    except BaseException:
        client.close()
        raise
    return client
