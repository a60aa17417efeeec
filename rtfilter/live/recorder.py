"""Writing the output ring to a file that is readable at every moment."""

import logging
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, check_output, sync, write_errors
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.writer import AudioWriter, create_audio
from rtfilter.live.notices import LASTING
from rtfilter.live.path import Overrun, Samples, SignalPath

log = logging.getLogger("rtfilter.live")


_MOST_WAITING_SAMPLES = 1 << 25  # 256 MiB, or nearly six minutes of 48 kHz stereo


class Recorder:
    """Makes a stream's recordings, one at a time. Any thread may start or stop one.

    `gather` and `poll` have a thread each, so that a disk may stall for longer than the ring. Of
    the errors that end a recording, those in `fatal` are raised, and so end the stream too.
    """

    def __init__(self, path: SignalPath, inputs: Sequence[PathLike]) -> None:
        self._path, self._inputs = path, inputs
        self.fatal: tuple[type[Exception], ...] = ()
        self._lock, self._gathering = threading.RLock(), threading.Lock()
        self._finish = ExitStack()
        self._writer: AudioWriter | None = None
        self._waiting: deque[Samples] = deque()
        self._gathered = self._written = 0
        self.name: str | None = None
        """Of the recording that is under way, or that was when the stream ended."""
        self.failure: Error | None = None
        """Why the last recording ended early, if it did."""

    def start(self, file: PathLike, *, force: bool = False) -> None:
        """A recording that is under way is finished first."""
        with self._lock:
            if self._path.closing.is_set():
                raise UsageError("The stream has ended, so there is nothing to record.")
            check_output(file, inputs=self._inputs, force=force)
            self.stop()
            self._finish.enter_context(self._recording(file))
            self.name, self.failure = os.fspath(file), None

    def stop(self) -> None:
        with self._lock:
            self.name = None
            self.close()

    def close(self) -> None:
        with self._lock:
            self._finish.close()

    def gather(self) -> None:
        """Take what is new from the ring, if there is room for it."""
        path, ring = self._path, self._path.output
        with self._gathering:
            full = (self._gathered - self._written) * path.channels > _MOST_WAITING_SAMPLES
            if full or not self._writer:
                return
            try:
                block = ring.read(self._gathered, path.position)
            except Overrun:
                # Silence in place of what is lost keeps the rest of the recording in time.
                lost = path.position - ring.reach // 2 - self._gathered
                block = np.broadcast_to(0.0, (lost, path.channels))
                log.warning("The disk fell behind: %.1f s were not recorded.", lost / path.rate)
            self._gathered += len(block)
            self._waiting.append(block)

    def poll(self) -> None:
        with self._lock:
            if not ((writer := self._writer) and self.name):
                return
            try:
                self._write(writer, self.name)
            except (Error, BrokenPipeError) as error:
                seconds = writer.frames / self._path.rate
                with suppress(Error, OSError):
                    self.stop()
                reason = error if isinstance(error, Error) else "Its reader closed the pipe."
                self.failure = Error(f"The recording ended after {seconds:.1f} s. {reason}")
                if isinstance(error, self.fatal):
                    raise (self.failure if isinstance(error, Error) else error) from None
                log.warning("%s The sound goes on.", self.failure, extra=LASTING)

    @contextmanager
    def _recording(self, file: PathLike) -> Iterator[None]:
        """The file is finished with all that the path put out during the block."""
        shape = AudioFormat(rate=self._path.rate, channels=self._path.channels, subtype="PCM_24")
        with create_audio(file, shape, dither=False, in_place=True) as writer:
            with self._gathering:
                self._gathered = self._written = self._path.position
                self._writer, self._waiting = writer, deque()
            try:
                yield
                self._write(writer, file)
            finally:
                self._writer = None
        if os.fspath(file) != STANDARD_STREAM and Path(file).is_file():
            with write_errors(file):
                sync(Path(file))

    def _write(self, writer: AudioWriter, file: PathLike) -> None:
        """All that there is so far, and hand it to the system."""
        position = self._path.position
        while self._written < position:
            self.gather()
            block = self._waiting.popleft()
            self._written += len(block)
            writer.write(block)
        writer.flush()
