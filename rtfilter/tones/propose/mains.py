"""The search for a series at the mains frequency."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.model.thresholds import LOW_HARMONIC, MAINS_HZ, ON_TAPE, ON_THE_GRID

_COMB_TEETH = 100
_COMB_STEP = 4e-5
"""As a fraction. It moves the last tooth by a quarter of a hertz."""
_LEAST_TOOTH = 3.2
"""Standard deviations of noise. A lower tooth adds nothing."""
_SURE_TOOTH = 8.0
_LEAST_SCORE = 1.3
"""One low tooth of 5 standard deviations reaches this."""
_HALF_WEIGHT_TOOTH = 15
"""High teeth meet other lines by chance more often, so they count for less."""
_MOST_SEEDS = 10


class MainsGuess(NamedTuple):
    fundamental: float
    harmonics: list[int]
    """The clearest ones."""


def mains_guesses(salience: NDArray[np.floating], step: float) -> list[MainsGuess]:
    """Fundamentals near 50 or 60 Hz that are worth a closer look, the likeliest first.

    salience: standard deviations by which each frequency stands out, every `step` Hz from 0.
    """
    numbers = np.arange(1, _COMB_TEETH + 1)
    heights = np.append(salience, 0)
    errors = np.arange(-ON_TAPE, ON_TAPE, _COMB_STEP)
    guesses = []
    for nominal in MAINS_HZ:
        places = np.outer(nominal * (1 + errors) / step, numbers) + 0.5
        teeth = heights[np.minimum(places.astype(int), len(heights) - 1)]
        # The root keeps any one tooth from deciding.
        scores = np.sqrt(np.maximum(teeth - _LEAST_TOOTH, 0)) @ (
            1 / (1 + numbers / _HALF_WEIGHT_TOOTH)
        )
        on_grid = np.where(np.abs(errors) <= ON_THE_GRID, scores, 0)
        for best in {int(scores.argmax()), int(on_grid.argmax())}:
            seeds = _seeds(teeth[best])
            if scores[best] > _LEAST_SCORE and seeds and (seeds[2:] or seeds[0] <= LOW_HARMONIC):
                guesses.append((scores[best], float(nominal * (1 + errors[best])), seeds))
    return [MainsGuess(hz, seeds) for _, hz, seeds in sorted(guesses, reverse=True)]


def _seeds(teeth: NDArray[np.floating]) -> list[int]:
    clearest = np.argsort(-teeth)[:_MOST_SEEDS]
    seeds = sorted(int(i) + 1 for i in clearest if teeth[i] > _LEAST_TOOTH)
    # Chance raises some of the high teeth a little, here and there.
    return [
        n
        for n in seeds
        if n <= 2 * LOW_HARMONIC
        or teeth[n - 1] > _SURE_TOOTH
        or any(0 < abs(n - m) <= 4 for m in seeds)
    ]
