"""Fit the model that says whether speech, music and interference sound, and score it.

python -m training.fit_context FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from rtfilter.tones.judge.context.spectra import CONTEXT_RATE, WINDOW_SECONDS
from rtfilter.tones.judge.context.windows import window_features
from training import network
from training.batches import batches
from training.scenes import Scenes

FITTED_SCENES, SCORED_SCENES = 11_000, 1_000
FIRST_SEED = 1_000_000
"""Other scenes than the judge's, which must not learn to trust answers that were fitted."""
HEARD_SHARE = 0.003
"""Of the power. Fainter interference changes no feature."""


def example(scenes: Scenes, seed: int) -> tuple[dict[str, float], list[bool]]:
    scene = scenes.draw(FIRST_SEED + seed, rate=CONTEXT_RATE, longest=WINDOW_SECONDS)
    _, features = window_features(scene.mixture[: WINDOW_SECONDS * CONTEXT_RATE])
    heard = scene.interference.var() > HEARD_SHARE * scene.mixture.var()
    labels = [scene.speech.any(), scene.music.any(), heard]
    return {name: values[0] for name, values in features.items()}, labels


def examples(folder: Path, count: int, held_out: bool) -> tuple[list[str], np.ndarray, np.ndarray]:
    rows, labels = zip(*batches(folder, "context", example, count, held_out), strict=True)
    return list(rows[0]), np.array([list(row.values()) for row in rows]), np.array(labels)


def main(folder: Path) -> None:
    names, table, labels = examples(folder, FITTED_SCENES, held_out=False)
    slope = network.cross_entropy(labels, np.ones(labels.shape))
    fitted = network.fit(names, table, slope, (48, 3), steps=4000, members=4, jitter=0.2, decay=0.1)
    fitted.save("context")
    _, table, labels = examples(folder, SCORED_SCENES, held_out=True)
    right = np.mean((fitted.log_odds(table) > 0) == labels, axis=0)
    print(
        "Right on held-out scenes: speech {:.0%}, music {:.0%}, interference {:.0%}".format(*right)
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
