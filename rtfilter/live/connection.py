"""The streams that join a route's devices to a signal path, through unplugging and back."""

import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from rtfilter.errors import Error
from rtfilter.live.bridge import Bridge
from rtfilter.live.devices import find_microphone
from rtfilter.live.libpulse import Client, NoServer
from rtfilter.live.notices import LASTING
from rtfilter.live.path import SignalPath
from rtfilter.live.portaudio import PortAudioStream, portaudio_devices, rescan
from rtfilter.live.route import AWAITED, Device, Route
from rtfilter.live.server import server_devices
from rtfilter.live.server_stream import BLOCKS_A_BUFFER, USUAL_LATENCY, ServerStream

log = logging.getLogger("rtfilter.live")

# Checks are counted, not seconds: a process that was suspended has lost nothing.
_SILENT_CHECKS = 40  # without a callback, before the device counts as stopped
_STARTING_CHECKS = 100  # some devices take seconds to start
_SERVER_SEARCH_CHECKS, _PORTAUDIO_SEARCH_CHECKS = 3, 10  # between looks for a device that is gone
_MOST_RESTARTS = 5  # in a row, with no callback between them
_LEAST_MARGIN = 0.002  # seconds
_LONGEST_DRAIN = 2.0  # seconds
_FADING_SECONDS = 1.5  # that a device is given to fade out, beyond its latency

_abandoned: list["Connection"] = []  # PortAudio may yet call these, so their memory must stay


@dataclass
class _End:
    """One stream: the input, the output, or both if they share a clock."""

    route: Route
    callee: SignalPath | Bridge
    stream: PortAudioStream | ServerStream | None = None
    calls_seen: int = 0
    silent_checks: int = 0
    fruitless_restarts: int = 0
    missing: bool = False
    latency: float = 0.0  # seconds, when its stream last ran

    @property
    def device(self) -> Device:
        return self.route.devices[0]

    @property
    def title(self) -> str:
        role = "sound device" if len(self.route.devices) == 2 else "microphone"
        return f"The {role if self.route.input else 'output'} ({self.route.names})"

    @property
    def absence(self) -> str:
        if self.device is AWAITED:
            return "There is no microphone. Sending silence until one is connected."
        if self.route.input:
            return f"{self.title} is gone. Sending silence until it returns."
        return f"{self.title} is gone. Waiting for it to return."


class Connection:
    """Opens the devices of a route for a signal path, and keeps the path alive while they run.

    A `patient` one waits for a sound server that has gone, as any does for a device.
    """

    def __init__(self, route: Route, path: SignalPath, *, patient: bool) -> None:
        self._route, self._path, self._patient = route, path, patient
        self._ends = [_End(route, path)]
        self._bridge = None
        if route.has_two_clocks:
            margin = max((route.latency or USUAL_LATENCY) / BLOCKS_A_BUFFER, _LEAST_MARGIN)
            self._bridge = bridge = Bridge(path, margin)
            taking, giving = replace(route, output=None), replace(route, input=None)
            self._ends = [_End(taking, path), _End(giving, bridge)]
        self._restarts = self._checks = 0
        self._silence_from = 0.0
        try:
            for end in self._ends:
                if end.device is not AWAITED:
                    self._open(end)
        except BaseException:
            self.close()
            raise
        path.set_latency(self.latency)

    @property
    def latency(self) -> float:
        """Seconds from input to output: as they are now, or were when the devices last ran."""
        ends = sum((end.stream or end).latency for end in self._ends)
        return ends + (self._bridge.latency if self._bridge else 0)

    @property
    def input(self) -> Device | None:
        """None for a file, and until a microphone has come."""
        source = self._ends[0].route.input
        return None if source is AWAITED else source

    @property
    def missing(self) -> list[str]:
        """The names of the devices that are gone for now."""
        return [end.route.names for end in self._ends if end.missing]

    @property
    def dropouts(self) -> int:
        bridged = self._bridge.count("dropouts") if self._bridge else 0
        return self._path.count("dropouts") + self._restarts + bridged

    def faults(self) -> dict[str, int]:
        faults = self._path.faults() | {"restarts": self._restarts, "backlogs": 0}
        if self._bridge:
            faults["input_underflows"] += self._bridge.count("dry")
            faults["output_underflows"] += self._bridge.count("underflows")
            faults["backlogs"] = self._bridge.count("shed")
        return faults

    def start(self) -> None:
        self._path.started, self._silence_from = True, time.monotonic()
        for end in self._ends:
            if end.stream:
                end.stream.start()
            else:
                self._set_missing(end, True)

    def check(self) -> None:
        """Call ten times a second. Raises `Error` once a device has gone beyond recall."""
        self._checks += 1
        for end in self._ends:
            if end.stream:
                self._watch(end, end.stream)
        if not self._ends[0].stream:
            # Silence in the microphone's place keeps a recording and a duration in time.
            frames = int((time.monotonic() - self._silence_from) * self._path.rate)
            self._silence_from += frames / self._path.rate
            self._path.feed_silence(min(frames, self._path.input.reach // 2))
        closed = [end for end in self._ends if not end.stream]
        for end in closed:
            if end.device.served and self._checks % _SERVER_SEARCH_CHECKS == 0:
                self._search([end])
        direct = [end for end in closed if not end.device.served]
        if direct and self._checks % _PORTAUDIO_SEARCH_CHECKS == 0:
            self._search(direct)

    def fade_out(self, alive: Callable[[], bool]) -> None:
        self._path.fade_out()
        deadline = time.monotonic() + _FADING_SECONDS + self.latency
        while not self._path.finished and alive() and time.monotonic() < deadline:
            time.sleep(0.01)

    def close(self) -> None:
        """Let the last blocks play and release the devices, within seconds whatever happens."""
        last = self._ends[-1]
        if self._path.finished and last.route.output and last.stream and not last.missing:
            waiting = self._bridge.latency if self._bridge else 0
            # PortAudio plays out its own buffers.
            time.sleep(min(waiting + 2 * last.stream.latency * last.device.served, _LONGEST_DRAIN))
        for end in self._ends:
            self._shut(end)

    def _open(self, end: _End) -> None:
        arguments = end.route, end.callee.callback, end.callee.address
        end.calls_seen, end.silent_checks = end.callee.calls, _SILENT_CHECKS - _STARTING_CHECKS
        # A server moves the streams of a device that goes: the input to our own output's monitor,
        # or the output from headphones to loudspeakers. A file may follow, as in any player.
        if end.device.served:
            end.stream = ServerStream(*arguments, pinned=self._route.input is not None)
        else:
            end.stream = PortAudioStream(*arguments)

    def _reopen(self, end: _End) -> bool:
        try:
            self._open(end)
            if end.stream:
                end.stream.start()
        except Error:
            self._shut(end)
        return end.stream is not None

    def _shut(self, end: _End) -> bool:
        if not (stream := end.stream):
            return True
        end.stream, end.latency = None, stream.latency
        if end is self._ends[0]:
            self._silence_from = time.monotonic()
        if not (released := stream.shut()):
            _abandoned.append(self)
        return released

    def _watch(self, end: _End, stream: PortAudioStream | ServerStream) -> None:
        calls, end.calls_seen = end.calls_seen, end.callee.calls
        if calls != end.calls_seen:
            end.silent_checks = end.fruitless_restarts = 0
            self._set_missing(end, False)
            return
        end.silent_checks += 1
        stopped = not stream.active
        if not stopped and end.silent_checks < _SILENT_CHECKS:
            return
        if isinstance(stream, ServerStream):
            end.silent_checks = 0
            self._served_devices()  # raises if it is the server that has gone
            if stopped:  # otherwise it is suspended, and the stream goes on when it wakes
                self._shut(end)
        else:
            plugin = end.device.host == "ALSA" and end.device.card is None
            if end.device.is_jack or (plugin and not stopped):
                stream.abandon()
                _abandoned.append(self)
                end.stream, end.latency = None, stream.latency
                raise self._loss()
            if self._restart(end):
                return
            # To look for the device, PortAudio must be started again, with no stream open.
            if plugin or not all(self._shut(each) for each in self._ends if not each.device.served):
                raise self._loss()
        if not self._route.input:
            raise self._loss()
        self._set_missing(end, True)

    def _restart(self, end: _End) -> bool:
        """PortAudio's ALSA thread ends for good after some dropouts, though the device is well."""
        if not self._shut(end):
            raise self._loss()
        end.fruitless_restarts += 1
        if end.fruitless_restarts > _MOST_RESTARTS or not self._reopen(end):
            return False
        self._restarts += 1
        log.warning("The device stopped and was opened again. A higher latency may prevent that.")
        return True

    def _set_missing(self, end: _End, missing: bool) -> None:
        if missing != end.missing:
            end.missing = missing
            if missing:
                log.warning("%s", end.absence, extra=LASTING)
            else:
                first = end.route.input and self._route.input is AWAITED
                log.info("%s is %s.", end.title, "in use" if first else "back")
        if self._bridge:
            self._bridge.rest(self._ends[0].missing or not self._ends[0].stream)

    def _search(self, ends: list[_End]) -> None:
        """Open these ends again, if all their devices are there."""
        devices = []
        if ends[0].device.served:
            devices = self._served_devices()
        else:
            with suppress(Error):
                rescan()
                devices = portaudio_devices()
        routes = [
            replace(
                end.route,
                input=find_microphone(devices, self._route.output)
                if end.route.input is AWAITED
                else _again(end.route.input, "input", devices),
                output=_again(end.route.output, "output", devices),
            )
            for end in ends
        ]
        for end, route in zip(ends, routes, strict=True):
            looped = route.input and route.input.listens_to(self._route.output)
            if looped or len(route.devices) < len(end.route.devices):
                return
        for end, route in zip(ends, routes, strict=True):
            end.route, end.fruitless_restarts = route, 0
            self._reopen(end)

    def _served_devices(self) -> list[Device]:
        try:
            with Client() as client:
                return server_devices(client)
        except NoServer:
            if self._patient:
                return []
            raise self._loss() from None

    def _loss(self) -> Error:
        return Error(
            f"Lost the sound device ({self._route.names}): it was unplugged, or its server "
            "stopped. Reconnect it and start again."
        )


def _again(device: Device | None, direction: str, devices: list[Device]) -> Device | None:
    """The same device in a new list. ALSA and Windows may have numbered it anew, in its name."""

    def stem(name: str) -> str:
        return re.sub(r"(?<=\(hw:)\d+|(?<=\()\d+- ", "", name)

    if device is None:
        return None
    able = [each for each in devices if each.host == device.host and each.channels(direction)]
    alike = [each for each in able if stem(each.name) == stem(device.name)]
    return max(alike, key=lambda each: each.name == device.name, default=None)
