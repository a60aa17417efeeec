"""A filter of each kind, in each structure that takes it."""

import numpy as np
from scipy import signal

import rtfilter as rt

RATE = 48000
FILTERS = {
    "elliptic": rt.Filter.from_sos(signal.ellip(5, 0.5, 50, 0.3, output="sos"), RATE),
    "long iir": rt.Filter.from_sos(signal.butter(18, 0.5, output="sos"), RATE),
    "quiet": rt.Filter.from_ba([0.004, 0.002], [1, -1.2, 0.8], RATE),
    "odd": rt.Filter.from_taps(signal.firwin(21, 0.3), RATE),
    "antisymmetric": rt.Filter.from_taps(signal.remez(16, [0.1, 0.5], [1], type="hilbert"), RATE),
    "decay": rt.Filter.from_taps(0.3 * (-0.8) ** np.arange(11), RATE),
    "echo": rt.Filter.from_taps([0, 0.5, *[0] * 40, -0.5], RATE),
}
STRUCTURES = {
    "elliptic": ("direct", "cascade", "parallel", "lattice"),
    "long iir": ("cascade",),
    "quiet": ("direct", "parallel"),
    "odd": ("direct", "linear-phase", "cascade", "linear-phase-cascade", "frequency-sampling"),
    "antisymmetric": ("linear-phase", "linear-phase-cascade"),
    "decay": ("lattice", "direct"),
    "echo": ("direct",),
}
CASES = [(name, structure) for name, names in STRUCTURES.items() for structure in names]


def damping_of(structure):
    """The default for long words rings for a million samples, which is slow to measure."""
    return 0.99 if structure == "frequency-sampling" else None


def hard_signal(bits, frames=600):
    """Quiet noise, then full-scale noise and a square wave, which saturate, then silence."""
    top, random = 2 ** (bits - 1), np.random.default_rng(bits)
    square = np.where(np.arange(frames // 4) % 14 < 7, top - 1, -top)
    noises = [random.integers(-peak, peak, frames // 4) for peak in (top // 8, top)]
    return np.concatenate([*noises, square, np.zeros(frames // 4, int)])
