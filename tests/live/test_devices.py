"""Choosing devices as Windows and macOS list them, and losing them, on a stand-in PortAudio."""

from pathlib import Path
from types import SimpleNamespace

import pytest

import rtfilter as rt
from benchmarks.sound_servers import wait_until
from rtfilter.live import microphone

MICROPHONE, SPEAKERS = "Microphone Array (Realtek(R) Audio)", "Speakers (Realtek(R) Audio)"
CABLE = "CABLE Input (VB-Audio Virtual Cable)"
AUDIO = Path(__file__).parents[2] / "audio"


@pytest.fixture
def windows(card):
    """Each device under each host interface. MME cuts names to 31 letters, and knows no rate."""
    ends = [("CABLE Output (VB-Audio Virtual Cable)", 2, 0), (MICROPHONE, 2, 0)]
    ends += [(CABLE, 0, 2), (SPEAKERS, 0, 2)]
    card.devices, card.hosts, card.free_running = [], [], True
    for host, name in enumerate(("MME", "Windows DirectSound", "Windows WASAPI")):
        first = len(card.devices)
        defaults = {"default_input_device": first + 1, "default_output_device": first + 3}
        card.hosts.append({"name": name} | defaults)
        for title, *channels in ends:
            rates = [48000, 44100] if host == 2 else [44100, 48000]
            card.add(title[: 99 if host else 31], *channels, rates, host)
    card.default.device = 1, 3
    return card


def numbers(card):
    return [stream.device for stream in card.streams[-2:]]


def test_windows_lists_each_device_once(cli, windows):
    listed = cli("devices", "--json").json["devices"]
    assert [each["number"] for each in listed] == [8, 9, 10, 11]
    assert [each["name"] for each in listed if each["default_input"]] == [MICROPHONE]
    assert len(cli("devices", "--all", "--json").json["devices"]) == 12


@pytest.mark.parametrize(
    ("arguments", "source", "sink", "rate"),
    [
        ((), 9, 11, 48000),
        (("--input", "realtek", "--output", "speakers"), 9, 11, 48000),
        (("--input", MICROPHONE[:31]), 9, 11, 48000),
        (("--input", "1"), 1, 3, 44100),
        (("--output", "7"), 5, 7, 44100),
        (("--output", f"{SPEAKERS}, windows directsound"), 5, 7, 44100),
    ],
)
def test_wasapi_comes_first_and_each_host_has_its_own_default(
    cli, windows, arguments, source, sink, rate
):
    run = cli("live", "--duration", 0.02, "--json", *arguments)
    assert (numbers(windows), run.json["rate"]) == ([(source,) * 2, (sink,) * 2], rate)
    assert windows.streams[0].extra_settings == ({"auto_convert": True} if sink == 11 else None)


def test_mic_finds_the_cable_and_never_listens_to_it(cli, windows, monkeypatch):
    monkeypatch.setattr(microphone, "sys", SimpleNamespace(platform="win32"))
    windows.hosts[2]["default_input_device"] = 8  # as its installer, or the user, may leave it
    run = cli("mic", "--no-auto", "--duration", 0.02, "--json")
    assert (run.json["input"], run.json["output"]) == (MICROPHONE, CABLE)
    assert 'Choose "CABLE Output (VB-Audio Virtual Cable)"' in run.err
    assert "feedback" not in run.err
    assert "listen to itself" in cli("mic", "--input", "cable").err


def test_stereo_mix_is_no_stand_in_for_a_microphone(cli, card):
    card.free_running = True
    card.devices = card.devices[1:2]
    card.add("Stereo Mix (Realtek(R) Audio)", 2, 0, [8000])
    card.default.device = 1, 0
    assert "There is no microphone" in cli("live").err
    assert cli("live", "--input", "mix", "--duration", 0.02).status == 0
    card.add("Webcam", 1, 0, [8000])
    assert cli("live", "--duration", 0.02, "--json").json["input"] == "Webcam"


@pytest.mark.parametrize(("platform", "cable"), [("win32", "VB-CABLE"), ("darwin", "BlackHole")])
def test_mic_says_what_to_install(cli, card, monkeypatch, platform, cable):
    monkeypatch.setattr(microphone, "sys", SimpleNamespace(platform=platform))
    run = cli("mic")
    assert run.status == 1
    assert f"Install {cable}" in run.err


def test_mic_finds_blackhole(cli, card, monkeypatch):
    monkeypatch.setattr(microphone, "sys", SimpleNamespace(platform="darwin"))
    card.free_running = True
    card.add("BlackHole 16ch", 16, 16, [8000])
    card.add("BlackHole 2ch", 2, 2, [8000])
    run = cli("mic", "--no-auto", "--duration", 0.02, "--json")
    assert (run.json["input"], run.json["output"]) == ("Built-in Microphone", "BlackHole 2ch")


def test_alsa_is_not_believed_when_it_says_44100(opened, card):
    card.add("Podcaster (hw:2,0)", 1, 2, [44100, 48000])
    with opened(input="podcaster", output="podcaster") as stream:
        assert stream.rate == 48000


def test_an_unplugged_card_is_waited_for_and_found_under_a_new_number(opened, card, caplog):
    card.add("Podcaster (hw:2,0)", 1, 0, [8000])
    with opened(input="podcaster") as stream:
        card.free_running = True
        del card.devices[-1]
        card.streams[0].stop()
        wait_until(lambda: stream.summary()["missing"] == ["Podcaster (hw:2,0)"], "the loss")
        frames = stream.summary()["frames"]
        wait_until(lambda: stream.summary()["frames"] > frames, "silence in its place")
        card.add("Webcam (hw:2,0)", 1, 0, [8000])
        card.add("Podcaster (hw:3,0)", 1, 0, [8000])
        wait_until(lambda: not stream.summary()["missing"], "the return")
        assert numbers(card) == [(6, 6), (1, 1)]
    assert caplog.text.count("is gone") == 1


def test_a_file_ends_with_its_output_device(card):
    card.add("Podcaster (hw:2,0)", 0, 2, [16000])
    stream = rt.LiveStream(file=AUDIO / "speech.wav", output="podcaster")
    with pytest.raises(rt.Error, match="Lost the sound device"), stream:
        del card.devices[-1]
        card.stop()
        stream.wait()
