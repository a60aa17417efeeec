"""Choosing the stretch of a recording that a page plays, in one pass and bounded memory."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.audio.pcm import silence
from rtfilter.report.downmix import mixed
from rtfilter.report.spectra import Array, frame_powers, window_size
from rtfilter.tones.model.tone import Tone

DEFAULT_SECONDS = 20.0
SHORTEST_SECONDS = 0.1
_RATES = (3_000, 384_000)  # what Web Audio takes
_PIECE_SECONDS = 0.5
_HIDDEN_DB = -70.0  # a tone this far under the programme counts as absent
# More than this would not fit in a page, and would only cost memory on the way.
_MOST_SAMPLES_EACH = 8_000_000
_MOST_SAMPLES_IN_ALL = 32_000_000


def playable_frames(name: str, rate: float, wanted: int, downmix: Array, versions: int) -> int:
    """How many of the `wanted` frames a page of so many `versions` might hold."""
    if not _RATES[0] <= rate <= _RATES[1]:
        raise Error(
            f"A browser cannot play {name} at its sample rate of {rate:,.0f} Hz. "
            f"Resample it to between {_RATES[0]:,} and {_RATES[1]:,} Hz."
        )
    if round(wanted / rate, 3) < SHORTEST_SECONDS:
        raise Error(
            f"There is too little of {name} to play: {wanted / rate:.3g} s. "
            f"A page needs at least {SHORTEST_SECONDS:g} s."
        )
    return min(
        wanted, min(_MOST_SAMPLES_EACH, _MOST_SAMPLES_IN_ALL // versions) // downmix.shape[1]
    )


def between(blocks: Iterable[Array], channels: int, start: int, stop: int) -> Iterator[Array]:
    """From frame `start` to `stop` of a stream, and no further, with silence beyond its ends."""
    yield from silence(min(0, stop) - start, channels)
    position = 0
    for block in blocks if stop > 0 else ():
        if position + len(block) > start:
            yield block[max(0, start - position) : stop - position]
        if (position := position + len(block)) >= stop:
            return
    yield from silence(stop - max(position, start), channels)


def cut(blocks: Iterable[Array], start: int, frames: int, downmix: Array) -> Array:
    kept = between(blocks, len(downmix), start, start + frames)
    return np.concatenate([mixed(block, downmix) for block in kept])


class ExcerptPicker:
    """Keeps the `frames` in which the tones stand out most; without tones, the fullest.

    Feed it arrays of (frames, channels, layers). Layer 0 is judged and the others ride along.
    `origin` is the frame of the recording at which the first block starts.
    """

    def __init__(self, tones: Sequence[Tone], rate: float, frames: int, origin: int = 0) -> None:
        self._rate, self._frames = rate, frames
        count = max(1, round(frames / rate / _PIECE_SECONDS))
        self._piece_frames = math.ceil(frames / count)
        self._recent: deque[tuple[float, NDArray[np.float32]]] = deque(maxlen=count)
        self._waiting: list[NDArray[np.float32]] = []
        self._position = origin
        self._best_score = -math.inf
        self._best: tuple[int, list[NDArray[np.float32]]] | None = None
        self._tones = np.array(
            [(t.frequency, t.wander, t.level, t.start, t.end) for t in tones]
        ).reshape(-1, 5)

    def add(self, block: Array) -> None:
        self._waiting.append(block.astype(np.float32))
        if sum(map(len, self._waiting)) < self._piece_frames:
            return
        joined = np.concatenate(self._waiting)
        whole = len(joined) // self._piece_frames * self._piece_frames
        for start in range(0, whole, self._piece_frames):
            self._take(joined[start : start + self._piece_frames].copy())
        self._waiting = [joined[whole:]]

    def finish(self) -> tuple[int, NDArray[np.float32]]:
        """The excerpt's first frame and its samples. A short recording is returned whole."""
        if self._best is None:
            pieces = [piece for _, piece in self._recent]
            self._best = self._position - sum(map(len, pieces)), pieces + self._waiting
        start, pieces = self._best
        samples = np.concatenate(pieces) if pieces else np.empty((0, 1, 2), np.float32)
        return start, samples[: self._frames]

    def _take(self, piece: NDArray[np.float32]) -> None:
        self._recent.append((self._exposure(piece[:, :, 0]), piece))
        self._position += len(piece)
        if len(self._recent) == self._recent.maxlen:
            score = sum(score for score, _ in self._recent) / len(self._recent)
            # A later stretch must be better by more than chance, so that a tie takes the first.
            if score > self._best_score + 0.01:
                start = self._position - len(self._recent) * self._piece_frames
                self._best_score, self._best = score, (start, [piece for _, piece in self._recent])

    def _exposure(self, samples: Array) -> float:
        """The tones' share of the power in dB, or without tones the level."""
        if not len(self._tones):
            return 10 * math.log10(float(np.mean(np.square(samples, dtype=float))) + 1e-10)
        hz, wander, level, start, end = self._tones.T
        now = (self._position + len(samples) / 2) / self._rate
        sounding = (start <= now) & (now <= end)
        if not sounding.any():
            return _HIDDEN_DB
        size = window_size(0.95 * len(samples) / self._rate, self._rate)
        size = min(size, len(samples))
        power = next(frame_powers(samples, size, len(samples)))[0].max(axis=0)
        below = np.concatenate([[0], np.cumsum(power, dtype=float)])
        first, last = (
            np.clip(np.rint((hz + side * wander / 2) * size / self._rate) + bins, 0, len(power))
            for side, bins in ((-1, -1), (1, 2))
        )
        near = below[last.astype(int)] - below[first.astype(int)]
        # Far more than a tone's own level at its frequency is programme, which hides it.
        in_tones = np.minimum(near, 4 * 10 ** (level / 10))[sounding].sum()
        return 10 * math.log10(in_tones / (below[-1] + 1e-30) + 10 ** (_HIDDEN_DB / 10))
