"""Input that can be read only once."""

import shutil
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from rtfilter.io.atomic import write_errors
from rtfilter.io.audio import pcm
from rtfilter.io.audio.blocks import Blocks, block_frames
from rtfilter.io.audio.formats import AudioFormat


class Pipe:
    """Remembers what it has read, so that a header can be parsed as if from a file."""

    def __init__(self, stream: BufferedIOBase) -> None:
        self.stream = stream
        self.seen = bytearray()

    def read_at(self, offset: int, count: int) -> bytes:
        if (missing := offset + count - len(self.seen)) > 0:
            self.seen += self.stream.read(missing)
        return bytes(self.seen[offset : offset + count])

    def spool(self, path: Path) -> None:
        with write_errors(f"a temporary copy in {path.parent.parent}"), path.open("wb") as file:
            file.write(self.seen)
            shutil.copyfileobj(self.stream, file)

    def samples(self, offset: int, stored: AudioFormat) -> Blocks:
        """Decode from `offset` on, as it arrives, without waiting for a block to fill."""
        frame_size = pcm.sample_width(stored.subtype) * stored.channels
        most = block_frames(stored.channels) * frame_size
        pending = bytes(self.seen[offset:])
        while True:
            if frames := len(pending) // frame_size:
                raw = np.frombuffer(pending + bytes(pcm.SLACK_BYTES), np.uint8)
                flat = pcm.decode(raw, frames * stored.channels, stored.subtype, stored.big_endian)
                yield flat.reshape(frames, stored.channels)
                pending = pending[frames * frame_size :]
            if not (more := self.stream.read1(most)):
                return
            pending += more
