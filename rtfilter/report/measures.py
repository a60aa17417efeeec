"""What a version did to the excerpt, and how loud it plays."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyloudnorm
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from rtfilter.report.spectra import SPECTRUM_SECONDS, Array, frame_powers, window_size
from rtfilter.tones.meter.falls import FallMeter
from rtfilter.tones.model.tone import Tone

TONE_REACH_HZ = 5.0
"""Changes this close to a tone are not "elsewhere"."""
_LOUDNESS_BLOCK_SECONDS = 0.4
_OVERSAMPLED_RATE = 176_400
_PIECE, _REACH = 512, 10  # samples; resample_poly's filter reaches so far each way
_MOST_OVERSHOOT = 2.25  # the largest sum of the magnitudes of one phase of that filter


@dataclass(frozen=True, kw_only=True)
class Measures:
    """In dB. None where there is nothing to measure."""

    strongest_fall: float | None
    median_fall: float | None
    change_elsewhere: float | None
    loudness: float | None
    peak: float
    removed_peak: float


def measure(
    original: Array, removed: Array, rate: int, tones: Sequence[Tone], *, filtered: bool = True
) -> Measures:
    """Unless the version was `filtered`, its falls allow for an estimate that strayed."""
    samples = original - removed
    falls = (
        _falls(FallMeter(tones, rate, filtered=filtered), original, samples)
        if removed.any()
        else {}
    )
    return Measures(
        strongest_fall=falls[max(falls, key=lambda tone: tone.level)] if falls else None,
        median_fall=float(np.median(list(falls.values()))) if falls else None,
        change_elsewhere=change_elsewhere(original, samples, rate, tones),
        loudness=loudness(samples, rate),
        peak=true_peak(samples, rate),
        removed_peak=true_peak(removed, rate),
    )


def _falls(meter: FallMeter, original: Array, samples: Array) -> dict[Tone, float]:
    meter.add(original.astype(float), samples.astype(float))
    return {tone: fall for tone, fall in meter.finish().tones.items() if fall is not None}


def change_elsewhere(
    original: Array, samples: Array, rate: int, tones: Sequence[Tone]
) -> float | None:
    """The power of the change in the spectrogram over the original's, both away from the tones.

    Magnitudes are compared, so that a filter's phase shift does not count as harm.
    """
    size = min(window_size(SPECTRUM_SECONDS, rate), len(original) // 2 * 2)
    hz = np.fft.rfftfreq(size, 1 / rate)
    reach = max(TONE_REACH_HZ, 4 * rate / size)  # a short excerpt widens every line
    away = np.ones(len(hz), bool)
    for tone in tones:
        away &= np.abs(hz - tone.frequency) > reach + tone.wander / 2
    total = change = 0.0
    batches = (frame_powers(each.astype(float), size, size // 2) for each in (original, samples))
    for before, after in zip(*batches, strict=True):
        total += before[..., away].sum()
        change += np.square(np.sqrt(before) - np.sqrt(after))[..., away].sum()
    return 10 * math.log10(change / total) if change and total else None


def loudness(samples: Array, rate: int) -> float | None:
    """Integrated loudness by ITU-R BS.1770, in LUFS."""
    if len(samples) <= _LOUDNESS_BLOCK_SECONDS * rate:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # silence, which comes back as -inf
        value = float(pyloudnorm.Meter(rate).integrated_loudness(samples.astype(float)))
    return value if math.isfinite(value) else None


def true_peak(samples: Array, rate: int) -> float:
    """The peak in dBFS between the samples too, which the browser's resampler will find."""
    peak = float(np.abs(samples).max())
    if peak and rate < _OVERSAMPLED_RATE:
        # Only pieces that come near the peak can pass it. Each overlaps the next by the filter.
        step = _PIECE - 2 * _REACH
        padded = np.pad(samples.T, ((0, 0), (_REACH, _PIECE)))
        pieces = sliding_window_view(padded, _PIECE, axis=1)[:, ::step]
        loud = pieces[np.abs(pieces).max(axis=2) > peak / _MOST_OVERSHOOT]
        between = signal.resample_poly(loud, 4, 1, axis=1)[:, 4 * _REACH : -4 * _REACH]
        peak = max(peak, float(np.abs(between).max()))
    return 20 * math.log10(max(peak, 1e-15))
