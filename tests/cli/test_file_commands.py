"""`clean`, `detect` and `apply` on one file."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtfilter as rt

RATE = 8000
TIME = np.arange(6 * RATE) / RATE
HISS = np.random.default_rng(1).normal(0, 0.003, (len(TIME), 2))
WHISTLE = 0.05 * np.sin(2 * np.pi * 1234.5 * TIME)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("noisy.wav", HISS + np.c_[WHISTLE, 0 * WHISTLE], RATE, "PCM_24")
    return tmp_path


def samples(path):
    return soundfile.read(path)[0]


def level(audio):
    return 20 * np.log10(abs(np.mean(audio * np.exp(2j * np.pi * 1234.5 * TIME))))


def test_clean_says_what_it_found_and_did(cli):
    run = cli("clean", "noisy.wav", "--removed", "removed.wav")
    assert run.status == 0
    for expected in ("Cleaned 1 source", "Whistle at 123", "channel 1", "noisy.clean.wav"):
        assert expected in run.out
    before, after = samples("noisy.wav"), samples("noisy.clean.wav")
    assert soundfile.info("noisy.clean.wav").subtype == "PCM_24"
    assert level(after[:, 0]) < level(before[:, 0]) - 40
    assert np.array_equal(after[:, 1], before[:, 1])
    assert np.array_equal(after + samples("removed.wav"), before)


def test_the_reported_fall_is_the_outputs(cli):
    result = cli("clean", "noisy.wav", "--method=notch", "--reduction=12dB", "--json").json
    measured = level(samples("noisy.wav")[:, 0]) - level(samples(result["output"])[:, 0])
    assert result["tones"][0]["fall"] == pytest.approx(measured, abs=0.5)
    assert measured == pytest.approx(12, abs=0.5)


def test_the_commands_share_their_json_keys(cli):
    found = cli("detect", "noisy.wav", "--json").json
    cleaned = cli("clean", "noisy.wav", "--method", "notch", "--json").json
    applied = cli("apply", "bypass", "noisy.wav", "--json").json
    (tone,) = found["tones"]
    assert list(tone) == [field.name for field in dataclasses.fields(rt.Tone)]
    assert (tone["frequency"], tone["channels"]) == (pytest.approx(1234.5, abs=0.1), [0])
    assert tone.items() < cleaned["tones"][0].items()
    assert found.keys() - applied.keys() == {
        *("tones", "doubtful", "obstacle", "sources", "doubtful_sources", "empty_regions"),
        *("programme_level", "noise"),
    }
    assert applied.keys() - cleaned.keys() == {"structures"}
    assert (applied["frames"], applied["output"]) == (len(TIME), "noisy.filtered.wav")
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join((docs / name).read_text(encoding="utf-8") for name in ("files.md", "api.md"))
    assert not [
        key
        for key in [*cleaned, *applied, *cleaned["tones"][0], *cleaned["sources"][0]]
        if f"`{key}`" not in manual
    ]


def test_a_lossy_file_from_which_nothing_is_taken_is_copied(cli):
    soundfile.write("noisy.ogg", samples("noisy.wav"), RATE)
    assert "left alone, as you asked" in cli("clean", "noisy.ogg", "--limit", "1234.5=0").out
    assert Path("noisy.clean.ogg").read_bytes() == Path("noisy.ogg").read_bytes()


@pytest.mark.parametrize("option", [["--keep", "1234.5Hz"], ["--range", "20", "1k"]])
def test_a_protected_tone_stays(cli, option):
    assert cli("clean", "noisy.wav", *option, "--json").json["tones"] == []
    assert np.array_equal(samples("noisy.clean.wav"), samples("noisy.wav"))


@pytest.mark.parametrize("method", ["track", "notch"])
def test_a_saved_design_removes_the_tone_too(cli, method):
    run = cli(
        "clean", "noisy.wav", "--tone", "1.2345k", "--method", method, "--save-design", "d.toml"
    )
    assert ("holds the notches" in run.err) == (method == "track")
    assert cli("apply", "d.toml", "noisy.wav", "-o", "again.wav").status == 0
    assert level(samples("again.wav")[:, 0]) < level(samples("noisy.wav")[:, 0]) - 25


def test_a_named_tone_that_is_not_there_is_said_to_be_unseen(cli):
    assert "not seen" in cli("clean", "noisy.wav", "--tone", "3k", "--method", "notch", "-v").out


@pytest.mark.parametrize("content", [HISS, np.zeros(3 * RATE)], ids=["hiss", "silent"])
def test_an_unseen_tone_is_neither_found_nor_backed_off_from(cli, content):
    soundfile.write("in.wav", content, RATE)
    text = cli("clean", "in.wav", "--tone", 60).out
    assert "Found no tone at 60.00 Hz" in text
    assert "rtfilter detect" in text
    assert "programme" not in text


def test_short_audio_is_given_a_remedy_that_works(cli):
    soundfile.write("in.wav", WHISTLE[:2400], RATE)
    assert "--tone HZ" in cli("detect", "in.wav").out
    assert "in.wav: too short to judge" in cli("detect", ".", "-j", 1).out
    assert "as named" in cli("clean", "in.wav", "--method", "notch", "--tone", 1234.5).out
    assert samples("in.clean.wav").std() < WHISTLE.std() / 10
    assert "too short to judge" in cli("compare", "in.wav", "--method", "notch").err


def test_plot_and_report(cli):
    assert cli("detect", "noisy.wav", "--plot", "tones.png").status == 0
    assert Path("tones.png").read_bytes().startswith(b"\x89PNG")
    assert cli("clean", "noisy.wav", "--report", "report.html").status == 0
    assert "1234.50 Hz" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["quiet.mp3", "quiet.ogg"])
def test_an_unchanged_lossy_file_is_copied(cli, name):
    soundfile.write(name, HISS, RATE)
    for command in (["clean"], ["apply", "bypass"]):
        result = cli(*command, name, "--json").json
        assert (result["copied"], result["warnings"]) == (True, [])
        assert Path(result["output"]).read_bytes() == Path(name).read_bytes()
    assert "Re-encoded" in cli("apply", "hum50", name, "--force").err


@pytest.mark.parametrize("content", [np.zeros(3 * RATE), WHISTLE[:100]], ids=["silent", "short"])
def test_audio_that_cannot_be_judged_passes_through(cli, content):
    soundfile.write("in.wav", content, RATE)
    run = cli("clean", "in.wav")
    assert cli("detect", "in.wav", "--json").json["obstacle"] in run.out
    assert np.array_equal(samples("in.clean.wav"), samples("in.wav"))


@pytest.mark.parametrize("command", [["clean", "--method=notch"], ["apply", "hum50"]])
def test_samples_that_are_not_finite_become_silence(cli, command):
    broken = WHISTLE.copy()
    broken[[5, 6, 40_000]] = np.nan, np.inf, -np.inf
    soundfile.write("nan.wav", broken, RATE, "FLOAT")
    soundfile.write("zero.wav", np.nan_to_num(broken, posinf=0, neginf=0), RATE, "FLOAT")
    assert "3 samples are NaN or infinite" in cli(*command, "nan.wav", "-o", "a.wav").err
    cli(*command, "zero.wav", "-o", "b.wav")
    assert np.array_equal(samples("a.wav"), samples("b.wav"))


def test_apply_matches_scipy(cli):
    result = cli("apply", "hum60", "noisy.wav", "--subtype=double", "--structure=Cascade", "--json")
    (notches,) = rt.load_design("hum60", RATE)
    expected = signal.sosfilt(notches.sos, samples("noisy.wav"), axis=0)
    np.testing.assert_allclose(samples(result.json["output"]), expected, atol=1e-9)


def test_clipping_is_counted_and_the_offered_headroom_is_just_enough(cli):
    soundfile.write("loud.wav", 30 * WHISTLE, RATE, "FLOAT")
    command = "apply", "bypass", "loud.wav", "-o", "out.wav", "--subtype=16", "--no-dither", "-f"
    run = cli(*command, "--json")
    assert run.json["clipped"] == pytest.approx(np.sum(abs(30 * WHISTLE) > 1), abs=2)
    np.testing.assert_allclose(samples("out.wav"), np.clip(30 * WHISTLE, -1, 1), atol=2**-15)
    assert "--headroom 3.6 " in run.err
    assert cli(*command, "--headroom", 3.6).err == ""
    assert "clipped" in cli(*command, "--headroom", 3.5).err


@pytest.mark.parametrize(
    ("arguments", "status", "reason"),
    [
        ("clean missing.wav", 1, "no such file"),
        ("clean nowhere/missing.wav", 1, "no such file"),
        ("clean empty.wav", 1, "empty"),
        ("detect text.wav", 1, "not audio"),
        ("clean noisy.wav -o noisy.wav --force", 1, "same file as the input"),
        ("clean noisy.wav -o link.wav --force", 1, "same file as the input"),
        ("clean noisy.wav -o link.wav --skip-existing", 1, "same file as the input"),
        ("clean noisy.wav --removed link.wav --force", 1, "same file as the input"),
        ("clean noisy.wav -o text.wav", 1, "--force"),
        ("clean noisy.wav --removed text.wav", 1, "--force"),
        ("clean noisy.wav --report r.txt", 2, "End the name in .html"),
        ("clean noisy.wav --save-design d.sox", 2, "must end in .toml"),
        ("clean noisy.wav -o no/out.wav", 1, "no folder"),
        ("clean noisy.wav -o a.wav --removed ./a.wav", 2, "both write"),
        ("clean noisy.wav -o - --json", 2, "both write"),
        ("clean noisy.wav -o out.xyz", 2, "which format"),
        ("clean noisy.wav -o out.flac --subtype float", 2, "FLAC cannot hold FLOAT"),
        ("clean noisy.wav --tone 5k", 1, "5000 Hz"),
        ("clean noisy.wav --tone loud", 2, "--tone"),
        ("clean noisy.wav --method trak", 2, "track"),
        ("clean noisy.wav --headroom -3", 2, "headroom"),
        ("clean noisy.wav text.wav --removed a.wav", 2, "one input"),
        ("clean noisy.wav text.wav -o out.wav", 2, "need a folder"),
        ("clean -", 2, "-o"),
        ("clean noisy.wav out.wav", 2, "put -o before it"),
        ("apply hum50 noisy.wav out.wav", 2, "put -o before it"),
        ("apply noisy.wav hum50", 2, "apply DESIGN IN"),
        ("compare hum50 noisy.wav", 2, "compare IN DESIGN"),
        ("play hum50 noisy.wav", 2, "play IN DESIGN"),
        ("clean noisy.wav -o o.wav --tone 50 100", 2, "--tone 50 --tone 100"),
        ("clean noisy.wav -o o.wav --tone 50,100", 2, "--tone 50 --tone 100"),
        ("clean noisy.wav --keep 50,100,150", 2, "--keep 50 --keep 100"),
        ("synth -o o.wav --tone 50 100", 2, "--tone 50 --tone 100"),
        ("apply hum55 noisy.wav", None, "hum50"),
        ("apply hum50 noisy.wav --structure linear-phase", None, "linear-phase"),
        ("detect noisy.wav --plot a.txt", 2, ".png"),
    ],
)
def test_refusals_say_why_and_touch_nothing(
    cli, folder, monkeypatch, symlink, arguments, status, reason
):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    Path("empty.wav").touch()
    Path("text.wav").write_text("hello")
    if "link.wav" in arguments:
        symlink("noisy.wav", "link.wav")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    run = cli(*arguments.split())
    assert run.status in ([status] if status else [1, 2])
    assert reason in run.err
    assert run.out == ""
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_earlier_output_is_left_out_only_when_outputs_go_beside_inputs(cli):
    shutil.copy("noisy.wav", "old.filtered.wav")
    assert cli("apply", "bypass", ".", "-o", "out", "-j", 1, "--json").json["done"] == 2
    assert cli("apply", "bypass", ".", "-j", 1, "--json").json["done"] == 1


def test_process_files_writes_one_file_to_a_file():
    (result,) = rt.process_files("noisy.wav", "out.flac", design="bypass")
    assert np.array_equal(samples(result["output"]), samples("noisy.wav"))
    (again,) = rt.process_files("noisy.wav", "out.flac", design="bypass")
    assert "force=True" in again["error"]
    with pytest.raises(ValueError, match="a list need a folder"):
        rt.process_files(["noisy.wav"], "other.wav", design="bypass")


def test_stored_coefficients_at_another_rate_are_given_a_remedy(cli):
    rt.save_design("d.toml", rt.load_design("hum50", RATE))
    assert "save them again from audio" in cli("design", "d.toml", "--rate", "48k").err


@pytest.mark.parametrize("name", ["e.conf", "e.sox", "e.ffmpeg"])
def test_an_export_is_said_to_be_unreadable(cli, name):
    assert cli("design", "hum50", "-o", name).status == 0
    assert "for export only" in cli("inspect", name).err


def test_a_fixed_fir_order_says_how_wide_it_cuts(cli):
    options = "--tone", 50, "--method", "fir", "--order", 10, "--save-design", "d.toml", "--json"
    action = cli("clean", "noisy.wav", *options).json["action"]
    edge = float(action.split("cuts from 0 to ")[1].split()[0].replace(",", ""))
    (fir,) = rt.load_design("d.toml", RATE)
    inside, at_edge = 20 * np.log10(abs(fir.response([0.7 * edge, edge])))
    assert inside < -1 < at_edge
