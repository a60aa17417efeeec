"""A weighted smoother that chooses its own stiffness.

Each model is a state (value, slope, curvature) with process noise in one of the three. Kalman
filters, one a vector lane, give every model's likelihood in one pass; the best one then smooths.
"""

from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper, kernel
from rtfilter.compiler.vector import LANES, broadcast, load, store
from rtfilter.tones.baseband.frames import FRAME_RATE, OVERLAP, Reals

COMPLEXITY_PENALTY = 1.5
"""How many times over a model pays for its freedom. Music beside a line is not white noise, and
plain likelihood would follow it."""
_WIDTH = 2 * LANES
_LOG_EVERY = 24
"""Steps whose variances are multiplied before one logarithm is taken. More could overflow."""


def _models(steps_a_second: float) -> Reals:
    """Rows: process noise of value, slope and curvature, then starting variances of the last two,
    then 1 if the value may jump where the caller says so.

    They are in seconds, for a quantity whose size is about 1.
    """
    process_noise = np.zeros((3, 2 * _WIDTH))
    process_noise[0, 3:8] = np.geomspace(1e-4, 3, 5)
    process_noise[1, 8:20] = np.geomspace(1e-6, 1e3, 12)
    process_noise[2, 20:] = np.geomspace(1e-6, 1e5, 12)
    slope = 0.01 + 3 * process_noise[1] + 9 * process_noise[2]
    slope[[0, *range(2, 8)]] = 0
    jumps, orders = np.arange(len(slope)) > 0, np.array([[1, 3, 5, 2, 4, 0]]).T
    return np.vstack([process_noise, slope, 3 * process_noise[2], jumps]) / steps_a_second**orders


_MODELS = _models(FRAME_RATE)
_PAIR_MODELS = _models(FRAME_RATE / 2)
"""Models are scored on alternate frames, which are all but independent."""


def smooth(
    values: Reals, weights: Reals, slack: Reals | None = None, *, roughly: bool = False
) -> tuple[Reals, Reals, Reals]:
    """Smooth along the last axis. Also return each row's cost in nats, and each value's variance.

    `values` are of a size near 1, and `weights` are their inverse noise variances, at most 1e9.
    `slack` is the variance of a jump that may come just before each frame.
    `roughly` tries only every second model, in half the time.
    """
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    trust = np.ascontiguousarray(weights).reshape(rows.shape)
    slack = np.append(np.zeros(rows.shape[1]) if slack is None else slack, [0.0, 0.0])
    tried = slice(None, None, 2 if roughly else 1)
    candidates = np.ascontiguousarray(_PAIR_MODELS[:, tried])
    misfits, costs = np.zeros((2, len(rows), candidates.shape[1]))
    _score_models(rows, trust, slack, candidates, np.empty(_WIDTH), misfits, costs)
    chosen = np.fmin(misfits + COMPLEXITY_PENALTY * costs, np.inf).argmin(axis=1)
    models = _in_lanes(_MODELS.T[tried][chosen])
    lanes = _in_lanes(rows), _in_lanes(trust / OVERLAP)
    _smooth(*lanes, slack, models, np.empty((rows.shape[1], 5, LANES)))
    smoothed, variances = (
        x.swapaxes(1, 2).reshape(-1, rows.shape[1])[: len(rows)].reshape(values.shape)
        for x in lanes
    )
    cost = COMPLEXITY_PENALTY / 2 * costs[np.arange(len(rows)), chosen]
    return smoothed, cost.reshape(values.shape[:-1]), np.maximum(variances, 0)


def smooth_track(
    values: Reals, weights: Reals, size: float, slack: Reals | None = None
) -> tuple[Reals, float, Reals]:
    """Smooth one row of any size. `size` is about how far it strays from a straight line."""
    trend = np.linspace(values[0], values[-1], len(values))
    trust, slack = np.minimum(weights * size**2, 1e9), None if slack is None else slack / size**2
    smoothed, cost, variances = smooth((values - trend) / size, trust, slack)
    return trend + size * smoothed, float(cost), variances * size**2


def _in_lanes(rows: Reals) -> Reals:
    """A copy as (groups, columns, LANES), with one row a lane. Zeros fill the last group."""
    padded = np.zeros((-(-len(rows) // LANES) * LANES, rows.shape[1]))
    padded[: len(rows)] = rows
    return padded.reshape(-1, LANES, rows.shape[1]).swapaxes(1, 2).copy()


@kernel(fastmath={"contract"})
def _score_models(
    values: Reals,
    weights: Reals,
    slack: Reals,
    models: Reals,
    scratch: Reals,
    misfits: Reals,
    costs: Reals,
) -> None:
    # x0' = x0 + x1, x1' = x1 + x2, x2' = x2, plus process noise; y = x0 + noise of variance 1 / w.
    count = models.shape[1]
    for row in range(values.shape[0]):
        for first in range(0, count, _WIDTH):
            q0, q1 = load(models, first, _WIDTH), load(models, count + first, _WIDTH)
            q2 = load(models, 2 * count + first, _WIDTH)
            jumps = load(models, 5 * count + first, _WIDTH)
            x0 = x1 = x2 = p01 = p02 = p12 = misfit = broadcast(0.0, _WIDTH)
            p00 = product = broadcast(1.0, _WIDTH)
            p11 = turns = load(models, 3 * count + first, _WIDTH)
            p22 = load(models, 4 * count + first, _WIDTH)
            for t in range(0, values.shape[1], 2):
                w = weights[row, t]
                spread = 1.0 + w * p00
                g = w / spread
                e = values[row, t] - x0
                misfit += g * e * e
                product *= spread
                x0, x1, x2, p00, p01, p02, p11, p12, p22 = _advance(
                    g, e, x0, x1, x2, p00, p01, p02, p11, p12, p22
                )
                jump = slack[t + 1] + slack[t + 2]
                p00, p11, p22 = p00 + q0 + jumps * jump, p11 + q1 + turns * jump, p22 + q2
                if t % (2 * _LOG_EVERY) == 0 or t + 2 >= values.shape[1]:
                    store(scratch, 0, product)
                    product = broadcast(1.0, _WIDTH)
                    for lane in range(_WIDTH):
                        costs[row, first + lane] += np.log(scratch[lane])
            store(misfits, row * count + first, misfit)


@kernel(fastmath={"contract"})
def _smooth(values: Reals, weights: Reals, slack: Reals, models: Reals, kept: Reals) -> None:
    # The same filter, then Bryson and Frazier's backward pass, which inverts no matrix.
    # The values become their smoothed selves, and the weights their variances.
    for group in range(values.shape[0]):
        ys, ws, model = values[group], weights[group], models[group]
        q0, q1, q2 = load(model, 0), load(model, LANES), load(model, 2 * LANES)
        turns, jumps = load(model, 3 * LANES), load(model, 5 * LANES)
        x0 = x1 = x2 = p01 = p02 = p12 = r0 = r1 = r2 = broadcast(0.0)
        n00 = n01 = n02 = n11 = n12 = n22 = broadcast(0.0)
        p00, p11, p22 = broadcast(1.0), load(model, 3 * LANES), load(model, 4 * LANES)
        for t in range(values.shape[1]):
            w, at = load(ws, t * LANES), 5 * t * LANES
            g = w / (1.0 + w * p00)
            e = load(ys, t * LANES) - x0
            store(kept, at, x0)
            store(kept, at + LANES, p00)
            store(kept, at + 2 * LANES, p01)
            store(kept, at + 3 * LANES, p02)
            store(kept, at + 4 * LANES, g)
            x0, x1, x2, p00, p01, p02, p11, p12, p22 = _advance(
                g, e, x0, x1, x2, p00, p01, p02, p11, p12, p22
            )
            p00, p11 = p00 + q0 + jumps * slack[t + 1], p11 + q1 + turns * slack[t + 1]
            p22 += q2
        for t in range(values.shape[1] - 1, -1, -1):
            at = 5 * t * LANES
            r1, r2 = r1 + r0, r2 + r1
            n11, n12, n22 = n00 + 2.0 * n01 + n11, n01 + n02 + n11 + n12, n11 + 2.0 * n12 + n22
            n01, n02 = n00 + n01, n01 + n02
            p00, p01 = load(kept, at + LANES), load(kept, at + 2 * LANES)
            p02, g = load(kept, at + 3 * LANES), load(kept, at + 4 * LANES)
            later = load(kept, at) + p00 * r0 + p01 * r1 + p02 * r2
            change = g * (load(ys, t * LANES) - later)
            r0 += change
            store(ys, t * LANES, later + p00 * change)
            m0, m1 = n00 * p00 + n01 * p01 + n02 * p02, n01 * p00 + n11 * p01 + n12 * p02
            m2, left = n02 * p00 + n12 * p01 + n22 * p02, 1.0 - g * p00
            told = m0 * p00 + m1 * p01 + m2 * p02
            store(ws, t * LANES, left * (p00 - left * told))
            n00, n01, n02 = n00 + g * (1.0 - 2.0 * m0 + g * told), n01 - g * m1, n02 - g * m2


@helper(fastmath={"contract"})
def _advance(
    g: Any,
    e: Any,
    x0: Any,
    x1: Any,
    x2: Any,
    p00: Any,
    p01: Any,
    p02: Any,
    p11: Any,
    p12: Any,
    p22: Any,
) -> tuple[Any, ...]:
    """Take in an error `e` of inverse variance `g`, and predict the next step, without noise."""
    k0, k1, k2 = g * p00, g * p01, g * p02
    x0, x1, x2 = x0 + k0 * e, x1 + k1 * e, x2 + k2 * e
    p11, p12, p22 = p11 - k1 * p01, p12 - k1 * p02, p22 - k2 * p02
    p00, p01, p02 = p00 - k0 * p00, p01 - k0 * p01, p02 - k0 * p02
    p00, p01, p02 = p00 + 2.0 * p01 + p11, p01 + p02 + p11 + p12, p02 + p12
    return x0 + x1, x1 + x2, x2, p00, p01, p02, p11 + 2.0 * p12 + p22, p12 + p22, p22
