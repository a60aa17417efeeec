"""Carrying metadata from one container to another, and naming what cannot go."""

import re
from contextlib import suppress

from rtfilter.io.audio import apple, comments, flac, id3, speakers
from rtfilter.io.audio.chunks import LITTLE_ENDIAN
from rtfilter.io.audio.formats import BY_FFMPEG, AudioFormat
from rtfilter.io.audio.metadata import (
    APPENDED,
    COMMENTS,
    ID3,
    PICTURE,
    Chunk,
    Cursor,
    Malformed,
    Metadata,
    Tags,
    decode_text,
)

_INFO_FIELDS = {
    "INAM": "TITLE",
    "IART": "ARTIST",
    "IPRD": "ALBUM",
    "ICMT": "COMMENT",
    "ICRD": "DATE",
    "IGNR": "GENRE",
    "ICOP": "COPYRIGHT",
    "IPRT": "TRACKNUMBER",
    "ITRK": "TRACKNUMBER",
    "ISFT": "ENCODER",
    "IENG": "ENGINEER",
    "IKEY": "KEYWORDS",
    "ISBJ": "SUBJECT",
}
_AIFF_FIELDS = {"NAME": "TITLE", "AUTH": "ARTIST", "ANNO": "COMMENT", "(c) ": "COPYRIGHT"}
_CAF_FIELDS = {
    "COMMENTS": "COMMENT",
    "TRACK NUMBER": "TRACKNUMBER",
    "YEAR": "DATE",
    "RECORDED DATE": "DATE",
}
# Padding, and what describes the old container and no other.
_NOT_WORTH_NAMING = ("JUNK", "junk", "PAD ", "FLLR", "PADDING", "free", "fact", "PEAK")
_WITH_ID3 = ("WAV", "AIFF", "MP3", "MP2")
_WITHOUT_TAGS = ("W64", "AU", "NIST")
_WITHOUT_SPEAKERS = ("AU", "NIST")
# What text becomes in an encoding that its field does not declare, such as UTF-16 with no mark.
_GARBLED = re.compile("[\x01-\x08\x0e-\x1f\ufffd]")


def carry(
    metadata: Metadata, source: AudioFormat, target: AudioFormat, seconds: float = 0.0
) -> tuple[list[Chunk], list[str]]:
    """The chunks to write to `target`, and the names of what is left behind.

    The last chapter ends after so many `seconds`.
    """
    # FLAC in Ogg has blocks that Vorbis and Opus have not.
    alike = source.container != "OGG" or source.lossy == target.lossy
    if source.container == target.container and alike:
        # Nothing else of ours can copy what ffmpeg found in a FLAC, Ogg or MP3 file.
        streams = [] if target.container in BY_FFMPEG else metadata.streams
        return metadata.chunks, list(streams)
    known_layout = (
        apple.LAYOUT_CHUNKS.values() if source.channel_mask or source.channels <= 2 else ()
    )
    whole = (c for c in metadata.chunks if c.name.lower() == ID3 and id3.tag_size(c.content[:10]))
    whole_id3 = next(whole, None) if target.container in _WITH_ID3 else None
    others = [c for c in metadata.chunks if c is not whole_id3 and c.name not in known_layout]
    tags = tags_of(others, source.big_endian)
    lost = metadata.streams + tags.untranslated
    tags.fields = [(name, value) for name, value in tags.fields if name != flac.MASK_FIELD]
    lost += [f"the spelling of {name}" for name, value in tags.fields if _GARBLED.search(value)]
    lost += _carry_layout(source, target, tags)
    if target.container in _WITH_ID3:
        chunks = _text_chunks_and_id3(tags, whole_id3, target.container, lost, seconds)
    elif target.container in ("CAF", *_WITHOUT_TAGS):
        chunks = _caf_info(tags, target.container, lost)
    else:
        chunks = _comment_chunks(tags, target, lost)
    return chunks, list(dict.fromkeys(lost))


def _tags_in(chunk: Chunk, big_endian: bool = False) -> Tags:
    name, content = chunk.name, chunk.content
    with suppress(Malformed):
        if name in _NOT_WORTH_NAMING:
            return Tags()
        if name == COMMENTS:
            return comments.parse(content)
        if name == PICTURE:
            return Tags(pictures=[comments.parse_picture(content)])
        if name.lower() == ID3 or (name == APPENDED and id3.tag_size(content[:10])):
            return id3.parse(content)
        if name == APPENDED and len(content) == 128 and content.startswith(b"TAG"):
            return id3.parse_version_1(content)
        if name == "LIST" and content.startswith(b"INFO"):
            return _parse_info(content, big_endian)
        if name == "info":
            texts = [decode_text(each) for each in content[4:].split(b"\0")]
            pairs = zip(map(str.upper, texts[::2]), texts[1::2], strict=False)
            return Tags([(_CAF_FIELDS.get(key, key), text) for key, text in pairs if key and text])
        if name in _AIFF_FIELDS:
            return Tags([(_AIFF_FIELDS[name], decode_text(content))])
    label = f"LIST {content[:4].decode('latin-1')}" if name == "LIST" else name
    return Tags(untranslated=[label.strip()])


def _parse_info(content: bytes, big_endian: bool) -> Tags:
    cursor, tags = Cursor(content[4:]), Tags()
    while cursor.remaining >= 8:
        name = cursor.take(4).decode("latin-1")
        size = cursor.big() if big_endian else cursor.little()
        text = decode_text(cursor.take(size))
        cursor.take(min(size % 2, cursor.remaining))
        if text and name in _INFO_FIELDS:
            tags.fields.append((_INFO_FIELDS[name], text))
        elif text:
            tags.untranslated.append(f"LIST INFO {name}")
    return tags


def _carry_layout(source: AudioFormat, target: AudioFormat, tags: Tags) -> list[str]:
    mask, usual = source.channel_mask, speakers.USUAL_MASKS.get(source.channels)
    if source.ambisonic and target.container not in ("WAV", "W64"):
        return ["the ambisonic marking"]
    is_flac = target.container in ("FLAC", "OGG") and not target.lossy
    if is_flac and mask is not None and mask != usual:
        tags.fields.append((flac.MASK_FIELD, f"0x{mask:04X}"))
    if target.container in _WITHOUT_SPEAKERS and source.marked:
        return ["the speaker layout (the channels keep their order)"]
    return []


def _text_chunks_and_id3(
    tags: Tags, whole_id3: Chunk | None, container: str, lost: list[str], seconds: float
) -> list[Chunk]:
    """Few programs read ID3 in a WAV or AIFF, so their own text chunks take what they can."""
    own = {"WAV": _INFO_FIELDS, "AIFF": _AIFF_FIELDS}.get(container, {})
    chunk_names = {field: name for name, field in reversed(own.items())}
    texts: dict[str, bytes] = {}
    left = []
    for field, value in tags.fields:
        if field in chunk_names and chunk_names[field] not in texts:
            texts[chunk_names[field]] = value.encode()
        else:
            left.append((field, value))
    if container == "WAV" and texts:
        entries = (LITTLE_ENDIAN.pack(name, text + b"\0") for name, text in texts.items())
        chunks = [Chunk("LIST", b"INFO" + b"".join(entries))]
    else:
        chunks = [Chunk(name, text) for name, text in texts.items()]
    if whole_id3:
        held = set(_tags_in(whole_id3).fields)
        lost += [
            field
            for field, value in left
            if field != "ENCODER" and not any(n == field and v.startswith(value) for n, v in held)
        ]
        lost += ["pictures"] * bool(tags.pictures)
    if whole_id3 or left or tags.pictures or tags.chapters:
        tag = whole_id3.content if whole_id3 else id3.pack(tags, seconds)
        chunks.append(Chunk("ID3 " if container == "AIFF" else ID3, tag, not own))
    return chunks


def _caf_info(tags: Tags, container: str, lost: list[str]) -> list[Chunk]:
    lost += ["pictures"] * bool(tags.pictures) + ["chapters"] * bool(tags.chapters)
    if container in _WITHOUT_TAGS or not tags.fields:
        lost += [name for name, _ in tags.fields if name != "ENCODER"]
        return []
    texts = (
        text.replace("\0", "") for name, value in tags.fields for text in (name.lower(), value)
    )
    return [Chunk("info", len(tags.fields).to_bytes(4) + "\0".join([*texts, ""]).encode())]


def _comment_chunks(tags: Tags, target: AudioFormat, lost: list[str]) -> list[Chunk]:
    chunks = chunks_of(tags)
    if target.container == "OGG" and chunks:  # where players look for a picture in the comments
        chunks = [Chunk(COMMENTS, comments.pack(tags))]
    large = [chunk for chunk in chunks if len(chunk.content) > flac.LARGEST_BLOCK]
    if target.lossy or target.container in BY_FFMPEG:
        return chunks
    lost += [f"a {chunk.name} block over 16 MB" for chunk in large]
    return [chunk for chunk in chunks if chunk not in large]


def chunks_of(tags: Tags) -> list[Chunk]:
    """As FLAC has them, which is also how tags pass to and from ffmpeg."""
    text = Tags(tags.fields, chapters=tags.chapters)
    chunks = [Chunk(COMMENTS, comments.pack(text))] if text != Tags() else []
    return chunks + [Chunk(PICTURE, comments.pack_picture(picture)) for picture in tags.pictures]


def tags_of(chunks: list[Chunk], big_endian: bool = False) -> Tags:
    tags = Tags()
    for chunk in chunks:
        found, known = _tags_in(chunk, big_endian), set(tags.fields)
        # An ID3v1 tag repeats the others, cut to 30 characters.
        repeated = dict(tags.fields) if chunk.name == APPENDED else {}
        tags.fields += [
            each for each in found.fields if each not in known and each[0] not in repeated
        ]
        tags.pictures += found.pictures
        tags.chapters = tags.chapters or found.chapters
        tags.untranslated += found.untranslated
    return tags
