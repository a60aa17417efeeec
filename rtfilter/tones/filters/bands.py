"""Which frequencies a filter must stop to remove some tones, and which it must pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rtfilter.errors import Error
from rtfilter.tones.model.tone import Tone

LOWPASS_ABOVE = 0.95  # of Nyquist
HIGHPASS_BELOW = 0.035  # of Nyquist
HIGHPASS_BELOW_HZ = 140.0
LOWEST_AUDIBLE_HZ = 20.0
LEAST_CLEARANCE_HZ = 0.25
"""No filter of a usable length can separate a tone from a kept line that is nearer than this."""


@dataclass(frozen=True)
class Band:
    """A stopband in Hz. It starts at 0 for a high-pass and ends at Nyquist for a low-pass."""

    low: float
    high: float
    transition: float

    def kind(self, rate: float) -> str:
        return "highpass" if self.low == 0 else "lowpass" if self.high == rate / 2 else "bandstop"


def nearest(frequency: float, others: Sequence[float]) -> float:
    """Hz to the nearest of `others`; infinite if there is none."""
    return min((abs(other - frequency) for other in others), default=math.inf)


def spacing(tone: Tone, tones: Sequence[Tone]) -> float:
    """Hz to the next tone, or to the next harmonic's place: an absent one widens no cut."""
    gap = nearest(tone.frequency, [other.frequency for other in tones if other is not tone])
    return min(gap, tone.series or math.inf)


def clearance(tone: Tone, keep: Sequence[float]) -> float:
    """Hz from the tone to the nearest kept line."""
    room = nearest(tone.frequency, keep)
    if room < LEAST_CLEARANCE_HZ:
        raise Error(
            f"The tone at {tone.frequency:.2f} Hz is too near a kept line for a filter to "
            "separate them. Use --method track, or drop --keep."
        )
    return room


def bands_for(
    tones: Sequence[Tone],
    rate: float,
    keep: Sequence[float] = (),
    frequency_range: tuple[float, float] | None = None,
) -> list[Band]:
    """A stopband for each tone. The closer the tones, the narrower each band."""
    nyquist = rate / 2
    lowest, highest = frequency_range or (0, nyquist)
    bands = []
    for tone in tones:
        hz, gap, room = tone.frequency, spacing(tone, tones), clearance(tone, keep)
        half = min(max(1, min(5, gap / 40, hz / 20)) + 0.75 * tone.wander, room / 3)
        transition = min(max(1, min(max(10, hz / 100), gap / 15, hz / 4)), room - half)
        low, high = hz - half, hz + half
        # A high-pass or low-pass gives way to a band-stop where it would cut what must stay.
        if hz < min(HIGHPASS_BELOW * nyquist, HIGHPASS_BELOW_HZ):
            if lowest <= LOWEST_AUDIBLE_HZ and all(line > hz for line in keep):
                # Only the upper edge costs speech, and that dearly: it lies among the pitches.
                low, high = 0, hz + min(half, 2 + 0.75 * tone.wander)
                transition = min(max(1, min(hz / 12, gap / 4)), room - half)
        elif hz > LOWPASS_ABOVE * nyquist and highest >= nyquist and all(k < hz for k in keep):
            high = nyquist
        bands.append(Band(low, high, transition))
    return bands


def with_transition(bands: Sequence[Band], transition: float, rate: float) -> list[Band]:
    return merged([replace(band, transition=transition) for band in bands], rate)


def merged(bands: Sequence[Band], rate: float) -> list[Band]:
    """Join bands to each other, and to 0 or Nyquist, where next to nothing would pass between."""
    joined: list[Band] = []
    for band in sorted(bands, key=lambda band: (band.low, band.high)):
        if band.low <= 1.25 * band.transition:
            band = replace(band, low=0)
        if band.high >= rate / 2 - 1.25 * band.transition:
            band = replace(band, high=rate / 2)
        while joined and band.low - joined[-1].high < 1.1 * (
            band.transition + joined[-1].transition
        ):
            last = joined.pop()
            band = Band(
                min(last.low, band.low),
                max(last.high, band.high),
                min(last.transition, band.transition),
            )
        joined.append(band)
    if not passbands(joined, rate):
        raise Error("The filter would stop every frequency. Raise --order, or use --method notch.")
    return joined


def passbands(bands: Sequence[Band], rate: float) -> list[tuple[float, float]]:
    starts = [0, *(band.high + band.transition for band in bands)]
    ends = [*(band.low - band.transition for band in bands), rate / 2]
    return [(start, end) for start, end in zip(starts, ends, strict=True) if start < end]


def named(bands: Sequence[Band], rate: float) -> str:
    """The shape in words, such as "high-pass and 6-band band-stop"."""
    kinds = [band.kind(rate) for band in bands]
    stops = kinds.count("bandstop")
    names = {
        "highpass": "high-pass",
        "bandstop": "band-stop" if stops == 1 else f"{stops}-band band-stop",
        "lowpass": "low-pass",
    }
    return " and ".join(name for kind, name in names.items() if kind in kinds)
