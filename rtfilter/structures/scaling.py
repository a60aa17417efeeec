"""Keep a structure's signals within full scale, at the least cost in round-off noise."""

import numpy as np

from rtfilter.design.analysis import frequency_grid
from rtfilter.filter import Filter
from rtfilter.structures.forms import Refusal
from rtfilter.structures.graph import Branch, Floats, Graph, is_too_large, node, signal_responses

_UNITY = 1 + 1e-6  # a gain of 1, as its measurement leaves it
_MOST_ARRANGED = 96  # sections; the search takes about a second at this
_MOST_SWEEPS = 4
_GRID = 2000  # frequencies, at most


def scaled(graph: Graph) -> Graph:
    """Each signal times a power of two, so that no steady sine within full scale overflows it.

    That leaves the coefficients' digits alone. The output keeps the filter's own gain.
    """
    if is_too_large(graph):
        raise Refusal(f"its {len(graph):,} signals are too many to scale")
    exponents = [0] + [_exponent(_peak_gain(row)) for row in signal_responses(graph)]
    poles = max(
        (weights.size - 1 for source, weights in graph[-1] if source == len(graph)), default=0
    )
    # A quiet output would be fed back with few bits. A loud one would saturate inside the loop,
    # from which more than two poles may never recover. Such an output gets its level afterwards.
    if (exponents[-1] < 0 and poles) or (exponents[-1] > 0 and poles > 2):
        graph, exponents = [*graph, node((len(graph), 1))], [*exponents, 0]
    exponents[-1] = 0
    return [
        [Branch(source, np.ldexp(weights, exponents[source] - own)) for source, weights in each]
        for each, own in zip(graph, exponents[1:], strict=True)
    ]


def _peak_gain(response: Floats) -> float:
    return float(np.abs(np.fft.rfft(response, 2 << response.size.bit_length())).max())


def _exponent(peak: float) -> int:
    return int(np.frexp(peak / _UNITY)[1])


def arranged(sos: Floats, *, exactly: bool = False) -> Floats:
    """The same cascade, paired and ordered for the least noise, with each section's output scaled.

    The scales are powers of two, or `exactly` those that bring each peak to 1.
    """
    hz = frequency_grid([Filter.from_sos(sos, 1)])
    hz = np.union1d(hz[:: -(-hz.size // _GRID)], _pole_frequencies(sos))
    delays = np.exp(-2j * np.pi * np.outer(range(3), hz))
    above, below = (np.abs(half @ delays) ** 2 + 1e-60 for half in np.hsplit(sos, 2))
    if len(sos) <= _MOST_ARRANGED:
        partners = _partners(sos)
        sos, above = np.hstack([sos[partners, :3], sos[:, 3:]]), above[partners]
        order = quietest_order(above / below, np.gradient(hz) / below)
        sos, above, below = sos[order], above[order], below[order]
    peaks = np.exp(np.cumsum(np.log(above / below), axis=0).max(axis=1)[:-1] / 2)
    scales = np.r_[1, peaks if exactly else [2.0 ** _exponent(peak) for peak in peaks], 1]
    return np.hstack([sos[:, :3] * (scales[:-1] / scales[1:])[:, None], sos[:, 3:]])


def _largest_poles(sos: Floats) -> np.ndarray:
    a1, a2 = sos[:, 4:].T
    return np.asarray(-(a1 + np.copysign(1, a1) * np.sqrt(a1 * a1 - 4 * a2 + 0j)) / 2)


def _pole_frequencies(sos: Floats) -> Floats:
    return np.abs(np.angle(_largest_poles(sos))) / (2 * np.pi)


def _partners(sos: Floats) -> list[int]:
    """For each denominator, a numerator. The sharpest poles take their nearest zeros first."""
    poles = _largest_poles(sos)
    free, partners = list(range(len(sos))), list(range(len(sos)))
    for index in np.argsort(-np.abs(poles), kind="stable"):
        if index in free and not poles[index]:
            nearest = index
        else:
            distances = [np.abs(np.roots(sos[n, :3]) - poles[index]).min(initial=9) for n in free]
            nearest = free[int(np.argmin(distances))]
        partners[index] = nearest
        free.remove(nearest)
    return partners


def quietest_order(gains: Floats, weights: Floats) -> list[int]:
    """Move one section at a time to its best place, until none moves.

    A row of `gains` is a section's power gain at each frequency, and a row of `weights` that of its
    poles alone, times the spacing of the frequencies. A section's noise grows with the peak gain up
    to its output, by which it is scaled down, and passes through its poles and all later sections.
    """
    order = list(range(len(gains)))
    levels = np.rint(np.log2(gains).mean(axis=1, keepdims=True) / 2)
    gains = gains / 4**levels  # so that products stay in range
    weights = weights * gains.prod(axis=0)

    def noise(so_far: Floats, own_weights: Floats) -> Floats:
        scales = 4.0 ** np.frexp(np.sqrt(so_far.max(axis=1)) / _UNITY)[1]
        return np.asarray(scales * (own_weights / (so_far + 1e-200)).sum(axis=1))

    for _ in range(_MOST_SWEEPS * (len(order) <= _MOST_ARRANGED)):
        before = order
        for moved in before:
            rest = [index for index in order if index != moved]
            without = np.cumprod([np.ones(gains.shape[1]), *gains[rest]], axis=0)
            through = without * gains[moved]
            earlier = np.cumsum(np.append(0, noise(without[1:], weights[rest])))
            later = np.cumsum(np.append(noise(through[1:], weights[rest]), 0)[::-1])[::-1]
            place = int(np.argmin(earlier + noise(through, weights[moved]) + later))
            order = [*rest[:place], moved, *rest[place:]]
        if order == before:
            break
    return order
