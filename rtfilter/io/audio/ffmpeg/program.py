"""Running ffmpeg and ffprobe."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from rtfilter.errors import Error

# Reads nothing only if we die without releasing it.
_WATCHDOG = "import os, sys; os.read(0, 1) or os.kill(int(sys.argv[1]), 9)"
_LOG_BYTES = 4096

AS_MARKED = "-guess_layout_max", "0"
"""Before an input: channels that name no speakers are not given any."""


def available() -> bool:
    return shutil.which("ffmpeg") is not None


def _found(program: str) -> str:
    beside_ffmpeg = Path(shutil.which("ffmpeg") or "").resolve().parent
    found = shutil.which(program) or shutil.which(program, path=beside_ffmpeg)
    if found is None:
        raise Error(f"It takes {program}, which comes with ffmpeg. Put both on the PATH.")
    return found


def ffmpeg(*arguments: str) -> list[str]:
    return [_found("ffmpeg"), "-nostdin", "-y", "-v", "error", *arguments]


def ffprobe(*arguments: str) -> list[str]:
    return [_found("ffprobe"), "-v", "error", *arguments]


def url(path: Path) -> str:
    return f"file:{path.absolute()}"


def source(path: Path) -> list[str]:
    # A name or a playlist must not lead ffmpeg to the network.
    return ["-protocol_whitelist", "file", "-i", url(path)]


@dataclass
class Run:
    """Only `output` can be used while the program runs."""

    output: BufferedIOBase
    failed: bool = False
    log: str = ""

    def complaint(self, line: int = -1) -> str:
        return complaint(self.log, line)


def complaint(log: str, line: int) -> str:
    lines = [each for each in log.splitlines() if each.strip() and each[0] != " "]
    text = (lines or ["no reason given"])[line]
    return re.sub(r"^(file:.*: |(\[.*?\] )+)", "", text).strip().rstrip(".")


@contextmanager
def running(
    command: Sequence[str], *, brief: bool = False, log_only: bool = False
) -> Iterator[Run]:
    """Start a program that stops when we do, however we stop; a `brief` one is left to finish.

    With `log_only`, its output is its log.
    """
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT if log_only else log,
        ) as process,
    ):
        run = Run(cast(BufferedIOBase, process.stdout))
        watchdog = None
        try:
            watchdog = None if brief else _watch(process.pid)
            yield run
            run.failed = process.wait() != 0
        except BaseException:
            process.kill()
            raise
        finally:
            if watchdog:
                watchdog.communicate(b".")
        log.seek(max(log.seek(0, 2) - _LOG_BYTES, 0))
        run.log = log.read().decode(errors="replace")


def _watch(pid: int) -> "subprocess.Popen[bytes]":
    """No handler of ours runs after kill -9, so a second process waits for our end of a pipe."""
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def output_of(command: Sequence[str], *, brief: bool = True) -> tuple[bytes, Run]:
    with running(command, brief=brief) as run:
        output = run.output.read()
    return output, run
