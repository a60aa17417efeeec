"""The kernels against Python's own integers, and the noise against its theory."""

import copy
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from rtfilter.engine.rounding import rounded
from rtfilter.structures.graph import in_series, output_response
from rtfilter.structures.precision import Precision
from rtfilter.structures.words import as_sum, roundoff_power
from tests.fixed_point.cases import CASES, FILTERS, RATE, damping_of, hard_signal

each_case = pytest.mark.parametrize(("name", "structure"), CASES)


def in_python(graph, words, bits):
    """As the manual has it. Returns the output, and the number of overflows."""
    top, signals, overflows = 2 ** (bits - 1), [list(map(int, words))] + [[] for _ in graph], 0
    nodes = []
    for branches in graph:
        terms = [(s, d, Fraction(w)) for s, weights in branches for d, w in enumerate(weights) if w]
        room = 64 - bits - math.ceil(math.log2(1 + sum(abs(w) for *_, w in terms)))
        nodes.append((terms, min(2**room, max(w.denominator for *_, w in terms))))
    for n in range(len(words)):
        for own, (terms, unit) in enumerate(nodes, 1):
            products = (
                signals[s][n - d] * w.numerator * unit // w.denominator
                for s, d, w in terms
                if d <= n
            )
            word = (sum(products) + unit // 2) // unit
            signals[own].append(min(max(word, -top), top - 1))
            overflows += word != signals[own][-1]
    return signals[-1], overflows


def graph_of(processor):
    return in_series(stage.graph() for stage in processor.chain.stages)


@each_case
@pytest.mark.parametrize(("bits", "data_bits"), [(12, 8), (None, 16), (18, 24), (None, 32)])
def test_the_kernels_give_the_bits_of_python_s_integers(name, structure, bits, data_bits):
    options = {"bits": bits, "data_bits": data_bits, "damping": damping_of(structure)}
    processor = rt.Processor(FILTERS[name], structure=structure, **options)
    words, top = hard_signal(data_bits), 2 ** (data_bits - 1)
    blocks = np.split(words / top, [1, 4, 37, 38, 300])
    output = np.concatenate([processor.process(block) for block in blocks]) * top
    assert (output.tolist(), processor.overflows) == in_python(
        graph_of(processor), words, data_bits
    )


@pytest.mark.parametrize(("edge", "sum_bits"), [(0.3, 51), (0.02, 53), (0.1, 54)])
def test_a_cascade_is_exact_where_its_sums_only_just_fit_a_double(edge, sum_bits):
    filter = rt.Filter.from_sos(signal.ellip(8, 0.5, 70, edge, output="sos"), RATE)
    processor, words = rt.Processor(filter, data_bits=24), hard_signal(24)
    assert max(as_sum(node, 24).bits for node in graph_of(processor)) == sum_bits
    output = processor.process(words / 2**23) * 2**23
    assert (output.tolist(), processor.overflows) == in_python(graph_of(processor), words, 24)


def test_overflows_are_counted_as_soon_as_their_block_is_out():
    sos = signal.cheby1(12, 1, 0.3, output="sos") * [[1.3, 1.3, 1.3, 1, 1, 1]]
    processor, words = rt.Processor(rt.Filter.from_sos(sos, RATE), data_bits=12), hard_signal(12)
    for stop in range(218, 450, 29):
        processor.reset()
        processor.process(words[:stop] / 2048)
        assert processor.overflows == in_python(graph_of(processor), words[:stop], 12)[1] > 0


@each_case
def test_a_graph_is_the_filter_that_the_float_kernel_runs(name, structure):
    damping = damping_of(structure)
    options = {"structure": structure, "bits": 10, "damping": damping}
    graph = rounded(FILTERS[name], structure, Precision(10, damping=damping)).stage.graph()
    response = output_response(graph)[:1500]
    running = rt.Processor(FILTERS[name], **options).process(signal.unit_impulse(response.size))
    np.testing.assert_allclose(response, running, atol=1e-11)


@each_case
def test_the_noise_is_as_theory_predicts(name, structure):
    damping = damping_of(structure)
    options = {"structure": structure, "bits": 20, "damping": damping}
    noise = np.random.default_rng(0).integers(-(2**17), 2**17, 60000) / 2**19
    processor = rt.Processor(FILTERS[name], data_bits=20, **options)
    linear = signal.oaconvolve(noise, output_response(graph_of(processor)))[: noise.size]
    error = processor.process(noise) - linear
    assert processor.overflows == 0
    predicted = roundoff_power(graph_of(processor), 20)
    # Weights of a half leave only two errors to choose from, which have three quarters of it.
    assert 10 * np.log10(error.var() / predicted) == pytest.approx(
        -1.25 * (name == "echo"), abs=0.8
    )
    if not damping:
        np.testing.assert_allclose(
            linear,
            rt.Processor(FILTERS[name], **options).process(noise),
            atol=1e-4 * ("phase-c" in structure) + 1e-9,
        )


@pytest.mark.parametrize("structure", ["cascade", "parallel", "lattice"])
def test_no_steady_sine_overflows(structure):
    sos = signal.cheby1(4, 1, [0.2, 0.3], "bandpass", output="sos")
    processor = rt.Processor(rt.Filter.from_sos(sos, RATE), structure=structure, data_bits=16)
    sweep = np.sin(np.pi * np.cumsum(np.linspace(0, 1, 400000)))
    assert np.abs(processor.process(0.97 * sweep)).max() > 0.96
    assert processor.overflows == 0


def test_sections_are_paired_ordered_and_scaled_however_they_are_given():
    sos = signal.ellip(8, 0.5, 70, 0.2, output="sos")
    muddled = np.hstack([sos[:, :3] * [[4096], [1], [1], [1 / 4096]], sos[::-1, 3:]])
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 30000)
    exact = signal.sosfilt(sos, noise)
    for given in (sos, muddled):
        error = rt.Processor(rt.Filter.from_sos(given, RATE), data_bits=16).process(noise) - exact
        assert 10 * np.log10(exact.var() / error.var()) > 56


def test_channels_copies_and_reset_keep_their_own_bits():
    processor = rt.Processor([FILTERS["elliptic"], FILTERS["odd"]], channels=3, data_bits=12)
    block = np.column_stack([hard_signal(12), -hard_signal(12), hard_signal(12)]) / 2048
    first = processor.process(block)
    assert processor.structures == ("cascade", "linear-phase")
    assert np.array_equal(first[:, 0], first[:, 2]) and processor.overflows > 0
    twins = copy.deepcopy(processor), pickle.loads(pickle.dumps(processor))
    second = processor.process(block)
    assert all(np.array_equal(twin.process(block), second) for twin in twins)
    processor.reset()
    assert processor.overflows == 0
    assert np.array_equal(processor.process(block.astype(np.float32)), first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data_bits": 7}, "data_bits must be 8 to 32"),
        ({"data_bits": 33}, "data_bits must be 8 to 32"),
        ({"data_bits": 16, "bits": 40}, "bits must be at most 32"),
        ({"bits": 8.5}, "whole number"),
        ({"data_bits": 16, "structure": "overlap-add"}, "no fixed-point form"),
        ({"data_bits": 16, "structure": "frequency-sampling", "damping": 1}, "lower damping"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(rt.Error, match=message):
        rt.Processor(FILTERS["odd"], **options)
