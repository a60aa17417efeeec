"""How far each frame can be trusted: the inverse of the programme's power beside the line."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.jit import kernel
from rtfilter.tones.baseband.frames import Complexes, Flags, Reals

_NEAR = 3
"""Frames on each side that a local power is taken over."""
_AROUND = 40
_QUIETEST = 1e-9
"""The least noise power believed, re the line's. It keeps the smoother's arithmetic sound."""


def power_of(values: NDArray[Any]) -> NDArray[Any]:
    power = np.abs(values)
    power *= power
    return power


def middle_of(values: NDArray[Any]) -> Any:
    """The upper median along the last axis. `np.median` takes far longer on short rows."""
    return np.sort(values)[..., values.shape[-1] // 2]


def running_sum(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """Sums over `reach` places on each side along the last axis, nothing lying past the ends."""
    if np.iscomplexobj(values):
        return running_sum(values.real, reach) + 1j * running_sum(values.imag, reach)
    rows = np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])
    out = np.empty_like(rows)
    _running_sum(rows, reach, out)
    return out.reshape(values.shape)


def local_mean(values: NDArray[Any], weights: Reals, reach: int) -> NDArray[Any]:
    return running_sum(weights * values, reach) / (running_sum(weights, reach) + 1e-300)


def local_power(values: Complexes, usable: Flags) -> Reals:
    """The mean power of the usable frames within about 75 ms. It is never 0."""
    rows = np.ascontiguousarray(values).reshape(-1, *usable.shape)
    out = np.empty(rows.shape)
    _local_power(
        rows, np.ascontiguousarray(usable), np.empty((2, usable.shape[1] + 2 * _NEAR)), out
    )
    return out.reshape(values.shape)


def weights_for(residual: Complexes, usable: Flags, line_power: Reals | float = 0.0) -> Reals:
    """Inverse variances for (lines, channels, frames), given what a fit left. 0 where unusable."""
    return weights_from(local_power(residual, usable), usable, line_power)


def weights_from(power: Reals, usable: Flags, line_power: Reals | float) -> Reals:
    """The same, given the programme's local power."""
    variance = power + _QUIETEST * line_power
    # So few frames are often quiet by luck. The quiet level nearby tempers that.
    quiet = running_sum(usable, _AROUND) / (running_sum(usable / variance, _AROUND) + 1e-300)
    weights = usable / (variance + 0.5 * quiet)
    fullness = np.vecdot(weights, variance) + 1e-300
    weights *= ((usable.sum(axis=-1) + 1e-300) / fullness)[..., None]
    return weights


@kernel
def _running_sum(values: Reals, reach: int, out: Reals) -> None:
    # Each sum is the tail of one block plus the head of the next. Subtracting from a running total
    # would leave loud frames' rounding error in the quiet ones.
    size, width = values.shape[1], 2 * reach + 1
    for row in range(values.shape[0]):
        for start in range(0, size, width):
            tail = 0.0
            for t in range(start + width - 1, start - 1, -1):
                if 0 <= t - reach < size:
                    tail += values[row, t - reach]
                if t < size:
                    out[row, t] = tail
            head = 0.0
            for t in range(start + 1, min(start + width, size)):
                if t + reach < size:
                    head += values[row, t + reach]
                out[row, t] += head


@kernel(fastmath=True)
def _local_power(values: Complexes, usable: Flags, padded: Reals, out: Reals) -> None:
    powers, counts = padded[0], padded[1]
    for t in range(padded.shape[1]):
        powers[t] = counts[t] = 0.0
    for line in range(values.shape[0]):
        for channel in range(values.shape[1]):
            for t in range(values.shape[2]):
                value = values[line, channel, t]
                counts[t + _NEAR] = usable[channel, t]
                powers[t + _NEAR] = usable[channel, t] * (value.real**2 + value.imag**2)
            for t in range(values.shape[2]):
                power, count = 0.0, 1e-9
                for offset in range(2 * _NEAR + 1):
                    share = _NEAR + 1.0 - abs(offset - _NEAR)
                    power += share * powers[t + offset]
                    count += share * counts[t + offset]
                out[line, channel, t] = power / count + 1e-40
