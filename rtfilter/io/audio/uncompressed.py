"""Reading the samples of a WAV, W64, AIFF or CAF."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.audio import pcm
from rtfilter.io.audio.blocks import Blocks, block_frames
from rtfilter.io.audio.chunks import Layout
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.recording import Recording

_SHRUNK = "It became shorter while it was being read. Try again."


def from_file(path: Path, layout: Layout, stored: AudioFormat) -> Recording:
    width = pcm.sample_width(stored.subtype)
    frames = (layout.size or 0) // (width * stored.channels)

    def pieces() -> Iterator[tuple[pcm.Bytes, int]]:
        step = block_frames(stored.channels)
        raw = np.zeros(step * stored.channels * width + pcm.SLACK_BYTES, np.uint8)
        with path.open("rb") as file:
            file.seek(layout.offset)
            for start in range(0, frames, step):
                count = min(step, frames - start) * stored.channels
                if file.readinto(raw.data[: count * width]) < count * width:
                    raise Error(_SHRUNK)
                yield raw, count

    true_format, shift = _settle_padding(stored, pieces())

    def decode() -> Blocks:
        for raw, count in pieces():
            samples = pcm.decode(raw, count, stored.subtype, stored.big_endian, shift=shift)
            yield samples.reshape(-1, stored.channels)

    def excerpt(first: int, count: int) -> NDArray[np.float64]:
        count = max(min(count, frames - first), 0) * stored.channels
        raw = np.zeros(count * width + pcm.SLACK_BYTES, np.uint8)
        with path.open("rb") as file:
            file.seek(layout.offset + first * stored.channels * width)
            if file.readinto(raw.data[: count * width]) < count * width:
                raise Error(_SHRUNK)
        samples = pcm.decode(raw, count, stored.subtype, stored.big_endian, shift=shift)
        return samples.reshape(-1, stored.channels)

    return Recording(
        format=true_format,
        decode=decode,
        excerpt=excerpt,
        frames=frames,
        counted=True,
        metadata=layout.metadata,
        warnings=layout.warnings,
    )


def _settle_padding(
    stored: AudioFormat, pieces: Iterator[tuple[pcm.Bytes, int]]
) -> tuple[AudioFormat, int]:
    """Find at which end of each word the unused bits are, and return how many are on top.

    They belong at the bottom, but ALSA and others put 24-bit samples in the low three bytes of
    four under the same header. Only the samples can tell the two apart.
    """
    if stored.bits is None:
        return stored, 0
    width = pcm.sample_width(stored.subtype)
    spare = 8 * width - stored.bits
    bottom_empty, top_empty = True, spare >= 8
    for raw, count in pieces:
        words = pcm.integers(raw, count, width, stored.big_endian)
        values = words >> 8 * (words.itemsize - width)
        top = values >> stored.bits
        bottom_empty = bottom_empty and not (values & (1 << spare) - 1).any()
        top_empty = top_empty and bool(((top == 0) | (top == -1)).all())
        if not bottom_empty and not top_empty:
            break
    if bottom_empty and (stored.channel_mask is not None or spare < 8):
        return stored, 0
    if bottom_empty or top_empty:
        packed = pcm.integer_subtype((stored.bits + 7) // 8)
        bits = stored.bits if stored.bits % 8 else None
        return replace(stored, subtype=packed, bits=bits), 0 if bottom_empty else spare
    if stored.channel_mask is None and spare >= 8:
        raise Error(
            f"Its header says {stored.bits}-bit samples in {width} bytes, and its samples fit no "
            "known way of storing those. Export it again as plain PCM or float."
        )
    return replace(stored, bits=None), 0
