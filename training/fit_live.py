"""Fit the network that tells interference from notes in a call.

python -m training.fit_live FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from rtfilter.tones.live.verdict import FLOOR_BANDS, History, Listener
from rtfilter.tones.propose.spectrogram import floor_of
from training import network
from training.batches import batches
from training.scenes import Scenes
from training.stage import Stage, unit

SCENES, FIRST_SEED, LONGEST_SECONDS = 2400, 3_000_000, 10
KINDS = ("speech + machine",) * 4 + ("speech + tones",) * 3 + ("speech",) * 6 + ("machine",)
COSTS = {"speech": 3.0, "machine": 0.3}
"""Of an error in a kind of scene. Harm costs more than a miss, which matters least in silence."""
LOOKS_A_SCENE, BANDS_A_LOOK = 4, 80
FAINTEST = 1e-4
"""Of the mixture's power: a fainter band is labelled as neither."""


def held_voice(s: Stage) -> np.ndarray:
    """Vowels or humming, with breaths between. The recordings hold little singing."""
    rng, pitch = s.rng, s.spread(85, 700)
    note = np.searchsorted(np.cumsum(rng.lognormal(s.between(0, 2), 0.4, 99)), s.t)
    steps = ndimage.uniform_filter1d(rng.integers(-3, 4, 100)[note] / 12, s.rate // 10)
    sway = s.spread(5e-4, 8e-3) * s.wander(s.spread(0.2, 1.5)) + s.spread(3e-4, 6e-3) * s.wander(
        s.spread(0.02, 0.15)
    )
    sway += s.chance(0.5) * s.spread(0.002, 0.04) * s.cycle(s.between(4.5, 7))
    hz = pitch * np.arange(1, min(4500 // pitch, 30) + 1)
    levels = (hz / pitch) ** -s.between(0.7, 2.5)
    if s.chance(0.7):
        for formant in s.between(280, 850), s.between(850, 2300), s.between(2400, 3200):
            levels /= abs(1 - (hz / formant) ** 2 + 0.15j * hz / formant)
    voice = s.series(pitch * 2**steps * (1 + sway), dict(enumerate(levels, 1)))
    voice = voice * np.exp(s.spread(0.02, 0.3) * s.wander(s.spread(0.2, 2)))
    voice *= np.exp(s.spread(0.01, 0.12) * s.wander(0.04))
    room = rng.standard_normal(s.rate // 2) * np.exp(-s.t[: s.rate // 2] / s.spread(0.02, 0.15))
    echo = s.chance(0.5) * s.gain(-20, 0) * unit(signal.fftconvolve(voice, room)[: len(voice)])
    return unit(unit(voice) + echo + s.gain(-50, -18) * s.noise())


def call(scenes: Scenes, seed: int) -> tuple[int, np.ndarray, np.ndarray]:
    """The rate; the mixture, speech, notes and interference; and when to look at them."""
    scene = scenes.draw(FIRST_SEED + seed, KINDS[seed % len(KINDS)], longest=LONGEST_SECONDS)
    rate, count = scene.rate, len(scene.mixture)
    s = Stage(count / rate, rate, np.random.default_rng(seed))
    speech, added, notes = scene.speech, scene.interference, np.zeros(count)
    rest, start = scene.mixture - speech - added, 0.0
    if s.chance(0.15):
        added = added * s.keyed(s.t > s.between(0, 0.6) * s.seconds)
    if s.chance(0.65 if scene.kind == "speech" else 0.2):
        start = s.chance(0.5) * s.between(0, 0.7) * s.seconds
        if s.chance(0.4):
            played = held_voice(s)
        else:
            kind = "notes" if s.chance(0.85) else "music"
            played = scenes.draw(2 * FIRST_SEED + seed, kind, rate=rate, longest=10).mixture
        played = played[: count - round(start * rate)]
        notes[round(start * rate) :][: len(played)] = s.gain(-8, 8) * played
        if s.chance(0.9):
            speech = speech * s.keyed(
                (s.t < start - s.between(0, 1)) | (s.t > start + len(played) / rate)
            )
    looks = np.arange(1, 2 * count // rate)
    odds = np.where(looks / 2 > start, 1, 0.2)
    chosen = s.rng.choice(looks, min(LOOKS_A_SCENE, len(looks)), replace=False, p=odds / odds.sum())
    return rate, np.stack([speech + notes + added + rest, speech, notes, added], 1), np.sort(chosen)


def example(scenes: Scenes, seed: int) -> tuple[list[str], np.ndarray]:
    """A row for each of some bands: its features, and what it holds until the next look."""
    rate, parts, looks = call(scenes, seed)
    rng, listener, rows, done = np.random.default_rng(seed), Listener(rate, 1), [], 0
    for now in looks * rate // 2:
        listener.add(parts[done:now, :1])
        done, features, coming = now, listener.features(), History(rate, 4)
        coming.add(parts[now - rate // 4 : now + rate // 2])
        mixture, speech, notes, added = coming.last(1).mean(axis=-1).astype(float)
        tonal, least = (
            np.maximum(added - 3 * floor_of(added, FLOOR_BANDS), 0),
            FAINTEST * mixture.sum(),
        )
        labels = (tonal > least) & (added > notes), (notes > least) & (notes > added)
        odds = np.full(len(mixture), 0.4 / len(mixture))
        # The lines that the damper would take, were they condemned.
        held = 10 ** ((features["level 1.5 0.5"] + features["floor"]) / 10) * mixture.sum()
        for share, power in (1, tonal), (1.2, notes), (0.3, speech), (0.8, held):
            odds += share * power**0.6 / (np.sum(power**0.6) + (100 * least) ** 0.6 + 1e-20)
        bands = rng.choice(len(odds), round(BANDS_A_LOOK * odds.sum() / 2), p=odds / odds.sum())
        rows.append(np.array([x[bands] for x in (*features.values(), *labels)], np.float16).T)
    return list(features), np.concatenate(rows)


def main(folder: Path) -> None:
    names, parts = zip(*batches(folder, "live", example, SCENES, held_out=False), strict=True)
    rows = np.concatenate(parts)
    costs = [COSTS.get(KINDS[seed % len(KINDS)], 1.0) for seed in range(len(parts))]
    slope = network.cross_entropy(rows[:, -2:], np.repeat(costs, list(map(len, parts)))[:, None])
    fit = network.fit(names[0], rows[:, :-2], slope, (32, 16, 2), steps=8000, members=3, jitter=0.2)
    fit.save("live")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
