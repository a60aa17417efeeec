"""Fit the small networks of `rtfilter/tones/model/network.py` by Adam, in NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from rtfilter.tones.model.network import Network

BATCH = 256
Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the outputs of some rows, and those rows' numbers, to the loss's slope in each output."""


def cross_entropy(labels: np.ndarray, costs: np.ndarray) -> Slope:
    costs = costs / costs.mean()
    return lambda outputs, rows: costs[rows] * (special.expit(outputs) - labels[rows])


def fit(
    names: Sequence[str],
    table: np.ndarray,
    slope: Slope,
    widths: Sequence[int],
    *,
    steps: int,
    members: int = 1,
    jitter: float = 0.0,
    decay: float = 0.01,
) -> Network:
    """The mean of several `members`, since single fits differ on unusual sounds.

    `widths` are those of the layers, and `jitter` is noise on the features, in deviations.
    """
    table = table.astype(np.float32)
    blank = Network(list(names), table.mean(axis=0), table.std(axis=0) + np.float32(1e-6), [])
    standard, rng = blank.standard(table), np.random.default_rng(0)
    fits = [_descend(standard, slope, widths, steps, jitter, decay, rng) for _ in range(members)]
    first, *inner, last = zip(*fits, strict=True)
    layers = [np.hstack(first)]
    for each in inner:
        biases = np.concatenate([x[-1] for x in each])
        layers.append(np.vstack([linalg.block_diag(*(x[:-1] for x in each)), biases]))
    layers.append(np.vstack([*(x[:-1] for x in last), sum(x[-1] for x in last)]) / members)
    return replace(blank, layers=layers)


def _descend(
    standard: np.ndarray,
    slope: Slope,
    widths: Sequence[int],
    steps: int,
    jitter: float,
    decay: float,
    rng: np.random.Generator,
) -> list[np.ndarray]:
    layers = [
        (rng.standard_normal((inputs + 1, outputs)) / np.sqrt(inputs)).astype(np.float32)
        for inputs, outputs in pairwise([standard.shape[1], *widths])
    ]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        rows = rng.integers(len(standard), size=BATCH)
        values = [standard[rows]]
        if jitter:
            values[0] += jitter * rng.standard_normal(values[0].shape, np.float32)
        for layer in layers[:-1]:
            values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
        error = slope(values[-1] @ layers[-1][:-1] + layers[-1][-1], rows).astype(np.float32)
        pace = 4e-3 * min(step / 100, 1.3 * (1 - step / steps), 1)
        for layer, value, mean, square in reversed(
            list(zip(layers, values, means, squares, strict=True))
        ):
            gradient = np.vstack([value.T @ error, error.sum(axis=0)])
            error = error @ layer[:-1].T * (value > 0)
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            layer -= pace * (mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-6) + decay * layer)
    return layers
