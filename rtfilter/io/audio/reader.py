"""Reading any audio file, or standard input, in blocks."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, scratch_folder
from rtfilter.io.audio import wav
from rtfilter.io.audio.blocks import Blocks
from rtfilter.io.audio.formats import FLOATS
from rtfilter.io.audio.opening import open_file
from rtfilter.io.audio.pipe import Pipe
from rtfilter.io.audio.recording import Recording, check_track

# No recording comes near this, and squares and sums of anything below it stay finite.
_LARGEST_SAMPLE = float(np.finfo(np.float32).max)
_NO_AUDIO = "It holds no audio: there is a header and no samples."


class AudioReader:
    """A `Source` of finite float64 blocks: what is not finite is read as silence, and counted."""

    def __init__(self, name: str, path: Path | None, recording: Recording) -> None:
        self.name = name
        self.path = path
        """Where its bytes are: a temporary copy for a pipe, or None if the pipe is read direct."""
        self.format = recording.format
        self.metadata = recording.metadata
        self.rate = self.format.rate
        self.channels = self.format.channels
        self.frames = recording.frames
        """An estimate, or None, until `counted`."""
        self.counted = recording.counted
        self.not_finite = 0
        self.on_progress: Callable[[float], None] | None = None
        """Called with the fraction of the current pass that is done."""
        self.bitrate = recording.bitrate
        self.track = track = recording.track
        self.track_number = track.stream.number if track else 1
        self.track_count = len(track.file.of_kind("audio")) if track else 1
        self._recording = recording

    def blocks(self) -> Blocks:
        done = not_finite = 0
        may_be_wild = self.format.subtype in FLOATS or self.format.lossy
        with _read_errors(self.name):
            for block in map(self._in_order, self._recording.decode()):
                if may_be_wild and not max(block.max(), -block.min()) <= _LARGEST_SAMPLE:
                    wild = ~(np.abs(block) <= _LARGEST_SAMPLE)
                    block[wild] = 0
                    not_finite += int(np.count_nonzero(wild))
                    self.not_finite = max(self.not_finite, not_finite)
                done += len(block)
                if self.on_progress and self.frames:
                    self.on_progress(min(done / self.frames, 1.0))
                yield block
            if not done:
                raise Error(_NO_AUDIO)
        self.frames, self.counted = done, True

    def _in_order(self, block: NDArray[np.float64]) -> NDArray[np.float64]:
        order = self.format.order
        return block.take(np.argsort(order), axis=1) if order else block

    def count_frames(self) -> int:
        if self.counted and self.frames is not None:
            return self.frames
        return sum(map(len, self.blocks()))

    @property
    def seekable(self) -> bool:
        """Whether `excerpt` works. Decoders do not give the same samples after a seek."""
        return self._recording.excerpt is not None

    def excerpt(self, start: int, frames: int) -> NDArray[np.float64]:
        """Like `read`, without a pass over what comes before. Any thread may call it."""
        assert self._recording.excerpt
        with _read_errors(self.name):
            samples = self._in_order(self._recording.excerpt(start, frames))
        if self.format.subtype in FLOATS:
            samples[~(np.abs(samples) <= _LARGEST_SAMPLE)] = 0
        return samples

    def read(self, start: int = 0, frames: int | None = None) -> NDArray[np.float64]:
        """An excerpt, which is short if the file ends first."""
        pieces = [np.empty((0, self.channels))]
        position = 0
        for block in self.blocks():
            stop = None if frames is None else start + frames - position
            if position + len(block) > start:
                pieces.append(block[max(start - position, 0) : stop])
            position += len(block)
            if stop is not None and stop <= len(block):
                break
        return np.concatenate(pieces)

    def sample(self, seconds: float) -> NDArray[np.float64]:
        """About this much of the audio, in half seconds from all through it."""
        piece = round(self.rate / 2)
        period = max(round((self.frames or 0) / (2 * seconds)), piece)
        kept, position, count = [np.empty((0, self.channels))], 0, 0
        with _read_errors(self.name):
            for block in map(self._in_order, self._recording.decode()):
                if count < 2 * seconds * self.rate:  # `frames` may be far too low
                    kept.append(block[(position + np.arange(len(block))) % period < piece])
                    count += len(kept[-1])
                position += len(block)
        if not count:
            raise Error(f"Cannot read {self.name}: i{_NO_AUDIO[1:]}")
        return np.clip(np.nan_to_num(np.concatenate(kept)), -1, 1)

    @property
    def warnings(self) -> list[str]:
        found = list(dict.fromkeys(self._recording.warnings))
        if self.not_finite:
            what = "sample is" if self.not_finite == 1 else "samples are"
            found.append(f"{self.not_finite:,} {what} NaN or infinite. Treated as silence.")
        return found


@contextmanager
def _read_errors(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise Error(f"Cannot read {name}: there is no such file.") from None
    except IsADirectoryError:
        raise Error(f"Cannot read {name}: it is a folder. Name an audio file.") from None
    except OSError as error:
        raise Error(f"Cannot read {name}: {error.strerror or error}.") from error
    except UsageError:
        raise
    except Error as error:
        reason = str(error)
        reason = "i" + reason[1:] if reason.startswith("It") else reason
        raise Error(f"Cannot read {name}: {reason}") from None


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
        with _read_errors(name):
            if "\0" in name:
                raise FileNotFoundError
            if streamed:
                if sys.stdin is None or sys.stdin.isatty():
                    raise UsageError("Nothing is piped to standard input. Name an audio file.")
                stream = cast(BufferedIOBase, sys.stdin.buffer)
                where, recording = _open_pipe(Pipe(stream), once, track, cleanup)
            elif Path(path).is_fifo():
                stream = cleanup.enter_context(Path(path).open("rb"))
                where, recording = _open_pipe(Pipe(stream), once, track, cleanup)
            else:
                where, recording = Path(path), open_file(Path(path), cleanup, track)
            if recording.track is None:
                check_track(track, 1)
            if recording.counted and not recording.frames:
                raise Error(_NO_AUDIO)
        yield AudioReader(name, where, recording)


def _open_pipe(
    pipe: Pipe, once: bool, track: int | None, cleanup: ExitStack
) -> tuple[Path | None, Recording]:
    open_ended = False
    if wav.is_wav(pipe.read_at(0, 12)):
        layout = wav.read_layout(pipe.read_at, 0, None)
        open_ended = layout.size is None
        stored = layout.format
        if once and open_ended and stored is not None and stored.bits is None:
            blocks = pipe.samples(layout.offset, stored)
            return None, Recording(format=stored, decode=lambda: blocks, metadata=layout.metadata)
    copy = cleanup.enter_context(scratch_folder()) / "piped"
    pipe.spool(copy)
    recording = open_file(copy, cleanup, track)
    if open_ended:
        recording.warnings.clear()  # its header could not have known the length
    return copy, recording
