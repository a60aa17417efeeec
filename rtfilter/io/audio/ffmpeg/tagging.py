"""The options that give an output of ffmpeg its tags."""

import re
from pathlib import Path

from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.ffmpeg.placing import QUICKTIME
from rtfilter.io.audio.ffmpeg.probe import FIELD_OF_TAG, Probe, Stream, is_statistic
from rtfilter.io.audio.ffmpeg.track import Track
from rtfilter.io.audio.metadata import Tags, with_ends

_USUAL_TAG = re.compile(
    "(title|artist|album|date|comment|genre|copyright|description|location|creation_time|timecode"
    "|service_name|service_provider)(-[a-z]{3})?",
    re.IGNORECASE,
)
_ITUNES_TAGS = {
    *("album_artist", "composer", "grouping", "lyrics", "track", "disc", "compilation", "keywords"),
    *("synopsis", "show", "episode_id", "network", "episode_sort", "season_number", "media_type"),
    *("hd_video", "gapless_playback"),
}
_LONGEST_TAG = 30_000  # characters: Windows allows a command line little more


def as_input(tags: Tags, scratch: Path, seconds: float) -> list[str]:
    """An input that holds only these tags and chapters, for audio that lasts so many `seconds`."""

    def line(name: str, value: str) -> str:
        return "=".join(re.sub(r"[=;#\\\n\r]", r"\\\g<0>", text) for text in (name, value))

    tag_of_field = {name: tag for tag, name in FIELD_OF_TAG.items()}
    values: dict[str, list[str]] = {}
    for name, value in tags.fields:
        values.setdefault(tag_of_field.get(name, name.lower()), []).append(value)
    lines = [";FFMETADATA1", *(line(name, "; ".join(texts)) for name, texts in values.items())]
    for chapter, end in with_ends(tags.chapters, seconds):
        times = f"START={round(1000 * chapter.start)}", f"END={round(1000 * end)}"
        lines += ["[CHAPTER]", "TIMEBASE=1/1000", *times, line("title", chapter.title)]
    (path := scratch / "tags").write_bytes("\n".join([*lines, ""]).replace("\0", "").encode())
    return ["-f", "ffmetadata", *program.source(path)]


def of_file(track: Track | None) -> list[str]:
    """The first input has the tags."""
    tags = [(name, "") for name in ("major_brand", "minor_version", "compatible_brands")]
    tags += [("iTunSMPB", "")]  # the old encoder's delay and padding
    if track:
        original = track.file
        # Newer versions join a date that is stored twice with a semicolon, and cannot parse that.
        if date := original.tags.get("creation_time"):
            tags += [("creation_time", date.partition(";")[0])]
        if original.programs:
            tags += original.programs[0].get("tags", {}).items()
        if original.demuxer == "ogg":
            tags += track.stream.tags.items()  # Ogg has no tags for the whole file
        if original.timecode and not any(s.tag("timecode") for s in original.of_kind("video")):
            tags += [("timecode", original.timecode)]
    # Left to itself, ffmpeg copies all but the creation time and the maker's name.
    return ["-map_metadata", "0", *_options("-metadata", tags)]


def of_stream(place: int, stream: Stream, original: Probe, muxer: str, encoded: bool) -> list[str]:
    options = [f"-map_metadata:s:{place}", f"0:s:{stream.index}"]
    options += [f"-disposition:{place}", "+".join(stream.flags) or "0"]
    tags = dict.fromkeys(filter(is_statistic, stream.about.get("tags", ())), "") if encoded else {}
    if title := stream.tag("title") or stream.tag("name"):
        tags["title"] = title
        if muxer in QUICKTIME and not stream.tag("handler_name"):
            tags["handler_name"] = title  # what players show, and all that old versions read
    if stream.kind == "data" and muxer in QUICKTIME and len(stream.codec) == 4:
        options += [f"-tag:{place}", stream.codec]
    if muxer == original.demuxer == "mpegts" and "id" in stream.about:
        options += ["-streamid", f"{place}:{int(stream.about['id'], 16)}"]
    return options + _options(f"-metadata:s:{place}", list(tags.items()))


def of_attached_picture(place: int, media_type: str, stream: Stream | None) -> list[str]:
    extension = media_type.rpartition("/")[2].replace("jpeg", "jpg")
    tags = {"filename": f"cover.{extension}", "mimetype": media_type}
    tags |= {name.lower(): value for name, value in stream.tags.items()} if stream else {}
    return _options(f"-metadata:s:{place}", list(tags.items()))


def is_free_form(original: Probe | None, muxer: str) -> bool:
    """Whether an MP4 or MOV needs the form of tags that takes any name.

    It has no place for a cover, and music players do not read it, so it is used only where needed.
    """
    if original is None or muxer not in ("mov", "mp4") or original.of_kind("picture"):
        return False
    unusual = {name.lower() for name in original.tags if not _USUAL_TAG.fullmatch(name)}
    return bool(unusual - (_ITUNES_TAGS if muxer == "mp4" else set()))


def _options(option: str, tags: list[tuple[str, str]]) -> list[str]:
    entries = (f"{name}={value}".replace("\0", "") for name, value in tags)
    return [word for entry in entries if len(entry) < _LONGEST_TAG for word in (option, entry)]
