"""Follows a series from a partial in the clear, on through the speech that hides it.

Several Kalman filters of pitch and its slope compete, as in Reid, "An algorithm for tracking
multiple targets" (1979). The harmonics' levels are known from the seed. So a bin with too little
sound rules a path out, and a bin with too much only says nothing.
"""

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper, kernel
from rtfilter.tones.model.envelope import Reals, Singles
from rtfilter.tones.propose.spectrogram import peak_at

_BEAM = 8
_PITCH, _SLOPE, _P00, _P01, _P11, _GAIN, _SCORE, _TRUST = range(8)
_HOLD, _SWERVE, _COAST = range(3)
"""A path may take in a frame's peaks, take them in after a sudden turn, or pass them by."""
_PEAK_VARIANCE = 0.02
"""Bins squared: the error of a clear peak's place."""
_TURN = 100.0
"""How many times the usual process noise a sudden turn has."""
_TURN_NATS = 3.0
_MATCH_NATS = 1.6
"""What a peak at the right place and level earns. The frames overlap, so it is little."""
_MASKED_NATS = -0.12
_LEVEL_ERROR_DB = 6.5
_ABSENT_DB = 11.0
"""A bin so far under the line's level cannot hold it."""
_LOST_NATS = 12.0
"""A path that has fallen so far from its best has ended there."""
_GAIN_RATE = 0.25
"""The share of a level's error that is learnt in one frame: enough for a swelling howl."""


def follow(
    levels: Singles,
    frame: int,
    direction: int,
    start: tuple[float, float, float],
    harmonics: Reals,
    template: Reals,
    process_noise: float,
) -> tuple[Reals, Reals]:
    """The fundamental's bin in each frame after `frame`, or before it, and how far each is trusted.

    start: its bin, its slope in bins a frame, and its dB over `template`, at `frame`.
    template: the dB of each of `harmonics`.
    """
    steps = len(levels) - 1 - frame if direction > 0 else frame
    states = np.zeros((steps + 1, _BEAM, 8))
    states[0, :, _SCORE] = -np.inf
    variance = _PEAK_VARIANCE / float(np.mean(harmonics**2))
    pitch, slope, gain = start
    states[0, 0] = pitch, direction * slope, variance, 0, variance / 4, gain, 0, 0
    parents = np.zeros((steps + 1, _BEAM), np.int64)
    trial, path = np.empty(8), np.empty((steps, 2))
    count = _follow(
        levels, frame, direction, harmonics, template, process_noise, states, parents, trial, path
    )
    return path[:count, 0], path[:count, 1]


@helper
def _nearest_peak(row: Singles, place: float) -> tuple[float, float, float, float]:
    """The level at `place`, and the bin, level and contrast of the peak that it lies on."""
    k = int(place + 0.5)
    if not 3 <= k < len(row) - 4:
        return -200.0 if k >= len(row) else 200.0, 0.0, 0.0, 0.0
    here = float(row[k])
    k += 1 if row[k + 1] > max(row[k], row[k - 1]) else -1 if row[k - 1] > row[k] else 0
    if row[k] < row[k - 1] or row[k] < row[k + 1]:
        return here, 0.0, 0.0, 0.0
    place, level, contrast = peak_at(row, k)
    return here, place, level, contrast


@helper
def _advance(
    old: Reals,
    kind: int,
    row: Singles,
    harmonics: Reals,
    template: Reals,
    process_noise: float,
    new: Reals,
) -> None:
    """One filter's step, through the levels in `row`."""
    noise = process_noise * (_TURN if kind == _SWERVE else 1.0)
    pitch, slope = old[_PITCH] + old[_SLOPE], old[_SLOPE]
    p00 = old[_P00] + 2 * old[_P01] + old[_P11] + noise / 3
    p01, p11 = old[_P01] + old[_P11] + noise / 2, old[_P11] + noise
    nats = trust = error_sum = 0.0
    for line in range(len(harmonics)):
        number, expected = harmonics[line], template[line] + old[_GAIN]
        here, place, level, contrast = _nearest_peak(row, number * pitch)
        clarity = min(max((contrast - 6.0) / 7.0, 0.0), 1.0)
        error = place - number * pitch
        own = _PEAK_VARIANCE * (1 + 2.0 ** ((18.0 - contrast) / 3))
        variance = number * number * p00 + own
        match = _MATCH_NATS - 0.5 * (error * error / variance + np.log(variance / own))
        match -= 0.5 * ((level - expected) / _LEVEL_ERROR_DB) ** 2
        if kind != _COAST and clarity > 0 and match > _MASKED_NATS:
            nats += clarity * match
            k0, k1 = number * p00 / variance, number * p01 / variance
            pitch, slope = pitch + k0 * error, slope + k1 * error
            p11 -= k1 * number * p01
            p00, p01 = p00 - k0 * number * p00, p01 - k0 * number * p01
            trust += number * number / own
            error_sum += level - expected
        else:
            nats += _MASKED_NATS - min(max(expected - here - _ABSENT_DB, 0.0) / 3, 2.0)
    new[_PITCH], new[_SLOPE], new[_TRUST] = pitch, slope, trust
    new[_P00], new[_P01], new[_P11] = p00, p01, p11
    new[_GAIN] = old[_GAIN] + _GAIN_RATE * error_sum / len(harmonics)
    new[_SCORE] = old[_SCORE] + nats / np.sqrt(len(harmonics)) - _TURN_NATS * (kind == _SWERVE)


@helper
def _slot_for(state: Reals, beam: Reals, apart: float) -> int:
    """That of a path which it all but equals, or else of the worst."""
    worst = 0
    for slot in range(_BEAM):
        pitch, slope = beam[slot, _PITCH] - state[_PITCH], beam[slot, _SLOPE] - state[_SLOPE]
        if abs(pitch) + 6 * abs(slope) < apart and beam[slot, _SCORE] > -np.inf:
            return slot
        if beam[slot, _SCORE] < beam[worst, _SCORE]:
            worst = slot
    return worst


@kernel
def _follow(
    levels: Singles,
    frame: int,
    direction: int,
    harmonics: Reals,
    template: Reals,
    process_noise: float,
    states: Reals,
    parents: NDArray[np.int64],
    trial: Reals,
    path: Reals,
) -> int:
    best, best_step, best_slot = 0.0, 0, 0
    apart = 0.3 / harmonics[len(harmonics) // 2]
    for step in range(1, len(states)):
        row, new = levels[frame + direction * step], states[step]
        for slot in range(_BEAM):
            new[slot, _SCORE] = -np.inf
        for option in range(3 * _BEAM):
            old, kind = states[step - 1, option // 3], option % 3
            if old[_SCORE] < best - _LOST_NATS:
                continue
            _advance(old, kind, row, harmonics, template, process_noise, trial)
            slot = _slot_for(trial, new, apart)
            if trial[_SCORE] > new[slot, _SCORE]:
                parents[step, slot] = option // 3
                for field in range(len(trial)):
                    new[slot, field] = trial[field]
        highest = -np.inf
        for slot in range(_BEAM):
            highest = max(highest, new[slot, _SCORE])
            if new[slot, _SCORE] > best:
                best, best_step, best_slot = new[slot, _SCORE], step, slot
        if highest < best - _LOST_NATS:
            break
    for step in range(best_step, 0, -1):
        state = states[step, best_slot]
        path[step - 1, 0], path[step - 1, 1] = state[_PITCH], state[_TRUST]
        best_slot = parents[step, best_slot]
    return best_step
