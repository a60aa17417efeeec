"""Find and read designs. What kind of file one is, its content decides."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path

from rtfilter.arguments import brief, spelling, whole
from rtfilter.design.limits import cautions
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_CHANNELS, Filter
from rtfilter.io.atomic import PathLike
from rtfilter.io.designs.apo import is_equalizer_text, read_equalizer
from rtfilter.io.designs.camilladsp import is_camilladsp, parse_camilladsp, read_camilladsp
from rtfilter.io.designs.design import Design
from rtfilter.io.designs.impulse import is_audio
from rtfilter.io.designs.places import at, note
from rtfilter.io.designs.recipes import read_entry
from rtfilter.io.designs.toml_text import parse_design
from rtfilter.io.text import read_text

_LOOKS_LIKE_TOML = re.compile(r"^[ \t]*+(\[\[?[ \t]*+filter|format[ \t]*+=)", re.I | re.M)
# SoX, FFmpeg, C, a structure's CSV and PipeWire.
_EXPORT_ONLY = re.compile(
    r"\A(rate [\d.]++ )?(biquad -?\d\S*+ -?\d|fir -?\d|vol 1$)|\Aaformat=|\n#ifndef RTFILTER_"
    r"|\A\W*+set\W++row\W++index|libpipewire-module"
)


def load_design(design: PathLike, rate: float, *, channels: int | None = None) -> list[Filter]:
    """The filters of a design at `rate`, in the order in which they run.

    `design` is the name of a ready design, or the path of a design file, of an Equalizer APO, REW
    or CamillaDSP configuration, or of coefficients (as audio or text).

    `channels` is the audio's count. It settles where surround channels lie, and whether an impulse
    response of four channels is true stereo, as it is by default.
    """
    count = None if channels is None else whole("channels", channels, 1, MAX_CHANNELS)
    return read_design(design).filters(rate, count)


def read_design(design: PathLike) -> Design:
    path = find_design(design)
    entry = {"type": "coefficients", "file": path.name}
    bare = Design(path, "", [entry], [str(path)], bare=True)
    if is_audio(path):
        return bare
    text = read_text(path)
    with at(path):
        if _LOOKS_LIKE_TOML.search(text):
            return _from_toml(path, text)
        if is_camilladsp(text):
            return _imported(path, partial(read_camilladsp, parse_camilladsp(text)))
        if is_equalizer_text(text):
            return _imported(path, partial(read_equalizer, path, text))
        if _EXPORT_ONLY.search(text):
            raise Error("Its format is for export only. Give the design that it was exported from.")
        if path.suffix.lower() != ".toml" or re.search(r"(?m)^[-+ ]*+\.?\d", text):
            return bare
        return _from_toml(path, text)


def _from_toml(path: Path, text: str) -> Design:
    description, tables, default_rate = parse_design(text)
    design = Design(path, description, default_rate=default_rate)
    for number, table in enumerate(tables, 1):
        with at(f"filter {number}"):
            design.add(read_entry(table))
    return design


def _imported(path: Path, read: Callable[[Design, float | None], None]) -> Design:
    """`read` fills a design with the entries for a rate, or for None, the file's own."""

    def at_rate(rate: float | None) -> Design:
        with at(path), cautions() as said:
            read(design := Design(path, cautions=said), rate)
            if not design.entries:
                note("No filter in it is switched on, so it changes nothing.")
        return design

    return replace(at_rate(None), at_rate=at_rate)


def find_design(design: PathLike) -> Path:
    """A file of that name comes before a ready design."""
    if not isinstance(design, str | os.PathLike):
        raise UsageError(f"A design is a path or a name, not {brief(design)}.")
    given, ready = os.fspath(design), ready_designs()
    # Unlike Path's, these tests say no to a name that is too long instead of raising.
    if os.path.exists(given) and not os.path.isdir(given):  # noqa: PTH110, PTH112
        return Path(given)
    wanted = spelling(given).removesuffix(".toml")
    for name, path in ready.items():
        if spelling(name) == wanted:
            return path
    near = get_close_matches(wanted[:100], ready, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise Error(
        f"There is no design file or ready design called {given!r}.{hint} "
        f"The ready ones are: {', '.join(ready)}."
    )


def ready_designs() -> dict[str, Path]:
    """They lie at the top of a checkout, and inside the package in a wheel."""
    package = Path(__file__).resolve().parents[2]
    checkout = all((package.parent / name).exists() for name in ("pyproject.toml", "designs"))
    folder = (package.parent if checkout else package) / "designs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
