"""Finding the excerpt in audio that another program made, to the sample."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from rtfilter.report.spectra import Array, frame_powers, window_size

SEARCH_SECONDS = 10.0
_MATCHED_SECONDS = 20.0
_MOST_RIVALS = 8
_LEAST_CONFIDENCE = 12.0  # unrelated noise peaks near 5 times the correlation's rms
_PLAIN_SCORE = 2.0  # a copy scores about 90, and unrelated recordings under 1
_COHERENT, _OVER_CHANCE = 0.4, 5.0  # one loud frame is coherent with anything, but only by chance
_FEWEST_SHARED_BINS = 25  # of about 10 Hz: a common hum gives fewer, and a 500 Hz low-pass more
_LOUDEST_SHARE = 0.02  # of a spectrogram's cells, which a cleaner passes as they are
_LEAKAGE = 1e-7  # of the peak's power: cells below this may hold only a tone's skirts
_FEWEST_BINS = 20  # in fewer, the cells may all be tones, which were meant to fall
_LEAST_GAIN_DB = 0.5  # an MP3 encoder lowers everything by nearly this much
_MOST_SPREAD_DB = 1.5  # between the cells' quartiles: a lossy codec gives less, a compressor more


def find_excerpt(excerpt: Array, other: Array, rate: float) -> tuple[int, bool] | None:
    """Where `excerpt` starts in `other`, and whether it is inverted. Both are (frames, channels).

    The correlation is whitened, because hum alone matches itself once in every cycle.
    """
    last_position = len(other) - len(excerpt)
    excerpt = excerpt[: round(_MATCHED_SECONDS * rate)]
    other = other[: last_position + len(excerpt)]
    size = fft.next_fast_len(len(other), real=True)
    # Tapered, or whitening would make the cut ends the best match.
    taper = signal.windows.tukey(len(excerpt), 0.1)
    cross = np.zeros(size // 2 + 1, np.complex64)
    for ours, theirs in zip(excerpt.T, other.T, strict=True):
        ours, theirs = (ours * taper).astype(np.float32), theirs.astype(np.float32)
        cross += fft.rfft(theirs, size) * fft.rfft(ours, size).conj()
    strength = np.abs(cross)
    if not strength.any():
        return None
    # Bands that a filter has emptied hold only rounding noise, and must stay quiet.
    floor = 1e-2 * np.median(strength) + 1e-12 * strength.max()
    around = ndimage.uniform_filter1d(strength, 33)
    correlation = fft.irfft(cross / (np.maximum(strength, around) + floor), size)
    heights = np.abs(correlation[: last_position + 1])
    if heights.max() < _LEAST_CONFIDENCE * math.sqrt(np.mean(correlation**2)):
        return None
    # Loops and repeated bars give rival peaks, which a closer look tells apart.
    peaks, _ = signal.find_peaks(np.pad(heights, 1), heights.max() / 4, distance=max(1, rate / 40))
    rivals = sorted(peaks - 1, key=lambda position: -heights[position])[:_MOST_RIVALS]
    looks = (_look_closer(excerpt, other, int(position), rate) for position in rivals)
    score, shared_bins, match = max(looks, key=lambda look: look[0])
    # Two onsets, or two cut ends, make a peak in any pair of recordings.
    return match if score > _PLAIN_SCORE or shared_bins >= _FEWEST_SHARED_BINS else None


def find_gain(excerpt: Array, other: Array, rate: float) -> float | None:
    """dB by which aligned audio was turned up as a whole, as by normalising; None if it was not."""
    size = min(window_size(0.05, rate), len(excerpt) // 16 * 2)
    ours, theirs = (
        np.concatenate([powers.sum(axis=1) for powers in frame_powers(each, size, size)])
        for each in (excerpt, other)
    )
    least = max(np.quantile(theirs, 1 - _LOUDEST_SHARE), _LEAKAGE * theirs.max())
    loud = (theirs > least) & (ours > 0)
    if loud.any(axis=0).sum() < _FEWEST_BINS:
        return None
    low, gain, high = 10 * np.log10(np.quantile(theirs[loud] / ours[loud], [0.25, 0.5, 0.75]))
    plain = high - low < min(_MOST_SPREAD_DB, abs(gain))
    return float(gain) if plain and abs(gain) > _LEAST_GAIN_DB else None


def _look_closer(
    excerpt: Array, other: Array, position: int, rate: float
) -> tuple[float, int, tuple[int, bool]]:
    """The best match near `position`, after its score and the count of bins that the two share.

    Bands count by how coherent they are.
    """
    size = min(window_size(0.1, rate), len(excerpt) // 16 * 2)
    ours, theirs = (
        fft.rfft(sliding_window_view(each, size, axis=0)[:: size // 2] * np.hanning(size))
        for each in (excerpt, other[position : position + len(excerpt)])
    )
    cross, our_power, their_power = (
        (first * second.conj()).sum(axis=(0, 1))
        for first, second in ((theirs, ours), (ours, ours), (theirs, theirs))
    )
    coherence = np.abs(cross) ** 2 / (np.abs(our_power * their_power) + np.finfo(float).tiny)
    weights = coherence**2 / (1.01 - coherence)
    correlation = fft.fftshift(fft.irfft(weights * np.exp(1j * np.angle(cross)), size))
    best = int(np.abs(correlation).argmax())
    position = min(max(0, position + best - size // 2), len(other) - len(excerpt))
    chance = (np.abs(ours * theirs) ** 2).sum(axis=(0, 1))
    shared = (coherence > _COHERENT) & (np.abs(cross) ** 2 > _OVER_CHANCE * chance)
    shared &= np.abs(our_power) > _LEAKAGE * np.abs(our_power).max()
    return abs(correlation[best]), int(shared.sum()), (position, bool(correlation[best] < 0))
