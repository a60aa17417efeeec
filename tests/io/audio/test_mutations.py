"""Seeded damage to every kind of file that is parsed here: only rt.Error may come out."""

import io
import os
import random
import sys

import pytest
import soundfile

from rtfilter import Error
from rtfilter.io.audio import conversion
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import APPENDED, COMMENTS, ID3, PICTURE, Chunk, Metadata
from rtfilter.io.audio.reader import open_audio
from tests.io.audio.builders import chunk, convert, fmt, id3_tag, noise, riff

ROUNDS = int(os.environ.get("RTFILTER_MUTATIONS", "120"))
TAG = id3_tag(
    (b"TIT2", b"\1" + "Title".encode("utf-16")),
    (b"COMM", b"\0eng\0text"),
    (b"APIC", b"\0image/png\0\3cover\0image"),
)
INFO = b"INFO" + chunk(b"INAM", b"Name\0") + chunk(b"IXYZ", b"other\0")
EXTREMES = [b"\0" * 4, b"\xff" * 4, b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\1", b"\1\0"]


def mutate(content, generator):
    content = bytearray(content)
    for _ in range(generator.randint(1, 3)):
        reach = generator.choice([48, 160, len(content)])
        at = generator.randrange(min(reach, len(content)) or 1)
        match generator.randrange(8):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + generator.randint(1, 9)]
            case 2:
                content[at:at] = generator.randbytes(generator.randint(1, 9))
            case 3 | 4:
                extreme = generator.choice(EXTREMES)
                content[at : at + len(extreme)] = extreme
            case _:
                content[at : at + 1] = generator.randbytes(1)
    return bytes(content)


def specimen(kind, folder):
    tagged = riff(
        fmt(2, bits=24, width=4, mask=3),
        chunk(b"LIST", INFO),
        chunk(b"data", b"\0abc" * 64),
        chunk(b"id3 ", TAG),
    )
    if kind == "wav":
        return tagged
    if kind in ("flac", "ogg", "opus", "mp3", "aiff", "w64", "caf"):
        (folder / "tagged.wav").write_bytes(tagged)
        convert(folder / "tagged.wav", folder / f"specimen.{kind}")
        return (folder / f"specimen.{kind}").read_bytes() + (b"TAG" + bytes(125)) * (kind == "mp3")
    container, subtype, endian = {
        "rf64": ("RF64", "PCM_16", "FILE"),
        "rifx": ("WAV", "FLOAT", "BIG"),
        "adpcm": ("WAV", "IMA_ADPCM", "FILE"),
        "aifc": ("AIFF", "DOUBLE", "FILE"),
    }[kind]
    soundfile.write(file := io.BytesIO(), noise(40), 8000, subtype, endian, container)
    return file.getvalue()


def survivors(attempt, original, seed):
    generator, count = random.Random(seed), 0
    for _ in range(ROUNDS):
        try:
            attempt(mutate(original, generator), generator)
            count += 1
        except Error:
            pass
    return count


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kind",
    ["wav", "rf64", "rifx", "adpcm", "w64", "caf", "aiff", "aifc", "flac", "ogg", "opus", "mp3"],
)
def test_damaged_files(tmp_path, monkeypatch, kind):
    monkeypatch.setenv("PATH", "")  # ffmpeg's parsers are not ours, and it is slow to start

    def attempt(content, generator):
        (tmp_path / "in").write_bytes(content)
        own = kind if kind in ("ogg", "opus", "mp3") else "wav"
        convert(tmp_path / "in", tmp_path / f"out.{generator.choice([own, 'wav', 'aiff', 'flac'])}")

    assert 0 < survivors(attempt, specimen(kind, tmp_path), kind) < ROUNDS


@pytest.mark.filterwarnings("error")
def test_damaged_streams(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    stream = riff(fmt(2), chunk(b"LIST", INFO), chunk(b"data", bytes(64), size=0xFFFFFFFF))

    def attempt(content, generator):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        with open_audio("-", once=True) as audio:
            list(audio.blocks())

    assert 0 < survivors(attempt, stream, "stream") < ROUNDS


PICTURE_BLOCK = b"\0\0\0\3\0\0\0\3png\0\0\0\1x" + bytes(16) + b"\0\0\0\2ab"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (ID3, TAG),
        (ID3, b"ID3\2\0\0\0\0\0\x18TT2\0\0\3\0abPIC\0\0\x09\0PNG\3\0abc"),
        (ID3, b"ID3\4\0\x40\0\0\0\x19\0\0\0\6\1\0TXXX\0\0\0\x09\0\3\0\0\0\5\3a\0bc"),
        (APPENDED, b"TAG" + b"text" * 31 + b"\0"),
        (ID3, id3_tag((b"CHAP", b"a\0" + bytes(16) + b"TIT2\0\0\0\2\0\0\0x"), (b"TCON", b"\0(1)"))),
        ("info", b"\0\0\0\1title\0Name\0"),
        ("LIST", INFO),
        (PICTURE, PICTURE_BLOCK),
        (COMMENTS, b"\1\0\0\0v\2\0\0\0\3\0\0\0A=b\x1b\0\0\0METADATA_BLOCK_PICTURE=AAAA"),
    ],
    ids=range(9),
)
def test_damaged_tags_are_carried_or_named_and_never_fail(name, content):
    source = AudioFormat(rate=8000, channels=1, container="other")

    def attempt(damaged, generator):
        for container in ("WAV", "AIFF", "FLAC", "OGG", "MP3", "CAF"):
            target = AudioFormat(rate=8000, channels=1, container=container)
            conversion.carry(Metadata([Chunk(name, damaged)]), source, target)

    assert survivors(attempt, content, name) == ROUNDS
