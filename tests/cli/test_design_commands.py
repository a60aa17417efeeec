import numpy as np
import pytest
import soundfile as sf
from PIL import Image
from scipy import signal

import rtfilter as rt
from rtfilter import design
from rtfilter.design.limits import METHODS

LOWPASS = ("design", "lowpass", "--passband", "3k", "--stopband", "6 kHz")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_saved_recipe_suits_any_rate_and_coefficients_only_theirs(cli):
    assert "It meets its spec." in cli(*LOWPASS, "-o", "recipe.toml").out
    cli(*LOWPASS, "--coefficients", "-o", "taps.toml")
    assert rt.load_design("taps.toml", 48000) == rt.load_design("recipe.toml", 48000)
    assert cli("inspect", "recipe.toml", "--rate", "44.1k").status == 0
    run = cli("inspect", "taps.toml", "--rate", "44.1k")
    assert (run.status, "48000 Hz" in run.err, "44100 Hz" in run.err) == (1, True, True)


@pytest.mark.parametrize(
    "edges",
    [
        "--passband 900 1300 --stopband 1000 1200",
        "--stopband 1k 1.2k --passband 900Hz 1.3kHz",
        "--passband 900,1300 --stopband 1000-1200",
        "--passband 900 --passband 1300 --stopband 1k:1.2k",
    ],
)
def test_pairs_of_edges_as_typed(cli, edges):
    run = cli("design", "Band-Stop", *edges.split(), "--method", "ELLIPTIC", "--json")
    wanted = run.json["filters"][0]["spec"]["wanted"]
    assert (wanted["passband_hz"], wanted["stopband_hz"]) == ([900, 1300], [1000, 1200])


@pytest.mark.parametrize(
    ("words", "make"),
    [
        (
            "notch --frequency 50Hz --harmonics 1,3",
            lambda: design.notch(50, 8000, harmonics=[1, 3]),
        ),
        ("lowshelf --frequency 200 --gain -3dB", lambda: design.shelf("low", 200, 8000, gain=-3)),
        (
            "frequency-sampling --length 20 --amplitudes 1x3,free --half-step",
            lambda: design.frequency_sampling([1, 1, 1, None], 8000, length=20, half_step=True),
        ),
        (
            "bands --length 21 --bands 0:1k,2k:4k --amplitudes 1:0.5,0",
            lambda: design.from_bands([0, 1e3, 2e3, 4e3], [(1, 0.5), 0], 8000, length=21),
        ),
        (
            "analog --poles -500:3000,-2000 --factor 2e10",
            lambda: design.from_analog([], [-2000, -500 + 3000j, -500 - 3000j], 2e10, 8000),
        ),
        (
            "curve --length 63 --follow bypass",
            lambda: design.from_curve([], 8000, length=63),
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_the_command_makes_what_python_makes(cli, words, make):
    assert cli("design", *words.split(), "--rate", "8k", "-o", "made.toml").status == 0
    assert rt.load_design("made.toml", 8000) == [make()]


def test_method_all_gives_a_row_for_each(cli):
    rows = cli(*LOWPASS, "--method", "all", "--json").json["methods"]
    assert [row["method"] for row in rows if row["spec"]["met"]] == list(METHODS)
    assert rows[0]["length"] == min(row["length"] for row in rows[:5])
    run = cli("design", "highpass", "--passband", "50", "--stopband", "49.99", "--method", "all")
    lines = [line.split()[:2] for line in run.out.splitlines()]
    assert (run.status, lines[1], lines[9]) == (0, ["equiripple", "refused"], ["elliptic", "order"])


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("design lowpas", 2, "Did you mean 'lowpass'"),
        ("design notch 60", 2, "needs --frequency"),
        ("design notch --frequency 60 --order 2", 2, "--order does not go with notch"),
        ("design notch --frequency 30k", 2, "needs a rate above 60,000 Hz"),
        ("design hum60 --width 3", 2, "finished design"),
        ("design hum60 -o hum.xyz", 2, "does not say which format"),
        ("design fm-pilot --format apo", 2, "Name a file with -o"),
        ("design lowpass --passband 3k --stopband 4k --length 9 -o x.toml", 1, "dB short of 60"),
        ("design lowpass --passband 3k --stopband 4k --method all --structure direct", 2, "only"),
        ("inspect missing.toml", 1, "no design file"),
        ("inspect --plot x.png", 2, "need a design"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(cli, tmp_path, words, status, message):
    run = cli(*words.split())
    assert (run.status, run.out, list(tmp_path.iterdir())) == (status, "", [])
    assert message in run.err


def test_an_output_replaces_a_file_only_by_force_and_never_its_source(cli, tmp_path):
    cli("design", "hum50", "-o", "hum.toml")
    before = (tmp_path / "hum.toml").read_text()
    assert cli("design", "hum60", "-o", "hum.toml").status
    assert cli("design", "hum.toml", "--coefficients", "-o", "hum.toml", "--force").status
    assert (tmp_path / "hum.toml").read_text() == before
    assert cli("design", "hum60", "-o", "hum.toml", "--force").status == 0


def test_a_caution_is_one_line(cli):
    run = cli("design", "points", "--frequencies", "0,1k,2k,3k", "--amplitudes", "1,1,0,0")
    (line,) = run.err.splitlines()
    assert line.startswith("warning: Between the given points")


def test_inspect_lists_the_ready_designs(cli):
    names = [row["name"] for row in cli("inspect", "--json").json["designs"]]
    assert len(names) >= 12
    assert [line.split()[0] for line in cli("inspect").out.splitlines()[1:]] == names


def test_inspect_an_equiripple_filter(cli):
    (made,) = rt.load_design("fm-pilot", 48000)
    rt.save_design("stored.toml", made)
    for name in ("fm-pilot", "stored.toml"):
        (facts,) = cli("inspect", name, "--json").json["filters"]
        assert (facts["length"], facts["linear_phase_type"]) == (50, "II")
        assert (facts["delay_samples"], facts["multiplies"]) == (24.5, 25)
        assert facts["alternations"] == {"found": 26, "needed": 26}
    realized = facts["spec"]["realized"]
    edges = realized["passband_hz"] + realized["stopband_hz"]
    levels = 20 * np.log10(abs(signal.freqz(made.taps, worN=edges, fs=48000)[1]))
    assert levels - facts["peak_gain_db"] == pytest.approx([-0.05, -80], abs=1e-3)


def test_inspect_an_iir_s_delay_ring_and_q(cli):
    (notch,) = cli("inspect", "hum50", "--json").json["filters"]
    assert [one["q"] for one in notch["resonances"]] == pytest.approx(range(25, 201, 25), rel=1e-3)
    assert notch["ring_ms"] == pytest.approx(1000 * np.log(1000) / (np.pi * 2), rel=1e-3)
    (facts,) = cli("inspect", "telephone", "--json").json["filters"]
    (made,) = rt.load_design("telephone", 48000)
    delays = sum(signal.group_delay((s[:3], s[3:]), [1850, 300], fs=48000)[1] for s in made.sos)
    assert [facts["delay_ms"], facts["spec"]["longest_delay_ms"]] == pytest.approx(delays / 48)


def test_a_narrow_fir_notch_rings_for_most_of_its_second_half(cli):
    words = "design bandstop --cutoff 998 1002 --length 20001 --json"
    (facts,) = cli(*words.split()).json["filters"]
    assert 0.9 * facts["delay_ms"] < facts["ring_ms"] <= facts["delay_ms"]


def test_inspect_gives_the_peak_of_a_whole_chain(cli, tmp_path):
    (tmp_path / "eq.txt").write_text("Preamp: -2 dB\nFilter: ON PK Fc 77 Hz Gain 6 dB Q 9")
    assert "Together they peak at +4.000 dB." in cli("inspect", "eq.txt").out


def test_inspect_lists_each_of_two_equal_resonances(cli):
    section = design.notch(1000, 8000).sos
    rt.save_design("twice.toml", rt.Filter.from_sos(np.vstack([section, section]), 8000))
    assert cli("inspect", "twice.toml").out.partition("resonance Hz")[2].count("1000.00") == 2


def test_an_unstable_filter_is_reported_and_not_exported(cli):
    rt.save_design("wild.toml", rt.Filter.from_ba([1], [1, -1.9, 1.01], 8000))
    assert cli("inspect", "wild.toml", "--json").json["filters"][0]["stable"] is False
    assert "unstable" in cli("design", "wild.toml", "--format", "sox").err


def test_inspect_a_recorded_ring(cli):
    times = np.arange(8000) / 8000
    ring = np.exp(-np.pi * 440 / 50 * times) * np.sin(2 * np.pi * 440 * times)
    sf.write("bell.wav", np.column_stack([0 * ring, ring]), 8000)
    found = cli("inspect", "--ring", "bell.wav", "--json").json
    assert (found["q"], found["frequency_hz"]) == pytest.approx((50, 440), rel=0.01)
    assert cli("inspect", "--ring", "0.9").out.startswith("Q 29.82")


def test_inspect_draws_a_picture(cli):
    assert cli("inspect", "voice", "--plot", "voice.png").status == 0
    with Image.open("voice.png") as picture:
        assert picture.width > 1000
        assert np.asarray(picture).std() > 5


def test_design_draws_one_filter_or_every_method(cli, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("rtfilter.report.filter_plot.plot_designs", lambda _, d: drawn.append(d))
    assert cli(*LOWPASS, "--plot", "one.svg", "-o", "one.toml").status == 0
    assert drawn == [[("", rt.load_design("one.toml", 48000), 48000)]]
    assert cli(*LOWPASS, "--method", "all", "--plot", "all.svg").status == 0
    assert [name for name, _, _ in drawn[1]] == list(METHODS)
    (tmp_path / "one.svg").touch()
    assert "exists" in cli(*LOWPASS, "--plot", "one.svg", "-o", "two.toml").err
    assert not (tmp_path / "two.toml").exists()


def test_inspect_several_designs_and_each_one_s_channels(cli, tmp_path):
    (tmp_path / "room.txt").write_text("Preamp: -2 dB\nChannel: R\nPreamp: -3 dB")
    room, hiss = cli("inspect", "room.txt", "hiss", "--json").json["designs"]
    assert [each["channels"] for each in room["filters"]] == [None, [1]]
    assert room["channel_peaks_db"] == pytest.approx({"channel 1": -2, "channel 2": -5})
    assert (hiss["name"], hiss["channel_peaks_db"]) == ("hiss", {})
    assert "runs on       channel 2" in cli("inspect", "room.txt").out


def test_a_design_is_put_on_a_channel_and_taken_off_again(cli):
    assert cli("design", "hum50", "--channels", "R", "-o", "right.toml").status == 0
    (notches,) = rt.load_design("hum50", 8000)
    assert rt.load_design("right.toml", 8000) == [notches.on_channels(1)]
    assert cli("design", "right.toml", "--channel", "2", "-o", "all.toml").status == 0
    assert rt.load_design("all.toml", 8000) == [notches]
