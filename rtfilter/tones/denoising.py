"""The last step of cleaning a recording: the separator takes the noise that the tones have left.

It works on a fixed grid of chunks, each from its own surroundings. So chunks can be done in
parallel or alone, and the result is the same.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtfilter.separator.stretch import LEAD_HOPS, noise_in, primed
from rtfilter.separator.transform import hop_of
from rtfilter.tones.audio.ahead import map_ahead
from rtfilter.tones.audio.recording import BLOCK_FRAMES, chunks_with_neighbours
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.meter.background import PAUSES
from rtfilter.tones.model.envelope import Reals
from rtfilter.tones.model.source import Source
from rtfilter.tones.subtract.restraint import Restraint

_CHUNK_HOPS = 1024
_AHEAD_HOPS = 48
"""The network sees 0.8 s past a chunk's end."""
_PAUSE_HOPS = 8


class Denoised(NamedTuple):
    """Both are None for silence."""

    taken: float | None
    """What was taken, in dB against what was left."""
    fall: float | None
    """In dB, of the pauses."""


class Denoising:
    def __init__(
        self,
        rate: float,
        options: CleaningOptions,
        peak: float = math.inf,
        sources: Iterable[Source] = (),
    ) -> None:
        """The lines of those `sources` that the user has limited or switched off are spared."""
        lines = [
            (x.frequency - x.wander / 2, x.frequency + x.wander / 2, x.start, x.end)
            for source in sources
            if source.amount < 1
            for x in source.tones
        ]
        self._wishes = replace(options.wishes, spared=[*options.wishes.spared, *lines])
        self._rate, self._hop = rate, hop_of(rate)
        self._span = [seconds * rate for seconds in options.detection.span]
        self._restraint = Restraint(rate, options.detection.span, peak)
        self._powers = [np.empty((3, 0))]
        self.size, self.overlap = _CHUNK_HOPS * self._hop, self._hop
        """Samples in a chunk, and by which its noise reaches into the next."""

    def noise_of(self, chunk: int, read: Callable[[int, int], Reals]) -> Reals:
        """The (channels, samples) to take from the chunk's start on.

        They reach a hop into the next chunk, where the two fade across, so add them up.
        `read(first, stop)` gives the audio without its tones, as far as it goes.
        """
        return self.noise_from(chunk * self.size, self.size, read)

    def noise_from(self, start: int, size: int, read: Callable[[int, int], Reals]) -> Reals:
        """As `noise_of`, for any whole hops. Off the grid, the result differs a little."""
        hop = self._hop
        lead = min(LEAD_HOPS * hop, start)
        samples = read(start - lead, start + size + _AHEAD_HOPS * hop)
        kept = slice(lead, lead + size + hop)
        wanted = self._span[0] < start + size + hop and start < self._span[1]
        if not (wanted and samples[:, kept].size):
            return np.zeros_like(samples[:, kept])
        led, hops = (samples, lead // hop) if lead else primed(samples, self._rate)
        # A chunk begins with a margin, for the restraint to be the same on both sides of the join.
        margin = min(max(lead - hop, 0), -(-self._restraint.margin // hop) * hop)
        first = (start - margin) // hop
        noise = noise_in(led, self._rate, self._wishes, hops - margin // hop, first)
        self._restraint.apply(noise, samples[:, lead - margin :], start - margin)
        noise, rise = noise[:, margin:][:, : size + hop], (np.arange(hop) + 0.5) / hop
        head, tail = noise[:, : hop if start else 0], noise[:, size:]
        head *= rise[: head.shape[1]]
        tail *= 1 - rise[: tail.shape[1]]
        return noise

    def blocks(self, pairs: Iterable[tuple[Reals, Reals]]) -> Iterator[tuple[Reals, Reals]]:
        """From (frames, channels) blocks of the input and of the tones' removal, to the output."""

        def work(item: tuple[int, tuple[Reals, Reals, Reals]]) -> tuple[Reals, Reals]:
            chunk, around = item
            origin, end = chunk * self.size - around[0].shape[1], (chunk + 1) * self.size

            def read(first: int, stop: int) -> Reals:
                before, own, after = (part[len(part) // 2 :] for part in around)
                return np.hstack([before[:, first - origin :], own, after[:, : stop - end]])

            return around[1], self.noise_of(chunk, read)

        chunks = chunks_with_neighbours(map(np.hstack, pairs), self.size)
        carried = np.empty((0, 0))
        for chunk, (both, noise) in enumerate(map_ahead(work, enumerate(chunks))):
            before, toneless = np.split(both, 2)
            noise[: len(carried), : carried.shape[1]] += carried
            noise, carried = noise[:, : self.size], noise[:, self.size :]
            after = toneless - noise
            self._measure([toneless, after, noise], chunk * self.size)
            # In short blocks, since each later step copies its block.
            for first in range(0, after.shape[1], BLOCK_FRAMES):
                yield before.T[first:][:BLOCK_FRAMES], after.T[first:][:BLOCK_FRAMES]

    def _measure(self, layers: list[Reals], first: int) -> None:
        start, stop = (int(np.clip(at - first, 0, self.size)) for at in self._span)
        with np.errstate(over="ignore"):
            power = np.array([np.einsum("cn,cn->n", x, x)[start:stop] for x in layers])
        starts = np.arange(0, power.shape[1], _PAUSE_HOPS * self._hop)
        self._powers.append(np.add.reduceat(power, starts, axis=1))

    def outcome(self) -> Denoised:
        """Once `blocks` has been read to its end."""
        powers = np.hstack(self._powers)
        powers = powers[:, (powers[0] > 0) & np.isfinite(powers[0])]
        if not powers.size:
            return Denoised(None, None)
        first, last = (int(share * powers.shape[1]) for share in PAUSES)
        pauses = powers[:, np.argsort(powers[0])[first : last + 1]].sum(axis=1)
        whole = powers.sum(axis=1)
        return Denoised(_decibels(whole[2], whole[1]), _decibels(pauses[0], pauses[1]))


def _decibels(power: float, reference: float) -> float:
    least = 1e-15 * (power + reference)
    return 10 * math.log10((power + least) / (reference + least))
