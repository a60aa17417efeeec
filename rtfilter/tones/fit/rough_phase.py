"""A first frequency track: the best path through the short-time spectra of a series' lines."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtfilter.compiler.jit import kernel
from rtfilter.tones.fit.baseband import OVERLAP, Complexes, Reals, carriers_of
from rtfilter.tones.fit.weighting import middle_of, power_of, running_sum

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
    scores = np.zeros((pieces.shape[1], len(offsets)))
    _add_scores(spectra, places, scores)
    states = np.empty(len(scores), np.int64)
    move_cost = stiffness * (step * span * middle_of(numbers)) ** 2
    _best_path(scores, move_cost, np.empty(scores.shape, np.int64), states)

    path = np.convolve(np.pad(offsets[states], 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    centres = np.arange(len(path)) * stride + span / 2 - span // 4
    return 2 * np.pi * np.cumsum(np.interp(np.arange(frames), centres, path))


def _salience(pieces: NDArray[np.complex64], size: int) -> NDArray[np.float32]:
    """Spectra scaled so that noise gives about 1, then compressed so that no one line decides."""
    energy = OVERLAP * power_of(pieces).sum(axis=-1, keepdims=True) + 1e-30
    return np.log1p(power_of(scipy.fft.fft(pieces, size)) / (2 * energy)).astype(np.float32)


def _clarity(rows: NDArray[np.complex64], reaches: Reals) -> Reals:
    size = 64
    pieces = np.pad(rows, ((0, 0), (0, -rows.shape[1] % size))).reshape(len(rows), -1, size)
    near = np.abs(scipy.fft.fftfreq(size)) <= reaches[:, None] + 1 / size
    return (_salience(pieces, size).mean(axis=1) * near).max(axis=1)


@kernel
def _add_scores(spectra: NDArray[np.float32], places: Reals, scores: Reals) -> None:
    size = spectra.shape[2]
    for row in range(spectra.shape[0]):
        for state in range(places.shape[1]):
            below = int(places[row, state])
            part = places[row, state] - below
            low, high = below % size, (below + 1) % size
            for t in range(spectra.shape[1]):
                scores[t, state] += (1 - part) * spectra[row, t, low] + part * spectra[row, t, high]


@kernel
def _best_path(
    scores: Reals, move_cost: float, came_from: NDArray[np.int64], path: NDArray[np.int64]
) -> None:
    """Viterbi's algorithm. It overwrites `scores` with running totals."""
    times, states = scores.shape
    for t in range(1, times):
        for state in range(states):
            best = -np.inf
            for old in range(max(state - _WIDEST_MOVE, 0), min(state + _WIDEST_MOVE + 1, states)):
                score = scores[t - 1, old] - move_cost * (state - old) ** 2
                if score > best:
                    best, came_from[t, state] = score, old
            scores[t, state] += best
    last = states // 2
    for state in range(states):
        if scores[times - 1, state] > scores[times - 1, last]:
            last = state
    path[times - 1] = last
    for t in range(times - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
