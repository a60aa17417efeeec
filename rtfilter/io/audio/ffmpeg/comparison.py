"""What an output lacks that its input had, by ffprobe's view of both."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from rtfilter.io.audio.ffmpeg.probe import Probe, Stream, field_of, lead_in
from rtfilter.io.audio.metadata import Tags

_TITLES = ("title", "name", "handler_name")
_STOCK_HANDLER = re.compile(r".*(Handler|Core Media|ISO Media).*", re.IGNORECASE | re.DOTALL)
_PICTURE_PROPERTIES = {
    "sample_aspect_ratio": "aspect ratio",
    "color_range": "colour range",
    "color_space": "colour space",
    "color_transfer": "colour space",
    "color_primaries": "colour space",
}
_ASSUMED = ("unknown", "0:1", "1:1", "tv")  # what players take where a file does not say
# Side data that describes an encoding and not its content.
_TECHNICAL_SIDE_DATA = ("CPB properties", "Audio Service Type")
_TRACKED = ("mov", "matroska")
"""Containers that have a default track."""


def counterparts(written: list[Stream], output: Probe) -> dict[int, Stream]:
    """The output's stream for each input stream's index. Muxers keep the order within a kind."""
    found: dict[int, Stream] = {}
    for kind in {stream.kind for stream in written}:
        theirs = [stream for stream in output.of_kind(kind) if not output.is_derived(stream)]
        ours = [each.index for each in written if each.kind == kind and each.codec != "tmcd"]
        found |= dict(zip(ours, theirs, strict=False))
    return found


def losses(original: Probe, written: list[Stream], output: Probe) -> Iterator[str]:
    """`written` are the streams of `original` that were given to the muxer, in order."""
    pairs = counterparts(written, output)
    for stream in original.streams:
        if stream.index in pairs:
            lost = dict.fromkeys(_stream_losses(stream, pairs[stream.index], original, output))
            yield from (f"the {what} of {stream.name}" for what in lost)
            shows_all = stream.kind == "video" and output.demuxer != "mov"
            if shows_all and (hidden := lead_in(original, stream)):
                yield f"the edit list of {stream.name} (it now shows {hidden:.2f} s more at first)"
        elif not original.is_derived(stream):
            yield stream.label
    yield from map(field_of, missing_tags(original.tags, output.tags))
    if original.timecode and original.timecode != output.timecode:
        yield "the timecode"
    if len(output.chapters) < len(original.chapters):
        yield "chapters"
    elif any(map(_chapter_differs, original.chapters, output.chapters)):
        yield "the chapters' titles or times"
    if len(original.programs) > max(len(output.programs), 1):
        yield "the division into programmes"


def tag_losses(tags: Tags, output: Probe) -> Iterator[str]:
    """For audio that ffmpeg did not read."""
    kept = {field_of(name) for name in output.tags}
    yield from (name for name, _ in tags.fields if name not in (*kept, "ENCODER"))
    if len(output.of_kind("picture")) < len(tags.pictures):
        yield "pictures"
    if len(output.chapters) < len(tags.chapters):
        yield "chapters"


def _chapter_differs(before: dict[str, Any], after: dict[str, Any]) -> bool:
    moved = abs(float(before["start_time"]) - float(after["start_time"])) > 0.1  # seconds
    return moved or bool(missing_tags(before.get("tags", {}), after.get("tags", {})))


def missing_tags(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    kept = {name.lower(): value for name, value in after.items()}
    return [
        name
        for name, value in before.items()
        if name.lower() != "timecode" and not _same(name.lower(), value, kept)
    ]


def _same(name: str, value: str, kept: Mapping[str, str]) -> bool:
    if name not in kept:
        # The demuxer repeats a tag under the name of its language: location-eng.
        plain = re.fullmatch(r"(.+)-[a-z]{3}", name)
        return plain is not None and _same(plain[1], value, kept)
    if name == "creation_time":
        return value[:19] == kept[name][:19]  # MP4 counts whole seconds
    if name.startswith("location"):
        return True  # stored in fixed point, and printed with other digits
    return value.strip() in kept[name]


def _stream_losses(before: Stream, after: Stream, original: Probe, output: Probe) -> Iterator[str]:
    if before.kind in ("picture", "attachment"):
        return
    for spelled in missing_tags(before.tags, after.tags):
        name, value = spelled.lower(), before.tags[spelled]
        if name in _TITLES and value in map(after.tag, _TITLES):
            continue
        if name == "handler_name" and _STOCK_HANDLER.fullmatch(value):
            continue
        # Some containers keep for the file what others keep for each stream.
        if missing_tags({name: value}, output.tags):
            yield name.replace("_", " ")
    alone = len(original.of_kind(before.kind)) == 1 and output.demuxer not in _TRACKED
    for flag in before.flags:
        if flag not in after.flags and not (flag == "default" and alone):
            yield f"{flag.replace('_', ' ')} flag"
    for key, what in _PICTURE_PROPERTIES.items():
        value = before.about.get(key, "unknown")
        if value not in _ASSUMED and value != after.about.get(key):
            yield what
    for kind in _side_data(before) - _side_data(after):
        yield "rotation" if kind == "Display Matrix" else kind


def _side_data(stream: Stream) -> set[str]:
    kinds = {each.get("side_data_type") for each in stream.about.get("side_data_list", ())}
    return {kind for kind in kinds if kind and kind not in _TECHNICAL_SIDE_DATA}
