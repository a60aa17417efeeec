"""Putting the metadata boxes of one MP4 or MOV into another, byte for byte.

ffmpeg rewrites the tags that it knows, in forms that a phone's gallery does not read, and drops
the rest.
"""

import struct
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtfilter.io.audio.metadata import MAX_METADATA_BYTES, ReadAt, overwrite, reader_of

_TO_CHUNK_OFFSETS = (b"trak", b"mdia", b"minf", b"stbl")
_COPY_BYTES = 1 << 20
_LARGEST_SHORT_OFFSET = 0xFFFFFFFF


class _Box(NamedTuple):
    kind: bytes
    content: bytes


class _Extent(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int


def _extents(read_at: ReadAt, limit: int) -> Iterator[_Extent]:
    start = 0
    while True:
        size, kind, long_size = struct.unpack(">I4sQ", read_at(start, 16).ljust(16, b"\0"))
        body = start + (16 if size == 1 else 8)
        end = start + (long_size if size == 1 else size) if size else limit
        if not body <= end <= limit:
            return
        yield _Extent(kind, start, body, end)
        start = end


def _boxes(content: bytes) -> list[_Box]:
    extents = _extents(reader_of(BytesIO(content)), len(content))
    return [_Box(each.kind, content[each.body : each.end]) for each in extents]


def _packed(boxes: list[_Box]) -> bytes:
    return b"".join(struct.pack(">I4s", 8 + len(b.content), b.kind) + b.content for b in boxes)


def _within(boxes: list[_Box], kind: bytes) -> list[_Box]:
    return [inner for box in boxes if box.kind == kind for inner in _boxes(box.content)]


def _without_old_delay(box: _Box) -> _Box:
    """iTunSMPB tells a player how much of the old encoding to skip."""
    if b"iTunSMPB" not in box.content or box.kind not in (b"meta", b"ilst"):
        return box
    # MP4 begins `meta` with a version, and QuickTime does not.
    version = box.content[:4] if box.kind == b"meta" and not any(box.content[:4]) else b""
    inner = map(_without_old_delay, _boxes(box.content[len(version) :]))
    kept = [each for each in inner if not (each.kind == b"----" and b"iTunSMPB" in each.content)]
    return _Box(box.kind, version + _packed(kept))


def _merged(new: list[_Box], old: list[_Box]) -> list[_Box]:
    """The boxes of the new `moov`, with the old one's metadata in place of ffmpeg's."""
    user_data = [_without_old_delay(box) for box in _within(old, b"udta")]
    stated = {box.kind for box in user_data}
    stated |= {b"loci"} if b"\xa9xyz" in stated else set()  # 3GPP's form of a location
    user_data += [box for box in _within(new, b"udta") if box.kind not in stated]
    kept = [_without_old_delay(box) for box in old if box.kind in (b"meta", b"uuid")]
    rest = [box for box in new if box.kind not in (b"udta", b"meta")]
    return rest + [_Box(b"udta", _packed(user_data))] * bool(user_data) + kept


def _shifted(boxes: list[_Box], shift: int, *, long: bool) -> list[_Box]:
    """With `shift` added to the offsets of the samples, which are all made `long` or stay so."""
    result = []
    for kind, content in boxes:
        if kind in _TO_CHUNK_OFFSETS:
            content = _packed(_shifted(_boxes(content), shift, long=long))
        elif kind in (b"stco", b"co64"):
            offsets = np.frombuffer(content, ">u4" if kind == b"stco" else ">u8", offset=8)
            kind = b"co64" if long else kind
            moved = offsets.astype(np.int64) + shift
            content = content[:8] + moved.astype(">u4" if kind == b"stco" else ">u8").tobytes()
        result.append(_Box(kind, content))
    return result


def restore_metadata(original: Path, written: Path) -> None:
    """`written` ends with its `moov`, which is moved to the front so that it can be streamed."""
    with original.open("rb") as source:
        read_at = reader_of(source)
        top = [
            _Box(kind, read_at(body, end - body))
            for kind, _, body, end in _extents(read_at, source.seek(0, 2))
            if kind == b"moov" or (kind == b"uuid" and end - body <= MAX_METADATA_BYTES)
        ]
    with written.open("r+b") as file:
        read_at = reader_of(file)
        file_type, *_, index = _extents(read_at, file.seek(0, 2))
        assert index.kind == b"moov"
        movie = _merged(_boxes(read_at(index.body, index.end - index.body)), _within(top, b"moov"))

        def header(shift: int, long: bool) -> bytes:
            moved = _Box(b"moov", _packed(_shifted(movie, shift, long=long)))
            return _packed([moved, *(box for box in top if box.kind == b"uuid")])

        long = index.start + len(header(0, False)) > _LARGEST_SHORT_OFFSET
        shift = len(header(0, long))
        for end in range(index.start, file_type.end, -_COPY_BYTES):
            start = max(end - _COPY_BYTES, file_type.end)
            overwrite(file, start + shift, read_at(start, end - start))
        overwrite(file, file_type.end, header(shift, long))
        file.truncate(index.start + shift)
