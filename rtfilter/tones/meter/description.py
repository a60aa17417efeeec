"""A source in plain words, as the commands, the report and the app all give it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rtfilter.tones.model.kinds import Form, Kind
from rtfilter.tones.model.source import Source

if TYPE_CHECKING:
    from rtfilter.tones.meter.background import Background

_THROUGHOUT = 0.9
"""The share of the recording from which a source is said to sound throughout."""
_AS_LOUD_DB = 2.0
_DROWNING_DB = 10.0
"""Beyond this the programme is a small difference of large powers, and no figure is given."""


@dataclass(frozen=True)
class Description:
    what: str
    """Such as "Mains hum"."""
    pitch: str
    """Such as "50 Hz and 7 harmonics"."""
    when: str
    """Such as "throughout" or "from 2:10 to 2:25"."""
    loudness: str
    """Such as "18 dB below the programme". Empty if the programme's level is not known."""

    def __str__(self) -> str:
        return ", ".join(filter(None, (f"{self.what} at {self.pitch}", self.when, self.loudness)))


def describe(source: Source, duration: float, programme: float | None = None) -> Description:
    """`duration` is the recording's, and `programme` its `programme_level`."""
    loudness = "" if programme is None else relative_level(source.level - programme)
    return Description(
        source.kind.value.capitalize(), _pitch(source), _when(source, duration), loudness
    )


def described(
    sources: Sequence[Source],
    background: "Background",
    falls: Mapping[int, float | None] | None = None,
) -> list[Source]:
    """With their descriptions, and whether they can be heard. `falls` as for `programme_level`."""
    programme = programme_level(background.mean_square, sources, background.seconds, falls)
    return [
        replace(
            source,
            description=str(describe(source, source.recorded, programme)),
            audible=not all(
                background.hides(x.frequency, x.level, x.channels, programme) for x in source.tones
            ),
        )
        for source in sources
    ]


def programme_level(
    mean_square: float,
    sources: Iterable[Source],
    duration: float,
    falls: Mapping[int, float | None] | None = None,
) -> float:
    """dB re a full-scale sine, of the recording without the sources that are to be removed.

    `mean_square` is that of the samples of its loudest channel. If those are cleaned already,
    `falls` are the dB by which each source fell, by id.
    """
    tonal = sum(
        source.energy * 10 ** (-((falls or {}).get(source.id) or 0) / 10)
        for source in sources
        if source.removed
    ) / max(duration, 1e-6)
    return _decibels(max(2 * mean_square - tonal, 0.02 * mean_square))


def minutes(seconds: float) -> str:
    """2:10, or 1:02:10."""
    whole_minutes, rest = divmod(round(seconds), 60)
    hours, past = divmod(whole_minutes, 60)
    return f"{hours}:{past:02}:{rest:02}" if hours else f"{past}:{rest:02}"


def _decibels(power: float) -> float:
    return 10 * math.log10(power + 1e-300)


def _hertz(hz: float, *, exact: bool = False) -> str:
    return f"{hz:.1f}".removesuffix(".0") if exact and hz < 1000 else f"{hz:.0f}"


def _pitch(source: Source) -> str:
    tones = source.tones
    low, high = _hertz(source.low), _hertz(source.high)
    if source.form is Form.MOVING and low != high:
        text = f"{low} to {high} Hz"
    else:
        hz = source.frequency
        text = f"{_hertz(hz, exact=source.kind is not Kind.WHINE)} Hz"
    own = [x for x in tones if x.harmonic and x.series == source.fundamental]
    counts = {
        "harmonic": sum(x.harmonic != 1 for x in own),
        "other line": len(tones) - max(len(own), 1),
    }
    more = [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    return text + f" with {' and '.join(more)}" * bool(more)


def _when(source: Source, duration: float) -> str:
    spans = source.spans
    if sum(end - start for start, end in spans) >= _THROUGHOUT * duration:
        return "throughout"
    start, end = minutes(source.start), minutes(min(source.end, duration))
    if len(spans) > 1 and source.end - source.start >= _THROUGHOUT * duration:
        return "on and off throughout"
    if start == end:
        return f"at {start}"
    return "on and off " * (len(spans) > 1) + f"from {start} to {end}"


def relative_level(over: float) -> str:
    """For a sound that is `over` dB louder than the programme."""
    if over > _DROWNING_DB:
        return "far louder than the programme"
    if abs(over) < _AS_LOUD_DB:
        return "as loud as the programme"
    return f"{abs(over):.0f} dB {'above' if over > 0 else 'below'} the programme"
