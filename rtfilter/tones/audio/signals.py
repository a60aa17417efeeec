"""Test signals, made in blocks. Each is a function from a range of frames to mono samples."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error, UsageError, unknown_choice

Signal = Callable[[int, int], NDArray[np.float64]]
"""Called with (first frame, count), for consecutive blocks."""

NOISE_COLOURS = ("white", "pink")
RISE_FROM = 0.1
"""A rising tone's amplitude at the start, as a share of its amplitude at the end."""
WANDER_SECONDS = 11.0
PINK_FROM_HZ = 10.0


def tone(
    frequency: float,
    amplitude: float,
    rate: float,
    *,
    harmonics: int = 1,
    wander: float = 0.0,
    rise_frames: int | None = None,
) -> Signal:
    """A sine and its multiples, the k-th at 1/k of `amplitude`.

    The fundamental swings slowly over `wander` Hz. With `rise_frames`, the amplitude climbs in a
    straight line and reaches `amplitude` at that frame.
    """
    if wander >= frequency:
        raise UsageError(f"A tone at {frequency:g} Hz cannot wander by {wander:g} Hz. Give less.")
    _check_below_nyquist(frequency + wander / 2, rate)
    most = int(np.ceil(rate / 2 / (frequency + wander / 2))) - 1
    if harmonics > most:
        raise Error(
            f"Harmonic {harmonics} of {frequency:g} Hz is not below {rate / 2:g} Hz, half the "
            f"sample rate. Give at most {most} harmonics."
        )

    def samples(first: int, count: int) -> NDArray[np.float64]:
        frames = np.arange(first, first + count)
        seconds = frames / rate
        swing = wander * WANDER_SECONDS / 2 * np.sin(2 * np.pi * seconds / WANDER_SECONDS)
        phase = 2 * np.pi * frequency * seconds + swing
        total = np.zeros(count)
        for number in range(1, harmonics + 1):
            # Schroeder's phases keep a series from adding up to a train of tall spikes.
            total += np.sin(number * phase + np.pi * number * (number - 1) / harmonics) / number
        if rise_frames:
            total *= RISE_FROM + (1 - RISE_FROM) * frames / rise_frames
        return amplitude * total

    return samples


def sweep(start: float, end: float, amplitude: float, rate: float, frames: int) -> Signal:
    """A sine that takes the same time over each octave from `start` to `end` Hz."""
    if min(start, end) <= 0 or start == end:
        raise UsageError("A sweep needs two different frequencies above 0 Hz.")
    _check_below_nyquist(max(start, end), rate)
    growth = np.log(end / start) / max(frames, 1)

    def samples(first: int, count: int) -> NDArray[np.float64]:
        cycles = start / rate * np.expm1(growth * np.arange(first, first + count)) / growth
        return amplitude * np.sin(2 * np.pi * cycles)

    return samples


def noise(colour: str, amplitude: float, rate: float, seed: int) -> Signal:
    """Gaussian noise with the power of a sine of that amplitude."""
    if colour.lower() not in NOISE_COLOURS:
        raise UsageError(unknown_choice("noise", colour, NOISE_COLOURS))
    random = np.random.default_rng(seed)
    deviation = amplitude / np.sqrt(2)
    if colour.lower() == "white":
        return lambda first, count: deviation * random.standard_normal(count)

    from scipy.signal import oaconvolve

    size = 2 * int(rate / PINK_FROM_HZ * 2)
    hz = np.fft.rfftfreq(size, 1 / rate)
    taps = np.fft.fftshift(np.fft.irfft(np.maximum(hz, PINK_FROM_HZ) ** -0.5)) * np.hanning(size)
    taps *= deviation / np.linalg.norm(taps)
    history = random.standard_normal(size - 1)

    def samples(first: int, count: int) -> NDArray[np.float64]:
        nonlocal history
        white = np.concatenate([history, random.standard_normal(count)])
        history = white[count:]
        return oaconvolve(white, taps, "valid") if count else np.zeros(0)

    return samples


def _check_below_nyquist(frequency: float, rate: float) -> None:
    if frequency >= rate / 2:
        raise Error(
            f"{frequency:g} Hz is not below {rate / 2:g} Hz, the Nyquist frequency at a sample "
            f"rate of {rate:g} Hz. Give a lower frequency."
        )
