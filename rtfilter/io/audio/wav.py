"""The headers of WAV files: RIFF, big-endian RIFX, and RF64 or BW64 for more than 4 GiB.

Wave64 has the same chunks, with GUIDs for names and 64-bit sizes.
"""

import re
import struct

from rtfilter.errors import Error
from rtfilter.io.audio.chunks import BIG_ENDIAN, LITTLE_ENDIAN, Framing, Layout
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import ReadAt

MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb", re.DOTALL
)

_INTEGER, _EXTENSIBLE = 1, 0xFFFE
_KINDS = {_INTEGER: "PCM", 3: "FLOAT", 6: "ALAW", 7: "ULAW"}
TAGS = {"FLOAT": 3, "DOUBLE": 3, "ALAW": 6, "ULAW": 7}
_GUID = (0x0000, 0x0010, bytes.fromhex("800000aa00389b71"))
_AMBISONIC_GUID = (0x0721, 0x11D3, bytes.fromhex("8644c8c1ca000000"))
_UNKNOWN = 0xFFFFFFFF
_LARGEST_RIFF = 0xFFFFFFFE
_DS64_SIZE = 28
_W64 = Framing("<", "Q", 8, bytes.fromhex("f3acd3118cd100c04f8edb8a"))
_W64_RIFF = b"riff".hex() + "2e91cf11a5d628db04c10000"


def framing_of(container: str, variant: str) -> Framing:
    return _W64 if container == "W64" else BIG_ENDIAN if variant == "RIFX" else LITTLE_ENDIAN


def read_layout(read_at: ReadAt, start: int, file_size: int | None) -> Layout:
    magic = read_at(start, 4).decode()
    container, variant = ("W64", "") if magic == "riff" else ("WAV", magic.replace("RIFF", ""))
    framing = framing_of(container, variant)
    layout = Layout(
        read_at, start + (40 if container == "W64" else 12), file_size, framing, container
    )

    def at_audio(size: int) -> None:
        long_size = int.from_bytes(layout.described.get("ds64", b"")[8:16], "little")
        if "ds64" in layout.described and (size == _UNKNOWN or long_size):
            layout.pass_audio(long_size, open_ended=not 0 < long_size < 1 << 62)
        else:
            layout.pass_audio(size, open_ended=_is_placeholder(size))

    raw, order = layout.walk(("fmt ", "ds64"), "data", at_audio), framing.order
    tag, channels, rate, byte_rate, frame_size, bits = struct.unpack(f"{order}HHIIHH", raw[:16])
    width, mask, guid = (bits + 7) // 8, None, []
    if channels and frame_size % channels == 0 and byte_rate == rate * frame_size:
        width = max(width, frame_size // channels)
    if tag == _EXTENSIBLE:
        valid, mask, tag, *guid = struct.unpack(f"{order}HIIHH8s", raw[18:40])
        if tag > 0xFFFF and not tag & 0xFFFF:  # SoX swaps only the tag's own two bytes in a RIFX
            tag >>= 16
        bits = valid if 0 < valid < bits else bits
    speakers = {"channel_mask": mask, "ambisonic": tuple(guid) == _AMBISONIC_GUID}
    layout.describe(_KINDS.get(tag), width, bits, rate, channels, variant=variant, **speakers)
    return layout


def _is_placeholder(size: int) -> bool:
    """Whether this is what ffmpeg, SoX or arecord write when they cannot know the length."""
    return size == 0 or size >= 0xFFFFF000 or 0x7FFF0000 <= size <= 0x80000000


def _pack_format(target: AudioFormat, order: str) -> bytes:
    tag, bits = TAGS.get(target.subtype, _INTEGER), target.bits or 8 * target.width
    rate, width = int(target.rate), target.width
    shape = target.channels, rate, rate * target.frame_size, target.frame_size
    many = target.channels > 2 and target.variant != "RIFX"
    if target.channel_mask is None and not many:
        return struct.pack(f"{order}HHIIHH", tag, *shape, bits) + bytes(2 * (tag != _INTEGER))
    guid = _AMBISONIC_GUID if target.ambisonic else _GUID
    extension = 22, bits, target.channel_mask or 0, tag, *guid
    return struct.pack(f"{order}HHIIHHHHIIHH8s", _EXTENSIBLE, *shape, 8 * width, *extension)


def header(
    target: AudioFormat, frames: int | None, leading: bytes, trailing: int, expected: int | None
) -> bytes:
    framing, size = framing_of(target.container, target.variant), (frames or 0) * target.frame_size
    body = framing.pack("fmt ", _pack_format(target, framing.order)) + leading
    rest = len(body) + framing.header_size + size + framing.padding(size) + trailing
    if target.container == "W64":
        form = b"wave" + framing.name_ending
        return (
            framing.header(_W64_RIFF, len(form) + rest) + form + body + framing.header("data", size)
        )
    always_long = target.variant in ("RF64", "BW64")
    # A JUNK chunk keeps the place of the 64-bit sizes wherever they might come to be needed.
    may_be_long = target.variant != "RIFX" and (
        always_long or expected is None or expected * target.frame_size > _LARGEST_RIFF // 2
    )
    first = framing.pack("JUNK", bytes(_DS64_SIZE)) if may_be_long else b""
    magic, whole = "RIFX" if target.variant == "RIFX" else "RIFF", 4 + len(first) + rest
    if frames is None:
        whole = size = _UNKNOWN
    elif always_long or whole > _LARGEST_RIFF:
        if not may_be_long:
            raise Error("A big-endian WAV cannot pass 4 GiB. Write a .w64 or .flac instead.")
        magic = target.variant or "RF64"
        first = framing.pack("ds64", struct.pack("<QQQI", whole, size, frames, 0))
        whole = size = _UNKNOWN
    return framing.header(magic, whole) + b"WAVE" + first + body + framing.header("data", size)
