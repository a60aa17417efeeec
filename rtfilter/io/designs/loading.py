"""Find, read and save designs. What kind of file one is, its content decides."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from rtfilter.arguments import brief, sample_rate, spelling, whole
from rtfilter.design.limits import caution, cautions
from rtfilter.design.paths import rough_peak
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_CHANNELS, MAX_SECTIONS, Filter
from rtfilter.io.atomic import PathLike
from rtfilter.io.designs.apo import is_equalizer_text, parse_equalizer
from rtfilter.io.designs.camilladsp import is_camilladsp, parse_camilladsp
from rtfilter.io.designs.imported import USUAL_RATE, Imported
from rtfilter.io.designs.impulse import is_audio, read_coefficients
from rtfilter.io.designs.recipes import DesignSize, build_entry, read_entry
from rtfilter.io.designs.toml_text import parse_design
from rtfilter.io.text import read_text
from rtfilter.quantities import parse_rate, typed

_LOOKS_LIKE_TOML = re.compile(r"^[ \t]*+(\[\[?[ \t]*+filter|format[ \t]*+=)", re.I | re.M)
_EXPORT_ONLY = {
    "SoX": re.compile(r"\A(rate [\d.]++ )?(biquad -?\d\S*+ -?\d|fir -?\d|vol 1$)"),
    "FFmpeg": re.compile(r"\Aaformat="),
    "C": re.compile("^#ifndef RTFILTER_", re.M),
    "structure's CSV": re.compile(r"\A\W*+set\W++row\W++index"),
    "PipeWire": re.compile("libpipewire-module"),
}

# dB. Past these, a design is far more often misread or unscaled than meant.
_LOUDEST, _FAINTEST = 30, -60


@dataclass(frozen=True)
class Design:
    """Checked entries, not yet designed for a rate."""

    path: Path | None  # None for one given on the command line
    description: str
    entries: Sequence[Mapping[str, Any]]
    places: Sequence[str]  # of each entry, for messages
    imported: Imported | None = None
    default_rate: float | None = None  # for reports and exports; audio brings its own
    bare: bool = False  # coefficients in a file of their own, with no design file around them

    @property
    def name(self) -> str:
        return self.path.stem if self.path else str(self.entries[0]["type"])

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    @property
    def sources(self) -> list[Path]:
        """Every file that it reads."""
        named = [self.folder / entry["file"] for entry in self.entries if "file" in entry]
        others = self.imported.files if self.imported else []
        return list(dict.fromkeys([*filter(None, [self.path]), *named, *others]))

    @property
    def rate(self) -> float | None:
        """The rate that it was made for, or None if it suits any."""
        if self.imported and self.imported.rate:
            return self.imported.rate
        stated = (sample_rate(entry["rate"]) for entry in self.entries if "rate" in entry)
        return next(stated, None) or next(filter(None, self._rates_of_files()), None)

    def _rates_of_files(self) -> Iterator[float | None]:
        for entry, place in zip(self.entries, self.places, strict=True):
            if entry["type"] != "curve" and "file" in entry:
                with _blaming(self.path, place), cautions():  # they are said when it is built
                    found = read_coefficients(self.folder / entry["file"], entry.get("channel"))
                yield found.rate or found.noted_rate

    def chosen_rate(self, option: str | None) -> float:
        """Where there is no audio to go by. `option` is --rate, as it was typed."""
        if option is not None:
            return parse_rate(typed(option))
        return self.rate or self.default_rate or USUAL_RATE

    def at(self, rate: float) -> "Design":
        """Itself, unless the file gives other entries at this rate."""
        if self.path and self.imported and self.imported.at_rate:
            with _blaming(self.path):
                return _from_import(self.imported.at_rate(sample_rate(rate)))
        return self

    def filters(self, rate: float, channels: int | None = None) -> list[Filter]:
        """`channels` is the audio's count, if that is known."""
        return [each for built in self.at(rate).built(rate, channels) for each in built]

    def built(self, rate: float, channels: int | None = None) -> list[list[Filter]]:
        """The filters of each entry."""
        rate = sample_rate(rate)
        made, size = [], DesignSize()
        with cautions() as said:
            for entry, place in zip(self.entries, self.places, strict=True):
                with _blaming(self.path, place):
                    made.append(build_entry(entry, rate, self.folder, channels))
                    size.add(*made[-1])
        for message in [*(self.imported.cautions if self.imported else ()), *said]:
            caution(message)
        if self.bare and self.rate is None:
            caution(
                f"{self.path} states no sample rate, and is taken to be for {rate:.10g} Hz. To "
                "state it, add a line such as '# rate = 48000'."
            )
        if self.path or not said:  # a fit whose gain soars has already warned of it
            self._check_gain([each for built in made for each in built])
        return made

    def _check_gain(self, filters: list[Filter]) -> None:
        peak = rough_peak(filters)
        if round(peak, 1) > _LOUDEST:
            effect = f"has a gain of up to {peak:+.1f} dB, so it may clip or hurt"
        # Filters that pass different bands leave little together, though each is as it was meant.
        elif peak < _FAINTEST and any(rough_peak([each]) < _FAINTEST for each in filters):
            effect = "passes nothing" if peak < -300 else f"has a gain of at most {peak:+.1f} dB"
        else:
            return
        caution(f"{self.path or 'The design'} {effect}. Check the scale and order of its numbers.")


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
    whole_file = Design(path, "", [{"type": "coefficients", "file": path.name}], [""], bare=True)
    if is_audio(path):
        return whole_file
    text = read_text(path)
    with _blaming(path):
        if not _LOOKS_LIKE_TOML.search(text):
            if is_camilladsp(text):
                return _from_import(parse_camilladsp(path, text))
            if is_equalizer_text(text):
                return _from_import(parse_equalizer(path, text))
            for program, mark in _EXPORT_ONLY.items():
                if mark.search(text):
                    raise Error(
                        f"The {program} format is for export only, and cannot be read back. "
                        "Give the design that it was exported from."
                    )
            if path.suffix.lower() != ".toml" or re.search(r"(?m)^[-+ ]*+\.?\d", text):
                return whole_file
        description, tables, default_rate = parse_design(text)
        if len(tables) > MAX_SECTIONS:
            raise Error(f"{len(tables):,} filters are more than the limit of {MAX_SECTIONS:,}.")
    entries, places = [], [f"filter {number}" for number in range(1, len(tables) + 1)]
    for place, table in zip(places, tables, strict=True):
        with _blaming(path, place):
            entries.append(read_entry(table))
    return Design(path, description, entries, places, default_rate=default_rate)


def _from_import(imported: Imported) -> Design:
    return Design(imported.path, imported.description, imported.entries, imported.places, imported)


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
    checkout = (package.parent / "pyproject.toml").exists() and (
        package.parent / "designs"
    ).is_dir()
    folder = (package.parent if checkout else package) / "designs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


@contextmanager
def _blaming(path: Path | None, place: str = "") -> Iterator[None]:
    """What is wrong in a file is a failure, not a wrong use of the command."""
    try:
        yield
    except Error as error:
        if path is None:
            raise
        where = f"{path}, {place}: " if place else "" if str(path) in str(error) else f"{path}: "
        raise Error(f"{where}{error}") from None
