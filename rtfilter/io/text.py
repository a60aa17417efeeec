"""Read a text file however it was saved: UTF-8, UTF-16, UTF-32, a code page, any line ends."""

import math
import re
from pathlib import Path

from rtfilter.errors import Error

MAX_TEXT_BYTES = 32 * 2**20  # room for the longest FIR at full precision

# Parsers take many bytes of memory for each character of one word or number.
_MAX_WORD = 2**16
_LONG_WORD = re.compile(rf"(?<![^\s,;])[^\s,;]{{{_MAX_WORD + 1}}}")
_CODE_FENCE = re.compile(r"^```\w*+[ \t]*+$", re.M)  # around text that was copied from a forum

_WIDE = [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]
_ENCODINGS = ("utf-8", "utf-8-sig", *_WIDE, "cp1252")
_LEAST_SAMPLE_BYTES = 64  # chardet takes less UTF-16 for binary, so a short text is repeated


def decoded(content: bytes) -> str:
    """charset-normalizer would not do: it takes short UTF-8, such as "© 2020", for cp1252."""
    import chardet

    sample = content * math.ceil(_LEAST_SAMPLE_BYTES / max(len(content), 1))
    found = chardet.detect(sample, include_encodings=_ENCODINGS, max_bytes=MAX_TEXT_BYTES)
    return content.decode(found["encoding"] or "cp1252", "replace")


def read_bytes(path: Path, most: int, skip: int = 0) -> bytes:
    try:
        with path.open("rb") as file:
            if skip:
                file.seek(skip)
            return file.read(most)
    except (OSError, ValueError) as error:
        raise Error(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def read_text(path: Path) -> str:
    """The file's text, with "\n" for each line end and no byte-order mark."""
    content = read_bytes(path, MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise Error(
            f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for a design or text "
            "file. Keep long taps in a wav file."
        )
    text = decoded(content)
    if "\0" in text:
        raise Error(
            f"{path} is not a text file, or is damaged, or is UTF-16 with no byte-order mark. "
            "Save it as UTF-8 text."
        )
    if _LONG_WORD.search(text):
        raise Error(f"{path} holds a word longer than the limit of {_MAX_WORD:,} characters.")
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub("", text) if text.lstrip().startswith("```") else text
