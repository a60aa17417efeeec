"""Features of the partials that come and go: notes, beeps and glides.

Spectral peaks are joined from frame to frame, as in sinusoidal modelling.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.jit import kernel
from rtfilter.tones.judge.context.lines import LOWEST_BIN, SPARE_BINS, line_features
from rtfilter.tones.judge.context.spectra import (
    CONTEXT_RATE,
    Array,
    Features,
    Windows,
    block_means,
    decibels,
    power_spectra,
    row_means,
)

SIZE, HOP = 2048, 800  # in 256 ms a voice's harmonics blur, and a note's do not
FRAME_RATE = CONTEXT_RATE / HOP
BIN_HZ = CONTEXT_RATE / SIZE
BLOCK = 3  # frames averaged before each bin's levels are ranked
PERCENTILES = (0.08, 0.25, 0.55)  # of those levels: low, usual (speech seldom reaches it) and high
PEAK_DB = 8.0  # over the bins beside it; noise has about five such peaks a frame
SHORTEST_FRAMES = 3  # a peak of noise seldom lasts so long
STEADY_CENTS = 5.0  # drift in a frame: a held note stays under it, and speech seldom does
HELD_CENTS = 25.0  # deviation over a whole partial; more is a glide
ABSENT_DB = 10.0  # a partial this far over its bin's usual level does not stand throughout
SEMITONES = 90  # counted from four octaves under 440 Hz
CENTS = 1200 / math.log(2)  # in a small relative change of frequency
MOST_PEAKS = 128  # a frame, on average


def tonal_features(samples: Array, count: int) -> Features:
    """Describe `count` windows by their standing lines and their partials."""
    power = power_spectra(samples, SIZE, HOP)
    windows = Windows(count, len(power), FRAME_RATE)
    # The shortest clips need every frame, to have four levels to rank.
    block = BLOCK if len(power) >= 8 * BLOCK else 1
    blocks = block_means(power, block)
    blocks = blocks[Windows(count, len(blocks), FRAME_RATE / block).frames].transpose(0, 2, 1)
    ranked = blocks.copy()
    ranked.sort()
    ranks = [int(share * ranked.shape[2]) for share in PERCENTILES]
    levels = decibels(np.array([ranked[..., rank] for rank in ranks]))
    partials = _Partials(power, windows, usual=levels[1])
    return line_features(blocks, levels, BIN_HZ) | partials.shapes() | partials.melody()


@kernel
def _follow_peaks(power: Array, peaks: NDArray[np.float64]) -> int:
    """Fill rows of (frame, bin, level, prominence, previous or -1, partial), and count them."""
    latest = np.full(power.shape[1], -1)  # by bin, the last peak there that nothing has continued
    count = partials = 0
    least_ratio = 10 ** (0.8 * PEAK_DB)  # over the product of eight neighbours, to spare a log
    for t in range(power.shape[0]):
        row = power[t]
        for k in range(LOWEST_BIN, power.shape[1] - SPARE_BINS):
            # One test that seldom passes is far quicker than several that often do.
            near = np.float64(row[k - 3] * row[k + 3]) * (row[k - 4] * row[k + 4])
            far = np.float64(row[k - 6] * row[k + 6]) * (row[k - 8] * row[k + 8])
            eighth_power = np.float64(row[k]) ** 8
            if eighth_power < least_ratio * near * far:
                continue
            if row[k] <= row[k - 1] or row[k] < row[k + 1] or count == len(peaks):
                continue
            below, above = math.log(row[k] / row[k - 1]), math.log(row[k] / row[k + 1])
            at = k + 0.5 * (below - above) / (below + above + 1e-9)
            previous, nearest = -1, 1 + 0.018 * k
            for j in range(k - int(nearest) - 1, k + int(nearest) + 2):
                other = latest[j]
                if other >= 0:
                    gap, step = t - peaks[other, 0], abs(at - peaks[other, 1])
                    # A partial may hide behind a syllable if it comes back where it was.
                    if step < nearest and (gap == 1 or (1 < gap <= 4 and step < 0.3 + 0.001 * k)):
                        previous, nearest = other, step
            if previous >= 0:
                latest[int(peaks[previous, 1] + 0.5)] = -1
                peaks[count, 5] = peaks[previous, 5]
            else:
                peaks[count, 5] = partials
                partials += 1
            peaks[count, 0], peaks[count, 1] = t, at
            peaks[count, 2] = 10 * math.log10(row[k])
            peaks[count, 3] = 10 / 8 * math.log10(eighth_power / (near * far))
            peaks[count, 4] = previous
            latest[int(at + 0.5)] = count
            count += 1
    return count


class _Partials:
    """Every peak that continues a partial, as one array for each property."""

    def __init__(self, power: Array, windows: Windows, usual: Array) -> None:
        peaks = np.empty((len(power) * MOST_PEAKS, 6))
        peaks = peaks[: _follow_peaks(power, peaks)]
        partial = peaks[:, 5].astype(int)
        length = np.bincount(partial)[partial]
        kept = np.flatnonzero((length >= SHORTEST_FRAMES) & (peaks[:, 4] >= 0))
        frame, at, level, prominence, previous, _ = peaks[kept].T.copy()
        partial, length, before = partial[kept], length[kept], peaks[previous.astype(int)]

        def along(values: NDArray) -> NDArray:
            return np.bincount(partial, values)[partial] / (length - 1)

        self.windows, self.frame = windows, frame.astype(int)
        self.loudness = row_means(power[:, 25:])
        self.cents, self.level = 1200 * np.log2(at * BIN_HZ / 440), level
        glide = CENTS * (at / before[:, 1] - 1)
        self.drift, self.heading = np.abs(glide), along(glide)  # in cents a frame
        self.rise = level - before[:, 2]
        self.seconds = length / FRAME_RATE
        # Prominent peaks count for more, and those 50 dB under the programme for nothing.
        self.weight = np.minimum(prominence - 6, 15) / 15 * np.clip((level + 25) / 25, 0, 1)
        self.spread = np.sqrt(along((self.cents - along(self.cents)) ** 2))
        # A low partial's frequency is less certain, in cents.
        self.steady = along(self.drift < STEADY_CENTS + 60 / at) > 0.55
        age = (frame - along(frame)) / FRAME_RATE
        self.slope = along(age * level) / along(age**2)
        centres = windows.starts + windows.length // 2
        window = np.searchsorted((centres[1:] + centres[:-1]) / 2, frame)
        self.passing = level - usual[window, np.rint(at).astype(int)] > ABSENT_DB
        self.held = self.steady & (self.spread < HELD_CENTS)
        self.notes = self.weight * self.held * self.passing

    def _by_frame(self, weights: NDArray) -> NDArray:
        return np.bincount(self.frame, weights, len(self.loudness))

    def _amount(self, weights: NDArray) -> NDArray:
        return np.log(self.windows.mean(self._by_frame(weights)) + 0.02)

    def _mean(self, values: NDArray, weights: NDArray) -> NDArray:
        sums, totals = (self.windows.mean(self._by_frame(w)) for w in (values * weights, weights))
        return sums / (totals + 2 / self.windows.length)

    def shapes(self) -> Features:
        """How much there is of each kind of partial, and how its level and pitch run."""
        weight, notes, seconds = self.weight, self.notes, self.seconds
        standing = weight * self.held * ~self.passing
        flat, long = np.abs(self.rise) < 0.4, seconds > 0.65
        moving = weight * (seconds > 0.95) * (self.spread >= HELD_CENTS)
        sounding = self._by_frame(notes)[self.windows.frames]
        # A level vowel is the loudest thing in its frame, and a note of a bed is not.
        dominance = self.level - decibels(self.loudness)[self.frame]
        return {
            "short_notes": self._amount(notes * ~long),
            "wavering_notes": self._amount(weight * long * ~self.held * (self.spread < 40)),
            "note_coverage": np.mean(sounding > 0.3, axis=1),
            "note_height": self._mean(self.cents / 1200, notes),
            "note_level": self._mean(self.level, notes),
            "decaying_notes": self._mean(
                (self.slope < -2) & (self.slope > -40), notes * (seconds > 0.45)
            ),
            "note_dominance": self._mean(dominance, notes),
            "falling_notes": self._mean(np.clip(self.rise, -1.5, 1.5), notes),
            "flat_notes": self._mean(flat, notes),
            "exact_notes": self._mean(self.drift < 1, notes),
            "standing_partials": self._amount(standing),
            "flat_standing": self._mean(flat, standing),
            "standing_drift": self._mean(np.log(self.spread + 0.3), standing),
            "long_glides": self._amount(moving),
            "smooth_glides": self._mean(np.abs(self.heading) > 0.6 * self.drift, moving),
            "brief_partials": self._amount(weight * ~long * ~self.steady),
        }

    def melody(self) -> Features:
        """How many pitches the notes take, and whether they are those of a scale."""
        steps = np.rint(self.cents / 10).astype(int) + 485  # tenths of a semitone, a note at each 5
        spans = np.searchsorted(self.frame, self.windows.starts[:, None] + [0, self.windows.length])
        loose = self.weight * (self.seconds > 0.45) * (self.spread < 40)
        # Each pitch counts by the root of its weight, so that one loud beep is not a scale.
        histograms = np.array(
            [
                [np.bincount(steps[a:b], weights[a:b], 10 * SEMITONES) for a, b in spans]
                for weights in (self.notes, loose)
            ]
        ).reshape(2, len(spans), SEMITONES, 10)
        tunings = np.sqrt(histograms).sum(axis=2)
        grid, loose_grid = (
            tunings @ np.exp(0.2j * np.pi * np.arange(-5, 5)) / (tunings.sum(axis=2) + 4)
        )
        semitones = np.minimum(np.sqrt(histograms[0].sum(axis=2)) / 2.5, 1)
        return {
            "low_note_count": np.log1p(semitones[:, :50].sum(axis=1)),
            "octaves": np.log1p(np.sum(semitones[:, 12:] * semitones[:, :-12], axis=1)),
            "semitone_grid": np.abs(grid),
            "loose_concert_pitch": loose_grid.real,
        }
