"""ID3 tags, which MP3, WAV and AIFF files carry. Read and written only to change container."""

import re
from collections.abc import Iterator

from rtfilter.io.audio.genres import GENRE_OF_CODE, genres_in
from rtfilter.io.audio.metadata import (
    Chapter,
    Cursor,
    Malformed,
    Picture,
    Tags,
    decode_text,
    with_ends,
)

# Each field's frame in version 2.4, then in older ones.
_FRAMES = {
    "TITLE": "TIT2 TT2",
    "ARTIST": "TPE1 TP1",
    "ALBUM": "TALB TAL",
    "ALBUMARTIST": "TPE2 TP2",
    "COMPOSER": "TCOM TCM",
    "GENRE": "TCON TCO",
    "TRACKNUMBER": "TRCK TRK",
    "DISCNUMBER": "TPOS TPA",
    "DATE": "TDRC TYER TYE",
    "COPYRIGHT": "TCOP TCR",
    "ISRC": "TSRC",
    "BPM": "TBPM",
    "ORGANIZATION": "TPUB",
    "ENCODEDBY": "TENC TEN",
    "ENCODER": "TSSE",
    "GROUPING": "TIT1",
    "SUBTITLE": "TIT3",
    "CONDUCTOR": "TPE3",
    "REMIXER": "TPE4",
    "LYRICIST": "TEXT",
    "ORIGINALDATE": "TDOR TORY",
    "INITIALKEY": "TKEY",
    "LANGUAGE": "TLAN",
    "MEDIA": "TMED",
    "COMPILATION": "TCMP",
    "TITLESORT": "TSOT",
    "ARTISTSORT": "TSOP",
    "ALBUMSORT": "TSOA",
    "ALBUMARTISTSORT": "TSO2",
    "COMMENT": "COMM COM",
    "LYRICS": "USLT ULT",
}
_FIELDS = {frame: field for field, frames in _FRAMES.items() for frame in frames.split()}
_FIELDS |= {"TDAT": "TDAT", "TDA": "TDAT", "TIME": "TIME", "TIM": "TIME"}
_DATE_PARTS = ("TDAT", "TIME")  # before version 2.4: DDMM and HHMM, beside the year
_WITH_LANGUAGE = ("COMMENT", "LYRICS")
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
_UTF8 = b"\3"
_HEADER = re.compile(rb"ID3[\x02-\x04]..[\x00-\x7f]{4}", re.DOTALL)


def tag_size(start: bytes) -> int:
    """The size of the ID3v2 tag that begins with these 10 bytes, or 0 if none does."""
    if not _HEADER.match(start):
        return 0
    has_footer = start[3] == 4 and start[5] & 0x10
    return 10 + _from_seven_bits(start[6:10]) + (10 if has_footer else 0)


def _from_seven_bits(raw: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(raw)))


def _to_seven_bits(value: int) -> bytes:
    return bytes(value >> shift & 0x7F for shift in (21, 14, 7, 0))


def parse(content: bytes) -> Tags:
    if not tag_size(content[:10]):
        raise Malformed("Its ID3 tag has no header.")
    version, flags = content[3], content[5]
    body = content[10 : 10 + _from_seven_bits(content[6:10])]
    if flags & 0x80 and version < 4:
        body = body.replace(b"\xff\0", b"\xff")
    cursor = Cursor(body)
    if flags & 0x40:
        cursor.take(cursor.big() if version < 4 else max(_from_seven_bits(cursor.take(4)) - 4, 0))
    tags = _parse_frames(cursor, version, flags)
    _join_date(tags)
    tags.chapters.sort()
    return tags


def _parse_frames(cursor: Cursor, version: int, flags: int, *, nested: bool = False) -> Tags:
    tags = Tags()
    width = 3 if version == 2 else 4
    while cursor.remaining > 2 * width and (name := cursor.take(width)).isalnum():
        size = _from_seven_bits(cursor.take(4)) if version == 4 else cursor.big(width)
        storage = cursor.take(2)[1] if version > 2 else 0
        frame = cursor.take(size)
        if version == 4:
            if storage & 0x02 or flags & 0x80:
                frame = frame.replace(b"\xff\0", b"\xff")
            frame = frame[4:] if storage & 0x01 else frame
            storage &= ~0x03
        if name == b"CHAP" and not (storage or nested):
            inner = Cursor(frame.partition(b"\0")[2])
            start = int.from_bytes(inner.take(16)[:4]) / 1000
            about = _parse_frames(inner, version, 0, nested=True)
            tags.chapters.append(Chapter(start, dict(about.fields).get("TITLE", "")))
            if about.pictures or about.untranslated:
                tags.untranslated.append("the chapters' pictures or links")
        # Any other storage flag means that the frame is compressed, encrypted or grouped.
        elif name != b"CTOC" and (storage or not _translate(name.decode(), frame, tags)):
            tags.untranslated.append(f"ID3 {name.decode()}")
    return tags


def _join_date(tags: Tags) -> None:
    found = dict(tags.fields)
    year, day, time = (found.get(name, "") for name in ("DATE", *_DATE_PARTS))
    if re.fullmatch(r"\d{4} \d{4}", f"{year} {day}"):
        clock = f"T{time[:2]}:{time[2:]}" if re.fullmatch(r"\d{4}", time) else ""
        date, used = f"{year}-{day[2:]}-{day[:2]}{clock}", _DATE_PARTS[: 1 + bool(clock)]
        tags.fields = [(n, date if n == "DATE" else v) for n, v in tags.fields if n not in used]


def _translate(name: str, frame: bytes, tags: Tags) -> bool:
    if not frame or frame[0] >= len(_ENCODINGS):
        return False
    encoding, rest = _ENCODINGS[frame[0]], frame[1:]
    if name in ("APIC", "PIC"):
        if name == "PIC":
            media_type, rest = f"image/{decode_text(rest[:3]).lower()}", rest[3:]
        else:
            media_type, rest = _terminated(rest, "latin-1")
        description, image = _terminated(rest[1:], encoding)
        media_type = media_type.replace("jpg", "jpeg")
        tags.pictures.append(Picture(rest[0] if rest else 0, media_type, description, image))
        return True
    if name in ("TXXX", "TXX"):
        field, rest = _terminated(rest, encoding)
    elif not (field := _FIELDS.get(name, "")):
        return False
    elif field in _WITH_LANGUAGE:
        description, rest = _terminated(rest[3:], encoding)
        field = description or field
    values = rest.decode(encoding, "replace").replace("\ufeff", "").split("\0")
    if _FIELDS.get(name) == "GENRE":
        values = [genre for value in values for genre in genres_in(value)]
    tags.fields += [(field.upper(), value) for value in values if value]
    return True


def _terminated(raw: bytes, encoding: str) -> tuple[str, bytes]:
    """Split off a string that ends in a null character."""
    null = b"\0\0" if encoding.startswith("utf-16") else b"\0"
    end = raw.find(null)
    while end >= 0 and end % len(null):
        end = raw.find(null, end + 1)
    end = len(raw) if end < 0 else end
    return raw[:end].decode(encoding, "replace"), raw[end + len(null) :]


def parse_version_1(content: bytes) -> Tags:
    """The 128-byte tag at the end of a file."""
    spans = {"TITLE": (3, 33), "ARTIST": (33, 63), "ALBUM": (63, 93), "DATE": (93, 97)}
    spans["COMMENT"] = (97, 127)
    texts = {name: decode_text(content[start:end]).strip() for name, (start, end) in spans.items()}
    if content[125] == 0 and content[126]:
        texts["TRACKNUMBER"] = str(content[126])
    # Genre 0 is Blues, but in a tag that is all zeros it means that none was set.
    if content[127] or any(texts.values()):
        texts["GENRE"] = GENRE_OF_CODE.get(str(content[127]), "")
    return Tags([(name, text) for name, text in texts.items() if text])


def pack(tags: Tags, seconds: float = 0.0) -> bytes:
    """An ID3v2.4 tag, for audio that lasts so many `seconds`."""
    values: dict[str, list[str]] = {}
    for name, value in tags.fields:
        values.setdefault(name, []).append(value)
    frames = []
    for name, texts in values.items():
        frame = _FRAMES.get(name, "TXXX")[:4]
        if name in _WITH_LANGUAGE:
            frames.append((frame, _UTF8 + b"XXX\0" + "\n".join(texts).encode()))
        else:
            frames.append((frame, _UTF8 + "\0".join([name] * (frame == "TXXX") + texts).encode()))
    for picture in tags.pictures:
        media_type = picture.media_type.encode("latin-1", "replace")
        about = bytes([0, picture.kind & 0xFF]) + picture.description.encode() + b"\0"
        frames.append(("APIC", _UTF8 + media_type + about + picture.image))
    frames += _chapter_frames(tags.chapters, seconds)
    body = b"".join(_pack_frame(name, frame) for name, frame in frames)
    return b"ID3\4\0\0" + _to_seven_bits(len(body)) + body


def _pack_frame(name: str, frame: bytes) -> bytes:
    return name.encode() + _to_seven_bits(len(frame)) + b"\0\0" + frame


def _chapter_frames(chapters: list[Chapter], seconds: float) -> Iterator[tuple[str, bytes]]:
    names = [f"ch{number}\0".encode() for number in range(len(chapters))]
    if names:
        listed = names[:255]  # the table counts in one byte, and players do without it
        yield "CTOC", b"toc\0\3" + bytes([len(listed)]) + b"".join(listed)
    for name, (chapter, end) in zip(names, with_ends(chapters, seconds), strict=True):
        times = b"".join((round(1000 * at) % 2**32).to_bytes(4) for at in (chapter.start, end))
        title = _pack_frame("TIT2", _UTF8 + chapter.title.encode())
        yield "CHAP", name + times + b"\xff" * 8 + title
