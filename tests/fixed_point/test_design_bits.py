"""`design --bits`, the export of a structure's own coefficients, and `inspect`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from tests.fixed_point.cases import FILTERS, RATE

LOWPASS = "lowpass", "--passband", "4k", "--stopband", "5k"
NOISE = np.random.default_rng(0).uniform(-1, 1, 300)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fits(values, bits):
    words = np.ldexp(values, bits - 1 - np.frexp(np.abs(values).max(axis=-1, keepdims=True))[1])
    return np.array_equal(words, np.rint(words))


@pytest.mark.parametrize(
    ("method", "bits"), [("elliptic", 10), ("chebyshev2", 12), ("equiripple", 12), ("kaiser", 12)]
)
def test_it_meets_the_spec_where_plain_rounding_does_not(cli, method, bits):
    cli("design", *LOWPASS, "--method", method, "-o", "plain.toml")
    plain = cli("inspect", "plain.toml", "--bits", bits, "--json").json
    assert not plain["rounded"]["meets_spec"] and not plain["filters"][0]["spec"]["met"]
    run = cli("design", "plain.toml", "--bits", bits, "-o", "f.csv", "--json")
    assert run.json["rounded"]["meets_spec"]
    values, hz = np.loadtxt("f.csv", delimiter=",", skiprows=1), np.arange(24001.0)
    if values.ndim == 2:
        assert fits(values[:, :3], bits) and fits(values[:, 4:], bits)
        response = signal.freqz_sos(values, hz, fs=RATE)[1]
    else:
        assert fits(values, bits)
        response = signal.freqz(values, 1, hz, fs=RATE)[1]
    gain = 20 * np.log10(np.abs(response) + 1e-12)
    assert np.ptp(gain[:4001]) <= 0.5 and gain[:4001].max() - gain[5000:].max() >= 60


@pytest.mark.parametrize("structure", ["parallel", "lattice", "cascade"])
def test_the_saved_design_meets_its_spec_in_the_structure(cli, structure):
    options = "--structure", structure, "--bits", 15
    assert cli("design", *LOWPASS, "--method", "elliptic", *options, "-o", "f.toml").status == 0
    (made,) = rt.load_design("f.toml", RATE)
    response = rt.Processor(made, structure=structure, bits=15).process(signal.unit_impulse(8000))
    assert made.spec.measure(rt.Filter.from_taps(response, RATE)).met


@pytest.mark.parametrize("method", ["elliptic", "equiripple"])
def test_it_says_when_none_does(cli, method):
    run = cli("design", *LOWPASS, "--method", method, "--bits", 4, "-o", "f.toml")
    assert (run.status, "was found that meets" in run.err, Path("f.toml").exists()) == (
        1,
        True,
        False,
    )


def test_a_notch_that_rounding_spoils_is_said(cli):
    assert "the gain at 50 Hz is" in cli("design", "notch", "--frequency", 50, "--bits", 16).err


def ladder(sets):
    a, b = np.ones(1), sets["ladder"][:1]
    for k, tap in zip(sets["reflections"], sets["ladder"][1:], strict=True):
        a = np.append(a, 0) + k * np.append(a, 0)[::-1]
        b = np.append(b, 0) + tap * a[::-1]
    return signal.lfilter(b, a, NOISE)


def bank(rows, samples):
    return sum(signal.sosfilt(row, samples) for row in rows)


RUN = {
    ("elliptic", "direct"): lambda sets: signal.lfilter(sets["b"], sets["a"], NOISE),
    ("elliptic", "cascade"): lambda sets: signal.sosfilt(sets["sos"], NOISE),
    ("elliptic", "lattice"): ladder,
    ("elliptic", "parallel"): lambda sets: (
        bank(sets["sections"], NOISE) + signal.lfilter(sets["direct"], 1, NOISE)
    ),
    ("odd", "linear-phase"): lambda sets: signal.lfilter(sets["taps"], 1, NOISE),
    ("odd", "frequency-sampling"): lambda sets: bank(
        sets["sections"], signal.lfilter(sets["comb"], 1, NOISE)
    ),
}


@pytest.mark.parametrize("bits", [None, 12])
@pytest.mark.parametrize(("name", "structure"), RUN)
def test_a_structure_s_own_coefficients_give_its_output(cli, name, structure, bits):
    rt.save_design("f.toml", FILTERS[name])
    for suffix in ("json", "npz", "csv"):
        options = "--structure", structure, *["--bits", bits] * bool(bits)
        assert cli("design", "f.toml", *options, "-o", f"f.{suffix}").status == 0
    sets, document = dict(np.load("f.npz")), json.loads(Path("f.json").read_text())
    assert document == {key: value.tolist() for key, value in sets.items()}
    assert (document["rate"], document["structure"]) == (RATE, structure)
    wanted = rt.Processor(FILTERS[name], structure=structure, bits=bits).process(NOISE)
    np.testing.assert_allclose(RUN[name, structure](sets), wanted, atol=1e-10)
    whole = [key.removesuffix("_integers") for key in sets if key.endswith("_integers")]
    assert bool(whole) == bool(bits)
    for key in whole:
        words = sets[f"{key}_integers"]
        assert np.array_equal(words / 2.0 ** sets[f"{key}_fraction_bits"], sets[key])
        assert words.min() >= -2048 and words.max() < 2048
    if structure in ("cascade", "linear-phase"):
        for file in ("f.csv", "f.json"):
            loaded = rt.Processor(rt.load_design(file, RATE)).process(NOISE)
            np.testing.assert_allclose(loaded, wanted, atol=1e-12)
        return
    for row in csv.DictReader(Path("f.csv").read_text().splitlines()):
        values = np.atleast_2d(sets[row["set"]])
        assert float(row["value"]) == values[int(row["row"]), int(row["index"])]
    with pytest.raises(rt.Error, match="export only"):
        rt.load_design("f.csv", RATE)
