"""The headers of WAV files: RIFF, big-endian RIFX, and RF64 or BW64 for more than 4 GiB."""

import struct

from rtfilter.errors import Error
from rtfilter.io.audio import pcm
from rtfilter.io.audio.chunks import BIG_ENDIAN, LITTLE_ENDIAN, ChunkList, Layout, Prepared
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import Chunk, ReadAt

_INTEGER, _FLOAT, _ALAW, _ULAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_TAGS = {"FLOAT": _FLOAT, "DOUBLE": _FLOAT, "ALAW": _ALAW, "ULAW": _ULAW}
_GUID = (0x0000, 0x0010, bytes.fromhex("800000aa00389b71"))
_AMBISONIC_GUID = (0x0721, 0x11D3, bytes.fromhex("8644c8c1ca000000"))
_UNKNOWN = 0xFFFFFFFF
_LARGEST_RIFF = 0xFFFFFFFE
_DS64_SIZE = 28


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_layout(read_at: ReadAt, start: int, file_size: int | None) -> Layout:
    """Parse a WAV. On a pipe (`file_size` is None) stop at the first sample."""
    variant = read_at(start, 4).decode().replace("RIFF", "")
    framing = BIG_ENDIAN if variant == "RIFX" else LITTLE_ENDIAN
    chunks = ChunkList(read_at, start + 12, file_size, framing)
    return read_chunks(chunks, variant, framing.order)


def read_chunks(chunks: ChunkList, variant: str = "", order: str = "<") -> Layout:
    def at_audio(size: int) -> None:
        long_size = int.from_bytes(chunks.described.get("ds64", b"")[8:16], "little")
        if "ds64" in chunks.described and (size == _UNKNOWN or long_size):
            chunks.pass_audio(long_size, open_ended=not 0 < long_size < 1 << 62)
        else:
            chunks.pass_audio(size, open_ended=_is_placeholder(size))

    layout = chunks.walk("WAV", ("fmt ", "ds64"), "data", at_audio)
    layout.format = _parse_format(chunks.described["fmt "], variant, order)
    return layout


def _is_placeholder(size: int) -> bool:
    """Whether this is what ffmpeg, SoX or arecord write when they cannot know the length."""
    return size == 0 or size >= 0xFFFFF000 or 0x7FFF0000 <= size <= 0x80000000


def _parse_format(raw: bytes, variant: str, order: str) -> AudioFormat | None:
    if len(raw) < 16:
        raise Error("Its WAV header is damaged: the format chunk is too short.")
    tag, channels, rate, byte_rate, frame_size, bits = struct.unpack(f"{order}HHIIHH", raw[:16])
    AudioFormat(rate=rate, channels=channels)  # refuses absurd values whatever the codec
    width = (bits + 7) // 8
    if frame_size % channels == 0 and byte_rate == rate * frame_size:
        width = max(width, frame_size // channels)
    mask, ambisonic = None, False
    if tag == _EXTENSIBLE:
        if len(raw) < 40:
            raise Error("Its WAV header is damaged: the extensible format chunk is too short.")
        valid, mask, tag, *guid = struct.unpack(f"{order}HIIHH8s", raw[18:40])
        if tag > 0xFFFF and not tag & 0xFFFF:  # SoX swaps only the tag's own two bytes in a RIFX
            tag >>= 16
        ambisonic = tuple(guid) == _AMBISONIC_GUID
        bits = valid if 0 < valid < bits else bits
    if tag == _INTEGER and 2 <= bits <= 8 * width <= 64:
        subtype = "PCM_U8" if width == 1 else pcm.integer_subtype(width)
    elif tag == _FLOAT and width in (4, 8):
        subtype = "FLOAT" if width == 4 else "DOUBLE"
    elif tag in (_ALAW, _ULAW) and width == 1:
        subtype = "ALAW" if tag == _ALAW else "ULAW"
    elif tag in (_INTEGER, _FLOAT, _ALAW, _ULAW):
        raise Error(f"Its WAV header claims {bits}-bit samples in {width} bytes. It is damaged.")
    else:
        return None
    return AudioFormat(
        rate=rate,
        channels=channels,
        subtype=subtype,
        variant=variant,
        bits=bits if tag == _INTEGER and width > 1 and bits < 8 * width else None,
        channel_mask=mask,
        ambisonic=ambisonic,
    )


def pack_format(target: AudioFormat, order: str) -> bytes:
    width = pcm.sample_width(target.subtype)
    tag = _TAGS.get(target.subtype, _INTEGER)
    rate, frame_size = int(target.rate), width * target.channels
    bits = target.bits or 8 * width
    shape = target.channels, rate, rate * frame_size, frame_size
    many = target.channels > 2 and target.variant != "RIFX"
    if target.channel_mask is None and not many:
        return struct.pack(f"{order}HHIIHH", tag, *shape, bits) + bytes(2 * (tag != _INTEGER))
    guid = _AMBISONIC_GUID if target.ambisonic else _GUID
    extension = 22, bits, target.channel_mask or 0, tag, *guid
    return struct.pack(f"{order}HHIIHHHHIIHH8s", _EXTENSIBLE, *shape, 8 * width, *extension)


def prepare(target: AudioFormat, chunks: list[Chunk], expected_frames: int | None) -> Prepared:
    framing = BIG_ENDIAN if target.variant == "RIFX" else LITTLE_ENDIAN
    order = framing.order
    frame_size = pcm.sample_width(target.subtype) * target.channels
    description = framing.pack("fmt ", pack_format(target, order))
    has_fact = target.subtype in _TAGS or any(chunk.name == "fact" for chunk in chunks)
    always_long = target.variant in ("RF64", "BW64")
    # A JUNK chunk keeps the place of the 64-bit sizes wherever they might come to be needed.
    may_be_long = target.variant != "RIFX" and (
        always_long or expected_frames is None or expected_frames * frame_size > _LARGEST_RIFF // 2
    )

    def header(frames: int | None, leading: bytes, trailing_size: int) -> bytes:
        count = _UNKNOWN if frames is None else min(frames, _UNKNOWN)
        fact = framing.pack("fact", struct.pack(f"{order}I", count)) if has_fact else b""
        body = description + fact + leading
        size = (frames or 0) * frame_size
        whole = 4 + may_be_long * (8 + _DS64_SIZE) + len(body) + 8 + size + size % 2 + trailing_size
        magic = "RIFX" if target.variant == "RIFX" else "RIFF"
        first = framing.pack("JUNK", bytes(_DS64_SIZE)) if may_be_long else b""
        if frames is None:
            whole = size = _UNKNOWN
        elif always_long or whole > _LARGEST_RIFF:
            if not may_be_long:
                raise Error("A big-endian WAV cannot pass 4 GiB. Write a .w64 or .flac instead.")
            magic = target.variant or "RF64"
            first = framing.pack("ds64", struct.pack("<QQQI", whole, size, frames, 0))
            whole = size = _UNKNOWN
        start = struct.pack(f"{order}4sI4s", magic.encode(), whole, b"WAVE")
        return start + first + body + struct.pack(f"{order}4sI", b"data", size)

    return header, framing, [chunk for chunk in chunks if chunk.name != "fact"]
