"""Markdown tables for the quality benchmarks."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rtfilter.wording import printable


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("| " + " | ".join(printable(cell).replace("|", "\\|") for cell in row) + " |")


def table_row(name: str, values: Iterable[float], style: str = ".1f") -> list[str]:
    return [name, *(format(value, style) for value in values)]


def label(folder: Path | None) -> str:
    return printable(folder.resolve().name) if folder else "the demo clips"
