"""Random mixtures whose parts are known, with the rooms, edits and codecs that recordings have."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf
from scipy import fft, ndimage

from training import interference, music, recordings
from training.stage import Stage, TruePath, unit

# Each kind's share of the scenes, its programme and its interference.
KINDS = {
    "speech": (0.04, "speech", ""),
    "speech + tones": (0.14, "speech", "tones"),
    "speech + machine": (0.12, "speech", "machines"),
    "speech + music": (0.05, "speech music", ""),
    "speech + notes": (0.22, "speech notes", ""),
    "speech + notes + steady tones": (0.03, "speech notes", "steady"),
    "music": (0.05, "music", ""),
    "notes": (0.08, "notes", ""),
    "music + steady tones": (0.09, "music", "steady"),
    "notes + steady tones": (0.08, "notes", "steady"),
    "music + tones": (0.01, "music", "tones"),
    "tones": (0.025, "", "tones"),
    "steady tones": (0.04, "", "steady"),
    "speech + steady tones": (0.06, "speech", "steady"),
    "machine": (0.015, "", "machines"),
}
SECONDS = {2: 0.02, 3: 0.03, 4: 0.04, 6: 0.13, 8: 0.18, 10: 0.15, 12: 0.22, 15: 0.16, 25: 0.05}
SECONDS |= {50: 0.02}
RATES = {8000: 0.5, 16000: 0.43, 32000: 0.07}
CLEAN_DB = -37
"""How far a voice's pauses lie under its mean. A fifth of the voices are noisier."""


@dataclass(frozen=True)
class Scene:
    kind: str
    name: str
    """Of its music and its interference."""
    rate: int
    mixture: np.ndarray
    """The three parts, some noise, and what clipping or a codec did to their sum."""
    speech: np.ndarray
    music: np.ndarray
    interference: np.ndarray
    paths: list[TruePath]
    """Of made-up interference, unless an edit has moved it in time."""


class Scenes:
    def __init__(self, folder: Path, *, held_out: bool, clean_speech: bool = False) -> None:
        """`clean_speech` leaves out the voices that were recorded with audible noise."""
        self._pools, self._held_out = recordings.load(folder, held_out=held_out), held_out
        if clean_speech:
            self._pools["speech"] = [x for x in self._pools["speech"] if _floor(x) < CLEAN_DB]
        # Longer recordings are drawn more often, up to a point.
        self._odds = {
            kind: np.array([len(x.samples) for x in pool]) ** 0.6
            for kind, pool in self._pools.items()
        }

    def draw(
        self, seed: int, kind: str | None = None, *, rate: int = 0, longest: float = np.inf
    ) -> Scene:
        rng = np.random.default_rng([seed, self._held_out])
        kind = kind or choice(rng, {name: share for name, (share, _, _) in KINDS.items()})
        size = min(choice(rng, SECONDS), longest), rate or choice(rng, RATES)
        s, (_, programme, noise), names = Stage(*size, rng), KINDS[kind], list[str]()
        speech, played, added = np.zeros((3, len(s.t)), np.float32)
        if "speech" in programme:
            speech = self.speech(s)
        if bed := programme.removeprefix("speech").strip():
            played = self.played(s, bed, names) * (s.gain(-20, 0) if speech.any() else 1)
        s.paths.clear()
        if noise:
            added = self.added(s, noise, names)
            faint = noise != "machines" and s.chance(0.45)
            added *= s.gain(-45, -15) if faint else s.gain(-22, 6)
            added *= 0.4 if bed else 1
            added *= s.gain(-30, -10) if faint and names[-1] == "hum" and s.chance(0.4) else 1
        hiss = self.background(s) * (s.gain(-65, -25) if programme else s.gain(-70, 0))
        parts = np.stack([speech, played, added, hiss * (not programme or s.chance(0.6))])
        if s.chance(0.3):
            parts = choice(rng, EDITS)(s, parts).astype(np.float32)
        mixture = parts.sum(axis=0)
        if s.chance(0.1):
            mixture = choice(rng, {_clipped: 1, _encoded: 2})(s, mixture)
        return Scene(kind, " + ".join(names), s.rate, mixture, *parts[:3], s.paths)

    def pick(self, s: Stage, kind: str) -> recordings.Recording:
        odds = self._odds[kind]
        return self._pools[kind][s.rng.choice(len(odds), p=odds / odds.sum())]

    def speech(self, s: Stage, speeds: tuple[float, float] = (0.88, 1.14)) -> np.ndarray:
        needed, parts = round(s.seconds * recordings.RATE * s.spread(*speeds)), []
        while sum(map(len, parts)) < needed:
            voice = self.pick(s, "speech").samples
            parts.append(voice[s.rng.integers(max(len(voice) - needed, 1)) :][:needed])
        speech = self.heard(s, np.concatenate(parts)[:needed], reverberant=0.2)
        if s.chance(0.15):
            pause = abs(s.t - s.between(0, s.seconds)) < s.between(0.03, 0.25) * s.seconds
            speech *= ndimage.uniform_filter1d(1 - pause.astype(np.float32), s.rate // 20)
        return unit(speech)

    def played(self, s: Stage, kind: str, names: list[str]) -> np.ndarray:
        if kind == "notes":
            kind = choice(s.rng, {"notes": 0.3, "instruments": 0.25, "made up": 0.45})
        if kind == "made up":
            names.append((make := choice(s.rng, music.ANY)).__name__)
            return self.heard(s, make(s), reverberant=0.5, made_up=True)
        name, samples = self.pick(s, kind)
        names.append(name)
        # Whole semitones keep it in tune. Slowing a short note makes a long one.
        steps = s.rng.integers(-12 if kind == "notes" else -3, 3) * s.chance(0.6)
        steps += s.chance(0.25) * s.between(-0.5, 0.5)
        needed = round(s.seconds * recordings.RATE * 2 ** (steps / 12))
        if len(samples) < needed < 1.7 * len(samples):
            samples = np.pad(samples, (0, needed - len(samples)))
        start = s.rng.integers(max(len(samples) - needed, 1)) * s.chance(0.6)
        return self.heard(s, np.resize(samples[start:], needed), reverberant=0.2)

    def added(self, s: Stage, kind: str, names: list[str]) -> np.ndarray:
        if kind == "machines":
            name, samples = self.pick(s, kind)
            names.append(name)
            needed = round(s.seconds * recordings.RATE * s.spread(0.6, 1.3))
            return self.heard(s, lengthened(s, samples, needed), reverberant=0.1)
        make = choice(s.rng, interference.STEADY if kind == "steady" else interference.ANY)
        names.append(make.__name__)
        total = unit(make(s))
        if s.chance(0.3):
            total = self.heard(s, total, reverberant=0.6, made_up=True)
        if s.chance(0.15):
            names.append((make := choice(s.rng, interference.STEADY)).__name__)
            total += s.gain(-20, 0) * unit(make(s))
        return unit(total)

    def background(self, s: Stage) -> np.ndarray:
        if s.chance(0.7):
            return s.noise()
        needed = round(s.seconds * recordings.RATE)
        return self.heard(s, lengthened(s, self.pick(s, "noise").samples, needed), 0)

    def heard(
        self, s: Stage, samples: np.ndarray, reverberant: float, *, made_up: bool = False
    ) -> np.ndarray:
        """Resampled to fill the scene, through some microphone and perhaps a room."""
        # A second of margin keeps the end of a circular convolution from the start.
        count, margin = len(s.t), 1 + 1 / s.seconds
        size = fft.next_fast_len(round(len(samples) * margin), real=True)
        length = size if made_up else round(size * count / len(samples))
        slow = length != fft.next_fast_len(length, real=True)
        wide = fft.next_fast_len(4 * length, real=True) if slow else length
        spectrum = fft.rfft(samples.astype(np.float32), size)[: int(0.49 * length)]
        hz = np.arange(1, len(spectrum) + 1, dtype=np.float32) * s.rate / length
        knots, curve = (60, 200, 500, 1e3, 2e3, 4e3, 12e3), np.exp(s.rng.normal(0, 0.3, 7))
        spectrum *= np.repeat(np.interp(hz[::16], knots, curve), 16)[: len(hz)].astype(np.float32)
        if s.chance(0.2):
            spectrum /= 1 + np.square((s.spread(40, 400) / hz) ** 2)
        if s.chance(reverberant):
            room = self.pick(s, "rooms").samples.astype(np.float32)
            room *= np.exp(-np.arange(len(room)) / recordings.RATE / s.spread(0.03, 2))
            spectrum *= fft.rfft(room, size)[: len(spectrum)]
        heard = fft.irfft(spectrum, wide)
        if slow:  # the speed must be exact, or notes would leave their scale
            heard = np.interp(np.arange(count) * (wide / length), np.arange(wide), heard)
        return unit(heard[:count])


def _floor(recording: recordings.Recording) -> float:
    """The quietest twentieth of its frames against their mean, in dB, with hiss weighed up."""
    frames = (
        recording.samples[: len(recording.samples) // 1024 * 1024].astype("f4").reshape(-1, 1024)
    )
    power = frames.var(axis=1) + 30 * np.diff(frames).var(axis=1)
    return float(10 * np.log10(np.percentile(power[power > 0], 5) / power.mean()))


def choice(rng: np.random.Generator, odds: Mapping) -> Any:
    shares = np.array(list(odds.values()))
    return list(odds)[rng.choice(len(odds), p=shares / shares.sum())]


def lengthened(s: Stage, samples: np.ndarray, count: int) -> np.ndarray:
    """A random stretch. A short recording is played to and fro, so that it never repeats."""
    if len(samples) >= count:
        return samples[s.rng.integers(len(samples) - count + 1) :][:count]
    parts, at, third = [], 0, len(samples) // 3
    while sum(map(len, parts)) < count:
        end, back = len(samples) - s.rng.integers(third), s.rng.integers(third)
        parts += [samples[at:end], samples[back:end][::-1]]
        at = back
    return np.concatenate(parts)[:count]


def _faded(s: Stage, parts: np.ndarray) -> np.ndarray:
    rise, fall = (s.spread(0.3, 4) if s.chance(odds) else 1e-3 for odds in (0.5, 0.85))
    return parts * np.clip(np.minimum(s.t / rise, (s.seconds - s.t) / fall), 0, 1)


def _ducked(s: Stage, parts: np.ndarray) -> np.ndarray:
    start, ramp, low = s.between(0.1, 0.6) * s.seconds, s.spread(0.05, 1), s.gain(-18, -4)
    times = start + np.cumsum([0, ramp, s.between(0.1, 0.4) * s.seconds, ramp])
    return parts * np.interp(s.t, times, [1, low, low, 1])


def _cut(s: Stage, parts: np.ndarray) -> np.ndarray:
    s.paths.clear()
    for _ in range(s.rng.integers(1, 3)):
        at = int(s.between(0.2, 0.8) * parts.shape[1])
        parts = np.delete(parts, slice(at, at + int(s.between(0.01, 0.08) * len(s.t))), axis=1)
    return parts


def _with_a_gap(s: Stage, parts: np.ndarray) -> np.ndarray:
    s.paths.clear()
    at = int(s.between(0, 1) * len(s.t))
    return np.hstack([parts[:, :at], np.zeros((4, int(s.spread(0.1, 2) * s.rate))), parts[:, at:]])


def _gated(s: Stage, parts: np.ndarray) -> np.ndarray:
    return parts * s.keyed(s.wander(s.between(0.7, 2)) > -0.6)


def _clipped(s: Stage, mixture: np.ndarray) -> np.ndarray:
    ceiling = np.percentile(abs(mixture), s.between(97, 99.9))
    return np.clip(mixture, -ceiling, ceiling)


def _encoded(s: Stage, mixture: np.ndarray) -> np.ndarray:
    file, peak = io.BytesIO(), 1.2 * abs(mixture).max() + 1e-9
    sf.write(file, mixture / peak, s.rate, format="OGG", compression_level=s.between(0.4, 1))
    file.seek(0)
    return sf.read(file, dtype="float32")[0] * peak


EDITS: dict[Callable[[Stage, np.ndarray], np.ndarray], float] = {
    _faded: 4,
    _ducked: 2,
    _cut: 2,
    _with_a_gap: 1.3,
    _gated: 0.5,
}
