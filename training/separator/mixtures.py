"""Noisy speech and music as the network's cues, with what should be kept of each cell."""

from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from rtfilter.compiler.memory import advance
from rtfilter.separator.cues import CELLS, CUES, EDGES, FRAME_SECONDS, MEMORY, describe, gather
from rtfilter.separator.taps import FILTERED_BINS, LIKENESSES, compare
from training.scenes import choice
from training.separator.stems import FRAMES, HOP, Stems
from training.stage import Stage

SEGMENT = 128
"""Frames that one step of training sees. A mixture is some of these, with the state carried on."""
LOW_BINS = 80
"""Of which the loss reads the phase: the filtered ones, and those that leak into them."""
HZ = np.arange(0.5, HOP + 1, dtype="f4") / FRAME_SECONDS

# (speech, music, noise), and the share of the mixtures that hold them.
KINDS = {
    (1, 0, 1): 0.55,
    (1, 0, 0): 0.02,
    (1, 1, 1): 0.13,
    (1, 1, 0): 0.07,
    (0, 1, 1): 0.15,
    (0, 1, 0): 0.07,
    (0, 0, 1): 0.01,
}
VOICES = {"speech": 0.9, "whisper": 0.025, "singing": 0.045, "sung": 0.03}
SECOND_VOICES = {"speech": 0.35, "singing": 0.3, "sung": 0.35}
"""A held note under speech is much like a siren, and must be met as often."""
MUSIC = {"music": 0.4, "notes": 0.42, "loop": 0.09, "drums": 0.09}
_TONELESS = {"ambience": 20, "hiss": 7, "rush": 10, "clatter": 3, "babble": 14}
# By what is kept. Where music is, a plain tone is the tone remover's to judge, and what it has left
# must not be taken here. Under music, a knock may be a drum.
AROUND_VOICES = _TONELESS | {"machine": 35, "leftover": 22, "tones": 14}
AROUND_PROGRAMME = _TONELESS | {"machine": 3, "leftover": 24, "wailing": 9}
UNDER_MUSIC = {"hiss": 64, "rush": 8, "ambience": 14, "leftover": 12, "babble": 2}
HIGHEST_HZ = {16_000: 0.52, 11_025: 0.06, 8000: 0.36, 5512: 0.01, 4000: 0.05}


class Mixture(NamedTuple):
    spectra: np.ndarray
    """(2, channels, frames, bins): all of it, and the part to be removed."""
    keeps_music: bool
    is_speech: bool
    """Whether it holds a voice, so that measures made for speech apply."""


class Mixtures:
    def __init__(self, folder: Path, seed: int, *, held_out: bool = False) -> None:
        self._rng = np.random.default_rng([seed, held_out])
        self._stems = Stems(folder, self._rng, held_out=held_out)

    def draw(self, segments: int, kind: tuple[int, int, int] | None = None) -> Mixture:
        frames = segments * SEGMENT
        s = Stage(frames * FRAME_SECONDS / 2, 2 / FRAME_SECONDS, self._rng)
        speech, music, noise = kind or choice(s.rng, KINDS)
        keeps_music = s.chance((0.68 if speech else 0.92) if music else 0.55)
        parts = np.zeros((2, 1 + s.chance(0.08), frames, len(HZ)), "c8")
        channel, volume = self._channel(s), _switched(s, -25) if s.chance(0.06) else 1.0
        if s.chance(0.02):  # a mute
            volume = abs(s.t - s.between(0, s.seconds)) > s.between(0.1, 1)

        def add(kinds: dict, level: float, kept: bool, colour_db: float, way: Any = 1.0) -> None:
            stem = self._stems.draw(choice(s.rng, kinds))
            stem = stem[s.rng.integers(FRAMES - frames + 1) :][:frames]
            voice = "speech" in kinds
            curve = channel * _colour(s, colour_db) * (_closeness(s) if voice else 1)
            power = (abs(stem[::8] * curve) ** 2).sum(axis=1).mean()
            swell = (level / np.sqrt(power + 1e-3) * way * volume * np.ones(frames)).astype("f4")
            _add(tuple(parts[:, 0]), stem, curve, swell, not kept)
            if parts.shape[1] > 1:  # a voice is in both channels alike, and other sound may not be
                other = stem if voice or s.chance(0.3) else np.roll(stem, 40, axis=0)
                _add(tuple(parts[:, 1]), other, curve * _colour(s, 2), swell, not kept)

        if speech:
            late = np.clip(10 * (s.t - s.between(0, 2)), 0, 1) if s.chance(0.15) else 1.0
            late *= _switched(s, -22) if s.chance(0.1) else 1  # someone further from the microphone
            add(VOICES, 1, True, 4, late * np.exp(s.chance(0.25) * 0.7 * s.wander(3)))
            if s.chance(0.1):
                add(SECOND_VOICES, s.gain(-16, 0), True, 3)
        if music:
            add(MUSIC, s.gain(-22, 3) if speech else 1, keeps_music, 3)
        if noise:
            level = s.gain(-32, -5) if music else s.gain(-16, 3)
            level = s.gain(-42, -14) if s.chance(0.14) else level
            level *= s.gain(0, 6) if s.chance(0.08) else 1
            for extra in range(s.rng.choice([1, 1, 2, 2, 3])):
                share = s.gain(-18, 0) if extra else 1
                kinds = (
                    (UNDER_MUSIC if music else AROUND_PROGRAMME) if keeps_music else AROUND_VOICES
                )
                add(kinds, level * share, False, 5, _switched(s, -40) if s.chance(0.12) else 1.0)
            if s.chance(0.06 if music else 0.25):
                add({"rumble": 1}, level * s.gain(-15, 6), False, 1)
        if s.chance(0.3):  # the rounding of a file, which also fills an empty band
            channel = np.ones_like(channel)
            add({"hiss": 1}, s.gain(-85, -55), False, 1)
        return Mixture(parts, keeps_music, bool(speech))

    @staticmethod
    def _channel(s: Stage) -> np.ndarray:
        """The band that a sample rate or a telephone leaves."""
        highest = choice(s.rng, HIGHEST_HZ)
        curve = np.clip((highest - HZ) / (highest * s.spread(0.002, 0.1)), 0, 1)
        if highest == 4000 and s.chance(0.6):
            curve /= (1 + (300 / HZ) ** 4) * (1 + (HZ / 3500) ** 20)
        return curve.astype("f4")


def _colour(s: Stage, depth_db: float) -> np.ndarray:
    knots = s.rng.normal(0, depth_db * s.between(0.3, 1.3), 9)
    return 10 ** (np.interp(HZ, np.geomspace(40, 14_000, 9), knots) / 20).astype("f4")


def _closeness(s: Stage) -> np.ndarray:
    """The bass of a close microphone, which most of the recorded voices lack."""
    boost = s.gain(0, 16) - 1 if s.chance(0.4) else 0
    return (1 + boost / (1 + (HZ / s.spread(90, 250)) ** 3)).astype("f4")


def _switched(s: Stage, least_db: float) -> np.ndarray:
    """A jump in level, up or down."""
    after = s.t > s.between(0, s.seconds)
    return np.where(after == s.chance(0.5), 1, s.gain(least_db, -6))


@numba.njit(fastmath=True)
def _add(parts: Any, stem: Any, curve: Any, swell: Any, unwanted: bool) -> None:
    for part in range(1 + unwanted):
        for frame in range(len(stem)):
            target, source = parts[part][frame], stem[frame]
            for k in range(len(curve)):
                gain = curve[k] * swell[frame]
                target[k] += np.complex64(complex(source[k].real * gain, source[k].imag * gain))


def cells(mixture: Mixture) -> tuple[np.ndarray, ...]:
    """The cues, and three arrays whose last axes are frames and cells.

    These are the signs that the taps are chosen by; the first channel's sums of |x|², x n* and
    |n|²; and the real and imaginary parts of its x and of its x - n, in the LOW_BINS.
    """
    whole, unwanted = mixture.spectra
    frames, low = whole.shape[1], whole[..., :LOW_BINS]
    cues, sums = np.empty((frames, CELLS, CUES), "f4"), np.zeros((3, frames, CELLS), "f4")
    _cells(np.zeros(1, MEMORY), whole, unwanted[0], cues.reshape(frames, -1), sums)
    likenesses = np.empty((frames, LIKENESSES, FILTERED_BINS), "f4")
    _compare(np.pad(low.swapaxes(0, 1), ((1, 1), (0, 0), (0, 0))).copy(), likenesses)
    signs = np.vstack([likenesses.swapaxes(0, 1), cues[:, :FILTERED_BINS].transpose(2, 0, 1)])
    spectra = [(x.real, x.imag) for x in (low[0], low[0] - unwanted[0, :, :LOW_BINS])]
    return cues, signs, sums, np.array(spectra)


@numba.njit(fastmath=True)
def _cells(memory: Any, whole: Any, unwanted: Any, cues: Any, sums: Any) -> None:
    for frame in range(len(cues)):
        for spectra in whole:
            gather(memory[0], spectra[frame], spectra[max(frame - 1, 0)], spectra.shape[1])
        describe(memory[0], cues[frame])
        for cell in range(CELLS):
            for k in range(EDGES[cell], EDGES[cell + 1]):
                x, n = whole[0, frame, k], unwanted[frame, k]
                sums[0, frame, cell] += x.real * x.real + x.imag * x.imag
                sums[1, frame, cell] += x.real * n.real + x.imag * n.imag
                sums[2, frame, cell] += n.real * n.real + n.imag * n.imag


@numba.njit
def _compare(spectra: Any, out: Any) -> None:
    for frame in range(len(out)):
        compare(advance(spectra[frame + 1], 0), spectra.shape[1], LOW_BINS, advance(out[frame], 0))
