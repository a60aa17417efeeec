"""Filtering from a sound device or a file to a sound device, as a context manager."""

import logging
import os
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any, Self

from rtfilter.arguments import choice, positive, switch
from rtfilter.errors import UsageError
from rtfilter.filter import Filter
from rtfilter.io.atomic import PathLike
from rtfilter.io.audio.reader import open_audio
from rtfilter.io.designs.loading import find_design
from rtfilter.live.cleaning import Cleaning
from rtfilter.live.connection import Connection
from rtfilter.live.duties import Duties
from rtfilter.live.filters import (
    STRUCTURE_CHOICES,
    DesignFile,
    FilterSlot,
    as_filters,
    requirements,
)
from rtfilter.live.layout import MONITORS
from rtfilter.live.notices import Notices
from rtfilter.live.path import SignalPath
from rtfilter.live.player import Player
from rtfilter.live.recorder import Deck
from rtfilter.live.request import Request
from rtfilter.live.route import Device, Route
from rtfilter.live.tap import Tap
from rtfilter.structures.precision import Precision
from rtfilter.tones.live.steering import Notch, Steering
from rtfilter.tones.model.tone import Tone

log = logging.getLogger("rtfilter.live")

Design = PathLike | Filter | Sequence[Filter] | None

_USUAL_BLOCK = 256  # what structures are chosen for when the device picks its own blocks


class LiveStream:
    """Filters a microphone, or a file, to a sound device for as long as its `with` block lasts.

    Args:
        design: A design file (reloaded whenever it is saved), the name of a ready design, a
            `Filter` or a list of them.
        auto: Find and remove tones, ahead of the design.
        denoise, denoise_limit: Then remove other noise, as `LiveCleaner` does. They turn `auto`
            on, unless it is False.
        method: How `auto` removes them: "track", "notch", "iir" or "fir".
        content, add, keep, tones, sensitivity: As for `LiveCleaner`. Each turns `auto` on.
        input, output: A device's number, or part of its name; by default, the system's choice.
            An output of "none" only records.
        file: Play this audio file in place of an input device.
        record: Save the output to this file. `force` lets it replace one that exists.
        duration: End by itself after so many seconds.
        rate: In Hz; by default, one that both devices take.
        channels: Input channels; by default two, or one if the device has no more.
        block_size: Frames in each callback; by default, the device's choice.
        latency: Seconds of buffering to ask of each device; by default, its lowest.
        structure, bits, data_bits, damping: As for `Processor`.

    Events and warnings go to the logger "rtfilter.live".
    """

    is_call = False
    """Whether others depend on the sound, so that it must outlast the server and a recording."""
    hurried = False
    """Whether the sound starts before its cleaning does, which may have to compile first."""

    def __init__(
        self,
        design: Design = None,
        *,
        auto: bool | None = None,
        denoise: bool = False,
        denoise_limit: float | None = None,
        method: str = "track",
        content: str = "auto",
        add: Sequence[str | float] = (),
        keep: Sequence[str | float] = (),
        tones: Sequence[float] | None = None,
        sensitivity: float = 1.0,
        input: int | str | None = None,
        output: int | str | None = None,
        file: PathLike | None = None,
        record: PathLike | None = None,
        force: bool = False,
        duration: float | None = None,
        rate: float | None = None,
        channels: int | None = None,
        block_size: int | None = None,
        latency: float | None = None,
        structure: str = "auto",
        bits: int | None = None,
        data_bits: int | None = None,
        damping: float | None = None,
    ) -> None:
        self._structure = choice("structure", structure, STRUCTURE_CHOICES)
        self._precision = Precision(bits, data_bits, damping)
        self._precision.check(self._structure)
        if self._precision.bits and design is None:
            raise UsageError("A word length applies to a design. Name one.")
        steering = Steering(
            content=content, add=add, keep=keep, tones=tones, sensitivity=sensitivity
        )
        self._cleaning = Cleaning(steering, auto, method, denoise, denoise_limit)
        self.auto = self._cleaning.auto
        self._request = Request(
            input=input,
            output=output,
            plays_file=file is not None,
            rate=rate,
            channels=channels,
            block_size=block_size,
            latency=latency,
        )
        self._design, self._file, self._record, self._force = design, file, record, force
        self._duration = None if duration is None else positive("The duration", duration, 1e9)

        self._monitor = "filtered"
        self._opened: SignalPath | None = None
        self._design_file: DesignFile | None = None
        self._cleanup = ExitStack()
        self._design_lock = threading.Lock()
        self._ended = threading.Event()
        self._wants_next_structure = False
        self._failure: Exception | None = None
        self._failure_raised = False

    def __enter__(self) -> Self:
        if self._opened:
            raise UsageError("A LiveStream runs once. Make another.")
        with ExitStack() as cleanup:
            self._open(cleanup)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            self._cleanup.close()
        finally:
            self._ended.set()
        if kind is None and not self._failure_raised:
            self.wait(0)
            if self._deck.failure:
                raise self._deck.failure

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the file or the duration ends (True), or for `timeout` seconds (False).

        Raises `Error` if the stream has failed, as when its sound server stops.
        """
        self.path  # noqa: B018
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        # In short waits, since Windows holds Ctrl-C back during a long one.
        while not self._ended.wait(min(max(deadline - time.monotonic(), 0), 0.2)):
            if time.monotonic() >= deadline:
                return False
        if self._failure:
            self._failure_raised = True
            raise self._failure
        return True

    @property
    def rate(self) -> int:
        """The sample rate that the devices agreed on."""
        return int(self.path.rate)

    @property
    def tones(self) -> list[Tone]:
        """The tones that `auto` is removing now."""
        return list(x.tones) if (x := self._cleaning.automatic) else []

    @property
    def notches(self) -> list[Notch]:
        """The notches that `auto` holds against feedback now."""
        return list(x.notches) if (x := self._cleaning.automatic) else []

    def steer(self, *, add: Any = None, keep: Any = None) -> None:
        """Replace the regions to add or to keep, as `LiveCleaner.steer` does."""
        self.path  # noqa: B018
        self._cleaning.steer(add, keep)

    @property
    def denoise(self) -> bool:
        """Set it at any time. The latency changes with it."""
        return self._cleaning.denoise

    @denoise.setter
    def denoise(self, on: bool) -> None:
        self._cleaning.set_denoising(switch("denoise", on))

    @property
    def denoise_limit(self) -> float | None:
        """Set it at any time."""
        return self._cleaning.wishes.limit

    @denoise_limit.setter
    def denoise_limit(self, decibels: float | None) -> None:
        self._cleaning.set_denoising(limit=decibels)

    @property
    def monitor(self) -> str:
        """What is played and recorded: "filtered", "bypass", "removed" or "noise"."""
        return self._monitor

    @monitor.setter
    def monitor(self, monitor: str) -> None:
        self._monitor = choice("monitor", monitor, MONITORS)
        if self._opened:
            self._opened.set_monitor(self._monitor)

    def set_design(self, design: Design, *, structure: str | None = None) -> None:
        """Crossfade to another design, or to none. On an `Error` the old one keeps running."""
        self.path  # noqa: B018
        self._load(design, structure and choice("structure", structure, STRUCTURE_CHOICES), True)

    def summary(self) -> dict[str, Any]:
        """Counts and settings so far, as `rtfilter live --json` prints them."""
        path, route, source = self.path, self._route, self._connection.input
        return {
            "input": source.name if source else self._file and os.fspath(self._file),
            "output": route.output.name if route.output else None,
            "rate": route.rate,
            "channels": route.channels,
            "frames": path.position,
            "seconds": path.position / route.rate,
            "dropouts": self._connection.dropouts,
            "faults": self._connection.faults(),
            "missing": self._connection.missing,
            "input_is_zeros": self._notices.input_is_zeros,
            "latency_ms": 1000 * (self._connection.latency + path.delay / route.rate),
            "load": {"median": path.load(50), "p999": path.load(99.9), "highest": path.load(100)},
            "clipped_input": path.count("clipped_input"),
            "clipped_output": path.count("clipped_output"),
            "structures": [*self._automatic_filters.structures, *self._filters.structures],
            "reloads": self._design_file.reloads if self._design_file else 0,
            "design_error": self._design_file.error if self._design_file else None,
            "tones": [asdict(tone) for tone in self.tones],
            "notches": [asdict(notch) for notch in self.notches],
            "denoise": self.denoise,
            "denoise_limit": self.denoise_limit,
            "recording": self._deck.name,
            "recording_error": self._deck.failure and str(self._deck.failure),
        }

    # From here on, the public names are for rtfilter's own displays, and may change.

    @property
    def source(self) -> Device | None:
        """The input in use. None for a file, and until a microphone has come."""
        return self._connection.input

    @property
    def may_howl(self) -> bool:
        return self._route.may_howl

    @property
    def recording(self) -> str | None:
        return self._deck.name

    def suspend_search(self) -> None:
        """Leave every tone in until the next `steer`. The denoiser goes on as it was."""
        if automatic := self._cleaning.automatic:
            automatic.steer(add=[], keep=[f"1-{self.rate / 2}"])

    def set_filters(self, filters: Sequence[Filter], structure: str, precision: Precision) -> None:
        """As `set_design`, at other word lengths too."""
        with self._design_lock:
            self._filters.load(filters, structure, precision)
            self._design_file = None

    def next_structure(self) -> None:
        """Have the filters move on to the next structure that suits them, once it is compiled."""
        self._wants_next_structure = True

    def tap(self) -> Tap:
        return Tap(self.path)

    def start_recording(self, file: PathLike, *, force: bool = False) -> None:
        """Record from now on. A recording that is under way is finished first."""
        self._deck.start(self.path, file, force=force)

    def stop_recording(self) -> None:
        self._deck.stop()

    @property
    def path(self) -> SignalPath:
        if self._opened is None:
            raise UsageError("The stream has not started. Use it in a `with` statement.")
        return self._opened

    def _open(self, cleanup: ExitStack) -> None:
        """Unless `hurried`, all that can fail or compile comes before the device starts."""
        sources, design_rate = requirements(self._design)
        self._deck = Deck([*sources, *filter(None, [self._file])])
        if self._record is not None:
            self._deck.check(self._record, force=self._force)
        audio = None
        if self._file is not None:
            audio = cleanup.enter_context(open_audio(self._file, once=True))
            cleanup.callback(_warn_of, audio)

        self._route = route = self._plan(cleanup, audio, design_rate)
        frames = None if self._duration is None else round(self._duration * route.rate)
        path = SignalPath(
            route.rate, route.channels, route.output_channels, from_file=bool(audio), frames=frames
        )
        path.set_monitor(self._monitor)
        block = self._request.block_size or _USUAL_BLOCK
        self._filters = FilterSlot(path, path.design, self._structure, block, self._precision)
        self._automatic_filters = FilterSlot(path, path.automatic, self._structure, block)
        if self._design is not None:
            self._load(self._design, None, False)
        self._cleaning.open(path, self._automatic_filters, late=self.hurried)
        if player := Player(path, audio) if audio else None:
            player.poll()

        self._connection = connection = Connection(
            route,
            path,
            block_size=self._request.block_size,
            latency=self._request.latency,
            patient=self.is_call,
        )
        cleanup.callback(connection.close)
        cleanup.callback(self._deck.close)
        if self._record is not None:
            # A run ends when its pipe's reader, such as head, closes it. A call goes on.
            if not self.is_call:
                self._deck.fatal = (BrokenPipeError,) if route.output else (Exception,)
            self._deck.start(path, self._record, force=self._force)
        self._notices = Notices(path)
        self._opened = path
        connection.start()
        self._start_duties(cleanup, player)

    def _start_duties(self, cleanup: ExitStack, player: Player | None) -> None:
        self._duties = duties = Duties(self.path.closing, self._fail)
        duties.add("device", self._check_device, awaited=True)
        cleanup.callback(self._stop)
        duties.add("gather", self._deck.gather)
        duties.add("record", self._deck.poll, awaited=True)
        duties.add("design", self._check_design)
        duties.add("structure", self._check_structure)
        duties.add("search", self._cleaning.poll)
        if player:
            duties.add("file", player.poll, awaited=True)

    def _plan(self, cleanup: ExitStack, audio: Any, design_rate: float | None) -> Route:
        return self._request.plan(audio, design_rate, recording=self._record is not None)

    def _load(self, design: Design, structure: str | None, running: bool) -> None:
        with self._design_lock:
            watched = None
            if isinstance(design, str | os.PathLike):
                watched = DesignFile(find_design(design), self._filters, self._route.rate)
                design = watched.filters()
            self._filters.load(as_filters(design), structure, running=running)
            self._design_file = watched

    def _fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        self.path.fade_out()
        self._ended.set()

    def _check_device(self) -> None:
        if self.path.finished:
            self._ended.set()
        self._connection.check()
        self._notices.poll()

    def _check_design(self) -> None:
        with self._design_lock:
            if self._design_file:
                self._design_file.poll()

    def _check_structure(self) -> None:
        if self._wants_next_structure:
            self._wants_next_structure = False
            slots = [slot for slot in (self._automatic_filters, self._filters) if slot.filters]
            for slot in slots:
                slot.next_structure()
            if not slots:
                log.info("No designed filter is running, so there is no structure to change.")

    def _stop(self) -> None:
        try:
            # The thread that checks the device ends when the device is lost.
            self._connection.fade_out(lambda: self._duties.is_running("device"))
        finally:
            self._duties.end()


def _warn_of(audio: Any) -> None:
    for warning in audio.warnings:
        log.warning("%s", warning)
