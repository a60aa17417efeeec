"""A recording in every format: while it grows, when it is finished, and when its disk is full."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile as sf
from scipy.signal import correlate

import rtfilter as rt
from benchmarks.pulse_probes import RATE, rumble
from benchmarks.sound_servers import wait_until
from rtfilter.io.audio.formats import BY_FFMPEG, CONTAINER_OF_EXTENSION
from rtfilter.io.audio.reader import open_audio

SOUND = rumble(4)
SOUND[RATE:] = 0  # which some encoders would hold for long, and which hides an MP3's length
SOUND[-RATE // 2 :] = SOUND[: RATE // 2]
# One for each container, and those that choose another codec or muxer.
EXTENSIONS = sorted({f".{name.lower()}" for name in CONTAINER_OF_EXTENSION.values()})
EXTENSIONS += [".opus", ".3gp"]

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")


@pytest.fixture
def record(opened, card):
    card.add("Podcaster", 1, 2, [RATE])
    return lambda take, output="podcaster": opened(input="podcaster", output=output, record=take)


def decoded(path):
    command = ["ffmpeg", "-v", "quiet", "-i", path, "-f", "f32le", "-"]
    return np.frombuffer(subprocess.run(command, capture_output=True).stdout, "<f4")


def assert_holds(samples, frames, delay=1105):
    """`SOUND` from its start, give or take an encoder's delay."""
    assert len(samples) >= frames
    part, heard = SOUND[RATE // 4 : RATE // 2], samples[: RATE * 3 // 4]
    start = correlate(heard, part, "valid").argmax()
    assert 0 <= start - RATE // 4 <= delay
    assert (heard[start : start + len(part)] - part).std() < 0.1 * part.std()


@needs_ffmpeg
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_all_but_the_last_seconds_is_on_the_disk_at_any_time(record, card, tmp_path, extension):
    def readable():
        shutil.copyfile(take, copy)
        decodings.append(decoded(copy))
        return len(decodings[-1]) >= least

    take, copy, least = tmp_path / f"take{extension}", tmp_path / f"copy{extension}", 2.5 * RATE
    decodings = []
    with record(take) as stream:
        card.exchange(SOUND, sizes=(len(SOUND),))
        wait_until(lambda: stream.rig.recorder._writer.frames == 4 * RATE, "the recorder")
        with stream.rig.recorder._lock:
            wait_until(readable, "the file")
    assert_holds(decodings[-1], least)
    with open_audio(copy) as audio:
        assert audio.count_frames() >= least
    if CONTAINER_OF_EXTENSION[extension] not in BY_FFMPEG:
        assert len(sf.read(copy)[0]) >= least
    assert_holds(whole := decoded(take), stream.summary()["frames"])
    if extension == ".m4a":
        assert_holds(whole, len(SOUND), delay=0)
    assert b"moof" not in take.read_bytes()


@needs_ffmpeg
def test_what_ffmpeg_cannot_write_is_refused_before_anything_is_said(opened, tmp_path):
    with pytest.raises(rt.Error, match="8000 Hz"), opened(record=tmp_path / "take.ac3"):
        pytest.fail("it started")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("extension", [".wav", ".flac", pytest.param(".m4a", marks=needs_ffmpeg)])
@pytest.mark.parametrize("output", ["podcaster", "none"])
def test_a_full_disk_ends_only_a_run_that_just_records(record, card, tmp_path, extension, output):
    def failed():
        card.exchange(SOUND[:RATE], sizes=(RATE,))
        return stream.summary()["recording_error"]

    (take := tmp_path / f"take{extension}").symlink_to("/dev/full")
    with pytest.raises(rt.Error, match=r"ended after .* No space"), record(take, output) as stream:
        wait_until(failed, "the failure")
        assert not stream.wait(0.3) and output != "none"
        assert card.exchange(SOUND[:RATE]).any()
