"""Cycles that a phase loses under a loud programme, which show only once it is fitted."""

import numpy as np

from rtfilter.tones.baseband.frames import OVERLAP, Complexes, Reals, carriers_of
from rtfilter.tones.baseband.weighting import power_of, running_sum
from rtfilter.tones.fit.rough_phase import best_path

_BLOCK_FRAMES, _MODEL_BLOCKS = 4, 3
"""The model is read over so many blocks on each side."""
_STEPS, _MOST_CYCLES = 8, 6
"""Turns are tried in so many steps a cycle of the highest line, and for so many cycles each way."""
_MOVE_NATS = 1.0
"""What a step costs from one block to the next."""
_SUREST_NATS = 6.0
"""Of one line in one block. No line is so sure that it may outvote the rest."""
_LEAST_LIKENESS = 0.8
"""Of a perfect match. In a room each line turns in its own way, and no turn suits them all."""


def slips_of(frames: Complexes, weights: Reals, guides: Reals) -> Reals | None:
    """For each frame, the radians by which the fundamental must turn. None if it never slipped.

    A fit may lose a whole cycle of the line that it trusts most. That line fits again afterwards,
    but the others are left turned by parts of a cycle. So the lines' phases in the clearest moment
    are matched against all other moments.
    """
    starts = np.arange(0, frames.shape[-1], _BLOCK_FRAMES)
    sums, trusts = (np.add.reduceat(x, starts, axis=-1) for x in (weights * frames, weights))
    around = running_sum(trusts, _MODEL_BLOCKS) + 1e-300
    means = running_sum(sums, _MODEL_BLOCKS) / around
    model = means[..., np.log1p(power_of(means) * around).sum(axis=(0, 1)).argmax(), None]
    clarity = (trusts * power_of(model)).sum(axis=1) * (2 / OVERLAP)
    likeness = (sums * model.conj()).sum(axis=1) * (2 / OVERLAP) / (1 + clarity / _SUREST_NATS)
    reach = _STEPS * _MOST_CYCLES
    angles = np.arange(-reach, reach + 1) * (2 * np.pi / _STEPS / guides[-1])
    scores = (likeness.T.astype(np.complex64) @ carriers_of(guides, -angles)).real
    # Of paths that differ by whole cycles, the one that turns least is taken.
    path = best_path(scores - np.float32(1e-4) * np.abs(np.arange(-reach, reach + 1)), _MOVE_NATS)
    matched = scores[np.arange(len(path)), path].sum()
    if np.ptp(path) < _STEPS / 2 or matched < _LEAST_LIKENESS * np.abs(likeness).sum():
        return None
    turns = np.convolve(np.pad(angles[path], 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    return np.interp(np.arange(frames.shape[-1]), starts + (_BLOCK_FRAMES - 1) / 2, turns)
