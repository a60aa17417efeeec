"""The headers of AIFF, AIFF-C and Core Audio files, which share their channel layouts."""

import math
import re
import struct
from dataclasses import replace

from rtfilter.errors import Error
from rtfilter.io.audio import speakers
from rtfilter.io.audio.chunks import BIG_ENDIAN, Framing, Layout
from rtfilter.io.audio.formats import FLOATS, AudioFormat
from rtfilter.io.audio.metadata import Chunk, ReadAt

AIFF_MAGIC = re.compile(rb"FORM....AIF[FC]", re.DOTALL)
CAF_MAGIC = re.compile(rb"caff\x00\x01")
FRAMINGS = {"AIFF": BIG_ENDIAN, "CAF": Framing(">", "Q", 1)}
LAYOUT_CHUNKS = {"AIFF": "CHAN", "CAF": "chan"}

_CODES = {"FLOAT": "fl32", "DOUBLE": "fl64", "ULAW": "ulaw", "ALAW": "alaw"}
# The kind of sample, and its width if the header's count of bits does not give that.
_KINDS = {
    **dict.fromkeys(("none", "twos", "sowt", "in24", "in32"), ("PCM", 0)),
    **{"fl32": ("FLOAT", 4), "fl64": ("FLOAT", 8)},
    **{"ulaw": ("ULAW", 1), "alaw": ("ALAW", 1), "raw ": ("PCM_U8", 1)},
}
_AIFC_VERSION = 0xA2805140
_EXPONENT_BIAS = 16383

_CAF_DESCRIPTION = struct.Struct(">d4sIIIII")
_FLOAT, _LITTLE_ENDIAN = 1, 2
_EDIT_COUNT_BYTES = 4
_UNKNOWN_SIZE = (1 << 64) - 1
# The peaks and the overview describe the old samples, and the packet table their encoding.
_STALE = ("peak", "ovvw", "pakt", "kuki")

_BY_DESCRIPTIONS, _BY_BITMAP = 0, 1
_REAR_LABELS = {33: 0x10, 34: 0x20}
# By the top half of a layout tag. Apple's surround pair has the bits of a WAV's back pair.
_TAGGED = {
    108: "FL FR BL BR",
    109: "FL FR BL BR FC",
    110: "FL FR BL BR FC BC",
    111: "FL FR BL BR FC BC SL SR",
    113: "FL FR FC",
    114: "FC FL FR",
    115: "FL FR FC BC",
    116: "FC FL FR BC",
    117: "FL FR FC BL BR",
    118: "FL FR BL BR FC",
    119: "FL FC FR BL BR",
    120: "FC FL FR BL BR",
    121: "FL FR FC LFE BL BR",
    122: "FL FR BL BR FC LFE",
    123: "FL FC FR BL BR LFE",
    124: "FC FL FR BL BR LFE",
    125: "FL FR FC LFE BL BR BC",
    126: "FL FR FC LFE BL BR FLC FRC",
    127: "FC FLC FRC FL FR BL BR LFE",
    # Apple has the side pair first, but ffmpeg writes this tag over a WAV's order.
    128: "FL FR FC LFE BL BR SL SR",
    129: "FL FR BL BR FC LFE FLC FRC",
    131: "FL FR BC",
    132: "FL FR BL BR",
    133: "FL FR LFE",
    134: "FL FR LFE BC",
    135: "FL FR LFE BL BR",
    136: "FL FR FC LFE",
    137: "FL FR FC LFE BC",
    138: "FL FR BL BR LFE",
}


def read_aiff(read_at: ReadAt, start: int, file_size: int) -> Layout:
    layout = Layout(read_at, start + 12, file_size, BIG_ENDIAN, "AIFF")

    def at_audio(size: int) -> None:
        preamble = 8 + int.from_bytes(read_at(layout.position, 4))
        layout.pass_audio(max(size - preamble, 0), open_ended=size <= preamble, preamble=preamble)

    raw, compressed = (
        layout.walk(("COMM", "FVER"), "SSND", at_audio),
        read_at(start + 11, 1) == b"C",
    )
    channels, frames, bits, exponent, mantissa = struct.unpack(">HIHHQ", raw[:18])
    rate = math.ldexp(mantissa, min(exponent - _EXPONENT_BIAS - 63, 900))
    code = raw[18:22].decode("latin-1").lower() if compressed else "none"
    kind, width = _KINDS.get(code, (None, 0))
    variant = "sowt" if code == "sowt" else "NONE" if compressed else ""
    layout.describe(kind, width or (bits + 7) // 8, bits, rate, channels, variant=variant)
    # Some programs count the pad byte, or a whole disk block, into the sound chunk.
    counted = frames * layout.format.frame_size if layout.format else 0
    if counted and 0 < (layout.size or 0) - counted <= 4096 and not layout.warnings:
        layout.size = counted
    return _with_speakers(layout)


def read_caf(read_at: ReadAt, start: int, file_size: int) -> Layout:
    layout = Layout(read_at, start + 8, file_size, FRAMINGS["CAF"], "CAF")

    def at_audio(size: int) -> None:
        whole = file_size - layout.position if size == _UNKNOWN_SIZE else size
        claimed = max(whole - _EDIT_COUNT_BYTES, 0)
        layout.pass_audio(claimed, open_ended=claimed == 0, preamble=_EDIT_COUNT_BYTES)

    raw = layout.walk(("desc",), "data", at_audio)
    rate, code, flags, packet_size, frames, channels, bits = _CAF_DESCRIPTION.unpack_from(raw)
    linear = "FLOAT" if flags & _FLOAT else "PCM"
    kind = {b"lpcm": linear, b"ulaw": "ULAW", b"alaw": "ALAW"}.get(code)
    width = (
        packet_size // channels if channels and frames == 1 and not packet_size % channels else 0
    )
    variant = "sowt" if flags & _LITTLE_ENDIAN and kind == linear else ""
    layout.describe(kind, width, bits, rate, channels, variant=variant)
    stale = _STALE if kind else (*_STALE, "chan")  # which then gives the codec's order
    layout.metadata.chunks = [chunk for chunk in layout.metadata.chunks if chunk.name not in stale]
    return _with_speakers(layout)


def _with_speakers(layout: Layout) -> Layout:
    stored, name = layout.format, LAYOUT_CHUNKS[layout.container]
    bits = _speakers_in(next((c.content for c in layout.metadata.chunks if c.name == name), b""))
    if stored and len(bits) == stored.channels and speakers.is_marked(sum(set(bits)), len(bits)):
        mask, order = speakers.arranged(bits)
        layout.format = replace(stored, channel_mask=mask, order=order)
    return layout


def _speakers_in(content: bytes) -> list[int]:
    tag, bitmap = int.from_bytes(content[:2]), int.from_bytes(content[4:8])
    if tag != _BY_DESCRIPTIONS:
        names = speakers.names_of(bitmap) if tag == _BY_BITMAP else _TAGGED.get(tag, "")
        return speakers.bits_named(names)
    labels = [int.from_bytes(content[at : at + 4]) for at in range(12, len(content), 20)]
    if _REAR_LABELS.keys() <= set(labels):  # then the surround pair is at the sides
        labels = [{5: 10, 6: 11}.get(label, label) for label in labels]
    return [1 << label - 1 if 0 < label <= 18 else _REAR_LABELS.get(label, 0) for label in labels]


def layout_chunk(target: AudioFormat) -> Chunk:
    content = struct.pack(">III", _BY_BITMAP << 16, target.channel_mask, 0)
    return Chunk(LAYOUT_CHUNKS[target.container], content)


def aiff_header(target: AudioFormat, frames: int, leading: bytes, trailing: int) -> bytes:
    code, size = _CODES.get(target.subtype, target.variant), frames * target.frame_size
    if size + len(leading) + trailing > 0xFFFFFF00:
        raise Error("An AIFF cannot pass 4 GiB. Write a .wav or .flac instead.")
    fraction, exponent = math.frexp(target.rate)
    rate = exponent - 1 + _EXPONENT_BIAS, int(math.ldexp(fraction, 64))
    common = struct.pack(">HIHHQ", target.channels, frames, target.bits or 8 * target.width, *rate)
    form = b"AIFC" + BIG_ENDIAN.pack("FVER", _AIFC_VERSION.to_bytes(4)) if code else b"AIFF"
    body = form + BIG_ENDIAN.pack("COMM", common + (code.encode() + b"\0\0") * bool(code))
    body += leading + BIG_ENDIAN.header("SSND", size + 8) + bytes(8)
    return BIG_ENDIAN.header("FORM", len(body) + size + size % 2 + trailing) + body


def caf_header(target: AudioFormat, frames: int, leading: bytes) -> bytes:
    code = target.subtype.lower().encode() if target.subtype in ("ULAW", "ALAW") else b"lpcm"
    flags = _FLOAT * (target.subtype in FLOATS) | _LITTLE_ENDIAN * (not target.big_endian)
    shape = target.frame_size, 1, target.channels, target.bits or 8 * target.width
    description = FRAMINGS["CAF"].pack(
        "desc", _CAF_DESCRIPTION.pack(target.rate, code, flags, *shape)
    )
    data = FRAMINGS["CAF"].header("data", _EDIT_COUNT_BYTES + frames * target.frame_size)
    return b"caff\0\1\0\0" + description + leading + data + bytes(_EDIT_COUNT_BYTES)
