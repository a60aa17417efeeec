"""The one stream that the app may run. It ends with the last page, unless asked to stay."""

import logging
import os
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from rtfilter.app.export import Exists, checked_name
from rtfilter.app.library import Library
from rtfilter.app.live.draft import Draft
from rtfilter.app.live.scope import Scope
from rtfilter.app.live.settings import FIXED_WHILE_RUNNING, VIRTUAL, Settings
from rtfilter.app.live.sources import Sources
from rtfilter.app.search import explain
from rtfilter.arguments import choice
from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import check_output, write_text
from rtfilter.live.filters import STRUCTURE_CHOICES
from rtfilter.live.microphone import VirtualMicrophone
from rtfilter.live.notices import alarms
from rtfilter.live.stream import LiveStream
from rtfilter.report.wording import plain
from rtfilter.tones.model.regions import Region

UNSAVED_NAME = "my-design.toml"
_USUAL_RATE = 48_000
"""For the curve, until a stream has chosen one."""
_LOOK_SECONDS = 0.1
_UNATTENDED_LOOKS = 40
"""With no sign of a page, before the microphone closes. A reload takes fewer."""
_WARNING_SECONDS = 20.0
_CLOSING_SECONDS = 6.0
_FIGURES = ("seconds", "latency_ms", "dropouts", "load", "structures", "channels", "clipped_input")


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "lasting", False):
            return
        recent = {text: self._said[text] for text in self.recent()[-2:]}
        self._said = recent | {record.getMessage(): time.monotonic()}

    def recent(self) -> list[str]:
        return [x for x, when in self._said.items() if time.monotonic() - when < _WARNING_SECONDS]


class Session:
    def __init__(self, library: Library) -> None:
        self._library = library
        self.settings, self.draft = Settings(), Draft()
        self.scope: Scope | None = None
        self._rate, self._channels = _USUAL_RATE, 2
        self._design, self._serials = self.draft.as_json([], self._rate), count(1)
        self._serial = self._run_number = self._unattended = 0
        self._sources = Sources()
        self._stream: LiveStream | None = None
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._steered: tuple[list[str], list[str]] | None = None
        self._failure: str | None = None
        self._recorded: str | None = None
        # A design may have to compile, and all else must go on meanwhile: hence two locks.
        self._designing, self._lock = threading.Lock(), threading.Lock()
        self._warnings = _Warnings()
        logging.getLogger("rtfilter.live").addHandler(self._warnings)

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
                self._run_number += 1
                self._unattended = 0
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(_CLOSING_SECONDS)

    def close(self) -> None:
        self.stop()
        logging.getLogger("rtfilter.live").removeHandler(self._warnings)

    def change(self, given: dict[str, Any]) -> None:
        """Refuses, and changes nothing, if the stream would."""
        with self._lock:
            old, new, stream = self.settings, self.settings.changed(given), self._stream
            if self.active and any(getattr(old, x) != getattr(new, x) for x in FIXED_WHILE_RUNNING):
                raise UsageError("Stop the stream before changing its devices or its content.")
            for region in {*new.add, *new.keep} - {*old.add, *old.keep} if stream else ():
                region.check(self._rate)
            self._steer(new)
            self._settle(new)

    def switch(self, key: int, on: bool) -> None:
        with self._lock:
            self._sources.switch(key, on)
            try:
                self._steer(self.settings)
            except Error:
                self._sources.switch(key, not on)
                raise

    def redesign(self, change: Callable[[Draft], Draft]) -> None:
        """`change` makes the next draft from this one. On an error the old one keeps running."""
        with self._designing:
            draft, stream = change(self.draft), self._stream
            stated = (entry["rate"] for entry in draft.entries if "rate" in entry)
            rate = self._rate if stream else next(stated, _USUAL_RATE)
            filters = draft.filters(rate, self._channels if stream else None)
            design = draft.as_json(filters, rate)
            if stream:
                stream.set_design(filters)
            with self._lock:
                self.draft, self._design, self._serial = draft, design, next(self._serials)
                self._rate = rate

    def restructure(self, structure: str) -> None:
        structure = choice("structure", structure, STRUCTURE_CHOICES)
        with self._designing:
            if stream := self._stream:
                filters = self.draft.filters(self._rate, self._channels)
                stream.set_design(filters, structure=structure)
            with self._lock:
                self.settings = replace(self.settings, structure=structure)

    def save_design(self, name: str, *, overwrite: bool) -> str:
        """Into the folder in which the app was started. Returns the path."""
        name = checked_name(name.removesuffix(".toml") + ".toml")
        with self._designing:
            there, inputs = os.path.lexists(name), [entry.path for entry in self._library.entries]
            check_output(name, inputs=inputs, force=there)
            if there and not overwrite:
                raise Exists(f"{name} already exists.")
            write_text(name, self.draft.text)
            with self._lock:
                self.draft = replace(self.draft, name=name, changed=False)
                self._design = self._design | {"name": name, "changed": False}
                self._serial = next(self._serials)
        return plain(str(Path(name).absolute()))

    def record(self, on: bool) -> None:
        if not (stream := self._stream):
            raise UsageError("Start the stream first.")
        if not on:
            stream.stop_recording()
        elif not stream.summary()["recording"]:
            stem = time.strftime("live-%Y-%m-%d-%H%M%S")
            names = (f"{stem}{f'-{number}' * (number > 1)}.wav" for number in count(1))
            path = Path(next(name for name in names if not os.path.lexists(name))).absolute()
            with self._lock:
                self._settle(self.settings.heard(recording=True))
                stream.start_recording(path)
                self._recorded = plain(str(path))

    def as_json(self, drawn: int | None = None) -> dict[str, Any]:
        """`drawn` is the design that the page already has."""
        with self._lock:
            stream, settings, draft = self._stream, self.settings, self.draft
            summary = stream.summary() if stream else {}
            source = stream.source if stream else None
            waiting = "stopping" if self._stopping.is_set() else "starting"
            design = UNSAVED_NAME if draft.changed else draft.name
            command = settings.command(design * bool(draft.entries), self._sources.spared)
            return {
                "phase": "running" if stream else waiting if self.active else "stopped",
                "run": self._run_number,
                "rate": self._rate,
                "settings": settings.as_json(),
                "command": plain(command),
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
                "serial": self._serial,
                "design": None if drawn == self._serial else self._design,
            }

    @property
    def _recording(self) -> bool:
        return bool(self._stream and self._stream.recording)

    @property
    def _can_stay(self) -> bool:
        return self.active and (self.settings.output == VIRTUAL or self._recording)

    def _settle(self, settings: Settings) -> None:
        self.settings = settings.heard(recording=self._recording)
        if self._stream:
            self._stream.monitor = self.settings.monitor

    def _check_attended(self) -> None:
        """The choice to stay lapses with the call or the recording that it was made for."""
        if self.settings.stay and not self._can_stay:
            self.settings = replace(self.settings, stay=False)
        self._unattended = 0 if self.settings.stay else self._unattended + 1
        if self._unattended > _UNATTENDED_LOOKS:
            self._stopping.set()

    def _notes(self) -> list[str]:
        notes = self._warnings.recent()
        if isinstance(self._stream, VirtualMicrophone):
            notes.append(f"Choose “{self._stream.name}” as the microphone in your call.")
        if self._stream and self._stream.may_howl:
            notes.append("A microphone that hears the loudspeakers may howl. Use headphones.")
        return notes

    def _regions(self, settings: Settings, rate: float) -> tuple[list[str], list[str]]:
        """To add and to keep. Keeping everything turns the search off without a restart."""
        if not settings.auto:
            return [], [str(Region(1, rate / 2))]
        return list(map(str, settings.add)), list(map(str, (*settings.keep, *self._sources.spared)))

    def _steer(self, settings: Settings) -> None:
        regions = self._regions(settings, self._rate)
        if self._stream and regions != self._steered:
            self._stream.steer(add=regions[0], keep=regions[1])
            self._steered = regions

    def _run(self) -> None:
        # As a file, the design is made for whichever rate the devices agree on.
        design = self._library.scratch / "design.toml"
        try:
            write_text(design, self.draft.text)
            with self._build(design) as stream:
                try:
                    self._adopt(stream)
                    while not self._stopping.is_set() and not stream.wait(_LOOK_SECONDS):
                        with self._lock:
                            self._sources.follow(stream.tones, time.monotonic())
                            self._steer(self.settings)
                            self._check_attended()
                finally:
                    with self._lock:
                        self._stopping.set()
                        self._stream = self.scope = None
                        self._sources.forget_those_on()
                        self.settings = replace(self.settings, monitor="filtered", stay=False)
        except Exception as error:  # the page must hear of it, or it would wait for ever
            self._failure = explain(error).replace(str(design), "The design")

    def _build(self, design: Path) -> LiveStream:
        settings = self.settings
        virtual = settings.output == VIRTUAL
        add, keep = self._regions(settings, _USUAL_RATE)
        stream = (VirtualMicrophone if virtual else LiveStream)(
            design,
            auto=True,
            content=settings.content,
            add=add,
            keep=keep,
            input=settings.input or None,
            output=None if virtual else settings.output or None,
            structure=settings.structure,
        )
        stream.monitor = settings.monitor
        return stream

    def _adopt(self, stream: LiveStream) -> None:
        """Bring it up to date with what was changed while it started."""
        with self._designing:
            rate, channels = stream.rate, stream.summary()["channels"]
            filters = self.draft.filters(rate, channels)
            stream.set_design(filters, structure=self.settings.structure)
            with self._lock:
                stream.monitor = self.settings.monitor
                self._rate, self._channels, self._steered = rate, channels, None
                self._design, self._serial = self.draft.as_json(filters, rate), next(self._serials)
                self._stream, self.scope = stream, Scope(stream.tap(), rate, channels)
