"""Opening a file that ffmpeg reads: which track, and what surrounds it."""

from dataclasses import dataclass
from pathlib import Path

from rtfilter.errors import Error
from rtfilter.io.audio import conversion
from rtfilter.io.audio.ffmpeg.probe import Probe, Stream, field_of, first_packet, number
from rtfilter.io.audio.ffmpeg.track import Track
from rtfilter.io.audio.formats import BY_FFMPEG, CONTAINER_OF_EXTENSION
from rtfilter.io.audio.metadata import Chapter, Metadata, Picture, Tags
from rtfilter.io.audio.recording import AudioReader

_FRONT_COVER = 3


@dataclass(kw_only=True, eq=False)
class TrackReader(AudioReader):
    track: Track


def open_recording(path: Path, container: str, track: int | None) -> AudioReader:
    """Open an audio track, by default the one that a player would choose.

    `container` is what the file is, if that is known.
    """
    file = Probe(path)
    tracks = file.of_kind("audio")
    if not tracks:
        raise Error("It has no audio track.")
    default = next((stream for stream in tracks if "default" in stream.flags), tracks[0])
    stream = tracks[track - 1] if track and track <= len(tracks) else default  # refused later
    named = CONTAINER_OF_EXTENSION.get(path.suffix.lower())
    opened = Track(file, stream, container or (named if named in BY_FFMPEG else "other"))
    if track is None and len(tracks) > 1:
        opened.warnings.append(
            f"It has {len(tracks)} audio tracks, and only the default was used: {stream.label}. "
            "Choose with --track N or --track all."
        )
    duration = number(stream.about.get("duration")) or number(file.format.get("duration"))
    return TrackReader(
        format=opened.format,
        decode=opened.decode,
        frames=round(duration * opened.format.rate) if duration else None,
        metadata=_metadata(file, stream),
        faults=opened.warnings,
        bitrate=opened.bitrate,
        track=opened,
        track_number=stream.number,
        track_count=len(tracks),
    )


def _metadata(file: Probe, chosen: Stream) -> Metadata:
    """What an output that ffmpeg does not write can take, and the names of the rest."""
    tags = [*file.tags.items(), *chosen.tags.items(), ("timecode", file.timecode or "")]
    fields = [
        (field_of(name), value) for name, value in tags if value and name.lower() != "handler_name"
    ]
    others = [
        stream.label
        for stream in file.streams
        if stream is not chosen and stream.kind != "picture" and not file.is_derived(stream)
    ]
    pictures = [
        Picture(_FRONT_COVER, stream.media_type, "", first_packet(file, stream))
        for stream in file.of_kind("picture")
    ]
    chapters = [
        Chapter(max(float(each["start_time"]), 0), each.get("tags", {}).get("title", ""))
        for each in file.chapters
    ]
    found = Tags(list(dict.fromkeys(fields)), pictures, chapters=chapters)
    return Metadata(conversion.chunks_of(found), list(dict.fromkeys(others)))
