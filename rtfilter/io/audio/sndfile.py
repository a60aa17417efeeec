"""Compressed and less common formats, through libsndfile."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.audio import conversion
from rtfilter.io.audio.blocks import Blocks, block_frames
from rtfilter.io.audio.compression import in_codec_order
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import Metadata, Tags
from rtfilter.io.audio.recording import Recording

_UNKNOWN_LENGTH = 1 << 62
_CONTAINERS = {"WAVEX": "WAV", "RF64": "WAV"}
_TEXT_FIELDS = ("title", "copyright", "artist", "comment", "date", "album", "tracknumber", "genre")
# libvorbis keeps a whole write on the stack.
_MOST_FRAMES_A_WRITE = 8192


class Unreadable(Error):
    """libsndfile does not know this format."""


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after every block if it can. That fails on a FLAC of unknown length, and
    restarts the MP3 decoder so that blocks differ from a whole read."""

    def seekable(self) -> bool:
        return False


def _open(file: BinaryIO) -> _Sequential:
    # By descriptor, so that libsndfile never sees the name. It closes a descriptor that it fails
    # to open even when told not to, so it gets its own.
    try:
        return _Sequential(os.dup(file.fileno()))
    except soundfile.LibsndfileError as error:
        raise Unreadable(error.error_string) from None


def open_recording(path: Path, *, skip: int = 0) -> Recording:
    """Open `path`, leaving out its first `skip` frames."""
    with path.open("rb", buffering=0) as file, _open(file) as sound:
        stored = AudioFormat(
            rate=sound.samplerate,
            channels=sound.channels,
            subtype=sound.subtype,
            container=_CONTAINERS.get(sound.format, sound.format),
        )
        claimed = sound.frames if sound.frames < _UNKNOWN_LENGTH else None
        fields = []
        for name in _TEXT_FIELDS:
            with suppress(UnicodeError):
                fields += [(name.upper(), text) for text in [getattr(sound, name)] if text]
    warnings: list[str] = []

    def decode() -> Blocks:
        done = 0
        with path.open("rb", buffering=0) as file, _open(file) as sound:
            sound.read(skip)
            while True:
                block = np.empty((block_frames(stored.channels), stored.channels))
                count, fault = _read(sound, block, skip + done)
                if count:
                    yield block[:count]
                done += count
                if fault or not count:
                    break
        seconds = done / stored.rate
        if fault and done != claimed and _resumes(path, done, claimed):
            raise Error(
                f"Its audio is damaged near {seconds:.1f} s ({fault}). "
                "Restore it, or convert what can be saved with ffmpeg."
            )
        if stored.container != "MP3" and (done < claimed if claimed else fault):
            warnings.append(f"The file is cut short at {seconds:.2f} s. Used what is there.")

    metadata = Metadata(conversion.chunks_of(Tags(fields)))
    return Recording(
        format=stored, decode=decode, frames=claimed, metadata=metadata, warnings=warnings
    )


def _resumes(path: Path, fault: int, claimed: int | None) -> bool:
    """Whether there is audio beyond a fault, which tells damage from a file that just stops."""
    later = [fault + (4608 << doubling) for doubling in range(0, 12, 2)]
    for frame in [claimed - 1, *later] if claimed else later:
        with path.open("rb", buffering=0) as file, _open(file) as sound, suppress(RuntimeError):
            sound.seek(frame)
            if len(sound.read(1)):
                return True
    return False


def _read(sound: _Sequential, block: NDArray[np.float64], position: int) -> tuple[int, str | None]:
    try:
        return len(sound.read(out=block)), None
    except soundfile.LibsndfileError as error:
        count = 0
        with suppress(soundfile.LibsndfileError):
            count = min(max(sound.tell() - position, 0), len(block))
        return count, error.error_string.removeprefix("Error : ").rstrip(".")


class _Sink:
    """A file that keeps its first error: libsndfile's encoders ignore a write that fails."""

    def __init__(self, file: BinaryIO) -> None:
        self.error: OSError | None = None
        self._file = file

    def _attempt(self, method: str, *arguments: Any) -> Any:
        try:
            return 0 if self.error else getattr(self._file, method)(*arguments)
        except OSError as error:
            self.error = error
            return 0

    def write(self, content: bytes) -> int:
        self._attempt("write", content)
        return len(content)

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._attempt("seek", offset, whence))

    def tell(self) -> int:
        return int(self._attempt("tell"))

    def flush(self) -> None:
        self._attempt("flush")


class SndfileEncoder:
    """Encodes on a thread of its own: beside the filtering, and out of the way of Ctrl-C, which
    would be lost if it came while libsndfile was calling back into Python."""

    def __init__(self, file: BinaryIO, target: AudioFormat, settings: dict[str, Any]) -> None:
        self.frames = 0
        self._settings = settings
        self._target = target
        self._sink = _Sink(file)
        self._sound: _Sequential | None = None
        self._thread = ThreadPoolExecutor(1, "encoder")
        self._pending: Future[None] = self._thread.submit(self._start)

    def _start(self) -> None:
        target = self._target
        self._sound = _Sequential(
            self._sink,
            "w",
            int(target.rate),
            target.channels,
            target.subtype,
            format=target.container,
            **self._settings,
        )

    def _encode(self, samples: NDArray[np.number]) -> None:
        assert self._sound is not None
        samples = in_codec_order(samples, self._target)
        for start in range(0, len(samples), _MOST_FRAMES_A_WRITE):
            self._sound.write(samples[start : start + _MOST_FRAMES_A_WRITE])

    def _wait(self) -> None:
        try:
            self._pending.result()
        except soundfile.LibsndfileError as error:
            if self._sink.error is None:
                raise Error(
                    f"Cannot encode this audio as {self._target}: {error.error_string} "
                    "Write a .wav instead."
                ) from None
        if self._sink.error:
            raise self._sink.error

    def write(self, samples: NDArray[np.number]) -> None:
        self._wait()
        self._pending = self._thread.submit(self._encode, samples)
        self.frames += len(samples)

    def flush(self) -> None:
        self._wait()
        self._sink.flush()

    def finish(self) -> None:
        self._wait()
        self._pending = self._thread.submit(self._close_sound)
        self._wait()

    def _close_sound(self) -> None:
        if self._sound is not None:
            self._sound.close()

    def close(self) -> None:
        self._thread.submit(self._close_sound)
        self._thread.shutdown()
