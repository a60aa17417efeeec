"""Spectra and spectrograms on a logarithmic frequency axis, in dB re a full-scale sine."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[np.floating]

LOWEST_HZ = 20.0
SILENCE_DB = -200.0
SPECTRUM_SECONDS = 1.0
# Long windows where hum's harmonics must be told apart, short ones where syllables must.
_WINDOW_SECONDS_AT = {150.0: 0.4, 500.0: 0.2, 1500.0: 0.1, 5000.0: 0.04}
_BATCH_SAMPLES = 1 << 20
_MOST_DECIMATION = 32
_FLAT_SHARE = 0.85  # of a decimated band; over the rest its filter falls, so that it rings briefly
_PADDING_SECONDS = 0.1  # longer than that ringing, which would wrap round


@dataclass(frozen=True)
class Bands:
    """Bands of equal width on a logarithmic axis, up to Nyquist."""

    rate: float
    count: int

    @cached_property
    def edges(self) -> Array:
        return np.geomspace(min(LOWEST_HZ, self.rate / 200), self.rate / 2, self.count + 1)

    @property
    def centres(self) -> Array:
        return np.sqrt(self.edges[:-1] * self.edges[1:])

    def place(self, hz: float) -> float:
        """How far up the axis `hz` is, from 0 to 1."""
        low, high = self.edges[[0, -1]]
        return float(np.log(hz / low) / np.log(high / low))

    def gather(self, bins: Array, rate: float | None = None) -> Array:
        """From FFT bins on the last axis to bands. Each takes its highest bin, to keep a line.

        `rate` is that of the bins' samples, if they were decimated.
        """
        last = bins.shape[-1] - 1
        per_hz = last / ((rate or self.rate) / 2)
        first_bins = np.minimum(np.ceil(self.edges * per_hz).astype(int), last)
        between = _interpolated(bins, self.centres * per_hz)
        highest = np.maximum.reduceat(bins, first_bins[:-1], axis=-1)
        return np.where(np.diff(first_bins) > 0, highest, between)


def _interpolated(values: Array, places: Array) -> Array:
    """`values` at fractional `places` along the last axis."""
    last = values.shape[-1] - 1
    below = np.clip(places.astype(int), 0, last)
    share = (places - below).astype(values.dtype)
    return values[..., below] * (1 - share) + values[..., np.minimum(below + 1, last)] * share


def power_decibels(power: Array) -> Array:
    return 10 * np.log10(np.maximum(power, 10 ** (SILENCE_DB / 10)))


def window_size(seconds: float, rate: float) -> int:
    return 2 * fft.next_fast_len(max(4, round(seconds * rate / 2)), real=True)


def frame_powers(samples: Array, size: int, hop: int, *, padding: int = 1) -> Iterator[Array]:
    """Batches of (frames, channels, bins) power spectra, in which a full-scale sine reads 1."""
    window = np.hanning(size + 1)[:-1]
    window = (2 * window / window.sum()).astype(samples.dtype)
    frames = sliding_window_view(np.ascontiguousarray(samples.T), size, axis=1)[:, ::hop]
    step = max(1, _BATCH_SAMPLES // (size * samples.shape[1]))
    for start in range(0, frames.shape[1], step):
        spectra = fft.rfft(frames[:, start : start + step] * window, size * padding)
        yield np.square(np.abs(spectra), dtype=float).swapaxes(0, 1)


def mean_power(samples: Array, rate: float) -> Array:
    """The mean power spectrum of the loudest channel in each bin, from 0 Hz to Nyquist."""
    size = min(window_size(SPECTRUM_SECONDS, rate), len(samples) // 2 * 2)
    hop = max(1, size // 2)
    total = sum(batch.sum(axis=0) for batch in frame_powers(samples, size, hop, padding=2))
    return np.max(total, axis=0) / ((len(samples) - size) // hop + 1)


def spectrogram(samples: Array, bands: Bands, columns: int) -> Array:
    """Levels as (bands, columns), lowest band first."""
    levels = np.zeros((bands.count, columns), np.float32)
    octaves, anchors = np.log2(bands.centres), np.log2(list(_WINDOW_SECONDS_AT))
    steps = math.ceil((len(samples) + _PADDING_SECONDS * bands.rate) / _MOST_DECIMATION)
    size = _MOST_DECIMATION * fft.next_fast_len(steps, real=True)
    spectrum = fft.rfft(samples.T, size, norm="forward")
    for seconds, only_this in zip(_WINDOW_SECONDS_AT.values(), np.eye(len(anchors)), strict=True):
        # Neighbouring window lengths are blended, or the noise floor would show steps.
        share = np.interp(octaves, anchors, only_this)
        if (rows := np.flatnonzero(share)).size:
            # A long window serves only low bands, for which far fewer samples do.
            spare = _FLAT_SHARE * bands.rate / 2 / bands.edges[rows[-1] + 1]
            factor = min(2 ** max(int(math.log2(spare)), 0), _MOST_DECIMATION)
            fewer = samples if factor == 1 else _decimated(spectrum, size // factor)
            fewer = fewer[: len(samples) // factor]
            layer = _spectrogram_layer(fewer, bands.rate / factor, bands, columns, seconds)
            levels[rows] += share[rows, None] * layer[rows]
    return levels


def _decimated(spectrum: NDArray[np.complexfloating], frames: int) -> Array:
    shares = np.linspace(0, 1, frames // 2 + 1, dtype=np.float32)
    gain = np.sin(np.pi / 2 * np.minimum((1 - shares) / (1 - _FLAT_SHARE), 1)) ** 2
    return fft.irfft(spectrum[:, : len(gain)] * gain, frames, norm="forward").T


def _spectrogram_layer(
    samples: Array, rate: float, bands: Bands, columns: int, seconds: float
) -> Array:
    size = window_size(seconds, rate)
    # In a long excerpt frames must still overlap, so several then share a column.
    hop = round(np.clip(len(samples) / columns, size / 6, size / 2))
    # Frames stay inside the excerpt: its cut ends would show as clicks.
    padded = np.pad(samples, ((0, max(0, size - len(samples))), (0, 0)))
    batches = frame_powers(padded, size, hop)
    power = np.concatenate([bands.gather(batch.max(axis=1), rate) for batch in batches]).T
    group = max(1, power.shape[1] // columns)
    power = power[:, : power.shape[1] // group * group].reshape(bands.count, -1, group).mean(axis=2)
    middles = (np.arange(columns) + 0.5) * len(samples) / columns
    places = ((middles - size / 2) / hop - (group - 1) / 2) / group
    return _interpolated(power_decibels(power), np.clip(places, 0, power.shape[1] - 1))


def level_range(levels: Array, tone_levels: Sequence[float] = ()) -> tuple[int, int]:
    """The ends in dB of a colour scale that shows this spectrogram's noise floor and its tones."""
    sounding = levels[levels > SILENCE_DB + 1]
    if not sounding.size:
        return -100, 0
    floor, top = np.percentile(sounding, [15, 99.97])
    high = 5 * int(np.ceil(top / 5))
    depth = np.clip(high - floor + 10, 60, 90)
    if tone_levels:
        depth = np.clip(high - np.median(tone_levels) + 25, depth, 120)
    return high - 5 * int(depth / 5), high
