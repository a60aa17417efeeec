"""Vorbis comments and picture blocks: the tags of FLAC and Ogg files."""

import base64
import binascii
import re
import struct

from rtfilter.io.audio.metadata import Chapter, Cursor, Malformed, Picture, Tags

_PICTURE_FIELD = "METADATA_BLOCK_PICTURE"
_CHAPTER_START = re.compile(r"CHAPTER\d+=(\d{1,3}):(\d\d):(\d\d(?:\.\d+)?)")
_VENDOR = b"rtfilter"


def parse(content: bytes) -> Tags:
    cursor = Cursor(content)
    cursor.take(cursor.little())
    tags = Tags()
    for _ in range(cursor.little()):
        name, _, value = cursor.take(cursor.little()).decode("utf-8", "replace").partition("=")
        if name.upper() == _PICTURE_FIELD:
            try:
                tags.pictures.append(parse_picture(base64.b64decode(value.encode())))
            except (binascii.Error, Malformed):
                tags.untranslated.append("a damaged picture")
        elif name:
            tags.fields.append((name.upper(), value))
    _separate_chapters(tags)
    return tags


def _separate_chapters(tags: Tags) -> None:
    values, used = dict(tags.fields), set()
    for name, value in values.items():
        if time := _CHAPTER_START.fullmatch(f"{name}={value}"):
            start = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
            tags.chapters.append(Chapter(start, values.get(f"{name}NAME", "")))
            used |= {name, f"{name}NAME"}
    tags.chapters.sort()
    tags.fields = [(name, value) for name, value in tags.fields if name not in used]


def pack(tags: Tags) -> bytes:
    fields = list(tags.fields)
    for number, chapter in enumerate(tags.chapters):
        minutes, milliseconds = divmod(round(1000 * chapter.start), 60_000)
        start = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        fields += [(f"CHAPTER{number:03}", start), (f"CHAPTER{number:03}NAME", chapter.title)]
    entries = [f"{re.sub('[^ -<>-}]', '_', name)}={value}".encode() for name, value in fields]
    entries += [
        f"{_PICTURE_FIELD}=".encode() + base64.b64encode(pack_picture(picture))
        for picture in tags.pictures
    ]
    counted = b"".join(_sized(entry, "<") for entry in entries)
    return _sized(_VENDOR, "<") + struct.pack("<I", len(entries)) + counted


def parse_picture(content: bytes) -> Picture:
    cursor = Cursor(content)
    kind = cursor.big()
    media_type = cursor.take(cursor.big()).decode("ascii", "replace")
    description = cursor.take(cursor.big()).decode("utf-8", "replace")
    cursor.take(16)
    return Picture(kind, media_type, description, cursor.take(cursor.big()))


def pack_picture(picture: Picture) -> bytes:
    return (
        struct.pack(">I", picture.kind)
        + _sized(picture.media_type.encode("ascii", "replace"), ">")
        + _sized(picture.description.encode(), ">")
        + bytes(16)  # width, height and colours, which may be left unknown
        + _sized(picture.image, ">")
    )


def _sized(content: bytes, order: str) -> bytes:
    return struct.pack(f"{order}I", len(content)) + content
