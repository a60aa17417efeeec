"""Spectrogram columns of a stream's last seconds. They are made when the page asks, never else."""

import math

import numpy as np
from numpy.typing import NDArray

from rtfilter.app import spectrogram
from rtfilter.live.path import Ring, SignalPath
from rtfilter.tones.model.regions import Region

COLUMNS_A_SECOND = 40
LOWEST_HZ, ROWS = 20.0, 512
_LINE_SECONDS = 1.25
"""Ago: the middle of the stretch in which a clicked line is looked for."""
_MOST_COLUMNS = 60
"""In one answer. A page that has fallen further behind gets a gap."""
_LONG_SECONDS, _SHORT_SECONDS = 0.34, 0.085
_BLEND_HZ = 300.0, 900.0
"""The long window parts the harmonics of hum, and above these the short one shows syllables."""
_WAVER = 0.02
"""As a fraction: how far a named line may stray and still be the one that was meant."""
_AROUND_BINS, _STANDING_DB = 40, 15.0
"""A line stands so far over the bins around it. The highest bin of noise reaches about 10 dB."""


class Scope:
    def __init__(self, path: SignalPath) -> None:
        self.path, self._rate = path, (rate := path.rate)
        self._edges = np.geomspace(LOWEST_HZ, rate / 2, ROWS + 1)
        self._sizes = [2 ** round(math.log2(x * rate)) for x in (_LONG_SECONDS, _SHORT_SECONDS)]
        self._short_share = np.interp(np.log(self._edges[1:]), np.log(_BLEND_HZ), (0, 1))

    def columns(self, since: int) -> tuple[NDArray[np.uint8], int]:
        """(before and after, columns, rows from the bottom), and the number of the next column."""
        hop = self._rate / COLUMNS_A_SECOND
        stop = max(int((self.path.position - self._sizes[0] / 2) / hop), 0)
        centres = np.arange(max(since, stop - _MOST_COLUMNS), stop, dtype=np.float64) * hop
        if not len(centres):
            return np.zeros((2, 0, ROWS), np.uint8), stop
        long, short = (self._levels(centres, x, self._edges * x / self._rate) for x in self._sizes)
        return spectrogram.in_steps(long + self._short_share * (short - long)), stop

    def line_between(self, low: float, high: float) -> float | None:
        """Hz of the steady line that the input has there now, if it has one."""
        middle = self.path.position / self._rate - _LINE_SECONDS
        return spectrogram.line_near(_reader(self.path.input), self._rate, middle, low, high)

    def fall_in(self, region: Region) -> tuple[float, bool] | None:
        """dB by which the input's line there has fallen, and whether it still stands out.

        None if the input has no line there.
        """
        size, reach = self._sizes[0], _WAVER * region.is_line
        centres = self.path.position - size * np.arange(5, 0, -1) / 2
        ends = region.band[0] * (1 - reach), region.band[1] * (1 + reach)
        low, high = (min(round(hz * size / self._rate), size // 2) for hz in ends)
        first = max(low - _AROUND_BINS, 0)
        bins = np.arange(first, min(high + _AROUND_BINS, size // 2) + 2) - 0.5
        before, after = self._levels(centres, size, bins)
        # The median over time keeps a line, and loses the syllables that cross it.
        inside = slice(max(low - first, 0), high - first + 1)
        was, now = (float(np.median(x[:, inside].max(axis=1))) for x in (before, after))
        level = float(np.median(before)) + _STANDING_DB
        return (was - now, now > level) if was > level else None

    def _levels(self, centres: NDArray, size: int, bins: NDArray) -> spectrogram.Singles:
        """dB as (input and output, columns, rows)."""
        path = self.path
        sides = map(_reader, (path.input, path.output))
        return np.stack(
            [spectrogram.column_levels(x, centres, size, bins, path.channels) for x in sides]
        )


def _reader(ring: Ring) -> spectrogram.Reader:
    return lambda first, count: ring.peek(first, first + count).T
