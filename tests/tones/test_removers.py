"""The filters that the methods notch, iir and fir design, measured with SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt
from rtfilter.tones.filters.bands import bands_for, merged, passbands
from rtfilter.tones.filters.designs import causal_filters, design_remover
from rtfilter.tones.filters.spec import RemovalSpec

METHODS = ("notch", "iir", "fir")


def tones_at(*frequencies, wander=0.0, series=None):
    fields = {"level": -30, "prominence": 30, "harmonic": None, "start": 0, "end": 9}
    return [
        rt.Tone(frequency=hz, wander=wander, series=series, channels=(0,), **fields)
        for hz in frequencies
    ]


def gain(filters, hz):
    total = 1
    for each in filters:
        hz = np.atleast_1d(hz).astype(float)
        if each.taps is None:
            total = total * signal.freqz_sos(each.sos, hz, fs=each.rate)[1]
        else:
            total = total * signal.freqz(each.taps, 1, hz, fs=each.rate)[1]
    return 20 * np.log10(np.abs(total) + 1e-300)


def applied(method, tones, rate=8000, **demands):
    filters = design_remover(tones, rate, method, RemovalSpec(**demands), passes=2).filters
    return filters if method == "fir" else 2 * filters


@pytest.mark.parametrize(
    ("hz", "rate", "kind"),
    [
        (139, 8000, "highpass"),
        (141, 8000, "bandstop"),
        (141, 48000, "bandstop"),
        (100, 4000, "bandstop"),
        (3790, 8000, "bandstop"),
        (3810, 8000, "lowpass"),
    ],
)
def test_the_place_of_a_tone_chooses_the_shape(hz, rate, kind):
    assert [band.kind(rate) for band in bands_for(tones_at(hz), rate)] == [kind]


@pytest.mark.parametrize("method", ["iir", "fir"])
@settings(max_examples=8)
@given(
    frequencies=st.lists(st.integers(3, 39), min_size=1, max_size=3, unique=True),
    ripple=st.sampled_from([0.1, 1, 3]),
    attenuation=st.sampled_from([20, 30, 70]),
)
def test_ripple_and_attenuation_are_met(method, frequencies, ripple, attenuation):
    tones = tones_at(*(25.0 * each for each in frequencies), wander=1)
    filters = applied(method, tones, 2000, ripple=ripple, attenuation=attenuation)
    bands = merged(bands_for(tones, 2000), 2000)
    stopped = np.concatenate([np.linspace(band.low, band.high, 50) for band in bands])
    passed = np.concatenate([np.linspace(*band, 500) for band in passbands(bands, 2000)])
    assert gain(filters, stopped).max() <= -attenuation
    assert np.ptp(gain(filters, passed)) <= ripple + 1e-3


def test_the_fir_is_equiripple_where_remez_can_and_kaiser_where_not():
    short, long = (
        design_remover(tones_at(500), r, "fir", RemovalSpec(), passes=2) for r in (8000, 96000)
    )
    assert "equiripple band-stop" in short.description
    assert "Kaiser band-stop" in long.description
    curve = gain(short.filters, np.linspace(600, 3900, 30000))
    assert np.ptp(curve[signal.find_peaks(curve)[0]]) < 0.01


def test_overlap_add_agrees_with_direct_convolution():
    (fir,) = applied("fir", tones_at(2000))
    noise = np.random.default_rng(0).standard_normal(9000)
    expected = np.convolve(noise, fir.taps)[: len(noise)]
    for structure in ("overlap-add", "direct"):
        assert np.abs(rt.Processor(fir, structure=structure).process(noise) - expected).max() < 1e-9


def test_notches_have_one_width_in_hz():
    (notches,) = causal_filters(tones_at(60, 600, 3000, series=60), 8000, "notch")
    widths = []
    for centre in (60, 600, 3000):
        hz = np.linspace(centre - 15, centre + 15, 3001)
        widths.append(np.ptp(hz[gain([notches], hz) < -3.01]))
    assert np.ptp(widths) < 0.05
    assert 1 < widths[0] < 10


@pytest.mark.parametrize("method", METHODS)
def test_ninety_harmonics_go_and_what_lies_between_stays(method):
    harmonics = 50.0 * np.arange(1, 91)
    filters = applied(method, tones_at(*harmonics, series=50), 44100)
    assert gain(filters, harmonics + 0.1).max() < -30
    assert np.abs(gain(filters, np.add.outer(harmonics[2:], [12, 25, 38]).ravel())).max() < 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reduction", [6, 36])
def test_reduction_sets_the_depth(method, reduction):
    filters = applied(method, tones_at(120, 900), 2000, reduction=reduction)
    assert gain(filters, [120, 900]) == pytest.approx(-reduction, abs=0.5)
    assert gain(filters, np.linspace(0, 1000, 4001)).min() > -reduction - 0.5
    assert abs(gain(filters, 500)) < 0.6


@pytest.mark.parametrize("method", METHODS)
def test_kept_lines_pass(method):
    filters = applied(method, tones_at(100, 1000), keep=(55, 1003))
    assert gain(filters, [100, 1000]).max() < -30
    assert np.abs(gain(filters, [55, 1003])).max() < 1


@pytest.mark.parametrize("method", ["iir", "fir"])
def test_nothing_is_cut_outside_the_range(method):
    filters = applied(method, tones_at(100, 3850), frequency_range=(80, 3900))
    assert gain(filters, [100, 3850]).max() < -30
    assert np.abs(gain(filters, [30, 3990])).max() < 1


def test_a_given_order_is_used_and_still_deep_enough():
    (fir,) = applied("fir", tones_at(1000), order=200)
    iir = applied("iir", tones_at(1000), order=4)
    assert (len(fir.taps), len(iir[0].sos)) == (201, 4)
    assert gain([fir], 1000) < -30
    assert gain(iir, [996, 1004]).max() < -30
    assert gain(iir, 3000) == pytest.approx(0, abs=0.01)


def test_demands_that_cannot_be_met_are_refused():
    with pytest.raises(rt.Error, match="stop every frequency"):
        applied("fir", tones_at(2000), order=2)
    with pytest.raises(rt.Error, match="would cut the kept line at 1020 Hz"):
        applied("fir", tones_at(1000), order=50, keep=(1020,))
    with pytest.raises(rt.Error, match="too near a kept line"):
        applied("notch", tones_at(1000), keep=(1000.1,))


@pytest.mark.parametrize("method", METHODS)
def test_causal_filters_work_in_one_pass_without_bulk_delay(method):
    assert causal_filters([], 8000, method) == []
    filters = causal_filters(tones_at(2000), 8000, method)
    assert gain(filters, [1999.9, 2000.1]).max() < -29
    assert np.argmax(np.abs(rt.Processor(filters).process(signal.unit_impulse(2000)))) == 0
