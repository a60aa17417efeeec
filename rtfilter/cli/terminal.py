"""What commands print. Results go to standard output, everything else to standard error."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from rtfilter.wording import printable


def say(text: str = "", *, file: TextIO | None = None) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=file or sys.stdout)


def note(text: str) -> None:
    say(text, file=sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def complain(text: str) -> None:
    note(f"error: {text}")


def table(rows: Iterable[Mapping[str, object]]) -> str:
    """Each row maps headings to cells. Columns that are empty are left out."""
    rows, columns = list(rows), []
    for heading in dict.fromkeys(heading for row in rows for heading in row):
        cells = [printable(row.get(heading, "-")) for row in rows]
        if set(cells) - {"", "-"}:
            numeric = all(cell[:1] in "+-0123456789" for cell in cells)
            pad, width = str.rjust if numeric else str.ljust, max(map(len, [heading, *cells]))
            columns.append([pad(cell, width) for cell in (heading, *cells)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def print_json(document: Any) -> None:
    print(json.dumps(_strict(document), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN: they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. It draws only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(printable(label), total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
