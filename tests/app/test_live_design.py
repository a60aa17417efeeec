"""The live view's designs, sources and commands, which need no device."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from rtfilter.app.live.draft import Draft
from rtfilter.app.live.settings import VIRTUAL, Settings
from rtfilter.app.live.sources import Sources
from rtfilter.cli import streaming
from rtfilter.tones.model.tone import Tone


def test_a_moved_cutoff_takes_its_stopband_along_and_is_saved(start_app):
    app = start_app()
    app.send("POST", "live/design/choose", name="rumble")
    app.send("POST", "live/design/add", kind="notch", hz=1000)
    state = app.send("POST", "live/design/set", index=0, field="0", value=120).json
    assert app.send("POST", "live/design/set", index=1, field="0", value=9e4).status in (400, 422)
    Path("mine.toml").write_text("mine")
    assert app.send("POST", "live/design/save", name="mine").status == 409
    assert app.send("POST", "live/design/save", name="../mine").status == 400
    saved = app.send("POST", "live/design/save", name="mine", replace=True).json
    assert saved["command"] == "rtfilter live mine.toml --auto"

    sections = np.concatenate([each.sos for each in rt.load_design("mine.toml", 48_000)])
    curve = state["design"]["curve"]
    gain = np.abs(signal.freqz_sos(sections, curve["hz"], fs=48_000)[1])
    np.testing.assert_allclose(10 ** (np.array(curve["db"]) / 20), gain, atol=1e-3)
    stop, edge, notch = np.interp([45, 120, 1000], curve["hz"], curve["db"])
    assert (stop < -40, edge > -0.51, notch < -100) == (True, True, True)


def test_an_opened_design_cannot_name_other_files(start_app):
    app = start_app()
    Path("taps.txt").write_text("0.5\n0.5\n")
    for text in ('format = 1\n[[filter]]\nfile = "taps.txt"\n', "Include: taps.txt\n"):
        answer = app.drop("theirs.toml", text.encode(), "live/design/open")
        assert "rtfilter design FILE" in answer.json["error"]
    state = app.drop(
        "hum.toml", Draft.ready("hum60").text.encode("utf-16"), "live/design/open"
    ).json
    assert state["design"]["filters"][0]["fields"][0]["value"] == 60
    assert not list(app.server.library.scratch.iterdir())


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
def test_the_shown_command_asks_for_the_same_stream(cli, monkeypatch, output, auto):
    asked = {}
    monkeypatch.setattr(streaming, "run", lambda design, **rest: asked.update(rest, design=design))
    chosen = {"output": output, "auto": auto, "content": "music", "keep": [{"text": "1k"}]}
    command = Settings(structure="lattice").changed(chosen).command("voice", [])
    assert cli(*shlex.split(command)[1:]).status == 0
    assert (asked["design"], asked["structure"], asked["auto"]) == ("voice", "lattice", auto)
    assert asked.get("microphone", False) == (output == VIRTUAL)
    assert asked["output"] == (None if output == VIRTUAL else output)
    assert (asked["keep"], asked["content"]) == ((["1000"], "music") if auto else (None, None))
