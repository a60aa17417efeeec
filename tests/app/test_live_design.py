"""The live view's designs, sources and commands, which need no device."""

import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from rtfilter.app.live.draft import Draft
from rtfilter.app.live.scope import Scope
from rtfilter.app.live.settings import VIRTUAL, Settings
from rtfilter.app.live.sources import Sources
from rtfilter.cli import streaming
from rtfilter.live.path import SignalPath
from rtfilter.structures.precision import Arithmetic, Precision
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.tone import Tone


def test_a_moved_cutoff_takes_its_stopband_along_and_is_saved(start_app):
    app = start_app()
    app.send("POST", "live/design/choose", name="rumble")
    app.send("POST", "live/design/add", kind="notch", hz=1000)
    state = app.send("POST", "live/design/set", index=0, field="0", value=120).json
    assert app.send("POST", "live/design/set", index=1, field="0", value=9e4).status in (400, 422)
    Path("mine.toml").write_text("mine")
    assert app.send("POST", "live/design/save", name="mine").status == 409
    for name in ("../mine", " ", " .toml"):
        assert app.send("POST", "live/design/save", name=name).status == 400
    saved = app.send("POST", "live/design/save", name="mine", replace=True).json
    assert saved["command"] == "rtfilter live mine.toml --auto"

    sections = np.concatenate([each.sos for each in rt.load_design("mine.toml", 48_000)])
    curve = state["design"]["curve"]
    gain = np.abs(signal.freqz_sos(sections, curve["hz"], fs=48_000)[1])
    np.testing.assert_allclose(10 ** (np.array(curve["db"]) / 20), gain, atol=1e-3)
    stop, edge, notch = np.interp([45, 120, 1000], curve["hz"], curve["db"])
    assert (stop < -40, edge > -0.51, notch < -100) == (True, True, True)


def test_an_opened_design_keeps_its_default_rate_when_edited_saved_and_exported(start_app, cli):
    app = start_app()
    text = 'format = 1\ndefault_rate = 16000\n[[filter]]\ntype = "notch"\nfrequency = 50\n'
    app.drop("mine.toml", text.encode(), "live/design/open")
    for action in ("add", "add", "undo"):
        app.send("POST", f"live/design/{action}", kind="notch")
    app.send("POST", "live/design/save", name="mine")
    saved = tomllib.loads(Path("mine.toml").read_text())
    assert (saved["default_rate"], len(saved["filter"])) == (16000, 2)
    printed = cli("design", "mine.toml", "--format", "c").out
    assert app.send("POST", "live/design/c").json["result"] == ["mine.h", printed, 16000]
    app.send("POST", "live/design/choose", name="hum50")
    assert app.send("POST", "live/design/c").json["result"][2] == 48000


def test_an_opened_design_cannot_name_other_files(start_app):
    app = start_app()
    Path("taps.txt").write_text("0.5\n0.5\n")
    for text in ('format = 1\n[[filter]]\nfile = "taps.txt"\n', "Include: taps.txt\n"):
        answer = app.drop("theirs.toml", text.encode(), "live/design/open")
        assert "rtfilter design FILE" in answer.json["error"]
    state = app.drop(
        "hum.toml", Draft().ready("hum60").text.encode("utf-16"), "live/design/open"
    ).json
    assert state["design"]["filters"][0]["fields"][0]["value"] == 60
    assert not list(app.server.library.scratch.iterdir())


def shown_design(app):
    """What the command at the bottom would run."""
    words = shlex.split(app.get("live").json["command"], posix=sys.platform != "win32")
    return [each.sos.tolist() for each in rt.load_design(words[2].strip('"'), 48_000)]


def test_the_command_holds_the_design_through_edits_undo_and_a_restart(start_app):
    app = start_app()
    for _ in range(4):
        state = app.send("POST", "live/design/add", kind="notch").json
    pitches = sorted(each["fields"][0]["value"] for each in state["design"]["filters"])
    assert np.diff(np.log2(pitches)).min() > 0.4
    notches = shown_design(app)
    app.send("POST", "live/design/save", name="mine")
    assert shown_design(app) == notches
    app.send("POST", "live/design/remove", index=3)
    assert shown_design(app) == notches[:3]
    assert "live hum50 " in app.send("POST", "live/design/choose", name="hum50").json["command"]
    # From another folder, with the name of a file in this one.
    app.drop("mine.toml", Draft().ready("hum60").text.encode(), "live/design/open")
    assert shown_design(app) == [each.sos.tolist() for each in rt.load_design("hum60", 48_000)]
    app.close()
    app = start_app()
    for _ in range(2):
        app.send("POST", "live/design/undo")
    assert shown_design(app) == notches[:3]


def test_a_word_length_shows_in_the_curve_and_is_exported_as_c(start_app, cli):
    app = start_app()
    exact = app.send("POST", "live/design/choose", name="telephone").json["design"]["curve"]
    assert "unstable" in app.send("POST", "live/design/compute", bits=3).json["error"]
    curve = app.send("POST", "live/design/compute", bits=12, data_bits=16).json["design"]["curve"]
    processor = rt.Processor(rt.load_design("telephone", 48_000), bits=12)
    response = processor.process(np.eye(1, 1 << 14)[0])
    gain = np.abs(signal.freqz(response, worN=curve["hz"], fs=48_000)[1])
    rounded, unrounded = (10 ** (np.array(each["db"]) / 20) for each in (curve, exact))
    assert np.abs(rounded - gain).max() < 0.02 < np.abs(unrounded - gain).max()
    printed = cli("design", "telephone", "--format", "c", "--bits", 12, "--data-bits", 16).out
    assert app.send("POST", "live/design/c").json["result"] == ["telephone.h", printed, 48000]


@pytest.mark.parametrize(("hz", "waver"), [(60, 0), (3000, 0.01)])
def test_the_fall_of_a_named_line_is_measured(hz, waver):
    t = np.arange(120_000) / 48_000
    line = 0.02 * np.sin(2 * np.pi * np.cumsum(hz * (1 + waver * np.sin(30 * t))) / 48_000)
    noise = np.random.default_rng(0).normal(0, 0.003, len(t))

    def fall(left, at=hz):
        path = SignalPath(48_000, 1, 1)
        path.feed_silence(len(t))
        path.input.samples[: len(t), 0] = noise + line
        path.output.samples[: len(t), 0] = noise + left * line
        return Scope(path).fall_in(Region(at, at))

    assert fall(0.5) == (pytest.approx(6, abs=0.3), True)
    assert fall(0)[1] is False
    assert fall(1, at=700) is None


def hum(pitch, *numbers):
    rest = {"level": -30, "prominence": 20, "start": 0, "end": 1, "channels": (0,)}
    return [Tone(frequency=k * pitch, series=pitch, harmonic=k, **rest) for k in numbers]


def test_a_source_that_is_off_stays_listed_and_spares_later_harmonics():
    sources = Sources()
    sources.follow(hum(50, 1, 2) + hum(60, 1, 3), 0)
    sources.switch(sources.rows()[0]["key"], False)
    sources.follow(hum(50.02, 3), 10)
    assert [(row["on"], row["pitch"]) for row in sources.rows()] == [
        (False, "50 Hz with 2 harmonics")
    ]
    assert sorted(map(str, sources.spared)) == ["100", "150.1", "50"]


@pytest.mark.parametrize("output", ["USB 'Audio'", VIRTUAL])
@pytest.mark.parametrize("auto", [True, False])
@pytest.mark.parametrize("denoise", [True, False])
def test_the_shown_command_asks_for_the_same_stream(cli, monkeypatch, output, auto, denoise):
    def build(design, *, microphone=False, as_json, **options):
        asked.update(auto=microphone or None, denoise=microphone)  # unless the options say
        asked.update(options, design=design, microphone=microphone)
        streaming.build(design, microphone=microphone, **options)  # which refuses what clashes

    asked = dict.fromkeys(["denoise_limit", "output", "keep", "content"])
    monkeypatch.setattr(streaming, "run", build)
    chosen = {"output": output, "auto": auto, "denoise": denoise, "denoise_limit": 9}
    settings = Settings(content="music").marked("keep", Region(1000, 1000)).changed(chosen)
    command = settings.command("voice", Arithmetic("lattice", Precision(16, 16)), [])
    assert cli(*shlex.split(command)[1:]).status == 0
    assert (asked["design"], asked["structure"], asked["data_bits"]) == ("voice", "lattice", 16)
    assert (asked["denoise"], asked["denoise_limit"]) == (denoise, 9 if denoise else None)
    assert asked["auto"] is auto or (asked["auto"], auto, denoise) == (None, False, False)
    assert (asked["microphone"], asked["output"]) == (
        (True, None) if output == VIRTUAL else (False, output)
    )
    steered = (("1000",), "music") if auto or denoise else (None, None)
    assert (asked["keep"], asked["content"]) == steered
