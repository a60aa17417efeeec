"""Real processes: pipes, signals and limits."""

import io
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.io.audio.builders import chunk, fmt, needs, noise, riff

if POSIX := sys.platform != "win32":
    import resource

posix_only = pytest.mark.skipif(not POSIX, reason="needs POSIX signals, FIFOs, modes or limits")

PROGRAM = [sys.executable, "-m", "rtfilter"]
ENDLESS = riff(fmt(), chunk(b"data", b"", size=0xFFFFFFFF))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    soundfile.write("in.wav", noise(200_000), 8000)
    return tmp_path


def start(*arguments, **options):
    return subprocess.Popen(
        [*PROGRAM, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **options,
    )


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def partial_files():
    return list(Path().rglob("*.part"))


@posix_only
@needs("ffmpeg", "sox", "bash")
def test_between_ffmpeg_and_sox():
    tone = 0.1 * np.sin(2 * np.pi * 700 * np.arange(40_000) / 8000)
    soundfile.write("tone.wav", tone + noise(40_000, 1)[:, 0] / 100, 8000)
    line = (
        f"ffmpeg -v error -i tone.wav -f wav - | {shlex.join(PROGRAM)} clean - -o - --method notch"
        " | sox -t wav - out.flac"
    )
    run = subprocess.run(["bash", "-o", "pipefail", "-c", line], capture_output=True, check=True)
    assert b"Whistle at 700 Hz" in run.stderr
    assert b"warn" not in run.stderr.lower()
    cleaned = soundfile.read("out.flac")[0]
    assert (len(cleaned), cleaned.std() < 0.005) == (40_000, True)
    assert not os.listdir("temporary")  # noqa: PTH208


def test_apply_passes_on_an_endless_stream_as_it_comes_and_a_closed_pipe_is_quiet():
    with start("apply", "bypass", "-", "-o", "-") as process:
        process.stdin.write(ENDLESS + b"abc")
        process.stdin.flush()
        received = b""
        while not received.endswith(b"data\xff\xff\xff\xffab"):
            received += (byte := process.stdout.read(1))
            assert byte
        process.stdout.close()
        process.stdin.write(b"d")
        process.stdin.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF, 2000])
@pytest.mark.parametrize("command", [["apply", "bypass"], ["clean"]])
def test_standard_input_with_each_programs_header(cli, monkeypatch, command, size):
    values = np.arange(1000, dtype="<i2")
    stream = riff(fmt(), chunk(b"data", values.tobytes(), size=size))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stream)))
    assert cli(*command, "-", "-o", "out.wav").err == ""
    assert np.array_equal(soundfile.read("out.wav", dtype="int16")[0], values)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@posix_only
def test_a_signal_in_mid_write(name):
    Path("out.flac").write_bytes(b"earlier")
    with start("apply", "bypass", "-", "-o", "out.flac", "--force") as process:
        process.stdin.write(ENDLESS + bytes(100_000))
        process.stdin.flush()
        wait_until(partial_files)
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == {"SIGINT": 130, "SIGTERM": 143, "SIGKILL": -9}[name]
        assert b"Traceback" not in process.stderr.read()
    assert Path("out.flac").read_bytes() == b"earlier"
    assert name == "SIGKILL" or not partial_files()


@posix_only
def test_signals_that_the_parent_ignores_stay_ignored():
    stops = signal.SIGHUP, signal.SIGINT, signal.SIGTERM

    def ignore():
        for number in stops:
            signal.signal(number, signal.SIG_IGN)

    with start("apply", "bypass", "-", "-o", "out.flac", preexec_fn=ignore) as process:
        process.stdin.write(ENDLESS + bytes(100_000))
        process.stdin.flush()
        wait_until(partial_files)
        for number in stops:
            process.send_signal(number)
        process.communicate(timeout=60)
    assert (process.returncode, Path("out.flac").exists()) == (0, True)


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
def test_after_a_kill_ffmpeg_stops_and_the_next_run_clears_up(cli, monkeypatch):
    def running(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    # A stand-in for an encoding that would outlast the test's patience.
    Path("bin").mkdir()
    Path("bin/ffmpeg").write_text("#!/bin/sh\necho $$ >pid\nexec sleep 100\n")
    Path("bin/ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").absolute()), prepend=os.pathsep)
    with start("apply", "bypass", "in.wav", "-o", "out.mka") as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        wait_until(lambda: Path("pid").exists() and len(children.read_text().split()) == 2)
        wait_until(lambda: Path("pid").read_text())
        process.kill()
    wait_until(lambda: not running(int(Path("pid").read_text())))
    assert list(Path("temporary").glob("*/*.wav"))
    assert partial_files()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("temporary").absolute()))
    assert cli("apply", "bypass", "in.wav", "-o", "next.wav").status == 0
    assert list(Path("temporary").iterdir()) == partial_files() == []


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
@posix_only
def test_workers_stop_and_tidy_up_with_their_parent(name):
    pipes = [Path("a.wav"), Path("b.wav")]
    feeds = []
    for pipe in pipes:
        os.mkfifo(pipe)
        feeds.append(os.open(pipe, os.O_RDWR))
        os.write(feeds[-1], ENDLESS + bytes(1000))
    with start("apply", "bypass", *pipes, "-o", "out", "--jobs", "2") as process:
        wait_until(lambda: len(partial_files()) == 2)
        process.send_signal(getattr(signal, name))
        # The workers hold standard error too, so this returns only once they have gone.
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    for feed in feeds:
        os.close(feed)
    assert not list(Path("out").iterdir())


@pytest.mark.parametrize("name", ["out.wav", "out.aiff", "out.flac", "out.ogg", "out.mp3"])
@posix_only
def test_a_disk_that_fills(cli, name):
    Path(name).write_bytes(b"earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    cli("apply", "bypass", "in.wav", "-o", "warm.flac")  # imports may write byte code
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, limits[1]))
    try:
        run = cli("apply", "bypass", "in.wav", "-o", name, "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (run.status, f"Cannot write {name}" in run.err) == (1, True)
    assert Path(name).read_bytes() == b"earlier"
    assert not partial_files()


@posix_only
def test_a_read_only_folder(cli, monkeypatch):
    Path("locked").mkdir(0o555)
    if os.geteuid() == 0:  # root may write anywhere
        monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "locked")
    run = cli("clean", "in.wav", "-o", "locked/out.wav")
    assert (run.status, "read-only" in run.err) == (1, True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_absurd_sizes_under_a_memory_cap():
    Path("bad").mkdir()
    audio = chunk(b"data", bytes(64))
    Path("bad/channels.wav").write_bytes(riff(fmt(channels=65535), audio))
    Path("bad/chunk.wav").write_bytes(riff(fmt(), chunk(b"bext", b"", size=0xFFFFFFF0), audio))
    Path("bad/tag.mp3").write_bytes(b"ID3\4\0\0\x7f\x7f\x7f\x7f" + bytes(64))
    run = subprocess.run(
        [*PROGRAM, "clean", "bad", "-o", "out", "--jobs", "1"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert (run.returncode, run.stderr.count("error: Cannot read")) == (1, 3)
