"""The length of a file that libsndfile is still writing.

It states that only at the end. Until then some readers refuse the file, or take part of it.
"""

from contextlib import suppress
from pathlib import Path

from rtfilter.io.audio import mp3

_HEAD_BYTES = 26


def _flac(head: bytes, frames: int) -> tuple[int, bytes] | None:
    """The count is the last 36 bits of `head`."""
    if not head.startswith(b"fLaC"):
        return None
    # The encoder holds back the block that it is filling, even when that is just full.
    block = int.from_bytes(head[10:12])
    stored = max(frames - 1, 0) // block * block
    return _HEAD_BYTES - 8, (int.from_bytes(head[-8:]) >> 36 << 36 | stored).to_bytes(8)


def _au(head: bytes, frames: int) -> tuple[int, bytes] | None:
    """A size of all ones tells a reader to read to the end of the file."""
    return (8, b"\xff" * 4) if head.startswith(b".snd") else None


_PATCHES = {"FLAC": _flac, "AU": _au, "MP3": mp3.length_tag}


def state_length(file: Path, container: str, frames: int) -> None:
    if container not in _PATCHES:
        return
    with suppress(OSError), file.open("r+b") as stream:  # it may have been moved meanwhile
        head = stream.read(_HEAD_BYTES)
        if len(head) == _HEAD_BYTES and (patch := _PATCHES[container](head, frames)):
            stream.seek(patch[0])
            stream.write(patch[1])
