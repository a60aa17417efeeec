"""Where to look: a fine spectrum in which the programme's pauses count most.

The audio is cut into narrow bands of short frames. Each frame is divided by the power around it,
and a long spectrum of the result shows a tone that is in the clear only between words.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtfilter.compiler.jit import kernel
from rtfilter.tones.baseband.frames import Reals
from rtfilter.tones.baseband.weighting import running_sum
from rtfilter.tones.propose.stretch import Stretch

Singles = NDArray[np.float32]
Places = NDArray[np.intp]

_FRAME_SECONDS = 0.04
_SPECTRUM_SECONDS = 4.0
_LONGEST_FRAME = _SPECTRUM_SECONDS / 8
_BRIEF_SPECTRA = 3
_SURROUNDINGS_HZ = 3.0
_NOISE_SPREAD = 0.6
"""The standard deviation, for noise, of one compressed spectrum."""
_BITS_OF_ONE = np.float32((127 - 0.0573) * 2**23)
"""Lowered by the mean error of the straight-line logarithm."""
_CELLS_AT_ONCE = 1 << 16
"""Few enough to stay in the processor's cache."""


class Peak(NamedTuple):
    hz: float
    half_width: float
    height: float
    lasting: float = 0.0
    """Its height over the whole stretch, if it is from the fine spectrum."""


@dataclass(frozen=True)
class Salience:
    """Standard deviations by which each frequency stands out, in its clearest channel."""

    step: float
    """Hz from one value to the next. The first is at 0 Hz."""
    lasting: Reals
    """Over the whole stretch."""
    best: Reals
    """Over the whole stretch or its best few seconds."""

    def peaks(self, least: float) -> Iterator[Peak]:
        """The clearest comes first."""
        for height, run, top in _runs(self.best, least):
            peak = run[np.argmax(self.best[run] + self.lasting[run])]
            half = max(peak - top[0], top[-1] - peak)
            yield Peak(
                float(peak * self.step), float(half * self.step), height, float(self.lasting[peak])
            )
            if (twin := self._twin(run, peak, max(least, 0.6 * height))) is not None:
                yield Peak(float(twin * self.step), 0.0, *[float(self.lasting[twin])] * 2)

    def _twin(self, run: Places, peak: int, least: float) -> int | None:
        """A second line so close that both make one rise, with a dip between them."""
        apart = run[np.abs(run - peak) * self.step > 0.7]
        if not len(apart):
            return None
        twin = int(apart[self.lasting[apart].argmax()])
        dip = self.lasting[min(twin, peak) : max(twin, peak)].min()
        return twin if self.lasting[twin] > max(least, 1.3 * dip) else None


def _runs(heights: Reals, least: float) -> Iterator[tuple[float, Places, Places]]:
    """Each rise that reaches `least`: its height, its places, and those of its top."""
    high = np.flatnonzero(heights > 0.7 * least)
    starts = np.flatnonzero(np.diff(high, prepend=-3) > 2)
    stops = np.append(starts[1:], len(high))
    tops = np.maximum.reduceat(heights[high], starts)
    for index in np.argsort(-tops)[: np.sum(tops > least)]:
        run = high[starts[index] : stops[index]]
        yield float(tops[index]), run, run[heights[run] > 0.6 * tops[index]]


def salience_of(stretch: Stretch, frame_size: int | None, overlap: float) -> Salience:
    seconds = min(frame_size / stretch.rate, _LONGEST_FRAME) if frame_size else _FRAME_SECONDS
    spacing = max(round(stretch.size / stretch.rate / seconds), 4)
    frames = scipy.fft.next_fast_len(round(spacing / (1 - overlap)), real=True)
    # A band's share of a long spectrum must be a whole number of bins.
    own = max(round(_SPECTRUM_SECONDS / seconds), 4)
    size = scipy.fft.next_fast_len(round(own * frames / spacing), real=True)
    own = round(size * spacing / frames)
    spacing = round(own * frames / size)
    width = min(frames, 2 * spacing)
    taper = _taper(width, spacing)
    step = spacing * stretch.rate / stretch.size / own

    times = np.arange(frames) * stretch.size / frames / stretch.rate
    times = times[times < stretch.duration]
    nearest = np.minimum(np.round(times * stretch.frame_rate), stretch.usable.shape[1] - 1)
    span = min(size, len(times))
    count = int(np.ceil((len(times) - span) / (span / 2))) + 1
    starts = np.linspace(0, len(times) - span, count).astype(np.int64)
    window = np.sin(np.pi * (np.arange(span) + 0.5) / span).astype(np.float32)
    # The bands are centred half way along their spectra, which saves shifting them.
    first_bin = round(size * (width // 2) / frames) - own // 2

    lasting = best = np.zeros(1)
    for channel, (spectrum, usable) in enumerate(
        zip(stretch.spectrum, stretch.usable, strict=True)
    ):
        if channel and np.array_equal(spectrum, stretch.spectrum[0]):
            continue  # mono saved as stereo
        padded = np.pad(spectrum, (width // 2, width))
        bands = sliding_window_view(padded, width)[: len(spectrum) + spacing // 2 : spacing]
        heard = usable[nearest.astype(int)].astype(np.float32)
        means = np.empty((2, len(bands), own), np.float32)
        cells = np.empty((count, own), np.float32)
        at_once = max(_CELLS_AT_ONCE // frames, 1)
        for first in range(0, len(bands), at_once):
            short = scipy.fft.ifft(bands[first : first + at_once] * taper, frames, norm="forward")
            pieces = np.zeros((len(short), count, size), np.complex64)
            scratch = np.zeros((2, len(times) + 4), np.float32)
            _weigh(short.view(np.float32), heard, starts, window, scratch, pieces.view(np.float32))
            spectra = scipy.fft.fft(pieces, overwrite_x=True).view(np.float32)
            _summarise(spectra, first_bin, cells, cells.view(np.int32), *means[:, first:])
        whole, brief = (_stand_out(mean.ravel()[own // 2 :], step) for mean in means)
        scale = (np.sqrt((count + 1) / 2 * 1.5) if count > 1 else 1) / _NOISE_SPREAD
        whole *= scale
        # The best of many brief looks is high by chance more often, and has the longer tail.
        brief *= 0.8 * np.sqrt(min(count, _BRIEF_SPECTRA)) / _NOISE_SPREAD
        lasting, best = np.maximum(lasting, whole), np.maximum(best, np.maximum(whole, brief))
    below_nyquist = int(stretch.rate / 2 / step) + 1
    return Salience(step, lasting[:below_nyquist], best[:below_nyquist])


def _taper(width: int, spacing: int) -> Singles:
    """A frame's window as a spectrum: it falls over the part shared with the next band."""
    inside = np.minimum(np.arange(width), np.arange(width)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(inside / max(width - spacing, 1), 1)).astype(np.float32)


def _stand_out(values: Singles, step: float) -> Reals:
    reach = max(round(_SURROUNDINGS_HZ / step), 2)
    around = running_sum(values, reach) / (2 * reach + 1)
    # A second pass without the peaks, so that a wide one does not hide itself.
    return values - running_sum(np.minimum(values, around + 0.3), reach) / (2 * reach + 1)


@kernel(fastmath=True)
def _weigh(
    short: Singles,
    heard: Singles,
    starts: NDArray[np.int64],
    window: Singles,
    scratch: Singles,
    pieces: Singles,
) -> None:
    """Divide complex frames (as pairs) by their local power, and cut them into windowed pieces."""
    powers, gains = scratch[0], scratch[1]
    tiny = np.float32(1e-14)
    for band in range(short.shape[0]):
        frames = short[band]
        for t in range(len(heard)):
            powers[t + 2] = frames[2 * t] * frames[2 * t] + frames[2 * t + 1] * frames[2 * t + 1]
        for t in range(len(heard)):
            power = powers[t] + powers[t + 1] + powers[t + 2] + powers[t + 3] + powers[t + 4]
            gains[t] = heard[t] / (power + tiny)
        for piece in range(len(starts)):
            out, gain = pieces[band, piece], gains[starts[piece] :]
            part = frames[2 * starts[piece] :]
            for t in range(len(window)):
                out[2 * t] = part[2 * t] * gain[t] * window[t]
                out[2 * t + 1] = part[2 * t + 1] * gain[t] * window[t]


@kernel(fastmath=True)
def _summarise(
    spectra: Singles,
    first_bin: int,
    cells: Singles,
    bits: NDArray[np.int32],
    whole: Singles,
    brief: Singles,
) -> None:
    """The mean and the best brief mean over time of log(1 + power / its geometric mean).

    `spectra` is (bands, times, bins) of pairs. `bits` is `cells` again: a float's bits, read as an
    integer, are a straight-line logarithm, which is exact enough and far cheaper.
    """
    times, bins = cells.shape
    run = min(times, _BRIEF_SPECTRA)
    one, nat = np.float32(1), np.float32(np.log(2) / 2**23)
    for band in range(spectra.shape[0]):
        for t in range(times):
            pairs, row, logs = spectra[band, t, 2 * first_bin :], cells[t], bits[t]
            for k in range(bins):
                real, imag = pairs[2 * k], pairs[2 * k + 1]
                row[k] = real * real + imag * imag + np.float32(1e-12)
            mean = np.float32(0)
            for k in range(bins):
                mean += np.float32(logs[k]) - _BITS_OF_ONE
            scale = np.exp(-mean * nat / np.float32(bins))
            for k in range(bins):
                row[k] = row[k] * scale + one
        total, best = whole[band], brief[band]
        for k in range(bins):
            total[k] = best[k] = 0
        for t in range(times):
            logs = bits[t]
            for k in range(bins):
                total[k] += (np.float32(logs[k]) - _BITS_OF_ONE) * (nat / np.float32(times))
        for t in range(times - run + 1):
            a, b, c = bits[t], bits[t + run // 2], bits[t + run - 1]
            for k in range(bins):
                three = (np.float32(a[k]) - _BITS_OF_ONE) + (np.float32(b[k]) - _BITS_OF_ONE)
                three += np.float32(c[k]) - _BITS_OF_ONE
                best[k] = max(best[k], three * (nat / np.float32(3)))
