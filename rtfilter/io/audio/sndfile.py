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
from rtfilter.io.audio import conversion, mp3
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import Metadata, Tags, overwrite
from rtfilter.io.audio.pcm import Blocks, block_frames
from rtfilter.io.audio.recording import AudioReader
from rtfilter.io.audio.speakers import VORBIS_ORDERS

_UNKNOWN_LENGTH = 1 << 62
_CONTAINERS = {"WAVEX": "WAV", "RF64": "WAV"}
_TEXT_FIELDS = ("title", "copyright", "artist", "comment", "date", "album", "tracknumber", "genre")
# libvorbis keeps a whole write on the stack.
_MOST_FRAMES_A_WRITE = 8192
_HEAD_BYTES = 26  # in a FLAC, the last 36 bits of these count the frames


class Unreadable(Error):
    """libsndfile does not know this format."""


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after every block if it can. That fails on a FLAC of unknown length, and
    restarts the MP3 decoder so that blocks differ from a whole read."""

    def seekable(self) -> bool:
        return False


def _open(path: Path) -> _Sequential:
    # By descriptor, so that libsndfile never sees the name. It closes a descriptor that it fails
    # to open even when told not to, so it gets its own.
    try:
        with path.open("rb", buffering=0) as file:
            return _Sequential(os.dup(file.fileno()))
    except soundfile.LibsndfileError as error:
        raise Unreadable(error.error_string) from None


def open_recording(path: Path, *, skip: int = 0) -> AudioReader:
    """Open `path`, leaving out its first `skip` frames."""
    with _open(path) as sound:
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
        with _open(path) as sound:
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
    return AudioReader(
        format=stored, decode=decode, frames=claimed, metadata=metadata, faults=warnings
    )


def _resumes(path: Path, fault: int, claimed: int | None) -> bool:
    """Whether there is audio beyond a fault, which tells damage from a file that just stops."""
    later = [fault + (4608 << doubling) for doubling in range(0, 12, 2)]
    for frame in [claimed - 1, *later] if claimed else later:
        with _open(path) as sound, suppress(RuntimeError):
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
        self.file = getattr(file, "raw", file)  # with no buffer, nothing but a write can fail
        self.seek, self.tell = self.file.seek, self.file.tell
        self.error: OSError | None = None
        self.head = b""

    def write(self, content: bytes) -> int:
        self.head += content[: _HEAD_BYTES - len(self.head)]
        try:
            rest = content
            while rest and not self.error:
                rest = rest[self.file.write(rest) :]
        except OSError as error:
            self.error = error
        return len(content)


class SndfileEncoder:
    """Encodes on a thread of its own: beside the filtering, and out of the way of Ctrl-C, which
    would be lost if it came while libsndfile was calling back into Python."""

    def __init__(self, file: BinaryIO, target: AudioFormat, settings: dict[str, Any]) -> None:
        self.frames, self._target, self._sink = 0, target, _Sink(file)
        self._thread = ThreadPoolExecutor(1, "encoder")
        shape = int(target.rate), target.channels, target.subtype, None, target.container
        self._sound = self._thread.submit(_Sequential, self._sink, "w", *shape, **settings)
        self._pending: Future[Any] = self._sound

    def _encode(self, samples: NDArray[np.number]) -> None:
        # libsndfile hands channels to the Vorbis and Opus encoders as they come.
        found = VORBIS_ORDERS.get(samples.shape[1]) if self._target.container == "OGG" else None
        samples = samples.take(found.order, axis=1) if found and found.order else samples
        for start in range(0, len(samples), _MOST_FRAMES_A_WRITE):
            self._sound.result().write(samples[start : start + _MOST_FRAMES_A_WRITE])

    def _wait(self) -> None:
        error = self._pending.exception()
        if isinstance(error, soundfile.LibsndfileError):
            reason = f"{self._target}: {error.error_string}"
            error = Error(f"Cannot encode this audio as {reason} Write a .wav instead.")
        if error := self._sink.error or error:
            raise error

    def write(self, samples: NDArray[np.number]) -> None:
        self._wait()
        self._pending = self._thread.submit(self._encode, samples)
        self.frames += len(samples)

    def flush(self) -> None:
        """libsndfile states the length only at the end. Until then some readers refuse the file."""
        self._wait()
        head, container = self._sink.head, self._target.container
        patch = mp3.length_tag(head, self.frames) if container == "MP3" else None
        if container == "AU":  # where all ones means "to the end of the file"
            patch = 8, b"\xff" * 4
        elif container == "FLAC" and len(head) == _HEAD_BYTES:
            # The encoder holds back the block that it is filling, even when that is just full.
            block = int.from_bytes(head[10:12])
            stored = max(self.frames - 1, 0) // block * block
            patch = _HEAD_BYTES - 8, (int.from_bytes(head[-8:]) >> 36 << 36 | stored).to_bytes(8)
        if patch:
            overwrite(self._sink.file, *patch)

    def finish(self) -> None:
        self._wait()
        self.close()
        self._wait()

    def close(self) -> None:
        with suppress(RuntimeError):  # it is closed already
            self._pending = self._thread.submit(lambda: self._sound.result().close())
        self._thread.shutdown()
