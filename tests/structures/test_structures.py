"""Every structure against SciPy, with the signal cut into blocks at random."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt
from rtfilter.structures import pipeline
from rtfilter.structures.catalogue import STRUCTURES

RATE = 48000
FIR_STRUCTURES = [name for name in STRUCTURES if name not in ("parallel", "lattice")]
IIR_STRUCTURES = ["direct", "cascade", "parallel", "lattice"]

seeds = st.integers(0, 2**32)
block_sizes = st.lists(st.integers(0, 40) | st.integers(0, 700), min_size=1).filter(any)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, shape)


def in_blocks(processor, samples, sizes):
    ends = np.cumsum(np.tile(sizes, len(samples) // sum(sizes) + 1))
    return np.concatenate(
        [processor.process(b) for b in np.split(samples, ends[ends < len(samples)])]
    )


def run(filter, structure, samples, sizes=(1, 7, 128, 0, 500, 64), **options):
    channels = samples.shape[1] if samples.ndim == 2 else 1
    processor = rt.Processor(filter, structure=structure, channels=channels, **options)
    return in_blocks(processor, samples, sizes)


def fir(taps):
    return rt.Filter.from_taps(taps, RATE)


def convolved(taps, samples):
    return signal.fftconvolve(samples, taps)[: len(samples)]


def assert_close(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("structure", ["auto", "direct", "overlap-add", "frequency-sampling"])
@given(length=st.integers(1, 900), sizes=block_sizes, channels=st.integers(1, 3), seed=seeds)
def test_any_fir_in_any_blocks(structure, length, sizes, channels, seed):
    taps, samples = noise(length, seed=seed) / length**0.5, noise(3000, channels, seed=seed + 1)
    expected = signal.lfilter(taps, 1, samples, axis=0)
    assert_close(run(fir(taps), structure, samples, sizes), expected)


@pytest.mark.parametrize("structure", FIR_STRUCTURES)
@pytest.mark.parametrize("sign", [1, -1])
@given(length=st.integers(2, 70), sizes=block_sizes, seed=seeds)
def test_linear_phase_types_one_to_four(structure, sign, length, sizes, seed):
    taps, samples = noise(length, seed=seed) / length, noise(1500, seed=seed + 1)
    taps = taps + sign * taps[::-1]
    assert_close(run(fir(taps), structure, samples, sizes), convolved(taps, samples))


@pytest.mark.parametrize("structure", ["auto", *IIR_STRUCTURES])
@given(
    order=st.integers(1, 5),
    kind=st.sampled_from(["lowpass", "highpass", "bandpass", "bandstop"]),
    edge=st.floats(0.25, 0.45),
    sizes=block_sizes,
    channels=st.integers(1, 3),
)
def test_any_iir_in_any_blocks(structure, order, kind, edge, sizes, channels):
    edges = (edge, edge + 0.3) if kind.startswith("band") else edge
    sos, samples = signal.cheby1(order, 1, edges, kind, output="sos"), noise(2500, channels)
    actual = run(rt.Filter.from_sos(sos, RATE), structure, samples, sizes)
    assert_close(actual, signal.sosfilt(sos, samples, axis=0))


@pytest.mark.parametrize("structure", ["cascade", "parallel", "lattice"])
@pytest.mark.parametrize("count", [1, 8, 9, 30])
def test_narrow_notches(structure, count):
    rows = [np.concatenate(signal.iirnotch(60 * n, 30 * n, RATE)) for n in range(1, count + 1)]
    samples = noise(20000)
    actual = run(rt.Filter.from_sos(rows, RATE), structure, samples, (5, 128, 4000))
    assert_close(actual, signal.sosfilt(rows, samples))


@given(sections=st.integers(1, 20), sizes=block_sizes)
def test_cascade_gives_the_same_bits_in_any_blocks(sections, sizes):
    filter, samples = rt.design.notch(500, RATE, harmonics=sections), noise(1500)
    whole = run(filter, "cascade", samples, (samples.size,))
    assert np.array_equal(run(filter, "cascade", samples, sizes), whole)


@pytest.mark.parametrize("data_bits", [None, 12])
@pytest.mark.parametrize("channels", [2, 3, 8, 33])
@pytest.mark.parametrize("sections", [1, 2, 3, 11])
def test_cascade_gives_a_channel_the_bits_that_it_would_get_alone(sections, channels, data_bits):
    filter = rt.Filter.from_sos(signal.cheby2(2 * sections, 40, 0.4, output="sos"), RATE)
    samples = 1.2 * noise(7500, channels)
    samples[[0, 9, 5000, -1], -1] = np.nan, np.inf, 1e308, -np.inf
    options = {"structure": "cascade", "data_bits": data_bits}
    alone = [rt.Processor(filter, **options) for _ in range(channels)]
    expected = np.transpose([each.process(x) for each, x in zip(alone, samples.T, strict=True)])
    together, output = rt.Processor(filter, channels=channels, **options), samples.copy()
    for block in np.split(output, [1, 16, 32, 49, 149, 7001]):
        together.process(block, out=block)
    assert np.array_equal(output, expected)
    assert together.overflows == sum(each.overflows for each in alone)
    if not data_bits:
        samples[~(np.abs(samples) < 2)] = 0
        assert_close(output, signal.sosfilt(filter.sos, samples, axis=0))


@pytest.mark.parametrize("channels", [2, 8])
def test_cascade_gives_the_same_bits_in_the_layouts_of_avx2_and_avx_512(channels, monkeypatch):
    filter, samples = rt.design.notch(500, RATE, harmonics=11), noise(3000, channels)
    monkeypatch.setattr(pipeline, "_WIDEST", 4)
    narrow = run(filter, "cascade", samples)
    monkeypatch.setattr(pipeline, "_WIDEST", 8)
    assert np.array_equal(run(filter, "cascade", samples), narrow)


@pytest.mark.parametrize("structure", IIR_STRUCTURES)
@pytest.mark.parametrize(
    ("b", "a"),
    [
        ([1.0], [1, -0.9]),
        ([0, 0, 1.0], [1, -0.5, 0.3]),
        (np.arange(1.0, 9) / 9, [1, -0.6, 0.4]),  # more zeros than poles
        ([0.3], [1, -1.0, 0.25]),  # a double pole
        ([0.5, 0.1], [2, *[0] * 10, -1.2]),
    ],
)
def test_polynomials_of_unequal_degree(structure, b, a):
    samples = noise(2000)
    actual = run(rt.Filter.from_ba(b, a, RATE), structure, samples)
    assert_close(actual, signal.lfilter(b, a, samples))


ORDINARY = {
    "hamming": signal.firwin(200, 0.3),
    "half-band with zero ends": signal.firwin(201, 0.5),
    "blackman": signal.firwin(201, 0.1, window="blackman"),
    "hann high-pass": signal.firwin(199, 0.6, window="hann", pass_zero=False),
    "kaiser band-stop": signal.firwin(201, [0.2, 0.3], window=("kaiser", 12)),
    "equiripple": signal.remez(200, [0, 0.1, 0.12, 0.5], [1, 0]),
    "hilbert": signal.remez(201, [0.01, 0.49], [1], type="hilbert"),
    "moving average": np.ones(200) / 200,
}


@pytest.mark.parametrize("structure", ["cascade", "linear-phase-cascade"])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_firs_of_200_taps_factor(structure, name):
    taps, samples = ORDINARY[name], noise(2000)
    assert_close(run(fir(taps), structure, samples), convolved(taps, samples), 1e-7)


@pytest.mark.parametrize("structure", FIR_STRUCTURES)
@pytest.mark.parametrize("taps", [[0.0], [2.0], [0, 0, 0, 0], [0, 0, 0, 1, 2, 1], [1, 0, -1, 0, 0]])
def test_degenerate_taps(structure, taps):
    samples = noise(900)
    assert_close(run(fir(taps), structure, samples), convolved(taps, samples))


@given(length=st.integers(1, 60), sizes=block_sizes, seed=seeds)
def test_fir_lattice(length, sizes, seed):
    taps = np.append(-2.0, noise(length - 1, seed=seed) * 0.7 ** np.arange(length - 1))
    samples = noise(1200)
    assert_close(run(fir(taps), "lattice", samples, sizes), convolved(taps, samples))


def test_combs_skip_their_zero_taps():
    samples, comb = noise(9000), np.zeros(2001)
    comb[[0, -1]] = 1, -0.8
    for b, a in (comb, [1.0]), ([1.0], comb):
        processor = rt.Processor(rt.Filter.from_ba(b, a, RATE), structure="direct")
        assert_close(in_blocks(processor, samples, (3, 700)), signal.lfilter(b, a, samples))
        assert processor.chain.stages[0].coefficients.size < 20


@pytest.mark.parametrize("length", [1500, 4096, 20001, 2**17])
@pytest.mark.parametrize("sizes", [(128,), (1, 61, 300), (100, 9000, 17, 70000, 5000, 5000, 3)])
def test_long_overlap_add_on_both_paths(length, sizes):
    taps, samples = noise(length, seed=1) / length**0.5, noise(2 * length + 90000)
    assert_close(run(fir(taps), "overlap-add", samples, sizes), convolved(taps, samples))


def test_overlap_add_of_a_million_taps_delays_nothing():
    taps = noise(2**20)
    impulse = signal.unit_impulse(2**20 + 500)
    actual = run(fir(taps), "overlap-add", impulse, (1000,), block_size=1000)
    assert_close(actual, np.pad(taps, (0, 500)))


@pytest.mark.parametrize("length", [31, 32])
@pytest.mark.parametrize("offset", [0, 0.5])
def test_frequency_sampling_uses_only_the_nonzero_samples(length, offset):
    turns = np.outer(np.arange(length) - (length - 1) / 2, np.arange(4) + offset) / length
    taps, samples = np.cos(2 * np.pi * turns) @ [1, 1, 1, 0.5] / length, noise(9000)
    processor = rt.Processor(fir(taps), structure="frequency-sampling")
    assert_close(in_blocks(processor, samples, (5, 333)), convolved(taps, samples), 1e-12)
    assert processor.chain.stages[0].operations.multiplies <= 4 * 3 * 1.02


def test_damping_realizes_a_decaying_response():
    taps, samples = signal.firwin(40, 0.3), noise(5000)
    actual = run(fir(taps), "frequency-sampling", samples, damping=0.99)
    assert_close(actual, convolved(taps * 0.99 ** np.arange(40), samples), 1e-12)


def test_frequency_sampling_forgets_the_rounding_error_of_a_huge_sample():
    taps, samples = signal.firwin(40, 0.3), noise(6000)
    expected = convolved(taps, samples)
    samples[100] = 1e30
    assert_close(run(fir(taps), "frequency-sampling", samples)[2100:], expected[2100:])


def usual_filter(structure):
    if structure in IIR_STRUCTURES:
        return rt.Filter.from_sos(signal.butter(4, 0.3, output="sos"), RATE)
    return fir(signal.firwin(301 if structure == "overlap-add" else 41, 0.3))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_sample_that_is_not_finite_counts_as_zero(structure):
    samples, damaged = noise(3000), noise(3000)
    samples[[5, 700, 701, 1500]] = 0
    damaged[[5, 700, 701, 1500]] = np.nan, np.inf, -np.inf, 1e308
    filter = usual_filter(structure)
    assert_close(run(filter, structure, damaged), signal.lfilter(*filter.ba, samples))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_reset_returns_to_rest(structure):
    processor, samples = rt.Processor(usual_filter(structure), structure=structure), noise(777)
    first = in_blocks(processor, samples, (50,))
    processor.reset()
    assert np.array_equal(in_blocks(processor, samples, (50,)), first)
