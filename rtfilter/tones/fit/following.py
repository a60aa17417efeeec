"""Follow a path: the phase and the gain that its harmonics share, read from the clearest few.

    frame[line] = gain * amplitude[line] * exp(1j * harmonic[line] * phase) + programme

Each of the three is as agile as its frames can pay for. So mains, tape flutter, a motor and a fade
are degrees of one model.
"""

from dataclasses import dataclass

import numpy as np

from rtfilter.tones.baseband.frames import Complexes, Reals, carriers_of
from rtfilter.tones.baseband.smoothing import smooth, smooth_track
from rtfilter.tones.baseband.weighting import middle_of, power_of
from rtfilter.tones.fit.amplitudes import Amplitudes, smooth_amplitudes
from rtfilter.tones.fit.course import Course
from rtfilter.tones.fit.glimpse import Carrier, Glimpse, glimpse
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.fit.slips import slips_of
from rtfilter.tones.fit.splices import SPLICE_NATS, splice_of
from rtfilter.tones.model.path import Clue, Path

REAL_NATS = 12.0
"""Less evidence is chance."""
_BUSY_NATS = 0.25
"""A phase that costs more in each frame may move faster than its frames can show."""
_MOST_ROUNDS, _CLEAR_ROUNDS = 3, 4
"""A clear line gets more, because most of what its weights take for noise is the last misfit."""
_SETTLED = 0.15
"""Radians, root mean square, of the last correction."""
_PIECE_SLACK = 0.03
"""As a squared share: how a line may differ from one piece to the next, once they are aligned."""
_PIECE_NATS = 4.0
"""What a piece's own phase costs."""
_STEADY_GAIN_NATS = 30.0
"""A gain that costs less hardly moves."""
_CLEAR_RELIEF = 2.0
"""Nats in the median frame. Finer frames and more rounds help only a line that is so clear."""
_LOUDEST_VOTE = 4.0
"""Re the third clearest line's. One clear line must not pass its own sway on to the rest."""


@dataclass(frozen=True)
class Followed:
    path: Path
    carrier: Carrier
    course: Course
    gain: Reals
    slack: Reals
    """For each line's own amplitude."""
    guides: Amplitudes
    phase_cost: float
    gain_cost: float
    """Nats."""
    doubt: Reals
    """The variance of the phase at each frame."""

    @property
    def cost(self) -> float:
        return float(self.guides.cost.sum()) + self.phase_cost + self.gain_cost

    @property
    def evidence(self) -> float:
        return float(np.maximum(self.guides.evidence, 0).sum()) - self.phase_cost - self.gain_cost


def follow(seen: Glimpse, residual: Residual) -> Followed:
    found = _follow(seen, residual)
    on, hop = found.course.on, seen.carrier.hop
    busy = found.phase_cost > _BUSY_NATS * on.sum() and seen.carrier.frame_rate < 120
    if not (busy and _is_clear(found.guides, found.course)):
        return found
    finer = glimpse(seen.path, residual, finer=2.5)
    if not finer or finer.carrier.hop >= hop or finer.explained <= 0.8 * seen.explained:
        return found
    # On a line that holds still, steps that only finer frames show are the onsets of notes.
    still = seen.path.clue in (Clue.MAINS, Clue.PEAK)
    broken = len(finer.course.pieces) > len(seen.course.pieces)
    return found if still and broken else _follow(finer, residual)


def _follow(seen: Glimpse, residual: Residual) -> Followed:
    found = _settled(seen, residual)
    if found.evidence < REAL_NATS:
        return found
    guides = seen.path.guides
    slips = slips_of(found.guides.frames, found.guides.mending_weights, guides)
    if slips is not None:
        mended = _mended(found, slips, found.carrier.offsets, found.course, residual)
        found = max(found, mended, key=lambda x: x.evidence)
    while splice := splice_of(found.carrier, found.course, guides, found.guides, found.cost):
        mended = _mended(found, *splice, residual)
        if mended.evidence < found.evidence + SPLICE_NATS:
            break
        found = mended
    return found


def _mended(
    found: Followed, drift: Reals, offsets: Reals, course: Course, residual: Residual
) -> Followed:
    """The fit that settles from its phase turned so."""
    path = found.path
    turned = found.carrier.turned(drift, offsets, found.guides.frames, path.guides, residual)
    return _settled(Glimpse(path, *turned, course), residual)


def _settled(seen: Glimpse, residual: Residual) -> Followed:
    path, carrier, frames, course = seen.path, seen.carrier, seen.frames, seen.course
    guides, gain, slack = path.guides, np.ones(len(course.on)), course.breaks + course.level_slack
    fit = smooth_amplitudes(frames, course.clear, course.weights, gain, slack, roughly=True)
    slack = course.breaks * (1.0 if course.spliced else _PIECE_SLACK)
    for turn in range(_CLEAR_ROUNDS):
        weights = fit.weights if turn > 1 else fit.mending_weights
        drift, offsets, phase_cost, doubt = _shared_phase(fit, weights, guides, carrier, course)
        gain, gain_cost = _shared_gain(fit, weights, course)
        change = middle_of(guides) * (drift + offsets - carrier.offsets)[course.on].std()
        carrier, frames = carrier.turned(drift, offsets, frames, guides, residual)
        fit = smooth_amplitudes(frames, course.clear, weights, gain, slack, roughly=True)
        settled = change < _SETTLED * (1 if turn else 0.7) or turn + 1 >= _MOST_ROUNDS
        if settled and not _is_clear(fit, course):
            break
    if gain_cost > _STEADY_GAIN_NATS and len(guides) > 1:
        # Lines that each sway in their own way are better off without it. It is not charged for
        # here, since the faint lines that are not guides can follow a fade in no other way.
        flat, loose = np.ones(len(gain)), slack + course.level_slack
        apart = smooth_amplitudes(frames, course.clear, weights, flat, loose, roughly=True)
        if apart.evidence.sum() > fit.evidence.sum():
            return Followed(path, carrier, course, flat, loose, apart, phase_cost, 0.0, doubt)
    return Followed(path, carrier, course, gain, slack, fit, phase_cost, gain_cost, doubt)


def _is_clear(fit: Amplitudes, course: Course) -> bool:
    return bool(middle_of(fit.relief[..., course.on]).max() > _CLEAR_RELIEF)


def _votes(fit: Amplitudes, weights: Reals, scale: Reals) -> Reals:
    """The weights, lowered for a row that would outvote the others, or holds only programme."""
    real = (fit.evidence > 0) | (fit.evidence.max() < REAL_NATS)
    weights = weights * real[..., None]
    totals = (weights * power_of(fit.values)).sum(axis=-1) * scale[:, None] + 1e-300
    if real.any(axis=1).sum() < 3:
        return weights
    most = _LOUDEST_VOTE * np.sort(totals.max(axis=1))[-3]
    return weights * (most / np.maximum(totals, most))[..., None]


def _shared_phase(
    fit: Amplitudes, weights: Reals, guides: Reals, carrier: Carrier, course: Course
) -> tuple[Reals, Reals, float, Reals]:
    """The carrier's unbroken drift, the new offsets, and the phase's cost and variance."""
    numbers, values, votes = guides[:, None, None], fit.values, _votes(fit, weights, guides**2)
    turns = values[..., 1:] * values[..., :-1].conj()
    trust = np.abs(turns) * votes.mean(axis=-1, keepdims=True) * numbers
    speed = (trust * np.angle(turns)).sum(axis=(0, 1)) / (
        (trust * numbers).sum(axis=(0, 1)) + 1e-300
    )
    broken = course.breaks[1:] > 0
    turning = np.append(0, np.cumsum(speed * ~broken))
    if broken.any():
        turning += _alignment(fit.frames, weights, guides, turning, course)
    strengths = votes * power_of(values)
    trust = (strengths * numbers**2).sum(axis=(0, 1))
    pull = np.clip(votes * (fit.frames * values.conj()).imag, -1.5 * strengths, 1.5 * strengths)
    turning += (pull * numbers).sum(axis=(0, 1)) / (trust + 1e-300)
    own = 2 * np.pi * carrier.cycles
    first, last = np.flatnonzero(course.on)[[0, -1]]
    part = slice(first, last + 1)
    measured = (own + carrier.offsets + turning)[part]
    # The pieces' offsets are taken out, so that the smoother's trend is the mean pitch.
    steps = np.append(0, np.cumsum(np.diff(carrier.offsets + turning) * broken))[part]
    typical = np.sqrt((trust.sum() + 1e-300) / (strengths.sum() + 1e-300))
    size = 1 / typical + 3 * float(np.std(np.diff(own[part])))
    phase, cost, variance = smooth_track(
        measured - steps, 2 * trust[part], size, course.breaks[part] * size**2
    )
    speed, smoothly = np.diff(phase), np.flatnonzero(~broken[first:last])
    speed = np.interp(np.arange(len(own) - 1) - first, smoothly, speed[smoothly])
    unbroken = np.append(0, np.cumsum(speed))
    unbroken += phase[0] - unbroken[first]
    held = np.clip(np.arange(len(own)) - first, 0, last - first)
    offsets = (phase + steps - unbroken[part])[held]
    return (
        unbroken - own,
        offsets if broken.any() else carrier.offsets,
        cost + _PIECE_NATS * broken.sum(),
        (variance * course.on[part])[held],
    )


def _alignment(
    frames: Complexes, weights: Reals, guides: Reals, turning: Reals, course: Course
) -> Reals:
    """For each frame, the turn that makes its piece most like the clearest piece."""
    starts = np.append(0, course.pieces[1:, 0])
    straight = weights * frames * carriers_of(guides, -turning)[:, None]
    sums, trusts = (np.add.reduceat(x, starts, axis=-1) for x in (straight, weights))
    means = sums / (trusts + 1e-300)
    model = means[..., np.log1p(np.abs(sums * means)).sum(axis=(0, 1)).argmax(), None]
    likeness = (sums * model.conj()).sum(axis=1)
    angles = np.linspace(-np.pi, np.pi, 16 * int(guides[-1]), endpoint=False)
    best = angles[(likeness.T @ carriers_of(guides, -angles)).real.argmax(axis=1)]
    turned = likeness * carriers_of(guides, -best)
    best += guides @ turned.imag / (guides**2 @ np.abs(turned) + 1e-300)
    return np.repeat(best, np.diff(starts, append=len(turning)))


def _shared_gain(fit: Amplitudes, weights: Reals, course: Course) -> tuple[Reals, float]:
    """The level that the lines share, about 1, and its cost in nats."""
    sizes = np.abs(fit.values)
    levels = sizes[..., course.on].mean(axis=-1, keepdims=True)
    votes = _votes(fit, weights, np.ones(len(sizes))) * levels
    along = (fit.frames * fit.values.conj()).real / (sizes + 1e-30)
    trust = (votes * levels).sum(axis=(0, 1))
    first, last = np.flatnonzero(course.on)[[0, -1]]
    part = slice(first, last + 1)
    measured = (votes * along).sum(axis=(0, 1)) / (trust + 1e-300)
    slack = course.level_slack + _PIECE_SLACK * course.breaks
    gain, cost, _ = smooth(measured[part], np.minimum(2 * trust[part], 1e9), slack[part])
    return np.maximum(gain[np.clip(np.arange(len(trust)) - first, 0, last - first)], 1e-3), float(
        cost
    )
