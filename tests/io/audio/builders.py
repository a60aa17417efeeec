"""Small files made byte by byte, or by other programs, and parsers independent of ours."""

import shutil
import struct
import subprocess

import numpy as np
import pytest

from rtfilter.io.audio.reader import open_audio
from rtfilter.io.audio.writer import create_audio


def needs(*programs):
    missing = [program for program in programs if shutil.which(program) is None]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def run(*arguments, **options):
    return subprocess.run(list(map(str, arguments)), capture_output=True, check=True, **options)


def ffmpeg(*arguments):
    return run("ffmpeg", "-nostdin", "-v", "error", "-y", *arguments).stdout


def noise(frames=3001, channels=2, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (frames, channels))


def chunk(name, content, order="<", size=None):
    size = len(content) if size is None else size
    return name + struct.pack(f"{order}I", size) + content + b"\0" * (len(content) % 2)


def fmt(channels=1, rate=8000, bits=16, *, width=None, tag=1, mask=None):
    width = width or (bits + 7) // 8
    shape = channels, rate, rate * width * channels % 2**32, width * channels % 2**16
    if mask is None:
        return chunk(b"fmt ", struct.pack("<HHIIHH", tag, *shape, bits))
    guid = struct.pack("<I", tag) + bytes.fromhex("00001000800000aa00389b71")
    fields = struct.pack("<HHIIHHHHI", 0xFFFE, *shape, 8 * width, 22, bits, mask)
    return chunk(b"fmt ", fields + guid)


def riff(*chunks):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks))


def chunks_in(content):
    """(name, content) for each chunk of a well-formed WAV or AIFF."""
    order = "<" if content[:4] == b"RIFF" else ">"
    end = 8 + struct.unpack_from(f"{order}I", content, 4)[0]
    found, position = [], 12
    while position < end:
        name, size = struct.unpack_from(f"{order}4sI", content, position)
        found.append((name, content[position + 8 : position + 8 + size]))
        position += 8 + size + size % 2
    assert position == end <= len(content)
    return found


def id3_tag(*frames):
    """ID3v2.3, from (name, content) pairs."""
    body = b"".join(name + struct.pack(">IH", len(data), 0) + data for name, data in frames)
    return b"ID3\3\0\0" + bytes(len(body) >> shift & 127 for shift in (21, 14, 7, 0)) + body


def read(path):
    with open_audio(path) as audio:
        return np.concatenate(list(audio.blocks())), audio


def convert(source, output, **options):
    with open_audio(source) as audio, create_audio(output, audio, **options) as writer:
        for block in audio.blocks():
            writer.write(block)
    return writer
