"""The input less some sources, for any stretch of it: never audibly louder, and no higher peak."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rtfilter.tones.audio.ahead import map_ahead
from rtfilter.tones.audio.recording import BLOCK_FRAMES, Recording, chunks_with_neighbours
from rtfilter.tones.model.envelope import Reals
from rtfilter.tones.model.source import Source
from rtfilter.tones.subtract.restraint import Restraint


class Subtraction:
    def __init__(
        self,
        sources: Sequence[Source],
        rate: float,
        span: tuple[float, float] = (0.0, math.inf),
        peak: float = math.inf,
    ) -> None:
        self._rate, self._restraint = rate, Restraint(rate, span, peak)
        self.margin = self._restraint.margin
        self._parts = [
            (segment, source.amount) for source in sources for segment in source.segments
        ]
        extents = np.array([x.envelope.extent for x, _ in self._parts], float).reshape(-1, 2)
        self._extents = np.clip(extents, span[0] * rate, span[1] * rate).T

    def removed(self, samples: Reals, first: int) -> Reals | None:
        """What to take from (channels, samples) that begin at `first`, or None for nothing.

        It is exact further than `margin` from their ends, and at the recording's own.
        """
        starts, stops = self._extents
        sounding = (starts < first + samples.shape[1]) & (stops > first) & (starts < stops)
        if not sounding.any():
            return None
        removed = np.zeros(samples.shape)
        for index in np.flatnonzero(sounding):
            segment, amount = self._parts[index]
            segment.add_to(removed, first, self._rate, amount)
        self._restraint.apply(removed, samples, first)
        return removed

    def blocks(self, recording: Recording) -> Iterator[tuple[Reals, Reals]]:
        """Aligned (frames, channels) blocks of the input and the output."""
        size, margin = max(BLOCK_FRAMES, 16 * self.margin), self.margin

        def clean(item: tuple[int, tuple[Reals, Reals, Reals]]) -> tuple[Reals, Reals]:
            index, (previous, samples, following) = item
            lead = previous[:, -margin:]
            around = np.concatenate([lead, samples, following[:, :margin]], axis=1)
            removed = self.removed(around, index * size - lead.shape[1])
            if removed is None:
                return samples.T, samples.T.copy()
            return samples.T, (samples - removed[:, lead.shape[1] :][:, : samples.shape[1]]).T

        return map_ahead(clean, enumerate(chunks_with_neighbours(recording.blocks(), size)))
