"""The spectrograms that mixtures are summed from. Each is made once and used several times."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from rtfilter.separator.cues import FRAME_SECONDS
from training import interference, recordings
from training.music import song
from training.recordings import RATE
from training.scenes import Scenes, choice, lengthened
from training.stage import Stage, unit

FRAME = round(FRAME_SECONDS * RATE)
HOP, FRAMES = FRAME // 2, 640
SECONDS = (FRAMES + 1) * HOP / RATE
WINDOW = np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME).astype("f4")
SPEEDS = {(0.9, 1.12): 0.68, (0.7, 0.9): 0.26, (1.12, 1.35): 0.06}
SINGERS = re.compile(r"singing_vo|scratch/(Sing|Oooo|Got-insp)")
SINGING = re.compile(rf"{SINGERS.pattern}|^song$|^program 5[234] ")
WAILERS = re.compile(r"siren|chainsaw")
LOOPS = re.compile(r"(?i)loop|beat|drum|dance|techno|hip.?hop|jungle")
KEPT, RENEWED = 200, 0.12
"""Stems of each kind, and the odds that a draw makes a new one. Making one costs ten draws."""


def spectrogram(samples: np.ndarray) -> np.ndarray:
    """(frames, bins). A frame's bins sum to its power."""
    frames = sliding_window_view(samples.astype("f4"), FRAME)[::HOP]
    return fft.rfft(frames * (2 * WINDOW / FRAME))


def waveform(spectra: np.ndarray) -> np.ndarray:
    frames = fft.irfft(spectra) * (WINDOW * FRAME / 2)
    early, late = frames[:, :HOP].ravel(), frames[:, HOP:].ravel()
    return np.pad(early, (0, HOP)) + np.pad(late, (HOP, 0))


class Stems:
    """A kind of stem is a method's name. Each has unit power."""

    def __init__(self, folder: Path, rng: np.random.Generator, *, held_out: bool) -> None:
        self._scenes, self._rng = Scenes(folder, held_out=held_out, clean_speech=True), rng
        self._leftovers = [] if held_out else sorted((folder / "leftovers").glob("*.npy"))
        pools = recordings.load(folder, held_out=held_out)
        self._singers, self._loops = (
            [samples for name, samples in pools["notes"] + pools["music"] if kind.search(name)]
            for kind in (SINGERS, LOOPS)
        )
        self._wailers = [samples for name, samples in pools["machines"] if WAILERS.search(name)]
        self._made, self._renewed = defaultdict(list), 1 if held_out else RENEWED

    def draw(self, kind: str) -> np.ndarray:
        made = self._made[kind]
        if self._rng.random() >= max(self._renewed, 4 / (len(made) + 1)):
            return made[self._rng.integers(len(made))]
        samples = getattr(self, kind)(Stage(SECONDS, RATE, self._rng))
        made.append(spectrogram(unit(samples)))
        del made[:-KEPT]
        return made[-1]

    def speech(self, s: Stage) -> np.ndarray:
        """Some is slowed or hastened much, since deep voices and children are scarce."""
        return self._scenes.speech(s, choice(s.rng, SPEEDS))

    def whisper(self, s: Stage) -> np.ndarray:
        breath = s.rng.standard_normal(len(s.t))
        low_cut = 1 / (1 + (s.spread(300, 900) * FRAME_SECONDS / np.arange(1, HOP + 2)) ** 2)
        return waveform(_formants(self.speech(s)) * spectrogram(breath) * low_cut)

    def singing(self, s: Stage) -> np.ndarray:
        """Slowed vowels on a tune with vibrato or, in short bursts, as a laugh."""
        laugh = s.chance(0.25)
        lengths = s.rng.lognormal(-1.5 if laugh else s.between(-1, 0.5), 0.5, 299)
        steps = s.rng.integers(0, 10, 300)[np.searchsorted(np.cumsum(lengths), s.t)]
        pitch = ndimage.uniform_filter1d(steps * 1.0, int(s.rate * s.between(0.04, 0.2)))
        pitch += s.between(0, 0.6) * s.cycle(s.between(4.5, 7)) + 0.15 * s.wander(0.2)
        hz = s.spread(100, 480) * 2 ** (pitch / 12)
        source = unit(s.series(hz, dict.fromkeys(range(1, 50), 1.0)))
        source += s.gain(-15, -3) * s.rng.standard_normal(len(s.t)) * (1 if laugh else 0.15)
        formants = _formants(self.speech(s))
        voiced = formants[:, :40].sum(axis=1)
        formants = formants[voiced > np.percentile(voiced, s.between(10, 60))]
        slowed = formants[(np.arange(FRAMES) / s.spread(3, 15)).astype(int)]
        sung = waveform(ndimage.uniform_filter1d(slowed, 9, axis=0) * spectrogram(source))
        if laugh:
            sung *= np.maximum(s.cycle(s.between(4, 6.5)), 0.05) * s.keyed(s.wander(1.5) > -0.3)
        return self._scenes.heard(s, sung, reverberant=0.5, made_up=True)

    def sung(self, s: Stage) -> np.ndarray:
        if s.chance(0.25):
            return self._scenes.heard(s, song(s), reverberant=0.5, made_up=True)
        samples = self._singers[s.rng.integers(len(self._singers))]
        return self._retimed(s, samples, s.spread(0.6, 1.4), reverberant=0.5)

    def music(self, s: Stage) -> np.ndarray:
        return self._scenes.played(s, "music", [])

    def notes(self, s: Stage) -> np.ndarray:
        """No singing, real or made up, since that is a voice."""
        while True:
            samples = self._scenes.played(s, "notes", names := [])
            if not SINGING.search(names[0]):
                return samples

    def loop(self, s: Stage) -> np.ndarray:
        samples = self._loops[s.rng.integers(len(self._loops))]
        repeated = np.resize(samples, round(len(s.t) * s.spread(0.7, 1.4)))
        return self._scenes.heard(s, repeated, reverberant=0.15)

    def drums(self, s: Stage) -> np.ndarray:
        """A drum machine. Only its regular beat tells it from clatter."""
        step, total = round(s.rate * s.between(0.08, 0.22)), np.zeros(len(s.t))
        age = s.t[: 4 * step]
        for drum in range(s.rng.integers(2, 7)):
            hz = s.spread(40, 300 if drum else 70) * (1 + s.between(0, 3) * np.exp(-40 * age))
            stroke = np.sin(2 * np.pi * np.cumsum(hz) / s.rate)
            if drum and s.chance(0.8):
                rattle = s.noise(s.rng.integers(0, 5))[: len(age)]
                rattle = unit(np.diff(rattle, prepend=0) if s.chance(0.5) else rattle)
                stroke = s.gain(-30, 0) * stroke + rattle * s.gain(-15, 0)
            stroke *= np.exp(-age / s.spread(0.01, 0.25))
            bar = s.rng.random(s.rng.choice([2, 4, 8, 16])) < s.between(0.15, 0.6)
            bar[s.rng.integers(len(bar))] = True
            for first in np.flatnonzero(np.resize(bar, len(total) // step)) * step:
                total[first : first + len(age)] += stroke[: len(total) - first]
        bed = s.chance(0.5) * s.gain(-20, 0) * waveform(self.draw("notes"))
        return self._scenes.heard(s, unit(total) + bed, reverberant=0.3, made_up=True)

    def machine(self, s: Stage) -> np.ndarray:
        return self._scenes.added(s, "machines", [])

    def tones(self, s: Stage) -> np.ndarray:
        return self._scenes.added(s, "tones", [])

    def wailing(self, s: Stage) -> np.ndarray:
        """Sirens and power tools. In a room no fit can follow them, and they are never music."""
        if s.chance(0.5):
            samples = self._wailers[s.rng.integers(len(self._wailers))]
            return self._retimed(s, samples, s.spread(0.7, 1.4))
        make = interference.sirens if s.chance(0.6) else interference.tool
        return self._scenes.heard(s, unit(make(s)), reverberant=0.9, made_up=True)

    def leftover(self, s: Stage) -> np.ndarray:
        if not self._leftovers:
            return self.machine(s)
        samples = np.load(self._leftovers[s.rng.integers(len(self._leftovers))]).astype("f4")
        return self._retimed(s, samples, s.spread(0.75, 1.3))

    def ambience(self, s: Stage) -> np.ndarray:
        return self._retimed(s, self._scenes.pick(s, "noise").samples, s.spread(0.6, 1.5))

    def hiss(self, s: Stage) -> np.ndarray:
        return s.noise() if s.chance(0.7) else s.rng.standard_normal(len(s.t))

    def rush(self, s: Stage) -> np.ndarray:
        """Traffic, wind or a fan: bands of noise that swell on their own."""
        return sum(
            s.noise(s.rng.integers(0, 4)) * np.exp(s.spread(0.1, 1.2) * s.wander(s.spread(0.05, 5)))
            for _ in range(s.rng.integers(1, 4))
        )

    def rumble(self, s: Stage) -> np.ndarray:
        """Wind on the microphone, or a vehicle's body: mostly under the lowest voice."""
        hz = fft.rfftfreq(size := fft.next_fast_len(len(s.t), real=True), 1 / s.rate)
        shape = (1 + (hz / s.spread(3, 80)) ** 2) ** -s.between(0.6, 1.5)
        noise = fft.irfft(shape * s.rng.standard_normal(2 * len(hz)).view(complex), size)
        return noise[: len(s.t)] * np.exp(s.between(0, 0.9) * s.wander(s.spread(0.1, 3)))

    def clatter(self, s: Stage) -> np.ndarray:
        """Knocks, cutlery and keys: resonant bursts that die away."""
        total = np.zeros(len(s.t))
        for _ in range(s.rng.integers(1, 4)):
            starts = np.sort(s.rng.uniform(-1, s.seconds, int(s.spread(3, 80))))
            stroke = np.maximum(np.searchsorted(starts, s.t) - 1, 0)
            level = np.exp(-abs(s.t - starts[stroke]) / s.spread(0.003, 0.1))
            total += s.noise(s.rng.integers(0, 12)) * level * s.rng.lognormal(0, 0.7, 80)[stroke]
        return total

    def babble(self, s: Stage) -> np.ndarray:
        voices = sum(
            np.roll(self.draw("speech"), s.rng.integers(FRAMES), axis=0) * s.gain(-6, 0)
            for _ in range(int(s.spread(4, 20)))
        )
        return self._retimed(s, waveform(voices), s.spread(0.9, 1.1), reverberant=0.9)

    def _retimed(
        self, s: Stage, samples: np.ndarray, speed: float, reverberant: float = 0.15
    ) -> np.ndarray:
        return self._scenes.heard(s, lengthened(s, samples, round(len(s.t) * speed)), reverberant)


def _formants(speech: np.ndarray) -> np.ndarray:
    """The spectrogram's size without its harmonics."""
    power = abs(spectrogram(speech)) ** 2
    return np.sqrt(np.maximum(ndimage.gaussian_filter1d(power, 4, axis=1), 0))
