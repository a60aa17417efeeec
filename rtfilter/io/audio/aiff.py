"""The headers of AIFF and AIFF-C files."""

import math
import struct

from rtfilter.errors import Error
from rtfilter.io.audio import caf, pcm
from rtfilter.io.audio.chunks import BIG_ENDIAN, ChunkList, Layout, Prepared
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import Chunk, ReadAt

_COMPRESSION_TYPES = {"FLOAT": "fl32", "DOUBLE": "fl64", "ULAW": "ulaw", "ALAW": "alaw"}
_SUBTYPES = {kind: name for name, kind in _COMPRESSION_TYPES.items()} | {"raw ": "PCM_U8"}
_INTEGER_TYPES = ("none", "twos", "sowt", "in24", "in32")
_AIFC_VERSION = 0xA2805140
_EXPONENT_BIAS = 16383


def is_aiff(start: bytes) -> bool:
    return start[:4] == b"FORM" and start[8:12] in (b"AIFF", b"AIFC")


def read_layout(read_at: ReadAt, start: int, file_size: int) -> Layout:
    chunks = ChunkList(read_at, start + 12, file_size, BIG_ENDIAN)

    def at_audio(size: int) -> None:
        preamble = 8 + int.from_bytes(read_at(chunks.position, 4), "big")
        chunks.position += preamble
        chunks.pass_audio(max(size - preamble, 0), open_ended=size <= preamble)

    layout = chunks.walk("AIFF", ("COMM", "FVER"), "SSND", at_audio)
    if len(description := chunks.described["COMM"]) < 18:
        raise Error("Its AIFF header is damaged: the COMM chunk is too short.")
    layout.format = _parse_format(description, compressed=read_at(start + 8, 4) == b"AIFC")
    if layout.format and layout.size:
        layout.format = caf.with_speakers(layout.format, layout.metadata.chunks)
        # Some programs count the pad byte, or a whole disk block, into the sound chunk.
        counted = int.from_bytes(description[2:6], "big")
        counted *= layout.format.channels * pcm.sample_width(layout.format.subtype)
        if counted and 0 < layout.size - counted <= 4096 and not layout.warnings:
            layout.size = counted
    return layout


def _parse_format(raw: bytes, *, compressed: bool) -> AudioFormat | None:
    channels, _, bits, exponent, mantissa = struct.unpack(">HIHHQ", raw[:18])
    rate = math.ldexp(mantissa, min(exponent - _EXPONENT_BIAS - 63, 900))
    AudioFormat(rate=rate, channels=channels)  # refuses absurd values whatever the codec
    kind = raw[18:22].decode("latin-1").lower() if compressed else "none"
    if kind in _INTEGER_TYPES:
        if not 2 <= bits <= 32:
            raise Error(f"Its AIFF header claims {bits}-bit samples. It is damaged.")
        subtype = pcm.integer_subtype((bits + 7) // 8)
    elif kind in _SUBTYPES:
        subtype = _SUBTYPES[kind]
    else:
        return None
    return AudioFormat(
        rate=int(rate) if rate.is_integer() else rate,
        channels=channels,
        subtype=subtype,
        container="AIFF",
        variant="sowt" if kind == "sowt" else "NONE" if compressed else "",
        bits=bits if kind in _INTEGER_TYPES and bits % 8 else None,
    )


def prepare(target: AudioFormat, chunks: list[Chunk], expected_frames: int | None) -> Prepared:
    kind = _COMPRESSION_TYPES.get(target.subtype, target.variant)
    width = pcm.sample_width(target.subtype)
    fraction, exponent = math.frexp(target.rate)
    rate = struct.pack(">HQ", exponent - 1 + _EXPONENT_BIAS, int(math.ldexp(fraction, 64)))
    version = BIG_ENDIAN.pack("FVER", struct.pack(">I", _AIFC_VERSION)) if kind else b""

    def header(frames: int | None, leading: bytes, trailing_size: int) -> bytes:
        size = (frames or 0) * width * target.channels
        if size + len(leading) + trailing_size > 0xFFFFFF00:
            raise Error("An AIFF cannot pass 4 GiB. Write a .wav or .flac instead.")
        common = struct.pack(">HIH", target.channels, frames or 0, target.bits or 8 * width) + rate
        if kind:
            common += kind.encode() + b"\0\0"
        body = version + BIG_ENDIAN.pack("COMM", common) + leading
        whole = 4 + len(body) + 16 + size + size % 2 + trailing_size
        start = struct.pack(">4sI4s", b"FORM", whole, b"AIFC" if kind else b"AIFF")
        return start + body + struct.pack(">4sIII", b"SSND", size + 8, 0, 0)

    return header, BIG_ENDIAN, caf.with_layout_chunk(target, chunks)
