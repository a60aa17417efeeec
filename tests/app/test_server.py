"""The server without a browser: who may ask, what may be read and written, and how it ends."""

import errno
import json
import re
import shlex
import shutil
import sys
import tempfile
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtfilter as rt
from benchmarks.app_driver import running_app
from rtfilter.app import answers, spectrogram
from rtfilter.app.clean_routes import CleanRoutes
from rtfilter.app.history import id_of
from rtfilter.app.live.routes import LiveRoutes
from rtfilter.io.audio.writer import AudioWriter


def run_shown(cli, command):
    words = shlex.split(command, posix=sys.platform != "win32")
    assert cli(*(word.strip('"') for word in words[1:])).status == 0


def test_the_command_prints_its_address_first_and_tidies_up(take, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    with running_app(take, environment={"TMPDIR": str(temporary)}) as (address, process):
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[0-9a-f]{32}/", address)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for path, kind in [("", "text/html"), ("app/web/main.js", "text/javascript")]:
            with direct.open(address + path) as answer:
                assert answer.headers.get_content_type() == kind
        assert list(temporary.iterdir())
        process.terminate()
        assert "Traceback" not in process.communicate()[1]
    if sys.platform != "win32":  # where terminate() gives a process no say
        assert process.returncode == 0
        assert not list(temporary.iterdir())


def test_what_cannot_be_opened_is_refused_in_one_line(cli, start_app, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.wav").write_text("not audio")
    for words, cause in [
        (["absent.wav"], "no such file"),
        (["empty"], "no audio files"),
        (["text.wav"], "text.wav"),
        (["--port", start_app().port], "Cannot listen"),
    ]:
        run = cli("app", "--no-open", *words)
        assert (run.status, run.out, run.err.count("\n")) == (1, "", 1)
        assert cause in run.err


def test_every_route_needs_the_token_the_host_and_the_origin(start_app, take):
    app = start_app(take)
    files = app.server.library
    routes = CleanRoutes(files, lambda: False).routes() + LiveRoutes(files, bool).routes()
    asks = [
        (min(x.methods), "api" + x.path.format(id=files.entries[0].id, action="undo"))
        for x in routes
    ]
    socket = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    for method, path in [
        *asks,
        ("GET", "api/status"),
        ("GET", ""),
        ("GET", "app/web/main.js"),
        ("GET", "unknown"),
    ]:
        for root, headers in [
            ("/", {}),
            ("/", socket),
            (f"/{'0' * 32}/", {}),
            (app.root, {"Host": f"example.invalid:{app.port}"}),
            (app.root, {"Origin": "http://example.invalid"}),
            (app.root, {"Origin": "null"}),
        ]:
            answer = app.raw(method, root + path, headers=headers)
            assert answer.status == 403
            assert app.root.strip("/").encode() not in answer.body
    assert (
        app.raw("GET", app.root, headers={"Origin": f"http://127.0.0.1:{app.port}"}).status == 200
    )


def test_only_given_and_dropped_files_can_be_read(start_app, take, tmp_path):
    other = shutil.copy(take, tmp_path / "other.wav")
    app = start_app(take)
    for path in (
        "api/files/other.wav",
        f"api/files/{id_of(other)}",
        "app/web/..%2Fserver.py",
        "app/web/app.html",
    ):
        assert app.raw("GET", app.root + path).status == 404
    dropped = app.drop("../../up.wav", take.read_bytes()).json
    assert app.server.library.entry(dropped["id"]).path.parents[1] == app.server.library.scratch
    assert app.get(f"files/{dropped['id']}").json["frames"] == soundfile.info(take).frames


def test_a_refused_upload_leaves_nothing(start_app, take, monkeypatch):
    app = start_app()
    error = app.drop("broken.wav", b"RIFF" + bytes(100)).json["error"]
    assert "broken.wav" in error
    assert tempfile.gettempdir() not in error
    monkeypatch.setattr(answers, "MOST_UPLOAD_BYTES", 1000)
    assert "may hold" in app.drop("long.wav", take.read_bytes()[:2000]).json["error"]
    assert not list(app.server.library.scratch.iterdir())


def test_export_spares_inputs_and_asks_before_replacing(start_app, take, cli):
    app, before, result = start_app("take.wav"), take.read_bytes(), Path("take.clean.wav")
    for name in ("take.wav", "../up.wav", "take.unknown"):
        assert app.export(name=name, replace=True).status in (400, 422)
    result.write_text("mine")
    assert (app.export().status, result.read_text()) == (409, "mine")
    assert app.export(replace=True).json["results"][0]["failure"] is None
    exported = result.read_bytes()
    result.unlink()
    run_shown(cli, app.settled()["command"])
    assert exported == result.read_bytes()
    assert take.read_bytes() == before


def test_a_full_disk_is_named_and_costs_no_edit(start_app, take, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    app = start_app(take)
    app.edit("mark", kind="keep", text="100")
    monkeypatch.setattr(AudioWriter, "write", fail)
    failure = app.export().json["results"][0]["failure"]
    assert "space" in failure
    assert "has a fault" not in failure
    assert list(tmp_path.iterdir()) == [take]
    assert app.settled()["command"].endswith("--keep 100")


@pytest.mark.parametrize("shared", [False, True])
def test_a_folder_is_exported_as_its_commands_would(start_app, take, cli, shared):
    Path("tapes").mkdir()
    for name in ("a.wav", "b c.wav"):
        shutil.copy(take, Path("tapes", name))
    app = start_app("tapes")
    for entry, hz in zip(app.server.library.entries, ("100", "150"), strict=False):
        app.edit("mark", f"files/{entry.id}", kind="keep", text=hz)
    app.close()
    app = start_app("tapes")  # in which the second is never opened
    commands = app.get(f"{app.file}/export", folder="true", shared=str(shared).lower()).json[
        "command"
    ]
    app.export(folder=True, shared=shared)
    exported = {path: path.read_bytes() for path in sorted(Path("tapes").glob("*.clean.wav"))}
    kept = [np.abs(np.fft.rfft(soundfile.read(x)[0][:, 0]))[[600, 900]] > 100 for x in exported]
    assert np.array(kept).tolist() == [[True, False], [shared, not shared]]
    for path in exported:
        path.unlink()
    for command in commands.splitlines():
        run_shown(cli, command)
    assert exported == {path: path.read_bytes() for path in exported}


def test_bad_edits_change_nothing(start_app, take):
    app = start_app("take.wav")
    app.edit("mark", kind="keep", text="900-1100")
    for action, values in [
        ("mark", {"kind": "add", "text": "9k"}),
        ("mark", {"kind": "add", "text": "1k"}),
        ("mark", {"kind": "content", "text": "1k"}),
        ("amount", {"text": "50", "db": -3}),
        ("content", {"text": "x"}),
        ("learn", {"text": "9-10"}),
    ]:
        assert app.edit(action, **values).status in (400, 422)
    assert app.edit("undo").json["command"] == "rtfilter clean take.wav"


def test_pieces_searched_in_any_order_sound_as_clean_does(start_app, monkeypatch):
    """A compressed file of three pieces, edited while it is searched."""
    rate = 4000
    t = np.arange(75 * rate) / rate
    tones = 0.1 * np.sin(2 * np.pi * 60 * t) + 0.05 * np.sin(2 * np.pi * 880 * t) * (
        abs(t - 58) < 2
    )
    soundfile.write("long.flac", tones + np.random.default_rng(2).normal(0, 0.01, len(t)), rate)
    app = start_app("long.flac")
    app.send("PUT", f"{app.file}/focus", time=70)
    app.edit("amount", text="60", db=12)
    app.edit("mark", kind="add", text="880@55-61")
    listed = {x["name"]: x["detail"] for x in app.settled()["sources"] if not x["doubtful"]}
    assert listed.pop("Mains hum").startswith("Throughout")
    assert [detail[:8] for detail in listed.values()] == ["From 0:5"]
    for way in ("undo", "redo"):
        app.edit(way)
        app.settled()

    def removed(**solo):
        asks = ({"first": x, "frames": 3 * rate, **solo} for x in range(0, len(t), 3 * rate))
        return np.concatenate([app.get(f"{app.file}/sound", **x).array("<f4")[1, 0] for x in asks])

    samples = soundfile.read("long.flac")[0]
    toneless, denoised = (
        rt.clean(samples, rate, add="880@55-61", limit={"60": 12}, denoise=x) for x in (False, True)
    )
    assert np.std(toneless - denoised) > 1e-4
    assert np.abs(samples - removed() - toneless).max() < 1e-6
    assert np.abs(toneless - removed(solo=0) - denoised).max() < 1e-6
    app.edit("denoise", on=True)
    assert np.abs(samples - removed() - denoised).max() < 1e-6
    monkeypatch.delattr("rtfilter.tones.cleaning.examine")  # the export does not search again
    assert app.export().json["results"][0]["failure"] is None
    assert np.abs(soundfile.read("long.clean.flac")[0] - denoised).max() < 2**-15


def test_a_long_view_loses_its_noise_and_a_draft_is_nearly_exact(start_app):
    rate = 4000
    hiss = np.random.default_rng(3).normal(0, 0.02, 70 * rate)
    soundfile.write("hiss.wav", hiss, rate)
    app = start_app("hiss.wav")
    app.edit("denoise", on=True)
    app.settled()

    def ask(what, kind, **query):
        answer = app.get(f"{app.file}/{what}", **query)
        return answer.array(kind), json.loads(answer.headers["x-about"])

    for first in (100, 5001, 40 * rate + 7):
        app.edit("denoise-limit", db=6 + first % 7)  # so that no chunk is held
        (draft, about), (exact, _), (again, later) = (
            ask("sound", "<f4", first=first, frames=rate, soon=x) for x in ("true", "", "true")
        )
        assert (about["draft"], later["draft"], np.array_equal(exact, again)) == (True, False, True)
        assert np.std(draft[1] - exact[1]) < 0.05 * np.std(exact[1])

    app.edit("denoise-limit", db=12)
    view = {"start": 0, "end": 70, "low": 20, "high": 2000, "width": 200, "height": 50}
    before, _ = ask("picture", "u1", version="original", fine="true", **view)
    _, quick = ask("picture", "u1", version="cleaned", **view)
    after, fine = ask("picture", "u1", version="cleaned", fine="true", **view)
    assert (quick["partial"], quick["best"], fine["partial"]) == (True, False, False)
    fall = spectrogram.STEP_DB * (before.mean(axis=0) - after.mean(axis=0))
    np.testing.assert_allclose(fall, 12, atol=2)
