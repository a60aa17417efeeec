"""Where `rtfilter clean --report` puts its pages. These can be sent to another process."""

import hashlib
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from rtfilter.errors import Error
from rtfilter.files.results import Result
from rtfilter.io.atomic import write_errors

if TYPE_CHECKING:
    from rtfilter.files.tasks import Report
    from rtfilter.io.audio.reader import AudioReader
    from rtfilter.tones.cleaning import Cleaning

_LONGEST_STEM = 40
_INDEX_TITLE = re.compile(r"<title>[\d,]+ recordings? · Cleaning report".encode())


@dataclass(frozen=True)
class OnePage:
    path: str
    index: str | None = None
    """The address of a page that lists it."""

    def path_for(self, source: str) -> str:
        return self.path

    def begin(self, source: str, cleaning: "Cleaning", audio: "AudioReader") -> "Report":
        from rtfilter.report.cleaning_report import CleaningReport

        return CleaningReport(cleaning, audio, self.path, title=audio.name, index=self.index)


@dataclass(frozen=True)
class PageEach:
    """A page for each recording, in one folder, and an index of them."""

    index: Path
    folder: Path

    @classmethod
    def named(cls, name: str) -> "PageEach":
        """`name` is the index, or else a folder for it and the pages."""
        path = Path(name).absolute()
        if path.suffix.lower() in (".html", ".htm"):
            return cls(path, path.with_name(f"{path.stem}_pages"))
        return cls(path / "index.html", path)

    def path_for(self, source: str) -> str:
        """Two recordings of one name get different pages, and a later run finds the same ones."""
        stem = re.sub(r"[^\w-]+", "_", Path(source).stem)[:_LONGEST_STEM]
        mark = hashlib.sha256(os.fsencode(Path(source).absolute())).hexdigest()[:8]
        return str(self.folder / f"{stem}-{mark}.html")

    def begin(self, source: str, cleaning: "Cleaning", audio: "AudioReader") -> "Report":
        with write_errors(str(self.folder)):
            self.folder.mkdir(parents=True, exist_ok=True)
            Path(self.path_for(source)).unlink(missing_ok=True)
        index = "../" * (self.folder != self.index.parent) + quote(os.fsencode(self.index.name))
        try:
            return OnePage(self.path_for(source), index).begin(source, cleaning, audio)
        except Error as error:  # a recording that a browser cannot play is still cleaned
            return _NoPage(str(error))

    def has_index(self) -> bool:
        """Whether an earlier run's is there, which a resumed one may renew."""
        with suppress(OSError):
            return self.index.is_file() and bool(_INDEX_TITLE.search(self.index.read_bytes()))
        return False

    def write_index(self, results: list[Result]) -> None:
        from rtfilter.report.index import write_index

        write_index(self.index, [(x, Path(self.path_for(x["input"]))) for x in results])


@dataclass(frozen=True)
class _NoPage:
    reason: str

    def add(self, before: object, after: object) -> None:
        pass

    def write(self, result: Result) -> None:
        result["warnings"].append(f"It has no page in the report. {self.reason}")
