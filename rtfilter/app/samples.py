"""A recording of which any stretch can be read at once, by any thread."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.audio.reader import open_audio
from rtfilter.tones.audio.recording import BLOCK_FRAMES

_SAMPLE = np.dtype(np.float32)
"""The search rounds to this too, so it finds the same in the copy as in the file."""
_CLOSED = "The file has been closed. Open it again."


class Samples:
    """WAV and AIFF are read in place. The rest is decoded once, to a file that has no name."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._cleanup = ExitStack()
        self.reader = self._cleanup.enter_context(open_audio(path))
        self.rate, self.channels = self.reader.rate, self.reader.channels
        self.complete = self.reader.seekable
        self.available = (self.reader.frames or 0) if self.complete else 0
        """Frames that can be read without waiting."""
        self.failure: str | None = None
        """Why decoding stopped early."""
        self._closed = False
        self._progress = threading.Condition()
        self._decoder = threading.Thread(target=self._decode, args=[scratch], daemon=True)
        if not self.complete:
            self._decoder.start()
            self.wait_for(1)
        if not self.available:
            self.close()
            raise Error(self.failure or f"Cannot read {path}: it holds no audio.")

    @property
    def frames(self) -> int:
        """An estimate until `complete`."""
        return self.available if self.complete else max(self.reader.frames or 0, self.available)

    def wait_for(self, frames: int) -> None:
        with self._progress:
            self._progress.wait_for(lambda: self.complete or self.available >= frames)

    def read(self, first: int, count: int) -> NDArray[np.floating]:
        """(count, channels). What lies outside the recording, or is not decoded yet, is silent."""
        if self._closed:
            raise Error(_CLOSED)
        start, stop = max(first, 0), min(first + count, self.available)
        if start >= stop:
            return np.zeros((count, self.channels))
        read = self.reader.excerpt if self.reader.seekable else self._read_copy
        samples = read(start, stop - start)
        if len(samples) == count:
            return samples
        return np.pad(samples, ((start - first, first + count - stop), (0, 0)))

    def blocks(self, first: int = 0) -> Iterator[NDArray[np.float64]]:
        """As a `Source` has them."""
        while True:
            self.wait_for(first + BLOCK_FRAMES)
            if (count := min(BLOCK_FRAMES, self.available - first)) <= 0:
                return
            yield np.asarray(self.read(first, count), np.float64)
            first += count

    def close(self) -> None:
        self._closed = True
        if self._decoder.is_alive():
            self._decoder.join()
        with self._progress, suppress(OSError):  # a full disk fails the last flush too
            self._cleanup.close()

    def _read_copy(self, first: int, count: int) -> NDArray[np.floating]:
        width = self.channels * _SAMPLE.itemsize
        with self._progress:
            if self._closed:
                raise Error(_CLOSED)
            self._copy.seek(first * width)
            stored = self._copy.read(count * width)
        return np.frombuffer(stored, _SAMPLE).reshape(count, self.channels)

    def _decode(self, scratch: Path) -> None:
        try:
            self._copy = self._cleanup.enter_context(TemporaryFile(dir=scratch, buffering=0))  # noqa: SIM115
            for block in self.reader.blocks():
                if self._closed:
                    break
                stored = np.ascontiguousarray(block, _SAMPLE).data.cast("B")
                with self._progress:
                    self._copy.seek(0, 2)
                    while stored:
                        stored = stored[self._copy.write(stored) :]
                    self.available += len(block)
                    self._progress.notify_all()
        except Error as error:
            self.failure = str(error)
        except OSError as error:
            self.failure = (
                f"Cannot write a temporary file: {error.strerror}. Free some space, or set TMPDIR "
                "to another folder, and open the file again."
            )
        finally:
            with self._progress:
                self.complete = True
                self._progress.notify_all()
