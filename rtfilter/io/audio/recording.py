"""An opened file: what it is, and its samples."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtfilter.errors import Error, UsageError
from rtfilter.io.audio.bitrate import Bitrate
from rtfilter.io.audio.formats import FLOATS, AudioFormat
from rtfilter.io.audio.metadata import Metadata
from rtfilter.io.audio.pcm import Block, Blocks

# No recording comes near this, and squares and sums of anything below it stay finite.
_LARGEST_SAMPLE = float(np.finfo(np.float32).max)
NO_AUDIO = "It holds no audio: there is a header and no samples."


@dataclass(kw_only=True, eq=False)
class AudioReader:
    """A `Source` of finite float64 blocks: what is not finite is read as silence, and counted."""

    format: AudioFormat
    decode: Callable[[], Blocks]
    """Starts a pass over the samples as they are stored."""
    decode_at: Callable[[int, int], Block] | None = None
    """Reads from a first frame a count of them. Decoders do not give the same after a seek."""
    frames: int | None = None
    """An estimate, or None, until `counted`."""
    counted: bool = False
    metadata: Metadata = field(default_factory=Metadata)
    faults: list[str] = field(default_factory=list)
    """Decoding may add to these."""
    bitrate: Callable[[], Bitrate | None] = lambda: None
    """May take a pass over the file."""
    track_number: int = 1
    track_count: int = 1
    name: str = ""
    path: Path | None = None
    """Where its bytes are: a temporary copy for a pipe, or None if the pipe is read direct."""
    not_finite: int = 0
    on_progress: Callable[[float], None] | None = None
    """Called with the fraction of the current pass that is done."""

    def __post_init__(self) -> None:
        self.rate, self.channels = self.format.rate, self.format.channels
        self.seekable = self.decode_at is not None

    def _usable(self, block: Block) -> tuple[Block, int]:
        """In our order of channels, and with the count of the samples that had to be silenced."""
        if order := self.format.order:
            block = block.take(np.argsort(order), axis=1)
        may_be_wild = self.format.subtype in FLOATS or self.format.lossy
        if not may_be_wild or max(block.max(initial=0), -block.min(initial=0)) <= _LARGEST_SAMPLE:
            return block, 0
        block[wild := ~(np.abs(block) <= _LARGEST_SAMPLE)] = 0
        return block, int(np.count_nonzero(wild))

    def blocks(self, *, quietly: bool = False) -> Blocks:
        done = not_finite = 0
        with read_errors(self.name):
            for block, silenced in map(self._usable, self.decode()):
                done, not_finite = done + len(block), not_finite + silenced
                self.not_finite = max(self.not_finite, not_finite)
                if self.on_progress and self.frames and not quietly:
                    self.on_progress(min(done / self.frames, 1.0))
                yield block
            if not done:
                raise Error(NO_AUDIO)
        self.frames, self.counted = done, True

    def count_frames(self) -> int:
        return self.frames if self.counted and self.frames else sum(map(len, self.blocks()))

    def excerpt(self, start: int, frames: int) -> Block:
        """If `seekable`: a stretch, without a pass over what is before. For any thread."""
        assert self.decode_at
        with read_errors(self.name):
            return self._usable(self.decode_at(start, frames))[0]

    def sample(self, seconds: float) -> Block:
        """About this much of the audio, in half seconds from all through it."""
        piece = round(self.rate / 2)
        period = max(round((self.frames or 0) / (2 * seconds)), piece)
        kept, position, count = [], 0, 0
        for block in self.blocks(quietly=True):
            if count < 2 * seconds * self.rate:  # `frames` may be far too low
                kept.append(block[(position + np.arange(len(block))) % period < piece])
                count += len(kept[-1])
            position += len(block)
        return np.clip(np.concatenate(kept), -1, 1)

    @property
    def warnings(self) -> list[str]:
        found = list(dict.fromkeys(self.faults))
        if self.not_finite:
            what = "sample is" if self.not_finite == 1 else "samples are"
            found.append(f"{self.not_finite:,} {what} NaN or infinite. Treated as silence.")
        return found


@contextmanager
def read_errors(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise Error(f"Cannot read {name}: there is no such file.") from None
    except IsADirectoryError:
        raise Error(f"Cannot read {name}: it is a folder. Name an audio file.") from None
    except OSError as error:
        raise Error(f"Cannot read {name}: {error.strerror or error}.") from error
    except UsageError:
        raise
    except Error as error:
        reason = str(error)
        reason = "i" + reason[1:] if reason.startswith("It") else reason
        raise Error(f"Cannot read {name}: {reason}") from None
