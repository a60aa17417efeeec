"""What the server keeps over a restart, and what it does when it cannot."""

import shutil
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rtfilter.app.history import id_of

STORED = Path(__file__).parent / "stored"


def test_format_1_opens_whole(start_app, take, state):
    state.mkdir(parents=True)
    shutil.copy(STORED / "edits-1.json", state / f"edits-{id_of(take)}.json")
    shutil.copy(STORED / "design-1.json", state / f"design-{id_of(take.parent)}.json")
    app = start_app("take.wav")
    assert (
        app.get(app.file).json["command"].endswith("--keep 100 --limit 50=0 --add 1320@0:02-0:04")
    )
    assert "--limit 50=12" in app.edit("switch", text="50", on=True).json["command"]
    assert app.get("live").json["command"].endswith("--structure cascade --data-bits 24")
    assert (
        "live rumble --auto"
        in [app.send("POST", "live/design/undo").json for _ in "ab"][1]["command"]
    )


def test_a_dropped_file_gets_its_edits_back_and_only_its_owner_can_read_them(
    start_app, take, state
):
    app = start_app()
    file = f"files/{app.drop('a.wav', take.read_bytes()).json['id']}"
    app.edit("mark", file, kind="keep", text="100")
    app.close()
    app = start_app()
    for content, flags in (take.read_bytes(), " --keep 100"), (take.read_bytes()[:9000], ""):
        file = f"files/{app.drop('a.wav', content).json['id']}"
        assert app.get(file).json["command"] == f"rtfilter clean a.wav{flags}"
    if sys.platform != "win32":
        assert [stat.S_IMODE(x.stat().st_mode) for x in (state, *state.iterdir())] == [0o700, 0o600]


@pytest.mark.parametrize("text", ['{"format": 2}', '{"format": 1, "past": [', "[]"])
def test_a_file_that_cannot_be_read_is_named_and_left(start_app, take, state, text):
    state.mkdir(parents=True)
    (saved := state / f"edits-{id_of(take)}.json").write_text(text)
    answer = start_app("take.wav").edit("mark", kind="keep", text="100").json
    assert answer["command"].endswith("--keep 100")
    assert saved.name in answer["history"]["unsaved"]
    assert saved.read_text() == text


def test_a_failure_to_save_shows_while_it_lasts(start_app, take, state):
    app = start_app("take.wav")
    app.get(app.file)
    state.parent.write_text("in the way")
    assert "not being saved" in app.edit("content", text="music").json["history"]["unsaved"]
    state.parent.unlink()
    assert app.edit("undo").json["history"] == {"undo": False, "redo": True, "unsaved": None}


def test_a_folder_export_refuses_only_the_file_whose_edits_cannot_be_read(start_app, take, state):
    other = shutil.copy(take, take.with_name("other.wav"))
    state.mkdir(parents=True)
    (saved := state / f"edits-{id_of(other)}.json").write_text("{")
    app = start_app(".")
    assert "other" not in app.get(f"{app.file}/export", folder="true").json["command"]
    failures = {x["source"]: x["failure"] for x in app.export(folder=True).json["results"]}
    assert saved.name in failures["other.wav"]
    assert [x.name for x in Path().glob("*.clean.wav")] == ["take.clean.wav"]


@pytest.mark.parametrize("name", ["take.wav", "take.flac"])
def test_edits_outside_a_shortened_file_are_named_and_return_with_its_audio(start_app, take, name):
    samples, rate = soundfile.read(take)
    soundfile.write(name, samples, rate)
    app = start_app(name)
    for kind, text in ("add", "1320@4-5"), ("add", "700"), ("keep", "100"), ("keep", "200@3-4"):
        app.edit("mark", kind=kind, text=text)
    app.edit("learn", text="3-4")
    app.edit("amount", text="1320@2-4", db=6)
    whole = app.edit("content", text="music").json["command"]
    app.close()
    soundfile.write(name, np.zeros(rate), rate)
    app = start_app(name)
    state = app.settled()
    assert state["command"] == f"rtfilter clean {name} --content music --keep 100 --add 700"
    named = sorted(note.split()[0] for note in state["notes"] if "outside this audio" in note)
    assert named == ["Learning", "Protecting", "Removing", "The"]
    assert app.export().json["results"][0]["failure"] is None
    assert "after the audio ends" in app.edit("mark", kind="add", text="900@4-5").json["error"]
    assert len(app.edit("learn").json["notes"]) == len(state["notes"]) - 1
    app.edit("undo")
    soundfile.write(name, samples, rate)
    assert app.get(app.file).json["command"] == whole
