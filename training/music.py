"""Made-up pads, drones, bells, songs and birds: the programme that is most like interference."""

import numpy as np
from scipy import ndimage

from training.stage import Stage

SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 3, 5, 7, 10))
CHORDS = ((0,), (0, 7), (0, 12), (0, 4, 7), (0, 3, 7), (0, 7, 12, 16), (0, 3, 7, 10), (0, 5, 7, 14))


def _root(s: Stage, lowest: int, highest: int) -> float:
    """So many semitones from A4. Most instruments are tuned near 440 Hz."""
    error = s.rng.normal(0, s.rng.choice([0.005, 0.03, 0.08, 0.2]))
    return float(440 * 2 ** ((s.rng.integers(lowest, highest) + error) / 12))


def _played(s: Stage) -> np.ndarray | float:
    """A note's attack and release, if they fall within the scene."""
    attack = np.clip((s.t - s.between(0, 0.2) * s.seconds) / s.spread(0.02, 3), 0, 1)
    release = np.exp(-np.maximum(s.t - s.between(0.5, 1) * s.seconds, 0) / s.spread(0.05, 2))
    return (attack if s.chance(0.6) else 1) * (release if s.chance(0.6) else 1)


def pad(s: Stage) -> np.ndarray:
    """A held chord of detuned, swelling voices, which may be as pure as rubbed glass."""
    root, levels, chorus = _root(s, -40, 8), s.timbre(24), s.spread(1e-4, 5e-3)
    total, detuning = np.zeros(len(s.t)), s.spread(5e-4, 6e-3)
    for step in CHORDS[s.rng.integers(len(CHORDS))]:
        swell = np.exp(s.between(0.05, 0.7) * s.wander(s.between(1, 5)))
        for _ in range(s.rng.integers(2, 4)):
            speed = 1 + s.rng.normal(0, detuning) + chorus * s.wander(0.4)
            total += swell * s.series(root * 2 ** (step / 12) * speed, levels)
    return total * np.exp(-s.chance(0.5) * s.between(0, 0.3) * s.t) * _played(s)


def drone(s: Stage) -> np.ndarray:
    """A synthesiser's or an organ's note or chord, whose timbre may sweep and pitch may shake."""
    root, total = _root(s, -42, 10), np.zeros(len(s.t))
    sweep = s.cycle(s.spread(0.05, 2)) if s.chance(0.5) else np.tanh(s.wander(s.spread(1, 6)))
    speed = 1 + s.chance(0.3) * s.spread(1e-3, 1e-2) * s.cycle(s.between(3.5, 7))
    speed += s.chance(0.5) * s.spread(1e-4, 2e-3) * s.wander(s.spread(0.2, 2))
    dull, bright, depth = s.timbre(12), s.timbre(50), s.chance(0.7) * s.between(0.3, 1)
    for step in CHORDS[s.rng.integers(len(CHORDS))] if s.chance(0.5) else (0,):
        hz = root * 2 ** (step / 12) * speed
        total += s.series(hz, dull) + (1 + depth * sweep) * s.series(hz, bright)
    return total * (1 + s.chance(0.2) * s.between(0.1, 0.6) * s.cycle(s.spread(1, 8))) * _played(s)


def bells(s: Stage) -> np.ndarray:
    church, bowl = (0.5, 1, 1.19, 1.5, 2, 2.5, 3, 4.1), (1, 2.8, 5.2, 8.2, 11.7)
    ratios, total = (church, bowl)[s.rng.integers(2)], np.zeros(len(s.t))
    for _ in range(s.rng.choice([1, 1, 2, 4])):
        hz, decay = s.spread(150, 1400), s.spread(0.08, 2)
        # It falls by 3 dB or more between strokes, or it would be a steady tone.
        between = max(s.spread(0.3, 14), 0.35 / decay)
        age = ((s.t + s.chance(0.5) * s.between(0, 3)) % between).astype(np.float32)
        for ratio in ratios[: s.rng.integers(1, 12)]:
            tone = s.series(hz * ratio * s.rng.normal(1, 0.01), {1: s.rng.random()})
            beating = 1 + s.between(0, 0.6) * s.chance(0.7) * np.cos(s.between(3, 30) * age)
            total += tone * beating * np.exp(-decay * ratio**0.7 * age)
    return total


def gong(s: Stage) -> np.ndarray:
    """One stroke on a large bowl or plate: many beating modes, of which the highest die first."""
    lowest, decay, tilt = s.spread(70, 700), s.spread(0.02, 0.4), s.rng.random()
    steps = s.rng.lognormal(s.between(-1, 0.7), 0.6, int(s.spread(1, 18)))
    age = (s.t + s.chance(0.5) * s.between(0, 6)).astype(np.float32)
    total, beats = np.zeros(len(s.t), np.float32), s.chance(0.8)
    for ratio in np.cumsum(np.r_[1, steps]).tolist():
        ring = np.exp(-decay * ratio**0.6 * s.rng.lognormal(0, 0.3) * age)
        pair = s.series(lowest * ratio, {1: 1})
        pair += s.series(lowest * ratio + s.spread(0.1, 6), {1: beats * s.rng.random()})
        total += s.rng.lognormal(0, 1) / ratio**tilt * ring * pair
    return total


def song(s: Stage) -> np.ndarray:
    """A sung or theremin-like line: slides between notes, vibrato, and vowels."""
    rng = s.rng
    note = np.searchsorted(np.cumsum(rng.lognormal(s.between(-0.8, 0.8), 0.6, 299)), s.t)
    steps = np.array(SCALES[rng.integers(3)])[rng.integers(0, 5, 300)] + rng.normal(0, 0.15, 300)
    pitch = ndimage.uniform_filter1d(steps[note], int(s.rate * s.between(0.04, 0.25)))
    pitch += s.between(0.02, 0.6) * s.cycle(s.between(4.5, 7)) + 0.1 * s.wander(0.3)
    hz = _root(s, -22, 10) * 2 ** (pitch / 12)
    vowel = ndimage.uniform_filter1d(rng.choice([0, 1.0], 300)[note], s.rate // 12)
    line = vowel * s.series(hz, s.timbre(16)) + (1 - vowel) * s.series(hz, s.timbre(16))
    levels = (rng.random(300) * (rng.random(300) > 0.12))[note] + 0.01
    return line * ndimage.uniform_filter1d(levels, s.rate // 16)


def tune(s: Stage) -> np.ndarray:
    """A few voices of plain synthesised notes, plucked or held."""
    root, scale, beat = _root(s, -24, -12), np.array(SCALES[s.rng.integers(3)]), s.spread(0.15, 0.6)
    total = np.zeros(len(s.t))
    for octave in s.rng.choice([-1, 0, 1, 1, 2], s.rng.integers(1, 5)):
        note, age = np.divmod(s.t, beat * s.rng.choice([1, 1, 2, 4, 8]))
        steps = s.rng.choice(scale[: s.rng.integers(2, 8)], int(note[-1]) + 1)[note.astype(int)]
        level = np.minimum(age / 0.01, 1) * np.exp(-age * s.spread(0.1, 8))
        total += s.gain(-12, 0) * level * s.series(root * 2 ** (octave + steps / 12), s.timbre(10))
    return total


def birds(s: Stage) -> np.ndarray:
    glide = s.between(0.05, 0.2) * s.wander(s.spread(0.04, 0.25))
    if s.chance(0.4):
        glide = s.between(0.05, 0.25) * s.cycle(s.spread(2, 20))
    on = (s.wander(0.12) > 0) & (s.wander(1.5) > -0.3)
    hz = np.minimum(s.between(2000, 5000) * np.exp(glide), 0.48 * s.rate)
    return s.series(hz, {1: 1}) * s.keyed(on)


# How often each is drawn, in proportion.
ANY = {pad: 3, drone: 3, bells: 2.5, gong: 3, song: 1.2, tune: 1.2, birds: 0.6}
