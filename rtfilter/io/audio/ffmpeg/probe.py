"""What ffprobe says of a file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rtfilter.errors import Error
from rtfilter.io.audio.ffmpeg import program

FIELD_OF_TAG = {"track": "TRACKNUMBER", "disc": "DISCNUMBER", "album_artist": "ALBUMARTIST"}

# Earlier ones lose some of Matroska's flags, and their ffprobe does not show that.
_OLDEST_RELEASE, _OLDEST_LIBAVFORMAT = "4.4", (58, 76)
# These describe how one file was written, not what it holds.
_TECHNICAL_TAGS = (
    *("major_brand", "minor_version", "compatible_brands", "vendor_id"),
    *("encoder", "software", "duration", "itunsmpb"),
)
_PLACEHOLDERS = (("language", "und"), ("service_name", "Service01"), ("service_provider", "FFmpeg"))
# mkvmerge's statistics, which may end in a language: BPS-eng.
_STATISTICS = ("bps", "duration", "number_of_frames", "number_of_bytes", "_statistics")


def field_of(tag: str) -> str:
    """Its name as a Vorbis comment."""
    return FIELD_OF_TAG.get(tag.lower(), tag.upper())


def is_statistic(tag: str) -> bool:
    name = tag.lower().partition("-")[0]
    return name in _STATISTICS or name.startswith("_statistics_")


def _tags(section: dict[str, Any]) -> dict[str, str]:
    return {
        name: value
        for name, value in section.get("tags", {}).items()
        if value.strip()
        and name.lower() not in _TECHNICAL_TAGS
        and not is_statistic(name)
        and (name.lower(), value) not in _PLACEHOLDERS
    }


def number(text: object) -> float | None:
    try:
        return float(str(text))
    except ValueError:
        return None


class Stream:
    def __init__(self, about: dict[str, Any], earlier: "list[Stream]") -> None:
        self.about, self.index, self.tags = about, int(about["index"]), _tags(about)
        self.flags = [name for name, on in about.get("disposition", {}).items() if on]
        kind = str(about.get("codec_type", "data")).replace("unknown", "data")
        self.kind = "picture" if "attached_pic" in self.flags else kind
        """video, audio, subtitle, data, attachment or picture."""
        self.plays = self.kind in ("video", "audio", "subtitle")
        self.number = 1 + sum(each.kind == self.kind for each in earlier)
        """Its place among the streams of its kind, from 1."""
        self.codec = str(about.get("codec_name", "unknown"))
        if self.kind == "data" and about.get("codec_tag_string", "").isalnum():
            self.codec = about["codec_tag_string"]  # the four letters that say what it is
        self.media_type = f"image/{self.codec.replace('mjpeg', 'jpeg')}"  # of a picture
        self.name = f"{self.kind} track {self.number}"
        details = filter(None, (self.codec, self.tag("language"), self.tag("title")))
        self.label = f"{self.name} ({', '.join(details)})"
        if self.kind in ("attachment", "picture"):
            self.name = self.label = f"{self.kind} {self.tag('filename') or self.number}"

    def tag(self, name: str) -> str | None:
        return next((value for key, value in self.tags.items() if key.lower() == name), None)


class Probe:
    def __init__(self, path: Path) -> None:
        sections = ("format", "streams", "chapters", "programs", "library_versions")
        found, run = _ask(*(f"-show_{section}" for section in sections), *program.source(path))
        self.path, self.libavformat = path, _libavformat(found)
        if (0, 0) < self.libavformat < _OLDEST_LIBAVFORMAT:
            raise Error(
                f"It takes ffmpeg {_OLDEST_RELEASE} or later, and the PATH has an older one."
            )
        if run.failed or not found.get("streams"):
            raise Error(f"It is not audio, or it is damaged (ffmpeg: {run.complaint()}).")
        self.streams: list[Stream] = []
        for about in found["streams"]:
            self.streams.append(Stream(about, self.streams))
        self.format: dict[str, Any] = found["format"]
        self.chapters, self.programs = found.get("chapters", []), found.get("programs", [])
        self.demuxer = str(self.format.get("format_name", "")).partition(",")[0]
        # With those of a broadcast's first programme.
        self.tags = _tags(self.format) | (_tags(self.programs[0]) if self.programs else {})
        everywhere = [self.tags, *(stream.tags for stream in self.streams)]
        codes = (v for tags in everywhere for name, v in tags.items() if name.lower() == "timecode")
        self.timecode = next(codes, None)

    def of_kind(self, kind: str) -> list[Stream]:
        return [stream for stream in self.streams if stream.kind == kind]

    def is_derived(self, stream: Stream) -> bool:
        """Whether it only stores the timecode or the chapters, which a muxer writes afresh."""
        chapter_text = stream.codec == "text" and bool(self.chapters)
        return stream.kind == "data" and (stream.codec == "tmcd" or chapter_text)


def _libavformat(found: dict[str, Any]) -> tuple[int, int]:
    versions = {each["name"]: each for each in found.get("library_versions", ())}
    library = versions.get("libavformat", {"major": 0, "minor": 0})
    return library["major"], library["minor"]


def _ask(*arguments: str) -> tuple[dict[str, Any], program.Run]:
    text, run = program.output_of(program.ffprobe("-of", "json", *arguments))
    try:
        return json.loads(text.decode(errors="replace"), strict=False), run
    except ValueError:
        return {}, run


def libavformat() -> tuple[int, int]:
    return _libavformat(_ask("-show_library_versions")[0])


def packet_sizes(path: Path, stream: Stream) -> Iterator[int]:
    wanted = "-select_streams", str(stream.index), "-show_entries", "packet=size,flags"
    with program.running(program.ffprobe("-of", "default", *wanted, *program.source(path))) as run:
        size = 0
        for line in run.output:
            name, _, value = line.partition(b"=")
            if name == b"size":
                size = int(value)
            elif name == b"flags" and b"D" not in value:  # D: outside the part that is played
                yield size


def lead_in(file: Probe, stream: Stream) -> float:
    """The seconds that an edit list hides at the start, as after a cut without re-encoding."""
    if file.demuxer != "mov":
        return 0.0
    first = "-select_streams", str(stream.index), "-read_intervals", "%+#1"
    found, _ = _ask(*first, "-show_entries", "packet=pts_time", *program.source(file.path))
    times = [number(packet.get("pts_time")) or 0.0 for packet in found.get("packets", ())]
    return max(-min(times, default=0.0), 0.0)


def first_packet(file: Probe, stream: Stream) -> bytes:
    copy = "-map", f"0:{stream.index}", "-c", "copy", "-frames:0", "1", "-f", "data", "-"
    return program.output_of(program.ffmpeg(*program.source(file.path), *copy))[0]
