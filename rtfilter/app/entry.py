"""A file that the page may open, with its edits. The page names it by id, never by path."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from rtfilter.app.edits import Edits
from rtfilter.app.history import History
from rtfilter.files.command import as_argument, clean_command
from rtfilter.files.planning import single_output
from rtfilter.files.tasks import Clean
from rtfilter.wording import plain


@dataclass(frozen=True)
class Entry:
    id: str
    path: Path
    origin: Literal["given", "dropped", "demo"]
    typed: str
    """Its name in a command."""
    detail: str = ""

    @cached_property
    def history(self) -> History[Edits]:
        return History(f"edits-{self.id}", Edits())

    @property
    def usual_output(self) -> Path:
        return Path(single_output(str(self.path), None, Clean.infix, None))

    def command(self, edits: Edits, name: str | None = None) -> str:
        """`name` is the output's. A demo's goes in the user's folder, not in the package."""
        usual, demo = self.usual_output.name, self.origin == "demo"
        output = Path("" if demo else self.typed).parent / (name or usual)
        more = ("-o", as_argument(str(output))) if demo or output.name != usual else ()
        return clean_command(self.typed, edits.options, *more)

    def as_json(self) -> dict[str, Any]:
        name = plain(self.path.name)
        return {"id": self.id, "name": name, "origin": self.origin, "detail": self.detail}
