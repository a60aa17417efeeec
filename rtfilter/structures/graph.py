"""A structure as a signal-flow graph: the one statement of where it multiplies, adds and stores.

Signal 0 is the input. Each node makes the next signal, as a sum of branches, and the last is the
output. Integer arithmetic, scaling, noise theory and C code all follow from the graph.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfilter.compiler.jit import kernel

Floats = NDArray[np.float64]

_MOST_CELLS = 2**25  # samples of impulse responses that are held at once: 270 MB
_LONGEST_RESPONSE = 2**20
_DIED_AWAY = 1e-11  # of a response's peak: below the last bit of 32, with room for a long tail


class Branch(NamedTuple):
    """The sum of weights[d] x[n-d], where x is a signal. Its weights share one binary point."""

    source: int
    weights: Floats


Node = list[Branch]
Graph = list[Node]


def node(*branches: tuple[int, ArrayLike]) -> Node:
    """From pairs of a signal and its weights. A signal not yet made is read only with a delay."""
    trimmed = (
        Branch(source, np.trim_zeros(np.array(weights, dtype=float, ndmin=1), "b"))
        for source, weights in branches
    )
    return [branch for branch in trimmed if branch.weights.size]


def section(source: int, own: int, numerator: ArrayLike, feedback: Floats) -> Node:
    """Direct form I, which makes signal `own` and rounds only once. `feedback` is a1, a2, ..."""
    return node((source, numerator), (own, np.append(0.0, -feedback)))


def in_series(graphs: Iterable[Graph]) -> Graph:
    whole: Graph = []
    for graph in graphs:
        first = len(whole)
        whole += [[Branch(first + source, weights) for source, weights in each] for each in graph]
    return whole or [node((0, 1))]


def depths(graph: Graph) -> list[int]:
    """The longest delay with which each signal is read."""
    longest = [0] * (len(graph) + 1)
    for source, weights in (branch for each in graph for branch in each):
        longest[source] = max(longest[source], weights.size - 1)
    return longest


def has_feedback(graph: Graph) -> bool:
    return any(branch.source > index for index, each in enumerate(graph) for branch in each)


def output_response(graph: Graph) -> Floats:
    """The impulse response, until it has died away."""
    response = _responses(graph, kept=1)[0]
    return response[: 1 + np.flatnonzero(_audible(response)).max(initial=0)]


def signal_responses(graph: Graph) -> Floats:
    """A row for each node: its response to an impulse at the input."""
    return _responses(graph, kept=len(graph))


def noise_gains(graph: Graph) -> Floats:
    """For each node, the power at the output for white noise of unit power added there.

    The transposed graph gives all their responses from one impulse at the output.
    """
    last = len(graph)
    transposed: Graph = [[] for _ in graph]
    for target, each in enumerate(graph, 1):
        for source, weights in each:
            if source:
                transposed[last - source].append(Branch(last + 1 - target, weights))
    transposed[0] += node((0, 1))
    responses = signal_responses(transposed)
    return np.asarray(np.einsum("ij,ij->i", responses, responses)[::-1])


def is_too_large(graph: Graph) -> bool:
    """For `signal_responses`."""
    return len(graph) * _shortest_response(graph) > _MOST_CELLS


def _shortest_response(graph: Graph) -> int:
    """Samples in which an impulse has passed through every delay, twice over."""
    return 2 * sum(depths(graph)) + 256


def _audible(responses: Floats) -> NDArray[np.bool_]:
    size = np.abs(responses)
    return size > _DIED_AWAY * size.max(axis=-1, keepdims=True)


def _responses(graph: Graph, kept: int) -> Floats:
    """Of the last `kept` nodes."""
    terms: Sequence[Any] = [
        np.column_stack(np.broadcast_arrays(source, target, delays, weights[delays]))
        for target, each in enumerate(graph, 1)
        for source, weights in each
        for delays in [np.flatnonzero(weights)]
    ]
    table = np.vstack([np.empty((0, 4)), *terms])
    table = table[np.argsort(table[:, 0], kind="stable")]
    sources, targets, delays = table[:, :3].T.astype(np.int64)
    starts = np.searchsorted(sources, np.arange(len(graph) + 2))
    room = np.ones(len(graph) + 1, np.int64)
    np.maximum.at(room, targets, delays + 1)
    places = np.cumsum(room) - room
    terms = starts, places, places[targets] + delays, table[:, 3].copy()
    length, longest = _shortest_response(graph), min(_LONGEST_RESPONSE, _MOST_CELLS // kept)
    while True:
        responses = np.zeros((kept, length))
        _spread_impulse(*terms, np.zeros(1 << int(room.sum()).bit_length()), responses)
        if length >= longest or not any(_audible(row)[-length // 4 :].any() for row in responses):
            return responses
        length = min(3 * length, longest)


@kernel
def _spread_impulse(
    starts: Any, places: Any, targets: Any, weights: Any, ring: Any, responses: Any
) -> None:
    """Each sample is added to the future of the signals that read it, so zeros cost nothing."""
    mask, first_kept = ring.size - 1, places.size - len(responses)
    ring[0] = 1.0
    for n in range(responses.shape[1]):
        for signal in range(places.size):
            value = ring[(n + places[signal]) & mask]
            ring[(n + places[signal]) & mask] = 0.0
            if abs(value) > 1e-200:  # denormals are slow
                if signal >= first_kept:
                    responses[signal - first_kept, n] = value
                for term in range(starts[signal], starts[signal + 1]):
                    ring[(n + targets[term]) & mask] += weights[term] * value
