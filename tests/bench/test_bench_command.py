import csv

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from rtfilter.bench.designs import default_designs

QUICK = "--seconds", 0.002
RATE = 48000


@pytest.fixture
def lowpass(tmp_path):
    path = tmp_path / "=lowpass.toml"
    rt.save_design(path, rt.Filter.from_sos(signal.ellip(8, 0.5, 70, 0.15, output="sos"), RATE))
    return path


def test_json_has_a_row_for_each_structure_and_shape(cli, lowpass):
    document = cli("bench", lowpass, "-b", "32,256", "-c", 1, "-c", 2, "--json", *QUICK).json
    rows = {(r["structure"], r["block_size"], r["channels"]): r for r in document["results"]}
    names = "direct", "cascade", "parallel", "lattice"
    assert rows.keys() == {(name, b, c) for name in names for b in (32, 256) for c in (1, 2)}
    assert len(document["refused"]) == 4
    row = rows["cascade", 256, 2]
    assert (row["multiplies"], row["additions"]) == (20, 16)
    assert row["deadline_us"] == pytest.approx(256e6 / RATE)
    assert row["times_real_time"] == pytest.approx(row["samples_per_second"] / 2 / RATE)
    assert 0 < row["median_block_us"] <= row["p999_block_us"]
    assert rows["direct", 256, 2]["state_bytes"] == 2 * rows["direct", 256, 1]["state_bytes"]
    assert -330 < row["error_db"] < -260 < rows["direct", 256, 2]["error_db"]
    assert sum(rows[name, 256, 1]["chosen_by_auto"] for name in names) == 1


def test_bits_show_error_attenuation_and_stability(cli, lowpass):
    def rounded(bits):
        rows = cli("bench", lowpass, "-b", 64, "--bits", bits, "--json", *QUICK).json["results"]
        return {row["structure"]: row["rounded"] for row in rows}

    coarse, fine = rounded(10), rounded(30)
    assert not coarse["direct"]["stable"]
    assert coarse["cascade"]["stable"]
    assert coarse["cascade"]["error_db"] - fine["cascade"]["error_db"] == pytest.approx(120, abs=20)
    assert fine["parallel"]["attenuation_db"] == pytest.approx(70, abs=0.1)
    assert coarse["parallel"]["attenuation_db"] < 65


def test_table_csv_and_plot(cli, lowpass, tmp_path):
    table, plot = tmp_path / "rows.csv", tmp_path / "rows.png"
    run = cli("bench", lowpass, "--bits", 10, "--csv", table, "--plot", plot, *QUICK)
    assert run.status == 0
    for text in ("cascade *", "Msample/s", "unstable", "has feedback"):
        assert text in run.out
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert len(rows) == 8
    assert (rows[0]["design"], rows[0]["rounded_bits"]) == ("'=lowpass", "10")
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "--force" in cli("bench", lowpass, "--csv", table).err


def test_the_default_set(cli):
    document = cli("bench", "--structure", "direct,overlap-add", "-b", 128, "--json", *QUICK).json
    designs = {row["design"] for row in document["results"] + document["refused"]}
    assert designs == set(default_designs(RATE))
    assert all(row["error_db"] < -140 for row in document["results"])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["bypass"], 1, "no filter"),
        (["hum50", "--structure", "linear-phase"], 1, "has feedback"),
        (["--structure", "latice"], 2, "Did you mean 'lattice'"),
        (["-b", "0"], 2, "above 0"),
        (["-c", "1,,2"], 2, "above 0"),
        (["-b", "99999999"], 2, "at most"),
        (["--bits", "1"], 2, "--bits"),
        (["--seconds", "nan"], 2, "--seconds"),
        (["--plot", "rows.txt"], 2, ".png"),
    ],
)
def test_bad_input(cli, arguments, status, message):
    run = cli("bench", *arguments)
    assert (run.status, run.out) == (status, "")
    assert message in run.err


@pytest.fixture
def specified(cli, tmp_path):
    spec = "--passband", "4k", "--stopband", "6k", "--method", "chebyshev2", "--order", 11
    cli("design", "lowpass", *spec, "-o", tmp_path / "low.toml")
    return tmp_path / "low.toml"


def test_lists_of_word_lengths_and_the_plain_answer(cli, specified, tmp_path):
    request = "bench", specified, "-b", 64, "--structure", "cascade,parallel", *QUICK
    found = cli(*request, "--data-bits", "8,16", "--data-bits", 24, "--json").json
    rows = {(r["structure"], r["rounded"]["bits"]): r["rounded"] for r in found["results"]}
    assert len(rows) == 6 and not rows["parallel", 8]["meets_spec"]
    coarse, fine = rows["cascade", 16], rows["cascade", 24]
    assert fine["snr_db"] - coarse["snr_db"] == pytest.approx(48.2, abs=1)
    assert fine["snr_db"] == pytest.approx(fine["predicted_snr_db"], abs=0.5)
    assert fine["overflows"] == 0 < fine["limit_cycle"]
    (made,) = rt.load_design(specified, RATE)

    def meets(structure, bits):
        response = rt.Processor(made, structure=structure, bits=bits).process(np.eye(1, 4000)[0])
        return made.spec.measure(rt.Filter.from_taps(response, RATE)).met

    for row in found["fewest_bits"]:
        assert meets(row["structure"], row["bits"]) and not meets(row["structure"], row["bits"] - 1)
    (cheapest,) = found["cheapest"]
    assert cheapest == min(found["fewest_bits"], key=lambda row: row["bits"] * row["multiplies"])
    run = cli(*request, "--bits", "12,16", "--plot", tmp_path / "snr.svg")
    assert f"Cheapest: {cheapest['structure']}" in run.out and (tmp_path / "snr.svg").exists()


def test_an_fir_has_no_limit_cycle_and_a_boost_overflows(cli, tmp_path):
    rt.save_design(tmp_path / "f.toml", rt.Filter.from_taps(2 * signal.firwin(31, 0.3), RATE))
    found = cli("bench", tmp_path / "f.toml", "-b", 64, "--data-bits", 16, "--json", *QUICK).json
    rows = {row["structure"]: row["rounded"] for row in found["results"]}
    assert rows["direct"]["limit_cycle"] == 0 < rows["direct"]["overflows"]
    assert rows["frequency-sampling"]["stable"] and "overlap-add" not in rows
