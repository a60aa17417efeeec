"""Uncompressed samples as bytes, and back. Full scale is 1.0, a power of two in every width."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rtfilter.io.audio.formats import COMPANDED, FLOATS, AudioFormat

Block = NDArray[np.float64]  # by frame and channel
Blocks = Iterator[Block]
Bytes = NDArray[np.uint8]

# A block of this many samples, and the copies made of it, stay in a core's own cache.
_BLOCK_SAMPLES = 1 << 16


def block_frames(channels: int) -> int:
    return max(_BLOCK_SAMPLES // channels, 4096)


def silence(frames: int, channels: int) -> Blocks:
    step = block_frames(channels)
    for start in range(0, frames, step):
        yield np.zeros((min(step, frames - start), channels))


def integers(raw: bytes, width: int, big_endian: bool = False) -> NDArray[np.signedinteger]:
    """Integers of `width` bytes, each in the top bytes of a word."""
    word = 1 << (width - 1).bit_length()
    dtype, spare = np.dtype(f"{'>' if big_endian else '<'}i{word}"), 8 * (word - width)
    if not spare:
        return np.frombuffer(raw, dtype)
    # Odd widths are read as wider words that overlap, and so reach past the last sample.
    words: NDArray[np.signedinteger]
    words = np.ndarray(len(raw) // width, dtype, raw + bytes(word), strides=(width,))
    return words & -(1 << spare) if big_endian else words << spare


def decode(raw: bytes, stored: AudioFormat, shift: int = 0) -> Block:
    """Whole frames, of samples whose `shift` top bits are padding."""
    if stored.subtype in FLOATS:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            dtype = f"{'>' if stored.big_endian else '<'}f{stored.width}"
            samples = np.frombuffer(raw, dtype).astype(np.float64)
    elif stored.subtype in COMPANDED:
        samples = (_expansion(stored.subtype) / 32768)[np.frombuffer(raw, np.uint8)]
    elif stored.subtype == "PCM_U8":
        samples = np.frombuffer(raw, np.uint8) / 128 - 1
    else:
        words = integers(raw, stored.width, stored.big_endian)
        samples = (words << shift if shift else words).astype(np.float64)
        samples *= 2.0 ** (1 - 8 * words.itemsize)
    return samples.reshape(-1, stored.channels)


def encode(samples: NDArray[np.number], target: AudioFormat) -> Bytes:
    """Encode what `Rounder` gives: floats, or integers in the top bits of an int16 or int32."""
    flat, subtype, big_endian = samples.reshape(-1), target.subtype, target.big_endian
    if subtype in COMPANDED:
        return _compression(subtype)[flat.view(np.uint16)]
    if (width := target.width) == flat.itemsize:
        ordered = flat.dtype.newbyteorder(">" if big_endian else "<")
        return flat.astype(ordered, copy=False).view(np.uint8)
    columns = flat.astype(f"<i{flat.itemsize}", copy=False).view(np.uint8).reshape(len(flat), -1)
    packed = np.empty((len(flat), width), np.uint8)
    for byte in range(width):
        packed[:, byte] = columns[:, -1 - byte if big_endian else byte - width]
    if subtype == "PCM_U8":
        packed ^= 0x80
    return packed.reshape(-1)


@cache
def _expansion(law: str) -> NDArray[np.int32]:
    """The 16-bit value of each G.711 code."""
    code = np.arange(256, dtype=np.int32) ^ (0xFF if law == "ULAW" else 0x55)
    segment, step = (code >> 4) & 7, code & 15
    if law == "ULAW":
        return np.where(code & 0x80, -1, 1) * (((8 * step + 132) << segment) - 132)
    size = np.where(segment, ((16 * step + 264) << segment) >> 1, 16 * step + 8)
    return np.where(code & 0x80, size, -size)


@cache
def _compression(law: str) -> Bytes:
    """The nearest G.711 code to each 16-bit value, indexed by its bit pattern."""
    levels = _expansion(law)
    codes = np.argsort(levels, kind="stable")
    boundaries = (levels[codes][1:] + levels[codes][:-1]) / 2
    values = np.arange(1 << 16, dtype=np.uint16).view(np.int16)
    return codes[np.searchsorted(boundaries, values, side="right")].astype(np.uint8)
