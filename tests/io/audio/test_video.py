"""Films and their containers, by ffprobe's view before and after."""

import struct
from pathlib import Path

import numpy as np
import pytest

from rtfilter.io.audio import quicktime
from tests.io.audio.builders import needs
from tests.io.audio.films import (
    GAP,
    PICTURE,
    SOUND,
    beep_time,
    convert,
    enter_folder,
    ffmpeg,
    lost,
    packets,
    probe,
    view,
)

pytestmark = needs("ffmpeg", "ffprobe")
folder = pytest.fixture(enter_folder, autouse=True, name="folder")


@pytest.mark.parametrize(
    ("source", "codec", "output"),
    [
        ("in.mp4", "aac", "out.mp4"),
        ("in.ts", "mp2", "out.mov"),
        ("in.opus", "libopus -page_duration 20000 -vn", "out.flac"),
    ],
)
def test_sound_stays_in_sync_after_a_gap(source, codec, output):
    ffmpeg(f"{PICTURE} {SOUND} {GAP} -c:a {codec} {source}")
    assert beep_time(source) < 1.3
    result = convert(source, output)
    assert "one gap" in result["warnings"][0]
    assert beep_time(output) == pytest.approx(1.5, abs=0.002)


@pytest.mark.parametrize("output", ["out.avi", "out.ts"])
def test_sound_that_starts_late(output):
    ffmpeg(f"{PICTURE} -itsoffset 0.3 {SOUND} -c:v mpeg4 -c:a ac3 in.ts")
    convert("in.ts", output)
    assert beep_time(output) == pytest.approx(1.8, abs=0.002)


def make_film():
    Path("text.srt").write_text("1\n00:00:00,500 --> 00:00:01,000\nHello\n")
    Path("about.txt").write_text(
        ";FFMETADATA1\ntitle=Film\nmood=calm\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=20\ntitle=One\n"
    )
    Path("font.ttf").write_text("font")
    ffmpeg(
        f"{PICTURE} {SOUND} -i text.srt -i about.txt -map 1 -map 0 -map 1 -map 2 -map_metadata 3 "
        "-c:v mpeg4 -c:a aac -metadata creation_time=2020-01-02T03:04:05Z "
        "-metadata:s:a:0 language=eng -metadata:s:a:0 title=Talk -disposition:a:0 comment "
        "-metadata:s:a:1 language=fra -disposition:a:1 default -disposition:s forced "
        "-attach font.ttf -metadata:s:t:0 mimetype=font/ttf "
        f"-attach {make_cover()} -metadata:s:t:1 mimetype=image/jpeg in.mkv"
    )


def make_cover():
    ffmpeg(f"{PICTURE} -frames:v 1 cover.jpg")
    return "cover.jpg"


def test_a_film_keeps_everything_and_only_its_default_track_changes():
    make_film()
    result = convert("in.mkv", "out.mkv")
    assert (result["track"], result["track_count"], lost(result)) == (2, 2, [])
    assert "audio track 2 (aac, fra). Choose with track=N" in result["warnings"][0]
    assert view("out.mkv") == view("in.mkv")
    same = [packets("in.mkv", stream) == packets("out.mkv", stream) for stream in range(3)]
    assert same == [True, True, False]


def test_what_another_container_cannot_hold_is_named():
    make_film()
    (warning,) = lost(convert("in.mkv", "out.mp4"))
    assert "attachment font.ttf, MOOD." in warning
    codecs = [stream["codec_name"] for stream in probe("out.mp4")["streams"]]
    assert codecs == ["aac", "mpeg4", "aac", "mov_text", "bin_data", "mjpeg"]
    assert "audio track 1 (aac, eng, Talk), video track 1" in lost(convert("in.mkv", "out.wav"))[0]


def test_a_camera_file_keeps_its_date_timecode_and_makers_tags():
    ffmpeg(
        f"{PICTURE} {SOUND} -c:v mpeg4 -c:a pcm_s24be -timecode 01:02:03:04 "
        "-metadata creation_time=2020-01-02T03:04:05Z -metadata com.apple.quicktime.make=Maker "
        "-movflags use_metadata_tags in.mov"
    )
    assert convert("in.mov", "out.mov")["warnings"] == []
    assert view("out.mov") == view("in.mov")
    assert lost(convert("in.mov", "out.mp4")) == []
    assert packets("out.mp4", "v") == packets("in.mov", "v")
    assert probe("out.mp4")["streams"][0]["tags"]["timecode"].startswith("01:02:03:")


def test_an_audiobook_keeps_its_cover_and_its_length():
    ffmpeg(
        f"{SOUND} -i {make_cover()} -c:v copy -disposition:v attached_pic -metadata album=A in.m4a"
    )
    assert lost(convert("in.m4a", "out.m4a")) == []
    assert view("out.m4a") == view("in.m4a")
    assert float(probe("out.m4a")["streams"][0]["duration"]) == pytest.approx(2, abs=0.002)


def test_choosing_tracks(cli):
    ffmpeg(f"{SOUND} -map 0 -map 0 -c:a pcm_s16le -filter:a:1 volume=0.5 in.mka")

    def peaks(path):
        tracks = (ffmpeg(f"-i {path} -map 0:{index} -f f64le -") for index in (0, 1))
        return [np.frombuffer(each).max() for each in tracks]

    command = "apply", "bypass", "in.mka", "--headroom", 20, "--force", "--track"
    first, second = peaks("in.mka")
    assert cli(*command, 2, "-o", "out.mka").err == ""
    assert peaks("out.mka") == pytest.approx([first, second / 10], abs=1e-4)
    result = cli(*command, "ALL", "-o", "out.mka", "--json").json
    assert [each["track"] for each in result["tracks"]] == [1, 2]
    assert peaks("out.mka") == pytest.approx([first / 10, second / 10], abs=1e-4)
    for arguments, status, reason in [
        ((3,), 1, "has 2 audio tracks, so there is no track 3"),
        ((0,), 2, "counting audio tracks from 1"),
        (("all", "-o", "out.wav"), 1, "can hold one"),
    ]:
        refused = cli(*command, *arguments)
        assert (refused.status, reason in refused.err) == (status, True)
    assert "no track 2" in cli("apply", "bypass", "sound.wav", "--track", 2).err


@pytest.mark.parametrize("codec", ["pcm_s16be", "dca", "wmav2"])
def test_a_film_keeps_its_codec_and_its_sync(codec):
    name, muxer = ("a.mp4", "mov") if codec == "pcm_s16be" else ("a.mkv", "matroska")
    ffmpeg(f"{PICTURE} {SOUND} -c:v mpeg4 -c:a {codec} -strict experimental -f {muxer} {name}")
    assert lost(convert(name, output := f"out{name}")) == []
    assert probe(output)["streams"][1]["codec_name"] == probe(name)["streams"][1]["codec_name"]
    assert beep_time(output) == pytest.approx(beep_time(name), abs=0.002)


def box(kind, *content):
    return struct.pack(">I4s", 8 + sum(map(len, content)), kind) + b"".join(content)


def with_boxes(path, *boxes):
    """In place of the user data, which ffmpeg puts last."""
    content = Path(path).read_bytes()
    start, end = content.rindex(b"moov") - 4, content.rindex(b"udta") - 4
    Path(path).write_bytes(content[:start] + box(b"moov", content[start + 8 : end], *boxes))


@pytest.mark.parametrize(
    ("source", "output", "past_4_gib"),
    [("in.mp4", "out.mp4", False), ("in.mov", "out.mp4", False), ("in.mov", "out.mov", True)],
)
def test_a_phones_location_stays_where_galleries_read_it(source, output, past_4_gib, monkeypatch):
    if past_4_gib:
        monkeypatch.setattr(quicktime, "_LARGEST_SHORT_OFFSET", 0)
    place = b"+48.8577+002.2950/"
    android = box(b"\xa9xyz", struct.pack(">HH", len(place), 0x15C7), place)
    apple = box(
        b"meta",
        box(b"hdlr", bytes(8), b"mdta", bytes(13)),
        box(
            b"keys", struct.pack(">II", 0, 1), box(b"mdta", b"com.apple.quicktime.location.ISO6709")
        ),
        box(b"ilst", box(b"\0\0\0\1", box(b"data", struct.pack(">II", 1, 0), place))),
    )
    ffmpeg(f"{PICTURE} {SOUND} -c:v mpeg4 -c:a aac {source}")
    with_boxes(source, box(b"udta", android, makers := box(b"FIRM", b"1.2")), apple)
    assert lost(convert(source, output)) == []
    content = Path(output).read_bytes()
    assert android + makers in content
    assert (b"loci" in content, b"co64" in content) == (False, past_4_gib)
    start = content.index(b"moov") - 4
    assert content[: start + int.from_bytes(content[start : start + 4])].endswith(apple)
    assert start < content.index(b"mdat")
    assert packets(output, "v") == packets(source, "v")
    assert beep_time(output) == pytest.approx(1.5, abs=0.002)


def test_itunes_tags_stay_but_for_the_old_encoders_delay():
    def item(name, text):
        owner, value = b"com.apple.iTunes", box(b"data", struct.pack(">II", 1, 0), text)
        return box(b"----", box(b"mean", bytes(4), owner), box(b"name", bytes(4), name), value)

    mood, delay = item(b"MOOD", b"calm"), item(b"iTunSMPB", b" 00000000 00000400 00000000 0")
    handler = box(b"hdlr", bytes(8), b"mdirappl", bytes(9))
    ffmpeg(f"{SOUND} in.m4a")
    with_boxes("in.m4a", box(b"udta", box(b"meta", bytes(4), handler, box(b"ilst", delay, mood))))
    assert lost(convert("in.m4a", "out.m4a")) == []
    assert box(b"ilst", mood) in Path("out.m4a").read_bytes()


@pytest.mark.parametrize("output", ["out.mkv", "out.avi"])
def test_a_lead_in_that_an_edit_list_hid_is_named_and_stays_in_sync(output):
    ffmpeg(f"{PICTURE} {SOUND} -c:v mpeg4 -g 100 -c:a aac whole.mp4")
    ffmpeg("-ss 0.8 -i whole.mp4 -c copy in.mp4")
    assert (
        "edit list of video track 1 (it now shows 0.80 s more" in lost(convert("in.mp4", output))[0]
    )
    assert beep_time(output) == pytest.approx(1.5, abs=0.002)


def test_sound_taken_from_a_film_unchanged_leaves_the_picture_behind():
    ffmpeg(f"{PICTURE} {SOUND} -c:v mpeg4 -c:a aac in.mkv")
    convert("in.mkv", "out.mka", headroom=0)
    assert [stream["codec_type"] for stream in probe("out.mka")["streams"]] == ["audio"]
