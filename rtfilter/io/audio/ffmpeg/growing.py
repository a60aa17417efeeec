"""Recording through ffmpeg as the sound comes, into a file that is readable at every moment."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.atomic import atomic_file, open_in_place, scratch_folder
from rtfilter.io.audio.bitrate import Bitrate
from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.ffmpeg.encoders import Encoder, encoders_for, plain_wav
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.rounding import Rounder
from rtfilter.io.audio.uncompressed import ChunkEncoder

_QUICKTIME = ("M4A", "MP4", "MOV")
# These hold audio back until an index or a cluster is full, so each is given a second at most.
_PROMPTLY = {
    # Without delay_moov, the encoder's delay could not be marked.
    **dict.fromkeys(_QUICKTIME, ("-movflags", "+delay_moov", "-frag_duration", "1000000")),
    **dict.fromkeys(("MKV", "WEBM"), ("-cluster_time_limit", "1000")),
}
_TRIAL_FRAMES = 8192  # more than any codec's packet


class _Feed(ChunkEncoder):
    """ffmpeg, encoding a WAV from a pipe. If we die, it finishes the file."""

    def __init__(self, path: Path, target: AudioFormat, way: Encoder) -> None:
        source = "-f", "wav", "-ignore_length", "1", "-probesize", "32", "-i", "pipe:"
        options = [*way.arguments(0), "-af", way.filter or "anull"]
        # Stated, or ffmpeg would convert to whatever the codec takes.
        options += ["-ar", str(round(target.rate)), "-ac", str(target.channels)]
        options += ["-strict", "experimental", "-flush_packets", "1"]
        options += _PROMPTLY.get(target.container, ())
        # In a group of its own, since Ctrl-C would stop it before the last samples had come.
        flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        self._process = subprocess.Popen(
            program.ffmpeg(*source, *options, program.url(path)),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=flags,
        )
        self._path, self._log = path, b""
        pipe = cast(BinaryIO, self._process.stdin)
        super().__init__(pipe, plain_wav(target), [], None, seekable=False)

    def write(self, samples: NDArray[np.number]) -> None:
        try:
            super().write(samples)
        except (OSError, ValueError):  # its pipe is broken, or was closed for that reason
            self.finish()
            raise

    def flush(self, trailing: int = 0) -> None:
        """Each write has been flushed."""

    def finish(self) -> None:
        if self._process.returncode is None:
            self._log = self._process.communicate()[1]
        # Old versions exit with 0 after some failures to write.
        if self._process.returncode or b"Error writing" in self._log:
            complaint = program.complaint(self._log.decode(errors="replace"), 0)
            raise Error(f"ffmpeg could not write {self._path}: {complaint}.")


@contextmanager
def growing(path: Path, target: AudioFormat, bitrate: Bitrate | None) -> Iterator[_Feed]:
    """Yield an encoder, and finish it."""
    way = _working_encoder(path, target, bitrate)
    open_in_place(path).close()
    feed = _Feed(path, target, way)
    try:
        yield feed
    finally:
        feed.finish()
    if target.container in _QUICKTIME and path.is_file():
        _join_fragments(path)


def _working_encoder(path: Path, target: AudioFormat, bitrate: Bitrate | None) -> Encoder:
    """Tried on silence first, so that a failure comes before the recording starts."""
    silence = Rounder(target, dither=False, headroom=0)(np.zeros((_TRIAL_FRAMES, target.channels)))
    with scratch_folder() as scratch:
        for way in encoders_for(target, bitrate, None):
            trial = _Feed(scratch / f"trial{path.suffix}", target, way)
            with suppress(Error, OSError):
                trial.write(silence)
                trial.finish()
                return way
    raise Error(f"ffmpeg cannot write {target} with {target.shape}. Record to a .wav instead.")


def _join_fragments(path: Path) -> None:
    """Not every player reads fragments. With no room for a copy, they are left: they are whole."""
    with suppress(Error), atomic_file(path) as file:
        muxer = {".mov": "mov", ".mp4": "mp4", ".3gp": "3gp"}.get(path.suffix.lower(), "ipod")
        copy = "-c", "copy", "-strict", "experimental", "-movflags", "+faststart", "-f", muxer
        command = program.ffmpeg(
            "-copyts", *program.source(path), *copy, program.url(Path(file.name))
        )
        _, run = program.output_of(command, brief=False)
        if run.failed or run.log:
            raise Error(run.complaint())
