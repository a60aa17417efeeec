"""What has no phase to follow: blurred lines, and the echoes and skirts that a fit leaves.

The separator says what is noise, in the pauses and under a voice. The remnant is the part of that
noise which stands over its own floor. The roar below stays, for `denoise` to take.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from rtfilter.separator.stretch import noise_in, primed
from rtfilter.separator.wishes import Wishes
from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.model.envelope import Singles
from rtfilter.tones.model.octaves import depth_for
from rtfilter.tones.propose.spectrogram import floor_of, short_spectra, window_size

_WINDOW_SECONDS, _OVERLAPS = 0.096, 3
_VOICE_HZ = 7000.0
"""The separator hears at least so high, or it would miss a voice's consonants."""
BLOCK_FRAMES, _FLOOR_BINS = 8, 16
"""The floor is read once in a quarter of a second, from 170 Hz on each side."""
_STANDS_OUT = 3.0
"""As a ratio of powers to the floor. Half of such an excess is taken, and more of a higher one."""


class Remnant:
    """Maps are (frames, bins), of the channels' summed power."""

    def __init__(self, residual: Residual, highest: float, voices_only: bool) -> None:
        """It reads up to `highest` Hz. Unless it is `voices_only`, music is no noise."""
        size = window_size(_WINDOW_SECONDS, residual.rate, 8 * _OVERLAPS)
        self.hop, self.step = size // _OVERLAPS, residual.rate / size
        self.frame_rate = residual.rate / self.hop
        self._bins = min(size // 2, int(highest / self.step) + 2 * _FLOOR_BINS) + 1
        self._frames = -(-(residual.length // self.hop + 2) // BLOCK_FRAMES) * BLOCK_FRAMES
        self._depth = depth_for(self.hop, max(self._bins, _VOICE_HZ / self.step) / _OVERLAPS)
        self._depth -= (self.hop >> self._depth) % 2
        samples, rate = residual.lowered(self._depth), residual.rate / 2**self._depth
        led, lead = primed(samples, rate)
        noise = noise_in(led, rate, Wishes(voices_only), lead)
        self.spectra = self._transform(noise.astype(np.float32))
        """(channels, frames, bins) of the noise."""
        least = np.float32(1e-9 * residual.power)
        self.powers: Singles = power_of(self.spectra).sum(axis=0) + least
        self.heard: Singles = power_of(self._transform(samples)).sum(axis=0) + least
        """Of the noise and the programme together."""
        self.noise: Singles = self.powers.reshape(-1, BLOCK_FRAMES, self._bins).mean(axis=1)
        self.floor = floor_of(self.noise, _FLOOR_BINS)
        """Like `noise`, it has a row for each block of frames."""

    def _transform(self, samples: Singles) -> NDArray[np.complex64]:
        hop = self.hop >> self._depth
        spectra = np.zeros((len(samples), self._frames + 1, self._bins), np.complex64)
        for first, part in short_spectra(samples, _OVERLAPS * hop, hop, self._bins):
            spectra[:, first : first + part.shape[1]] = part
        return spectra[:, :-1]

    def shares(self) -> Singles:
        """How much of each cell of the noise to take."""
        smooth = np.maximum(uniform_filter1d(self.powers, 3, axis=0), self.powers / 3)
        excess = smooth / np.repeat(self.floor, BLOCK_FRAMES, axis=0)
        return np.maximum(1 - excess**-0.5, 0) * np.clip(excess / _STANDS_OUT - 0.5, 0, 1)
