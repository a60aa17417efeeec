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
from rtfilter.io.audio.unfinished import state_length
from rtfilter.io.audio.writer import AudioWriter, create_audio
from rtfilter.live.notices import LASTING
from rtfilter.live.path import Overrun, Samples, SignalPath

log = logging.getLogger("rtfilter.live")


_MOST_WAITING_SAMPLES = 1 << 25  # 256 MiB, or nearly six minutes of 48 kHz stereo


class Recorder:
    """`gather` and `poll` have a thread each, so that a disk may stall for longer than the ring."""

    def __init__(self, path: SignalPath, writer: AudioWriter, file: PathLike) -> None:
        self._path, self._writer, self._file = path, writer, Path(file)
        self._gathered = self._written = path.position
        self._waiting: deque[Samples] = deque()
        self._gathering = threading.Lock()

    @property
    def seconds(self) -> float:
        return self._writer.frames / self._path.rate

    def gather(self) -> None:
        """Take what is new from the ring, if there is room for it."""
        path, ring = self._path, self._path.output
        with self._gathering:
            if (self._gathered - self._written) * path.channels > _MOST_WAITING_SAMPLES:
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
        """Write all that there is so far, and hand it to the system."""
        position = self._path.position
        while self._written < position:
            self.gather()
            block = self._waiting.popleft()
            self._written += len(block)
            self._writer.write(block)
        self._writer.flush()
        state_length(self._file, self._writer.format.container, self._writer.frames)


@contextmanager
def recording(path: SignalPath, file: PathLike) -> Iterator[Recorder]:
    """However the block ends, the file is finished with all that the path put out during it."""
    shape = AudioFormat(rate=path.rate, channels=path.channels, subtype="PCM_24")
    with create_audio(file, shape, dither=False, in_place=True) as writer:
        recorder = Recorder(path, writer, file)
        try:
            yield recorder
        finally:
            recorder.poll()
    if os.fspath(file) != STANDARD_STREAM and Path(file).is_file():
        with write_errors(file):
            sync(Path(file))


class Deck:
    """Starts and stops a stream's recordings, one at a time, from any thread.

    Of the errors that end a recording, those in `fatal` are raised, and so end the stream too.
    """

    def __init__(self, inputs: Sequence[PathLike]) -> None:
        self._inputs = inputs
        self.fatal: tuple[type[Exception], ...] = ()
        self._lock = threading.RLock()
        self._finish = ExitStack()
        self._recorder: Recorder | None = None
        self._closed = False
        self.name: str | None = None
        """Of the recording that is under way, or that was when the stream ended."""
        self.failure: Error | None = None
        """Why the last recording ended early, if it did."""

    def check(self, file: PathLike, *, force: bool) -> None:
        check_output(file, inputs=self._inputs, force=force)

    def start(self, path: SignalPath, file: PathLike, *, force: bool) -> None:
        with self._lock:
            if self._closed:
                raise UsageError("The stream has ended, so there is nothing to record.")
            self.check(file, force=force)
            self.stop()
            self._recorder = self._finish.enter_context(recording(path, file))
            self.name, self.failure = os.fspath(file), None

    def gather(self) -> None:
        if recorder := self._recorder:  # without the lock, which a stalled disk holds
            recorder.gather()

    def poll(self) -> None:
        with self._lock:
            if not self._recorder:
                return
            try:
                self._recorder.poll()
            except (Error, BrokenPipeError) as error:
                seconds = self._recorder.seconds
                with suppress(Error, OSError):
                    self.stop()
                reason = error if isinstance(error, Error) else "Its reader closed the pipe."
                self.failure = Error(f"The recording ended after {seconds:.1f} s. {reason}")
                if isinstance(error, self.fatal):
                    raise (self.failure if isinstance(error, Error) else error) from None
                log.warning("%s The sound goes on.", self.failure, extra=LASTING)

    def stop(self) -> None:
        with self._lock:
            self._recorder = self.name = None
            self._finish.close()

    def close(self) -> None:
        with self._lock:
            self._recorder, self._closed = None, True
            self._finish.close()
