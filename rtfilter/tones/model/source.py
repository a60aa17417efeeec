"""A Source is one cause of interference, and is made of segments.

Cleaning is the input less the sources that are removed, so what is listed is what was subtracted,
and switching a source off needs no new fit.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.model.kinds import Form, Kind, Reason
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.segment import Line, Segment, merged
from rtfilter.tones.model.thresholds import ON_TAPE, RISING
from rtfilter.tones.model.tone import Tone
from rtfilter.tones.model.tuning import off_mains

_THROUGHOUT = 0.9
"""The share of the recording from which a source is named without times."""
_TIMING_SHARE = 0.1
"""Of the fitted series' energy. A lesser series does not say when the source sounds."""
_SIREN_RATIO, _SIREN_HZ = 1.2, (350.0, 2000.0)
"""A siren's pitch covers at least so much, and lies where ears are keen."""
_PHONE_HZ = 1300 / 6
"""GSM's frames a second."""
_SAME_BLUR = 0.02
"""As a fraction: how far a blurred line moves from one stretch to the next."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """One cause of interference. It holds the envelopes of its lines, and never audio."""

    id: int
    """Its place in the list, from 1."""
    confidence: float
    """From 0 to 1: that it is interference, and that subtracting it helps."""
    removed: bool
    """Whether `clean` takes it out. Otherwise it is only offered."""
    reason: Reason
    description: str = ""
    audible: bool = True
    segments: tuple[Segment, ...] = field(repr=False)
    """In order of their starts."""
    rate: float = field(repr=False)
    recorded: float = field(default=math.inf, repr=False)
    """The seconds that its recording lasts."""
    fingerprint: float = field(default=math.nan, repr=False)
    """Of the samples that `find_sources` was given."""
    amount: float = field(default=1.0, repr=False)
    """The share of its amplitude that is subtracted, if it is removed."""
    spared_from: "Source | None" = field(default=None, repr=False)

    @property
    def whole(self) -> "Source":
        """As it was before any of its lines were spared, which must not change its name."""
        return self.spared_from or self

    @property
    def start(self) -> float:
        return self.spans[0][0]

    @property
    def end(self) -> float:
        return self.spans[-1][1]

    @cached_property
    def spans(self) -> list[tuple[float, float]]:
        """The seconds in which it sounds."""
        fitted = {x: energy for x, energy in self._energies.items() if x in self._fitted}
        least = _TIMING_SHARE * max(fitted.values(), default=0.0)
        timing = [x for x in self.segments if fitted.get(x.series, -1.0) >= least]
        if self.form is Form.BLURRED or not timing:
            timing = list(self.segments)
        return merged((x.start, min(x.end, self.recorded)) for x in timing)

    @property
    def energy(self) -> float:
        return sum(self._energies.values())

    @property
    def level(self) -> float:
        """dB re a full-scale sine, of all its lines together, while it sounds."""
        seconds = sum(end - start for start, end in self.spans)
        return 10 * math.log10(self.energy / max(seconds, 1e-6) + 1e-300)

    @property
    def prominence(self) -> float:
        return max(tone.prominence for tone in self.partials)

    @cached_property
    def leading(self) -> list[Segment]:
        """The segments of the series that names it: the strongest that has a phase, if any."""
        energies = self._energies
        fitted = [
            x for x in energies if x in self._fitted and energies[x] > _TIMING_SHARE * self.energy
        ]
        series = max(fitted or energies, key=energies.__getitem__)
        # Narrow noise swells now and then, which passes for pulses.
        if any(x.series == series and x.form is Form.PULSED for x in self.segments):
            series = max(energies, key=energies.__getitem__)
        return [segment for segment in self.segments if segment.series == series]

    @cached_property
    def form(self) -> Form:
        """The form that holds most of the leading series' energy."""
        energy: dict[Form, float] = defaultdict(float)
        for segment in self.leading:
            energy[segment.form] += segment.energy
        return max(energy, key=energy.__getitem__)

    @property
    def fundamental(self) -> float | None:
        """Mean Hz of the leading series, or None for a lone line or for blurred ones."""
        return self._fundamentals.get(self.leading[0].series)

    @property
    def frequency(self) -> float:
        return self.fundamental or self.strongest.frequency

    @property
    def low(self) -> float:
        """This and `high` are the Hz between which the fundamental moves, or else the lines lie."""
        return min(line.low / (line.harmonic or 1) for x in self.leading for line in x.lines)

    @property
    def high(self) -> float:
        return max(line.high / (line.harmonic or 1) for x in self.leading for line in x.lines)

    @property
    def pitch(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Seconds and the fundamental's Hz, with NaN between one segment and the next."""
        return (
            np.concatenate([np.append(x.times, x.end) for x in self.leading]),
            np.concatenate([np.append(x.pitch, np.nan) for x in self.leading]),
        )

    @cached_property
    def kind(self) -> Kind:
        series, form = self.fundamental, self.form
        if form is Form.BLURRED:
            return Kind.WHINE
        if series and abs(series / _PHONE_HZ - 1) < 1e-3:
            return Kind.PHONE
        if form is Form.PULSED and (len(self.spans) > 1 or self.end - self.start < 1):
            return Kind.BUZZ if series and len(self.leading[0].lines) > 6 else Kind.BEEPS
        if form is Form.MOVING:
            wails = (
                self.high > _SIREN_RATIO * self.low and _SIREN_HZ[0] < self.frequency < _SIREN_HZ[1]
            )
            return Kind.SWEEP if not series else Kind.SIREN if wails else Kind.MOTOR
        if series and _is_mains(series):
            return Kind.HUM
        return Kind.BUZZ if series else Kind.WHISTLE

    @cached_property
    def partials(self) -> dict[Tone, list[tuple[Segment, Line]]]:
        """Each line over the whole life, in order of frequency, with what it is made of."""
        groups: dict[tuple[int, float], list[tuple[Segment, Line]]] = defaultdict(list)
        pairs = [(segment, line) for segment in self.segments for line in segment.lines]
        band = -math.inf
        for segment, line in sorted(pairs, key=lambda pair: pair[1].frequency):
            if not line.harmonic and line.frequency > band * (1 + _SAME_BLUR):
                band = line.frequency
            groups[segment.series, line.harmonic or -band].append((segment, line))
        tones = {self._tone(group): group for group in groups.values()}
        return dict(sorted(tones.items(), key=lambda item: item[0].frequency))

    @property
    def tones(self) -> list[Tone]:
        return list(self.partials)

    @property
    def lines(self) -> list[float]:
        """The Hz of each."""
        return [tone.frequency for tone in self.partials]

    @cached_property
    def strongest(self) -> Tone:
        """Of the leading series."""
        series = self.leading[0].series
        own = (tone for tone, pairs in self.partials.items() if pairs[0][0].series == series)
        return max(own, key=lambda tone: tone.level)

    @property
    def channels(self) -> list[int]:
        return sorted({channel for tone in self.partials for channel in tone.channels})

    @cached_property
    def box(self) -> Region:
        """The region by which a user can name it: its strongest line, while it sounds."""
        tone = self.strongest
        lines = [line for _, line in self.partials[tone]]
        start, end = math.floor(self.start * 10) / 10, math.ceil(self.end * 10) / 10
        # A frequency brings its harmonics along, and a band does not.
        if self.kind in (Kind.SWEEP, Kind.WHINE):
            lines = [line for x in self.leading for line in x.lines]
            low, high = min(x.low for x in lines), max(x.high for x in lines)
            return Region(math.floor(low), math.ceil(high), start, end)
        return Region(round(tone.frequency, 1), round(tone.frequency, 1), start, end)

    @property
    def region(self) -> str:
        """The shortest way for a user to name it."""
        throughout = self.end - self.start >= _THROUGHOUT * self.recorded
        return str(Region(self.box.low, self.box.high) if throughout else self.box)

    def render(self, first: int, count: int, channels: int) -> NDArray[np.float64]:
        """Its sound alone, as (count, channels) from sample `first`."""
        sound = np.zeros((channels, count))
        for segment in self.segments:
            segment.add_to(sound, first, self.rate)
        return sound.T

    @cached_property
    def _energies(self) -> dict[int, float]:
        energies: dict[int, float] = defaultdict(float)
        for segment in self.segments:
            energies[segment.series] += segment.energy
        return energies

    @cached_property
    def _fitted(self) -> set[int]:
        return {x.series for x in self.segments if x.form is not Form.BLURRED}

    @cached_property
    def _fundamentals(self) -> dict[int, float]:
        """By series, for those that have harmonics or are the mains."""
        fundamentals = {}
        for series in self._fitted:
            own = [x for x in self.segments if x.series == series]
            hz = float(np.average([x.fundamental for x in own], weights=_durations(own)))
            if _is_mains(hz) or any(line.harmonic != 1 for x in own for line in x.lines):
                fundamentals[series] = hz
        return fundamentals

    def _tone(self, group: list[tuple[Segment, Line]]) -> Tone:
        # What a fit left behind is spread wide, and would blur the figures of the line itself.
        pairs = [pair for pair in group if pair[0].form is not Form.BLURRED] or group
        pairs = sorted(pairs, key=lambda pair: pair[0].start)
        lines, weights = [line for _, line in pairs], _durations([x for x, _ in pairs])
        series = self._fundamentals.get(pairs[0][0].series)
        harmonic = lines[0].harmonic if series else None
        frequency = float(np.average([line.frequency for line in lines], weights=weights))
        power = float(np.average([line.power for line in lines], weights=weights))
        begins = math.sqrt(lines[0].power) * (1 - lines[0].trend / 2)
        ends = math.sqrt(lines[-1].power) * (1 + lines[-1].trend / 2)
        return Tone(
            frequency=frequency,
            level=10 * math.log10(power + 1e-300),
            prominence=max(line.prominence for line in lines),
            series=series if harmonic else None,
            harmonic=harmonic,
            start=min(segment.start for segment, _ in group),
            end=max(segment.end for segment, _ in group),
            channels=tuple(sorted({channel for _, line in group for channel in line.channels})),
            rising=bool(ends > RISING * begins),
            wander=float(max(line.high for line in lines) - min(line.low for line in lines)),
        )


def _durations(segments: list[Segment]) -> list[float]:
    return [segment.duration + 1e-6 for segment in segments]


def _is_mains(hz: float) -> bool:
    return off_mains(hz) < ON_TAPE
