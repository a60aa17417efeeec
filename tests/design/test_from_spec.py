import re

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from rtfilter import design
from rtfilter.design.limits import FIR_METHODS, IIR_METHODS, METHODS
from rtfilter.spec import KINDS

LOWPASS = rt.Spec("lowpass", passband=3000, stopband=5000, rate=48000)


def assert_meets(made, spec):
    """Judged by SciPy and the Spec's public fields alone."""
    edges = np.sort(np.append(spec.passband, spec.stopband))
    near_edges = np.ravel(edges[:, None] * np.linspace(0.9, 1.1, 201)).clip(0, spec.rate / 2)
    respond, coefficients = (
        (signal.freqz_sos, made.sos) if made.taps is None else (signal.freqz, made.taps)
    )
    grids = [
        respond(coefficients, worN=grid, fs=spec.rate)
        for grid in (1 << max(14, (16 * made.order).bit_length()), np.append(edges, near_edges))
    ]
    hz, response = map(np.concatenate, zip(*grids, strict=True))
    level = 20 * np.log10(np.abs(response) + 1e-300)
    borders = np.reshape([0, *edges, spec.rate / 2], (-1, 2))
    bands = [level[(hz >= low) & (hz <= high)] for low, high in borders]
    first = int(spec.kind in ("highpass", "bandpass"))
    passed, stopped = np.concatenate(bands[first::2]), np.concatenate(bands[1 - first :: 2])
    assert np.ptp(passed) <= spec.ripple + 1e-6
    assert passed.max() - stopped.max() >= spec.attenuation - 1e-3
    assert level.max() <= passed.max() + 1
    assert abs(passed.max()) <= spec.ripple + 1e-6


def random_spec(kind, seed):
    """Each band and transition has its own width, and they differ by up to ten times."""
    random = np.random.default_rng(seed)
    rate = int(random.choice([8000, 44100, 96000]))
    widths = 10 ** random.uniform(-1, 0, 5 if kind.startswith("band") else 3)
    edges = (np.cumsum(widths)[:-1] / widths.sum() * rate / 2).tolist()
    outer, inner = edges if len(edges) == 2 else (edges[::3], edges[1:3])
    passband, stopband = (outer, inner) if kind in ("lowpass", "bandstop") else (inner, outer)
    limits = {"ripple": 10 ** random.uniform(-1.5, 0.4), "attenuation": random.uniform(25, 90)}
    return rt.Spec(kind, passband=passband, stopband=stopband, rate=rate, **limits)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_random_specs_are_met(method, kind):
    for trial in range(2 if method == "frequency-sampling" else 4):
        spec = random_spec(kind, [METHODS.index(method), KINDS.index(kind), trial])
        made = design.from_spec(spec, method)
        assert_meets(made, spec)
        assert (made.spec, made.rate) == (spec, spec.rate)
        if method in FIR_METHODS:
            assert np.array_equal(made.taps, made.taps[::-1])


@pytest.mark.parametrize("seed", range(4))
def test_scipy_finds_no_shorter_equiripple_lowpass(seed):
    spec = random_spec("lowpass", seed)
    length = design.from_spec(spec).taps.size
    passed, stopped = spec.deviations
    bands = [0, spec.passband, spec.stopband, spec.rate / 2]
    for shorter in (length - 1, length - 2):
        taps = signal.remez(shorter, bands, [1, 0], weight=[1, passed / stopped], fs=spec.rate)
        with pytest.raises(AssertionError):
            assert_meets(rt.Filter.from_taps(taps, spec.rate), spec)


@pytest.mark.parametrize("kind", KINDS)
def test_iir_orders_are_no_higher_than_scipy_s(kind):
    formulas = signal.buttord, signal.cheb1ord, signal.cheb2ord, signal.ellipord
    spec = random_spec(kind, 99)
    for method, formula in zip(IIR_METHODS, formulas, strict=True):
        order, _ = formula(
            spec.passband, spec.stopband, spec.ripple, spec.attenuation, fs=spec.rate
        )
        assert design.from_spec(spec, method).order <= order * np.size(spec.passband)


@pytest.mark.parametrize("method", ["equiripple", "least-squares", "frequency-sampling"])
def test_unequal_transitions_do_not_soar(method):
    spec = rt.Spec("bandpass", passband=(301, 360), stopband=(290, 402), rate=1000, attenuation=45)
    assert_meets(design.from_spec(spec, method), spec)


@pytest.mark.parametrize(
    ("spec", "length"),
    [
        (rt.Spec("lowpass", passband=100, stopband=150, rate=1000), 301),
        (rt.Spec("bandstop", passband=(200, 300), stopband=(250, 250.001), rate=1000), None),
        (rt.Spec("bandpass", passband=(250, 250.001), stopband=(200, 300), rate=1000), None),
        (rt.Spec("lowpass", passband=0.001, stopband=499.999, rate=1000), None),
        (rt.Spec("lowpass", passband=100, stopband=130, rate=1000, attenuation=180), None),
    ],
    ids=["too easy", "hair-thin stopband", "hair-thin passband", "all transition", "deep"],
)
def test_the_jobs_that_break_scipy_s_remez(spec, length):
    assert_meets(design.from_spec(spec, length=length), spec)


@pytest.mark.parametrize(
    "spec",
    [
        rt.Spec("highpass", passband=50, stopband=25, rate=96000),
        rt.Spec("bandstop", passband=(50, 70), stopband=(58, 62), rate=48000),
    ],
    ids=["50 Hz high-pass", "4 Hz notch"],
)
def test_a_hard_spec_is_refused_with_remedies_that_work(spec):
    with pytest.raises(rt.Error, match=r"about [\d,]+ taps, and the limit is 4,095") as refusal:
        design.from_spec(spec)
    remedies = re.findall(r"method (\w+)", str(refusal.value))
    assert remedies == ["kaiser", "elliptic"]
    for method in remedies:
        assert_meets(design.from_spec(spec, method), spec)


@pytest.mark.parametrize(
    ("method", "size"), [("equiripple", "length"), ("kaiser", "length"), ("chebyshev1", "order")]
)
def test_too_small_a_size_says_by_how_much_and_what_would_do(method, size):
    with pytest.raises(rt.Error, match=r"[\d.]+ dB short of 60") as refusal:
        design.from_spec(LOWPASS, method, **{size: 5})
    enough = int(re.search(r"It is met at (?:order )?(\d+)", str(refusal.value))[1])
    assert_meets(design.from_spec(LOWPASS, method, **{size: enough}), LOWPASS)


@pytest.mark.parametrize(("method", "seed"), [("least-squares", 517), ("equiripple", 519)])
def test_a_length_beyond_the_shortest_is_met_too(method, seed):
    spec = random_spec(KINDS[seed % 4], seed)
    length = design.from_spec(spec, method).taps.size + 2
    made = design.from_spec(spec, method, length=length)
    assert made.taps.size == length
    assert_meets(made, spec)


def test_odd_keeps_the_delay_whole():
    edges = {"passband": 15000, "stopband": 18500, "rate": 48000}
    spec = rt.Spec("lowpass", **edges, ripple=0.05, attenuation=80)
    assert [design.from_spec(spec, odd=odd).taps.size for odd in (False, True)] == [50, 51]


@pytest.mark.parametrize("transform", ["impulse", "step", "ramp"])
def test_invariant_transforms_are_measured_and_refuse_what_aliases(transform):
    for spec in (
        rt.Spec("lowpass", passband=1000, stopband=3000, rate=48000),
        rt.Spec("bandpass", passband=(900, 1100), stopband=(500, 2000), rate=48000),
    ):
        assert_meets(design.from_spec(spec, "chebyshev1", transform=transform), spec)
    for kind in ("highpass", "bandstop"):
        with pytest.raises(rt.Error, match=f"cannot make a {kind}"):
            design.from_spec(random_spec(kind, 0), "elliptic", transform=transform)


@pytest.mark.parametrize("method", ["butterworth", "chebyshev1", "chebyshev2"])
@pytest.mark.parametrize(("kind", "cutoff"), [("lowpass", 0.1), ("bandpass", (0.1, 0.2))])
def test_a_long_cascade_is_ordered_so_that_it_runs_accurately(method, kind, cutoff):
    sos = design.from_cutoff(kind, cutoff, 1, method=method, order=120).sos
    noise = np.random.default_rng(0).standard_normal(3000)
    # Rounding errors do not scale with the input, so a scaled run lays them bare.
    rounding = signal.sosfilt(sos, noise) - signal.sosfilt(sos, noise * 3) / 3
    assert np.abs(rounding).max() < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "eliptic"}, "Did you mean 'elliptic'"),
        ({"method": "elliptic", "length": 9}, "has an order, not a length"),
        ({"window": "hann"}, "goes with the method 'window'"),
        ({"transform": "step"}, "goes with an IIR method"),
        ({"length": 4097}, "1 to 4,095"),
        ({"method": "butterworth", "order": 401}, "1 to 400"),
        ({"length": 10.5}, "whole number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rt.Error, match=message):
        design.from_spec(LOWPASS, **options)


def test_a_highpass_needs_an_odd_length():
    with pytest.raises(rt.Error, match="Use 99 or 101 taps"):
        design.from_spec(random_spec("highpass", 0), length=100)
