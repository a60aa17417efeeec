"""A stream that has been opened: its path, its devices, and the threads that serve them."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from rtfilter.io.atomic import check_output
from rtfilter.io.audio.reader import open_audio
from rtfilter.live.cleaning import Cleaning
from rtfilter.live.connection import Connection
from rtfilter.live.duties import Duties
from rtfilter.live.filters import Design, DesignSlot, FilterSlot, requirements
from rtfilter.live.notices import ZERO_SECONDS, saying_if_slow, warn_of_zeros
from rtfilter.live.path import SignalPath
from rtfilter.live.player import Player
from rtfilter.live.recorder import Recorder
from rtfilter.live.request import Request
from rtfilter.live.route import Route
from rtfilter.structures.precision import Arithmetic

log = logging.getLogger("rtfilter.live")


class Rig:
    """Making it does all that can fail or compile before a device starts. `cleanup` ends it."""

    def __init__(
        self,
        request: Request,
        design: Design,
        how: Arithmetic,
        plan: Callable[[float | None, Any], Route],
        cleanup: ExitStack,
    ) -> None:
        """`plan` does the job of `Request.plan`."""
        self._request, self._cleanup = request, cleanup
        sources, design_rate = requirements(design)
        inputs, audio = [*sources, *filter(None, [request.file])], None
        if request.record is not None:
            check_output(request.record, inputs=inputs, force=request.force)
        if request.file is not None:
            audio = cleanup.enter_context(open_audio(request.file, once=True))
            cleanup.callback(_warn_of, audio)
        self.route = route = plan(design_rate, audio)
        frames = None if request.duration is None else round(request.duration * route.rate)
        self.path = path = SignalPath(
            route.rate, route.channels, route.output_channels, from_file=bool(audio), frames=frames
        )
        self.design = DesignSlot(path, path.design, how, route.block_size)
        self._removers = FilterSlot(
            path, path.automatic, Arithmetic(how.structure), route.block_size
        )
        if design is not None:
            self.design.set(design)
        self.recorder, self._player = Recorder(path, inputs), audio and Player(path, audio)
        self.duties = Duties(path.closing, self._fail)
        self.ended, self.wants_next_structure = threading.Event(), threading.Event()
        self.failure: Exception | None = None
        self._warned_of_zeros = False

    def start(self, cleaning: Cleaning, *, is_call: bool, hurried: bool) -> None:
        """`LiveStream` explains both switches."""
        request, cleanup, duties = self._request, self._cleanup, self.duties
        self._cleaning, self._cleaning_waits = cleaning, hurried
        if not hurried:
            cleaning.start(self.path, self._removers)
        if self._player:
            self._player.poll()
        self.connection = Connection(self.route, self.path, patient=is_call)
        cleanup.callback(self.connection.close)
        recorder = cleanup.enter_context(closing(self.recorder))
        if request.record is not None:
            # A run ends when its pipe's reader, such as head, closes it. A call goes on.
            if not is_call:
                recorder.fatal = (BrokenPipeError,) if self.route.output else (Exception,)
            recorder.start(request.record, force=request.force)
        self.connection.start()
        duties.add("device", self._check_device, awaited=True)
        cleanup.callback(duties.end)
        # The thread that checks the device ends when the device is lost.
        cleanup.callback(self.connection.fade_out, lambda: duties.is_running("device"))
        duties.add("gather", recorder.gather)
        duties.add("record", recorder.poll, awaited=True)
        duties.add("design", self.design.poll)
        duties.add("structure", self._check_structure)
        duties.add("search", self._search)
        if self._player:
            duties.add("file", self._player.poll, awaited=True)

    def summary(self) -> dict[str, Any]:
        path, route, connection, file = self.path, self.route, self.connection, self._request.file
        return {
            "input": source.name if (source := connection.input) else file and os.fspath(file),
            "output": route.output.name if route.output else None,
            "rate": route.rate,
            "channels": route.channels,
            "frames": path.position,
            "seconds": path.position / route.rate,
            "dropouts": connection.dropouts,
            "faults": connection.faults(),
            "missing": connection.missing,
            "input_is_zeros": path.zero_seconds >= ZERO_SECONDS,
            "latency_ms": 1000 * (connection.latency + path.delay / route.rate),
            "load": {"median": path.load(50), "p999": path.load(99.9), "highest": path.load(100)},
            "clipped_input": path.count("clipped_input"),
            "clipped_output": path.count("clipped_output"),
            "structures": [*self._removers.structures, *self.design.structures],
            "reloads": self.design.reloads,
            "design_error": self.design.error,
            "recording": self.recorder.name,
            "recording_error": self.recorder.failure and str(self.recorder.failure),
        }

    def _fail(self, error: Exception) -> None:
        self.failure = self.failure or error
        self.path.fade_out()
        self.ended.set()

    def _check_device(self) -> None:
        if self.path.finished:
            self.ended.set()
        self.connection.check()
        if self.path.zero_seconds >= ZERO_SECONDS and not self._warned_of_zeros:
            self._warned_of_zeros = True  # once only, since a noise gate gives zeros in every pause
            warn_of_zeros()

    def _check_structure(self) -> None:
        if self.wants_next_structure.is_set():
            self.wants_next_structure.clear()
            slots = [slot for slot in (self._removers, self.design) if slot.filters]
            for slot in slots:
                slot.next_structure()
            if not slots:
                log.info("No designed filter is running, so there is no structure to change.")

    def _search(self) -> None:
        if self._cleaning_waits:
            self._cleaning_waits = False
            with saying_if_slow("The sound passes uncleaned while its kernels are compiled."):
                self._cleaning.start(self.path, self._removers)
        if self._cleaning.automatic:
            self._cleaning.automatic.poll()


def _warn_of(audio: Any) -> None:
    for warning in audio.warnings:
        log.warning("%s", warning)
