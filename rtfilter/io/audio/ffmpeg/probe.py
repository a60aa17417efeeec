"""What ffprobe says of a file."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Stream:
    about: dict[str, Any]
    number: int
    """Its place among the streams of its kind, from 1."""

    @property
    def index(self) -> int:
        return int(self.about["index"])

    @property
    def kind(self) -> str:
        """video, audio, subtitle, data, attachment or picture."""
        return _kind(self.about)

    @property
    def codec(self) -> str:
        """For data, the four letters that say what it is."""
        letters = self.about.get("codec_tag_string", "")
        if self.kind == "data" and letters.isalnum():
            return str(letters)
        return str(self.about.get("codec_name", "unknown"))

    @property
    def media_type(self) -> str:
        """Of a picture."""
        return f"image/{self.codec.replace('mjpeg', 'jpeg')}"

    @property
    def plays(self) -> bool:
        return self.kind in ("video", "audio", "subtitle")

    @property
    def flags(self) -> list[str]:
        return [name for name, on in self.about.get("disposition", {}).items() if on]

    @property
    def tags(self) -> dict[str, str]:
        return _tags(self.about)

    def tag(self, name: str) -> str | None:
        return next((value for key, value in self.tags.items() if key.lower() == name), None)

    @property
    def name(self) -> str:
        if self.kind in ("attachment", "picture"):
            return f"{self.kind} {self.tag('filename') or self.number}"
        return f"{self.kind} track {self.number}"

    @property
    def label(self) -> str:
        """Its name, with what would help to recognise it."""
        details = filter(None, (self.codec, self.tag("language"), self.tag("title")))
        if self.kind in ("attachment", "picture"):
            return self.name
        return f"{self.name} ({', '.join(details)})"


def _kind(about: dict[str, Any]) -> str:
    if about.get("disposition", {}).get("attached_pic"):
        return "picture"
    return str(about.get("codec_type", "data")).replace("unknown", "data")


@dataclass(frozen=True)
class Probe:
    path: Path
    format: dict[str, Any]
    streams: list[Stream]
    chapters: list[dict[str, Any]]
    programs: list[dict[str, Any]]
    libavformat: tuple[int, int]

    @property
    def demuxer(self) -> str:
        return str(self.format.get("format_name", "")).partition(",")[0]

    @property
    def tags(self) -> dict[str, str]:
        """With those of a broadcast's first programme."""
        return _tags(self.format) | (_tags(self.programs[0]) if self.programs else {})

    @property
    def timecode(self) -> str | None:
        everywhere = [self.tags, *(stream.tags for stream in self.streams)]
        found = (v for tags in everywhere for name, v in tags.items() if name.lower() == "timecode")
        return next(found, None)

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


def probe(path: Path) -> Probe:
    sections = ("format", "streams", "chapters", "programs", "library_versions")
    shown = [f"-show_{section}" for section in sections]
    found, run = _ask(*shown, *program.source(path))
    version = _libavformat(found)
    if (0, 0) < version < _OLDEST_LIBAVFORMAT:
        raise Error(
            f"It takes ffmpeg {_OLDEST_RELEASE} or later, and the one on the PATH is older."
        )
    if run.failed or not found.get("streams"):
        raise Error(f"It is not audio, or it is damaged (ffmpeg: {run.complaint()}).")
    streams: list[Stream] = []
    for about in found["streams"]:
        streams.append(Stream(about, 1 + sum(each.kind == _kind(about) for each in streams)))
    return Probe(
        path,
        found["format"],
        streams,
        found.get("chapters", []),
        found.get("programs", []),
        version,
    )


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
