"""Making and judging the files that ffmpeg reads and writes.

RTFILTER_FFMPEG names a folder with another ffmpeg and ffprobe for rtfilter to use. Those on the
PATH still make the inputs and judge the outputs.
"""

import json
import os
import shutil

import numpy as np
import soundfile

import rtfilter as rt
from tests.io.audio.builders import run

FFMPEG, FFPROBE = shutil.which("ffmpeg"), shutil.which("ffprobe")
RATE = 48_000
PICTURE = "-f lavfi -i testsrc=d=2:s=32x32:r=10"
SOUND = "-i sound.wav"
GAP = r"-af aselect=not(between(t\,0.5\,0.8))"


def enter_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if other := os.environ.get("RTFILTER_FFMPEG"):
        monkeypatch.setenv("PATH", other, prepend=os.pathsep)
    time = np.arange(2 * RATE) / RATE
    beep = 0.6 * np.sin(2 * np.pi * 1000 * time) * (abs(time - 1.55) < 0.05)
    soundfile.write("sound.wav", beep + np.random.default_rng(0).normal(0, 0.01, 2 * RATE), RATE)


def ffmpeg(line):
    return run(FFMPEG, "-nostdin", "-v", "error", "-y", *line.split()).stdout


def convert(source, output, **options):
    options = {"design": "bypass", "headroom": 0.1} | options
    (result,) = rt.process_files(source, output, **options)
    assert result["error"] is None
    return result


def lost(result):
    return [text for text in result["warnings"] if text.startswith("Not carried")]


def probe(path, *more):
    shown = "-show_format", "-show_streams", "-show_chapters", "-show_data_hash", "crc32"
    return json.loads(run(FFPROBE, "-of", "json", *shown, *more, path).stdout)


def view(path):
    """All that ffprobe says, but for sizes and the marks of the program that wrote it."""
    passing = {"id", "filename", "size", "bit_rate", "max_bit_rate", "encoder", "vendor_id"}
    passing |= {"duration", "duration_ts", "nb_frames", "minor_version", "compatible_brands"}
    if "RTFILTER_FFMPEG" in os.environ:  # versions differ in how they store an encoder's delay
        passing |= {"start_pts", "start_time"}

    def settled(value, in_tags=False):
        if isinstance(value, dict):
            skipped = passing - {"filename"} if in_tags else passing
            return {
                k.lower(): settled(v, k == "tags")
                for k, v in value.items()
                if k.lower() not in skipped
            }
        return [settled(each) for each in value] if isinstance(value, list) else value

    return settled(probe(path))


def packets(path, stream):
    lines = ffmpeg(f"-i {path} -map 0:{stream} -c copy -f framecrc -").splitlines()
    return [line.split(b",")[5] for line in lines if not line.startswith(b"#")]


def beep_time(path):
    """After the first picture, with the samples laid end to end from the first timestamp."""
    about = probe(path, "-show_frames", "-read_intervals", "%+1")
    first = {}
    for frame in about["frames"]:
        first.setdefault(frame["media_type"], float(frame.get("best_effort_timestamp_time", 0)))
    sound = np.frombuffer(ffmpeg(f"-i {path} -map 0:a:0 -f f64le -"))
    return first["audio"] - first.get("video", 0) + np.argmax(abs(sound) > 0.3) / RATE
