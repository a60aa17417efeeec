"""Frames: a line shifted to 0 Hz is one complex amplitude every hop, under `envelope`'s window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]

FRAME_RATE = 40.0
"""Frames a second for a steady line, nearly: `hop_for` rounds the hop."""
OVERLAP = 2.09
"""The sum of the window's autocorrelation: this many frames hold one frame's worth of evidence."""


def hop_for(rate: float) -> int:
    """A whole number of vectors with only small prime factors, so that FFTs of hops are fast."""
    sizes = [8 * 2**a * 3**b * 5**c for a in range(12) for b in range(5) for c in range(3)]
    return min(sizes, key=lambda size: abs(np.log(size * FRAME_RATE / rate)))


def carriers_of(harmonics: Reals, phase: Reals) -> NDArray[np.complex64]:
    """exp(1j * harmonic * phase), as (harmonics, frames). Only single sines are vectorised."""
    turns = np.multiply.outer(harmonics, phase / (2 * np.pi))
    angles = ((turns - np.rint(turns)) * (2 * np.pi)).astype(np.float32)
    carriers = np.empty(angles.shape, np.complex64)
    carriers.real, carriers.imag = np.cos(angles), np.sin(angles)
    return carriers


def usable_frames(silent_hops: Flags) -> Flags:
    """(channels, hops + 1) flags: frames whose window is clear of the ends and of digital silence.

    A silence rarely begins on a hop's edge, so the hop on each side of one is lost too.
    """
    padded = np.pad(silent_hops, ((0, 0), (3, 3)))
    spoiled = np.asarray(sliding_window_view(padded, 6, axis=1).any(axis=2))
    spoiled[:, :2] = spoiled[:, -2:] = True
    return ~spoiled


def runs_of(flags: Flags) -> NDArray[np.intp]:
    """(runs, 2): the first place and the stop of each run of set flags."""
    edges = np.flatnonzero(np.concatenate([flags[:1], flags[1:] != flags[:-1], flags[-1:]]))
    return edges.reshape(-1, 2)
