"""A value with its undo history, saved at each change so that it outlasts the server.

The file is JSON: `format`, and the steps `past`, `present` and `future`. Users rely on it, so every
later release must read format 1.
"""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, Protocol, Self, TypeVar

from platformdirs import user_state_path

from rtfilter.errors import Error
from rtfilter.io.atomic import write_errors, write_text

FORMAT = 1
_MOST_STEPS = 200
_MOST_PAST_BYTES = 2_000_000
"""A design may hold a million taps, and the file is written at every step of a drag."""


class Step(Protocol):
    @classmethod
    def from_json(cls, given: Any) -> Self: ...

    def as_json(self) -> dict[str, Any]: ...


T = TypeVar("T", bound=Step)


def state_folder() -> Path:
    return user_state_path("rtfilter", appauthor=False) / "app"


def id_of(path: Path) -> str:
    """Browsers hold earlier releases' edits under this, so it must not change."""
    return hashlib.sha256(os.fsencode(path.absolute())).hexdigest()[:16]


def write_private(path: Path, text: str) -> None:
    with write_errors(path):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        write_text(path, text)
        path.chmod(0o600)


class History(Generic[T]):
    """One thread at a time may change it. An `accept` that raises refuses the change."""

    def __init__(self, name: str, blank: T) -> None:
        self.file = state_folder() / f"{name}.json"
        self.present = blank
        self.trouble: str | None = None
        """Why changes are not being saved."""
        self._past: list[Any] = []
        self._future: list[Any] = []
        """Steps as JSON, the nearest last in both."""
        self._gesture = ""
        self._readable = True
        try:
            self._load()
        except FileNotFoundError:
            pass
        except (Error, OSError, ValueError, LookupError, TypeError) as error:
            self._readable = False
            reason = error if isinstance(error, Error) else "It is damaged or cannot be read."
            self.trouble = (
                f"{self.file} is left as it is, so changes are not saved. {reason} "
                "To start afresh, delete it and run the app again."
            )

    @property
    def unknown(self) -> bool:
        """Whether `present` is blank only because what was saved cannot be read."""
        return not (self._readable or self._past or self._future)

    def as_json(self) -> dict[str, Any]:
        return {"undo": bool(self._past), "redo": bool(self._future), "unsaved": self.trouble}

    def change(self, new: T, accept: Callable[[T], object], gesture: str = "") -> None:
        """Changes of one `gesture`, such as a drag, are undone together."""
        if new != self.present:
            accept(new)
            if not gesture or gesture != self._gesture:
                self._past.append(self.present.as_json())
            self._future, self._gesture = [], gesture
            self.amend(new)

    def travel(self, accept: Callable[[T], object], *, back: bool) -> None:
        """Undo or redo."""
        ahead, behind = (self._past, self._future) if back else (self._future, self._past)
        if ahead:
            accept(new := self.present.from_json(ahead[-1]))
            ahead.pop()
            behind.append(self.present.as_json())
            self._gesture = ""
            self.amend(new)

    def precede(self, past: Sequence[T], future: Sequence[T]) -> None:
        """Take in an older history, whose last step holds unless there have been changes here."""
        *earlier, last = past
        if self._past or self._future:
            self._past[:0] = [step.as_json() for step in past]
            self.amend(self.present)
        else:
            self._past, self._future = ([x.as_json() for x in steps] for steps in (earlier, future))
            self.amend(last)

    def amend(self, new: T) -> None:
        """Replace the present, with no step to undo."""
        self.present, self._past = new, self._past[-_MOST_STEPS:]
        while len(self._past) > 1 and len(json.dumps(self._past)) > _MOST_PAST_BYTES:
            del self._past[: len(self._past) // 2]
        if self._readable:
            steps = {"past": self._past, "present": new.as_json(), "future": self._future}
            try:
                write_private(self.file, json.dumps({"format": FORMAT, **steps}))
                self.trouble = None
            except Error as error:
                cause = getattr(error.__cause__, "strerror", error)
                self.trouble = f"Changes are not being saved in {self.file.parent}: {cause}."

    def _load(self) -> None:
        stored = json.loads(self.file.read_bytes())
        if stored["format"] != FORMAT:
            raise Error("A later release of rtfilter wrote it.")
        past, future = list(stored["past"]), list(stored["future"])
        self.present = self.present.from_json(stored["present"])
        self._past, self._future = past, future
