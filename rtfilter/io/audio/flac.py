"""The metadata blocks of FLAC files."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from rtfilter.errors import Error
from rtfilter.io.audio import comments
from rtfilter.io.audio.metadata import (
    COMMENTS,
    ID3,
    PICTURE,
    Chunk,
    Malformed,
    Metadata,
    ReadAt,
    reader_of,
)
from rtfilter.io.audio.speakers import USUAL_MASKS

LARGEST_BLOCK = (1 << 24) - 1
LENGTH_OFFSET = 21  # of the byte in which the count of samples begins
MASK_FIELD = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"

_KNOWN = ("STREAMINFO", "PADDING", "APPLICATION", "SEEKTABLE", COMMENTS, "CUESHEET", PICTURE)
_NAMES = (*_KNOWN, *(f"block type {kind}" for kind in range(len(_KNOWN), 128)))


@dataclass(frozen=True)
class Blocks:
    description: bytes
    """The STREAMINFO block."""
    metadata: Metadata
    end: int

    @property
    def frames(self) -> int:
        """0 if unknown."""
        return int.from_bytes(self.description[13:18], "big") & (1 << 36) - 1

    @property
    def bits(self) -> int:
        return (int.from_bytes(self.description[12:14], "big") >> 4 & 31) + 1


def read_blocks(read_at: ReadAt, start: int) -> Blocks:
    metadata = Metadata()
    position, last = start + 4, False
    while not last:
        header = read_at(position, 4)
        if len(header) < 4:
            raise Error("Its FLAC header is damaged or cut short.")
        last, size = header[0] >= 0x80, int.from_bytes(header[1:], "big")
        metadata.load(_NAMES[header[0] & 0x7F], read_at, position + 4, size)
        position += 4 + size
    found = [chunk.content for chunk in metadata.chunks if chunk.name == "STREAMINFO"]
    if not found or len(found[0]) != 34 or not read_at(position - 1, 1):
        raise Error("Its FLAC header is damaged or cut short.")
    # A seek table holds byte offsets, which new audio makes wrong. Decoders seek without one.
    stale = ("STREAMINFO", "SEEKTABLE", _NAMES[127])
    metadata.chunks = [chunk for chunk in metadata.chunks if chunk.name not in stale]
    return Blocks(found[0], metadata, position)


def channel_mask(metadata: Metadata, channels: int) -> int | None:
    for chunk in metadata.chunks:
        if chunk.name == COMMENTS and MASK_FIELD.encode() in chunk.content.upper():
            try:
                return int(dict(comments.parse(chunk.content).fields)[MASK_FIELD], 16) & 0xFFFFFFFF
            except (Malformed, KeyError, ValueError):
                break
    return USUAL_MASKS.get(channels) if channels > 2 else None


def packed_blocks(chunks: list[Chunk]) -> Iterator[bytes]:
    blocks = [chunk for chunk in chunks if chunk.name in _NAMES]
    for index, block in enumerate(blocks, 1):
        kind = _NAMES.index(block.name) | (0x80 if index == len(blocks) else 0)
        yield bytes([kind]) + len(block.content).to_bytes(3, "big") + block.content


def copy_with_metadata(encoded: BinaryIO, file: BinaryIO, chunks: list[Chunk]) -> None:
    fresh = read_blocks(reader_of(encoded), 0)
    file.writelines(chunk.content for chunk in chunks if chunk.name == ID3)
    file.write(b"fLaC")
    file.writelines(packed_blocks([Chunk("STREAMINFO", fresh.description), *chunks]))
    encoded.seek(fresh.end)
    shutil.copyfileobj(encoded, file)
    file.writelines(chunk.content for chunk in chunks if not chunk.leading)
