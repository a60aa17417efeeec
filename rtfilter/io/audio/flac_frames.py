"""Checking that a FLAC's frames are all of the format that its header states.

The format allows them to differ. libsndfile then plays the rest at the wrong speed, or stops.
"""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from rtfilter.errors import Error
from rtfilter.io.audio.flac import Blocks
from rtfilter.io.audio.metadata import ReadAt

# A frame's sync code with none of the reserved values after it, or another file's beginning.
_FRAME = re.compile(rb"\xff[\xf8\xf9](?=[\x10-\xfe][\x00-\xae])")
_ANOTHER_FILE = re.compile(rb"fLaC[\x00\x80]\x00\x00\x22")
_LONGEST_HEADER, _READ_BYTES = 16, 1 << 20
_RATES = (0, 88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000)
_BITS = (0, 8, 12, 0, 16, 20, 24, 32)


class _Shape(NamedTuple):
    rate: int
    channels: int
    bits: int

    def __str__(self) -> str:
        channels = f"{self.channels} channel{'s' * (self.channels > 1)}"
        return f"{self.rate} Hz, {channels}, {self.bits} bits"


class _Frame(NamedTuple):
    shape: _Shape
    samples: int
    number: int
    next_number: int


def _crc_of(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1 ^ (7 if byte & 0x80 else 0)) & 0xFF
    return byte


_CRC = bytes(map(_crc_of, range(256)))


def _frame(header: bytes, stated: _Shape) -> _Frame | None:
    size_code, rate_code, layout = header[2] >> 4, header[2] & 15, header[3] >> 4
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # the number is coded like UTF-8
    size_at = 4 + max(ones, 1)
    rate_at = size_at + {6: 1, 7: 2}.get(size_code, 0)
    end = rate_at + {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    crc = 0
    for byte in header[: end + 1]:
        crc = _CRC[crc ^ byte]
    if crc or ones in (1, 8) or rate_code == 15:
        return None
    number = header[4] & 0x7F >> ones
    for byte in header[5:size_at]:
        number = number << 6 | byte & 63
    if size_code in (6, 7):
        samples = int.from_bytes(header[size_at:rate_at], "big") + 1
    else:
        samples = 192 if size_code == 1 else (144 if size_code < 6 else 1) << size_code
    if rate_code < len(_RATES):
        rate = _RATES[rate_code] or stated.rate
    else:
        rate = int.from_bytes(header[rate_at:end], "big") * {12: 1000, 13: 1, 14: 10}[rate_code]
    shape = _Shape(rate, layout + 1 if layout < 8 else 2, _BITS[header[3] >> 1 & 7] or stated.bits)
    return _Frame(shape, samples, number, number + (samples if header[1] & 1 else 1))


def _frames(read_at: ReadAt, start: int, end: int, stated: _Shape) -> Iterator[_Frame | None]:
    """What look like frames, some by chance; and None where another file begins."""
    for position in range(start, end, _READ_BYTES):
        content = read_at(position, _READ_BYTES + _LONGEST_HEADER) + bytes(_LONGEST_HEADER)
        for match in _FRAME.finditer(content, 0, _READ_BYTES + 3):
            if frame := _frame(content[match.start() : match.start() + _LONGEST_HEADER], stated):
                yield frame
        if _ANOTHER_FILE.search(content):
            yield None


def count_uniform(read_at: ReadAt, blocks: Blocks, size: int) -> int:
    """The samples in the frames that are numbered in turn from the first."""
    packed = int.from_bytes(blocks.description[10:13], "big")
    stated = _Shape(packed >> 4, (packed >> 1 & 7) + 1, blocks.bits)
    strays: deque[_Frame] = deque(maxlen=4)
    samples, expected, joined = 0, 0, False
    for frame in _frames(read_at, blocks.end, size, stated):
        if frame is None:
            joined = True
        elif frame.shape == stated:
            if frame.number == expected:
                samples, expected = samples + frame.samples, frame.next_number
            strays.clear()
        # Audio may look like one header by chance, but not like two that are numbered in turn.
        elif any((frame.shape, frame.number) == (s.shape, s.next_number) for s in strays):
            seconds = samples / max(stated.rate, 1)
            raise Error(
                f"Its rate, channels or depth change part-way, at {seconds:.2f} s: from "
                f"{stated} to {frame.shape}. Split it there, or convert it with ffmpeg first."
            )
        else:
            strays.append(frame)
    if joined:
        raise Error(
            "It is several FLAC files joined end to end, and its header describes only the first. "
            "Process the parts, or convert it with ffmpeg first."
        )
    return samples
