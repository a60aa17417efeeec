"""Short-time spectra of one stretch, and the partials in them.

Peaks are joined from frame to frame as in McAulay and Quatieri, "Speech analysis/synthesis based
on a sinusoidal representation" (1986).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper, kernel
from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.model.envelope import Reals, Singles
from rtfilter.tones.model.octaves import depth_for, halved

Places = NDArray[np.intp]

_WINDOW_SECONDS = 0.064
"""It parts the harmonics of 60 Hz, and a siren moves less than a main lobe within it."""
_OVERLAPS = 4
_HIGHEST_HZ = 20_000.0
_FRAMES_AT_ONCE = 32
"""Few enough to stay in the processor's cache."""
_SKIRT_BINS = 20
"""From a line. Further out, the window passes under -85 dB of it."""
_LEAST_CONTRAST_DB = 9.0
"""Of a peak over the bins beside its main lobe. Half of all peaks of noise have less."""
_WIDEST_STEP_BINS = 1.3
_WIDEST_STEP_DB = 9.0
_STANDING_SHARE, _STANDING_SECONDS = 0.3, 9.0
"""The quantile over time that speech and notes seldom reach, and a lasting line does."""
_FLOOR_BINS = 8
_FLOOR_SHARE = 0.35
"""Of the bins around one, this share lies under the floor."""
_FEWEST_FRAMES = 3
"""A beep of 50 ms shows in this many."""


class Partial(NamedTuple):
    first: int
    """Its first frame."""
    bins: Reals
    levels: Reals
    """dB re a full-scale sine."""


def short_spectra(
    samples: Singles, size: int, hop: int, bins: int
) -> Iterator[tuple[int, NDArray[np.complex64]]]:
    """Batches of (channels, frames, the lowest `bins`), each with its first frame.

    Frame m is centred on sample m * hop, and a sine shows with its amplitude.
    """
    frames, depth = samples.shape[1] // hop + 2, depth_for(hop, bins * hop / size)
    depth -= (size >> depth) % 2  # an odd window would be centred between two samples
    samples, size, hop = halved(samples, depth), size >> depth, hop >> depth
    window = (np.sin(np.pi * np.arange(size) / size) ** 2 * (4 / size)).astype(np.float32)
    for first in range(0, frames, _FRAMES_AT_ONCE):
        count = min(_FRAMES_AT_ONCE, frames - first)
        start = first * hop - size // 2
        stop = start + (count - 1) * hop + size
        part = samples[:, max(start, 0) : stop]
        if part.shape[1] < stop - start:
            lead = max(-start, 0)
            part = np.pad(part, ((0, 0), (lead, stop - start - lead - part.shape[1])))
        spectra = scipy.fft.rfft(sliding_window_view(part, size, axis=1)[:, ::hop] * window)
        yield first, spectra[..., :bins]


def window_size(seconds: float, rate: float, multiple: int) -> int:
    return multiple * scipy.fft.next_fast_len(max(round(seconds * rate / multiple), 1), real=True)


class Spectrogram:
    def __init__(self, samples: Singles, rate: float) -> None:
        """Of (channels, samples), whose powers are averaged."""
        size = window_size(_WINDOW_SECONDS, rate, _OVERLAPS)
        self._size, self._hop = size, size // _OVERLAPS
        self.duration = samples.shape[1] / rate
        self.step, self.frame_rate = rate / size, rate / self._hop
        """Hz from one bin to the next, and frames a second."""
        bins = min(size // 2, int(_HIGHEST_HZ / self.step)) + 1
        self.levels: Singles = np.empty((samples.shape[1] // self._hop + 2, bins), np.float32)
        """(frames, bins) in dB re a full-scale sine."""
        self._lasting = np.empty((max(round(self.duration / _STANDING_SECONDS), 1), bins), "f4")
        self.renew(samples, _HIGHEST_HZ)

    def renew(self, samples: Singles, highest: float) -> None:
        """Read the samples again, which have changed only up to `highest` Hz."""
        bins = min(int(highest / self.step) + _SKIRT_BINS, self.levels.shape[1])
        for first, spectra in short_spectra(samples, self._size, self._hop, bins):
            levels = power_of(spectra).sum(axis=0)
            levels += np.float32(1e-20)
            # NumPy vectorises this logarithm on more processors than it does log10.
            np.log(levels, out=levels)
            levels -= np.float32(np.log(len(samples)))
            levels *= np.float32(10 / np.log(10))
            self.levels[first : first + len(levels), :bins] = levels
        parts = np.array_split(self.levels[::_OVERLAPS, :bins], len(self._lasting))
        for lasting, part in zip(self._lasting, parts, strict=True):
            lasting[:bins] = np.sort(part.T.copy())[:, int(_STANDING_SHARE * len(part))]
        self.standing = self._lasting, self._lasting - floor_of(self._lasting, _FLOOR_BINS)
        """(parts, bins): the dB that each bin keeps up for seconds, and that over its floor."""

    def partials(self, least_level: float) -> "Partials":
        return Partials(self.levels, least_level)

    def along(self, frames: NDArray[np.intp], bins: Reals, ratios: Reals) -> Reals:
        """(frames, ratios) levels at multiples of a path."""
        places = np.clip(np.outer(bins, ratios), 0, self.levels.shape[1] - 1.001)
        below, rows = places.astype(int), frames[:, None]
        low, high = self.levels[rows, below], self.levels[rows, below + 1]
        return low + (places - below) * (high - low)


class Partials:
    """Every chain of peaks, with a summary of each as one array a feature."""

    def __init__(self, levels: Singles, least_level: float) -> None:
        most = levels.size // 8 + 16
        peaks, chains = np.empty((most, 4), np.float32), np.empty(most, np.intp)
        count = _link_peaks(levels, least_level, peaks, chains, np.full((2, levels.shape[1]), -1))
        chains = chains[:count]
        long = np.bincount(chains, minlength=count) >= _FEWEST_FRAMES
        kept = np.flatnonzero(long[chains])
        self._owners, self._peaks = (long.cumsum() - 1)[chains[kept]], peaks[kept].astype(float)
        _, bins, heights, contrasts = self._peaks.T
        self.first, self.frames = peaks[:count][long, 0].astype(int), np.bincount(self._owners)
        # A peak's place is the surer, the further it stands out.
        weights = np.exp2(np.minimum(contrasts, 30) / 4)
        total, first, second = (np.bincount(self._owners, weights * bins**n) for n in range(3))
        self.bin = first / total
        self.spread = np.sqrt(np.maximum(second / total - self.bin**2, 0))
        """The deviation about the mean bin."""
        self.contrast = np.bincount(self._owners, contrasts) / self.frames
        self.level = np.full(len(self.frames), -np.inf)
        """The highest dB."""
        np.maximum.at(self.level, self._owners, heights)

    def band(self, index: int, step: float) -> tuple[float, float]:
        """Hz between which a partial lies, for bins `step` Hz apart."""
        reach = 2 * self.spread[index] + 0.1
        return (self.bin[index] - reach) * step, (self.bin[index] + reach) * step

    def __getitem__(self, index: int) -> Partial:
        _, bins, levels, _ = self._peaks[self._owners == index].T
        return Partial(int(self.first[index]), bins, levels)


@helper
def peak_at(row: Singles, k: int) -> tuple[float, float, float]:
    """The exact bin, the level and the contrast of the peak at bin k, from a parabola in dB."""
    left, middle, right = row[k - 1], row[k], row[k + 1]
    offset = 0.5 * (left - right) / (left - 2.0 * middle + right - 1e-9)
    level = middle - 0.25 * (left - right) * offset
    beside = row[k - 2] + row[max(k - 3, 0)] + row[k + 2] + row[k + 3]
    return k + offset, level, level - 0.25 * beside


@kernel
def _link_peaks(
    levels: Singles, least_level: float, peaks: Singles, chains: Places, open_at: Places
) -> int:
    """Fill rows of (frame, bin, level, contrast), and name each one's chain by its first row.

    `open_at` holds, for this frame and the last, each bin's peak that nothing has continued.
    """
    count = 0
    for t in range(len(levels)):
        row, now, before = levels[t], open_at[t % 2], open_at[1 - t % 2]
        for k in range(2, len(row) - 3):
            now[k] = -1
            # One test that seldom passes is far quicker than several that often do.
            if (row[k] < least_level) | (row[k] <= row[k - 1]) | (row[k] < row[k + 1]):
                continue
            place, level, contrast = peak_at(row, k)
            if contrast < _LEAST_CONTRAST_DB or count == len(chains):
                continue
            peaks[count, 0], peaks[count, 1] = t, place
            peaks[count, 2], peaks[count, 3] = level, contrast
            chains[count] = now[k] = count
            for j in range(k - 2, k + 3):
                last = before[j]
                if (
                    last >= 0
                    and abs(peaks[last, 1] - place) < _WIDEST_STEP_BINS
                    and abs(peaks[last, 2] - level) < _WIDEST_STEP_DB
                ):
                    chains[count], before[j] = chains[last], -1
                    break
            count += 1
    return count


def floor_of(power: Singles, reach: int) -> Singles:
    """A low quantile of the bins within `reach` of each, along the last axis."""
    stride = max(reach // 2, 1)
    padding = [(0, 0)] * (power.ndim - 1) + [(reach, reach + stride)]
    windows = sliding_window_view(np.pad(power, padding, mode="reflect"), 2 * reach + 1, axis=-1)
    coarse = np.sort(windows[..., ::stride, :])[..., int(_FLOOR_SHARE * 2 * reach)]
    below, part = np.divmod(np.arange(power.shape[-1]), stride)
    share = (part / stride).astype(np.float32)
    return coarse[..., below] * (1 - share) + coarse[..., below + 1] * share
