"""A sound held as a phase track and slow complex amplitudes, and the way to and from samples.

    x[n] = gate[n] * sum over lines of Re(a[line, n] * exp(2j * pi * harmonic[line] * cycles[n]))

`a` and `cycles` are cubic B-splines with one coefficient a frame, and the same spline is the window
for analysis. Its spectrum has a fourth-order null at each multiple of the frame rate, which is just
where another line would alias onto this one. This is order tracking, after Vold and Leuridan,
"High resolution order tracking at extreme slew rates" (1993).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper, kernel
from rtfilter.tones.model.octaves import depth_for, doubled
from rtfilter.tones.model.spool import Spooled

Reals = NDArray[np.float64]
Singles = NDArray[np.float32]
Gate = tuple[Reals, Reals]
"""Knots joined by straight lines: sample positions, and gains. The end gains hold for ever."""
Turns = NDArray[np.int32]
"""Phases in 2^-32 of a cycle. They wrap round by themselves, and so do their multiples."""

_SAMPLES_AT_ONCE = 1 << 18
"""A whole stretch at once would take 20 MB more."""
_SKIRT = 3
"""Cycles a frame on each side of a line. Further out, the window passes under -80 dB."""


def _series_of(function: Callable[[Reals], Reals]) -> tuple[np.float32, ...]:
    """An even function of -1/2 to 1/2, in powers of its squared argument."""
    fitted = np.polynomial.Chebyshev.interpolate(lambda y: function(np.sqrt(y)), 5, (0, 0.25))
    return tuple(fitted.convert(kind=np.polynomial.Polynomial).coef.astype(np.float32))


_SINE = _series_of(lambda x: np.sin(2 * np.pi * x) / x)
_COSINE = _series_of(lambda x: np.cos(2 * np.pi * x))


@dataclass(frozen=True, kw_only=True)
class Sound(ABC):
    """Some lines over a run of frames, which can be rendered for any samples."""

    origin: int
    """The sample on which frame 0 is centred."""
    hop: int
    amplitudes: "NDArray[np.complex64] | Spooled"
    """(frames, columns, channels)"""
    gates: tuple[Gate, ...] = ()
    first_channel: int = 0

    @property
    @abstractmethod
    def rows(self) -> int:
        """How many lines it has."""

    @abstractmethod
    def _render(self, frames: slice, gains: Reals | float) -> Singles:
        """(channels, samples), from the centre of the second frame to that of the last but one."""

    @property
    def extent(self) -> tuple[int, int]:
        """The samples outside which it is silent."""
        first = self.origin + self.hop
        stop = self.origin + (self.amplitudes.shape[0] - 2) * self.hop
        for places, gains in self.gates:
            first = first if gains[0] else max(first, math.floor(places[0]))
            stop = stop if gains[-1] else min(stop, math.ceil(places[-1]) + 1)
        return first, stop

    def add_to(self, out: NDArray[np.floating], first: int, gains: Reals | float = 1.0) -> None:
        """Add the sound to (channels, samples) that begin at sample `first`.

        `gains` is one number, or one for each frame and line.
        """
        start, stop = self.extent
        start, stop = max(start, first), min(stop, first + out.shape[1])
        for begin in range(start, stop, _SAMPLES_AT_ONCE):
            end = min(begin + _SAMPLES_AT_ONCE, stop)
            sound = self._between(begin, end, gains)
            rows = slice(self.first_channel, self.first_channel + len(sound))
            out[rows, begin - first : end - first] += sound

    def _between(self, start: int, stop: int, gains: Reals | float) -> Singles:
        # A hop to spare on each side gives the interpolator its neighbours.
        low = max((start - self.origin) // self.hop - 1, 1)
        high = min((stop - 1 - self.origin) // self.hop + 2, self.amplitudes.shape[0] - 2)
        frames = slice(low - 1, high + 2)
        sound = self._render(
            frames, gains[frames, :, None] if isinstance(gains, np.ndarray) else gains
        )
        offset = self.origin + low * self.hop
        sound = sound[:, start - offset : stop - offset]
        for gate in self.gates:
            _apply(gate, sound, start)
        return sound


@dataclass(frozen=True, kw_only=True)
class Envelope(Sound):
    cycles: Reals
    """The fundamental's phase at each frame."""
    harmonics: Reals

    @property
    def rows(self) -> int:
        return len(self.harmonics)

    @cached_property
    def _depths(self) -> NDArray[np.intp]:
        return depths_of(self.hop, self.cycles, self.harmonics)

    def _render(self, frames: slice, gains: Reals | float) -> Singles:
        amplitudes = np.asarray(self.amplitudes[frames] * gains, np.complex64)
        cycles, deepest = np.ascontiguousarray(self.cycles[frames]), int(self._depths.max())
        length = (len(cycles) - 3) * (self.hop >> deepest)
        sound = np.zeros((amplitudes.shape[2], length), np.float32)
        for depth in range(deepest, -1, -1):
            if (rows := self._depths == depth).any():
                pairs = np.ascontiguousarray(amplitudes[:, rows]).view(np.float32)
                workspace = _workspace(self.hop >> depth)
                _synthesise(pairs, cycles, self.harmonics[rows], *workspace, sound)
            sound = doubled(sound, min(depth, 1))
        return sound


@dataclass(frozen=True, kw_only=True)
class Cells(Sound):
    """Blurred lines, as bins of short-time spectra under a Hann window of three hops."""

    bins: NDArray[np.intp]
    owners: NDArray[np.intp]
    """The line to which each of `bins` belongs."""

    @property
    def rows(self) -> int:
        return int(self.owners[-1]) + 1

    def _render(self, frames: slice, gains: Reals | float) -> Singles:
        depth = depth_for(self.hop, (self.bins[-1] + _SKIRT) / 3)
        amplitudes, hop = self.amplitudes[frames], self.hop >> depth
        scale = gains[:, self.owners] if isinstance(gains, np.ndarray) else gains
        spectra = np.zeros((amplitudes.shape[2], len(amplitudes), 3 * hop // 2 + 1), np.complex64)
        spectra[..., self.bins] = (amplitudes * scale).transpose(2, 0, 1)
        # Three such windows, squared, add up to 9/8, and a sine's two halves to twice its bin.
        window = np.sin(np.pi * np.arange(3 * hop, dtype=np.float32) / (3 * hop)) ** 2 * (2 / 9)
        thirds = (scipy.fft.irfft(spectra, 3 * hop, norm="forward") * window).reshape(
            *spectra.shape[:2], 3, hop
        )
        sound = (thirds[:, :-2, 2] + thirds[:, 1:-1, 1] + thirds[:, 2:, 0]).reshape(
            len(spectra), -1
        )
        return doubled(sound, depth)[:, self.hop // 2 : -self.hop // 2]


def depths_of(hop: int, cycles: Reals, harmonics: Reals) -> NDArray[np.intp]:
    """For each line, how often the rate can be halved with no loss to it."""
    turns = float(np.abs(np.diff(cycles)).max(initial=0)) * harmonics + _SKIRT
    return np.array([depth_for(hop, each) for each in turns.tolist()])


def demodulate(
    samples: Singles, origin: int, hop: int, cycles: Reals, harmonics: Reals
) -> NDArray[np.complex128]:
    """(lines, channels, frames) amplitudes along a phase track, from (channels, samples).

    The first and last three frames see only part of their window.
    """
    frames = np.zeros((len(harmonics), len(samples), len(cycles)), complex)
    cycles = np.ascontiguousarray(cycles)
    _analyse(samples, origin + hop, cycles, harmonics, *_workspace(hop), frames.view(float))
    frames *= 2 / hop
    return frames


def fade(centre: float, width: float, rising: bool) -> Gate:
    """A straight fade, in samples. With no width it falls between two samples."""
    half = max(width, 1e-3) / 2
    return np.array([centre - 0.5 - half, centre - 0.5 + half]), np.array([1.0 - rising, rising])


def _apply(gate: Gate, sound: Singles, first: int) -> None:
    places, gains = gate
    low = first if gains[0] != 1 else max(first, math.floor(places[0]))
    high = first + sound.shape[1]
    high = high if gains[-1] != 1 else min(high, math.ceil(places[-1]))
    if low < high:
        sound[:, low - first : high - first] *= np.interp(np.arange(low, high), places, gains)


@lru_cache(maxsize=32)
def _spline(hop: int) -> tuple[Reals, Singles]:
    u = np.arange(hop) / hop
    rising, falling = 4 - 6 * (1 - u) ** 2 + 3 * (1 - u) ** 3, 4 - 6 * u**2 + 3 * u**3
    window = np.array([(1 - u) ** 3, falling, rising, u**3]) / 6
    return window, window.astype(np.float32)


def _workspace(hop: int) -> tuple[Reals, Singles, Turns, Singles]:
    return *_spline(hop), np.empty(hop, np.int32), np.empty((2, hop), np.float32)


@helper(fastmath=True)
def _interpolate(cycles: Reals, j: int, spline: Reals, phase: Turns) -> None:
    c0, c1, c2, c3 = cycles[j], cycles[j + 1], cycles[j + 2], cycles[j + 3]
    for i in range(len(phase)):
        turns = c0 * spline[0, i] + c1 * spline[1, i] + c2 * spline[2, i] + c3 * spline[3, i]
        phase[i] = np.int32((turns - np.rint(turns)) * (2.0**32 - 2))


@helper(fastmath=True)
def _oscillate(phase: Turns, harmonic: float, carrier: Singles) -> None:
    # Polynomials, which the compiler can vectorise as it cannot a sine.
    s, c, number = _SINE, _COSINE, np.int32(harmonic)
    for i in range(len(phase)):
        x = np.float32(np.int32(number * phase[i])) * np.float32(2.0**-32)
        y = x * x
        carrier[0, i] = c[0] + y * (c[1] + y * (c[2] + y * (c[3] + y * (c[4] + y * c[5]))))
        carrier[1, i] = x * (s[0] + y * (s[1] + y * (s[2] + y * (s[3] + y * (s[4] + y * s[5])))))


@kernel(fastmath=True)
def _synthesise(
    pairs: Singles,
    cycles: Reals,
    harmonics: Reals,
    spline: Reals,
    window: Singles,
    phase: Turns,
    carrier: Singles,
    out: Singles,
) -> None:
    hop = len(phase)
    for j in range(len(cycles) - 3):
        _interpolate(cycles, j, spline, phase)
        for line in range(len(harmonics)):
            _oscillate(phase, harmonics[line], carrier)
            for channel in range(out.shape[0]):
                re, im, row = 2 * channel, 2 * channel + 1, out[channel, j * hop :]
                r0, r1 = pairs[j, line, re], pairs[j + 1, line, re]
                r2, r3 = pairs[j + 2, line, re], pairs[j + 3, line, re]
                i0, i1 = pairs[j, line, im], pairs[j + 1, line, im]
                i2, i3 = pairs[j + 2, line, im], pairs[j + 3, line, im]
                for i in range(hop):
                    w0, w1, w2, w3 = window[0, i], window[1, i], window[2, i], window[3, i]
                    real = r0 * w0 + r1 * w1 + r2 * w2 + r3 * w3
                    imag = i0 * w0 + i1 * w1 + i2 * w2 + i3 * w3
                    row[i] += real * carrier[0, i] - imag * carrier[1, i]


@kernel(fastmath=True)
def _analyse(
    samples: Singles,
    start: int,
    cycles: Reals,
    harmonics: Reals,
    spline: Reals,
    window: Singles,
    phase: Turns,
    carrier: Singles,
    pairs: Reals,
) -> None:
    """`start` is the sample of frame 1. Hops that are not wholly in the audio are left out."""
    hop = len(phase)
    for j in range(len(cycles) - 3):
        if not 0 <= start + j * hop <= samples.shape[1] - hop:
            continue
        _interpolate(cycles, j, spline, phase)
        for line in range(len(harmonics)):
            _oscillate(phase, harmonics[line], carrier)
            for channel in range(samples.shape[0]):
                row = samples[channel, start + j * hop :]
                r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = np.float32(0)
                for i in range(hop):
                    w0, w1, w2, w3 = window[0, i], window[1, i], window[2, i], window[3, i]
                    real, imag = row[i] * carrier[0, i], row[i] * carrier[1, i]
                    r0, r1, r2, r3 = r0 + real * w0, r1 + real * w1, r2 + real * w2, r3 + real * w3
                    i0, i1, i2, i3 = i0 - imag * w0, i1 - imag * w1, i2 - imag * w2, i3 - imag * w3
                out = pairs[line, channel, 2 * j :]
                out[0], out[1], out[2], out[3] = out[0] + r0, out[1] + i0, out[2] + r1, out[3] + i1
                out[4], out[5], out[6], out[7] = r2 + out[4], i2 + out[5], r3, i3
