"""Spectrogram columns of a stream's last seconds. They are made when the page asks, never else."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

from rtfilter.app import spectrogram
from rtfilter.live.tap import Tap
from rtfilter.tones.model.regions import Region

COLUMNS_A_SECOND = 40
LOWEST_HZ, ROWS = 20.0, 512
_HELD_SECONDS = 2.5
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
    def __init__(self, tap: Tap, rate: int, channels: int) -> None:
        self._tap, self._rate = tap, rate
        self._lock = threading.Lock()
        self._held = np.zeros((2, channels, round(_HELD_SECONDS * rate)), np.float32)
        """The input and the output, up to `_end`."""
        self._end = 0
        self._edges = np.geomspace(LOWEST_HZ, rate / 2, ROWS + 1)
        self._sizes = [2 ** round(math.log2(x * rate)) for x in (_LONG_SECONDS, _SHORT_SECONDS)]
        self._short_share = np.interp(np.log(self._edges[1:]), np.log(_BLEND_HZ), (0, 1))

    def peaks(self) -> tuple[float, float]:
        return self._tap.peaks()

    def columns(self, since: int) -> tuple[NDArray[np.uint8], int]:
        """(before and after, columns, rows from the bottom), and the number of the next column."""
        with self._lock:
            self._catch_up()
            hop = self._rate / COLUMNS_A_SECOND
            stop = max(int((self._end - self._sizes[0] / 2) / hop), 0)
            centres = np.arange(max(since, stop - _MOST_COLUMNS), stop, dtype=np.float64) * hop
            if not len(centres):
                return np.zeros((2, 0, ROWS), np.uint8), stop
            return np.stack([self._paint(side, centres) for side in (0, 1)]), stop

    def line_between(self, low: float, high: float) -> float | None:
        """Hz of the steady line that the input has there now, if it has one."""
        with self._lock:
            self._catch_up()
            middle = self._end / self._rate - _HELD_SECONDS / 2
            return spectrogram.line_near(self._reader(0), self._rate, middle, low, high)

    def fall_in(self, region: Region) -> tuple[float, bool] | None:
        """dB by which the input's line there has fallen, and whether it still stands out.

        None if the input has no line there.
        """
        with self._lock:
            self._catch_up()
            size, reach = self._sizes[0], _WAVER * region.is_line
            centres = self._end - size * np.arange(5, 0, -1) / 2
            ends = region.band[0] * (1 - reach), region.band[1] * (1 + reach)
            low, high = (min(round(hz * size / self._rate), size // 2) for hz in ends)
            first = max(low - _AROUND_BINS, 0)
            bins = np.arange(first, min(high + _AROUND_BINS, size // 2) + 2) - 0.5
            before, after = (
                spectrogram.column_levels(self._reader(x), centres, size, bins, self._held.shape[1])
                for x in (0, 1)
            )
        # The median over time keeps a line, and loses the syllables that cross it.
        inside = slice(max(low - first, 0), high - first + 1)
        was, now = (float(np.median(x[:, inside].max(axis=1))) for x in (before, after))
        level = float(np.median(before)) + _STANDING_DB
        return (was - now, now > level) if was > level else None

    def _catch_up(self) -> None:
        start, *sound = self._tap.read(_HELD_SECONDS)
        new, length = np.stack(sound).swapaxes(1, 2), self._held.shape[2]
        earlier = self._held if start == self._end else np.zeros_like(self._held)
        self._held = np.concatenate([earlier, new], axis=2, dtype=np.float32)[..., -length:]
        self._end = start + new.shape[2]

    def _reader(self, side: int) -> spectrogram.Reader:
        held = self._held[side]

        def read(first: int, count: int) -> NDArray[np.float32]:
            places = first - self._end + held.shape[1] + np.arange(count)
            return held.take(places, axis=1, mode="clip")

        return read

    def _paint(self, side: int, centres: NDArray[np.float64]) -> NDArray[np.uint8]:
        read, channels = self._reader(side), self._held.shape[1]
        long, short = (
            spectrogram.column_levels(read, centres, x, self._edges * x / self._rate, channels)
            for x in self._sizes
        )
        return spectrogram.in_steps(long + self._short_share * (short - long))
