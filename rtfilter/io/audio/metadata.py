"""What a file holds beside its samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from rtfilter.errors import Error
from rtfilter.io.text import decoded

MAX_METADATA_BYTES = 64 << 20
MAX_CHUNKS = 10_000

# Names of chunks that more than one container has.
ID3 = "id3 "
COMMENTS = "VORBIS_COMMENT"
PICTURE = "PICTURE"
APPENDED = "appended tags"

ReadAt = Callable[[int, int], bytes]
"""Takes an offset and a count, and gives fewer bytes only at the end of the file."""


def reader_of(file: BinaryIO) -> ReadAt:
    size = file.seek(0, 2)

    def read_at(offset: int, count: int) -> bytes:
        file.seek(min(offset, size))  # a damaged header may give any number
        return file.read(min(count, size))

    return read_at


def overwrite(file: BinaryIO, offset: int, content: bytes) -> None:
    end = file.tell()
    file.seek(offset)
    file.write(content)
    file.seek(end)


@dataclass(frozen=True)
class Chunk:
    """A piece of metadata, byte for byte as its container stores it."""

    name: str
    content: bytes
    leading: bool = True
    """Whether it comes before the audio."""


@dataclass
class Metadata:
    chunks: list[Chunk] = field(default_factory=list)
    streams: list[str] = field(default_factory=list)
    """What else is in the file that only ffmpeg can copy: video and other tracks."""
    _size: int = 0

    def load(
        self, name: str, read_at: ReadAt, offset: int, size: int, leading: bool = True
    ) -> None:
        """Read a chunk from a file, within the limits."""
        self._size += size
        if self._size > MAX_METADATA_BYTES or len(self.chunks) >= MAX_CHUNKS:
            raise Error(
                f"Its header claims more metadata than the limit of {MAX_METADATA_BYTES >> 20} MB "
                f"in {MAX_CHUNKS:,} chunks. It is probably damaged."
            )
        self.chunks.append(Chunk(name, read_at(offset, size), leading))


@dataclass(frozen=True)
class Picture:
    kind: int
    """The picture type that ID3 and FLAC share: 3 is the front cover."""
    media_type: str
    description: str
    image: bytes


class Chapter(NamedTuple):
    start: float
    """In seconds."""
    title: str


def with_ends(chapters: list[Chapter], seconds: float) -> Iterator[tuple[Chapter, float]]:
    """Each lasts until the next, and the last until the audio ends."""
    for number, chapter in enumerate(chapters, 1):
        end = chapters[number].start if number < len(chapters) else seconds
        yield chapter, max(end, chapter.start)


@dataclass
class Tags:
    """The metadata that containers have in common, under the field names of Vorbis comments."""

    fields: list[tuple[str, str]] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    untranslated: list[str] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)


class Malformed(Error):
    """A structure ends before its own lengths say that it should."""


class Cursor:
    """Reads fields in order from bytes that may lie about their lengths."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._position = 0

    @property
    def remaining(self) -> int:
        return len(self._content) - self._position

    def take(self, count: int) -> bytes:
        if count > self.remaining:
            raise Malformed("Its metadata is cut short.")
        self._position += count
        return self._content[self._position - count : self._position]

    def big(self, count: int = 4) -> int:
        return int.from_bytes(self.take(count), "big")

    def little(self, count: int = 4) -> int:
        return int.from_bytes(self.take(count), "little")


def decode_text(raw: bytes) -> str:
    """Text from a field that has no declared encoding."""
    return decoded(raw.partition(b"\0")[0])
