"""The frames and tags of MP3 files.

libsndfile stops at the length that a file's first frame states or suggests, which loses most of
a variable-rate file without a Xing header, or all but the first of several files joined end to
end. So the frames are counted here, and where that length is in doubt libsndfile is given a copy
that cannot end early.
"""

import re
import shutil
import struct
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from rtfilter.io.audio import id3
from rtfilter.io.audio.bitrate import MPEG_STEPS, Bitrate, Mode
from rtfilter.io.audio.metadata import APPENDED, Chunk, Metadata, ReadAt, reader_of

_SYNC = re.compile(rb"\xff(?=[\xe2-\xff][\x10-\xeb])")
_SEARCH_BYTES = 1 << 16
_HAS_FRAMES, _HAS_BYTES = 1, 2
_AVERAGE_METHODS = (2, 9)  # in LAME's header: one pass, and two
_INFO_BYTES = 156  # Xing's header and LAME's
_LAME_DELAY = 576  # samples, to which a decoder adds its own 529


class _Frame(NamedTuple):
    size: int
    samples: int
    kind: tuple[int, int, bool]
    """Rate, layer and whether it is mono: what must not change within a file."""
    side_information_end: int
    bitrate: int


@lru_cache(maxsize=256)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or not _SYNC.match(header):
        return None
    version, layer, rate_index = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3), header[2] >> 2 & 3
    if version == 1 or layer == 4 or rate_index == 3:
        return None
    first, mono = version == 3, header[3] >= 0xC0
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples = 384 if layer == 1 else 1152 if first or layer == 2 else 576
    slot = 4 if layer == 1 else 1
    bitrate = 1000 * MPEG_STEPS[first, layer][(header[2] >> 4) - 1]
    slots = bitrate * samples // (8 * rate * slot)
    side = (17 if mono else 32) if first else (9 if mono else 17)
    size = (slots + (header[2] >> 1 & 1)) * slot
    return _Frame(size, samples, (rate, layer, mono), 4 + side, bitrate)


def _is_run(read_at: ReadAt, position: int, end: int) -> bool:
    """Whether frames follow one another from here, as a chance pattern of bits would not."""
    kinds: set[tuple[int, int, bool]] = set()
    for _ in range(4):
        frame = _frame(read_at(position, 4))
        if frame is None or (not kinds and position + frame.size > end):
            return False
        kinds.add(frame.kind)
        position += frame.size
        if position == end:
            break
    return len(kinds) == 1


def _next_run(read_at: ReadAt, position: int, end: int, limit: int) -> int | None:
    for start in range(position, limit, _SEARCH_BYTES):
        for match in _SYNC.finditer(read_at(start, _SEARCH_BYTES + 2)):
            if _is_run(read_at, start + match.start(), end):
                return start + match.start()
    return None


def _frames(read_at: ReadAt, start: int | None, end: int) -> Iterator[tuple[int, _Frame]]:
    position = start
    while position is not None and position < end:
        frame = _frame(read_at(position, 4))
        if frame is None:
            after = position + (id3.tag_size(read_at(position, 10)) or 1)
            position = _next_run(read_at, after, end, end)
            continue
        if position + frame.size <= end:
            yield position, frame
        position += frame.size


def first_frame(read_at: ReadAt, start: int, end: int, *, search: bool) -> int | None:
    if _is_run(read_at, start, end):
        return start
    return _next_run(read_at, start, end, min(end, start + _SEARCH_BYTES)) if search else None


def keep_appended_tags(metadata: Metadata, read_at: ReadAt, file_size: int) -> int:
    """Keep the APE and ID3v1 tags at the end of a file, and return where they begin."""
    end = file_size
    if end >= 128 and read_at(end - 128, 3) == b"TAG":
        end -= 128
    footer = read_at(max(end - 32, 0), 32)
    if len(footer) == 32 and footer.startswith(b"APETAGEX"):
        size = int.from_bytes(footer[12:16], "little") + (32 if footer[23] & 0x80 else 0)
        end -= size if size < end else 0
    if end < file_size:
        metadata.load(APPENDED, read_at, end, file_size - end, leading=False)
    return end


class Stream:
    """The MPEG frames between two offsets, the first of which is the start of a frame."""

    def __init__(self, read_at: ReadAt, start: int, end: int) -> None:
        self._read_at, self._start, self._end = read_at, start, end
        self._seen = Counter(frame for _, frame in _frames(read_at, start, end))
        self._first, self._count = next(iter(self._seen)), self._seen.total()
        self._size = sum(frame.size * count for frame, count in self._seen.items())
        self.uniform = len({frame.kind for frame in self._seen}) == 1
        self.samples = self._count * self._first.samples
        self.layer = self._first.kind[1]
        self._xing = self._first.side_information_end
        tag = read_at(start + self._xing, 12).ljust(12, b"\0")
        self.has_xing = tag[:4] in (b"Xing", b"Info") and self._first.size >= self._xing + 16
        self._flags = tag[7] if self.has_xing else 0
        self._stated = int.from_bytes(tag[8:], "big") if self._flags & _HAS_FRAMES else 0
        self.cut_short = self._stated > self._count
        self.sound = self._stated == self._count - 1 > 0 and self._size == end - start
        """Whether libsndfile can be given the file as it is."""

    @property
    def bitrate(self) -> Bitrate:
        # The frame that holds a Xing header has whatever size that needs.
        audio = self._seen - Counter({self._first: self.has_xing}) or self._seen
        counts = Counter(frame.bitrate for frame in audio.elements())
        mean = round(sum(rate * count for rate, count in counts.items()) / counts.total())
        usual, most = counts.most_common(1)[0]
        lame = self._read_at(self._start + self._xing + 120, 10)
        method = lame[9] & 15 if self.has_xing and lame[:4] == b"LAME" and len(lame) > 9 else 0
        if method in _AVERAGE_METHODS:
            return Bitrate(mean, Mode.AVERAGE)
        marked_variable = self._read_at(self._start + self._xing, 4) == b"Xing"
        # Joined files have a header's frame for each part.
        if most >= (1 if marked_variable else 0.99) * counts.total():
            return Bitrate(usual, Mode.CONSTANT)
        return Bitrate(mean, Mode.VARIABLE)

    def write_mended(self, file: BinaryIO) -> int:
        """Write a copy whose length cannot be underestimated. Return the samples put before it."""
        frames = _frames(self._read_at, self._start, self._end)
        first = bytearray(self._read_at(self._start, self._first.size))
        if self.has_xing:
            next(frames)
        if self._stated:
            # The decoder trims the encoder's padding from the stated end, which a cut file lacks.
            count = self._count + 1 if self.cut_short else self._count - 1
            first[self._xing + 8 : self._xing + 12] = count.to_bytes(4, "big")
            if self._flags & _HAS_BYTES:
                size = min(self._size, 0xFFFFFFFF)
                first[self._xing + 12 : self._xing + 16] = size.to_bytes(4, "big")
            file.write(first)
        else:
            # The estimate is the file's size over its first frame's: make that one the smallest.
            header = bytes([0xFF, first[1] | 1, 0x10 | first[2] & 0x0C, first[3]])
            silent = _frame(header)
            assert silent is not None
            file.write(header.ljust(silent.size, b"\0"))
        file.writelines(self._read_at(position, frame.size) for position, frame in frames)
        return 0 if self._stated else self._first.samples


def copy_with_tags(encoded: BinaryIO, file: BinaryIO, chunks: list[Chunk]) -> None:
    file.writelines(chunk.content for chunk in chunks if chunk.leading)
    shutil.copyfileobj(encoded, file)
    file.writelines(chunk.content for chunk in chunks if not chunk.leading)


def length_tag(head: bytes, samples: int) -> tuple[int, bytes] | None:
    """A Xing header, and its place in the blank frame with which LAME starts a file."""
    frame = _frame(head[:4])
    if frame is None:
        return None
    tag = struct.pack(">4sII", b"Xing", _HAS_FRAMES, samples // frame.samples + 1)
    return frame.side_information_end, tag


def missing_header(encoded: BinaryIO, samples: int) -> bytes:
    """The frame that tells a decoder which samples to drop at each end, if LAME wrote none.

    LAME leaves it out where it would not fit a frame of the constant bitrate. It may have any.
    """
    read_at = reader_of(encoded)
    end, start = encoded.seek(0, 2), read_at(0, 4)
    if not _frame(start) or (stream := Stream(read_at, 0, end)).has_xing:
        return b""
    headers = (
        bytes([0xFF, start[1] | 1, i << 4 | start[2] & 0x0C, start[3]]) for i in range(1, 15)
    )
    header, frame = next(
        (header, frame)
        for header in headers
        if (frame := _frame(header)) and frame.size >= frame.side_information_end + _INFO_BYTES
    )
    count, size = stream.samples // frame.samples, end + frame.size
    gaps = _LAME_DELAY << 12 | min(max(stream.samples - _LAME_DELAY - samples, 0), 0xFFF)
    seek_table = bytes(256 * percent // 100 for percent in range(100))
    content = header.ljust(frame.side_information_end, b"\0")
    content += struct.pack(">4sIII100sI", b"Info", 0xF, count, size % 2**32, seek_table, 0)
    kbits = stream.bitrate.bits_a_second // 1000
    content += struct.pack(
        ">9sB10xB3s4xI2x", b"LAME3.100", 1, kbits, gaps.to_bytes(3), size % 2**32
    )
    return (content + _crc16(content).to_bytes(2)).ljust(frame.size, b"\0")


def _crc16(content: bytes) -> int:
    crc = 0
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc
