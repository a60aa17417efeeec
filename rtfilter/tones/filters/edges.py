"""Continuing a recording past its ends, so that a filter meets no sudden start or stop.

A narrow filter rings for seconds after a tone switches on, and the start of a file is such a
switch. So the tones are fitted near the edge and carried on; the rest is mirrored and faded.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.model.tone import Tone

Samples = NDArray[np.float64]

WEIGHT_SECONDS = 0.025
FIT_ITERATIONS = 25


def fit_frames(tones: Sequence[Tone], rate: float) -> int:
    """How much audio to fit: less when the tones wander, since the fit holds their frequency."""
    wander = max(tone.wander for tone in tones)
    return max(1, round(rate * max(0.12, 0.3 / max(wander, 0.6))))


def continuation(inward: Samples, tones: Sequence[Tone], rate: float, count: int) -> Samples:
    """`count` frames going outward from an edge, given the frames going inward from it."""
    radians = 2 * np.pi / rate * np.array([tone.frequency for tone in tones])
    span = len(inward)
    inside, outside = _Sinusoids(radians, 0, 1, span), _Sinusoids(radians, -1, -1, count)
    # The slope is measured from the middle of the fit, and levels off outside.
    ramp = np.arange(span) / span * 4 - 2
    ramp_outside = -4 * np.tanh(np.arange(1, count + 1) / span) - 2
    mirrored = min(span - 1, count)
    fade = np.cos(np.pi / 2 * np.arange(1, mirrored + 1) / span) ** 2
    outward = np.empty((count, inward.shape[1]))
    for channel, samples in enumerate(inward.T):
        level, slope = _fit(samples - samples.mean(), inside, ramp, round(WEIGHT_SECONDS * rate))
        rest = samples - inside.sum(level) - ramp * inside.sum(slope)
        outward[:, channel] = outside.sum(level) + ramp_outside * outside.sum(slope) + rest.mean()
        outward[:mirrored, channel] += fade * (rest[1 : mirrored + 1] - rest.mean())
    return outward


class _Sinusoids:
    """Many sinusoids at frames first, first + step, ...

    exp(jw(aB + b)) = exp(jwaB) exp(jwb), which turns the sums into small matrix products.
    """

    def __init__(self, radians: Samples, first: int, step: int, count: int) -> None:
        width = int(np.sqrt(count)) + 1
        self.size = len(radians)
        self._count = count
        self._coarse = np.exp(1j * np.outer(first + step * np.arange(0, count, width), radians))
        fine = np.exp(-1j * np.outer(step * np.arange(width), radians))
        self._fine = fine.view(np.float64)

    def sum(self, amplitudes: NDArray[np.complex128]) -> Samples:
        return ((self._coarse * amplitudes).view(np.float64) @ self._fine.T).ravel()[: self._count]

    def correlate(self, samples: Samples) -> NDArray[np.complex128]:
        width = len(self._fine)
        rows = np.pad(samples, (0, -len(samples) % width)).reshape(-1, width)
        return ((rows @ self._fine).view(np.complex128) * self._coarse.conj()).sum(axis=0)


def _fit(
    samples: Samples, sinusoids: _Sinusoids, ramp: Samples, frame: int
) -> NDArray[np.complex128]:
    """Each sinusoid's complex amplitude and its slope, by weighted least squares."""
    from scipy.ndimage import uniform_filter1d
    from scipy.sparse.linalg import LinearOperator, lsqr

    scale = np.abs(samples).max()
    if scale == 0:
        return np.zeros((2, sinusoids.size), complex)
    # Frames count for more where the programme is quiet and where the edge is near.
    power = np.abs(uniform_filter1d((samples / scale) ** 2, max(frame, 1)))
    nearness = np.cos(np.pi / 2 * np.arange(len(samples)) / len(samples))
    weights = nearness / np.sqrt(power + 0.01 * power.mean())
    weights /= np.linalg.norm(weights)

    def unpacked(vector: Samples) -> NDArray[np.complex128]:
        return np.ascontiguousarray(vector).view(np.complex128).reshape(2, -1)

    def model(vector: Samples) -> Samples:
        level, slope = unpacked(vector)
        return weights * (sinusoids.sum(level) + ramp * sinusoids.sum(slope))

    def adjoint(error: Samples) -> Samples:
        parts = [sinusoids.correlate(weights * error), sinusoids.correlate(weights * ramp * error)]
        return np.concatenate(parts).view(np.float64)

    operator = LinearOperator((len(samples), 4 * sinusoids.size), model, adjoint, dtype=np.float64)
    solution = lsqr(
        operator, weights * samples / scale, damp=0.01, atol=1e-4, iter_lim=FIT_ITERATIONS
    )[0]
    return scale * unpacked(solution)
