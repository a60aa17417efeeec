"""Input that can be read only once."""

from io import BufferedIOBase

from rtfilter.io.audio import pcm, wav
from rtfilter.io.audio.chunks import Layout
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

    def wav_layout(self) -> Layout | None:
        """As far as the first sample, if it is a WAV."""
        magic = wav.MAGIC.match(self.read_at(0, 12))
        return wav.read_layout(self.read_at, 0, None) if magic and magic[1] else None

    def samples(self, offset: int, stored: AudioFormat) -> pcm.Blocks:
        """Decode from `offset` on, as it arrives, without waiting for a block to fill."""
        pending = bytes(self.seen[offset:])
        while True:
            if size := len(pending) - len(pending) % stored.frame_size:
                yield pcm.decode(pending[:size], stored)
                pending = pending[size:]
            if not (
                more := self.stream.read1(pcm.block_frames(stored.channels) * stored.frame_size)
            ):
                return
            pending += more
