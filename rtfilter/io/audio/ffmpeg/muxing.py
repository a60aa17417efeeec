"""Writing processed audio into a container, with all that it can hold of the original."""

import errno
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtfilter.errors import Error
from rtfilter.io.audio.bitrate import Bitrate
from rtfilter.io.audio.ffmpeg import comparison, program
from rtfilter.io.audio.ffmpeg.encoders import Encoder, encoders_for
from rtfilter.io.audio.ffmpeg.placing import placing
from rtfilter.io.audio.ffmpeg.probe import FIELD_OF_TAG, Probe, Stream, is_statistic, probe
from rtfilter.io.audio.ffmpeg.track import Track
from rtfilter.io.audio.formats import AudioFormat, holds_several_tracks

_MUXERS = {
    "M4A": "ipod",
    "MKV": "matroska",
    "TS": "mpegts",
    "MPG": "mpeg",
    "AAC": "adts",
    ".3gp": "3gp",
}
_SOUND_ONLY = (".m4a", ".m4b", ".mka", ".aac", ".ac3", ".mp2", ".wv")
_QUICKTIME = ("mov", "mp4", "ipod", "3gp")
_MATROSKA = ("matroska", "webm")
_TEXT_SUBTITLES = {"matroska": "srt", "webm": "webvtt"} | dict.fromkeys(_QUICKTIME, "mov_text")
_IMAGE_TYPES = {"mjpeg": "jpeg"}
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
_DEFAULT_MODE_SINCE = 58, 45  # libavformat of ffmpeg 4.3
_LONGEST_TAG = 30_000  # characters: Windows allows a command line little more


@dataclass(frozen=True)
class NewAudio:
    """A WAV to be encoded, in the place of the track that it was made `of`, if any."""

    path: Path
    target: AudioFormat
    bitrate: Bitrate | None
    of: Track | None


@dataclass(frozen=True)
class _Entry:
    """One stream of the output, and the ways to write it. The first is the one in use."""

    stream: Stream | None
    ways: list[Encoder]
    audio: NewAudio | None = None
    image: Path | None = None


@dataclass
class _Muxer:
    audio: Sequence[NewAudio]
    extension: str
    fields: list[tuple[str, str]]
    scratch: Path
    free_form_tags: bool = False
    complaint: str = field(default="", init=False)

    def __post_init__(self) -> None:
        self.container = container = self.audio[0].target.container
        self.name = _MUXERS.get(self.extension) or _MUXERS.get(container, container.lower())
        self.track = self.audio[0].of
        self.original = self.track.file if self.track else None

    def entries(self) -> Iterator[_Entry]:
        new = {
            each.of.stream.index if each.of else None: _Entry(
                each.of.stream if each.of else None,
                encoders_for(each.target, each.bitrate, each.of),
                each,
            )
            for each in self.audio
        }
        if self.original is None:
            yield from new.values()
            return
        # Whoever names an audio file for a video wants the sound taken out of it.
        extracting = self.extension in _SOUND_ONLY and bool(self._videos())
        extracting = extracting and self.original.path.suffix.lower() != self.extension
        for stream in self.original.streams:
            if stream.index in new:
                yield new[stream.index]
            elif stream.codec == "tmcd" and self.name == "mov":
                yield _Entry(stream, [Encoder("copy")])
            elif self.original.is_derived(stream) or not holds_several_tracks(self.container):
                continue
            elif stream.kind == "picture" and self.name == "matroska":
                yield _Entry(stream, [Encoder("copy")], image=self._extracted(stream))
            elif stream.kind == "picture" or not extracting:
                yield _Entry(stream, self._ways_to_copy(stream))

    def _ways_to_copy(self, stream: Stream) -> list[Encoder]:
        if stream.kind == "subtitle" and self.name in _TEXT_SUBTITLES:
            return [Encoder("copy"), Encoder(_TEXT_SUBTITLES[self.name])]
        if stream.codec in ("h264", "hevc") and self.name in ("mpeg", "avi"):
            # These two need start codes between the packets, and do not add them.
            return [Encoder("copy", (("-bsf", f"{stream.codec}_mp4toannexb"),)), Encoder("copy")]
        return [Encoder("copy")]

    def _extracted(self, picture: Stream) -> Path:
        """Matroska keeps a cover as an attachment. Copied as a stream, it would become a video."""
        assert self.original is not None
        path = self.scratch / f"picture{picture.index}"
        copy = "-map", f"0:{picture.index}", "-c", "copy", "-frames:v", "1", "-f", "rawvideo"
        command = program.ffmpeg(*program.source(self.original.path), *copy, program.url(path))
        program.output_of(command)
        return path

    def write(self, entries: list[_Entry], path: Path, *, trial: bool = False) -> Probe | None:
        """None if ffmpeg fails, or writes a stream in a way that cannot be read back."""
        _, run = program.output_of(self._command(entries, path, trial), brief=trial)
        if "No space left" in run.log:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        # Old versions exit with 0 after some failures to write.
        if run.failed or "Error writing trailer" in run.log:
            self.complaint = run.complaint(0)
            return None
        self.complaint = "what it wrote cannot be read back"
        try:
            written = probe(path)
        except Error:
            return None
        pairs = comparison.counterparts([e.stream for e in entries if e.stream], written)
        for entry in entries:
            if entry.stream is not None and entry.stream.codec != "tmcd":
                found = pairs.get(entry.stream.index)
                copied = entry.ways[0].name == "copy"
                if found is None or (copied and found.codec != entry.stream.codec):
                    return None
        return written

    def fitting(self, entries: list[_Entry]) -> list[_Entry]:
        """Those that the container takes, each in the first way that works."""
        taken: list[_Entry] = []
        for entry in sorted(entries, key=lambda each: each.audio is None):
            for first in range(len(entry.ways)):
                attempt = replace(entry, ways=entry.ways[first:])
                if self.write(_ordered([*taken[:1], attempt]), self.scratch / "trial", trial=True):
                    taken.append(attempt)
                    break
            else:
                if entry.audio:
                    raise self.failure(entry.audio.target)
        return _ordered(taken)

    def failure(self, target: AudioFormat) -> Error:
        return Error(f"ffmpeg could not write {target}: {self.complaint}. Write a .wav instead.")

    def _command(self, entries: list[_Entry], path: Path, trial: bool) -> list[str]:
        inputs, outputs = [], []
        if self.track:
            # AVI and MPEG leave out timestamps that the other containers need.
            inputs += [*self.track.clock_options, "-fflags", "+genpts"]
            inputs += program.source(self.track.file.path)
        for place, entry in enumerate(entries):
            way = entry.ways[0]
            if entry.audio:
                outputs += ["-map", f"{inputs.count('-i')}:0"]
                start, adjustment = placing(entry.audio.of, way, self.name)
                inputs += ["-itsoffset", f"{start:f}", *program.source(entry.audio.path)]
                outputs += [f"-filter:{place}", adjustment] if adjustment else []
            elif entry.image:
                outputs += ["-attach", program.url(entry.image)]
            elif entry.stream:
                outputs += ["-map", f"0:{entry.stream.index}"]
                outputs += [f"-copyinkf:{place}"] * (entry.stream.kind == "video")
            for option, value in (("-c", way.name), *way.options):
                outputs += [f"{option}:{place}", value]
            outputs += self._stream_metadata(entry, place)
        outputs += [*self._file_metadata(), *self._container_options(), "-strict", "experimental"]
        # One stream may begin long after another, and ffmpeg holds the rest back until it does.
        outputs += ["-max_muxing_queue_size", "1000000", "-copy_unknown"]
        if trial:
            outputs += ["-t", f"{max(self.track.start if self.track else 0, 0) + 2:f}"]
        clock = self.track.clock_output if self.track and not trial else []
        return program.ffmpeg(*inputs, *outputs, "-f", self.name, program.url(path), *clock)

    def _stream_metadata(self, entry: _Entry, place: int) -> list[str]:
        stream = entry.stream
        if stream is None or self.original is None:
            return []
        tags, options = {}, []
        if entry.image:
            kind = _IMAGE_TYPES.get(stream.codec, stream.codec)
            tags = {"filename": f"cover.{kind.replace('jpeg', 'jpg')}", "mimetype": f"image/{kind}"}
            tags |= {name.lower(): value for name, value in stream.tags.items()}
        else:
            options += [f"-map_metadata:s:{place}", f"0:s:{stream.index}"]
            options += [f"-disposition:{place}", "+".join(stream.flags) or "0"]
        if entry.audio:
            tags = dict.fromkeys(filter(is_statistic, stream.about.get("tags", ())), "")
        if title := stream.tag("title") or stream.tag("name"):
            tags["title"] = title
            if self.name in _QUICKTIME and not stream.tag("handler_name"):
                tags["handler_name"] = title  # what players show, and all that old versions read
        if stream.kind == "data" and self.name in _QUICKTIME and len(stream.codec) == 4:
            options += [f"-tag:{place}", stream.codec]
        if self.name == self.original.demuxer == "mpegts" and "id" in stream.about:
            options += ["-streamid", f"{place}:{int(stream.about['id'], 16)}"]
        return options + _tag_options(f"-metadata:s:{place}", list(tags.items()))

    def _file_metadata(self) -> list[str]:
        if self.original is None:
            return _tag_options("-metadata", self.fields)
        tags = [(name, "") for name in ("major_brand", "minor_version", "compatible_brands")]
        tags += [("iTunSMPB", "")]  # the old encoder's delay and padding
        # Newer versions join a date that is stored twice with a semicolon, and cannot parse that.
        if date := self.original.tags.get("creation_time"):
            tags += [("creation_time", date.partition(";")[0])]
        if self.original.programs:
            tags += self.original.programs[0].get("tags", {}).items()
        if self.original.demuxer == "ogg" and self.track:
            tags += self.track.stream.tags.items()  # Ogg has no tags for the whole file
        if self.original.timecode and not any(s.tag("timecode") for s in self._videos()):
            tags += [("timecode", self.original.timecode)]
        # Left to itself, ffmpeg copies all but the creation time and the maker's name.
        return ["-map_metadata", "0", *_tag_options("-metadata", tags)]

    def _videos(self) -> list[Stream]:
        return self.original.of_kind("video") if self.original else []

    def _container_options(self) -> list[str]:
        original = self.original
        if self.name in _QUICKTIME:
            options = ["-movflags", "+faststart" + "+use_metadata_tags" * self.free_form_tags]
            if original and original.path.suffix.lower() == self.extension:
                brand = original.format.get("tags", {}).get("major_brand", "")[:4]
                # The other brands promise fragments or a maker's own boxes.
                options += ["-brand", brand] if brand in ("mp41", "mp42", "M4B ", "M4V ") else []
            return options
        if self.name in _MATROSKA and original and original.libavformat >= _DEFAULT_MODE_SINCE:
            return ["-default_mode", "passthrough"]
        if self.name == "mpegts":
            return ["-mpegts_m2ts_mode", str(int(self.extension != ".ts"))]
        return []


def _ordered(entries: list[_Entry]) -> list[_Entry]:
    """As in the original, but ffmpeg numbers what is attached after the rest."""
    return sorted(entries, key=lambda e: (e.image is not None, e.stream.index if e.stream else 0))


def _tag_options(option: str, tags: list[tuple[str, str]]) -> list[str]:
    entries = (f"{name}={value}".replace("\0", "") for name, value in tags)
    return [word for entry in entries if len(entry) < _LONGEST_TAG for word in (option, entry)]


def write(
    audio: Sequence[NewAudio],
    path: Path,
    extension: str,
    fields: list[tuple[str, str]],
    scratch: Path,
) -> list[str]:
    """Write the container that `extension` names, and return the names of what it lacks.

    `fields` are the tags, for audio that ffmpeg did not read.
    """
    tag_of_field = {name: tag for tag, name in FIELD_OF_TAG.items()}
    tags = [(tag_of_field.get(name, name.lower()), value) for name, value in fields]
    muxer = _Muxer(audio, extension, tags, scratch)
    entries = _ordered(list(muxer.entries()))
    original = muxer.original
    if original and muxer.name in ("mov", "mp4") and not original.of_kind("picture"):
        # Phones write tags under names of their own. The form that takes any name has no place
        # for a cover, and music players do not read it, so it is used only where it is needed.
        unusual = {name.lower() for name in original.tags if not _USUAL_TAG.fullmatch(name)}
        muxer.free_form_tags = bool(unusual - (_ITUNES_TAGS if muxer.name == "mp4" else set()))
    written = muxer.write(entries, path)
    if written is None:
        entries = muxer.fitting(entries)
        written = muxer.write(entries, path)
    if written is None:
        raise muxer.failure(audio[0].target)
    sounds = [entry for entry in entries if entry.stream is None or entry.stream.kind == "audio"]
    for entry, stream in zip(sounds, written.of_kind("audio"), strict=False):
        if entry.audio:
            _check_shape(stream, entry.audio.target)
    if original is None:
        kept = {FIELD_OF_TAG.get(name.lower(), name.upper()) for name in written.tags}
        return [name for name, _ in fields if name not in (*kept, "ENCODER")]
    return list(comparison.losses(original, [e.stream for e in entries if e.stream], written))


def _check_shape(stream: Stream, target: AudioFormat) -> None:
    shape = float(stream.about.get("sample_rate", 0)), stream.about.get("channels")
    # Opus is always decoded at 48 kHz.
    if shape != (48_000 if target.subtype == "OPUS" else target.rate, target.channels):
        raise Error(
            f"{target} cannot hold {target.channels} channels at {target.rate:g} Hz, and rtfilter "
            "does not resample. Write a .wav instead."
        )
