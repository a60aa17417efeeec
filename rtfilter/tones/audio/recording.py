"""Audio that can be read in blocks more than once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from numbers import Real
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfilter.errors import Error, UsageError

BLOCK_FRAMES = 1 << 16
LOWEST_RATE, HIGHEST_RATE = 1000, 768_000
MOST_CHANNELS = 64


class Recording(Protocol):
    @property
    def rate(self) -> float: ...

    @property
    def channels(self) -> int: ...

    def blocks(self) -> Iterator[NDArray[np.float64]]:
        """Finite (frames, channels) arrays, from the start on every call. Callers may keep them."""
        ...


@dataclass(frozen=True)
class ArrayRecording:
    samples: NDArray[np.floating]
    rate: float

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    def blocks(self) -> Iterator[NDArray[np.float64]]:
        for start in range(0, len(self.samples), BLOCK_FRAMES):
            yield np.ascontiguousarray(self.samples[start : start + BLOCK_FRAMES], np.float64)


def recording_of(samples: ArrayLike, rate: float) -> ArrayRecording:
    """Check a caller's array and sample rate."""
    if not (isinstance(rate, Real) and LOWEST_RATE <= float(rate) <= HIGHEST_RATE):
        raise UsageError(
            f"The sample rate must be from {LOWEST_RATE} to {HIGHEST_RATE} Hz, not {rate!r}."
        )
    try:
        array = np.asarray(samples)
    except ValueError:
        raise UsageError("The samples have rows of unequal length. Give one array.") from None
    if array.dtype.kind not in "fi":
        raise UsageError(
            f"The samples must be floats or signed integers, not {array.dtype}. "
            "Convert them to floats centred on 0."
        )
    shape = array.shape
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not 1 <= array.shape[1] <= MOST_CHANNELS:
        raise UsageError(
            f"The samples must have the shape (frames,) or (frames, channels) with 1 to "
            f"{MOST_CHANNELS} channels, not {shape}. Transpose them if channels come first."
        )
    recording = ArrayRecording(array, float(rate))
    for index, block in enumerate(recording.blocks()):
        if not (finite := np.isfinite(block)).all():
            frame = index * BLOCK_FRAMES + int(np.argmin(finite.all(axis=1)))
            raise Error(
                f"The samples hold NaN or infinity, first at frame {frame}. "
                "Replace those, for example with numpy.nan_to_num(samples, posinf=0, neginf=0)."
            )
    return recording


def planar_chunks(
    blocks: Iterable[NDArray[np.float64]], frames: int
) -> Iterator[tuple[NDArray[np.float64], int]]:
    """Recut into (channels, `frames`) arrays, each with its true length: zeros pad the last."""
    chunk, filled = None, 0
    for block in blocks:
        while len(block):
            if chunk is None:
                chunk = np.empty((block.shape[1], frames))
            part, block = block[: frames - filled], block[frames - filled :]
            chunk[:, filled : filled + len(part)] = part.T
            filled += len(part)
            if filled == frames:
                yield chunk, frames
                chunk, filled = None, 0
    if chunk is not None:
        chunk[:, filled:] = 0
        yield chunk, filled


def chunks_with_neighbours(
    blocks: Iterable[NDArray[np.float64]], frames: int
) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]]:
    """Each (channels, `frames`) chunk between the one before and the one after, or empty ones."""
    chunks = (chunk[:, :length] for chunk, length in planar_chunks(blocks, frames))
    if (current := next(chunks, None)) is not None:
        previous = nothing = np.empty((len(current), 0))
        for following in chain(chunks, [nothing]):
            yield previous, current, following
            previous, current = current, following
