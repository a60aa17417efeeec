"""What `clean` would take from any stretch of a recording, or one part of that alone."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rtfilter.app.samples import Samples
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.source import Source

if TYPE_CHECKING:
    from rtfilter.tones.denoising import Denoising
    from rtfilter.tones.subtract.subtraction import Subtraction

Planar = NDArray[np.float64]
"""(channels, frames)"""

_HELD_CHUNKS = 7
"""Enough for a view of a minute and for what plays."""
_separator = ThreadPoolExecutor(1)
"""A chunk takes about 100 MB, which the allocator would keep for each thread that made one."""


class Rendering:
    """Its imports wait until they are needed, because the first sound must not wait for them."""

    def __init__(
        self, samples: Samples, sources: Sequence[Source], options: CleaningOptions, peak: float
    ) -> None:
        self._samples, self._sources, self._options, self._peak = samples, sources, options, peak
        self._chunks: dict[int, Planar] = {}

    def tones(self, first: int, frames: int) -> NDArray[np.float64]:
        """(2, channels, frames): the original, and the sources in it."""
        samples, subtraction = self._samples, self._subtraction
        both = np.zeros((2, samples.channels, frames))
        margin = subtraction.margin if subtraction else 0
        start, stop = max(first - margin, 0), min(first + frames + margin, samples.available)
        if max(first, 0) < min(first + frames, stop):
            around = np.ascontiguousarray(samples.read(start, stop - start).T, np.float64)
            inside = slice(max(first, 0) - start, first + frames - start)
            target = both[:, :, max(-first, 0) : stop - first]
            target[0] = around[:, inside]
            if subtraction and (removed := subtraction.removed(around, start)) is not None:
                target[1] = removed[:, inside]
        return both

    def noise(self, first: int, frames: int) -> Planar:
        """What the separator takes from what the tones have left."""
        noise = np.zeros((self._samples.channels, frames))
        for chunk in self._chunks_of(first, frames):
            _add(noise, self._chunk(chunk), chunk * self._denoising.size - first)
        return noise

    def holds_noise(self, first: int, frames: int) -> bool:
        return self._chunks.keys() >= set(self._chunks_of(first, frames))

    def draft_noise(self, first: int, frames: int) -> Planar:
        """Nearly `noise`, in a quarter of a chunk's time: the separator starts just before it."""
        noise, hop = np.zeros((self._samples.channels, frames)), self._denoising.overlap
        start = max(first // hop - 1, 0) * hop
        size = -(-(first + frames - start) // hop) * hop
        _add(noise, self._denoising.noise_from(start, size, self._toneless), start - first)
        return noise

    def _chunks_of(self, first: int, frames: int) -> range:
        size, reach = self._denoising.size, self._denoising.overlap
        return range(max(first - reach, 0) // size, (first + frames - 1) // size + 1)

    def _toneless(self, first: int, stop: int) -> Planar:
        self._samples.wait_for(stop)
        return np.subtract(*self.tones(first, max(min(stop, self._samples.available) - first, 0)))

    def _chunk(self, chunk: int) -> Planar:
        def keep() -> Planar:
            if (noise := self._chunks.get(chunk)) is None:
                noise = self._denoising.noise_of(chunk, self._toneless)
            others = [pair for pair in self._chunks.items() if pair[0] != chunk]
            self._chunks = dict([*others, (chunk, noise)][-_HELD_CHUNKS:])
            return noise

        return keep() if chunk in self._chunks else _separator.submit(keep).result()

    @cached_property
    def _subtraction(self) -> "Subtraction | None":
        if not self._sources:
            return None
        from rtfilter.tones.subtract.subtraction import Subtraction

        return Subtraction(self._sources, self._samples.rate, peak=self._peak)

    @cached_property
    def _denoising(self) -> "Denoising":
        from rtfilter.tones.denoising import Denoising

        return Denoising(self._samples.rate, self._options, self._peak, self._sources)


def _add(whole: Planar, part: Planar, offset: int) -> None:
    part = part[:, max(-offset, 0) : whole.shape[1] - offset]
    whole[:, max(offset, 0) :][:, : part.shape[1]] += part


@lru_cache(maxsize=1)
def load_separator(rate: float) -> None:
    """So that the first use of its switch does not wait for imports and kernels."""
    from rtfilter.tones.denoising import Denoising

    noise = np.random.default_rng(0).normal(0, 0.1, (1, round(rate / 10)))
    Denoising(rate, CleaningOptions(denoise=True)).noise_of(0, lambda first, stop: noise)
