"""`rtfilter compare` and `clean --report`, checked on the samples inside the page."""

import webbrowser
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtfilter as rt

AUDIO = Path(__file__).parents[2] / "audio"
HUMMING = AUDIO / "speech_hum.wav"
NOISY, RATE = soundfile.read(HUMMING, always_2d=True)
CLEAN, _ = soundfile.read(AUDIO / "speech.wav", always_2d=True)
STEP = 2.0**-23


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_by_default_it_holds_what_each_method_writes(cli, contents, monkeypatch):
    opened = []
    monkeypatch.setattr(webbrowser, "open", lambda address: opened.append(address) or True)
    whistle, _ = soundfile.read(AUDIO / "speech_whistle.wav", always_2d=True)
    soundfile.write("in.wav", whistle, RATE)
    run = cli("compare", "in.wav", "--duration", "2", "--open", "--json")
    assert opened == [Path("in.compare.html").resolve().as_uri()]
    page = contents(Path("in.compare.html"))
    part = slice(round(page.start * RATE), round(page.start * RATE) + 2 * RATE)
    np.testing.assert_array_equal(page.versions["Original"], whistle[part])
    for row in run.json["versions"][1:]:
        expected = rt.clean(whistle, RATE, method=row["label"].lower())[part]
        np.testing.assert_allclose(page.versions[row["label"]], expected, atol=STEP, rtol=0)
        assert row["strongest_fall_db"] > 20
    assert list(page.versions) == ["Original", "Track", "Notch", "FIR", "IIR"]


@pytest.mark.parametrize(
    ("words", "versions"),
    [
        (
            "--keep 100 --content speech --denoise-limit 6",
            {"Track": {}, "Denoised": {"denoise_limit": 6}},
        ),
        ("--keep 100 --content speech --limit 50=12", {"Track": {"limit": {50: 12}}}),
        (
            "--keep 100 --content speech --method notch,iir --attenuation 20",
            {"Notch": {"method": "notch"}, "IIR": {"method": "iir", "attenuation": 20}},
        ),
    ],
)
def test_the_options_of_clean_go_to_the_versions_that_use_them(cli, contents, words, versions):
    soundfile.write("in.wav", short := NOISY[: 2 * RATE], RATE)
    assert cli("compare", "in.wav", "-o", "p.html", *words.split()).status == 0
    page = contents(Path("p.html"))
    assert list(page.versions) == ["Original", *versions]
    for label, options in versions.items():
        expected = rt.clean(short, RATE, keep=[100], content="speech", **options)
        np.testing.assert_allclose(page.versions[label], expected, atol=STEP, rtol=0)


def test_designs_match_scipy_with_an_fir_s_delay_taken_out(cli, contents):
    taps, sections = signal.firwin(301, 3000, fs=RATE), signal.butter(4, 0.01, "high", output="sos")
    rt.save_design("fir.toml", rt.Filter.from_taps(taps, RATE))
    rt.save_design("iir.toml", rt.Filter.from_sos(sections, RATE))
    arguments = "fir.toml", "iir.toml", "bypass", "--start", "0:06", "--tone", 50, "-o", "p.html"
    rows = cli("compare", HUMMING, *arguments, "--json").json["versions"]
    assert [row["delay_samples"] for row in rows] == [0, 150, 0, 0]
    late = signal.group_delay(signal.sos2tf(sections), [1000], fs=RATE)[1][0]
    assert [row["group_delay_samples"] for row in rows] == pytest.approx([0, 150, late, 0])
    assert [row["identical_to"] for row in rows] == [None, None, None, "Original"]
    versions = contents(Path("p.html")).versions
    for label, expected in (
        ("fir", np.convolve(NOISY[:, 0], taps, "same")),
        ("iir", signal.sosfilt(sections, NOISY[:, 0])),
    ):
        np.testing.assert_allclose(versions[label][:, 0], expected[6 * RATE :], atol=STEP, rtol=0)


def test_a_design_for_each_channel_and_no_column_for_tones_that_are_not_there(cli, contents):
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, (RATE, 3))
    soundfile.write("in.wav", noise, RATE, "PCM_24")
    Path("eq.txt").write_text("Copy: R=C\nChannel: L\nFilter: ON LP1 Fc 3000 Hz")
    run = cli("compare", "in.wav", "eq.txt", "-o", "p.html")
    assert ("tone" in run.out, "ms at 1,000 Hz" in run.out) == (False, True)
    page = contents(Path("p.html"))
    assert ("Median tone" in page.html, "ms at 1,000 Hz" in page.html) == (False, True)
    expected = [signal.lfilter(*signal.butter(1, 3000, fs=RATE), noise[:, 0]), noise[:, 2]]
    expected += noise[:, 2] * 0.5**0.5
    np.testing.assert_allclose(page.versions["eq"].T, expected, atol=3 * STEP, rtol=0)


def test_structures_are_identical_until_their_coefficients_are_rounded(cli):
    sections = signal.ellip(4, 1, 50, 0.2, output="sos")
    rt.save_design("low.toml", rt.Filter.from_sos(sections, RATE))
    arguments = "compare", HUMMING, "low.toml", "--duration", 0.5, "--tone", 50, "-o", "p.html"
    structures = "--structure", "direct,cascade", "--structure", "linear-phase"
    exact = cli(*arguments, *structures, "--json")
    assert [row["identical_to"] for row in exact.json["versions"]] == [None, None, "direct"]
    assert "Left out linear-phase" in exact.err
    rounded = cli(*arguments, *structures, "--bits", 10, "--force", "--json").json["versions"]
    assert [row["label"] for row in rounded] == ["Original", "low", "direct", "cascade"]
    assert not any(row["identical_to"] for row in rounded)


def test_each_word_length_is_a_version_with_its_own_delay(cli):
    sections = signal.ellip(4, 1, 50, 0.1, output="sos")
    rt.save_design("low.toml", rt.Filter.from_sos(sections, RATE))
    arguments = "compare", HUMMING, "low.toml", "--duration", 0.5, "--tone", 50, "-o", "p.html"
    rows = cli(*arguments, "--bits", "8,12", "--bits", 16, "--json").json["versions"]
    assert [row["label"] for row in rows] == ["Original", "low", "8-bit", "12-bit", "16-bit"]
    coarse = rt.Processor(rt.Filter.from_sos(sections, RATE), bits=8).process(np.eye(1, 4000)[0])
    own = signal.group_delay((coarse, 1), [rows[2]["group_delay_hz"]], fs=RATE)[1][0]
    assert rows[2]["group_delay_samples"] == pytest.approx(own)
    assert rows[1]["group_delay_samples"] != pytest.approx(own, rel=0.01)
    rows = cli(*arguments, "--data-bits", 10, "--json", "-f").json["versions"]
    assert len(rows) > 3 and not any(row["identical_to"] for row in rows)
    run = cli("compare", HUMMING, "hum50", "--bits", 8, "-o", "none.html")
    assert (run.status, "Use more bits" in run.err, Path("none.html").exists()) == (1, True, False)


def test_other_programs_files_are_aligned_to_the_sample(cli, contents):
    soundfile.write("late.flac", np.pad(CLEAN, ((1105, 999), (0, 0))), RATE)
    soundfile.write("cut.WAV", -np.tile(CLEAN[777 : 3 * RATE], 2), RATE, "FLOAT")
    soundfile.write("fast.wav", signal.resample_poly(CLEAN, 320, 147), 48000, "FLOAT")
    arguments = "--method", "none", "--start", 1, "--duration", 3, "-o", "p.html", "--json"
    run = cli("compare", HUMMING, "late.flac", "cut.WAV", "fast.wav", *arguments)
    assert [row["delay_samples"] for row in run.json["versions"]] == [0, 1105, -777, 0]
    versions, expected = contents(Path("p.html")).versions, CLEAN[RATE : 4 * RATE]
    np.testing.assert_array_equal(versions["late.flac"], expected)
    np.testing.assert_array_equal(versions["cut.WAV"][: 2 * RATE], expected[: 2 * RATE])
    assert np.std(versions["fast.wav"] - expected) < 0.02 * np.std(expected)
    for words in ("polarity", "missing for 1.0 s", "mixed to mono", "resampled from 48,000"):
        assert words in run.err


def test_another_programs_gain_is_taken_out_and_its_filtering_is_not(cli, contents):
    soundfile.write("quiet.wav", 0.3 * CLEAN, RATE, "FLOAT")
    soundfile.write("dull.wav", signal.filtfilt(*signal.butter(1, 300, fs=RATE), CLEAN, 0), RATE)
    arguments = "--method", "none", "--tone", 50, "--start", 0, "-o", "p.html"
    run = cli("compare", HUMMING, "quiet.wav", "dull.wav", *arguments)
    assert "quiet.wav was 10.5 dB quieter" in run.err and "dull.wav was" not in run.err
    assert np.std(contents(Path("p.html")).versions["quiet.wav"] - CLEAN) < 1e-3 * CLEAN.std()


def test_an_fir_of_even_length_removes_nothing_that_it_passes(cli, contents):
    rt.save_design(
        "fir.toml", rt.Filter.from_taps(signal.firwin(200, 0.9, window=("kaiser", 12)), RATE)
    )
    sound = 0.5 * np.sin(0.7 * np.pi * np.arange(RATE)) * np.hanning(RATE)
    soundfile.write("in.wav", sound, RATE, "FLOAT")
    rows = cli("compare", "in.wav", "fir.toml", "-o", "p.html", "--json").json["versions"]
    assert rows[1]["delay_samples"] == 99.5
    np.testing.assert_allclose(contents(Path("p.html")).versions["fir"][:, 0], sound, atol=1e-5)


def test_sound_in_the_centre_alone_is_played(cli, contents):
    soundfile.write("film.flac", NOISY[:RATE] * np.eye(6)[2], RATE)
    assert cli("compare", "film.flac", "hum50", "-o", "p.html").status == 0
    assert cli("clean", "film.flac", "--report", "r.html").status == 0
    for page in "p.html", "r.html":
        original, filtered = contents(Path(page)).versions.values()
        np.testing.assert_allclose(original, NOISY[:RATE] * [0.5**0.5, 0.5**0.5], atol=STEP)
        assert filtered.any()


def test_too_much_audio_is_cut_down_and_nothing_clips(cli, contents, monkeypatch):
    monkeypatch.setattr("rtfilter.report.page.MOST_BYTES", 1_000_000)
    monkeypatch.setattr("rtfilter.report.page._PICTURE_BYTES_EACH", 50_000)  # too little
    samples = np.random.default_rng(0).uniform(-3, 3, (96000, 6))
    soundfile.write("wide.wav", samples, 192000, "FLOAT")
    run = cli("compare", "wide.wav", "bypass", "--start", 0, "-o", "p.html")
    assert "shortened" in run.err and "6 channels mixed to stereo" in run.err
    original = contents(Path("p.html")).versions["Original"]
    assert 900_000 < Path("p.html").stat().st_size < 1_000_000
    expected = samples[:, :2] + 0.5**0.5 * (samples[:, [2]] + samples[:, [3]] + samples[:, 4:])
    np.testing.assert_allclose(original, expected[: len(original)], atol=16 * STEP, rtol=0)


def test_an_existing_page_needs_force(cli):
    Path("p.html").write_text("earlier")
    run = cli("compare", HUMMING, "-o", "p.html")
    assert run.status == 1 and "--force" in run.err and Path("p.html").read_text() == "earlier"


def test_silence_makes_a_page_that_says_so(cli):
    soundfile.write("silent.wav", np.zeros(9000), 8000)
    run = cli("compare", "silent.wav", "--method", "notch")
    assert run.status == 0 and "all silence" in run.err and "identical to Orig" in run.out


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--bits", 8], 2, "apply to a design"),
        (["hum50", "--bits", 0], 2, "--bits must be"),
        (["--method", "trak"], 2, "Did you mean 'track'"),
        (["--method", "none"], 2, "nothing to compare"),
        (["--method", "notch", "--order", 4], 2, "Add --method fir"),
        (["--method", "notch", "--add", "1k@2-3"], 2, "takes no times"),
        (["hum50", "--reduction", 6], 2, "Add --method track"),
        (["--duration", 0.05], 2, "at least 0.1 s"),
        (["--duration", "nan"], 2, "such as 90 or 1:30"),
        (["--start", "1:00", "--tone", 50], 1, "past the end"),
        (["gone.wav"], 1, "no such file"),
        (["-o", "p.wav"], 2, "End the name in .html"),
        (["bypass", "hum50", "hum60", "--method", "all", *AUDIO.glob("*.wav")], 2, "holds 9"),
    ],
)
def test_bad_requests_get_a_message_and_no_page(cli, arguments, status, message):
    run = cli("compare", HUMMING, "-o", "p.html", *arguments)
    assert run.status == status and message in run.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("method", ["track", "notch"])
def test_the_cleaning_report_plays_the_output_and_lists_the_tones(cli, contents, method):
    arguments = "--method", method, "--subtype", "float", "-o", "out.wav", "--report", "r.html"
    assert cli("clean", HUMMING, *arguments).status == 0
    page = contents(Path("r.html"))
    output, _ = soundfile.read("out.wav", always_2d=True)
    np.testing.assert_array_equal(page.versions["Original"], NOISY)
    np.testing.assert_allclose(page.versions["Cleaned"], output, atol=STEP, rtol=0)
    for tone in rt.detect(NOISY, RATE):
        assert f"{tone.frequency:.2f} Hz</td>" in page.html
    assert "Frequency over time" in page.html
    assert ("Filter responses" in page.html) == (method == "notch")
