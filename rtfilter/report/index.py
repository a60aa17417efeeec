"""The index of a folder's cleaning reports."""

import os
from collections import Counter
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rtfilter.files import verdict
from rtfilter.files.results import Result
from rtfilter.io.atomic import write_text
from rtfilter.report.palette import css_variables
from rtfilter.report.wording import counted, plain

_MOST_SOURCES = 4


def write_index(path: Path, entries: Sequence[tuple[Result, Path]]) -> None:
    """Each entry is a result, and where its page is if it has one."""
    style = (resources.files("rtfilter.report") / "web" / "page.css").read_text("utf-8")
    environment = Environment(
        loader=PackageLoader("rtfilter.report", "web"), autoescape=True, undefined=StrictUndefined
    )
    tally = Counter(result["status"] for result, _ in entries)
    html = environment.get_template("index.html").render(
        style=Markup(f"{css_variables()}\n{style}"),
        title=counted(len(entries), "recording"),
        facts=[f"{count:,} {status}" for status, count in tally.items()],
        rows=[_row(result, page, path.parent) for result, page in entries],
    )
    write_text(path, html)


def _row(result: Result, page: Path, base: Path) -> dict[str, Any]:
    linked = result["status"] != "failed" and page.is_file()
    return {
        "name": plain(result["input"]),
        "link": linked and quote(os.fsencode(page.relative_to(base).as_posix())),
        "status": result["status"],
        "lines": [plain(line) for line in (*_lines(result), *result["warnings"])],
    }


def _lines(result: Result) -> list[str]:
    if "sources" not in result:
        skipped = [f"Skipped, as {result['output']} exists."] if result["output"] else []
        return [result["error"]] if result["error"] else skipped
    sources = verdict.loudest_first(result["sources"])
    lines = [verdict.source_line(source, result) for source in sources[:_MOST_SOURCES]]
    lines += [f"And {len(sources) - _MOST_SOURCES:,} more."] * (len(sources) > _MOST_SOURCES)
    lines = lines or [result["obstacle"] or "No tones."]
    if doubts := len(result["doubtful_sources"]):
        lines.append(f"{verdict.fate(result).capitalize()}: {counted(doubts, 'doubtful source')}.")
    return lines
