"""What WAV, W64, AIFF and CAF share: a list of named chunks, one of which holds the samples."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rtfilter.errors import Error
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import APPENDED, MAX_CHUNKS, Metadata, ReadAt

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
        return 4 + len(self.name_ending) + len(self.number(0))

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

    def number(self, value: int) -> bytes:
        return struct.pack(self.order + self.size_code, value)

    def header(self, name: str, size: int) -> bytes:
        spelled = name.encode() + self.name_ending if len(name) == 4 else bytes.fromhex(name)
        return spelled + self.number(size + self._counted)

    def padding(self, size: int) -> int:
        return -size % self.alignment

    def pack(self, name: str, content: bytes) -> bytes:
        return self.header(name, len(content)) + content + bytes(self.padding(len(content)))


LITTLE_ENDIAN, BIG_ENDIAN = Framing("<"), Framing(">")


class Layout:
    """Where a file's samples are, and what surrounds them. `file_size` is None for a pipe."""

    def __init__(
        self, read_at: ReadAt, first: int, file_size: int | None, framing: Framing, container: str
    ) -> None:
        self.container = container
        self.format: AudioFormat | None = None
        """None if the samples are compressed."""
        self.offset = 0
        self.size: int | None = None
        """Bytes of samples, or None if they run to the end of a pipe."""
        self.metadata = Metadata()
        self.warnings: list[str] = []
        self.mended_size: tuple[int, bytes] | None = None
        """Where the header understates `size`, and what should stand there."""
        self.described: dict[str, bytes] = {}
        """The start of each chunk that describes the audio, and so is written afresh."""
        self.position, self._padding = first, 0
        self._read_at, self._file_size, self._framing = read_at, file_size, framing

    def walk(
        self, describing: tuple[str, ...], audio: str, at_audio: Callable[[int], None]
    ) -> bytes:
        """Return the first of the `describing` chunks, with zeros for any end that it lacks.

        `at_audio` gets the size that the `audio` chunk states, and calls `pass_audio`.
        """
        missing = [describing[0], audio]
        for _ in range(2 * MAX_CHUNKS):
            if not (found := self._header_near(self.position, self._padding)):
                break
            size, name, self.position = found
            if name == audio and name in missing:
                at_audio(size)
            elif name in missing or name in describing[1:]:
                if size > _LARGEST_DESCRIPTION:
                    raise Error(f"Its header is damaged: the {name} chunk claims {size:,} bytes.")
                self.described[name] = self._read_at(self.position, min(size, 64))
                self._step(size)
            elif self._fits(self.position, size):
                self.metadata.load(name, self._read_at, self.position, size, audio in missing)
                self._step(size)
            else:
                self.position -= self._framing.header_size
                break
            missing = [each for each in missing if each != name]
            if name == audio and self._file_size is None:  # a pipe stops at its first sample
                break
        if missing:
            raise Error(
                f"Its header is damaged or cut short: there is no {missing[0].strip()} chunk."
            )
        if self._file_size is not None:
            self._account_for_rest(self._file_size)
        return self.described[describing[0]].ljust(64, b"\0")

    def describe(
        self, kind: str | None, width: int, bits: int, rate: float, channels: int, **more: Any
    ) -> None:
        """The `kind` of the samples is PCM, FLOAT, a subtype of one byte, or None if compressed."""
        rate = int(rate) if rate % 1 == 0 else rate
        # This refuses absurd values, whatever the codec.
        stored = AudioFormat(rate=rate, channels=channels, container=self.container, **more)
        if kind == "PCM" and 2 <= bits <= 8 * width <= 64:
            narrow = "PCM_U8" if self.container in ("WAV", "W64") else "PCM_S8"
            used = bits if bits < 8 * width and (width > 1 or self.container == "AIFF") else None
            self.format = replace(
                stored, subtype=f"PCM_{8 * width}" if width > 1 else narrow, bits=used
            )
        elif kind and kind != "PCM" and width in ((4, 8) if kind == "FLOAT" else (1,)):
            self.format = replace(stored, subtype="DOUBLE" if width == 8 else kind)
        elif kind:
            raise Error(f"Its header claims {bits}-bit samples in {width} bytes. It is damaged.")

    def _header_near(self, position: int, padding: int) -> tuple[int, str, int] | None:
        # Some programs leave out the padding after an odd size. A header read from the wrong
        # place has no name or an outlandish size.
        candidates, length = [], self._framing.header_size
        for start in {position, position + padding}:
            if found := self._framing.parse(self._read_at(start, length)):
                candidates.append((found[1], found[0], start + length))
        return min(candidates, default=None)

    def _fits(self, position: int, size: int) -> bool:
        return self._file_size is None or position + size <= self._file_size

    def _step(self, size: int) -> None:
        self.position += size
        self._padding = self._framing.padding(size)

    def pass_audio(self, claimed: int, *, open_ended: bool, preamble: int = 0) -> None:
        """Step over a `preamble` and the samples, whose `claimed` size cannot be trusted."""
        self.offset = self.position = self.position + preamble
        if self._file_size is None:
            self.size = None if open_ended else claimed
            return
        present = max(self._file_size - self.position, 0)
        # A size past 4 GiB wraps round in 32 bits, so try each size that it could stand for.
        sizes = range(claimed, present + 1, _WRAP)
        size = next((size for size in sizes if self._ends_cleanly(size)), None)
        if size is None:
            least = sizes[-1] if sizes else present
            unstated = open_ended or self._is_audio(self.position + least, present - least)
            size = self._size_before_trailers(present) if unstated else least
        if claimed > size and not open_ended:
            self.warnings.append(
                f"The file is cut short: its header claims {claimed:,} bytes of audio and "
                f"{size:,} are there. Used what is there."
            )
        elif claimed != size:
            self.warnings.append(UNFINISHED)
            stated = self._framing.header("data", min(preamble + size, _WRAP - 1))
            stated = stated[-len(self._framing.number(0)) :]
            self.mended_size = self.offset - preamble - len(stated), stated
        self.size = size
        self._step(size)

    def _ends_cleanly(self, size: int) -> bool:
        """Whether the file's end or its metadata follows so many bytes of samples."""
        end, padding = self.position + size, self._framing.padding(size)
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
            end, padding = start + size, self._framing.padding(size)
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
                at += length + found[1] + self._framing.padding(found[1])
            if 0 <= at - len(tail) < self._framing.alignment:
                return skipped + match.start()
        return present

    def _account_for_rest(self, file_size: int) -> None:
        start = self.position
        if not any(self._read_at(start, self._padding)):
            start += self._padding
        left = file_size - start
        if left > 0 and _APPENDED_TAG.match(self._read_at(start, 8)):
            self.metadata.load(APPENDED, self._read_at, start, left, leading=False)
        elif left > 1 and any(self._read_at(start, min(left, 1 << 16))):
            self.warnings.append(
                f"Ignored the last {left:,} bytes, which are neither audio nor a whole chunk."
            )
