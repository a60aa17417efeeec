"""An opened file: what it is, and how to get its samples."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.audio.bitrate import Bitrate
from rtfilter.io.audio.blocks import Blocks
from rtfilter.io.audio.ffmpeg.track import Track
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.metadata import Metadata


def check_track(track: int | None, count: int) -> None:
    if track is not None and track > count:
        has = f"{count} audio tracks" if count > 1 else "one audio track"
        raise Error(f"It has {has}, so there is no track {track}. They are counted from 1.")


@dataclass(kw_only=True)
class Recording:
    format: AudioFormat
    decode: Callable[[], Blocks]
    """Starts a pass over the samples."""
    excerpt: Callable[[int, int], NDArray[np.float64]] | None = None
    """Reads from a first frame a count of them, where the format allows that exactly."""
    frames: int | None = None
    counted: bool = False
    """Whether `frames` is certain."""
    metadata: Metadata = field(default_factory=Metadata)
    warnings: list[str] = field(default_factory=list)
    """Decoding may add to these."""
    bitrate: Callable[[], Bitrate | None] = lambda: None
    """May take a pass over the file."""
    track: Track | None = None
    """Where it is in a file that ffmpeg reads."""
