"""Audio at half its rate, and at twice. A low line is far cheaper to read and make at a low rate.

Sample n of the lower rate lies on sample 2n of the higher.
"""

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper, kernel

Singles = NDArray[np.float32]

_CLEAN_SHARE = 0.35
"""Of the lower rate. Under it, each step errs by less than -94 dB."""
_LEAST_HOP = 32
"""Samples at the lowest rate. The steps together reach less far."""
_PAIRS = 11
_DISTANCES = np.arange(_PAIRS) + 0.5
_TAPS = np.sinc(_DISTANCES) * np.i0(10 * np.sqrt(1 - (_DISTANCES / _PAIRS) ** 2))
_TAPS = (_TAPS / (2 * _TAPS.sum())).astype(np.float32)
"""Half of a Kaiser-windowed sinc, which gives the sound midway between two samples."""
_BLOCK = 1024
"""Samples. Few enough to stay in the processor's cache."""


def depth_for(hop: int, turns: float) -> int:
    """How often the rate can be halved, for frames whose sound makes at most `turns` a hop."""
    depth = 0
    while hop % 2 == 0 and hop // 2 >= max(turns / _CLEAN_SHARE, _LEAST_HOP):
        hop, depth = hop // 2, depth + 1
    return depth


def halved(samples: Singles, times: int = 1) -> Singles:
    """Of (channels, samples), with silence past their ends."""
    for _ in range(times):
        out = np.empty((len(samples), (samples.shape[1] + 1) // 2), np.float32)
        _halve(np.ascontiguousarray(samples), np.empty(_BLOCK + 2 * _PAIRS, np.float32), out)
        samples = out
    return samples


def doubled(samples: Singles, times: int = 1) -> Singles:
    """The same, the other way."""
    for _ in range(times):
        out = np.empty((len(samples), 2 * samples.shape[1]), np.float32)
        _double(np.ascontiguousarray(samples), np.empty(_BLOCK + 2 * _PAIRS, np.float32), out)
        samples = out
    return samples


@helper(fastmath=True)
def _midway(row: Singles, n: int) -> np.float32:
    """Between samples n + _PAIRS - 1 and n + _PAIRS."""
    total = np.float32(0)
    for k in range(_PAIRS):
        total += _TAPS[k] * (row[np.uint64(n + _PAIRS - 1 - k)] + row[np.uint64(n + _PAIRS + k)])
    return total


@helper
def _gather(row: Singles, start: int, step: int, out: Singles) -> None:
    """Every `step`th sample from `start` on, with silence past the ends."""
    if start >= 0 and start + step * len(out) <= len(row):
        for n in range(len(out)):
            out[n] = row[np.uint64(start + step * n)]
    else:
        for n in range(len(out)):
            at = start + step * n
            out[n] = row[at] if 0 <= at < len(row) else np.float32(0)


@kernel(fastmath=True)
def _halve(samples: Singles, odd: Singles, out: Singles) -> None:
    for channel in range(len(samples)):
        for first in range(0, out.shape[1], _BLOCK):
            _gather(samples[channel], 2 * (first - _PAIRS) + 1, 2, odd)
            even, part = samples[channel, 2 * first :], out[channel, first : first + _BLOCK]
            for n in range(len(part)):
                part[n] = np.float32(0.5) * (even[2 * n] + _midway(odd, n))


@kernel(fastmath=True)
def _double(samples: Singles, near: Singles, out: Singles) -> None:
    for channel in range(len(samples)):
        for first in range(0, samples.shape[1], _BLOCK):
            _gather(samples[channel], first - _PAIRS + 1, 1, near)
            both = out[channel, 2 * first : 2 * (first + _BLOCK)]
            for n in range(len(both) // 2):
                both[2 * n], both[2 * n + 1] = near[n + _PAIRS - 1], _midway(near, n)
