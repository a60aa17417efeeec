"""A few seconds of recent input, searched for lines and each line measured for steadiness.

Every frame is weighted by the inverse of its own power in each band. A tone that is heard only in
the pauses of the programme therefore stands out, and a note that is absent from them does not.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rtfilter.tones.model.thresholds import FALLING_SHARE

_HOP_SECONDS = 0.016
_HOPS_A_FRAME = 4
_HIGHEST_HZ = 24_000
_SMOOTHING_SECONDS = 0.15
_PARTS = 4
_SHOWING_SCORE = 9.0  # in a second channel
_IMAGE_BANDS = _HOPS_A_FRAME * np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_QUIETEST_POWER = 1e-10  # -100 dB re a full-scale sine
_TINY = 1e-20


@dataclass(frozen=True, eq=False)
class Line:
    """One sinusoid over the whole of a stretch, in the channel where it is clearest."""

    frequency: float
    """The mean, in Hz."""
    first_frequency: float
    wander: float
    """Hz from its lowest frequency to its highest."""
    score: float
    powers: NDArray[np.float64]
    """Its squared amplitude in each channel, or 0 where it does not show."""
    prominence: float
    """dB over what is beside it."""
    growth: float
    """dB from the start of the stretch to the end."""
    bulge: float
    """How far its amplitude bends from a straight line, as a part of the mean."""
    wobble: float
    """dB, re the line, of its departures from a smooth course."""
    weakest_part: float
    """The least evidence that any quarter of the stretch gives for it, in standard deviations."""
    clearance: float
    """dB by which subtracting it quietens its band in a typical frame."""
    falling: float
    """The part of the time in which its level falls. A bell's does so between all its strokes."""
    share: float
    """dB, re all that the stretch holds."""
    vibrato: float
    """The share of what subtracting it leaves that is its pitch swinging 4 to 8 times a second."""

    @property
    def power(self) -> float:
        return float(self.powers.max())

    @property
    def lasting(self) -> bool:
        """Whether it sounds all through the stretch. Notes can too: this is not enough alone."""
        steady = self.wobble < -12 and abs(self.bulge) < 0.35 and -5 < self.growth < 16
        return steady and self.weakest_part > 0.8 and self.power > _QUIETEST_POWER

    @property
    def level(self) -> bool:
        """Whether it is no less steady than a motor, and is not struck."""
        steady = self.wobble < -15 and abs(self.bulge) < 0.2 and self.growth > -3
        return steady and self.falling < FALLING_SHARE


class Stretch:
    """Short-time spectra of (frames, channels) samples, with the score of every frequency."""

    def __init__(self, samples: NDArray[np.floating], rate: float, highest: float = np.inf) -> None:
        hop = fft.next_fast_len(round(_HOP_SECONDS * rate), real=True)
        self.seconds = len(samples) / rate
        self._frame_seconds, self._band_hz = hop / rate, rate / (_HOPS_A_FRAME * hop)
        spectra = short_spectra(samples.T[:, len(samples) % hop :], hop)
        top = round(min(highest, _HIGHEST_HZ) / self._band_hz)
        self._bands = bands = np.ascontiguousarray(spectra[:, :top])

        power = bands.real**2 + bands.imag**2
        self._power = power.mean(axis=2).sum(axis=1).max() + _TINY
        weight = 1 / (blur(power) + np.float32(_TINY))
        weighted = bands * weight
        # Overlap makes noise add up as if there were half as many frames.
        expected = 2 * np.einsum("cbf,cbf->cb", power * weight, weight) + np.float32(_TINY)
        size = 1 << int(2.5 * bands.shape[-1]).bit_length()
        fine = fft.fft(weighted, size, overwrite_x=True)
        # Frames come four band-widths apart in rate, so each band owns a quarter of its spectrum.
        width = size // _HOPS_A_FRAME
        own = np.empty((*bands.shape[:2], width), np.complex64)
        for phase in range(_HOPS_A_FRAME):
            places = (phase * width + np.arange(width) - width // 2) % size
            own[:, phase::_HOPS_A_FRAME] = fine[:, phase::_HOPS_A_FRAME][..., places]
        scores = (own.real**2 + own.imag**2) / expected[..., None]
        self._scores = scores.reshape(len(bands), -1)[:, width // 2 :]
        self.spacing = self._band_hz / width
        self.scores: NDArray[np.float32] = self._scores.max(axis=0)
        """At each multiple of `spacing` Hz. Noise scores about 1, exponentially distributed."""

    def peaks(self, threshold: float, lowest: float, most: int) -> NDArray[np.float64]:
        """The frequencies of the best peaks, best first, without their side lobes."""
        scores = self.scores
        above = np.flatnonzero(scores[1:-1] > threshold) + 1
        tops = above[(scores[above] >= scores[above - 1]) & (scores[above] > scores[above + 1])]
        tops = tops[tops * self.spacing >= lowest]
        hz = tops[np.argsort(-scores[tops], kind="stable")][: 8 * most] * self.spacing
        shadowed = np.tril(np.abs(hz[:, None] - hz) < 4 / self.seconds, -1).any(axis=1)
        return hz[~shadowed][:most]

    def measure(self, frequencies: NDArray[np.float64]) -> list[Line]:
        """Fit a smooth course to the line near each frequency, and see how well it keeps to it."""
        if not len(frequencies):
            return []
        count = self._bands.shape[-1]
        times = np.arange(count) * self._frame_seconds
        scores = self._scores[:, np.rint(frequencies / self.spacing).astype(int)]
        band = np.rint(frequencies / self._band_hz).astype(int).clip(max=self._bands.shape[1] - 1)
        offset = frequencies / self._band_hz - band
        gain = np.sinc(offset) / (1 - offset**2)
        cycles = frequencies[:, None] * times
        shift = _phasors(2 * np.pi * (np.rint(cycles) - cycles)) / gain[:, None].astype(np.float32)
        channels = self._bands[:, band] * shift
        seen = channels[scores.argmax(axis=0), np.arange(len(band))]

        smoother = _smoother(count, self._frame_seconds)
        phase, level, amplitude, weight = _courses(seen, smoother)
        unwind, support = _phasors(-phase), weight @ smoother
        unwound = seen * unwind
        miss = unwound - amplitude
        departure = np.abs(_smoothed(weight * miss * unwind.conj(), smoother) / support) ** 2
        power, left, along = np.abs(seen) ** 2, np.abs(miss) ** 2, unwound.real
        mean = np.maximum(level[:, 0], _TINY)
        evidence, variance = np.add.reduceat(
            [weight * along, weight * power * weight], np.arange(_PARTS) * count // _PARTS, axis=-1
        )
        hz = frequencies[:, None] + np.diff(phase) / (2 * np.pi * self._frame_seconds)
        inner = hz[:, count // 8 : -count // 8]
        first, last = (np.maximum(mean + sign * level[:, 1], 0.01 * mean) for sign in (-1, 1))
        weights = 1 / (blur(np.abs(channels) ** 2) + _TINY)
        amplitudes = (weights * channels * unwind).sum(-1) / weights.sum(-1)
        powers = np.where(
            scores >= np.minimum(_SHOWING_SCORE, scores.max(axis=0)), np.abs(amplitudes) ** 2, 0
        )
        columns = {
            "frequency": inner.mean(axis=1),
            "first_frequency": inner[:, 0],
            "wander": np.ptp(inner, axis=1),
            "score": scores.max(axis=0),
            "prominence": decibels(mean**2 * weight.sum(1) / 2),
            "growth": 2 * decibels(last / first),
            "bulge": level[:, 2] / mean,
            "wobble": decibels((support * departure).sum(1) / support.sum(1) / mean**2),
            "weakest_part": (evidence / np.sqrt(variance + _TINY)).min(axis=1),
            "clearance": decibels((power + _TINY) / (left + _TINY)).mean(axis=1),
            "falling": (np.diff(along) < 0).mean(axis=1),
            "share": decibels(mean**2 / self._power),
            "vibrato": self._vibrato(miss, mean),
        }
        images = self._are_images(band, unwind * shift, weight, mean)
        return [
            Line(powers=powers[:, i], **{name: float(rows[i]) for name, rows in columns.items()})
            for i in np.flatnonzero(~images)
        ]

    def _vibrato(self, left: NDArray, amplitude: NDArray) -> NDArray[np.float64]:
        """A swing of pitch lies at right angles to the line, where noise lies in all directions."""
        hz = fft.rfftfreq(left.shape[1], self._frame_seconds)
        across, along = (np.abs(fft.rfft(part)) ** 2 for part in (left.imag, left.real))
        swing = (across - along)[:, (hz > 3.5) & (hz < 8.5)].sum(axis=1)
        inaudible = 1e-3 * (amplitude * left.shape[1]) ** 2
        return swing / ((across + along).sum(axis=1) + inaudible + _TINY)

    def _are_images(
        self, band: NDArray, unwind: NDArray, weight: NDArray, amplitude: NDArray
    ) -> NDArray[np.bool_]:
        """In a quiet band, a strong line's leakage shows again at multiples of the frame rate."""
        others = (band + _IMAGE_BANDS[:, None]).clip(0, self._bands.shape[1] - 1)
        sources = np.einsum("colf,lf->col", self._bands[:, others], unwind * weight)
        return np.abs(sources).max(axis=(0, 1)) / weight.sum(axis=1) > 50 * amplitude


def short_spectra(planes: NDArray[np.floating], hop: int) -> NDArray[np.complex64]:
    """By channel, band and frame, of (channels, samples). A sine shows with its amplitude."""
    size = _HOPS_A_FRAME * hop
    window = (np.sin(np.pi * np.arange(size) / size) ** 2 * 4 / size).astype(np.float32)
    frames = sliding_window_view(np.ascontiguousarray(planes, np.float32), size, axis=1)[:, ::hop]
    return fft.rfft(frames * window).transpose(0, 2, 1)


def _courses(seen: NDArray, smoother: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Each row's cubic phase, its quadratic level as terms and as a curve, and its weights."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, seen.shape[1]), 3).astype(
        np.float32
    )
    course = np.zeros_like(seen)
    for _ in range(3):
        weight = 1 / (blur(np.abs(seen - course) ** 2) + 1e-4 * np.abs(course) ** 2 + _TINY)
        support = weight @ smoother
        free = _smoothed(weight * seen, smoother) / support
        angles = np.angle(free)
        angles[:, 1:] -= 2 * np.pi * np.rint(np.diff(angles) / (2 * np.pi)).cumsum(axis=1)
        phase = _fit(basis, angles, np.sqrt(support) * np.abs(free) ** 2) @ basis.T
        turn = _phasors(phase)
        level = _fit(basis[:, :3], (seen * turn.conj()).real, weight)
        amplitude = level @ basis[:, :3].T
        course = amplitude * turn
    return phase, level, amplitude, weight


@lru_cache(maxsize=8)
def _smoother(count: int, step: float) -> NDArray[np.float32]:
    """Heavy tails let a quiet moment speak for a loud passage next to it."""
    times = np.arange(count, dtype=np.float32) * np.float32(step / (2 * _SMOOTHING_SECONDS))
    return (1 + (times[:, None] - times) ** 2) ** -3


def _smoothed(values: NDArray, smoother: NDArray) -> NDArray:
    return values.real.copy() @ smoother + 1j * (values.imag.copy() @ smoother)


def _phasors(angles: NDArray) -> NDArray:
    """NumPy vectorises the sine of singles, but not the complex exponential."""
    singles = angles.astype(np.float32)
    return np.cos(singles) + 1j * np.sin(singles)


def blur(power: NDArray) -> NDArray:
    """Each frame's power with its two neighbours', so that no frame is weighted by chance."""
    blurred = power.copy()
    blurred[..., 1:] += power[..., :-1]
    blurred[..., :-1] += power[..., 1:]
    blurred[..., [0, -1]] *= 1.5
    return blurred / 3


def _fit(basis: NDArray, values: NDArray, weights: NDArray) -> NDArray:
    """Weighted least squares, one fit for each row of `values`."""
    weights = weights / (weights.mean(axis=1, keepdims=True, dtype=float) + 1e-300) + 1e-6
    normal = np.tensordot(weights, basis[:, :, None] * basis[:, None].astype(float), 1)
    return np.linalg.solve(normal, ((weights * values) @ basis)[..., None])[..., 0].astype("f4")


def decibels(ratio: NDArray) -> NDArray:
    return 10 * np.log10(ratio + 1e-30)
