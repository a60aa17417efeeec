"""Writing the output ring to a file that is readable at every moment."""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, check_output, sync, write_errors
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.unfinished import state_length
from rtfilter.io.audio.writer import AudioWriter, create_audio
from rtfilter.live.path import Overrun, SignalPath

log = logging.getLogger("rtfilter.live")


class Recorder:
    def __init__(self, path: SignalPath, writer: AudioWriter, file: PathLike) -> None:
        self._path, self._writer, self._file = path, writer, Path(file)
        self._first = self._written = path.position

    @property
    def seconds(self) -> float:
        return (self._written - self._first) / self._path.rate

    def poll(self) -> None:
        """Write what is new, and hand it to the system."""
        ring, position = self._path.output, self._path.position
        try:
            self._writer.write(ring.read(self._written, position))
            self._written = position
        except Overrun:
            # Silence in place of what is lost keeps the rest of the recording in time.
            lost = max(self._path.position - ring.reach // 2 - self._written, 0)
            for start in range(0, lost, ring.reach):
                self._writer.write(np.zeros((min(ring.reach, lost - start), self._path.channels)))
            self._written += lost
            log.warning("The disk fell behind: %.1f s were not recorded.", lost / self._path.rate)
            self.poll()
        self._writer.flush()
        state_length(self._file, self._writer.format.container, self._written - self._first)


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
    """Starts and stops a stream's recordings, one at a time, from any thread."""

    def __init__(self, inputs: Sequence[PathLike]) -> None:
        self._inputs = inputs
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

    def poll(self) -> None:
        """A recording that cannot be written ends, and sets `failure`, before this raises."""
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
                raise

    def stop(self) -> None:
        with self._lock:
            self._recorder = self.name = None
            self._finish.close()

    def close(self) -> None:
        with self._lock:
            self._recorder, self._closed = None, True
            self._finish.close()
