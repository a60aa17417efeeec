"""What a gain cannot do: under 2 kHz, each bin also takes in some of the four around it.

A gain leaves a harmonic with the phase that the noise gave it. Its neighbours in time and in
frequency hold the same harmonic under other noise, so a complex sum of them comes nearer. This is
deep filtering (Mack and Habets, 2020). A small network sets the taps, all bins side by side.
"""

import math
from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, clear, pointer
from rtfilter.separator.cues import CELLS, CUES
from rtfilter.separator.network import HIDDEN, PATCHES, ROWS, SIGNS, WIDTH, multiply

FILTERED_BINS = WIDTH
AROUND = ((0, 0), (0, -1), (0, 1), (-1, 0), (1, 0))
"""Each tap's place, in frames and bins. For live sound, the next frame is silent."""
GAINS_AROUND = (*AROUND, (0, -2), (0, 2))
LIKENESSES = 3 * (len(AROUND) - 1)
LEAST_GAIN = 1e-3


@helper(fastmath=True)
def _beside(spectrum: Any, stride: int, k: int, frames: int, bins: int) -> complex:
    """A neighbour of bin k. A hop of half a frame turns every other bin over."""
    sign = 1 - 2 * (k * frames % 2)
    return complex(spectrum[frames * stride + k + bins]) * sign if k + bins >= 0 else 0j


@helper(forceinline=False, fastmath=True)
def compare(spectra: Any, channels: int, bins: int, out: Any) -> None:
    """LIKENESSES rows: each neighbour's phase and level against its bin's, over all channels.

    The frames before and after lie on each side of `spectra`.
    """
    for tap in range(1, len(AROUND)):
        rows, (dt, dk) = advance(out, 3 * (tap - 1) * FILTERED_BINS), AROUND[tap]
        for k in range(FILTERED_BINS):
            shared, own, other = 0j, 1e-100, 0.0
            for channel in range(channels):
                spectrum = advance(spectra, channel * bins)
                x, y = complex(spectrum[k]), _beside(spectrum, channels * bins, k, dt, dk)
                shared += y * x.conjugate()
                own, other = own + x.real**2 + x.imag**2, other + y.real**2 + y.imag**2
            scale = 2 / (own + other)
            rows[k], rows[FILTERED_BINS + k] = shared.real * scale, shared.imag * scale
            rows[2 * FILTERED_BINS + k] = other * scale - 1


@helper(forceinline=False, fastmath=True)
def choose(layer: Any, gains: Any, cues: Any, signs: Any, scratch: Any, taps: Any) -> None:
    """Write a real and an imaginary row for each tap. `signs` begin with those of `compare`."""
    own = advance(signs, (LIKENESSES + len(GAINS_AROUND)) * FILTERED_BINS)
    for k in range(FILTERED_BINS):
        for row in range(len(GAINS_AROUND)):
            dt, dk = GAINS_AROUND[row]
            gain = gains[dt * CELLS + k + dk] if k + dk >= 0 else 0
            signs[(LIKENESSES + row) * FILTERED_BINS + k] = 2 * gain - 1
        own[k] = math.log(gains[k] + LEAST_GAIN) / 3 + 1
        for cue in range(CUES):
            own[(1 + cue) * FILTERED_BINS + k] = cues[k * CUES + cue]
    first, second = scratch, advance(scratch, HIDDEN * FILTERED_BINS)
    _rectified(layer.first, SIGNS, signs, layer.first_bias, first)
    _rectified(layer.second, HIDDEN, first, layer.second_bias, second)
    for i in range(HIDDEN * FILTERED_BINS):
        first[i] += second[i]
    clear(taps, ROWS)
    multiply(pointer(layer.last, np.float32), HIDDEN, HIDDEN, first, taps, taps)


@helper
def _rectified(matrix: Any, depth: int, rows: Any, bias: Any, out: Any) -> None:
    for row in range(0, HIDDEN, PATCHES):
        factors, at = advance(pointer(matrix, np.float32), row * depth), row * FILTERED_BINS
        start = advance(pointer(bias, np.float32), at)
        multiply(factors, depth, depth, rows, start, advance(out, at))
    for i in range(HIDDEN * FILTERED_BINS):
        out[i] = max(out[i], np.float32(0))


@helper(fastmath=True)
def kept_of(spectrum: Any, stride: int, gains: Any, taps: Any, k: int) -> complex:
    """What the taps keep of bin k's share of noise. They read only what the gains have kept."""
    total = 0j
    for tap in range(len(AROUND)):
        dt, dk = AROUND[tap]
        factor = complex(taps[2 * tap * FILTERED_BINS + k], taps[(2 * tap + 1) * FILTERED_BINS + k])
        total += factor * gains[dt * CELLS + k + dk] * _beside(spectrum, stride, k, dt, dk)
    return total
