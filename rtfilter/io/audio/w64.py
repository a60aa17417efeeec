"""The headers of Wave64 files: the chunks of a WAV, with GUIDs for names and 64-bit sizes."""

import struct
from dataclasses import replace

from rtfilter.io.audio import pcm, wav
from rtfilter.io.audio.chunks import ChunkList, Framing, Layout, Prepared
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import Chunk, ReadAt

_FRAMING = Framing("<", "Q", 8, bytes.fromhex("f3acd3118cd100c04f8edb8a"))
_RIFF = b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000")
_WAVE = b"wave" + _FRAMING.name_ending
_FIRST_CHUNK = 40


def is_w64(start: bytes) -> bool:
    return start[:12] == _RIFF[:12]


def read_layout(read_at: ReadAt, start: int, file_size: int) -> Layout:
    layout = wav.read_chunks(ChunkList(read_at, start + _FIRST_CHUNK, file_size, _FRAMING))
    if layout.format:
        layout.format = replace(layout.format, container="W64")
    return layout


def prepare(target: AudioFormat, chunks: list[Chunk], expected_frames: int | None) -> Prepared:
    frame_size = pcm.sample_width(target.subtype) * target.channels
    description = _FRAMING.pack("fmt ", wav.pack_format(target, "<"))

    def header(frames: int | None, leading: bytes, trailing_size: int) -> bytes:
        size = (frames or 0) * frame_size
        fact = _FRAMING.pack("fact", struct.pack("<Q", frames or 0))
        body = description + fact + leading + _FRAMING.header("data", size)
        whole = _FIRST_CHUNK + len(body) + size + len(_FRAMING.padding(size)) + trailing_size
        return _RIFF + struct.pack("<Q", whole) + _WAVE + body

    return header, _FRAMING, [chunk for chunk in chunks if chunk.name != "fact"]
