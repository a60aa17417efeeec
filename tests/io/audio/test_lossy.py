"""Lossy sound keeps its bitrate, level, channels and timing, by ffprobe's view."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.io.audio.builders import needs
from tests.io.audio.films import RATE, SOUND, beep_time, convert, enter_folder, ffmpeg, lost, probe

pytestmark = needs("ffmpeg", "ffprobe")
folder = pytest.fixture(enter_folder, autouse=True, name="folder")


def test_a_broadcast_that_changes_its_channels_keeps_them_all():
    parts = (ffmpeg(f"{SOUND} {shape} -f adts -") for shape in ("-ac 2 -ar 24000", "-ac 6"))
    Path("in.aac").write_bytes(b"".join(parts))
    result = convert("in.aac", "out.wav")
    assert "change part-way" in result["warnings"][0]
    assert result["duration"] == pytest.approx(4.07, abs=0.02)
    sound, rate = soundfile.read("out.wav")
    assert rate == RATE
    assert list(abs(sound[: 2 * RATE]).max(axis=0) > 0.3) == [1, 1, 0, 0, 0, 0]
    assert list(abs(sound[2 * RATE :]).max(axis=0) > 0.3) == [0, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("name", "encoding", "asked", "constant"),
    [
        ("a.mp3", "-b:a 192k", None, True),
        ("a.mp3", "-ar 22050 -b:a 40k", None, True),
        ("a.mp3", "-q:a 6", None, False),
        ("a.mp3", "-q:a 6", 160_000, True),
        ("a.opus", "-b:a 24k", None, False),
        ("a.opus", "-b:a 32k -vbr off", None, True),
        ("a.ogg", "-q:a 1", None, False),
        ("a.ac3", "-b:a 448k", None, True),
        ("a.m4a", "-b:a 48k", None, False),
        ("a.mka", "-c:a libopus -b:a 32k -vbr off", None, True),
    ],
)
def test_the_bitrate_and_its_mode_follow_the_input(name, encoding, asked, constant):
    def sizes(path):
        return np.array([int(each["size"]) for each in probe(path, "-show_packets")["packets"]])

    ffmpeg(f"{SOUND} {encoding} {name}")
    convert(name, output := f"out{name}", bitrate=asked)
    written = sizes(output)
    assert 8 * written.sum() / 2 == pytest.approx(asked or 8 * sizes(name).sum() / 2, rel=0.1)
    assert (np.ptp(written) <= 2) == constant


@pytest.mark.parametrize(
    ("output", "bitrate", "reason"),
    [
        ("o.mp3", "fast", "such as 192k"),
        ("o.mp3", "400", "32k to 320k"),
        ("o.flac", "96k", "lossless"),
    ],
)
def test_bitrates_that_cannot_be_had(cli, output, bitrate, reason):
    refused = cli("apply", "bypass", "sound.wav", "-o", output, "--bitrate", bitrate)
    assert (refused.status, reason in refused.err, Path(output).exists()) == (2, True, False)


@pytest.mark.parametrize(("codec", "name"), [("ac3", "a.ac3"), ("eac3", "a.mkv")])
def test_dolby_keeps_its_dialogue_level_and_down_mix(codec, name):
    def header_and_level(path):
        levelled = ffmpeg(f"-target_level -31 -i {path} -f f64le -")
        return ffmpeg(f"-i {path} -map a -c copy -f data -")[5:7], np.frombuffer(levelled).std()

    ffmpeg(f"{SOUND} -ac 6 -c:a {codec} -dialnorm -24 -center_mixlev 0.5 {name}")
    convert(name, f"out{name}")
    (header, level), (new_header, new_level) = map(header_and_level, (name, f"out{name}"))
    assert new_header == header
    assert 20 * np.log10(new_level / level) == pytest.approx(-0.1, abs=0.1)


def test_sound_that_an_encoders_delay_displaces_is_named():
    assert lost(convert("sound.wav", "once.aac")) == [
        "Not carried into AAC: the first 21 ms (the encoder's delay)."
    ]
    assert lost(convert("once.aac", "twice.aac")) == []
    assert beep_time("twice.aac") == pytest.approx(1.5, abs=0.002)


def test_channels_without_speakers():
    bands = np.random.default_rng(0).normal(0, 0.1, (RATE, 6))
    soundfile.write("in.wav", bands, RATE)
    assert "channel 4 was taken for LFE" in convert("in.wav", "out.opus")["warnings"][1]
    ffmpeg("-i in.wav -mapping_family 255 -b:a 1200k in.opus")
    assert len(convert("in.opus", "again.opus")["warnings"]) == 1
    again = np.frombuffer(ffmpeg("-i again.opus -f f64le -")).reshape(-1, 6)
    assert ((again * bands).mean(axis=0) / 0.01 > 0.7).all()
