"""The live view's design: its history, its curve, the file that a command can name, and saving."""

import os
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

from rtfilter.app.errors import Exists
from rtfilter.app.export import checked_name
from rtfilter.app.history import History, id_of, write_private
from rtfilter.app.live.draft import Draft, Entry
from rtfilter.errors import Error
from rtfilter.io.atomic import check_output, stamp_of, write_text
from rtfilter.io.designs.design import USUAL_RATE
from rtfilter.io.designs.loading import find_design, read_design
from rtfilter.live.stream import LiveStream
from rtfilter.wording import plain


class Designer:
    """A design may have to compile, and all else must go on meanwhile, so it has its own lock."""

    def __init__(self) -> None:
        self._history = History(f"design-{id_of(Path())}", Draft())
        """Each folder in which the app is started has its own."""
        self._lock = threading.Lock()
        self._stream: LiveStream | None = None
        self._serials = count(1)
        self._stream_rate: float = USUAL_RATE
        self.rate: float = USUAL_RATE
        """Of the curve: the last stream's, unless the design has its own and nothing runs."""
        self._copied = Draft(), Path()
        try:
            self._run(self.draft)
        except Error:  # it was made on a faster stream, and Start will say so if that matters
            self._curve = next(self._serials), Draft().curve([], self.rate)

    @property
    def draft(self) -> Draft:
        return self._history.present

    def change(self, make: Callable[[Draft], Draft], gesture: str = "") -> None:
        """`make` gives the next draft from this one. On an error the old one keeps running."""
        with self._lock:
            self._history.change(make(self.draft), self._run, gesture)

    def travel(self, *, back: bool) -> None:
        with self._lock:
            self._history.travel(self._run, back=back)

    def attach(self, stream: LiveStream) -> None:
        """Also brings it up to date with what was changed while it started."""
        with self._lock:
            self._stream, self._stream_rate = stream, stream.rate
            self._run(self.draft)

    def detach(self) -> None:
        self._stream = None

    def save(self, name: str, inputs: list[Path], *, overwrite: bool) -> str:
        """Into the folder in which the app was started. Returns the path."""
        name = checked_name(checked_name(name).removesuffix(".toml") + ".toml")
        with self._lock:
            there = os.path.lexists(name)
            check_output(name, inputs=inputs, force=there)
            if there and not overwrite:
                raise Exists(f"{name} already exists.")
            write_text(name, self.draft.text)
            self._history.amend(replace(self.draft, name=name, changed=False))
        return plain(str(Path(name).absolute()))

    def c_header(self) -> tuple[str, str, float]:
        """A file's name, its text and its rate. The sound card's is not that of the target."""
        rate = (draft := self.draft).own_rate(self._stream_rate)
        return *draft.c_header(rate), rate

    def argument(self, draft: Draft, spare_folder: Path) -> str:
        """What a command must name to get `draft`. If no file of the user's holds it, ours does."""
        if not draft.entries or _holds(draft.name, draft.entries):
            return draft.name * bool(draft.entries)
        name = f"{self._history.file.stem}.toml"
        if draft is not self._copied[0] or not self._copied[1].exists():
            try:
                write_private(copy := self._history.file.with_name(name), draft.text)
            except Error:  # the history has the same trouble, and says so
                write_private(copy := spare_folder / name, draft.text)
            self._copied = draft, copy
        return str(self._copied[1])

    def as_json(self, drawn: int | None) -> dict[str, Any]:
        """`drawn` is the curve that the page already has."""
        serial, curve = self._curve
        about = {"serial": serial, "curve": None if drawn == serial else curve}
        return self.draft.shown() | self._history.as_json() | about

    def _run(self, draft: Draft) -> None:
        stream = self._stream
        rate = stream.rate if stream else draft.own_rate(self._stream_rate)
        filters = draft.filters(rate, stream.rig.path.channels if stream else None)
        curve = draft.curve(filters, rate)
        if stream:
            stream.rig.design.set(filters, draft.how)
        self.rate, self._curve = rate, (next(self._serials), curve)


def _holds(name: str, entries: tuple[Entry, ...]) -> bool:
    try:
        path = find_design(name)
        return path.is_file() and _entries_in(path, stamp_of(path)) == entries
    except (Error, OSError):
        return False


@lru_cache(maxsize=1)
def _entries_in(path: Path, stamp: object) -> tuple[Entry, ...]:
    """The page asks several times a second."""
    return tuple(read_design(path).entries)
