"""Textbook results for each method. Frequencies are fractions of the rate, so the rate is 1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import rtfilter as rt
from rtfilter import design


def gain(taps, cycles):
    return np.abs(signal.freqz(taps, worN=np.atleast_1d(cycles), fs=1)[1])


def depth(taps, beyond):
    return -20 * np.log10(gain(taps, np.linspace(beyond, 0.5, 4000)).max())


def spec(kind, passband, stopband, ripple, attenuation, rate=1):
    limits = {"ripple": ripple, "attenuation": attenuation}
    return rt.Spec(kind, passband=passband, stopband=stopband, rate=rate, **limits)


def test_ripple_and_attenuation_become_deviations():
    assert spec("lowpass", 0.1, 0.2, 0.5, 60).deviations == pytest.approx(
        (0.028774, 0.001029), abs=5e-7
    )


def test_kaiser_lowpass_length():
    assert design.from_spec(spec("lowpass", 0.225, 0.275, 0.1, 44), "kaiser").taps.size <= 52


@pytest.mark.parametrize(("window", "most"), [("kaiser", 195), ("blackman", 223)])
def test_window_bandstop_length(window, most):
    wanted = spec("bandstop", (0.2, 0.35), (0.225, 0.325), 0.1, 74)
    assert design.from_spec(wanted, "window", window=window).taps.size <= most


@pytest.mark.parametrize(
    ("window", "reach"), [("rectangular", 21), ("hann", 44), ("hamming", 53), ("blackman", 74)]
)
def test_each_window_reaches_its_attenuation(window, reach):
    taps = design.from_cutoff("lowpass", 0.2, 1, method="window", window=window, length=101).taps
    assert_allclose(taps, signal.firwin(101, 0.2, window=window, fs=1), atol=1e-14)
    gains = gain(taps, np.linspace(0.2, 0.5, 4000))
    first_null = np.argmax(np.diff(gains) > 0)
    assert -20 * np.log10(gains[first_null:].max()) == pytest.approx(reach, abs=1.5)


def test_bartlett_reaches_25_db():
    made = design.from_cutoff("lowpass", 0.2, 1, method="window", window="bartlett", length=101)
    assert depth(made.taps, 0.2 + 2 / 101) == pytest.approx(25, abs=1.5)


@pytest.mark.parametrize(
    ("amplitudes", "attenuation"),
    [([1] * 5, 15.5), ([1] * 4 + [0.5], 29.8), ([1, 1, 1, 0.85, 0.5, 0.15], 43.2)],
)
def test_frequency_sampling_attenuation(amplitudes, attenuation):
    taps = design.frequency_sampling(amplitudes, 1, length=19).taps
    assert depth(taps, len(amplitudes) / 19) == pytest.approx(attenuation, abs=0.06)


@pytest.mark.parametrize("length", [15, 16])
@pytest.mark.parametrize("half_step", [False, True])
@pytest.mark.parametrize("antisymmetric", [False, True])
def test_frequency_sampling_follows_its_formula_for_every_type(length, half_step, antisymmetric):
    places = (np.arange(length) + half_step / 2) / length
    places = places[places <= 0.5]
    amplitudes = np.random.default_rng(length).uniform(0.2, 1, places.size)
    amplitudes[(places == 0) & antisymmetric] = 0
    amplitudes[(places == 0.5) & (antisymmetric == length % 2)] = 0
    made = design.frequency_sampling(
        amplitudes, 1, length=length, half_step=half_step, antisymmetric=antisymmetric
    )
    angles = 2 * np.pi * np.outer((length - 1) / 2 - np.arange(length), places)
    counted = amplitudes * np.where(np.isin(places, (0, 0.5)), 1, 2)
    waves = np.sin(angles) if antisymmetric else np.cos(angles)
    assert_allclose(made.taps, waves @ counted / length, atol=1e-14)
    assert_allclose(gain(made.taps, places), amplitudes, atol=1e-13)


@pytest.mark.parametrize(
    ("length", "ones", "samples", "attenuation"),
    [(40, 11, [0.387], 42.7), (60, 16, [0.592, 0.109], 66.6), (65, 6, [0.722, 0.248, 0.025], 89.9)],
)
def test_optimal_transition_samples(length, ones, samples, attenuation):
    taps = design.frequency_sampling([1] * ones + [None] * len(samples), 1, length=length).taps
    assert_allclose(gain(taps, (ones + np.arange(len(samples))) / length), samples, atol=1e-3)
    assert depth(taps, (ones + len(samples)) / length) == pytest.approx(attenuation, abs=0.1)


@pytest.mark.parametrize(
    ("frequencies", "length", "taps"),
    [
        ([0, 0.2, 0.4], None, [1 / 5] * 5),
        ([0, 1 / 6, 2 / 6], 6, [1 / 6] * 6),
        ([0, 1 / 6, 2 / 6], 5, [1 / 3, 0, 1 / 3, 0, 1 / 3]),
    ],
)
def test_unequal_spacing(frequencies, length, taps):
    made = design.from_points(frequencies, [1, 0, 0], 1, length=length)
    assert_allclose(made.taps, taps, atol=1e-14)


def test_a_moved_sample_is_an_exact_null():
    amplitudes, places = [1, 1, 1, 1, 0.4] + [0] * 8, np.arange(13) * 0.04
    places[10] = 0.39
    moved = design.frequency_sampling(amplitudes, 1, length=25, null=0.39).taps
    assert_allclose(gain(moved, places), amplitudes, atol=1e-13)
    assert_allclose(design.from_points(places, amplitudes, 1).taps, moved, atol=1e-13)


def test_an_uneven_grid_that_blows_up_is_reported():
    with pytest.warns(UserWarning, match=r"rises [\d.]+ dB above"):
        design.from_points([0, 0.02, 0.04, 0.06], [1, 1, 0, 0], 1)


@pytest.mark.filterwarnings("ignore:Between the given points")
def test_weights_change_only_an_overdetermined_fit():
    def taps(length, weights):
        places, amplitudes = [0, 0.1, 0.22, 0.3, 0.45], [1, 1, 0.5, 0, 0]
        return design.from_points(places, amplitudes, 1, length=length, weights=weights).taps

    assert_allclose(taps(9, [1, 5, 0.1, 30, 2]), taps(9, None), atol=1e-12)
    assert gain(taps(5, [1, 1, 1, 100, 1]), 0.3) < 0.1 * gain(taps(5, None), 0.3)


def test_sampled_least_squares_lowpass():
    places = np.arange(101) / 200
    taps = design.from_points(places, np.sign(0.25 - places) / 2 + 0.5, 1, length=19).taps
    assert depth(taps, 0.28) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("length", [21, 22])
def test_least_squares_without_a_gap_is_the_truncated_ideal(length):
    made = design.from_bands(
        [(0, 0.2), (0.2, 0.5)], [1, 0], 1, length=length, method="least-squares"
    )
    ideal = 0.4 * np.sinc(0.4 * (np.arange(length) - (length - 1) / 2))
    assert_allclose(made.taps, ideal, atol=1e-13)


def test_five_equiripple_taps():
    taps = design.from_bands([(0, 0.1), (0.2, 0.5)], [1, 0], 1, length=5).taps
    assert_allclose(taps, [0.172, 0.273, 0.281, 0.273, 0.172], atol=6e-4)
    assert gain(taps, np.linspace(0.2, 0.5, 999)).max() == pytest.approx(0.1711, abs=2e-4)


def test_equiripple_lengths():
    assert design.from_spec(spec("lowpass", 0.225, 0.275, 0.2, 60)).taps.size == 53
    assert design.from_spec(spec("bandpass", (0.225, 0.325), (0.2, 0.35), 0.2, 60)).taps.size <= 110


def test_comb_and_moving_average_nulls():
    assert_allclose(design.comb(25, 3000).response([60, 180, 300, 120]), [0, 0, 0, 2], atol=1e-13)
    assert_allclose(design.comb(25, 3000, gain=-1).response([0, 120, 60]), [0, 0, 2], atol=1e-13)
    assert_allclose(design.moving_average(8, 800).response([0, 100, 200]), [1, 0, 0], atol=1e-14)


def test_lagrange_interpolators():
    assert_allclose(design.lagrange(4, 1, degree=1).taps, np.array([1, 2, 3, 4, 3, 2, 1]) / 4)
    cubic = [1, 0.8203, 0.5625, 0.2734, 0, -0.0547, -0.0625, -0.0391]
    assert_allclose(design.lagrange(4, 1).taps, cubic[:0:-1] + cubic, atol=5e-5)


@pytest.mark.parametrize(
    ("method", "order"),
    [("butterworth", 56), ("chebyshev1", 16), ("chebyshev2", 16), ("elliptic", 8)],
)
def test_iir_orders(method, order):
    assert design.from_spec(spec("lowpass", 20000, 22050, 1, 60, 96000), method).order == order


def test_first_order_butterworth():
    b, a = design.from_cutoff("lowpass", 0.2, 1, order=1).ba
    assert_allclose([*b, *a], [0.4208, 0.4208, 1, -0.1584], atol=5e-5)


def test_chebyshev_bandstop():
    made = design.from_cutoff(
        "bandstop", (0.15, 0.25), 1, method="chebyshev1", order=7, ripple=0.25
    )
    cycles = np.linspace(0.15, 0.25, 5001)
    stopped = cycles[np.abs(signal.freqz_sos(made.sos, cycles, fs=1)[1]) <= 10 ** (-50 / 20)]
    assert_allclose(stopped[[0, -1]], [0.1683, 0.2284], atol=1e-4)


def test_chebyshev_poles():
    # At a quarter of the rate the prewarped edge is 1, so s = (z - 1) / (z + 1).
    ripple = -20 * np.log10(0.75)
    made = design.from_cutoff("lowpass", 0.25, 1, method="chebyshev1", order=5, ripple=ripple)
    digital = np.roots(made.ba[1])
    analog = (digital - 1) / (digital + 1)
    upper = np.sort(analog[analog.imag >= 0])
    assert_allclose(upper, [-0.1958, -0.1584 + 0.5989j, -0.0605 + 0.9691j], atol=1e-4)


@pytest.mark.parametrize("transform", ["impulse", "step", "ramp"])
@pytest.mark.filterwarnings("ignore:Aliasing")
def test_the_invariant_rc_lowpass_has_its_pole_at_e_to_the_minus_t(transform):
    _, a = design.from_analog([], [-0.1], 0.1, 1, transform=transform).ba
    assert_allclose(a, [1, -0.9048], atol=5e-5)


def test_prony():
    b, a = design.prony([1, 2.2, 2.05, 0.883, -0.5126], 1, zeros=1, poles=2).ba
    assert_allclose([*b, *a], [1, 0.9, 1, -1.3, 0.81], atol=1e-9)


@pytest.mark.parametrize(
    ("ratio", "q"), [(0.9, 29.82), (0.5, 4.56), (0.2, 2.02), (0.1, 1.45), (0.01, 0.85)]
)
def test_q_from_the_ratio_of_peaks(ratio, q):
    assert design.q_from_ring(ratio) == pytest.approx(q, abs=0.005)
