"""The real program on real JACK, PulseAudio and PipeWire servers."""

import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy.signal import correlate, resample_poly

import rtfilter as rt
from benchmarks.pulse_probes import capturing, delay, playing, rumble
from benchmarks.sound_servers import (
    PATIENCE_SECONDS,
    RATE,
    JackDevice,
    jack_server,
    wait_until,
)
from rtfilter.io.audio.reader import open_audio
from tests.live.servers import PROGRAM, SERVERS, needs, needs_jack

AUDIO = Path(__file__).parents[2] / "audio"
PERIOD = 512


@pytest.fixture(scope="module")
def jack():
    with jack_server(PERIOD, lossless=True) as server:
        yield server


def clip(name, seconds):
    samples, rate = sf.read(AUDIO / f"{name}.wav")
    return resample_poly(samples[: round(seconds * rate)], RATE, rate).astype(np.float32)


def applied(cli, folder, design, samples):
    sf.write(folder / "in.wav", samples, RATE, "FLOAT")
    assert cli("apply", design, folder / "in.wav", "-o", folder / "out.wav").status == 0
    return sf.read(folder / "out.wav")[0]


def matching(captured, wanted):
    """The stretch of a capture that is most like `wanted`."""
    energy = np.cumsum(np.append(0, captured.astype(float) ** 2))
    likeness = 2 * correlate(captured, wanted, "valid")
    start = np.argmax(likeness - energy[len(wanted) :] + energy[: -len(wanted)])
    return captured[start : start + len(wanted)]


SPEECH = clip("speech", 4)
HUM = sum(0.03 / k * np.sin(2 * np.pi * 50 * k * np.arange(4 * RATE) / RATE) for k in range(1, 7))


@contextmanager
def jack_devices(server, samples):
    room = np.zeros(PATIENCE_SECONDS * RATE, np.float32)
    with (
        closing(JackDevice(server, "microphone", samples, playing=True)) as microphone,
        closing(JackDevice(server, "speaker", room, playing=False)) as speaker,
    ):
        yield microphone, speaker


def wait_for_frames(device, frames):
    goal = device.position + frames
    wait_until(lambda: device.position >= goal, "the server")


JACK_ROUTE = "--input", "micro", "--output", "speak", "--json"


@needs_jack
def test_jack_gives_the_samples_that_apply_gives(jack, start, cli, tmp_path):
    samples = clip("speech_hum", 1)
    expected = applied(cli, tmp_path, "voice", samples)
    with (
        jack_devices(jack, samples) as (microphone, speaker),
        start(jack, "live", "voice", *JACK_ROUTE) as live,
    ):
        speaker.run()
        wait_for_frames(speaker, RATE // 10)  # the fade in
        microphone.run()
        wait_until(lambda: microphone.position == len(samples), "the clip")
        wait_for_frames(speaker, RATE // 10)
        assert live.finish(signal.SIGINT) == 0
    captured = speaker.samples[: speaker.position]
    np.testing.assert_allclose(matching(captured, expected), expected, atol=1e-6)
    assert live.json["latency_ms"] < 1000 * PERIOD / RATE


def wait_for_speech(latest, reference, error):
    """Until the latest half second is a loud part of the looped reference, to within `error`.

    A busy machine can delay that with dropouts or a late search, but cannot bring it about.
    """
    looped = np.tile(reference, 2)

    def heard():
        time.sleep(0.2)
        window = latest(RATE // 2)
        loud = len(window) == RATE // 2 and window.std() > SPEECH.std() / 2
        return loud and (matching(looped, window) - window).std() < error

    wait_until(heard, "the speaker to give the expected sound")


@needs_jack
def test_jack_auto_removes_hum(jack, start):
    with jack_devices(jack, SPEECH + HUM) as (microphone, speaker):
        microphone.run(100)
        with start(jack, "live", "--auto", *JACK_ROUTE) as live:
            speaker.run()
            latest = lambda frames: speaker.samples[: speaker.position][-frames:]  # noqa: E731
            wait_for_speech(latest, SPEECH, HUM.std() / 20)
            live.wait_for("Removing hum on")
            assert live.finish(signal.SIGTERM) == 0
    assert [round(tone["frequency"]) for tone in live.json["tones"]][:3] == [50, 100, 150]


HOLD_THE_INTERPRETER = """
import ctypes, rtfilter as rt
with rt.LiveStream("hum50", auto=True) as stream:
    frames = stream.summary()["frames"]
    ctypes.PyDLL(None).usleep(1_000_000)  # PyDLL keeps the GIL
    print(stream.rig.path.position - frames)
"""


@needs_jack
def test_the_sound_goes_on_while_python_cannot_run(jack):
    script = [sys.executable, "-c", HOLD_THE_INTERPRETER]
    done = subprocess.run(script, env=jack.environment, capture_output=True, check=True)
    assert int(done.stdout) > 8 * PERIOD


def test_the_alsa_name_of_a_server_gives_the_samples_that_apply_gives(server, start, cli, tmp_path):
    samples = SPEECH + HUM
    expected = applied(cli, tmp_path, "telephone", np.tile(samples, 2))[len(samples) :]
    route = "--input", "pulse", "--output", "pulse", "--latency", 300, "--json"
    with (
        playing(server, samples),
        capturing(server, "speaker.monitor") as heard,
        start(server, "live", "telephone", *route) as live,
    ):
        wait_for_speech(heard.latest, expected, 1e-6)
        assert live.finish(signal.SIGINT) == 0
    assert (live.json["input"], live.json["rate"]) == ("microphone.monitor", RATE)
    assert not re.search("ALSA|feedback", live.err)


def test_a_server_plays_a_file_to_its_last_sample(server, client, tmp_path):
    samples = rumble(1)
    sf.write(tmp_path / "clip.wav", samples, RATE, "FLOAT")
    ending = samples[-RATE // 10 : -RATE // 25]  # up to the fade
    with capturing(server, "speaker.monitor") as heard:
        wait_until(lambda: heard.frames, "the recorder")
        with rt.LiveStream(file=tmp_path / "clip.wav", latency=0.3) as stream:
            stream.wait()
        frames = heard.frames
        wait_until(lambda: heard.frames > frames + RATE // 4, "the recorder")
    np.testing.assert_allclose(matching(heard.latest(heard.frames), ending), ending, atol=1e-6)


def test_devices_have_the_servers_own_names_and_rates(server, client, cli):
    module = server.plug("headset", "rate=16000 channels=1")
    listed = {each["name"]: each for each in cli("devices", "--json").json["devices"]}
    run = cli("live", "--input", "heads", "--duration", 0.1, "--json")
    assert sorted(listed) == sorted(server.names("sources") + server.names("sinks"))
    server.pactl("unload-module", module)
    assert listed["microphone.monitor"]["default_input"] and listed["speaker"]["default_output"]
    assert [run.json[key] for key in ("input", "rate", "channels")] == ["headset.monitor", 16000, 1]


def test_an_input_that_carries_the_output_is_refused(server, client, cli):
    remap = "module-remap-source", "master=speaker.monitor", "source_name=call"
    module = server.pactl("load-module", *remap).strip()
    wait_until(lambda: "call" in server.names("sources"), "the source")
    runs = [cli("live", "--input", name) for name in ("speaker.monitor", "call")]
    server.pactl("unload-module", module)
    assert all(run.status == 1 and "listen to itself" in run.err for run in runs)


def test_mic_cleans_up_after_a_crash_removes_hum_and_leaves_nothing(server, client, start, cli):
    def state():
        return [server.names(kind) for kind in ("modules", "sources", "sinks")]

    before, default = state(), server.pactl("get-default-sink")
    with start(server, "mic", "--no-auto") as crashed:
        crashed.finish(signal.SIGKILL)
    assert "rtfilter" in server.names("sources")
    with playing(server, SPEECH + HUM), start(server, "mic", "--latency", 200) as mic:
        assert "running already" in cli("mic").err
        assert [name for name in server.names("sources") if "_feed" not in name][2:] == ["rtfilter"]
        assert server.pactl("get-default-sink") == default
        with capturing(server, "rtfilter") as heard:
            wait_for_speech(heard.latest, SPEECH, HUM.std() / 20)
        assert mic.finish(signal.SIGTERM) == 0
    assert "Removing hum" in mic.err
    wait_until(lambda: state() == before, "the server to be as it was")


def test_mic_leaves_a_source_of_its_name_that_it_did_not_make(server, client, cli):
    remap = "module-remap-source", "master=speaker.monitor", "source_name=rtfilter"
    module = server.pactl("load-module", *remap).strip()
    wait_until(lambda: "rtfilter" in server.names("sources"), "the source")
    assert "did not make" in cli("mic").err
    server.pactl("unload-module", module)


def wait_for_delay(sent, heard, condition):
    """A busy machine can put this off with stalls, but a backlog that stays never meets it."""
    wait_until(lambda: time.sleep(0.1) or condition(delay(sent, heard) or np.inf), "the delay")


def test_mic_comes_back_from_a_stall_and_from_unplugging(server, start):
    module = server.plug("usb")
    with (
        start(server, "mic", "--no-auto", "--no-denoise", "--input", "usb", "--json") as mic,
        capturing(server, "rtfilter") as heard,
        playing(server, rumble(7), "microphone"),  # what the server would move us to
    ):
        with playing(server, rumble(10), "usb"), capturing(server, "usb.monitor") as sent:
            wait_for_delay(sent, heard, lambda seconds: seconds < 0.1)
            mic.process.send_signal(signal.SIGSTOP)
            wait_until(lambda: not heard.latest(RATE).any(), "a second of silence")
            mic.process.send_signal(signal.SIGCONT)
            wait_for_delay(sent, heard, lambda seconds: seconds < 0.1)
        server.pactl("unload-module", module)
        mic.wait_for("(usb.monitor) is gone")
        frames = heard.frames
        wait_until(lambda: heard.frames > frames + RATE, "the recorder")
        assert not heard.latest(RATE // 2).any()
        module = server.plug("usb")
        with playing(server, rumble(10), "usb"), capturing(server, "usb.monitor") as sent:
            wait_for_delay(sent, heard, lambda seconds: seconds < 0.1)
        mic.wait_for("is back")
        assert mic.finish(signal.SIGINT) == 0
    server.pactl("unload-module", module)
    assert mic.json["dropouts"] >= 1


@pytest.mark.parametrize("latency", [0.06, 0.3])
def test_the_latency_shown_is_the_one_that_a_recorder_finds(server, client, latency):
    with (
        playing(server, rumble(10)),
        capturing(server, "microphone.monitor") as sent,
        capturing(server, "speaker.monitor") as heard,
        rt.LiveStream(latency=latency) as stream,
    ):
        shown = lambda: stream.summary()["latency_ms"] / 1000  # noqa: E731
        wait_for_delay(sent, heard, lambda seconds: abs(seconds - shown()) < 0.015)


def assert_whole(take, frames):
    assert len(sf.read(take)[0]) == sf.info(take).frames == frames > 0


def wait_for_size(take, size):
    wait_until(lambda: take.stat().st_size > size, "the recording to grow")


@pytest.fixture
def long_file(tmp_path):
    sf.write(tmp_path / "long.wav", np.tile(SPEECH + HUM, 15), RATE)
    return tmp_path / "long.wav"


@needs_jack
def test_a_recording_is_whole_after_a_signal(jack, start, long_file, tmp_path):
    takes = {signal.SIGINT: tmp_path / "take.flac", signal.SIGTERM: tmp_path / "take.wav"}
    for number, take in takes.items():
        with start(jack, "play", long_file, "--record", take, "--json") as play:
            wait_for_size(take, 9999)
            assert play.finish(number) == 0
        assert_whole(take, play.json["frames"])


@needs("jackd", "jack_lsp", "ffmpeg")
def test_an_m4a_can_be_read_after_sigkill(start, long_file, tmp_path):
    take = tmp_path / "take.m4a"
    with jack_server(PERIOD) as server, start(server, "play", long_file, "--record", take) as play:
        wait_for_size(take, 9999)
        play.finish(signal.SIGKILL)
    with open_audio(take) as audio:
        recorded = np.concatenate(list(audio.blocks()))[:, 0]
    sound = (SPEECH + HUM)[4000:40000]
    assert (matching(recorded, sound) - sound).std() < 0.15 * sound.std()


@needs_jack
def test_a_recording_can_be_read_after_sigkill(start, long_file, tmp_path):
    take = tmp_path / "take.wav"
    with (
        jack_server(PERIOD) as server,
        start(server, "play", long_file, "--record", take) as play,
    ):
        wait_for_size(take, 3 * RATE)
        size = take.stat().st_size
        wait_for_size(take, size)  # the header follows each write
        play.finish(signal.SIGKILL)
    recorded, _ = sf.read(take)
    assert len(recorded) >= RATE * 0.99
    np.testing.assert_allclose(recorded[4000:40000], (SPEECH + HUM)[4000:40000], atol=1e-4)


@pytest.mark.parametrize(
    "make_server",
    [pytest.param(jack_server, marks=needs_jack), *SERVERS],
)
def test_a_server_that_dies_brings_a_message_and_a_whole_recording(start, tmp_path, make_server):
    take = tmp_path / "take.wav"
    with make_server() as server, start(server, "live", "--record", take, "--json") as live:
        wait_for_size(take, 9999)
        server.process.kill()
        assert live.finish() == 1
    assert "error: Lost the sound device" in live.err
    assert_whole(take, live.json["frames"])


@needs("jackd", "jack_lsp", "tmux")
def test_the_display_and_its_keys_in_a_terminal(jack, tmp_path):
    def tmux(*arguments):
        command = ["tmux", "-f", "/dev/null", "-S", tmp_path / "tmux", *arguments]
        done = subprocess.run(command, env=jack.environment, capture_output=True, check=True)
        return done.stdout.decode()

    def wait_to_see(pattern):
        wait_until(lambda: re.search(pattern, tmux("capture-pane", "-p")), pattern)

    live = shlex.join([*PROGRAM, "live", "hum50", "--structure", "cascade"])
    restored = '[ "$before" = "$(stty -g)" ] && echo restored'
    tmux("new-session", "-d", "sh", "-c", f"before=$(stty -g); {live} && {restored}; read line")
    try:
        wait_to_see(r"(?s)FILTERING .*in .*out .*Hz .*latency .*q quit")
        for key, effect in ("b", "BYPASS"), ("r", "REMOVED ONLY"), ("s", "structure: parallel"):
            tmux("send-keys", key)
            wait_to_see(effect)
        tmux("send-keys", "q")
        wait_to_see(r"(?s)Ran for .*restored")
    finally:
        tmux("kill-server")
