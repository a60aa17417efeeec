"""What a call gets from the virtual microphone as devices and servers come and go."""

import logging
import signal
import sys
from contextlib import contextmanager

import pytest
import soundfile

import rtfilter as rt
from benchmarks.pulse_probes import RATE, capturing, delay, playing, rumble
from benchmarks.sound_servers import wait_until
from rtfilter.live.connection import Connection
from rtfilter.live.microphone import VirtualMicrophone
from tests.live.servers import SERVERS

VOICE, MUSIC = rumble(10), rumble(7)


@pytest.fixture(params=SERVERS)
def server(request):
    """A new one for each test, with its own choice of devices. "speaker" is its only sink."""
    with request.param() as server:
        server.environment |= {"PULSE_SOURCE": "", "PULSE_SINK": ""}
        unplug(server, "sink_name=microphone")
        wait_until(lambda: "speaker" in server.pactl("get-default-sink"), "the speaker")
        yield server


def unplug(server, setting):
    (module,) = (x for x in server.pactl("list", "short", "modules").split("\n") if setting in x)
    server.pactl("unload-module", module.split()[0])


def stack(server, name, sink):
    remap = "module-remap-source", f"master={sink}.monitor", f"source_name={name}"
    server.pactl("load-module", *remap)
    wait_until(lambda: name in server.names("sources"), name)


@contextmanager
def speaking(server):
    """A microphone, "usb", and what it hears."""
    if "speaker" not in server.names("sinks"):
        server.plug("speaker")
    server.pactl("set-default-sink", "speaker")
    server.plug("room")
    stack(server, "usb", "room")
    with playing(server, VOICE, "room"), capturing(server, "room.monitor") as sent:
        yield sent


def assert_silent(call):
    frames = call.frames
    wait_until(lambda: call.frames > frames + RATE, "a second of the call")
    assert not call.latest(call.frames).any()


def test_the_computers_own_sound_never_stands_in_for_a_microphone(server, client, caplog):
    stack(server, "desktop", "speaker")
    with (
        playing(server, MUSIC, "speaker"),
        VirtualMicrophone(auto=False, denoise=False) as stream,
        capturing(server, "rtfilter") as call,
    ):
        assert_silent(call)
        assert (stream.summary()["input"], stream.summary()["missing"]) == (None, ["a microphone"])
        assert "There is no microphone" in caplog.text
        with speaking(server) as sent:
            wait_until(lambda: delay(sent, call), "the voice")
        assert (stream.summary()["input"], stream.summary()["missing"]) == ("usb", [])


def test_a_monitor_is_recorded_only_when_named(server, client, cli, monkeypatch):
    def run(*arguments):
        return cli("live", "--output", "none", "--duration", 0.05, "--json", *arguments)

    assert run().json["input"] is run("--input", "default").json["input"] is None
    assert "No input device matches" in run("--input", "speak").err
    for name in "speaker.monitor", "monitor":
        assert run("--input", name).json["input"] == "speaker.monitor"
    monkeypatch.setenv("PULSE_SOURCE", "speaker.monitor")
    assert run().json["input"] == "speaker.monitor"


def test_with_the_speakers_gone_other_programs_do_not_play_into_the_call(server, client):
    with (
        playing(server, MUSIC, "@DEFAULT_SINK@"),
        VirtualMicrophone(auto=False, denoise=False),
        capturing(server, "rtfilter") as call,
    ):
        assert "speaker" in server.pactl("get-default-sink")
        unplug(server, "sink_name=speaker")
        with playing(server, MUSIC, "@DEFAULT_SINK@"):
            assert_silent(call)
        server.plug("speaker", "sink_properties=device.class=sound")
        wait_until(lambda: "speaker" in server.pactl("get-default-sink"), "the speaker's return")


@pytest.mark.parametrize("unplugged", [False, True])
def test_the_server_relays_only_the_voice_until_the_callbacks_are_ready(
    server, client, monkeypatch, unplugged
):
    def slow_to_compile(*arguments, **options):
        with capturing(server, "rtfilter") as call:
            wait_until(lambda: delay(sent, call), "the relayed voice")
        if unplugged:
            unplug(server, "source_name=usb")
            with capturing(server, "rtfilter") as call:
                wait_until(lambda: call.frames > RATE // 2, "the last of the voice")
            with capturing(server, "rtfilter") as call:
                assert_silent(call)
            stack(server, "usb", "room")
        return Connection(*arguments, **options)

    monkeypatch.setattr("rtfilter.live.rig.Connection", slow_to_compile)
    stream = VirtualMicrophone(auto=False, denoise=False, input="usb")
    stream.hurried = True
    with speaking(server) as sent, playing(server, MUSIC, "speaker"), stream:
        assert "loopback" not in server.pactl("list", "short", "modules")
        with capturing(server, "rtfilter") as call:
            wait_until(lambda: delay(sent, call), "the voice")


def test_the_microphone_is_made_again_after_a_restart(server, client, caplog):
    caplog.set_level(logging.INFO)
    with speaking(server), VirtualMicrophone(auto=False, denoise=False) as stream:
        server.process.terminate()
        wait_until(lambda: len(stream.summary()["missing"]) == 2, "the loss")
        with server.restarted() as server, speaking(server) as sent:
            for fault in None, "source_name=rtfilter":
                if fault:
                    caplog.clear()
                    unplug(server, fault)
                wait_until(lambda: "is there again" in caplog.text, "the microphone")
                with capturing(server, "rtfilter") as call:
                    wait_until(lambda: delay(sent, call), "the voice")
            with pytest.raises(rt.Error, match="running already"), VirtualMicrophone():
                pass
            stream.__exit__(None)
            wait_until(lambda: "rtfilter" not in str(server.names("sources")), "its removal")


def test_the_call_goes_on_when_its_recordings_disk_fills(server, start, tmp_path):
    import resource

    take = tmp_path / "take.wav"
    with (
        speaking(server) as sent,
        start(server, "mic", "--no-auto", "--no-denoise", "--record", take, "--json") as mic,
    ):
        size = take.stat().st_size + 100_000
        resource.prlimit(mic.process.pid, resource.RLIMIT_FSIZE, (size, size))
        mic.wait_for("The recording ended after")
        with capturing(server, "rtfilter") as call:
            wait_until(lambda: delay(sent, call), "the voice")
        assert mic.finish(signal.SIGINT) == 1
    assert "take.wav" in mic.json["recording_error"]
    assert size / 6 - RATE < len(soundfile.read(take)[0]) <= size / 6


@pytest.mark.parametrize("stream_kind", ["source-output", "sink-input"])
def test_the_relay_keeps_a_mute_that_the_mixer_remembers(server, client, monkeypatch, stream_kind):
    def slow_to_compile(*arguments, **options):
        with capturing(server, "rtfilter") as call:
            assert_silent(call)
        return Connection(*arguments, **options)

    if "PipeWire" not in server.pactl("info"):
        server.pactl("load-module", "module-stream-restore")
    with speaking(server):
        with VirtualMicrophone(auto=False, denoise=False, input="usb"):
            listed = server.pactl("list", f"{stream_kind}s").split("#")
            (ours,) = (x.split()[0] for x in listed if 'application.name = "rtfilter"' in x)
            server.pactl(f"set-{stream_kind}-mute", ours, 1)
            with capturing(server, "rtfilter") as call:
                wait_until(lambda: call.frames > RATE // 2, "the mute to be remembered")
        monkeypatch.setattr("rtfilter.live.rig.Connection", slow_to_compile)
        stream = VirtualMicrophone(auto=False, denoise=False, input="usb")
        stream.hurried = True
        with stream:
            pass


def test_the_relay_ends_with_a_process_that_is_killed(server):
    script = (
        "import time, rtfilter.live.rig as rig; from rtfilter.cli.app import main\n"
        "rig.SignalPath = lambda *_, **__: time.sleep(600)\n"
        "main(['mic', '--input', 'usb'])"
    )
    with speaking(server) as sent, server.run(sys.executable, "-c", script) as process:
        wait_until(lambda: "\trtfilter\t" in server.pactl("list", "short", "sources"), "the source")
        with capturing(server, "rtfilter") as call:
            wait_until(lambda: delay(sent, call), "the relayed voice")
        process.kill()
        wait_until(lambda: "loopback" not in server.pactl("list", "short", "modules"), "its end")
