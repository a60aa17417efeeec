"""The transforms of overlap-add. They allocate nothing, which no FFT library at hand promises.

A real block of 2M samples is folded into M complex ones, x[n] + j x[n+M]: its polynomial modulo
z^M - j. Products of these convolve modulo z^2M + 1, which is plain convolution while the result
fits in 2M samples.

The FFT is the one that splits a polynomial into remainders, again and again. Modulo z^2S - r², the
halves a and b of a block become a + rb modulo z^S - r, and a - rb modulo z^S + r. So the blocks
form a binary tree, with one factor r at each node; node i has the children 2i and 2i + 1. The
spectrum comes out in the tree's order, which is no matter to a product.

Complex numbers are stored in runs: LANES real parts, then their imaginary parts.
"""

from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import (
    LANES,
    broadcast,
    load,
    multiply_add,
    permute,
    shift_down,
    store,
)
from rtfilter.structures.stage import Floats

RUN = 2 * LANES  # doubles

_CACHED_POINTS = 1024  # a block of this size is finished while it is in the nearest cache

# The last three splits are inside a run. These lanes of two runs are the first and second halves
# of their blocks of 8, 4 and 2. Taking them again undoes it.
_FIRST_4, _SECOND_4 = "0 1 2 3 8 9 10 11", "4 5 6 7 12 13 14 15"
_FIRST_2, _SECOND_2 = "0 1 8 9 4 5 12 13", "2 3 10 11 6 7 14 15"
_FIRST_1, _SECOND_1 = "0 8 2 10 4 12 6 14", "1 9 3 11 5 13 7 15"


def twiddles(size: int) -> Floats:
    """The factor of each node above the runs; then, for each pair of runs, three runs of them."""
    factors = np.exp(1j * np.pi * _turns(size)[:size])
    inside = factors[np.stack(_lane_nodes(size)[0], axis=1)]
    return np.concatenate([factors[: size // LANES].view(np.float64), in_runs(inside).ravel()])


def response_spectra(partitions: Floats, size: int) -> Floats:
    """The spectrum of each row of taps, in runs, scaled for the inverse transform."""
    whole = np.pad(partitions, ((0, 0), (0, 2 * size - partitions.shape[1])))
    twist = np.exp(0.5j * np.pi / size * np.arange(size))
    # Bin k is the value at the root that lies k + 1/4 steps round the circle.
    values = np.fft.ifft((whole[:, :size] + 1j * whole[:, size:]) * twist)
    bins = (_turns(size)[_lane_nodes(size)[1]] * size).astype(int)
    return in_runs(values[:, bins])


def _turns(size: int) -> Floats:
    """For each node, the angle of the c in its modulus z^S - c, in turns. These are exact."""
    levels = [np.zeros(1), np.array([0.25])]
    while len(levels[-1]) < size:
        levels.append((levels[-1][:, None] / 2 + [0, 0.5]).ravel())
    return np.concatenate(levels)


def _lane_nodes(size: int) -> tuple[list[Any], Any]:
    """The node in each lane at the three splits inside runs, and the leaf that each bin is."""
    nodes, splits = np.arange(size // LANES, 2 * size // LANES).repeat(LANES).reshape(-1, RUN), []
    for lanes in _FIRST_4, _FIRST_2, _FIRST_1:
        splits.append(nodes[:, [int(lane) for lane in lanes.split()]])
        nodes = np.hstack([2 * splits[-1], 2 * splits[-1] + 1])
    return splits, nodes.ravel()


def in_runs(values: Any) -> Floats:
    groups = values.reshape(*values.shape[:-1], -1, LANES)
    return np.concatenate([groups.real, groups.imag], axis=-1)


@helper
def load_run(buffer: Any, index: int) -> tuple[Any, Any]:
    return load(buffer, index), load(buffer, index + LANES)


@helper
def store_run(buffer: Any, index: int, run: tuple[Any, Any]) -> None:
    store(buffer, index, run[0])
    store(buffer, index + LANES, run[1])


@helper
def product(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return multiply_add(a[0], b[0], -(a[1] * b[1])), multiply_add(a[0], b[1], a[1] * b[0])


@helper
def _split(a: Any, b: Any, factor: Any) -> Any:
    real, imaginary = product(b, factor)
    return (a[0] + real, a[1] + imaginary), (a[0] - real, a[1] - imaginary)


@helper
def _join(a: Any, b: Any, factor: Any) -> Any:
    """Twice the inverse of `_split`."""
    return (a[0] + b[0], a[1] + b[1]), product((a[0] - b[0], a[1] - b[1]), (factor[0], -factor[1]))


@helper
def _factor(table: Any, node: int) -> tuple[Any, Any]:
    return table[2 * node], table[2 * node + 1]


@helper
def _part(work: Any, index: int) -> tuple[Any, Any]:
    """One register's width of a run. Four whole runs are more than AVX2's registers hold."""
    return load(work, index, REGISTER_LANES), load(work, index + LANES, REGISTER_LANES)


@helper(inline="always")  # by numba, so that the lanes stay constants
def _halves(a: Any, b: Any, first: str, second: str) -> Any:
    firsts = permute(a[0], b[0], first), permute(a[1], b[1], first)
    return firsts, (permute(a[0], b[0], second), permute(a[1], b[1], second))


@helper
def _last_span(size: int) -> int:
    """Blocks are quartered until they are one run or two."""
    while size > RUN:
        size //= 4
    return size


@helper(forceinline=False)
def fft(work: Any, table: Any, size: int) -> None:
    """In place. `table` is `twiddles(size)`."""
    piece, last = size if size < _CACHED_POINTS else _CACHED_POINTS, _last_span(size)
    for start in range(0, size, piece):
        span = size
        while span > last:
            step, node = span // 2, (size + start) // span  # a quarter's doubles
            for block in range(start, start + piece if start % span == 0 else start, span):
                outer, inner = _factor(table, node), _factor(table, 2 * node)
                for point in range(block, block + span // 4, REGISTER_LANES):
                    n = point + (point & -LANES)
                    a, c = _split(_part(work, n), _part(work, n + 2 * step), outer)
                    b, d = _split(_part(work, n + step), _part(work, n + 3 * step), outer)
                    a, b = _split(a, b, inner)
                    c, d = _split(c, d, (-inner[1], inner[0]))
                    store_run(work, n, a)
                    store_run(work, n + step, b)
                    store_run(work, n + 2 * step, c)
                    store_run(work, n + 3 * step, d)
                node += 1
            span //= 4
        for point in range(start, start + piece, RUN):
            inside = advance(table, size // 4 + 3 * point)
            a, b = load_run(work, 2 * point), load_run(work, 2 * point + RUN)
            if last == RUN:
                a, b = _split(a, b, _factor(table, (size + point) // RUN))
            a, b = _halves(a, b, _FIRST_4, _SECOND_4)
            a, b = _split(a, b, load_run(inside, 0))
            a, b = _halves(a, b, _FIRST_2, _SECOND_2)
            a, b = _split(a, b, load_run(inside, RUN))
            a, b = _halves(a, b, _FIRST_1, _SECOND_1)
            a, b = _split(a, b, load_run(inside, 2 * RUN))
            store_run(work, 2 * point, a)
            store_run(work, 2 * point + RUN, b)


@helper(forceinline=False)
def inverse_fft(work: Any, table: Any, size: int) -> None:
    """The steps of `fft` backwards, without the division by `size`."""
    piece, last = size if size < _CACHED_POINTS else _CACHED_POINTS, _last_span(size)
    for start in range(0, size, piece):
        stop = start + piece
        for point in range(start, stop, RUN):
            inside = advance(table, size // 4 + 3 * point)
            a, b = load_run(work, 2 * point), load_run(work, 2 * point + RUN)
            a, b = _join(a, b, load_run(inside, 2 * RUN))
            a, b = _halves(a, b, _FIRST_1, _SECOND_1)
            a, b = _join(a, b, load_run(inside, RUN))
            a, b = _halves(a, b, _FIRST_2, _SECOND_2)
            a, b = _join(a, b, load_run(inside, 0))
            a, b = _halves(a, b, _FIRST_4, _SECOND_4)
            if last == RUN:
                a, b = _join(a, b, _factor(table, (size + point) // RUN))
            store_run(work, 2 * point, a)
            store_run(work, 2 * point + RUN, b)
        span = 4 * last
        while span <= size and stop % span == 0:
            first = start if span < piece else stop - span
            step, node = span // 2, (size + first) // span
            for block in range(first, stop, span):
                outer, inner = _factor(table, node), _factor(table, 2 * node)
                for point in range(block, block + span // 4, REGISTER_LANES):
                    n = point + (point & -LANES)
                    a, b = _join(_part(work, n), _part(work, n + step), inner)
                    c, d = _part(work, n + 2 * step), _part(work, n + 3 * step)
                    c, d = _join(c, d, (-inner[1], inner[0]))
                    a, c = _join(a, c, outer)
                    b, d = _join(b, d, outer)
                    store_run(work, n, a)
                    store_run(work, n + step, b)
                    store_run(work, n + 2 * step, c)
                    store_run(work, n + 3 * step, d)
                node += 1
            span *= 4


@helper
def _load_padded(samples: Any, index: int, count: int) -> Any:
    if index + LANES <= count:
        return load(samples, index)
    vector = broadcast(0.0)
    if index < count:
        for n in range(index, index + LANES):
            vector = shift_down(vector, samples[n] if n < count else 0.0)
    return vector


@helper(forceinline=False)
def fold(samples: Any, count: int, size: int, work: Any) -> None:
    """`count` samples and zeros up to 2 * size, into `work`, ready for `fft`."""
    for n in range(0, size, LANES):
        early, late = _load_padded(samples, n, count), _load_padded(samples, size + n, count)
        store_run(work, 2 * n, (early, late))


@helper(forceinline=False)
def unfold(work: Any, size: int, samples: Any) -> None:
    """The 2 * size samples that `inverse_fft` has left in `work`."""
    for n in range(0, size, LANES):
        early, late = load_run(work, 2 * n)
        store(samples, n, early)
        store(samples, size + n, late)
