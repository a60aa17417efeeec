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

NOISE_SECONDS = 60
"""The longest view whose picture shows the noise gone. The separator cannot skip, as a fit can."""
_HELD_CHUNKS = 7
"""Enough for that view and for what plays."""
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
        size, reach = self._denoising.size, self._denoising.overlap
        for chunk in range(max(first - reach, 0) // size, (first + frames - 1) // size + 1):
            offset = chunk * size - first
            part = self._chunk(chunk)[:, max(-offset, 0) : frames - offset]
            noise[:, max(offset, 0) :][:, : part.shape[1]] += part
        return noise

    def _chunk(self, chunk: int) -> Planar:
        def toneless(first: int, stop: int) -> Planar:
            self._samples.wait_for(stop)
            frames = max(min(stop, self._samples.available) - first, 0)
            return np.subtract(*self.tones(first, frames))

        def render() -> Planar:
            if (noise := self._chunks.get(chunk)) is None:  # the picture may have asked first
                noise = self._denoising.noise_of(chunk, toneless)
                self._chunks = dict([*self._chunks.items(), (chunk, noise)][-_HELD_CHUNKS:])
            return noise

        held = self._chunks.get(chunk)
        return _separator.submit(render).result() if held is None else held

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


@lru_cache(maxsize=1)
def load_separator(rate: float) -> None:
    """So that the first use of its switch does not wait for imports and kernels."""
    from rtfilter.tones.denoising import Denoising

    noise = np.random.default_rng(0).normal(0, 0.1, (1, round(rate / 10)))
    Denoising(rate, CleaningOptions(denoise=True)).noise_of(0, lambda first, stop: noise)
