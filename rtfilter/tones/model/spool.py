"""Keeps a long recording's envelopes out of memory, in a temporary file that has no name."""

import threading
import weakref
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error

_BYTES_IN_MEMORY = 4 << 20
"""About 10 minutes of stereo hum with ten harmonics."""


class Spool:
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, array: NDArray[np.complex64]) -> "Spooled":
        with self._lock:
            try:
                offset = self._file.seek(0, 2)
                self._file.write(array.tobytes())
                self._file.flush()
            except OSError as error:
                raise Error(
                    f"Cannot write a temporary file: {error.strerror}. Free some space, or set "
                    "TMPDIR to another folder."
                ) from error
        return Spooled(self, offset, array.shape)

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)


@dataclass(frozen=True)
class Spooled:
    """An array of which runs of rows can be read back."""

    spool: Spool
    offset: int
    shape: tuple[int, ...]

    def __getitem__(self, rows: slice) -> NDArray[np.complex64]:
        start, stop, _ = rows.indices(self.shape[0])
        row = int(np.prod(self.shape[1:])) * np.dtype(np.complex64).itemsize
        stored = self.spool.read(self.offset + start * row, (stop - start) * row)
        return np.frombuffer(stored, np.complex64).reshape(-1, *self.shape[1:])
