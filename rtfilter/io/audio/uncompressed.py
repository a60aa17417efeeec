"""Reading and writing the samples of a WAV, W64, AIFF or CAF."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.audio import apple, pcm, wav
from rtfilter.io.audio.chunks import Layout
from rtfilter.io.audio.formats import FLOATS, AudioFormat
from rtfilter.io.audio.metadata import APPENDED, Chunk, overwrite
from rtfilter.io.audio.recording import AudioReader


def open_samples(path: Path, layout: Layout, stored: AudioFormat) -> AudioReader:
    frames, step = (layout.size or 0) // stored.frame_size, pcm.block_frames(stored.channels)

    def pieces(first: int = 0, count: int = frames) -> Iterator[bytes]:
        end = min(first + count, frames)
        with path.open("rb") as file:
            file.seek(layout.offset + first * stored.frame_size)
            for start in range(first, end, step):
                size = min(step, end - start) * stored.frame_size
                if len(raw := file.read(size)) < size:
                    raise Error("It became shorter while it was being read. Try again.")
                yield raw

    true_format, shift = _settle_padding(stored, pieces())
    return AudioReader(
        format=true_format,
        decode=lambda: (pcm.decode(raw, stored, shift) for raw in pieces()),
        decode_at=lambda first, count: pcm.decode(b"".join(pieces(first, count)), stored, shift),
        frames=frames,
        counted=True,
    )


def _settle_padding(stored: AudioFormat, pieces: Iterator[bytes]) -> tuple[AudioFormat, int]:
    """Find at which end of each word the unused bits are, and return how many are on top.

    They belong at the bottom, but ALSA and others put 24-bit samples in the low three bytes of
    four under the same header. Only the samples can tell the two apart.
    """
    if stored.bits is None:
        return stored, 0
    width, spare = stored.width, 8 * stored.width - stored.bits
    bottom_empty, top_empty = True, spare >= 8
    for raw in pieces:
        words = pcm.integers(raw, width, stored.big_endian)
        values = words >> 8 * (words.itemsize - width)
        top = values >> stored.bits
        bottom_empty = bottom_empty and not (values & (1 << spare) - 1).any()
        top_empty = top_empty and bool(((top == 0) | (top == -1)).all())
        if not bottom_empty and not top_empty:
            break
    if bottom_empty and (stored.channel_mask is not None or spare < 8):
        return stored, 0
    if bottom_empty or top_empty:
        packed = f"PCM_{(stored.bits + 7) // 8 * 8}" if stored.bits > 8 else "PCM_S8"
        bits = stored.bits if stored.bits % 8 else None
        return replace(stored, subtype=packed, bits=bits), 0 if bottom_empty else spare
    if stored.channel_mask is None and spare >= 8:
        raise Error(
            f"Its header says {stored.bits}-bit samples in {width} bytes, and its samples fit no "
            "known way of storing those. Export it again as plain PCM or float."
        )
    return replace(stored, bits=None), 0


def header(
    target: AudioFormat, frames: int | None, leading: bytes, trailing: int, expected: int | None
) -> bytes:
    """Every byte before the first sample: as many whatever the `frames`, which may be unknown.

    `leading` are the chunks before the samples, and `trailing` is the size of those after them.
    """
    if target.container == "AIFF":
        return apple.aiff_header(target, frames or 0, leading, trailing)
    if target.container == "CAF":
        return apple.caf_header(target, frames or 0, leading)
    return wav.header(target, frames, leading, trailing, expected)


class ChunkEncoder:
    """`expected` counts the frames, if known. On a pipe the header must be right, or open-ended."""

    def __init__(
        self,
        file: BinaryIO,
        target: AudioFormat,
        chunks: list[Chunk],
        expected: int | None,
        seekable: bool = True,
    ) -> None:
        self._file, self._target, self._expected, self._seekable = file, target, expected, seekable
        self.frames, self._open_ended = 0, not seekable and expected is None
        names = {chunk.name for chunk in chunks}
        if target.container in apple.FRAMINGS:
            self._framing = apple.FRAMINGS[target.container]
            if target.marked and apple.LAYOUT_CHUNKS[target.container] not in names:
                chunks = [apple.layout_chunk(target), *chunks]
        else:
            self._framing = wav.framing_of(target.container, target.variant)
            if "fact" not in names and (target.subtype in wav.TAGS or target.container == "W64"):
                chunks = [Chunk("fact", b""), *chunks]
        if not seekable or target.subtype not in FLOATS:
            chunks = [chunk for chunk in chunks if chunk.name != "PEAK"]
        if self._open_ended:  # whatever followed the samples would be played
            chunks = [replace(chunk, leading=True) for chunk in chunks if chunk.name != APPENDED]
        self._chunks, self._has_peaks = chunks, any(chunk.name == "PEAK" for chunk in chunks)
        self._peaks = np.zeros(target.channels, f"{self._framing.order}f4, {self._framing.order}u4")
        file.write(self._header(expected, len(self._packed(expected, leading=False))))

    def _header(self, frames: int | None, trailing: int) -> bytes:
        leading = self._packed(frames, leading=True)
        return header(self._target, frames, leading, trailing, self._expected)

    def _packed(self, frames: int | None, *, leading: bool) -> bytes:
        def current(chunk: Chunk) -> bytes:
            if chunk.name == "fact":
                most = 256 ** len(self._framing.number(0)) - 1  # which also means unknown
                return self._framing.number(most if frames is None else min(frames, most))
            return (
                chunk.content[:8] + self._peaks.tobytes() if chunk.name == "PEAK" else chunk.content
            )

        chosen = (c for c in self._chunks if c.leading == leading and c.name != APPENDED)
        return b"".join(self._framing.pack(chunk.name, current(chunk)) for chunk in chosen)

    def write(self, samples: NDArray[np.number]) -> None:
        if self._has_peaks:
            self._note_peaks(samples)
        self._file.write(pcm.encode(samples, self._target).data)
        self.frames += len(samples)
        if not self._seekable:
            self._file.flush()

    def _note_peaks(self, samples: NDArray[np.number]) -> None:
        for channel, column in enumerate(samples.T):
            magnitudes = np.abs(column)
            frame = int(magnitudes.argmax())
            peak = min(float(magnitudes[frame]), float(np.finfo(np.float32).max))
            if peak > self._peaks[channel][0]:
                self._peaks[channel] = peak, (self.frames + frame) % 2**32

    def flush(self, trailing: int = 0) -> None:
        if self._seekable:
            overwrite(self._file, 0, self._header(self.frames, trailing))
        self._file.flush()

    def finish(self) -> None:
        trailing = self._packed(self.frames, leading=False)
        if not self._open_ended:
            padding = bytes(self._framing.padding(self.frames * self._target.frame_size))
            appended = b"".join(chunk.content for chunk in self._chunks if chunk.name == APPENDED)
            self._file.write(padding + trailing + appended)
        self.flush(len(trailing))
