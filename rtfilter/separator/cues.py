"""What the network sees of a frame: a few cues for each cell. None depends on the input's level.

A frame lasts 32 ms, so bins are 31.25 Hz apart at any rate. A cell is one bin up to 3 kHz, where
harmonics must be told apart, and several above. Channels are summed as powers and as products of
their own bins, so their polarity and their delays do not matter.
"""

import math
from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper

FRAME_SECONDS = 0.032
SINGLE_BINS = 96
EDGES = np.cumsum([0] + [1] * SINGLE_BINS + [2] * 48 + [4] * 24 + [8] * 16 + [12] * 8)
"""The first bin of each cell, and 16 kHz."""
CELLS, CUES = len(EDGES) - 1, 8

_LOUDNESS_FRAMES, _MEAN_FRAMES = 200, 100
"""Time constants: a sentence, and a few words."""
_FLOOR_FALLS, _FLOOR_RISES = 1 / 8, 1 / 150
"""Per frame. The floor finds a pause between words, and barely moves during one word."""
_MOST_JUMP = 1e3
"""Times the running loudness, for one frame, so that a bang does not deafen it for a minute."""
_FAINTEST = 1e-9
"""As a share of the running loudness. What is 90 dB down looks like an empty band."""
_PERIODS = np.arange(24, 168) / 12_000
"""Of pitches from 500 down to 72 Hz, in seconds: a quarter of a cycle apart at 3 kHz."""
_LAGS = len(_PERIODS)
_COMBS = np.cos(2 * np.pi * np.outer(_PERIODS, np.arange(SINGLE_BINS)) / FRAME_SECONDS).astype("f4")

MEMORY = np.dtype(
    [
        ("frames", "f8"),
        ("loudness", "f8"),
        ("power", "f8", CELLS),
        ("turn", "c16", CELLS),
        ("last_turn", "c16", CELLS),
        ("overlap", "f8", CELLS),
        ("smooth", "f8", CELLS),
        ("mean", "f8", CELLS),
        ("floor", "f8", CELLS),
        ("peaks", "f4", SINGLE_BINS),
        ("comb", "f4", SINGLE_BINS),
        ("periodicity", "f4", _LAGS),
    ]
)
"""What the cues keep from frame to frame. All zeros is the start of a stream."""


@helper(forceinline=False, fastmath=True)
def gather(memory: Any, spectrum: Any, previous: Any, bins: int) -> None:
    """Add one channel's first `bins` bins to the frame. `previous` is its last frame's."""
    for cell in range(CELLS):
        power, turn, overlap = 0.0, 0j, 0.0
        for k in range(EDGES[cell], min(EDGES[cell + 1], bins - 1)):
            z = spectrum[k]
            power += z.real**2 + z.imag**2
            # A hop of half a frame turns every other bin over.
            turn += z * previous[k].conjugate() * (1 - 2 * (k % 2))
            overlap += (z * (spectrum[abs(k - 1)] + spectrum[k + 1]).conjugate()).real
        memory.power[cell] += power
        memory.turn[cell] += turn
        memory.overlap[cell] += overlap


@helper(forceinline=False, fastmath=True)
def describe(memory: Any, cues: Any) -> None:
    """Write the CELLS * CUES cues of what has been gathered, and begin the next frame."""
    total = 0.0
    for cell in range(CELLS):
        total += memory.power[cell] / CELLS
    if total < 1e-60:  # digital silence says nothing of the noise, so it leaves the memory alone
        for index in range(CELLS * CUES):
            cues[index] = 0
        return
    memory.frames += 1
    fresh = 1 / memory.frames
    total = min(total, _MOST_JUMP * memory.loudness) if memory.loudness else total
    memory.loudness += max(fresh, 1 / _LOUDNESS_FRAMES) * (total - memory.loudness)
    loudness = math.log(memory.loudness)
    for cell in range(CELLS):
        power = memory.power[cell] + _FAINTEST * memory.loudness
        memory.smooth[cell] += max(fresh, 0.4) * (power - memory.smooth[cell])
        level, smooth = math.log(power), math.log(memory.smooth[cell])
        memory.mean[cell] += max(fresh, 1 / _MEAN_FRAMES) * (level - memory.mean[cell])
        pace = _FLOOR_FALLS if smooth < memory.floor[cell] else _FLOOR_RISES
        memory.floor[cell] += max(fresh * fresh, pace) * (smooth - memory.floor[cell])
        turn = memory.turn[cell] / power
        turn /= math.sqrt(turn.real**2 + turn.imag**2) + 1e-3
        size, over = math.sqrt(math.sqrt(power / memory.loudness)), level - memory.floor[cell]
        at = CUES * cell
        cues[at] = (level - loudness + 5) / 5
        cues[at + 1] = min(size, 3.0) - 0.4
        cues[at + 2] = (level - memory.mean[cell]) / 2.5
        cues[at + 3] = (over - 1) / 3
        cues[at + 4] = (smooth - memory.floor[cell] - 1.5) / 3
        # A steady partial turns by the same angle in each hop.
        cues[at + 5] = 0.7 * (turn * memory.last_turn[cell].conjugate()).real
        # Neighbouring bins tell a partial from a click, and where in the frame the energy lies.
        overlap = memory.overlap[cell] / power
        cues[at + 6] = 1.5 * overlap / (1 + abs(overlap)) + 0.5
        cues[at + 7] = 0
        if cell < SINGLE_BINS:
            memory.peaks[cell] = size * min(max(over / 3, 0.0), 1.0)
        memory.last_turn[cell] = turn
        memory.power[cell], memory.turn[cell], memory.overlap[cell] = 0, 0, 0
    _comb(memory)
    for cell in range(SINGLE_BINS):
        cues[CUES * cell + 7] = memory.comb[cell]


@helper(fastmath=True)
def _comb(memory: Any) -> None:
    """Where the harmonics of the likeliest pitches lie, even those that noise hides."""
    size, weights = np.float32(1e-3), np.float32(1e-6)
    for k in range(SINGLE_BINS):
        size += memory.peaks[k]
        memory.comb[k] = 0
    for lag in range(_LAGS):
        match = np.float32(0)
        for k in range(SINGLE_BINS):
            match += _COMBS[lag, k] * memory.peaks[k]
        memory.periodicity[lag] += 0.7 * (match / size - memory.periodicity[lag])
        strength = memory.periodicity[lag]
        if strength > 0:
            weight = strength * strength * strength * strength
            weights += weight
            for k in range(SINGLE_BINS):
                memory.comb[k] += weight * strength * _COMBS[lag, k]
    for k in range(SINGLE_BINS):
        memory.comb[k] = memory.comb[k] * 4 / weights
