"""The headers of Core Audio files, and their channel layouts, which AIFF borrows."""

import struct
from dataclasses import replace

from rtfilter.errors import Error
from rtfilter.io.audio import pcm, speakers
from rtfilter.io.audio.chunks import ChunkList, Framing, Layout, Prepared
from rtfilter.io.audio.formats import FLOATS, AudioFormat
from rtfilter.io.audio.metadata import Chunk, ReadAt

LAYOUT_CHUNKS = {"CAF": "chan", "AIFF": "CHAN"}

_FRAMING = Framing(">", "Q", 1)
_MAGIC = b"caff\0\1\0\0"
_DESCRIPTION = struct.Struct(">d4sIIIII")
_FLOAT, _LITTLE_ENDIAN = 1, 2
_COMPANDED = {b"ulaw": "ULAW", b"alaw": "ALAW"}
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


def is_caf(start: bytes) -> bool:
    return start.startswith(_MAGIC[:6])


def read_layout(read_at: ReadAt, start: int, file_size: int) -> Layout:
    chunks = ChunkList(read_at, start + len(_MAGIC), file_size, _FRAMING)

    def at_audio(size: int) -> None:
        chunks.position += _EDIT_COUNT_BYTES
        rest = max(file_size - chunks.position, 0)
        claimed = rest if size == _UNKNOWN_SIZE else max(size - _EDIT_COUNT_BYTES, 0)
        chunks.pass_audio(claimed, open_ended=claimed == 0)

    layout = chunks.walk("CAF", ("desc",), "data", at_audio)
    if len(description := chunks.described["desc"]) < _DESCRIPTION.size:
        raise Error("Its CAF header is damaged: the desc chunk is too short.")
    layout.metadata.chunks = [c for c in layout.metadata.chunks if c.name not in _STALE]
    if stored := _parse_format(description):
        layout.format = with_speakers(stored, layout.metadata.chunks)
    return layout


def _parse_format(raw: bytes) -> AudioFormat | None:
    rate, kind, flags, packet_size, frames, channels, bits = _DESCRIPTION.unpack_from(raw)
    AudioFormat(rate=rate, channels=channels)  # refuses absurd values whatever the codec
    if kind != b"lpcm" and kind not in _COMPANDED:
        return None
    width, integer = packet_size // channels, kind == b"lpcm" and not flags & _FLOAT
    widths = range(1, 9) if integer else (4, 8) if kind == b"lpcm" else (1,)
    if frames != 1 or packet_size % channels or width not in widths or not 2 <= bits <= 8 * width:
        raise Error(f"Its CAF header claims {bits}-bit samples in {width} bytes. It is damaged.")
    linear = pcm.integer_subtype(width) if integer else FLOATS[width == 8]
    return AudioFormat(
        rate=int(rate) if rate.is_integer() else rate,
        channels=channels,
        subtype=_COMPANDED.get(kind, linear),
        container="CAF",
        variant="sowt" if flags & _LITTLE_ENDIAN and kind == b"lpcm" else "",
        bits=bits if integer and width > 1 and bits < 8 * width else None,
    )


def with_speakers(stored: AudioFormat, chunks: list[Chunk]) -> AudioFormat:
    name = LAYOUT_CHUNKS[stored.container]
    bits = _speakers_in(next((chunk.content for chunk in chunks if chunk.name == name), b""))
    if len(bits) != stored.channels or not speakers.is_marked(sum(set(bits)), stored.channels):
        return stored
    mask, order = speakers.arranged(bits)
    return replace(stored, channel_mask=mask, order=order)


def _speakers_in(content: bytes) -> list[int]:
    tag, bitmap = int.from_bytes(content[:2]), int.from_bytes(content[4:8])
    if tag != _BY_DESCRIPTIONS:
        names = speakers.names_of(bitmap) if tag == _BY_BITMAP else _TAGGED.get(tag, "")
        return speakers.bits_named(names)
    labels = [int.from_bytes(content[at : at + 4]) for at in range(12, len(content), 20)]
    if _REAR_LABELS.keys() <= set(labels):  # then the surround pair is at the sides
        labels = [{5: 10, 6: 11}.get(label, label) for label in labels]
    return [1 << label - 1 if 0 < label <= 18 else _REAR_LABELS.get(label, 0) for label in labels]


def with_layout_chunk(target: AudioFormat, chunks: list[Chunk]) -> list[Chunk]:
    """Add one, unless the input's own is among the chunks."""
    name = LAYOUT_CHUNKS[target.container]
    marked = speakers.is_marked(target.channel_mask, target.channels)
    if not marked or any(chunk.name == name for chunk in chunks):
        return chunks
    return [Chunk(name, struct.pack(">III", _BY_BITMAP << 16, target.channel_mask, 0)), *chunks]


def prepare(target: AudioFormat, chunks: list[Chunk], expected_frames: int | None) -> Prepared:
    width = pcm.sample_width(target.subtype)
    kind = next((kind for kind, name in _COMPANDED.items() if name == target.subtype), b"lpcm")
    flags = _FLOAT * (target.subtype in FLOATS) | _LITTLE_ENDIAN * (not target.big_endian)
    shape = width * target.channels, 1, target.channels, target.bits or 8 * width
    description = _FRAMING.pack("desc", _DESCRIPTION.pack(target.rate, kind, flags, *shape))

    def header(frames: int | None, leading: bytes, trailing_size: int) -> bytes:
        size = _EDIT_COUNT_BYTES + (frames or 0) * width * target.channels
        data = _FRAMING.header("data", size) + bytes(_EDIT_COUNT_BYTES)
        return _MAGIC + description + leading + data

    return header, _FRAMING, with_layout_chunk(target, chunks)
