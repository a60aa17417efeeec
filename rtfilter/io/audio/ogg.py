"""The pages of Ogg files, as far as reading and replacing their comments needs."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import BinaryIO

from rtfilter.io.audio import flac
from rtfilter.io.audio.bitrate import Bitrate, Mode
from rtfilter.io.audio.metadata import COMMENTS, MAX_METADATA_BYTES, Chunk, Metadata

_HEADER = struct.Struct("<4sBBqIIIB")
_CONTINUED, _FIRST, _LAST = 1, 2, 4
_VORBIS_COMMENTS, _OPUS_COMMENTS = b"\3vorbis", b"OpusTags"
_NO_COMMENTS = bytes(8)
_VORBIS_HEAD = b"\1vorbis\0\0\0\0"
_FLAC_HEAD, _FLAC_HEAD_BYTES = b"\x7fFLAC", 9  # then the start of a FLAC file
_OPUS_RATE = 48_000
_LEAST_OPUS_BITRATE = 6000
# The samples in a frame of Opus, by the top five bits of its packet: SILK, hybrid and CELT.
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class _Page:
    flags: int
    granule: int
    serial: int
    number: int
    checksum: int
    lacing: bytes
    body: bytes

    @property
    def intact(self) -> bool:
        return _HEADER.unpack_from(self.packed(self.number))[6] == self.checksum

    def packed(self, number: int) -> bytes:
        start = (b"OggS", 0, self.flags, self.granule, self.serial, number)
        rest = self.lacing + self.body
        checksum = _checksum(_HEADER.pack(*start, 0, len(self.lacing)) + rest)
        return _HEADER.pack(*start, checksum, len(self.lacing)) + rest


def _checksum(page: bytes) -> int:
    """Ogg's CRC is zlib's with every bit order reversed and no inversion at either end."""
    mirrored = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int(f"{mirrored:032b}"[::-1], 2)


def _pages(file: BinaryIO) -> Iterator[_Page]:
    while len(header := file.read(_HEADER.size)) == _HEADER.size and header[:4] == b"OggS":
        _, _, flags, granule, serial, number, checksum, segments = _HEADER.unpack(header)
        lacing = file.read(segments)
        yield _Page(flags, granule, serial, number, checksum, lacing, file.read(sum(lacing)))


def _packets(pages: Iterator[_Page], count: int) -> list[bytes]:
    """The next `count` packets, or as many as there are. They must end where a page does."""
    packets: list[bytes] = []
    partial = bytearray()
    for page in pages:
        position = 0
        for size in page.lacing:
            partial += page.body[position : position + size]
            position += size
            if size < 255:
                packets.append(bytes(partial))
                partial.clear()
        if len(packets) >= count or len(partial) > MAX_METADATA_BYTES:
            break
    return packets


@dataclass
class Survey:
    metadata: Metadata = field(default_factory=Metadata)
    streams: int = 0
    """More than one if the file is a chain of recordings or has video."""
    finished: bool = False
    damaged: bool = False
    bitrate: Bitrate | None = None
    has_gaps: bool = False
    """Whether the clock of an Opus stream runs ahead of its samples."""
    is_flac: bool = False
    mapping_family: int = 0
    """Of Opus. Above 1, the channels are not for speakers."""


def vorbis_bitrate(content: bytes, number: int = 1) -> Bitrate | None:
    """The nominal bitrate in a Vorbis header, which stands for a quality, in any container."""
    headers = content.split(_VORBIS_HEAD)[1:]
    header = headers[min(number, len(headers)) - 1] if headers else b""
    nominal = int.from_bytes(header[9:13], "little", signed=True)
    return Bitrate(nominal, Mode.VARIABLE) if nominal > 0 else None


def _opus_samples(page: _Page) -> int:
    """In the packets that begin on this page."""
    samples, position, begins = 0, 0, not page.flags & _CONTINUED
    for size in page.lacing:
        if begins and size and (head := page.body[position : position + 2]):
            frames = (1, 2, 2, head[-1] & 63)[head[0] & 3]
            samples += frames * _OPUS_FRAMES[head[0] >> 3]
        position, begins = position + size, size < 255
    return samples


def _flac_metadata(file: BinaryIO, start: int, head: bytes) -> Metadata:
    file.seek(start)
    stated = int.from_bytes(head[7:9]) or 1  # a count of 0 is unknown, but comments come first
    packets = _packets(_pages(file), 1 + stated)[1 : 1 + stated]
    # An empty last block ends the list, whatever the others say.
    native = b"".join([head[_FLAC_HEAD_BYTES:], *packets, b"\x86\0\0\0"])
    found = flac.read_blocks(lambda at, count: native[at : at + count], 0).metadata
    return Metadata([chunk for chunk in found.chunks if chunk.content])


def survey(file: BinaryIO, start: int) -> Survey:
    result = Survey()
    file.seek(start)
    headers = _packets(_pages(file), 2)
    audio_start = file.tell()
    opus = bool(headers) and headers[0].startswith(b"OpusHead")
    if opus:
        result.mapping_family = int.from_bytes(headers[0][18:19])
    if headers and headers[0].startswith(_FLAC_HEAD):
        result.is_flac = True
        result.metadata = _flac_metadata(file, start, headers[0])
    for packet in headers[1:2]:
        if packet.startswith(_VORBIS_COMMENTS):
            result.metadata.chunks.append(Chunk(COMMENTS, packet[len(_VORBIS_COMMENTS) : -1]))
        elif packet.startswith(_OPUS_COMMENTS):
            result.metadata.chunks.append(Chunk(COMMENTS, packet[len(_OPUS_COMMENTS) :]))
    file.seek(start)
    size = samples = 0
    packet_sizes: set[int] = set()
    lead = None
    for page in _pages(file):
        if opus and file.tell() > audio_start:
            size, samples = size + len(page.body), samples + _opus_samples(page)
            packet_sizes |= set(page.lacing) - {255}  # the last lacing value tells sizes apart
            if page.granule > 0 and page.lacing[-1:] != b"\xff":
                lead = page.granule - samples if lead is None else lead
                result.has_gaps |= page.granule - samples > lead + _OPUS_RATE // 200
        result.streams += bool(page.flags & _FIRST)
        whole = len(page.body) == sum(page.lacing)
        result.finished = whole and bool(page.flags & _LAST)
        result.damaged |= whole and not page.intact
    result.damaged |= not result.finished and len(file.read(1 << 16).strip(b"\0")) > 128
    result.has_gaps &= not result.damaged and result.streams == 1
    if samples:
        # Digital silence gives packets of one size too, but smaller than any setting does.
        bits = round(8 * size * _OPUS_RATE / samples)
        constant = len(packet_sizes) == 1 and bits >= _LEAST_OPUS_BITRATE
        result.bitrate = Bitrate(bits, Mode.CONSTANT if constant else Mode.VARIABLE)
    elif headers:
        result.bitrate = vorbis_bitrate(headers[0])
    return result


def copy_with_metadata(encoded: BinaryIO, file: BinaryIO, chunks: list[Chunk]) -> None:
    pages = _pages(encoded)
    first = next(pages)
    content = next((chunk.content for chunk in chunks if chunk.name == COMMENTS), _NO_COMMENTS)
    if first.body.startswith(_FLAC_HEAD):
        _packets(pages, int.from_bytes(first.body[7:9]))
        others = [chunk for chunk in chunks if chunk.name != COMMENTS]
        packets = list(flac.packed_blocks([Chunk(COMMENTS, content), *others]))
        first = replace(first, body=first.body[:7] + len(packets).to_bytes(2) + first.body[9:])
    elif first.body.startswith(b"OpusHead"):
        _packets(pages, 1)
        packets = [_OPUS_COMMENTS + content]
    else:
        packets = [_VORBIS_COMMENTS + content + b"\1", _packets(pages, 2)[1]]
    headers = [first, *(page for packet in packets for page in _paginate(packet, first))]
    for number, page in enumerate(headers):
        file.write(page.packed(number))
    for number, page in enumerate(pages, len(headers)):
        file.write(page.packed(number))


def _paginate(packet: bytes, like: _Page) -> Iterator[_Page]:
    lacing = b"\xff" * (len(packet) // 255) + bytes([len(packet) % 255])
    for start in range(0, len(lacing), 255):
        yield replace(
            like,
            flags=_CONTINUED if start else 0,
            granule=0 if start + 255 >= len(lacing) else -1,
            lacing=lacing[start : start + 255],
            body=packet[255 * start : 255 * (start + 255)],
        )
