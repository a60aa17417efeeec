"""A structure's error, measured against arithmetic of about twice the precision."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper, kernel
from rtfilter.engine.chain import Chain
from rtfilter.engine.entry import entry
from rtfilter.engine.schedule import Route
from rtfilter.filter import Filter
from rtfilter.structures.graph import Floats
from rtfilter.structures.stage import Stage

_SLICE_BITS, _SLICES = 14, 5
_NOISE_STEPS = 2**_SLICE_BITS  # so that the noise is a single slice
_LONG_RUN_GROWTH = 3  # of the largest rounding error, from a short probe to minutes of audio


def probe_noise(frames: int) -> Floats:
    """The same full-scale white noise every time."""
    return np.random.default_rng(1).integers(1 - _NOISE_STEPS, _NOISE_STEPS, frames) / _NOISE_STEPS


def stage_output(stage: Stage, samples: Floats) -> Floats:
    output = entry(Chain([stage], [Route([0], None, 0)], 1), samples.dtype)(samples, None)
    assert output is not None
    return output


def stage_error(stage: Stage, filter: Filter, frames: int) -> float:
    def outputs(samples: Floats) -> tuple[Floats, Floats]:
        return stage_output(stage, samples), reference_output([filter], samples)

    if filter.form != "ba":
        return relative_error(*outputs(probe_noise(frames)))
    # Factoring a polynomial moves its poles. The error is then large only near their frequencies,
    # which noise would average away, so the frequency response is compared too.
    with np.errstate(all="ignore"):
        responses = [np.fft.rfft(each, 4 * frames) for each in outputs(np.eye(1, frames)[0])]
    noisy = relative_error(*outputs(probe_noise(frames)))
    return max(_LONG_RUN_GROWTH * noisy, relative_error(*responses))


def relative_error(output: NDArray[Any], reference: NDArray[Any]) -> float:
    """The largest error as a fraction of the reference's peak. Infinite if either overflowed."""
    with np.errstate(all="ignore"):
        error = np.abs(output - reference).max()
        ratio = float(error / np.abs(reference).max()) if error else 0.0
    return ratio if math.isfinite(ratio) else math.inf


def reference_output(filters: Sequence[Filter], samples: Floats) -> Floats:
    """The output of filters in series, from the coefficients that each was given as."""
    high, low = samples.copy(), np.zeros_like(samples)
    # The order does not matter. Convolutions go first because they drop the low halves.
    for filter in sorted(filters, key=lambda filter: filter.form != "taps"):
        if filter.form == "taps":
            high = _exact_convolution(filter.ba[0], high)
            continue
        for b, a in filter.sos.reshape(-1, 2, 3) if filter.form == "sos" else [filter.ba]:
            size = max(b.size, a.size)
            b, a = np.pad(b, (0, size - b.size)), np.pad(a, (0, size - a.size))
            delays = 1 + np.flatnonzero((b[1:] != 0) | (a[1:] != 0))
            _double_double_filter(b, a, delays, np.zeros((2, high.size + size)), high, low)
    return high


def _exact_convolution(taps: Floats, samples: Floats) -> Floats:
    """Cut both into short whole numbers. An FFT convolves those exactly, once it is rounded."""
    size = 1 << (taps.size + samples.size).bit_length()
    pairs = product(_slices(taps, size), _slices(samples, size))
    result = np.zeros(samples.size)
    for (left, high), (right, low) in sorted(pairs, key=lambda pair: pair[0][1] + pair[1][1]):
        result += np.ldexp(np.rint(np.fft.irfft(left * right, size)[: samples.size]), high + low)
    return result


def _slices(values: Floats, size: int) -> Iterator[tuple[Any, int]]:
    """The spectrum of each slice of bits, and the power of two that it counts in."""
    exponent = math.frexp(np.abs(values).max())[1]
    rest = np.ldexp(values, -exponent)
    for _ in range(_SLICES):
        if rest.any():
            rest, exponent = rest * 2**_SLICE_BITS, exponent - _SLICE_BITS
            whole = np.rint(rest)
            rest -= whole
            yield np.fft.rfft(whole, size), exponent


@helper
def _halves(value: float) -> tuple[float, float]:
    scaled = 134217729.0 * value  # 2^27 + 1: Dekker's split into halves whose products are exact
    upper = scaled - (scaled - value)
    return upper, value - upper


@helper
def _add_product(
    high: float, low: float, weight: float, x: float, x_low: float
) -> tuple[float, float]:
    """(high + low) + weight * (x + x_low), as the nearest double and what is left over."""
    product = weight * x
    (w1, w2), (x1, x2) = _halves(weight), _halves(x)
    lost = ((w1 * x1 - product) + w1 * x2 + w2 * x1) + w2 * x2 + weight * x_low
    total = high + product
    taken = total - high
    lost += (high - (total - taken)) + (product - taken) + low
    nearest = total + lost
    return nearest, lost - (nearest - total)


@kernel
def _double_double_filter(b: Any, a: Any, delays: Any, z: Any, high: Any, low: Any) -> None:
    """y[n] = b0 x[n] + z[n];  z[n+k] += b[k] x[n] - a[k] y[n], in place"""
    for n in range(high.size):
        x, x_low = high[n], low[n]
        y, y_low = _add_product(z[0, n], z[1, n], b[0], x, x_low)
        for k in delays:
            part, part_low = _add_product(z[0, n + k], z[1, n + k], b[k], x, x_low)
            z[0, n + k], z[1, n + k] = _add_product(part, part_low, -a[k], y, y_low)
        high[n], low[n] = y, y_low
