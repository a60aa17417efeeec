"""What WAV, W64, AIFF and CAF share: a list of named chunks, one of which holds the samples."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

from rtfilter.errors import Error
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import APPENDED, MAX_CHUNKS, Chunk, Metadata, ReadAt

UNFINISHED = (
    "The header does not give the audio's true length (an unfinished recording or a saved "
    "stream). Used all that is there."
)

_NAME = re.compile(rb"[!-~][ -~]{3}")
_APPENDED_TAG = re.compile(rb"ID3[\x02-\x04]|TAG|APETAGEX")
# These are chunks even if the file ends inside them, and are looked for after unstated audio.
_USUAL_TRAILER = re.compile(rb"LIST|id3 |ID3 |cue |smpl|bext|iXML|_PMX|MARK|ANNO|COMM|COMT|info")
_WRAP = 1 << 32
_TRAILER_BYTES = 1 << 20  # how far from the end to look for them
LEAST_UNSTATED_BYTES = 512  # a sector: a recorder writes no less, so less is not audio
_MOST_PADDING_BYTES = 1 << 16  # of zeros that fill a disk block; more is recorded silence
_LARGEST_DESCRIPTION = 1 << 16


@dataclass(frozen=True)
class Framing:
    """How a chunk states its name and its size."""

    order: str
    size_code: str = "I"
    alignment: int = 2
    name_ending: bytes = b""
    """What makes four letters a GUID. Any other GUID is named by its hexadecimal digits."""

    @property
    def header_size(self) -> int:
        return 4 + len(self.name_ending) + struct.calcsize(self.order + self.size_code)

    @property
    def _counted(self) -> int:
        """W64 counts the header into the size."""
        return self.header_size if self.name_ending else 0

    def parse(self, raw: bytes) -> tuple[str, int] | None:
        if len(raw) < self.header_size:
            return None
        name = raw[: 4 + len(self.name_ending)]
        size = max(struct.unpack(self.order + self.size_code, raw[len(name) :])[0], self._counted)
        if _NAME.match(name) and name.endswith(self.name_ending):
            return name[:4].decode(), size - self._counted
        return (name.hex(), size - self._counted) if self.name_ending and any(name) else None

    def header(self, name: str, size: int) -> bytes:
        spelled = name.encode() + self.name_ending if len(name) == 4 else bytes.fromhex(name)
        return spelled + struct.pack(self.order + self.size_code, size + self._counted)

    def padding(self, size: int) -> bytes:
        return bytes(-size % self.alignment)

    def pack(self, name: str, content: bytes) -> bytes:
        return self.header(name, len(content)) + content + self.padding(len(content))


LITTLE_ENDIAN, BIG_ENDIAN = Framing("<"), Framing(">")


@dataclass
class Layout:
    """Where a file's samples are, and what surrounds them."""

    format: AudioFormat | None = None
    """None if the samples are compressed."""
    offset: int = 0
    size: int | None = None
    """Bytes of samples, or None if they run to the end of a pipe."""
    metadata: Metadata = field(default_factory=Metadata)
    warnings: list[str] = field(default_factory=list)
    mended_size: tuple[int, bytes] | None = None
    """Where the header understates `size`, and what should stand there."""


class ChunkList:
    """Walks the chunks of a file of `file_size` bytes (None for a pipe), keeping what it meets."""

    def __init__(
        self, read_at: ReadAt, first: int, file_size: int | None, framing: Framing
    ) -> None:
        self.layout = Layout()
        self.described: dict[str, bytes] = {}
        self.position = self._body = first
        self._read_at = read_at
        self.file_size = file_size
        self._framing = framing
        self._padding = 0
        self._leading = True
        self._count = 0

    def walk(
        self,
        container: str,
        describing: tuple[str, ...],
        audio: str,
        at_audio: Callable[[int], None],
    ) -> Layout:
        """Fill `described` with the chunks that are written afresh, of which the first is needed.

        `at_audio` gets the size that the `audio` chunk states, and calls `pass_audio`.
        """
        missing = [describing[0], audio]
        while header := self._next_header():
            name, size = header
            if name == audio and name in missing:
                at_audio(size)
            elif name in missing or name in describing[1:]:
                self.described[name] = self._take(size)
            elif not self._keep(name, size):
                break
            missing = [each for each in missing if each != name]
            if name == audio and self.file_size is None:  # a pipe stops at its first sample
                break
        if missing:
            lack = f"there is no {missing[0].strip()} chunk"
            raise Error(f"Its {container} header is damaged or cut short: {lack}.")
        return self._finish()

    def _next_header(self) -> tuple[str, int] | None:
        """Step over the next chunk's name and size, if there is one."""
        found = self._header_near(self.position, self._padding)
        self._count += 1
        if found is None or self._count > 2 * MAX_CHUNKS:
            return None
        size, name, self.position = found
        self._body = self.position
        return name, size

    def _header_near(self, position: int, padding: int) -> tuple[int, str, int] | None:
        # Some programs leave out the padding after an odd size. A header read from the wrong
        # place has no name or an outlandish size.
        candidates, length = [], self._framing.header_size
        for start in {position, position + padding}:
            if found := self._framing.parse(self._read_at(start, length)):
                candidates.append((found[1], found[0], start + length))
        return min(candidates, default=None)

    def _fits(self, position: int, size: int) -> bool:
        return self.file_size is None or position + size <= self.file_size

    def _step(self, size: int) -> None:
        self.position += size
        self._padding = len(self._framing.padding(size))

    def _take(self, size: int) -> bytes:
        """The start of a chunk that describes the audio, and so is written afresh."""
        if size > _LARGEST_DESCRIPTION:
            raise Error(f"Its header is damaged: it claims {size:,} bytes to describe the audio.")
        content = self._read_at(self.position, min(size, 64))
        self._step(size)
        return content

    def _keep(self, name: str, size: int) -> bool:
        """Keep a chunk as metadata. False if the file ends inside it."""
        if not self._fits(self.position, size):
            self.position -= self._framing.header_size
            return False
        self.layout.metadata.load(name, self._read_at, self.position, size, leading=self._leading)
        self._step(size)
        return True

    def pass_audio(self, claimed: int, *, open_ended: bool) -> None:
        """Step over the samples, whose `claimed` size cannot be trusted."""
        self._leading = False
        self.layout.offset = self.position
        if self.file_size is None:
            self.layout.size = None if open_ended else claimed
            return
        present = max(self.file_size - self.position, 0)
        # A size past 4 GiB wraps round in 32 bits, so try each size that it could stand for.
        sizes = range(claimed, present + 1, _WRAP)
        size = next((size for size in sizes if self._ends_cleanly(size)), None)
        if size is None:
            least = sizes[-1] if sizes else present
            unstated = open_ended or self._is_audio(self.position + least, present - least)
            size = self._size_before_trailers(present) if unstated else least
        if claimed > size and not open_ended:
            self.layout.warnings.append(
                f"The file is cut short: its header claims {claimed:,} bytes of audio and "
                f"{size:,} are there. Used what is there."
            )
        elif claimed != size:
            self.layout.warnings.append(UNFINISHED)
            length = self._framing.header_size - 4 - len(self._framing.name_ending)
            stated = self._framing.header("data", min(self.position - self._body + size, _WRAP - 1))
            self.layout.mended_size = self._body - length, stated[-length:]
        self.layout.size = size
        self._step(size)

    def _ends_cleanly(self, size: int) -> bool:
        """Whether the file's end or its metadata follows so many bytes of samples."""
        end, padding = self.position + size, len(self._framing.padding(size))
        # Samples may look like one header by chance, but not like two in a row.
        for _ in range(2):
            tagged = any(_APPENDED_TAG.match(self._read_at(at, 8)) for at in (end, end + padding))
            if tagged or not self._fits(end, 1 + padding):
                return True
            found = self._header_near(end, padding)
            if found is None:
                return False
            size, name, start = found
            if _USUAL_TRAILER.match(name.encode()):
                return True
            if not self._fits(start, size) or (not size and len(name) > 4):
                return False
            end, padding = start + size, len(self._framing.padding(size))
        return True

    def _is_audio(self, start: int, count: int) -> bool:
        """Whether bytes that no chunk accounts for were recorded after the size was last set."""
        if count < LEAST_UNSTATED_BYTES:
            return False
        return count > _MOST_PADDING_BYTES or any(self._read_at(start, count))

    def _size_before_trailers(self, present: int) -> int:
        skipped = max(present - _TRAILER_BYTES, 0)
        tail = self._read_at(self.position + skipped, _TRAILER_BYTES)
        length = self._framing.header_size
        for match in _USUAL_TRAILER.finditer(tail):
            at = match.start()
            while found := self._framing.parse(tail[at : at + length]):
                at += length + found[1] + len(self._framing.padding(found[1]))
            if 0 <= at - len(tail) < self._framing.alignment:
                return skipped + match.start()
        return present

    def _finish(self) -> Layout:
        """Account for what follows the last chunk."""
        if self.file_size is None:
            return self.layout
        start = self.position
        if not any(self._read_at(start, self._padding)):
            start += self._padding
        left = self.file_size - start
        if left > 0 and _APPENDED_TAG.match(self._read_at(start, 8)):
            self.layout.metadata.load(APPENDED, self._read_at, start, left, leading=False)
        elif left > 1 and any(self._read_at(start, min(left, 1 << 16))):
            self.layout.warnings.append(
                f"Ignored the last {left:,} bytes, which are neither audio nor a whole chunk."
            )
        return self.layout


Header = Callable[[int | None, bytes, int], bytes]
"""Takes the frames (None if unknown), the leading chunks and the size of the trailing ones, and
gives every byte before the first sample: always the same number of them."""


Prepared = tuple[Header, Framing, list[Chunk]]
"""What makes a file's header, how it frames chunks, and the chunks that are left to be copied."""
