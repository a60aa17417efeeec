"""Two ways in which a phase goes wrong under a loud programme, that show only once it is fitted."""

import numpy as np

from rtfilter.tones.baseband.frames import OVERLAP, Complexes, Reals, carriers_of
from rtfilter.tones.baseband.weighting import power_of, running_sum
from rtfilter.tones.fit.course import Course
from rtfilter.tones.fit.glimpse import Carrier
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
_RAMP_SECONDS = (0.1, 0.25, 0.6)
"""On each side. A fit spreads a step over more time, the more the programme hides it."""
_MOST_SPLICES = 3
"""In one stretch. More are the onsets of notes that lie on the line."""
_LEAST_STEP, _STEP_OVER_USUAL = 0.5, 5.0
"""Radians of the highest line, and re the steps that a quarter of all moments pass."""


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


def splice_of(
    carrier: Carrier, course: Course, guides: Reals
) -> tuple[Reals, Reals, Course] | None:
    """The drift, offsets and course for a cut where the phase ramps from one level to another."""
    if len(course.pieces) > _MOST_SPLICES:
        return None
    speed, best, boldest = np.diff(carrier.cycles, prepend=0) * (2 * np.pi), None, _STEP_OVER_USUAL
    for side in (round(seconds * carrier.frame_rate) for seconds in _RAMP_SECONDS):
        inner, whole = running_sum(speed, side), running_sum(speed, 2 * side)
        steps = inner - (whole - inner) * (2 * side + 1) / (2 * side)
        steps = np.abs(steps) * (unbroken := running_sum(course.on, 2 * side + 1) > 4 * side + 2.5)
        if unbroken.sum() > 6 * side and steps.max() * guides[-1] > _LEAST_STEP:
            boldness = steps.max() / (np.quantile(steps[unbroken], 0.75) + 1e-9)
            if boldness > boldest:
                best, boldest = (int(steps.argmax()), side), boldness
    if best is None:
        return None
    (at, side), excess = best, np.zeros(len(speed))
    flanks = (
        speed[at - 2 * side : at - side].mean(),
        speed[at + side + 1 : at + 2 * side + 1].mean(),
    )
    ramp = slice(at - side, at + side + 1)
    excess[ramp] = speed[ramp] - np.linspace(*flanks, 2 * side + 1)
    at = ramp.start + int(np.argmax(excess[ramp] * excess.sum()))
    offsets = carrier.offsets + excess.sum() * (np.arange(len(speed)) >= at)
    return -excess.cumsum(), offsets, course.cut_at(at)
