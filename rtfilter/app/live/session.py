"""The one stream that the app may run. It ends with the last page, unless asked to stay."""

import logging
import os
import threading
import time
from collections import deque
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from rtfilter.app.errors import explain
from rtfilter.app.live.designer import Designer
from rtfilter.app.live.scope import Scope
from rtfilter.app.live.settings import FIXED_WHILE_RUNNING, VIRTUAL, Settings
from rtfilter.app.live.sources import Sources
from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import write_text
from rtfilter.live.microphone import VirtualMicrophone
from rtfilter.live.notices import alarms, listening
from rtfilter.live.stream import LiveStream
from rtfilter.tones.model.regions import Region
from rtfilter.wording import plain

_LOOK_SECONDS = 0.1
_UNATTENDED_LOOKS = 40
"""With no sign of a page, before the microphone closes. A reload takes fewer."""
_CLOSING_SECONDS = 6.0
_GONE_DB = 10.0
"""A line that has fallen less, and still stands out, is heard to stay."""
_FIGURES = ("seconds", "latency_ms", "dropouts", "load", "structures", "channels", "clipped_input")


class Session:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self.settings, self.designer = Settings(), Designer()
        self.scope: Scope | None = None
        self._run_number = self._unattended = 0
        self._sources = Sources()
        self._stream: LiveStream | None = None
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._steered: tuple[Any, ...] | None = None
        self._failure: str | None = None
        self._recorded: str | None = None
        self._lock, self._denoising = threading.Lock(), threading.Lock()
        self._warnings: deque[str] = deque(maxlen=2)

    @property
    def active(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def attend(self) -> None:
        """A page is open."""
        self._unattended = 0

    def start(self) -> None:
        with self._lock:
            if not self.active:
                self._stopping.clear()
                self._failure = None
                self._warnings.clear()
                self._run_number += 1
                self._unattended = 0
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(_CLOSING_SECONDS)

    def change(self, given: dict[str, Any]) -> None:
        """Refuses, and changes nothing, if the stream would."""
        with self._lock:
            old, new = self.settings, self.settings.changed(given)
            if self.active and any(getattr(old, x) != getattr(new, x) for x in FIXED_WHILE_RUNNING):
                raise UsageError("Stop the stream before changing its devices or its content.")
            self._settle(new)
        self._settle_denoiser()

    def mark(self, kind: str, region: Region) -> None:
        """To remove a line is also to switch its source on."""
        with self._lock:
            if self._stream:
                region.check(self.designer.rate)
            self._settle(replace(self.settings.marked(kind, region), auto=True))
            for key in self._sources.keys_in(region) if kind == "add" else ():
                self._sources.switch(key, True)

    def unmark(self, kind: str, region: Region) -> None:
        with self._lock:
            self._settle(self.settings.unmarked(kind, region))

    def switch(self, key: int, on: bool) -> None:
        with self._lock:
            self._sources.switch(key, on)
            try:
                self._steer(self.settings)
            except Error:
                self._sources.switch(key, not on)
                raise

    def record(self, on: bool) -> None:
        if not (stream := self._stream):
            raise UsageError("Start the stream first.")
        if not on:
            stream.rig.recorder.stop()
        elif not self._recording:
            stem = time.strftime("live-%Y-%m-%d-%H%M%S")
            names = (f"{stem}{f'-{number}' * (number > 1)}.wav" for number in count(1))
            path = Path(next(name for name in names if not os.path.lexists(name))).absolute()
            self.change({"monitor": self.settings.heard(recording=True).monitor})  # ends a solo
            with self._lock:
                self._settle(self.settings.heard(recording=True))
                stream.rig.recorder.start(path)
                self._recorded = plain(str(path))

    def as_json(self, drawn: int | None = None) -> dict[str, Any]:
        """`drawn` is the curve that the page already has."""
        draft = self.designer.draft
        design = self.designer.argument(draft, self._scratch)
        with self._lock:
            stream, settings = self._stream, self.settings
            summary = stream.summary() if stream else {}
            source = stream.rig.connection.input if stream else None
            waiting = "stopping" if self._stopping.is_set() else "starting"
            return {
                "phase": "running" if stream else waiting if self.active else "stopped",
                "run": self._run_number,
                "rate": self.designer.rate,
                "settings": settings.as_json(),
                "command": plain(settings.command(design, draft.how, self._sources.spared)),
                "failure": self._failure and plain(self._failure),
                "alarms": [plain(alarm) for alarm in alarms(summary)] if stream else [],
                "input": source and plain(source.description or source.name),
                "monitors": settings.monitors(recording=self._recording),
                "can_stay": self._can_stay,
                "notes": [plain(note) for note in self._notes()],
                "figures": {name: summary[name] for name in _FIGURES} if stream else None,
                "recording": self._recording,
                "recorded": self._recorded,
                "sources": self._sources.rows() if settings.auto else [],
                "howls": [notch["frequency"] for notch in summary.get("notches", [])],
                "outcomes": [self._outcome(region) for region in settings.add],
                "design": self.designer.as_json(drawn),
            }

    @property
    def _recording(self) -> bool:
        return bool(self._stream and self._stream.rig.recorder.name)

    @property
    def _can_stay(self) -> bool:
        return self.active and (self.settings.output == VIRTUAL or self._recording)

    def _outcome(self, region: Region) -> str:
        """What has become of the line in a region to remove, as measured on the output."""
        if not (self.scope and self.settings.auto and self.settings.monitor == "filtered"):
            return ""
        if (measured := self.scope.fall_in(region)) is None:
            return "No tone stands out here now."
        fall, stands_out = measured
        if fall >= _GONE_DB or not stands_out:
            return f"Down {fall:.0f} dB."
        if any(x.meets(*region.band) for x in (*self.settings.keep, *self._sources.spared)):
            return "It stays, as it is protected or switched off."
        return "Still there. If that lasts, it wavers too much to follow: put a wide notch on it."

    def _settle(self, settings: Settings) -> None:
        self._steer(settings)
        self.settings = settings.heard(recording=self._recording)
        if self._stream:
            self._stream.monitor = self.settings.monitor

    def _settle_denoiser(self) -> None:
        """Outside the main lock, because the first one has to compile."""
        with self._denoising:
            if stream := self._stream:
                stream.denoise_limit = self.settings.denoise_limit
                stream.denoise = self.settings.needs_denoiser

    def _check_attended(self) -> None:
        """The choice to stay lapses with the call or the recording that it was made for."""
        if self.settings.stay and not self._can_stay:
            self.settings = replace(self.settings, stay=False)
        self._unattended = 0 if self.settings.stay else self._unattended + 1
        if self._unattended > _UNATTENDED_LOOKS:
            self._stopping.set()

    def _hear(self, record: logging.LogRecord) -> None:
        """What lasts is an alarm instead."""
        if record.levelno >= logging.WARNING and not getattr(record, "lasting", False):
            self._warnings.append(f"{time.strftime('%H:%M:%S')} {record.getMessage()}")

    def _notes(self) -> list[str]:
        notes = list(self._warnings)
        if isinstance(self._stream, VirtualMicrophone):
            notes.append(f"Choose “{self._stream.name}” as the microphone in your call.")
        if self._stream and self._stream.rig.route.may_howl:
            notes.append("A microphone that hears the loudspeakers may howl. Use headphones.")
        return notes

    def _steer(self, settings: Settings) -> None:
        wanted = settings.auto, settings.add, (*settings.keep, *self._sources.spared)
        if self._stream and wanted != self._steered:
            self._stream.steer(add=wanted[1], keep=wanted[2])
            if not settings.auto:
                self._stream.suspend_search()
            self._steered = wanted

    def _run(self) -> None:
        # As a file, the design is made for whichever rate the devices agree on.
        design = self._scratch / "design.toml"
        try:
            write_text(design, self.designer.draft.text)
            with listening(self._hear), self._build(design) as stream:
                try:
                    self._adopt(stream)
                    while not self._stopping.is_set() and not stream.wait(_LOOK_SECONDS):
                        with self._lock:
                            self._sources.follow(stream.tones, time.monotonic())
                            self._steer(self.settings)
                            self._check_attended()
                finally:
                    self.designer.detach()
                    with self._lock:
                        self._stopping.set()
                        self._stream = self.scope = None
                        self._sources.forget_those_on()
                        self.settings = replace(self.settings, monitor="filtered", stay=False)
        except Exception as error:  # the page must hear of it, or it would wait for ever
            reason = explain(error).replace(str(design), "The design")
            self._failure = f"The stream has stopped. {reason}"

    def _build(self, design: Path) -> LiveStream:
        settings = self.settings
        virtual = settings.output == VIRTUAL
        # Left out, a virtual microphone expects talk, and its denoiser spares music.
        content: dict[str, Any] = (
            {} if settings.content == "auto" else {"content": settings.content}
        )
        stream = (VirtualMicrophone if virtual else LiveStream)(
            design,
            auto=True,
            denoise=settings.needs_denoiser,
            **content,
            input=settings.input or None,
            output=None if virtual else settings.output or None,
        )
        stream.monitor = settings.monitor
        return stream

    def _adopt(self, stream: LiveStream) -> None:
        self.designer.attach(stream)
        with self._lock:
            self.scope = Scope(stream.rig.path)
            self._stream, self._steered = stream, None
            self._settle(self.settings)
        self._settle_denoiser()
