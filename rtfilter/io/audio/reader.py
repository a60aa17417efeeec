"""Opening any audio file, or standard input."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, scratch_folder, write_errors
from rtfilter.io.audio.opening import open_file
from rtfilter.io.audio.pipe import Pipe
from rtfilter.io.audio.recording import NO_AUDIO, AudioReader, read_errors


@contextmanager
def open_audio(
    path: PathLike, *, once: bool = False, track: int | None = None
) -> Iterator[AudioReader]:
    """Open a file, or standard input for `-`.

    A pipe is first copied to a temporary file, unless the caller will read it only `once` and it
    is a WAV of open-ended length, which may never end. `track` counts audio tracks from 1.
    """
    streamed = os.fspath(path) == STANDARD_STREAM
    name = "standard input" if streamed else os.fspath(path)
    with ExitStack() as cleanup:
        with read_errors(name):
            if "\0" in name:
                raise FileNotFoundError
            if streamed and (sys.stdin is None or sys.stdin.isatty()):
                raise UsageError("Nothing is piped to standard input. Name an audio file.")
            if streamed or Path(path).is_fifo():
                stream = (
                    sys.stdin.buffer if streamed else cleanup.enter_context(Path(path).open("rb"))
                )
                audio = _open_pipe(Pipe(cast(BufferedIOBase, stream)), once, track, cleanup)
            else:
                audio = open_file(Path(path), cleanup, track)
                audio.path = Path(path)
            if track and track > (count := audio.track_count):
                has = f"{count} audio tracks" if count > 1 else "one audio track"
                raise Error(f"It has {has}, so there is no track {track}. They are counted from 1.")
            if audio.counted and not audio.frames:
                raise Error(NO_AUDIO)
        audio.name = name
        yield audio


def _open_pipe(pipe: Pipe, once: bool, track: int | None, cleanup: ExitStack) -> AudioReader:
    layout = pipe.wav_layout()
    open_ended = layout is not None and layout.size is None
    if once and open_ended and layout and layout.format and layout.format.bits is None:
        blocks = pipe.samples(layout.offset, layout.format)
        return AudioReader(format=layout.format, decode=lambda: blocks, metadata=layout.metadata)
    copy = cleanup.enter_context(scratch_folder()) / "piped"
    with write_errors(f"a temporary copy in {copy.parent.parent}"), copy.open("wb") as file:
        file.write(pipe.seen)
        shutil.copyfileobj(pipe.stream, file)
    audio = open_file(copy, cleanup, track)
    audio.path = copy
    if open_ended:
        audio.faults.clear()  # its header could not have known the length
    return audio
