"""Some seconds of audio, transformed once so that any narrow band of them is cheap to read."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from rtfilter.tones.audio.silence import silent_hops
from rtfilter.tones.baseband.frames import hop_for, usable_frames
from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.propose.long_fft import long_rfft


class Stretch:
    def __init__(self, samples: NDArray[np.float32], rate: float) -> None:
        """`samples` are (channels, frames), with a peak of about 1."""
        self.rate, self.channels = rate, len(samples)
        self.duration = samples.shape[1] / rate
        hop = hop_for(rate)
        self.frame_rate = rate / hop
        hops = samples.shape[1] // hop
        self.usable = usable_frames(silent_hops(samples, hop))
        self._padded_frames = scipy.fft.next_fast_len(hops + 1, real=True)
        self.size = self._padded_frames * hop
        self.spectrum = long_rfft(samples, self._padded_frames, hop, 2 / self.size)
        """(channels, bins), in which a sine has its amplitude."""

    def mono_at(self, rate: float) -> NDArray[np.float32]:
        """The audio at very nearly that rate. Channels that cancel give the loudest of them."""
        size = scipy.fft.next_fast_len(round(self.size * rate / self.rate))
        low = self.spectrum[:, : size // 2 + 1]
        mean, powers = low.mean(axis=0), power_of(low).sum(axis=1)
        mono = mean if power_of(mean).sum() > powers.max() / 8 else low[powers.argmax()]
        return scipy.fft.irfft(mono, size)[: round(self.duration * rate)]
