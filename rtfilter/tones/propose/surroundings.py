"""What sounds beside the lines of a ridge: the floor under them, and the voice that crosses them.

A fit that is agile enough for a real machine also follows a harmonic of a voice that lies on the
line, and then leaves no residual to show it. The voice's other harmonics do show it.
"""

from typing import NamedTuple

import numpy as np

from rtfilter.tones.model.envelope import Reals
from rtfilter.tones.propose.spectrogram import Spectrogram

_OFFSETS = np.array([side * bins for side in (-1, 1) for bins in range(3, 17, 2)])
"""Bins from a line: past its main lobe, and as far as a voice's next harmonic can be."""
_QUIET_SHARE = 0.25
"""Of its time, even fluent speech leaves a bin alone."""
_QUIET_BIAS = 3.5
"""The mean power of noise over its quantile at that share."""
_SWAY = 4.0
"""As a ratio of powers: the highest of so many bins of noise seldom passes its mean by more."""


class Surroundings(NamedTuple):
    voice: Reals
    """(lines, 1, frames): the squared amplitude of the strongest passing partial nearby."""
    floor: Reals
    """(lines, 1, 1): the steady noise in 1 Hz, in the same units."""


def surroundings_of(
    spectrogram: Spectrogram, times: Reals, pitch: Reals, harmonics: Reals
) -> Surroundings:
    count, width = spectrogram.levels.shape
    places = times * spectrogram.frame_rate
    frames = np.arange(*np.clip([int(places[0]), int(places[-1]) + 2], [0, 1], [count - 1, count]))
    lines = np.outer(harmonics, np.interp(frames, places, pitch)) / spectrogram.step
    bins = np.clip(np.rint(lines).astype(np.int32)[:, None] + _OFFSETS[:, None], 2, width - 1)
    power = np.exp(spectrogram.levels[frames, bins] * np.float32(np.log(10) / 10))
    quiet = _QUIET_BIAS * np.sort(power)[..., int(_QUIET_SHARE * len(frames)), None]
    voice = np.maximum((power - _SWAY * quiet).max(axis=1), 0)
    floor = np.sort(quiet, axis=1)[:, len(_OFFSETS) // 2, None] / (1.5 * spectrogram.step)
    nearest = np.clip(np.rint(places).astype(int) - frames[0], 0, len(frames) - 1)
    return Surroundings(voice[:, None, nearest].astype(float), floor.astype(float))
