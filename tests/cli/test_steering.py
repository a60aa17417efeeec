"""Correcting a cleaning, and what the verdict says of it."""

import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtfilter as rt

RATE = 8000
TIME = np.arange(8 * RATE) / RATE
HISS = np.random.default_rng(1).normal(0, 0.003, len(TIME))


def sine(hz, amplitude=0.03):
    return amplitude * np.sin(2 * np.pi * hz * TIME + hz)


HUM = sum(sine(50 * k, 0.03 / k) for k in range(1, 5))
WHISTLE = sine(1234.5)
DRONE = (sine(440) + sine(622.25)) * (1 + 0.3 * np.sin(TIME))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", HISS + HUM + WHISTLE, RATE, "FLOAT")


def left(hz, path="in.clean.wav", start=0, end=8, channel=0):
    """dB re a sine of 0.03."""
    part = slice(round(start * RATE), round(end * RATE))
    samples = soundfile.read(path, always_2d=True)[0][part, channel]
    return 20 * np.log10(abs(np.mean(samples * np.exp(2j * np.pi * hz * TIME[part]))) / 0.015)


def test_the_verdict_has_a_line_a_source_and_the_table_is_behind_verbose(cli):
    lines = cli("clean", "in.wav").out.splitlines()
    assert lines[0] == "Cleaned 2 sources of interference in in.wav:"
    assert lines[1].startswith("  Mains hum at 50 Hz with 3 harmonics, throughout, far louder")
    assert lines[2].startswith("  Whistle at 123") and lines[2].endswith("now too faint to hear.")
    assert lines[3:] == [
        "What remains is steady hiss. --denoise removes it.",
        "Wrote in.clean.wav",
    ]
    assert cli("clean", "in.wav", "-fv").out.count(" dBFS ") == 5


def test_json_sources_agree_with_the_samples(cli):
    talk = np.random.default_rng(2).normal(0, 0.1, len(TIME)) * (TIME % 2 < 1)
    soundfile.write("in.wav", np.c_[talk + HISS, talk + HISS + WHISTLE * (TIME > 3)], RATE)
    result = cli("clean", "in.wav", "--json").json
    (source,) = result["sources"]
    assert (source["kind"], source["channels"]) == ("whistle", [1])
    assert source["spans"] == [[pytest.approx(3, abs=0.05), pytest.approx(8, abs=0.05)]]
    assert source["level"] == pytest.approx(20 * np.log10(0.03), abs=0.5)
    assert result["programme_level"] == pytest.approx(10 * np.log10(2 * talk.var()), abs=0.2)
    assert "10 dB below the programme" in source["description"]
    assert cli("detect", "in.wav", "--json").json["sources"][0].items() < source.items()


def test_a_fall_counts_the_rounding_of_the_file(cli):
    # A tone of half a step: most of what is subtracted is rounded away again.
    samples = np.random.default_rng(2).normal(0, 0.008, len(TIME)) + sine(1234.5, 0.0035)
    soundfile.write("in.wav", samples, RATE, "PCM_U8")
    (source,) = cli("clean", "in.wav", "--tone", 1234.5, "--json").json["sources"]
    assert source["fall"] == pytest.approx(left(1234.5, "in.wav") - left(1234.5), abs=1)


@pytest.mark.skipif(sys.platform == "win32", reason="splits as a POSIX shell does")
def test_the_offered_command_removes_a_doubt_and_keeps_everything_else(cli):
    name, output = "it's $a take.wav", "-my out.flac"
    soundfile.write(name, HISS + HUM + WHISTLE + DRONE, RATE)
    options = "-o", output, "--keep", 1234.5, "--subtype", "24", "--removed", "r.wav"
    text = cli("clean", name, *options, "--content", "music").out
    assert left(440, output) > -3 and "Left alone, as you asked: 1234.5 Hz" in text
    command = next(line for line in text.splitlines() if "--add 440 " in line)
    assert cli(*shlex.split(command)[1:]).status == 0
    assert max(left(440, output), left(50, output)) < -30
    assert min(left(1234.5, output), left(622.25, output), left(440, "r.wav")) > -3
    assert soundfile.info(output).subtype == "PCM_24"


def test_only_the_part_asked_for_changes(cli):
    run = cli("clean", "in.wav", "--start", "0:02", "--end", 5)
    assert "from 0:02 to 0:05, far louder" in run.out and "Only the part from 0:02" in run.out
    before, after = (soundfile.read(name)[0] for name in ("in.wav", "in.clean.wav"))
    assert np.array_equal(before[(TIME < 2) | (TIME >= 5)], after[(TIME < 2) | (TIME >= 5)])
    assert left(1234.5, start=2.1, end=4.9) < -35


def test_a_kept_time_is_left_out_of_the_source(cli):
    _, whistle = cli("clean", "in.wav", "--keep", "1k-1.5k@3-5", "--json").json["sources"]
    assert np.allclose(whistle["spans"], [[0, 3], [5, 8]], atol=0.05) and whistle["fall"] > 25
    assert left(1234.5, start=3, end=5) > -0.1
    assert max(left(50), left(1234.5, end=2.8), left(1234.5, start=5.2)) < -35


def test_a_learnt_tone_goes_though_it_is_in_tune(cli):
    tune = sine(523.25) * (TIME > 2) + sine(659.26) * (TIME > 4)
    soundfile.write("in.wav", HISS + sine(440) + tune, RATE)
    cli("clean", "in.wav", "--content", "music", "--learn", "0-1.5")
    assert left(440) < -30 and left(523.25, start=2) > -0.5


def test_an_empty_region_is_said_to_be_empty(cli):
    assert (
        "nothing tonal at 2000-3000@0:01-0:04" in cli("clean", "in.wav", "--add", "2k-3k@1-4").out
    )
    assert left(50) < -30
    with pytest.warns(UserWarning, match="nothing tonal at 3000"):
        rt.clean(HISS, RATE, add="3k")


def test_a_range_that_finds_nothing_is_said_to_be_in_hz(cli):
    soundfile.write("in.wav", HISS + WHISTLE, RATE)
    assert "--range is in Hz" in cli("detect", "in.wav", "--range", 120, 180).out
    assert "--start and --end" in cli("detect", "in.wav", "--range", "2:00", "3:00").err
    assert "--start 21 --end 30" not in cli("detect", "in.wav", "--range", 21, 30).out


def test_a_limit_is_reported_as_asked(cli):
    text = cli("clean", "in.wav", "--limit", "1234.5=12", "--limit", "3k=6").out
    assert "down 12 dB, as you asked" in text and "Nothing is removed at 3000" in text
    assert left(1234.5) == pytest.approx(-12, abs=0.3) and left(50) < -35


@pytest.mark.parametrize("method", ["track", "iir", "fir"])
def test_a_saved_design_has_each_channels_own_filters(cli, method):
    click = np.zeros(len(TIME))
    click[RATE] = 0.5
    channels = np.c_[WHISTLE, sine(2345.6), 0 * TIME] + HISS[:, None]
    soundfile.write("in.wav", channels, RATE, "FLOAT")
    soundfile.write("both.wav", np.tile((WHISTLE + sine(2345.6) + click)[:, None], 3), RATE)
    timed = ["--start", 1] * (method == "track")
    assert cli("clean", "in.wav", "--method", method, "--save-design", "d.toml", *timed).status == 0
    cli("apply", "d.toml", "both.wav", "-o", "out.wav")
    gone = [[left(hz, "out.wav", 3, 8, x) < -25 for hz in (1234.5, 2345.6)] for x in range(3)]
    assert gone == [[True, False], [False, True], [False, False]]
    assert len(set(abs(soundfile.read("out.wav")[0]).argmax(axis=0))) == 1


def test_process_files_takes_the_same_steering():
    (result,) = rt.process_files("in.wav", keep="1234.5", add=["3k"], end=4)
    assert [source["kind"] for source in result["sources"]] == ["mains hum"]
    assert result["empty_regions"] == ["3000"] and Path(result["output"]).exists()
