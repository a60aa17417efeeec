import json
import struct

import numpy as np
import pytest
import soundfile

from tests.io.audio.builders import (
    chunk,
    chunks_in,
    convert,
    ffmpeg,
    fmt,
    id3_tag,
    needs,
    noise,
    read,
    riff,
    run,
)

# Long enough that its Ogg comment packet takes more than one page.
IMAGE = b"\x89PNG\r\n\x1a\n" + np.random.default_rng(0).bytes(70_000)
TAG = id3_tag(
    (b"TIT2", b"\1" + "Tïtle ♫".encode("utf-16")),
    (b"TPE1", b"\0Artist"),
    (b"TXXX", b"\0MOOD\0calm"),
    (b"APIC", b"\0image/png\0\3cover\0" + IMAGE),
)
INFO = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"Name\0") + chunk(b"IART", b"Who\0"))


def test_wav_chunks_keep_their_bytes_and_their_order(tmp_path):
    before = chunk(b"bext", bytes(range(201)) * 3), chunk(b"iXML", b"<BWFXML/>")
    after = chunk(b"cue ", bytes(28)), chunk(b"smpl", bytes(60)), INFO, chunk(b"id3 ", TAG)
    audio = chunk(b"data", bytes(range(9)))
    content = riff(fmt(3, bits=24, mask=0x103), *before, audio, *after, chunk(b"Odd!", b"x"))
    content += b"TAG" + bytes(125)
    (tmp_path / "in.wav").write_bytes(content)
    assert convert(tmp_path / "in.wav", tmp_path / "out.wav").warnings == []
    assert (tmp_path / "out.wav").read_bytes() == content
    convert(tmp_path / "in.wav", tmp_path / "float.wav", subtype="float")
    kept = chunks_in((tmp_path / "float.wav").read_bytes())
    assert set(chunks_in(content)) - set(kept) == {chunks_in(content)[0], chunks_in(content)[3]}


def test_aiff_chunks_survive(tmp_path):
    soundfile.write(source := tmp_path / "in.aiff", noise(), 22050)
    extra = [(b"MARK", bytes(11)), (b"NAME", b"Name"), (b"APPL", b"mine!"), (b"ID3 ", TAG)]
    body = source.read_bytes()[8:] + b"".join(chunk(*each, ">") for each in extra)
    source.write_bytes(chunk(b"FORM", body, ">"))
    convert(source, tmp_path / "out.aiff")
    assert (tmp_path / "out.aiff").read_bytes() == source.read_bytes()


def test_the_peak_chunk_follows_the_new_samples(tmp_path):
    soundfile.write(tmp_path / "in.wav", [0, 0.1, -0.8, 0.2], 8000, "FLOAT")
    convert(tmp_path / "in.wav", tmp_path / "out.wav", headroom=20)
    peak = dict(chunks_in((tmp_path / "out.wav").read_bytes()))[b"PEAK"]
    assert struct.unpack("<fI", peak[8:]) == (pytest.approx(0.08), 2)


def test_a_change_of_container_names_what_it_drops(tmp_path):
    extra = chunk(b"bext", bytes(602)), chunk(b"cue ", bytes(4)), chunk(b"JUNK", bytes(4)), INFO
    (tmp_path / "in.wav").write_bytes(riff(fmt(), *extra, chunk(b"data", bytes(64))))
    for name in ("out.flac", "out.aiff"):
        warnings = convert(tmp_path / "in.wav", tmp_path / name).warnings
        assert warnings == [f"Not carried into {name[4:].upper()}: bext, cue."]
        with soundfile.SoundFile(tmp_path / name) as result:
            assert (result.title, result.artist) == ("Name", "Who")


@needs("metaflac", "flac")
def test_flac_tags_and_pictures_survive(tmp_path):
    soundfile.write(source := tmp_path / "in.flac", noise(), 8000)
    (tmp_path / "cover").write_bytes(IMAGE)
    picture = f"--import-picture-from=3|image/avif|front|4x4x24|{tmp_path / 'cover'}"
    run(
        "metaflac",
        "--set-tag=ARTIST=A",
        "--set-tag=artist=B",
        "--add-seekpoint=2x",
        picture,
        source,
    )
    convert(source, output := tmp_path / "out.flac")
    run("flac", "--test", output)
    for export in ("--export-tags-to=-", "--export-picture-to=-"):
        assert (
            run("metaflac", export, output).stdout == run("metaflac", export, source).stdout != b""
        )


def test_mp3_tags_survive_at_both_ends(tmp_path):
    soundfile.write(source := tmp_path / "in.mp3", noise(), 8000)
    last = b"TAG" + b"old".ljust(125, b"\0")
    source.write_bytes(TAG + source.read_bytes() + last)
    convert(source, output := tmp_path / "out.mp3")
    assert output.read_bytes().startswith(TAG)
    assert output.read_bytes().endswith(last)
    assert soundfile.info(output).frames == 3001


@needs("ffprobe")
def test_tags_and_a_picture_pass_through_every_container(tmp_path):
    source = tmp_path / "in.wav"
    source.write_bytes(riff(fmt(rate=48000), chunk(b"data", bytes(9600)), chunk(b"id3 ", TAG)))
    for step, extension in enumerate(["flac", "ogg", "ogg", "opus", "aiff", "mp3", "flac", "wav"]):
        warnings = convert(source, source := tmp_path / f"{step}.{extension}").warnings
        assert not [text for text in warnings if "Not carried" in text]
        probed = run("ffprobe", "-of", "json", "-show_format", "-show_streams", source).stdout
        about = json.loads(probed)
        tags = about["streams"][0].get("tags", {}) | about["format"].get("tags", {})
        tags = {name.lower(): value for name, value in tags.items()}
        assert (tags["title"], len(about["streams"])) == ("Tïtle ♫", 2), extension
        assert soundfile.info(source).frames == 4800
    assert IMAGE in source.read_bytes()
    assert b"MOOD\0calm" in source.read_bytes()


@needs("ffmpeg")
def test_tags_into_and_out_of_m4a(tmp_path):
    soundfile.write(tmp_path / "in.wav", noise(), 8000)
    tags = "-metadata", "title=a=b;\n#c", "-metadata", "mood=calm"
    ffmpeg("-i", tmp_path / "in.wav", *tags, tmp_path / "in.flac")
    assert (
        "Not carried into M4A: MOOD." in convert(tmp_path / "in.flac", tmp_path / "x.m4a").warnings
    )
    convert(tmp_path / "x.m4a", tmp_path / "out.flac")
    with soundfile.SoundFile(tmp_path / "out.flac") as result:
        assert result.title == "a=b;\n#c"


def test_the_channel_mask_goes_to_flac_and_back(tmp_path):
    description = fmt(4, mask=0x107)
    (tmp_path / "in.wav").write_bytes(riff(description, chunk(b"data", bytes(800))))
    convert(tmp_path / "in.wav", tmp_path / "x.flac")
    convert(tmp_path / "x.flac", tmp_path / "out.wav")
    assert description in (tmp_path / "out.wav").read_bytes()
    assert "speaker layout" in convert(tmp_path / "in.wav", tmp_path / "x.au").warnings[0]


@pytest.mark.parametrize(
    ("frames", "genre", "date"),
    [
        ({b"TCON": b"(17)", b"TYER": b"1999", b"TDAT": b"3112"}, "Rock", "1999-12-31"),
        ({b"TDAT": b"0201", b"TIME": b"0930", b"TYER": b"2001"}, "", "2001-01-02T09:30"),
        ({b"TCON": b"(8)Jazz", b"TYER": b"1959"}, "Jazz", "1959"),
        ({b"TCON": b"101"}, "Speech", ""),
        ({b"TCON": b"((live) 80"}, "(live) 80", ""),
    ],
)
def test_id3_codes_and_dates_are_spelled_out(tmp_path, frames, genre, date):
    soundfile.write(source := tmp_path / "in.mp3", noise(), 8000)
    tag = id3_tag(*((name, b"\0" + text) for name, text in frames.items()))
    source.write_bytes(tag + source.read_bytes())
    assert convert(source, tmp_path / "out.flac").warnings == []
    with soundfile.SoundFile(tmp_path / "out.flac") as result:
        assert (result.genre, result.date) == (genre, date)


def test_the_genre_of_an_id3v1_tag(tmp_path):
    soundfile.write(source := tmp_path / "in.mp3", noise(), 8000)
    source.write_bytes(source.read_bytes() + b"TAG" + bytes(124) + bytes([32]))
    convert(source, tmp_path / "out.flac")
    with soundfile.SoundFile(tmp_path / "out.flac") as result:
        assert result.genre == "Classical"


@needs("ffmpeg", "ffprobe")
def test_a_cover_and_chapters_pass_to_and_from_ffmpeg(tmp_path):
    (about := tmp_path / "about").write_text(
        ";FFMETADATA1\ntitle=Book\n"
        "[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=5\ntitle=One\n"
        "[CHAPTER]\nTIMEBASE=1/10\nSTART=5\nEND=10\ntitle=Two\\; a\\=b\n"
    )
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=16x16", "-frames:v", 1, cover := tmp_path / "cover.jpg")
    inputs = "-i", about, "-f", "lavfi", "-i", "sine=d=1:r=48000", "-i", cover
    ffmpeg(*inputs, "-map", 1, "-map", 2, "-c:v", "copy", source := tmp_path / "in.mp3")
    for step, extension in enumerate(["m4a", "flac", "oga", "opus", "mka", "mp3"]):
        subtype = "16" if extension == "oga" else None
        writer = convert(source, source := tmp_path / f"{step}.{extension}", subtype=subtype)
        assert not [text for text in writer.warnings if "Not carried" in text], extension
        shown = "-show_chapters", "-show_streams"
        found = json.loads(run("ffprobe", "-of", "json", *shown, source).stdout)
        chapters = [(float(c["start_time"]), c["tags"]["title"]) for c in found["chapters"]]
        assert chapters == [(0, "One"), (0.5, "Two; a=b")], extension
        assert sum(each["disposition"]["attached_pic"] for each in found["streams"]) == 1
    assert cover.read_bytes() in source.read_bytes()


@needs("ffmpeg", "ffprobe")
@pytest.mark.parametrize("extension", ["caf", "mp2", "aac"])
def test_tags_in_the_plainer_containers(tmp_path, extension):
    source = tmp_path / "in.wav"
    source.write_bytes(riff(fmt(rate=48000), INFO, chunk(b"data", bytes(48000))))
    for name in ("once", "twice"):
        warnings = convert(source, source := tmp_path / f"{name}.{extension}").warnings
        assert not [text for text in warnings if "Not carried" in text]
    assert b"TAG:title=Name" in run("ffprobe", "-show_format", source).stdout


@pytest.mark.parametrize("container", ["W64", "CAF"])
def test_w64_and_caf_keep_chunks_that_nobody_knows(tmp_path, container):
    soundfile.write(source := tmp_path / f"in.{container}", noise(3000), 8000)
    if container == "W64":
        extra = bytes(range(200, 216)) + struct.pack("<Q", 24 + 5) + b"mine!\0\0\0"
    else:
        extra = b"mark" + struct.pack(">Q", 5) + b"mine!"
    expected = soundfile.read(source)[0]
    source.write_bytes(source.read_bytes() + extra)
    assert convert(source, output := tmp_path / f"out.{container}").warnings == []
    assert output.read_bytes().endswith(extra)
    assert np.array_equal(read(output)[0], expected)


def test_an_aiff_in_film_order_keeps_it_and_gives_a_wav_its_own(tmp_path):
    levels = np.arange(1, 7) / 8  # L C R Ls Rs LFE
    soundfile.write(source := tmp_path / "in.aiff", np.tile(levels, (10, 1)), 8000)
    layout = chunk(b"CHAN", struct.pack(">HHII", 123, 6, 0, 0), ">")
    source.write_bytes(chunk(b"FORM", source.read_bytes()[8:] + layout, ">"))
    convert(source, tmp_path / "out.aiff")
    assert (tmp_path / "out.aiff").read_bytes() == source.read_bytes()
    assert convert(source, output := tmp_path / "out.wav").warnings == []
    assert list(soundfile.read(output)[0][0] * 8) == [1, 3, 2, 6, 4, 5]
    assert fmt(6, mask=0x3F) in output.read_bytes()


def test_a_tag_in_an_undeclared_wide_encoding_is_named(tmp_path):
    info = chunk(b"LIST", b"INFO" + chunk(b"INAM", "Привет\0".encode("utf-16-le")))
    (tmp_path / "in.wav").write_bytes(riff(fmt(), info, chunk(b"data", bytes(64))))
    warnings = convert(tmp_path / "in.wav", tmp_path / "out.flac").warnings
    assert warnings == ["Not carried into FLAC: the spelling of TITLE."]
