"""Refusals, the automatic choice, rounded coefficients, and the reference that judges them."""

import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from rtfilter.bench.designs import decaying_noise, narrow_lowpass
from rtfilter.engine.accuracy import probe_noise, reference_output
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.structures.cost import operation_count
from rtfilter.structures.stage import Options

RATE = 48000


def fir(taps):
    return rt.Filter.from_taps(taps, RATE)


def butterworth(order, cutoff):
    return rt.Filter.from_sos(signal.butter(order, cutoff, output="sos"), RATE)


@pytest.mark.parametrize(
    ("filter", "structure", "reason"),
    [
        (butterworth(4, 0.2), "linear-phase", "has feedback"),
        (butterworth(4, 0.2), "linear-phase-cascade", "has feedback"),
        (butterworth(4, 0.2), "frequency-sampling", "has feedback"),
        (butterworth(4, 0.2), "overlap-add", "has feedback"),
        (butterworth(16, 0.01), "direct", "unstable"),
        (butterworth(8, 0.02), "direct", "rounding error"),
        (butterworth(56, 0.42), "parallel", "rounding error"),
        (rt.Filter.from_sos([[1, 0, 0, 1, -1, 0.5]] * 2, RATE), "parallel", "share a pole"),
        (fir([1, 2, 3]), "parallel", "no poles"),
        (fir([1, 2, 3]), "linear-phase", "neither symmetric"),
        (fir([1, 2, 1]), "lattice", "reflection"),
        (fir([0, 2, 1]), "lattice", "first tap"),
        (fir([1, 2, 3, 1]), "lattice", "reflection"),
        (decaying_noise(3000, RATE), "cascade", "too many to factor"),
        (decaying_noise(2**16, RATE), "frequency-sampling", "resonators"),
    ],
)
def test_a_refusal_gives_the_reason_and_a_structure_that_works(filter, structure, reason):
    with pytest.raises(rt.Error, match=reason) as refusal:
        rt.Processor(filter, structure=structure)
    working = re.search(r"Use ([\w-]+), or auto", str(refusal.value))[1]
    noise, taps = probe_noise(500), filter.taps
    wanted = signal.sosfilt(filter.sos, noise) if taps is None else np.convolve(noise, taps)[:500]
    actual = rt.Processor(filter, structure=working).process(noise)
    np.testing.assert_allclose(actual, wanted, atol=1e-7)


def test_the_structure_offered_suits_the_whole_chain():
    with pytest.raises(rt.Error, match=r"feedback\. Use auto\.$"):
        rt.Processor([butterworth(4, 0.2), decaying_noise(3000, RATE)], structure="overlap-add")


@pytest.mark.parametrize("structure", ["auto", *STRUCTURES])
def test_an_unstable_filter_is_refused(structure):
    for filter in (
        rt.Filter.from_ba([1], [1, -1], RATE),
        rt.Filter.from_ba(*signal.butter(16, 0.01), RATE),
        rt.Filter.from_sos([[1, 0, 0, 1, 0, 1.01]], RATE),
    ):
        with pytest.raises(rt.Error, match="is unstable"):
            rt.Processor(filter, structure=structure)


@pytest.mark.parametrize(
    ("filter", "block_size", "structure"),
    [
        (butterworth(16, 0.1), 65536, "cascade"),
        (rt.design.notch(50, RATE, harmonics=90), 16, "parallel"),
        (fir(signal.firwin(191, 0.2)), 48, "linear-phase"),
        (decaying_noise(40, RATE), 128, "direct"),
        (decaying_noise(8192, RATE), 128, "overlap-add"),
        (narrow_lowpass(RATE), 128, "frequency-sampling"),
        (fir([1, *[0] * 5000, 0.5]), 128, "direct"),
    ],
)
def test_auto(filter, block_size, structure):
    assert rt.Processor(filter, block_size=block_size).structures == (structure,)


def test_auto_goes_by_the_first_block_after_each_reset():
    processor, chosen = rt.Processor(fir(signal.firwin(191, 0.2))), []
    for frames in (48, 50000):
        processor.reset()
        processor.process(np.zeros(frames))
        processor.process(np.zeros(50048 - frames))
        chosen += processor.structures
    assert chosen == ["linear-phase", "overlap-add"]


def test_auto_passes_over_a_faster_structure_that_is_inaccurate():
    filter, noise = butterworth(80, 0.3), probe_noise(2000)
    processor = rt.Processor(filter, block_size=16)
    assert processor._links[0].ranking(16)[0] == "parallel"
    assert processor.structures != ("parallel",)
    np.testing.assert_allclose(
        processor.process(noise), signal.sosfilt(filter.sos, noise), atol=1e-7
    )


def test_auto_gives_a_polynomial_the_accuracy_of_its_direct_form_or_better():
    noise = probe_noise(20000)
    for (b, a), slow, limit in (
        (signal.ellip(6, 1, 60, 0.03), False, 1e-7),
        (signal.butter(4, 20, "highpass", fs=RATE), True, 1e-10),  # the direct form is refused
    ):
        filter = rt.Filter.from_ba(b, a, RATE)
        processor = rt.Processor(filter)
        assert np.abs(processor.process(noise) - reference_output([filter], noise)).max() < limit
        assert (processor.structures == ("lattice",)) == slow


@pytest.mark.parametrize("structure", ["parallel", "cascade", "auto"])
@pytest.mark.parametrize(("order", "edge"), [(4, 0.001), (4, 0.003), (8, 0.03), (4, 0.1)])
def test_a_polynomial_is_refused_or_within_the_limit_for_a_tone_too(structure, order, edge):
    filter = rt.Filter.from_ba(*signal.butter(order, edge, "highpass"), RATE)
    tone = np.sin(np.pi * edge * np.arange(30000))
    try:
        output = rt.Processor(filter, structure=structure).process(tone)
    except rt.Error:
        assert structure != "auto" and edge < 0.1
    else:
        assert np.abs(output - reference_output([filter], tone)).max() < 1e-7


def test_neighbouring_sections_share_one_cascade():
    notches = [rt.design.notch(60 * number, RATE) for number in range(1, 9)]
    processor = rt.Processor(notches)
    assert processor.structures == ("cascade",) * 8
    assert len(processor.chain.stages) == 1


def test_rounding_is_signed_fixed_point_scaled_for_each_row():
    rounded = Options(bits=4).rounded([[0.99, -0.3, 0.06], [-1.9, 1.1, 0.2]])
    assert rounded.tolist() == [[0.875, -0.25, 0], [-2, 1, 0.25]]


def test_rounded_taps_are_what_runs():
    taps = signal.firwin(31, 0.4)
    for structure in ("direct", "linear-phase"):
        processor = rt.Processor(fir(taps), bits=8, structure=structure)
        assert np.array_equal(processor.process(signal.unit_impulse(31)), np.rint(taps * 256) / 256)


def test_rounding_that_makes_a_structure_unstable_is_refused():
    with pytest.raises(rt.Error, match=r"12-bit .* unstable"):
        rt.Processor(butterworth(8, 0.1), bits=12, structure="direct")


@pytest.mark.parametrize(("b", "a"), [signal.butter(8, 0.02), (signal.firwin(40, 0.3), [1.0])])
def test_the_reference_is_exact_to_the_last_bit(b, a):
    noise, exact = probe_noise(120) / 3, []
    for n in range(noise.size):
        forward = sum(Fraction(b[k]) * Fraction(noise[n - k]) for k in range(min(len(b), n + 1)))
        back = sum(Fraction(a[k]) * exact[n - k] for k in range(1, min(len(a), n + 1)))
        exact.append(forward - back)
    wanted = np.array(exact, dtype=float)
    actual = reference_output([rt.Filter.from_ba(b, a, RATE)], noise)
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=3e-16 * np.abs(wanted).max())


def test_operation_counts():
    assert operation_count(fir([1, 2, 3, 2, 1])) == (3, 4)
    assert operation_count(fir([1, 0, 0, 2])) == (2, 1)
    assert operation_count(butterworth(4, 0.2)) == (10, 8)
