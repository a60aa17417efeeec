"""A design, whatever it was read from: entries that are not yet designed for a rate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtfilter.arguments import sample_rate
from rtfilter.design.limits import caution, cautions
from rtfilter.design.paths import rough_peak
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, Filter
from rtfilter.io.designs.channels import Channel
from rtfilter.io.designs.impulse import read_coefficients
from rtfilter.io.designs.places import at, here
from rtfilter.io.designs.recipes import DesignSize, build_entry

Entry = dict[str, Any]

USUAL_RATE = 48000  # where neither the design nor any audio gives one
# dB. Past these, a design is far more often misread or unscaled than meant.
_LOUDEST, _FAINTEST = 30, -60


@dataclass
class Design:
    path: Path | None  # None for one given on the command line
    description: str = ""
    entries: Sequence[Mapping[str, Any]] = ()
    places: Sequence[str] = ()  # of each entry, for messages
    default_rate: float | None = None  # for reports and exports; audio brings its own
    bare: bool = False  # coefficients in a file of their own, with no design file around them
    # The rest are for another program's configuration.
    own_rate: float | None = None  # that it states
    files: list[Path] = field(default_factory=list)  # read on the way, and named by no entry
    cautions: Sequence[str] = ()  # kept until it is built
    at_rate: "Callable[[float], Design] | None" = None  # as its entries may depend on the rate

    def add(self, entry: Entry) -> None:
        if len(self.entries) == MAX_SECTIONS:
            raise Error(f"There are more filters than the limit of {MAX_SECTIONS:,}.")
        self.entries, self.places = [*self.entries, entry], [*self.places, here.get()]

    def add_mix(self, sums: Mapping[Channel, Mapping[Channel, float]]) -> None:
        """Each target becomes the sum of its sources, each times its factor, all at once."""
        changed = {target: terms for target, terms in sums.items() if terms != {target: 1}}
        if changed and self.entries and "source" in self.entries[-1]:
            self.add({"type": "gain", "factor": 1.0, "label": "between two mixes"})
        for target, terms in changed.items():
            for source, factor in (terms or {1: 0.0}).items():
                self.add({"type": "gain", "factor": factor, "channels": [target], "source": source})

    def relative(self, file: Path) -> str:
        """As an entry names a file: from the design's folder."""
        inside = file.is_relative_to(self.folder)
        return str(file.relative_to(self.folder) if inside else file.absolute())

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
        return list(dict.fromkeys([*filter(None, [self.path]), *named, *self.files]))

    @property
    def rate(self) -> float | None:
        """The rate that it was made for, or None if it suits any."""
        return next(filter(None, self._rates()), None)

    def _rates(self) -> Iterator[float | None]:
        yield self.own_rate
        yield from (sample_rate(entry["rate"]) for entry in self.entries if "rate" in entry)
        for entry, place in zip(self.entries, self.places, strict=True):
            if entry["type"] != "curve" and "file" in entry:
                with at(place), cautions():  # they are said when it is built
                    found = read_coefficients(self.folder / entry["file"], entry.get("channel"))
                yield found.rate or found.noted_rate

    def chosen_rate(self, asked: float | None) -> float:
        """Where there is no audio to go by."""
        return asked or self.rate or self.default_rate or USUAL_RATE

    def at(self, rate: float) -> "Design":
        return self.at_rate(sample_rate(rate)) if self.at_rate else self

    def filters(self, rate: float, channels: int | None = None) -> list[Filter]:
        """`channels` is the audio's count, if that is known."""
        return [each for built in self.at(rate).built(rate, channels) for each in built]

    def built(self, rate: float, channels: int | None = None) -> list[list[Filter]]:
        """The filters of each entry."""
        rate = sample_rate(rate)
        made, size = [], DesignSize()
        with cautions() as said:
            for entry, place in zip(self.entries, self.places, strict=True):
                with at(place):
                    made.append(build_entry(entry, rate, self.folder, channels))
                    size.add(*made[-1])
        for message in [*self.cautions, *said]:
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
