"""Fit the network that takes blurred lines down to the floor.

python -m training.fit_remnant FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage, special

from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.fit.remnant import FEATURES
from rtfilter.tones.propose.spectrogram import floor_of
from training import network
from training.batches import batches
from training.scenes import Scenes
from training.truth import Truth

SCENES, FIRST_SEED, LONGEST_SECONDS = 800, 2_000_000, 8
KINDS = ("speech + machine",) * 6 + ("speech + tones",) * 3 + ("speech",)
CELLS_A_SCENE = 3000
FLOOR_KEPT = 1.5
"""As a ratio of powers to the interference's own floor: what is to be left of a line."""


def example(scenes: Scenes, seed: int) -> np.ndarray:
    """A row for each of some cells: its features, the share to take, and what an error costs."""
    scene = scenes.draw(FIRST_SEED + seed, KINDS[seed % len(KINDS)], longest=LONGEST_SECONDS)
    truth = Truth(scene)
    whole, search = truth.parts[:1].copy(), truth.search()
    search.lines()
    if not (remnant := search.remnant()) or not (parts := list(remnant.cells())):
        return np.zeros((0, len(FEATURES) + 2), np.float16)
    frames, bins, table = map(np.concatenate, zip(*parts, strict=True))
    (left,), (whole,) = remnant.transform(truth.parts[:1]), remnant.transform(whole)
    floor = floor_of(ndimage.uniform_filter1d(power_of(whole), 5, axis=0), 16) * FLOOR_KEPT
    smooth = ndimage.uniform_filter1d(power_of(left), 3, axis=0)
    tonal = left * (1 - np.sqrt(np.clip(abs(floor) / (abs(smooth) + 1e-30), 0, 1)))
    heard, power = remnant.spectra[0, frames, bins], remnant.powers[frames, bins]
    shares = np.clip((tonal[frames, bins] * heard.conj()).real / power, -1, 2)
    # Errors count against what a good cleaning leaves, and quiet cells for more than their power.
    scale = 0.3 * power_of(tonal).sum() + 0.02 * power_of(whole).sum() + 1e-3 * remnant.powers.sum()
    costs = power**0.85 * (power.sum() / (power**0.85).sum()) / scale
    odds = np.minimum(CELLS_A_SCENE * np.sqrt(costs) / np.sqrt(costs).sum(), 1)
    kept = np.random.default_rng(seed).random(len(odds)) < odds
    return np.c_[table, shares, np.minimum(1000 * costs / odds, 6e4)][kept].astype(np.float16)


def main(folder: Path) -> None:
    rows = np.concatenate(list(batches(folder, "remnant", example, SCENES, held_out=False)))
    # Drawing cells by the root of their cost leaves the other root to weigh them.
    root = np.sqrt(rows[:, -1].astype(float))
    drawn = np.random.default_rng(0).choice(len(rows), 2_000_000, p=root / root.sum())
    table, shares, costs = rows[drawn, :-2], rows[drawn, -2:-1], root[drawn, None] / root.mean()

    def slope(outputs: np.ndarray, batch: np.ndarray) -> np.ndarray:
        taken = special.expit(outputs)
        return np.minimum(costs[batch], 30) * (taken - shares[batch]) * (taken * (1 - taken) + 0.02)

    network.fit(FEATURES, table, slope, (64, 24, 1), steps=50_000, decay=0.003).save("remnant")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
