"""Weighted bands with free gaps between them: what equiripple and least squares approximate."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rtfilter.design.linear_phase import Array, Symmetry
from rtfilter.measurement import parabola_tops
from rtfilter.spec import Spec

# With a gap wider than this, over the length, the error is lost in rounding (about -180 dB).
EASY_GAP = 11


@dataclass(frozen=True)
class Band:
    """From `low` to `high` cycles a sample, the amplitude should be level + slope × frequency."""

    low: float
    high: float
    level: float
    weight: float = 1.0  # multiplies the error
    slope: float = 0.0
    relative: bool = False  # the error counts in proportion to 1 / frequency

    def target(self, cycles: Array) -> Array:
        return self.level + self.slope * cycles

    def weights(self, cycles: Array) -> Array:
        return self.weight / cycles if self.relative else np.full(cycles.shape, self.weight)


def bands_of(spec: Spec) -> list[Band]:
    """Weighted so that an error of 1 is just allowed."""
    in_passband, in_stopband = spec.deviations
    return [
        Band(
            low / spec.rate, high / spec.rate, passes, 1 / (in_passband if passes else in_stopband)
        )
        for low, high, passes in spec.bands
    ]


def gaps(bands: list[Band]) -> list[float]:
    """The free widths. One at 0 or Nyquist joins its mirror image, so it counts twice."""
    inner = [above.low - below.high for below, above in pairwise(bands)]
    return [gap for gap in (2 * bands[0].low, *inner, 1 - 2 * bands[-1].high) if gap > 0]


def narrowed(bands: list[Band], widest: float) -> list[Band]:
    """The bands grown until no gap is wider than `widest`.

    Nothing holds the response down inside a gap, and it soars in one that is much wider than the
    rest. Of two neighbours the wider one grows, so that a narrow notch stays narrow.
    """
    grown = list(bands)
    for index, (below, above) in enumerate(pairwise(bands)):
        if above.low - below.high <= widest:
            continue
        if below.high - below.low > above.high - above.low:
            grown[index] = replace(grown[index], high=above.low - widest)
        else:
            grown[index + 1] = replace(above, low=below.high + widest)
    grown[0] = replace(grown[0], low=min(grown[0].low, widest / 2))
    grown[-1] = replace(grown[-1], high=max(grown[-1].high, 0.5 - widest / 2))
    return grown


def narrowings(bands: list[Band], length: int, widest: float = EASY_GAP) -> list[list[Band]]:
    """The bands with ever more equal gaps, none over `widest` / length: the order to try."""
    narrowest = min(gaps(bands), default=0.0)
    excesses = (4, 2, 1, 0.5, 0) if length < 1000 else (1, 0)
    widths = [min(narrowest + excess / length, widest / length) for excess in excesses]
    steps = [narrowed(bands, width * (1 + 1e-9)) for width in widths]
    return [step for index, step in enumerate(steps) if step not in steps[:index]]


def error_peaks(
    taps: Array, symmetry: Symmetry, bands: list[Band], also_at: Array | None = None
) -> tuple[Array, Array]:
    """Place and signed size of the weighted error's peak between each two changes of sign."""
    grid, amplitude = symmetry.dense_amplitude(taps)
    spans = [usable_span(band, symmetry) for band in bands]
    # Lobes crowd together beside an edge, and a narrow band may fall between the grid's points.
    crowded = 1 - np.cos(np.linspace(0, np.pi / 2, 41))
    reaches = [min((high - low) / 2, 2 / symmetry.length) for low, high in spans]
    extra = np.unique(
        np.concatenate(
            [low + reach * crowded for (low, _), reach in zip(spans, reaches, strict=True)]
            + [high - reach * crowded[:-1] for (_, high), reach in zip(spans, reaches, strict=True)]
            + ([] if also_at is None else [also_at])
        )
    )
    grid, first = np.unique(np.concatenate([extra, grid]), return_index=True)
    amplitude = np.concatenate([symmetry.amplitude(taps, extra), amplitude])[first]

    places, sizes = [], []
    for band, (low, high) in zip(bands, spans, strict=True):
        inside = slice(np.searchsorted(grid, low), np.searchsorted(grid, high, "right"))
        cycles = grid[inside]
        error = band.weights(cycles) * (band.target(cycles) - amplitude[inside])
        tops = largest_of_each_sign(error)
        place, size = cycles[tops], error[tops]
        inner = (tops > 0) & (tops < cycles.size - 1)
        place[inner], size[inner] = parabola_tops(cycles, error, tops[inner])
        places.append(place)
        sizes.append(size)
    return np.concatenate(places), np.concatenate(sizes)


def usable_span(band: Band, symmetry: Symmetry) -> tuple[float, float]:
    """The band, less a sliver at a forced null, where the error says nothing."""
    sliver = min(0.01 / symmetry.length, (band.high - band.low) / 100)
    return (
        max(band.low, sliver) if 0.0 in symmetry.nulls else band.low,
        min(band.high, 0.5 - sliver) if 0.5 in symmetry.nulls else band.high,
    )


def largest_of_each_sign(values: Array) -> np.ndarray:
    """The index of the largest value in each run of one sign."""
    changes = np.diff(values > 0, prepend=values[0] <= 0)
    runs, sizes = np.cumsum(changes) - 1, np.abs(values)
    tops = np.flatnonzero(sizes == np.maximum.reduceat(sizes, np.flatnonzero(changes))[runs])
    return tops[np.diff(runs[tops], prepend=-1) > 0]


def alternations(taps: Array, symmetry: Symmetry, bands: list[Band], within: float = 0.02) -> int:
    """How often the error reaches its peak with alternating sign.

    The best approximation with R free taps is the one that does so at least R + 1 times.
    """
    _, sizes = error_peaks(taps, symmetry, bands)
    return largest_of_each_sign(sizes[np.abs(sizes) >= (1 - within) * np.abs(sizes).max()]).size
