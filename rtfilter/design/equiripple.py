"""The linear-phase FIR with the least peak weighted error, by the Remez exchange.

scipy.signal.remez fails at long, deep or narrow jobs, and can crash the process. This differs in
three ways. It starts from the spacing that the extrema of a long filter tend to, so every band has
its share however narrow it is. It follows extrema off the grid. And it corrects each interpolation
by its own residual, which keeps deep stopbands above the rounding; where that fails, while a point
crawls from one band to another, it solves the equations in full.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rtfilter.design.bands import Band, error_peaks, largest_of_each_sign, usable_span
from rtfilter.design.linear_phase import Array, Symmetry
from rtfilter.design.spread import Spread

_MOST_EXCHANGES = 60
_MOST_STALLS = 2
_STARTING_IMBALANCE = 1e5
_LEVEL_WITHIN = 1e-3


def equiripple_taps(symmetry: Symmetry, bands: list[Band]) -> Array:
    """The taps with the least peak error that it reaches. The caller measures them."""
    count = symmetry.unknowns + 1
    best, least, highest, stalls = np.zeros(symmetry.length), np.inf, 0.0, 0
    with np.errstate(all="ignore"):
        reference = _first_reference(symmetry, bands)
        for _ in range(_MOST_EXCHANGES):
            taps, level = reference.levelled()
            if not np.isfinite(taps).all():
                break
            places, sizes = error_peaks(taps, symmetry, bands, reference.places)
            worst = np.abs(sizes).max()
            if worst < least:
                best, least = taps, worst
            # Each exchange raises the levelled error, until rounding takes over.
            stalls += level <= highest
            highest = max(highest, level)
            # The optimum lies between the levelled error and the worst.
            if not worst > level * (1 + _LEVEL_WITHIN) or stalls > _MOST_STALLS:
                break
            chosen = _alternating(sizes, count)
            if chosen.size < count:
                break
            reference = _Reference(places[chosen], symmetry, bands)
    return best


class _Reference:
    """The frequencies at which the error is made equal in size and alternating in sign.

    The amplitude is a fixed factor, which holds the forced nulls, times a polynomial in cos 2πf.
    """

    def __init__(self, places: Array, symmetry: Symmetry, bands: list[Band]) -> None:
        self.places, self._symmetry = places, symmetry
        self._nodes = np.cos(2 * np.pi * places)
        self._factor = _fixed_factor(symmetry, places)
        self._signs = (-1.0) ** np.arange(places.size)
        self._target, self._swing = np.empty(places.size), np.empty(places.size)
        owners = np.searchsorted([(a.high + b.low) / 2 for a, b in pairwise(bands)], places)
        for index, band in enumerate(bands):
            own = owners == index
            self._target[own] = band.target(places[own])
            self._swing[own] = self._signs[own] / band.weights(places[own])
        logs = np.empty(places.size)
        for rows, differences in self._differences(self._nodes):
            np.fill_diagonal(differences[:, rows], 1.0)
            logs[rows] = _log_products(differences)
        self._barycentric = self._signs * np.exp(logs.min() - logs)

    @property
    def level(self) -> float:
        """A lower bound on the peak error of any filter of this length."""
        return abs(self._level_for(self._target))

    @property
    def imbalance(self) -> float:
        """How much more one point sways the result than another. Rounding grows with it."""
        sway = np.abs(self._barycentric * self._swing)
        return float(sway.max() / sway.min())

    def levelled(self) -> tuple[Array, float]:
        """The taps whose error alternates on the reference, and the size of that error."""
        taps, level, residual = np.zeros(self._symmetry.length), 0.0, self._target
        for _ in range(4):
            step = self._level_for(residual)
            taps = taps + self._interpolated(residual - step * self._swing)
            level += step
            reached = self._symmetry.amplitude(taps, self.places)
            residual = self._target - level * self._swing - reached
            miss = np.abs(residual / self._swing).max()
            if miss < 1e-4 * abs(level):
                break
        if miss < 0.1 * abs(level) or self.imbalance < _STARTING_IMBALANCE:
            return taps, abs(level)
        return self._solved()

    def _solved(self) -> tuple[Array, float]:
        """Elimination costs the cube of the length, but its residual is small on any reference."""
        equations = np.column_stack([self._symmetry.basis(self.places), self._swing])
        try:
            solution = np.linalg.solve(equations, self._target)
        except np.linalg.LinAlgError:
            solution = np.full(self.places.size, np.nan)
        return self._symmetry.taps(solution[:-1]), abs(solution[-1])

    def _level_for(self, amplitudes: Array) -> float:
        scaled = self._barycentric / self._factor
        return float(scaled @ amplitudes / (scaled @ self._swing))

    def _interpolated(self, amplitudes: Array) -> Array:
        samples = self._symmetry.sample_places()
        terms = np.column_stack([self._barycentric * amplitudes / self._factor, self._barycentric])
        sums = np.empty((samples.size, 2))
        # The nudge keeps a sample off a node, where the formula is 0 / 0.
        for rows, differences in self._differences(np.cos(2 * np.pi * samples)):
            differences += 1e-100
            sums[rows] = np.reciprocal(differences, out=differences) @ terms
        polynomial = sums[:, 0] / sums[:, 1]
        return self._symmetry.through_samples(polynomial * _fixed_factor(self._symmetry, samples))

    def _differences(self, points: Array) -> Iterator[tuple[slice, Array]]:
        """points - nodes, in slabs that stay in the processor's cache."""
        height = max(1, 2**16 // self._nodes.size)
        for start in range(0, points.size, height):
            rows = slice(start, start + height)
            yield rows, points[rows, None] - self._nodes


def _log_products(rows: Array) -> Array:
    """log |product| of each row. Multiplying eight at a time spares most of the logarithms."""
    whole = rows.shape[1] // 8 * 8
    eights = rows[:, :whole].reshape(len(rows), 8, -1).prod(axis=1)
    return np.log(np.abs(eights)).sum(axis=1) + np.log(np.abs(rows[:, whole:].prod(axis=1)))


def _fixed_factor(symmetry: Symmetry, cycles: Array) -> Array:
    factor = np.ones(cycles.size)
    for null in symmetry.nulls:
        factor *= np.sin(np.pi * np.abs(cycles - null))
    return factor


def _alternating(sizes: Array, count: int) -> np.ndarray:
    """The indices of `count` large peaks that alternate in sign, or of fewer if there are not."""
    kept = largest_of_each_sign(sizes)
    while kept.size > count:
        heights = np.abs(sizes[kept])
        least = int(np.argmin(heights))
        if kept.size == count + 1 or least in (0, kept.size - 1):
            kept = kept[1:] if heights[0] < heights[-1] else kept[:-1]
        else:
            neighbour = least - 1 if heights[least - 1] < heights[least + 1] else least + 1
            kept = np.delete(kept, [least, neighbour])
    return kept


def _first_reference(symmetry: Symmetry, bands: list[Band]) -> _Reference:
    """Points spread as a long filter's extrema are, and moved between bands while that helps."""
    count = symmetry.unknowns + 1
    spread = Spread([usable_span(band, symmetry) for band in bands])
    # No extremum lies on a forced null: the nearest is half a lobe away.
    before = np.array([b.low == 0 and 0.0 in symmetry.nulls and not b.relative for b in bands]) / 2
    after = np.array([b.high == 0.5 and 0.5 in symmetry.nulls for b in bands]) / 2

    def reference(counts: np.ndarray) -> _Reference:
        return _Reference(spread.points(counts, before, after), symmetry, bands)

    ideal = spread.natural_shares * max(count - len(bands), 0) + min(1, count / len(bands))
    counts = np.diff(np.round(np.cumsum(ideal) + 1e-9), prepend=0).astype(int)
    best = reference(counts)
    # A point can reach the next band but one only by a long crawl, so that move is tried too.
    unit = np.eye(len(bands), dtype=int)
    moves = [*(unit[1:] - unit[:-1]), *(unit[2:] - unit[:-2])]
    for _ in range(3):
        start = best
        for move in (*moves, *(-move for move in moves)):
            while (counts + move).min() > 0 and spread.allows(counts + move - 1 + before + after):
                tried = reference(counts + move)
                sound = tried.imbalance <= max(best.imbalance, _STARTING_IMBALANCE)
                if not (sound and tried.level > best.level):
                    break
                best, counts = tried, counts + move
        if best is start or len(bands) == 2:
            break
    return best
