"""The scale of semitones that is being played, if any, and how near a line is to it or to mains."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.model.thresholds import MAINS_HZ

_STEPS = 10
"""In a semitone."""
_SEMITONES = np.arange(-24 * _STEPS, 27 * _STEPS + 1) / _STEPS
"""From A4: 110 Hz to 2.1 kHz."""
HIGHEST_HZ = 2100.0
_LEAST_RIPPLE_DB = 1.5
"""Of a once-a-semitone ripple in the spectrum that marks music. Speech has under 1."""
_LARGEST_PEAK_DB = 15.0
"""No one line may decide."""


def cents_off_scale(hz: float, reference: float = 440.0) -> float:
    """The distance to the nearest note of the scale of semitones through `reference`."""
    return 100 * abs(math.remainder(12 * math.log2(hz / reference), 1))


@dataclass(frozen=True)
class Scale:
    is_played: bool = False
    reference: float = 440.0
    """Hz of its A."""


def scale_of(power: NDArray[np.floating], step: float, lines: Iterable[float] = ()) -> Scale:
    """From a power spectrum of some seconds, every `step` Hz from 0.

    `lines` are the frequencies under judgement, which must not vouch for themselves.
    """
    edges = np.round(440 * 2 ** ((_SEMITONES - 0.5 / _STEPS) / 12) / step).astype(int)
    edges = edges[edges < len(power)]
    sums = np.add.reduceat(power[: edges[-1] + 1], edges[:-1], dtype=float)
    level = 10 * np.log10(sums / np.maximum(np.diff(edges), 1) + 1e-30)
    centres = (edges[1:] + edges[:-1]) * step / 2
    free = np.ones(len(level))
    for hz in lines:
        free *= np.abs(centres - hz) > 1 + 0.005 * hz
    window = np.ones(2 * _STEPS + 1)
    around = np.convolve(level * free, window, "same") / (np.convolve(free, window, "same") + 1e-9)
    peaks = np.clip(level - around, -_LARGEST_PEAK_DB, _LARGEST_PEAK_DB)
    ripple = 2 * np.mean(free * peaks * np.exp(2j * np.pi * _SEMITONES[: len(level)]))
    if abs(ripple) <= _LEAST_RIPPLE_DB:
        return Scale()
    return Scale(True, 440 * 2 ** float(np.angle(ripple) / (2 * np.pi) / 12))


def off_mains(fundamental: float) -> float:
    """The distance from the nearer mains frequency, as a fraction."""
    return min(abs(fundamental / nominal - 1) for nominal in MAINS_HZ)
