"""Gathering the processed tracks of a file, to be written together by ffmpeg."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from rtfilter.io.atomic import PathLike, atomic_file
from rtfilter.io.audio.ffmpeg import muxing
from rtfilter.io.audio.ffmpeg.muxing import NewAudio
from rtfilter.io.audio.metadata import Tags


class Remux:
    def __init__(self, scratch: Path) -> None:
        self.audio: list[NewAudio] = []
        self.tags = Tags()
        """The tags, if the audio is not from a file that ffmpeg read."""
        self._scratch = scratch

    def next_path(self) -> Path:
        return self._scratch / f"audio{len(self.audio)}.wav"

    def write(
        self, path: PathLike, splice: Callable[[BinaryIO, BinaryIO], None] | None = None
    ) -> list[str]:
        """Return the names of what the file lacks. `splice` copies it, putting in its metadata."""
        with atomic_file(path) as file:
            # A video may be larger than the temporary folder, so it goes straight to its own disk.
            direct = Path(file.name).is_file() and splice is None
            encoded = Path(file.name) if direct else self._scratch / "encoded"
            extension = Path(path).suffix.lower()
            lost = muxing.write(self.audio, encoded, extension, self.tags, self._scratch)
            if not direct:
                with encoded.open("rb") as result:
                    (splice or shutil.copyfileobj)(result, file)
        return lost
