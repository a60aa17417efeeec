"""Pictures of a recording, made for the view that is asked for, so that every zoom is sharp.

The window follows the zoom: a line and a click come out about equally thin. On a logarithmic axis
that takes longer windows at the bottom, so several transforms are blended.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import UsageError

Reader = Callable[[int, int], NDArray[np.floating]]
"""From a first frame and a count to (channels, frames)."""
Singles = NDArray[np.float32]

FLOOR_DB, STEP_DB = -150.0, 0.6
"""A pixel of value v stands for FLOOR_DB + v * STEP_DB, re a full-scale sine."""
SCALE = {"floor": FLOOR_DB, "step": STEP_DB}
QUICK_SAMPLES, FINE_SAMPLES = 6_000_000, 100_000_000
"""How many samples a picture may transform: the first answer, and the one that follows it."""
_MOST_PIXELS = 4096
_BALANCE = 3.0
"""Above 1, lines are thinner than clicks. Lines are what the user has come for."""
_HUM_SECONDS, _HUM_ROW_HZ = 0.08, 16.0
"""The window that parts harmonics 50 Hz apart, and the rows that are fine enough to show it."""
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.004, 6.0
_COLUMNS_PER_WINDOW = 8
_FEWEST_COLUMNS = 320
_LEAST_POWER = 8
"""Of two, for a window that is shortened to save time."""
_BATCH_SAMPLES = 1 << 19
_STRIP_SECONDS = 30
"""Every transform takes a strip before any takes the next, while a reader still holds its sound."""
_LINE_DB = 9.0
"""How far a peak must stand over its surroundings to be taken for the line that was clicked."""


@dataclass(frozen=True)
class View:
    start: float
    end: float
    low: float
    high: float
    log: bool
    width: int
    height: int

    def __post_init__(self) -> None:
        if not (
            0 <= self.start < self.end < 1e7
            and 0 <= self.low < self.high < 1e7
            and (self.low > 0 or not self.log)
            and all(2 <= size <= _MOST_PIXELS for size in (self.width, self.height))
        ):
            raise UsageError("That view is empty or too large.")

    @property
    def edges(self) -> NDArray[np.float64]:
        """Hz between the rows, from the bottom."""
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, self.height + 1)


def paint(
    read: Reader, rate: float, channels: int, view: View, budget: int, overhead: int = 0
) -> tuple[NDArray[np.uint8], bool]:
    """Rows from the top, and whether a larger `budget` would have given no better.

    A read costs as much as transforming `overhead` samples. There may be fewer columns than asked.
    """
    edges, span = view.edges, (view.end - view.start) * rate
    wanted = np.log2(_window_seconds(view) * rate)
    top = round(float(wanted.max()))
    powers = list(range(top, round(float(wanted.min())) - 1, -2))

    def columns_for(power: int) -> int:
        return int(np.clip(span * _COLUMNS_PER_WINDOW / 2**power, 2, view.width))

    def cost(power: int) -> float:
        return channels * 2**power + overhead * (span > 2**power * view.width)

    def fits(powers: list[int]) -> bool:
        return sum(columns_for(power) * cost(power) for power in powers) <= budget

    best = fits(powers)
    if not best and budget > QUICK_SAMPLES:
        # Shorten the longest windows, and drop those that would leave gaps between the columns.
        shortest = max(powers[-1], round(math.log2(span / view.width)))
        while top > _LEAST_POWER and not fits(powers := [top, *range(top - 2, shortest - 1, -2)]):
            top -= 1
    elif not best:
        # One window for all rows, the longest that leaves enough columns.
        usual = max(round(float(np.median(wanted))), round(math.log2(_HUM_SECONDS * rate)))
        power = min(top, usual)
        while power > _LEAST_POWER and (
            min(columns_for(power), _FEWEST_COLUMNS) * channels * 2**power > budget
        ):
            power -= 1
        powers = [power]
    counts = [min(columns_for(x), max(int(budget / cost(x)), _FEWEST_COLUMNS)) for x in powers]
    picture = np.zeros((view.width if len(powers) > 1 else counts[0], view.height), np.float32)
    wanted = np.clip(wanted, powers[-1], powers[0])
    layers = []
    for power, columns in zip(powers, counts, strict=True):
        weights = np.clip(1 - np.abs(wanted - power) / 2, 0, 1).astype(np.float32)
        if len(rows := np.flatnonzero(weights)):
            band = slice(rows[0], rows[-1] + 1)
            centres = view.start * rate + (np.arange(columns) + 0.5) * span / columns
            bins = edges[band.start : band.stop + 1] * 2**power / rate
            layers.append((centres, 2**power, bins, band, weights[band]))
    count = min(math.ceil(span / rate / _STRIP_SECONDS), *counts)
    strips = [
        [column_levels(read, np.array_split(x[0], count)[n], *x[1:3], channels) for x in layers]
        for n in range(count)
    ]
    for (*_, band, weights), *levels in zip(layers, *strips, strict=True):
        picture[:, band] += _stretched(np.concatenate(levels), len(picture)) * weights
    return np.ascontiguousarray(in_steps(picture).T[::-1]), best


def in_steps(decibels: NDArray[np.floating]) -> NDArray[np.uint8]:
    return np.clip((decibels - FLOOR_DB) / STEP_DB + 0.5, 0, 255).astype(np.uint8)


def peaks(read: Reader, frames: int, columns: int, most: int) -> NDArray[np.float32]:
    """The waveform's height in each column, from at most `most` frames of it."""
    edges = np.linspace(0, frames, columns + 1).astype(np.int64)
    counts = np.clip(np.diff(edges), 1, most)
    parts = (read(int(first), int(count)) for first, count in zip(edges, counts, strict=False))
    return np.array([max(part.max(), -part.min()) for part in parts], np.float32)


def line_near(read: Reader, rate: float, seconds: float, low: float, high: float) -> float | None:
    """Hz of the steady line that passes between `low` and `high` around then, if one does."""
    size = 2 ** round(math.log2(rate * 0.7))
    centres = seconds * rate + np.arange(-4, 5) * size / 4
    # The median over time keeps a line, and loses the syllables that cross it.
    power = np.median(_powers(_windows(read, centres, size), size), axis=0)
    level = 10 * np.log10(power + 1e-30)
    first = int(np.clip(low * size / rate - 1, 1, len(level) - 2))
    last = int(np.clip(high * size / rate + 1, first, len(level) - 2))
    peak = first + int(level[first : last + 1].argmax())
    before, here, after = level[peak - 1 : peak + 2]
    around = np.median(level[max(peak - 16, 0) : peak + 17])
    if here < around + _LINE_DB or here <= max(before, after):
        return None
    return float(peak + (before - after) / (2 * (before - 2 * here + after))) * rate / size


def _row_levels(power: Singles, bins: NDArray[np.float64]) -> Singles:
    """dB of (columns, bins) in the rows between the fractional `bins`. No line falls between."""
    last = power.shape[1] - 1
    centres = np.clip((bins[1:] + bins[:-1]) / 2, 0, last - 1e-3)
    below, share = centres.astype(int), (centres % 1).astype(np.float32)
    rows = power[:, below] * (1 - share) + power[:, below + 1] * share
    if len(wide := np.flatnonzero(np.diff(bins) > 1)):
        starts = np.clip(np.ceil(bins[wide[0] :]).astype(int), 0, last)
        rows[:, wide[0] :] = np.maximum.reduceat(power, starts, axis=1)[:, :-1]
    return 10 * np.log10(rows + np.float32(1e-20))


def _window_seconds(view: View) -> NDArray[np.float64]:
    hertz, span = np.diff(view.edges), view.end - view.start
    seconds = _BALANCE * np.sqrt(span / view.width / hertz)
    # Bins much finer than the rows would cost time and show nothing.
    seconds = np.minimum(seconds, np.minimum(4 / hertz, _LONGEST_SECONDS))
    return np.maximum(seconds, np.where(hertz < _HUM_ROW_HZ, _HUM_SECONDS, _SHORTEST_SECONDS))


def column_levels(
    read: Reader, centres: NDArray[np.float64], size: int, bins: NDArray[np.float64], channels: int
) -> Singles:
    """dB as (columns, rows), from windows of `size` at `centres`, between the `bins`."""
    batch, needed = max(_BATCH_SAMPLES // (size * channels), 1), math.ceil(bins[-1]) + 2
    batches = (centres[first : first + batch] for first in range(0, len(centres), batch))
    return np.concatenate(
        [_row_levels(_powers(_windows(read, each, size), needed), bins) for each in batches]
    )


def _windows(read: Reader, centres: NDArray[np.float64], size: int) -> Singles:
    """(channels, columns, size)"""
    starts = np.round(centres - size / 2).astype(np.int64)
    length = int(starts[-1] - starts[0]) + size
    if length > 2 * size * len(starts):
        return np.stack([read(int(start), size) for start in starts], axis=1, dtype=np.float32)
    whole = np.ascontiguousarray(read(int(starts[0]), length), np.float32)
    return np.lib.stride_tricks.sliding_window_view(whole, size, axis=1)[:, starts - starts[0]]


def _powers(windows: Singles, bins: int) -> Singles:
    """(columns, bins), as the mean over the channels."""
    windows *= _hann(windows.shape[-1])
    spectra = np.fft.rfft(windows, norm="forward")[..., :bins]
    return (np.square(spectra.real) + np.square(spectra.imag)).mean(axis=0)


@lru_cache(maxsize=16)
def _hann(size: int) -> Singles:
    """Scaled so that a sine has its amplitude in a transform that is divided by `size`."""
    return (2 - 2 * np.cos(2 * np.pi * np.arange(size) / size)).astype(np.float32)


def _stretched(levels: Singles, columns: int) -> Singles:
    if len(levels) == columns:
        return levels
    places = np.clip(
        (np.arange(columns) + 0.5) * len(levels) / columns - 0.5, 0, len(levels) - 1.001
    )
    left, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
    return levels[left] * (1 - share) + levels[left + 1] * share
