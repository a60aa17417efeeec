"""Where `rtfilter clean --report` puts its pages, and their index."""

import hashlib
import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rtfilter.errors import Error
from rtfilter.files import verdict
from rtfilter.files.results import Result
from rtfilter.files.tasks import Report
from rtfilter.io.atomic import write_bytes, write_errors
from rtfilter.io.audio.reader import AudioReader
from rtfilter.tones.cleaning import Cleaning
from rtfilter.wording import counted, plain

_LONGEST_STEM = 40
_MOST_SOURCES = 4
_INDEX_TITLE = re.compile(r"<title>[\d,]+ recordings? · Cleaning report".encode())


@dataclass(frozen=True)
class Reporter:
    """It can be sent to another process."""

    path: Path
    """The one page, or with a `folder` the index."""
    folder: Path | None = None
    """Holds a page for each recording."""

    @classmethod
    def of_many(cls, name: str) -> "Reporter":
        """`name` is the index, or else a folder for it and the pages."""
        path = Path(name).absolute()
        if path.suffix.lower() in (".html", ".htm"):
            return cls(path, path.with_name(f"{path.stem}_pages"))
        return cls(path / "index.html", path)

    def path_for(self, source: str) -> str:
        """Two recordings of one name get different pages, and a later run finds the same ones."""
        if self.folder is None:
            return str(self.path)
        stem = re.sub(r"[^\w-]+", "_", Path(source).stem)[:_LONGEST_STEM]
        mark = hashlib.sha256(os.fsencode(Path(source).absolute())).hexdigest()[:8]
        return str(self.folder / f"{stem}-{mark}.html")

    def begin(self, source: str, cleaning: Cleaning, audio: AudioReader) -> Report | str:
        from rtfilter.report.cleaning_report import CleaningReport

        if self.folder is None:
            return CleaningReport(cleaning, audio, self.path, None)
        page = Path(self.path_for(source))
        with write_errors(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            page.unlink(missing_ok=True)
        index = "../" * (self.folder != self.path.parent) + quote(os.fsencode(self.path.name))
        try:
            return CleaningReport(cleaning, audio, page, index)
        except Error as error:  # a recording that a browser cannot play is still cleaned
            return f"It has no page in the report. {error}"

    def has_index(self) -> bool:
        """Whether an earlier run's is there, which a resumed one may renew."""
        with suppress(OSError):
            return self.path.is_file() and bool(_INDEX_TITLE.search(self.path.read_bytes()))
        return False

    def write_index(self, results: list[Result]) -> None:
        from rtfilter.report.templates import render

        tally = Counter(result["status"] for result in results)
        facts = [f"{count:,} {status}" for status, count in tally.items()]
        title, rows = counted(len(results), "recording"), map(self._row, results)
        html = render("index.html", ["page.css"], [], title=title, facts=facts, rows=rows)
        write_bytes(self.path, html)

    def _row(self, result: Result) -> dict[str, Any]:
        page = Path(self.path_for(result["input"]))
        linked = result["status"] != "failed" and page.is_file()
        return {
            "name": plain(result["input"]),
            "link": linked and quote(os.fsencode(page.relative_to(self.path.parent).as_posix())),
            "status": result["status"],
            "lines": [plain(line) for line in (*_lines(result), *result["warnings"])],
        }


def _lines(result: Result) -> list[str]:
    if "sources" not in result:
        skipped = [f"Skipped, as {result['output']} exists."] if result["output"] else []
        return [result["error"]] if result["error"] else skipped
    lines = verdict.source_lines(result, _MOST_SOURCES) or [result["obstacle"] or "No tones."]
    if doubts := len(result["doubtful_sources"]):
        lines.append(f"{verdict.fate(result).capitalize()}: {counted(doubts, 'doubtful source')}.")
    return lines
