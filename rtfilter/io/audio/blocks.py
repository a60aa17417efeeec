"""The blocks in which samples are passed on: float64, by frame and channel."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Blocks = Iterator[NDArray[np.float64]]

# A block of this many samples, and the copies made of it, stay in a core's own cache.
_BLOCK_SAMPLES = 1 << 16


def block_frames(channels: int) -> int:
    return max(_BLOCK_SAMPLES // channels, 4096)
