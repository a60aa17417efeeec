"""Cutting chosen frames out of a stream of blocks, without copying the rest."""

from collections import deque
from collections.abc import Iterable

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Frame = NDArray[np.float64]

FRAME_SECONDS = 0.1
"""Bins of 10 Hz leave room to read the programme between the harmonics of 50 Hz."""


def frame_size(rate: float) -> int:
    return 2 * int(scipy.fft.next_fast_len(round(FRAME_SECONDS * rate / 2), real=True))


def power_window(size: int) -> NDArray[np.float32]:
    """A Hann window, so scaled that the powers in the bins of a sine add up to its amplitude²."""
    window = np.hanning(size + 1)[:-1]
    return (2 * window / np.sqrt(size * window @ window)).astype(np.float32)


class FrameCutter:
    def __init__(self, size: int, starts: Iterable[int]) -> None:
        """`starts` are the first samples of the frames, in order."""
        self._size, self._starts = size, iter(starts)
        self._next = next(self._starts, None)
        self._open: deque[tuple[int, Frame]] = deque()
        self._position = 0

    def add(self, *blocks: NDArray[np.floating]) -> list[tuple[int, Frame]]:
        """Take the next (samples, channels) of each signal, and return the frames that they finish.

        Each is a first sample, and (signals, channels, samples).
        """
        first, (count, channels) = self._position, blocks[0].shape
        self._position += count
        while self._next is not None and self._next < self._position:
            self._open.append((self._next, np.empty((len(blocks), channels, self._size))))
            self._next = next(self._starts, None)
        for start, frame in self._open:
            low, high = max(start, first), min(start + self._size, self._position)
            for signal, block in zip(frame, blocks, strict=True):
                signal[:, low - start : high - start] = block[low - first : high - first].T
        finished = sum(start + self._size <= self._position for start, _ in self._open)
        return [self._open.popleft() for _ in range(finished)]
