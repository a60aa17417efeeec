"""Coefficients are never used at another sample rate than their own, unsaid."""

import numpy as np
import pytest
import soundfile as sf

import rtfilter as rt
from tests.design_files.test_export import ffmpeg_command, run_on_noise

LOWPASS = "lowpass", "--passband", "1k", "--stopband", "2k"
METHODS = "elliptic", "kaiser"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("format", ["csv", "sox", "ffmpeg", "apo", "camilladsp", "pipewire"])
@pytest.mark.parametrize("kind", [LOWPASS, ("hum50",), ("notch", "--frequency", 60)])
def test_the_rate_that_was_given_is_kept_and_stated(cli, tmp_path, kind, format):
    cli("design", *kind, "--rate", "16k", "-o", "first.toml")
    cli("design", "first.toml", "-o", "second.toml")
    assert cli("design", "second.toml", "--format", format, "-o", "out").status == 0
    assert "16000" in (tmp_path / "out").read_text()
    assert cli("inspect", "second.toml", "--json").json["rate"] == 16000
    assert rt.load_design("second.toml", 44100)[0].rate == 44100


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.filterwarnings("error")
def test_our_table_holds_for_its_own_rate_only(cli, tmp_path, method, separator):
    text = cli("design", *LOWPASS, "--method", method, "--rate", "16k", "--format", "csv").out
    (tmp_path / "e.csv").write_text(text.replace(",", separator))
    assert np.loadtxt("e.csv", delimiter=separator, skiprows=1).size > 6
    (made,) = rt.load_design("e.csv", 16000)
    assert rt.Spec("lowpass", passband=1000, stopband=2000, rate=16000).measure(made).met
    assert cli("inspect", "e.csv", "--json").json["rate"] == 16000
    with pytest.raises(rt.Error, match="hold for 16000 Hz, but the sample rate is 44100"):
        rt.load_design("e.csv", 44100)


@pytest.mark.parametrize("note", ["% Sample Rate : 44.1 kHz", "# fs = 44100", "# rate = 44100"])
def test_a_comment_states_the_rate(saved, note):
    with pytest.raises(rt.Error, match="hold for 44100 Hz"):
        rt.load_design(saved(f"{note}\n0.5\n0.25", "taps.txt"), 48000)


def test_a_table_without_a_rate_says_what_was_assumed(saved):
    with pytest.warns(UserWarning, match="taken to be for 22050 Hz"):
        rt.load_design(saved("0.5\n0.25", "taps.txt"), 22050)


@pytest.mark.parametrize("format", ["sox", "ffmpeg"])
def test_sox_and_ffmpeg_keep_a_notch_in_place_on_audio_at_another_rate(cli, tmp_path, format):
    notch = "notch", "--frequency", 1000, "--width", 100, "--rate", "16k"
    text = cli("design", *notch, "--format", format).out.strip()
    command = ["sox", "in.wav", "out.wav", *text.split()] if format == "sox" else None
    tone = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(44100) / 44100)
    output = run_on_noise(tmp_path, command or ffmpeg_command(text), tone, 44100)
    assert abs(output[4000:8000]).max() < 1e-4


def test_save_design_writes_the_format_that_the_name_says(tmp_path):
    notch = rt.design.notch(60, 8000, width=20)
    for name in ("n.csv", "n.wav", "n.design"):
        rt.save_design(name, notch)
    assert np.array_equal(np.loadtxt("n.csv", delimiter=",", skiprows=1), notch.sos[0])
    assert sf.info("n.wav").samplerate == 8000
    assert rt.load_design("n.design", 8000) == [notch]


def test_a_response_that_would_be_cut_short_is_refused(cli, tmp_path):
    run = cli("design", "notch", "--frequency", 50, "--width", 0.05, "-o", "n.wav")
    assert (run.status, "rings too long" in run.err, list(tmp_path.iterdir())) == (1, True, [])


@pytest.mark.parametrize(
    "options",
    [
        ["notch", "--frequency", "50,60"],
        ["notch", "--frequency", 50, "--rate", "44100,48000"],
        ["lowpass", "--order", 2, "--cutoff", "300,3400"],
        [*LOWPASS, "--attenuation", "60,80"],
    ],
)
def test_two_typed_numbers_are_not_read_as_one(cli, options):
    run = cli("design", *options)
    assert (run.status, "could mean" in run.err) == (2, True)
