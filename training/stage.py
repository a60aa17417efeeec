"""The clock and the dice of one scene, and the parts that made-up sounds are built from."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage


class TruePath(NamedTuple):
    pitch: np.ndarray
    """Hz at every sample."""
    levels: dict[int, float]


class Stage:
    def __init__(self, seconds: float, rate: int, rng: Generator) -> None:
        self.rate, self.rng, self.seconds = rate, rng, seconds
        self.t = np.arange(round(seconds * rate)) / rate
        self.paths: list[TruePath] = []
        """Of every series that has been made."""

    def chance(self, odds: float) -> bool:
        return bool(self.rng.random() < odds)

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        """As likely in each octave."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def gain(self, low_db: float, high_db: float) -> float:
        return 10 ** (self.between(low_db, high_db) / 20)

    def wander(self, seconds: float) -> np.ndarray:
        """A smooth curve of about unit deviation that turns every `seconds`."""
        knots = self.rng.standard_normal(int(16 * self.seconds / seconds) + 2)
        curve = 4.6 * ndimage.gaussian_filter1d(knots, 6)
        return np.interp(self.t, np.arange(len(knots)) * seconds / 16, curve)

    def cycle(self, hz: float) -> np.ndarray:
        return np.sin((2 * np.pi * hz * self.t + self.between(0, 7)).astype(np.float32))

    def keyed(self, on: np.ndarray) -> np.ndarray:
        ramp = round(self.rate * self.spread(0.0005, 0.02)) if self.chance(0.8) else 1
        return ndimage.uniform_filter1d(on.astype(np.float32), ramp)

    def series(self, hz: np.ndarray | float, levels: dict[int, float]) -> np.ndarray:
        pitch = hz + np.zeros(len(self.t))
        turns = np.cumsum(pitch) / self.rate
        phase = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        levels = {k: x for k, x in levels.items() if k * pitch[::50].max() < 0.49 * self.rate}
        self.paths.append(TruePath(pitch, levels))
        total = np.zeros(len(pitch), np.float32)
        for k, level in levels.items():
            total += float(level) * np.cos(k * phase + self.between(0, 7))
        return total

    def timbre(self, most: int) -> dict[int, float]:
        rng = self.rng
        tilt, step, rough = rng.uniform(0, 1.6), int(rng.choice([1, 1, 2])), rng.uniform(0, 1)
        numbers = range(1, int(self.spread(2, most + 2)), step)
        # Half have a resonance, as a casing or a body gives.
        centre, boost = rng.uniform(0, np.log(most)), rng.choice([0, rng.uniform(0, 3)])
        return {
            k: rng.lognormal(boost * np.exp(-3 * (np.log(k) - centre) ** 2), rough) / k**tilt
            for k in numbers
        }

    def noise(self, lines: int = 0) -> np.ndarray:
        """Coloured noise of unit power, with some narrow resonances if asked."""
        hz = fft.rfftfreq(len(self.t), 1 / self.rate).astype(np.float32)
        shape = (hz + self.spread(20, 600)) ** -self.between(0, 1.3)
        for _ in range(lines):
            centre = self.spread(60, 0.45 * self.rate)
            width = centre * self.spread(0.0005, 0.015)
            shape *= 1 + self.spread(3, 60) / (1 + ((hz - centre) / width) ** 2)
        white = self.rng.standard_normal(2 * len(hz), np.float32).view(np.complex64)
        return unit(fft.irfft(shape * white, len(self.t)))


def unit(samples: np.ndarray) -> np.ndarray:
    return (samples / (np.sqrt(samples @ samples / len(samples)) + 1e-9)).astype(np.float32)
