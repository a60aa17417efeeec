"""The live, play and devices commands and their display, on a stand-in sound card."""

import io
import sys
import threading

import numpy as np
import pytest
import soundfile as sf
from rich.console import Console

import rtfilter as rt
from benchmarks.sound_servers import wait_until
from rtfilter.io.atomic import check_output
from rtfilter.live.automatic import Automatic
from rtfilter.live.display import Panel, press
from rtfilter.tones.live.steering import Notch, Steering

SOUND = 0.25 * np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000)


@pytest.fixture
def live(cli, card):
    card.free_running = True
    return lambda *arguments: cli("live", "--duration", 0.02, *arguments)


def test_devices_lists_each_with_its_number(cli, card):
    rows = [line.split() for line in cli("devices").out.splitlines()]
    assert rows[1] == ["0", "Built-in", "Microphone", "ALSA", "1", "0", "8000", "input"]
    listed = cli("devices", "--json").json["devices"]
    assert [each["name"] for each in listed] == [each["name"] for each in card.devices]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", ("Built-in Microphone", "Built-in Speakers", 8000, 1)),
        ("--input 2 --output 2", ("USB Headset", "USB Headset", 44100, 2)),
        ("--input HEADS", ("USB Headset", "Built-in Speakers", 16000, 2)),
        ("--input oss", ("USB Headset", "USB Headset", 48000, 2)),
        ("--input interf --output none --channels 5", ("USB Interface", None, 96000, 5)),
        ("hum60 --rate 16k", ("Built-in Microphone", "Built-in Speakers", 16000, 1)),
    ],
)
def test_devices_and_a_common_rate_are_chosen(live, arguments, expected):
    run = live(*arguments.split(), "--json")
    assert tuple(run.json[key] for key in ("input", "output", "rate", "channels")) == expected
    assert run.json["frames"] == round(0.02 * run.json["rate"])
    assert run.err.count("feedback") == (expected[1] == "Built-in Speakers")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--input usb", 2, "2 USB Headset; 3 USB Interface"),
        ("--input nothing", 1, "There are: 0 Built-in Microphone"),
        ("--output 0", 1, "No output device matches"),
        ("--input interface", 1, "USB Interface (input) takes 96000 Hz"),
        ("--content opera", 2, "speech"),
        ("--sensitivity 0", 2, "sensitivity"),
        ("--rate 44100", 1, "cannot run at 44100 Hz"),
        ("--channels 2", 1, "not 2"),
        ("--method notch", 2, "Add --auto"),
        ("--auto --method notch --structure linear-phase", 1, "linear-phase"),
        ("--duration -1", 2, "duration"),
        ("--record - --json", 2, "standard output"),
        ("--record take.txt", 2, ".txt"),
        ("hum55", 1, "hum50"),
    ],
)
def test_bad_requests_are_explained_before_a_device_starts(live, card, arguments, status, words):
    run = live(*arguments.split())
    assert (run.status, run.out) == (status, "")
    assert words in run.err
    assert not card.active


def test_a_recording_replaces_a_file_only_with_force(live, tmp_path):
    take = tmp_path / "take.wav"
    take.write_text("precious")
    assert live("--record", take).status == 1
    assert take.read_text() == "precious"
    assert f"Recorded to {take}" in live("--record", take, "--force").out
    assert sf.info(take).frames == 160


def test_a_recording_never_replaces_a_file_that_the_design_reads(live, tmp_path):
    sf.write(response := tmp_path / "ir.wav", [0.5, 0.25], 8000)
    (tmp_path / "d.toml").write_text(
        'format = 1\n[[filter]]\ntype = "coefficients"\nfile = "ir.wav"'
    )
    assert "same file" in live(tmp_path / "d.toml", "--record", response, "--force").err


def test_of_two_recordings_to_one_file_the_later_fails(live, card, tmp_path, monkeypatch):
    def check_and_be_overtaken(file, **options):
        take.unlink(missing_ok=True)
        check_output(file, **options)
        take.write_text("the other run's")

    take = tmp_path / "take.wav"
    monkeypatch.setattr("rtfilter.live.recorder.check_output", check_and_be_overtaken)
    assert "already exists" in live("--record", take).err
    assert take.read_text() == "the other run's"


def test_recording_needs_no_output_device(live, card, tmp_path):
    del card.devices[1:]
    assert live("--record", tmp_path / "take.wav", "--json").json["output"] is None
    assert "no output device" in live().err


def test_play_resamples_and_never_records_over_its_input(cli, card, tmp_path):
    card.free_running = True
    clip, take = tmp_path / "clip.wav", tmp_path / "take.wav"
    sf.write(clip, 0.25 * np.sin(2 * np.pi * 1000 * np.arange(3000) / 12000), 12000)
    assert "same file" in cli("play", clip, "--record", clip, "--force").err
    run = cli("play", clip, "--record", take, "--json")
    assert (run.json["rate"], run.json["frames"]) == (8000, 2000)
    assert "feedback" not in run.err
    np.testing.assert_allclose(sf.read(take)[0][400:1600], SOUND[400:1600], atol=1e-3)


def test_play_runs_a_design_in_integers(cli, card, live, tmp_path):
    card.free_running = True
    sf.write(tmp_path / "clip.wav", SOUND, 8000)
    options = "--structure", "parallel", "--data-bits", 8, "--bits", 16
    rt.save_design(tmp_path / "low.toml", rt.design.from_cutoff("lowpass", 1500, 8000, order=4))
    files = tmp_path / "low.toml", tmp_path / "clip.wav"
    cli("play", *files[::-1], *options, "--record", tmp_path / "take.wav")
    cli("apply", *files, *options, "-o", tmp_path / "applied.wav")
    played, applied = (
        sf.read(tmp_path / name)[0][2000:6000] for name in ("take.wav", "applied.wav")
    )
    assert np.array_equal(played, applied) and set(played * 128 % 1) == {0} and played.max() > 0.2
    assert live(files[0], *options, "--json").json["structures"] == ["parallel"]
    assert "applies to a design" in live("--auto", "--data-bits", 8).err


@pytest.mark.parametrize("command", ["devices", "live"])
def test_without_portaudio_the_package_is_named(cli, monkeypatch, tmp_path, command):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/no-server")
    monkeypatch.delitem(sys.modules, "sounddevice", raising=False)
    run = cli(command)
    assert run.status == 1
    assert "libportaudio2" in run.err
    sf.write(tmp_path / "clip.wav", SOUND, 8000)
    assert cli("apply", "hum50", tmp_path / "clip.wav", "-o", tmp_path / "out.wav").status == 0


def drawn(stream, width=80, height=24, **options):
    console = Console(file=io.StringIO(), width=width, height=height, color_system=None)
    console.print(Panel(stream, **options).draw(width, height))
    return console.file.getvalue().splitlines()


def test_the_display_shows_levels_spectrum_and_faults(opened, card):
    with opened(rt.Filter.from_taps([0.1], 8000), auto=True) as stream:
        card.exchange(np.ones(1000))
        card.exchange(SOUND[:256], flags=4)
        card.exchange(SOUND)
        lines = drawn(stream)
    assert lines[1].endswith("-12 dB") and lines[2].endswith("-32 dB")
    axis = next(line for line in lines if line.startswith("  Hz"))
    assert abs(lines[lines.index(axis) - 3].index("█") - axis.index("1k")) <= 1
    assert "latency 10.0 ms" in lines[-2]
    assert "dropouts 2   clipped 1000 in, 0 out" in lines[-2]


def test_the_display_fits_any_terminal(opened, card):
    with opened("hum50", auto=True) as stream:
        card.exchange(SOUND)
        for width, height in (200, 60), (80, 12), (30, 8), (5, 8):
            lines = drawn(stream, width, height, plain=True)
            assert len(lines) < height
            assert all(len(line) <= width and line.isascii() for line in lines)


def test_keys_toggle_the_monitor_and_pass_over_structures_that_cannot_run(opened, card):
    with opened("hum50", structure="cascade") as stream:
        heard = [press(stream, key) or stream.monitor for key in "bbrbrrx"]
        assert " ".join(heard) == "bypass filtered removed bypass removed filtered filtered"
        press(stream, "s")
        wait_until(lambda: stream.summary()["structures"] == ["parallel"], "the next structure")


def test_no_key_puts_the_removed_sound_in_a_recording(opened, tmp_path):
    with opened(record=tmp_path / "take.wav") as stream:
        assert [press(stream, key) or stream.monitor for key in "rb"] == ["filtered", "bypass"]


def test_a_structure_that_is_compiling_holds_up_neither_a_reload_nor_the_end(
    opened, card, tmp_path, caplog, monkeypatch
):
    file, compiled = tmp_path / "notch.toml", threading.Event()
    text = 'format = 1\n[[filter]]\ntype = "notch"\nfrequency = {}\n'
    file.write_text(text.format(500))
    caplog.set_level("INFO")
    monkeypatch.setattr("rtfilter.live.notices._SLOW_SECONDS", 0.05)
    try:
        with opened(file, structure="cascade") as stream:
            prepare = stream.rig.design.prepare

            def slowly(filters, how):
                assert how.structure == "cascade" or compiled.wait(600)
                return prepare(filters, how)

            stream.rig.design.prepare = slowly
            press(stream, "s")
            wait_until(lambda: "Compiling the structure" in caplog.text, "the notice")
            file.write_text(text.format(1200))
            wait_until(lambda: stream.summary()["reloads"], "the reload")
        assert stream.rig.duties.is_running("structure")
    finally:
        compiled.set()


@pytest.mark.parametrize("command", ["live", "play", "mic"])
def test_the_steering_options_reach_the_cleaner(cli, card, monkeypatch, tmp_path, command):
    def automatic(path, method, filters, steering):
        seen.append(steering)
        raise rt.Error("Far enough.")

    seen = []
    monkeypatch.setattr("rtfilter.live.automatic.Automatic", automatic)
    sf.write(tmp_path / "clip.wav", SOUND, 8000)
    start = [command, *[tmp_path / "clip.wav"] * (command == "play"), "--output", "speakers"]
    cli(*start, "--content", "music", "--add", "1k", "--keep", "400-500", "--sensitivity", 2)
    cli(*start, "--tone", "50", "--tone", "1.2k")
    assert seen == [
        Steering(content="music", add=["1000"], keep=["400-500"], sensitivity=2),
        Steering(content="speech" if command == "mic" else "auto", tones=[50, 1200]),
    ]


def test_a_hurried_stream_passes_sound_before_its_cleaning_is_ready(card, monkeypatch):
    def slow_to_compile(*arguments, **options):
        assert compiled.wait(600)
        return Automatic(*arguments, **options)

    compiled = threading.Event()
    monkeypatch.setattr("rtfilter.live.automatic.Automatic", slow_to_compile)
    hum = 0.1 * np.sin(2 * np.pi * 50 * np.arange(8000) / 8000)
    stream = rt.LiveStream(auto=True)
    stream.hurried = True
    with stream:
        assert card.exchange(hum)[-800:].std() == pytest.approx(hum.std(), rel=0.01)
        compiled.set()
        wait_until(lambda: card.exchange(hum)[-800:].std() < hum.std() / 10, "the hum to go")


def test_exact_zeros_bring_one_warning_and_faint_noise_none(opened, card, caplog):
    with opened() as stream:
        card.exchange(np.resize([0, 0, 0, 2.0**-23], 4 * 8000))
        assert not stream.summary()["input_is_zeros"]
        card.exchange(np.zeros(4 * 8000))
        wait_until(lambda: "exact zeros" in caplog.text, "the warning")
        assert any("exact zeros" in line for line in drawn(stream))
        card.exchange(SOUND)
        assert not stream.summary()["input_is_zeros"]
        card.exchange(np.zeros(4 * 8000))
        stream.rig._check_device()
    assert caplog.text.count("exact zeros") == 1


def test_the_display_shows_each_feedback_notch_once(opened, card, monkeypatch):
    cuts = [(1000.2, 9, 0), (1001, 12, 1), (2500, 6, 0)]
    notches = [Notch(frequency=hz, depth=db, width=20, channel=n) for hz, db, n in cuts]
    monkeypatch.setattr(rt.LiveStream, "notches", notches)
    with opened() as stream:
        assert "Feedback notches (2) 1000 Hz -12 dB, 2500 Hz -6 dB" in drawn(stream)
        assert stream.summary()["notches"][2]["frequency"] == 2500
