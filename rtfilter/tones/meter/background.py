"""How loud a recording is, and what is heard in its pauses."""

import math
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from rtfilter.tones.audio.frames import FrameCutter, frame_size, power_window
from rtfilter.tones.audio.recording import Recording

_MOST_SAMPLES = 1 << 22
_LEAST_KEPT = 16
"""Frames. As a recording goes on, every other one is let go, so that they stay evenly spread."""
PAUSES = (0.03, 0.15)
"""The quantiles of level between which frames count as pauses. The very quietest may be a fade."""
_STEADY_DB = 4.0
"""Pauses that differ by more are quiet programme, and no noise floor."""
_FLOOR_BINS = 21
_TONAL, _MOST_TONAL = 4.0, 0.25
"""Noise has less than this share of its power in bins that stand so many times over the rest."""
_RUMBLE_HZ = 150.0
"""Noise with most of its audible power below this is rumble."""
_PLAYED_DB_SPL = 75.0
"""The programme is taken to be played this loud, which is louder than most people play speech."""
_AUDIBLE_NOISE = 100.0
"""As a ratio of powers to the threshold of hearing. Fainter noise is not worth a remark."""
_MASKED_DB = -6.0
"""A tone is lost under noise in its critical band at about -4 dB. This errs toward audible."""


@dataclass(frozen=True)
class Background:
    seconds: float
    mean_square: float
    """Of the samples of the loudest channel."""
    floor: NDArray[np.float64]
    """(channels, bins): the power in 1 Hz in the pauses, re a full-scale sine, without lines."""
    step: float
    """Hz from one bin to the next."""
    noise: str | None = None
    """Hiss or rumble, if steady noise that can be heard fills the pauses."""
    noise_level: float = -math.inf

    def hides(self, hz: float, level: float, channels: tuple[int, ...], programme: float) -> bool:
        """Whether a line is too faint to hear even in the pauses. Levels are in dB."""
        place = min(round(hz / self.step), self.floor.shape[1] - 1)
        masker = self.floor[list(channels), place].min() * _critical_band(hz)
        masked = 10 * math.log10(masker + 1e-300) + _MASKED_DB
        return level < max(masked, programme - _PLAYED_DB_SPL + float(_threshold_in_quiet(hz)))


class BackgroundMeter:
    def __init__(self, rate: float, span: tuple[float, float] = (0.0, math.inf)) -> None:
        """Only the seconds in `span` count."""
        self._span, self._position = [min(seconds * rate, 2.0**62) for seconds in span], 0
        self._rate, self._size = rate, frame_size(rate)
        self._stride, self._kept = 1, dict[int, NDArray[np.float32]]()
        self._squares: NDArray[np.float64] | float = 0.0
        self._count = 0
        self._cutter = FrameCutter(self._size, self._starts())

    def _starts(self) -> Iterator[int]:
        meter = weakref.proxy(self)  # a cycle would hold the frames of each file of a batch
        return (index * meter._size for index in count() if index % meter._stride == 0)

    def add(self, block: NDArray[np.floating]) -> None:
        """The next (frames, channels)."""
        first, stop = (max(round(at) - self._position, 0) for at in self._span)
        self._position += len(block)
        block = block[first:stop]
        self._count += len(block)
        with np.errstate(over="ignore"):
            self._squares = self._squares + np.array([x @ x for x in block.T])
            for start, (frame,) in self._cutter.add(block):
                self._kept[start // self._size] = frame.astype(np.float32)
        if len(self._kept) > max(_MOST_SAMPLES // (self._size * block.shape[1]), _LEAST_KEPT):
            self._stride *= 2
            self._kept = {i: x for i, x in self._kept.items() if i % self._stride == 0}

    def finish(self) -> Background:
        squares, seconds = np.atleast_1d(self._squares), self._count / self._rate
        mean_square, step = float(squares.max()) / max(self._count, 1), self._rate / self._size
        with np.errstate(over="ignore"):
            powers = {i: float(np.square(x).mean(axis=1).max()) for i, x in self._kept.items()}
        sounding = sorted((i for i in powers if 0 < powers[i] < 1e30), key=powers.__getitem__)
        first, last = (int(share * len(sounding)) for share in PAUSES)
        if not (pauses := sounding[first : last + 1]):
            return Background(seconds, mean_square, np.zeros((len(squares), 1)), step)
        frames = np.array([self._kept[i] for i in pauses]) * power_window(self._size)
        spectrum = (abs(scipy.fft.rfft(frames)).astype(float) ** 2).mean(axis=0)
        floor = median_filter(spectrum, (1, _FLOOR_BINS), mode="mirror")
        # With pauses of digital silence, the quietest frames that sound are the programme's.
        steady = len(pauses) > 2 and len(sounding) > (1 - PAUSES[1]) * len(powers)
        steady = steady and powers[pauses[-1]] < powers[pauses[0]] * 10 ** (_STEADY_DB / 10)
        channel = spectrum.sum(axis=1).argmax()
        noise = _noise(spectrum[channel], floor[channel], step, mean_square) if steady else None
        level = 10 * math.log10(floor[channel].sum() + 1e-300)
        return Background(seconds, mean_square, floor / step, step, noise, level)


class Metered:
    """A recording that measures its background as it is read. The last pass counts."""

    def __init__(self, recording: Recording, span: tuple[float, float]) -> None:
        self._recording, self.rate, self.channels = recording, recording.rate, recording.channels
        self._span = span
        self.meter = BackgroundMeter(self.rate, span)

    def blocks(self) -> Iterator[NDArray[np.float64]]:
        self.meter = meter = BackgroundMeter(self.rate, self._span)
        for block in self._recording.blocks():
            meter.add(block)
            yield block


def _noise(
    spectrum: NDArray[np.float64], floor: NDArray[np.float64], step: float, mean_square: float
) -> str | None:
    hz = np.arange(1, len(floor)) * step
    spectrum, floor = spectrum[1:], floor[1:]
    # In multiples of the least that can be heard.
    gain = 10 ** ((_PLAYED_DB_SPL - _threshold_in_quiet(hz)) / 10) / (2 * mean_square)
    heard, tonal = floor @ gain, (spectrum * (spectrum > _TONAL * floor)) @ gain
    if heard < _AUDIBLE_NOISE or tonal > _MOST_TONAL * (spectrum @ gain):
        return None
    return "rumble" if (floor * gain)[hz < _RUMBLE_HZ].sum() > heard / 2 else "hiss"


def _critical_band(hz: float) -> float:
    """Glasberg and Moore's equivalent rectangular bandwidth, in Hz."""
    return 24.7 + 0.108 * hz


def _threshold_in_quiet(hz: float | NDArray[np.floating]) -> NDArray[np.float64]:
    """Terhardt's formula, in dB SPL. It is held at 12 kHz, since young ears go far beyond it."""
    khz = np.clip(np.divide(hz, 1000), 0.01, 12)
    return np.asarray(3.64 * khz**-0.8 - 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + 1e-3 * khz**4)
