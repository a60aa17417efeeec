"""Spectrograms, and means over windows of them, for the features of `windows.py`."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

CONTEXT_RATE = 8000
WINDOW_SECONDS = 12
# White noise of this power, relative to the audio around it, is added to every bin. Digital silence
# and a codec's empty bands then look like any quiet room.
FLOOR = 1e-5
RUMBLE_HZ = 25  # what lies under it is not heard, and can outweigh all that is
BATCH_SAMPLES = 1 << 15  # transformed at once, to stay in the processor's cache

Array = NDArray[np.float32]
Features = dict[str, NDArray]  # a value for each window


def power_spectra(samples: Array, size: int, hop: int) -> Array:
    """Hann-windowed power by frame and bin, scaled so that the audio nearby averages 1."""
    window = np.hanning(size).astype(np.float32)
    frames = sliding_window_view(samples, size)[::hop]
    power = np.empty((len(frames), size // 2), np.float32)
    batch = BATCH_SAMPLES // size
    for first in range(0, len(frames), batch):
        squares = fft.rfft(frames[first : first + batch] * window).view(np.float32)
        squares *= squares
        np.add(squares[:, 0:size:2], squares[:, 1:size:2], out=power[first : first + batch])
    lowest = max(1, RUMBLE_HZ * size // CONTEXT_RATE)
    power[:, :lowest] = power[:, lowest, None]
    level = row_means(power).astype(np.float64)
    nearby = ndimage.uniform_filter1d(level, WINDOW_SECONDS * CONTEXT_RATE // hop)
    power *= (1 / np.maximum(nearby, 1e-8 * level.mean() + 1e-20)).astype(np.float32)[:, None]
    power += FLOOR
    return power


def row_means(values: Array) -> Array:
    return np.einsum("tk->t", values) / np.float32(values.shape[1])


def decibels(power: NDArray) -> NDArray:
    return 10 * np.log10(power)


def block_means(values: Array, size: int) -> Array:
    """The mean of every `size` rows. Rows left over are dropped."""
    count = len(values) // size
    means = np.einsum("bsk->bk", values[: count * size].reshape(count, size, -1))
    means /= size
    return means


class Windows:
    """Equally long spans of a sequence of frames, spread evenly from its first to its last."""

    def __init__(self, count: int, frames: int, frame_rate: float) -> None:
        self.length = frames if count == 1 else min(frames, round(WINDOW_SECONDS * frame_rate))
        self.starts = np.rint(np.linspace(0, frames - self.length, count)).astype(int)
        self.frames = self.starts[:, None] + np.arange(self.length)

    def mean(self, values: NDArray) -> NDArray:
        """Of a value for each frame. A difference is shorter, and counts from the first frame."""
        inside = self.frames < len(values)
        return (values.take(self.frames, mode="clip") * inside).sum(axis=1) / self.length

    def weighted(self, values: NDArray, weights: NDArray, prior: float) -> NDArray:
        """A weighted mean that tends to 0 where the weights sum to less than `prior`."""
        return self.mean(values * weights) / (self.mean(weights) + prior / self.length)
