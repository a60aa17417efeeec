"""A first frequency track: the best path through the short-time spectra of a series' lines."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtfilter.compiler.jit import kernel
from rtfilter.tones.baseband.frames import OVERLAP, Complexes, Reals, carriers_of
from rtfilter.tones.baseband.weighting import middle_of, power_of, running_sum
from rtfilter.tones.model.envelope import Singles

_MOST_ROWS = 8
_STEPS_PER_CELL = 6
_MOST_STATES = 161
_WIDEST_MOVE = 2 * _STEPS_PER_CELL
_WELL_LOCKED = 0.7
_AGILE_LEAD = 0.15
_STIFFNESS = {128: 20.0, 32: 2.0, 10: 0.7}
"""For spectra of so many frames, what a move of one cell costs."""
_LEAST_CELLS = 0.7
"""A spectrum in which the whole reach is narrower can tell nothing."""


def rough_phase(weighted: Complexes, harmonics: Reals, reach: float) -> Reals:
    """The fundamental's phase in radians at each frame.

    weighted: (lines, channels, frames), each frame times its weight.
    reach: how far the fundamental may stray, in cycles a frame.
    """
    rows = weighted.reshape(-1, weighted.shape[-1])
    rows = (rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300)).astype(np.complex64)
    numbers = np.repeat(harmonics, weighted.shape[1])
    if len(rows) > _MOST_ROWS:
        # One channel of each line comes before a second channel of any.
        clarity = _clarity(rows, numbers * reach).reshape(weighted.shape[:2])
        clarity[np.arange(len(clarity)), clarity.argmax(axis=1)] *= 1.5
        clearest = np.argsort(-clarity.ravel())[:_MOST_ROWS]
        rows, numbers = rows[clearest], numbers[clearest]
    best, locked = np.zeros(0), np.zeros(0)
    for span, stiffness in _STIFFNESS.items():
        if len(best) and span * middle_of(numbers) * reach < _LEAST_CELLS:
            break
        phase = _path(rows, numbers, reach, span, stiffness)
        # An agile path also runs after notes, so it must be the better one most of the time.
        near = min(span, 24)
        lead = coherence(rows, numbers, phase, near)
        if (
            not len(best)
            or middle_of(lead - coherence(rows, numbers, best, near))
            > _AGILE_LEAD * (24 / near) ** 0.5
        ):
            best, locked = phase, lead
        if np.sort(locked)[2 * len(locked) // 5] > _WELL_LOCKED:
            break
    return best


def coherence(rows: NDArray[np.complexfloating], numbers: Reals, phase: Reals, reach: int) -> Reals:
    """At each frame, the share of the rows' power nearby that turns with `phase`: 0 to 1."""
    baseband = rows * carriers_of(numbers, -phase)
    energy = (2 * reach + 1) * running_sum(power_of(rows), reach) + 1e-30
    return (power_of(running_sum(baseband, reach)) / energy).mean(axis=0)


def _path(
    rows: NDArray[np.complex64], numbers: Reals, reach: float, span: int, stiffness: float
) -> Reals:
    """`span` is the frames in one spectrum; `stiffness` is what a move of one cell costs."""
    frames = rows.shape[1]
    span = min(span, frames)
    stride = max(span // 4, 1)
    window = np.hanning(span + 2)[1:-1].astype(np.float32)
    padded = np.pad(rows, ((0, 0), (span // 4, span // 4)))
    pieces = sliding_window_view(padded, span, axis=1)[:, ::stride]
    size = scipy.fft.next_fast_len(3 * span)
    spectra = _salience(pieces * window, size)

    step = max(1 / (span * _STEPS_PER_CELL * middle_of(numbers)), 2 * reach / _MOST_STATES)
    half = int(reach / step) + 1
    offsets = np.arange(-half, half + 1) * step
    places = np.clip(np.outer(numbers, offsets), -0.5, 0.5) * size % size
    below, row = places.astype(int), np.arange(len(rows))[:, None]
    part, by_bin = (places - below).astype(np.float32), spectra.swapaxes(1, 2).copy()
    scores = np.einsum("rs,rst->ts", 1 - part, by_bin[row, below % size])
    scores += np.einsum("rs,rst->ts", part, by_bin[row, (below + 1) % size])
    states = best_path(scores, stiffness * (step * span * middle_of(numbers)) ** 2)

    path = np.convolve(np.pad(offsets[states], 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    centres = np.arange(len(path)) * stride + span / 2 - span // 4
    return 2 * np.pi * np.cumsum(np.interp(np.arange(frames), centres, path))


def _salience(pieces: NDArray[np.complex64], size: int) -> Singles:
    """Spectra scaled so that noise gives about 1, then compressed so that no one line decides."""
    energy = OVERLAP * power_of(pieces).sum(axis=-1, keepdims=True) + 1e-30
    return np.log(1 + power_of(scipy.fft.fft(pieces, size)) / (2 * energy))


def _clarity(rows: NDArray[np.complex64], reaches: Reals) -> Reals:
    size = 64
    pieces = np.pad(rows, ((0, 0), (0, -rows.shape[1] % size))).reshape(len(rows), -1, size)
    near = np.abs(scipy.fft.fftfreq(size)) <= reaches[:, None] + 1 / size
    return (_salience(pieces, size).mean(axis=1) * near).max(axis=1)


def best_path(scores: Singles, move_cost: float) -> NDArray[np.int64]:
    """Viterbi's algorithm over (times, states). A move costs `move_cost` times its square."""
    costs = (move_cost * np.arange(-_WIDEST_MOVE, _WIDEST_MOVE + 1) ** 2).astype(np.float32)
    totals = np.full((len(scores), scores.shape[1] + 2 * _WIDEST_MOVE), -1e30, np.float32)
    # Totals that stay near 0 keep their precision.
    totals[:, _WIDEST_MOVE:-_WIDEST_MOVE] = scores - scores.max(axis=1, keepdims=True)
    path = np.empty(len(scores), np.int64)
    _viterbi(totals, costs, np.empty(scores.shape[1], np.float32), path)
    return path


@kernel(fastmath=True)
def _viterbi(totals: Singles, costs: Singles, best: Singles, path: NDArray[np.int64]) -> None:
    # The way forward keeps no record of its moves, and so can be vectorised.
    for t in range(1, len(totals)):
        before, now = totals[t - 1], totals[t, _WIDEST_MOVE:]
        for state in range(len(best)):
            most = np.float32(-1e30)
            for move in range(2 * _WIDEST_MOVE + 1):
                most = max(most, before[np.uint64(state + move)] - costs[move])
            best[state] = most
        for state in range(len(best)):
            now[state] += best[state]
    state, last = len(best) // 2, totals[-1, _WIDEST_MOVE:]
    for other in range(len(best)):
        state = other if last[other] > last[state] else state
    for t in range(len(totals) - 1, -1, -1):
        path[t], near, choice = state, totals[max(t - 1, 0), state:], 0
        for move in range(len(costs)):
            choice = move if near[move] - costs[move] > near[choice] - costs[choice] else choice
        state += choice - _WIDEST_MOVE
