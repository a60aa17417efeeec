"""What no removal may do: reach outside its span, fill silence, add loudness or raise the peak."""

import math

import numpy as np

from rtfilter.tones.audio.silence import restore_silence
from rtfilter.tones.model.envelope import Reals

_CELL_SECONDS = 0.004
_MOST_RISE = {5: 4.0, 25: 2.0}
"""The ratio of powers by which a run of so many cells may grow: 6 dB in 20 ms, 3 dB in 100 ms.
Some rise is right, where the tone was cancelling the programme."""
_MARGIN_CELLS = max(_MOST_RISE) + 2
_FADE_SECONDS = 0.02
_UNDER_THE_PEAK = 1 - 2**-22
"""The peak is known only as a single float, which may have been rounded up."""
_OFF_THE_TIES = 1 - math.pi * 2**-32
"""Single floats often lie half way between two integer samples. The output and what was removed
would then round the same way, and no longer add up to the input."""


class Restraint:
    def __init__(self, rate: float, span: tuple[float, float], peak: float) -> None:
        """Nothing outside `span`, in seconds, is changed, and nothing rises over `peak`."""
        self._rate, self._span, self._peak = rate, span, peak * _UNDER_THE_PEAK
        self._cell = max(round(_CELL_SECONDS * rate), 4)
        self.margin = _MARGIN_CELLS * self._cell
        """Samples on each side that the result depends on."""

    def apply(self, removed: Reals, samples: Reals, first: int) -> None:
        """Cut back what is `removed` from (channels, samples) that begin at `first`."""
        removed *= _OFF_THE_TIES
        self._fade_at_the_span(removed, first)
        restore_silence(removed, samples, self._rate)
        limit_rise(removed, samples, self._cell, -first % self._cell)
        # Where a recording was clipped, its tone was too, and is not there to be subtracted.
        for x, taken in zip(samples, removed, strict=True):
            over = np.flatnonzero(np.abs(x - taken) > self._peak)
            most = np.maximum(np.abs(x[over]), self._peak)
            taken[over] = x[over] - np.clip(x[over] - taken[over], -most, most)

    def _fade_at_the_span(self, removed: Reals, first: int) -> None:
        start, end = (seconds * self._rate - first for seconds in self._span)
        fade = _FADE_SECONDS * self._rate
        if self._span[0] > 0 and start + fade > 0:
            removed *= np.clip((np.arange(removed.shape[1]) - start) / fade, 0, 1)
        if end - fade < removed.shape[1]:
            removed *= np.clip((end - 1 - np.arange(removed.shape[1])) / fade, 0, 1)


def limit_rise(removed: Reals, samples: Reals, cell: int, offset: int = 0) -> None:
    """Scale `removed` down wherever taking it from `samples` would make them audibly louder.

    Both are (channels, samples), and cells of `cell` samples begin at `offset`.
    """
    count = samples.shape[1]
    edges = np.concatenate([[0], np.arange(offset or cell, count, cell), [count]])
    for x, r in zip(samples, removed, strict=True):
        before, shared, own = (_cell_sums(a, b, cell, offset) for a, b in ((x, x), (x, r), (r, r)))
        after = before - 2 * shared + own
        louder = np.zeros(len(before), bool)
        for cells, most in _MOST_RISE.items():
            run = np.ones(cells)
            rises = np.convolve(after - most * before, run) > 0
            # Runs that hang over an end are shorter, and so rise further by chance.
            rises[: cells // 2] = rises[len(rises) - cells // 2 :] = False
            if rises.any():
                louder |= np.convolve(rises, run, "valid") > 0
        louder &= after > before
        if louder.any():
            # The least-squares share can only make a cell quieter.
            shares = np.where(louder, np.clip(shared / (own + 1e-300), 0, 1), 1.0)
            padded = np.pad(shares, 1, mode="edge")
            r *= np.interp(np.arange(count), edges, np.minimum(padded[1:], padded[:-1]))


def _cell_sums(a: Reals, b: Reals, cell: int, offset: int) -> Reals:
    offset = min(offset, len(a))
    stop = offset + (len(a) - offset) // cell * cell
    whole = np.einsum(
        "ij,ij->i", a[offset:stop].reshape(-1, cell), b[offset:stop].reshape(-1, cell)
    )
    head = [a[:offset] @ b[:offset]] * (offset > 0)
    return np.concatenate([head, whole, [a[stop:] @ b[stop:]] * (stop < len(a))])
