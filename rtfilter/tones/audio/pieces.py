"""A recording cut into overlapping pieces of about 30 s, each of which is searched alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.tones.audio.recording import Recording
from rtfilter.tones.baseband.frames import Reals, hop_for

_HOPS = 1200
SHARED_HOPS = 80
_LEAST_LAST_HOPS = 400
"""A shorter remainder joins the stretch before it, so that nothing is judged on a scrap."""
_MOST_SAMPLES = 6_000_000


class Piece(NamedTuple):
    samples: NDArray[np.float32]
    """(channels, frames)"""
    start: int
    channels: range
    is_last: bool

    @property
    def peak(self) -> float:
        return float(max(self.samples.max(initial=0), -self.samples.min(initial=0)))


class Place(NamedTuple):
    """Where a piece lies, in frames."""

    start: int
    stop: int
    channels: range
    is_last: bool


def _layout(rate: float, channels: int) -> tuple[int, int, int, list[range]]:
    """Frames in a piece, in its overlap and in the longest last piece; and groups of channels."""
    hop = hop_for(rate)
    length = (_HOPS - 1) * hop
    width = max(_MOST_SAMPLES // length, 1)
    groups = [range(first, min(first + width, channels)) for first in range(0, channels, width)]
    return length, SHARED_HOPS * hop, length + _LEAST_LAST_HOPS * hop, groups


def places_of(frames: int, rate: float, channels: int) -> list[Place]:
    """Where `pieces_of` cuts, for a caller that can read the pieces in any order."""
    length, shared, capacity, groups = _layout(rate, channels)
    places = []
    for group in groups:
        start = 0
        while frames - start > capacity:
            places.append(Place(start, start + length, group, is_last=False))
            start += length - shared
        places.append(Place(start, frames, group, is_last=True))
    return places


def pieces_of(recording: Recording) -> Iterator[Piece]:
    """Overlapping pieces of about 30 s. Many channels are read in groups, to bound the memory."""
    length, shared, capacity, groups = _layout(recording.rate, recording.channels)
    for channels in groups:
        held = np.empty((len(channels), capacity), np.float32)
        start = filled = 0
        for block in recording.blocks():
            while len(block):
                if filled == capacity:
                    yield Piece(held[:, :length], start, channels, is_last=False)
                    start, filled = start + length - shared, capacity - length + shared
                    held, kept = np.empty_like(held), held[:, length - shared :]
                    held[:, :filled] = kept
                part, block = block[: capacity - filled], block[capacity - filled :]
                _store(part[:, channels.start : channels.stop].T, held[:, filled:])
                filled += len(part)
        yield Piece(held[:, :filled], start, channels, is_last=True)


def _store(samples: Reals, out: NDArray[np.float32]) -> None:
    try:
        with np.errstate(over="raise"):
            out[:, : samples.shape[1]] = samples
    except FloatingPointError:
        raise Error(
            f"The samples reach {np.abs(samples).max():.3g}, where full scale is 1. "
            "Scale them down."
        ) from None
