"""Writing a WAV, W64, AIFF or CAF."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtfilter.io.audio import aiff, caf, pcm, w64, wav
from rtfilter.io.audio.formats import FLOATS, AudioFormat
from rtfilter.io.audio.metadata import APPENDED, Chunk

_PREPARERS = {"WAV": wav.prepare, "W64": w64.prepare, "AIFF": aiff.prepare, "CAF": caf.prepare}


class ChunkEncoder:
    """On a pipe the header must be right first time, or open-ended."""

    def __init__(
        self,
        file: BinaryIO,
        target: AudioFormat,
        chunks: list[Chunk],
        *,
        seekable: bool,
        frames: int | None,
    ) -> None:
        header, framing, chunks = _PREPARERS[target.container](target, chunks, frames)
        self._file, self._target, self._header, self._seekable = file, target, header, seekable
        self._framing, order = framing, framing.order
        self.frames = self._size = 0
        self._open_ended = not seekable and frames is None
        if not seekable or target.subtype not in FLOATS:
            chunks = [chunk for chunk in chunks if chunk.name != "PEAK"]
        if self._open_ended:
            # Whatever followed the samples would be played.
            chunks = [replace(chunk, leading=True) for chunk in chunks if chunk.name != APPENDED]
        self._chunks = chunks
        self._has_peaks = any(chunk.name == "PEAK" for chunk in chunks)
        self._peaks = np.zeros(target.channels, f"{order}f4, {order}u4")
        file.write(header(frames, self._packed(leading=True), len(self._packed(leading=False))))

    def _packed(self, *, leading: bool) -> bytes:
        return b"".join(
            self._framing.pack(chunk.name, self._current(chunk))
            for chunk in self._chunks
            if chunk.leading == leading and chunk.name != APPENDED
        )

    def _current(self, chunk: Chunk) -> bytes:
        return chunk.content[:8] + self._peaks.tobytes() if chunk.name == "PEAK" else chunk.content

    def write(self, samples: NDArray[np.number]) -> None:
        if self._has_peaks:
            self._note_peaks(samples)
        encoded = pcm.encode(samples, self._target.subtype, self._target.big_endian)
        self._file.write(encoded.data)
        self.frames += len(samples)
        self._size += len(encoded)
        if not self._seekable:
            self._file.flush()

    def _note_peaks(self, samples: NDArray[np.number]) -> None:
        for channel, column in enumerate(samples.T):
            magnitudes = np.abs(column)
            frame = int(magnitudes.argmax())
            peak = min(float(magnitudes[frame]), float(np.finfo(np.float32).max))
            if peak > self._peaks[channel][0]:
                self._peaks[channel] = peak, (self.frames + frame) % 2**32

    def flush(self, trailing_size: int = 0) -> None:
        if self._seekable:
            header = self._header(self.frames, self._packed(leading=True), trailing_size)
            end = self._file.tell()
            self._file.seek(0)
            self._file.write(header)
            self._file.seek(end)
        self._file.flush()

    def finish(self) -> None:
        trailing = self._packed(leading=False)
        if not self._open_ended:
            appended = b"".join(chunk.content for chunk in self._chunks if chunk.name == APPENDED)
            self._file.write(self._framing.padding(self._size) + trailing + appended)
        self.flush(len(trailing))
