"""Writing audio in blocks, in the format that the output's name calls for."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import (
    STANDARD_OUTPUT,
    STANDARD_STREAM,
    PathLike,
    atomic_file,
    open_in_place,
    scratch_folder,
    write_errors,
)
from rtfilter.io.audio import conversion, flac, mp3, ogg
from rtfilter.io.audio.bitrate import Bitrate, Mode
from rtfilter.io.audio.bitrate_choice import check_bitrate, choose_bitrate
from rtfilter.io.audio.blocks import block_frames
from rtfilter.io.audio.changes import changes, not_carried
from rtfilter.io.audio.chunk_encoder import ChunkEncoder
from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.ffmpeg.growing import growing
from rtfilter.io.audio.ffmpeg.muxing import NewAudio
from rtfilter.io.audio.formats import CHUNKED, FFMPEG_SUBTYPES, AudioFormat, output_format
from rtfilter.io.audio.metadata import Chunk, Tags
from rtfilter.io.audio.reader import AudioReader, open_audio
from rtfilter.io.audio.remux import Remux
from rtfilter.io.audio.rounding import Rounder, needs_dither
from rtfilter.io.audio.speakers import is_marked

# Even where ffmpeg decodes these, it sees less of their metadata than we do.
_OWN_TAGS = (*CHUNKED, "FLAC", "MP3")
# These put our metadata into what an encoder wrote.
_SPLICERS = {
    "FLAC": flac.copy_with_metadata,
    "OGG": ogg.copy_with_metadata,
    "MP3": mp3.copy_with_tags,
    "MP2": mp3.copy_with_tags,
}
_OPENING_FRAMES = 4096  # more than any encoder's delay
_SAMPLE_SECONDS = 15  # of the input, on which to try a variable bitrate


@dataclass
class _Order:
    """What is to be written."""

    target: AudioFormat
    bitrate: Bitrate | None
    chunks: list[Chunk]
    reader: AudioReader | None
    lost: list[str]
    """The names of what is left behind, which the encoder may add to."""

    @property
    def constant(self) -> bool:
        return self.bitrate is not None and self.bitrate.mode is Mode.CONSTANT


class _Encoder(Protocol):
    def write(self, samples: NDArray[np.number]) -> None: ...

    def flush(self) -> None: ...

    def finish(self) -> None: ...


class AudioWriter:
    def __init__(self, name: str, target: AudioFormat, encoder: _Encoder, rounder: Rounder) -> None:
        self.format = target
        self.frames = 0
        self.warnings: list[str] = []
        """Complete once the file is closed."""
        self._name, self._encoder, self._rounder = name, encoder, rounder

    @property
    def clipped(self) -> int:
        return self._rounder.clipped

    def write(self, block: NDArray[np.floating]) -> None:
        block = block.reshape(len(block), self.format.channels)
        if self.format.order:
            block = block.take(self.format.order, axis=1)
        step = block_frames(self.format.channels)
        with write_errors(self._name):
            for start in range(0, len(block), step):
                self._encoder.write(self._rounder(block[start : start + step]))
        self.frames += len(block)

    def flush(self) -> None:
        """Hand all that is written to the system, under a header that says how much it is."""
        with write_errors(self._name):
            self._encoder.flush()


def _needs_ffmpeg(target: AudioFormat) -> bool:
    """In Ogg, libsndfile writes neither FLAC nor Opus without speakers."""
    unusual_ogg = target.container == "OGG" and (not target.lossy or bool(target.variant))
    return unusual_ogg or target.container in FFMPEG_SUBTYPES


def check_writable(path: PathLike, target: AudioFormat) -> None:
    """Refuse what could be known to fail before any work is done."""
    if os.fspath(path) == STANDARD_STREAM and (sys.stdout is None or sys.stdout.isatty()):
        raise UsageError("Standard output is a terminal. Pipe it, or name a file with -o.")
    if _needs_ffmpeg(target) and not program.available():
        raise Error(
            f"Cannot write {path}: rtfilter would use ffmpeg for {target}, and it is "
            "not on the PATH. Install it, or write a .wav or .flac."
        )


@contextmanager
def create_audio(
    path: PathLike,
    like: AudioReader | AudioFormat,
    *,
    subtype: str | None = None,
    dither: bool | None = None,
    headroom: float = 0.0,
    bitrate: int | None = None,
    remux: Remux | None = None,
    in_place: bool = False,
    clipping_advice: str = "Use --headroom {excess:g} to avoid that.",
) -> Iterator[AudioWriter]:
    """Write `path`, or a WAV to standard output for `-`, keeping what it can of `like`.

    The file appears only when it is whole. With `in_place`, for a recording, it is written under
    its own name and is finished even after an error. `dither` defaults to when depth is reduced.
    `clipping_advice` ends the warning about clipping, and is given the `excess` in dB.
    With a `remux`, the audio is added to that, and the file is left for it to write.
    """
    reader = like if isinstance(like, AudioReader) else None
    source = like.format if isinstance(like, AudioReader) else like
    target = output_format(path, source, subtype)
    check_writable(path, target)
    seconds = (reader.frames or 0) / source.rate if reader else 0.0
    chunks, lost = (
        conversion.carry(reader.metadata, source, target, seconds) if reader else ([], [])
    )
    if dither is None:
        dither = needs_dither(source, target)
    rounder = Rounder(target, dither=dither, headroom=headroom)
    name = STANDARD_OUTPUT if os.fspath(path) == STANDARD_STREAM else os.fspath(path)
    order = _Order(target, _bitrate(target, reader, bitrate), chunks, reader, lost)
    by_ffmpeg = _needs_ffmpeg(target) or (target.subtype == "OPUS" and order.constant)
    opened: AbstractContextManager[_Encoder]
    if by_ffmpeg and in_place:
        opened = growing(Path(path), _plain(target), target, order.bitrate)
    else:
        opened = (
            _through_ffmpeg(path, order, remux) if by_ffmpeg else _encoder(path, order, in_place)
        )
    with write_errors(name), opened as encoder:
        writer = AudioWriter(name, target, encoder, rounder)
        interruption = None
        try:
            yield writer
        except BaseException as error:
            if not in_place:
                raise
            interruption = error
    if interruption is not None:
        raise interruption
    if reader:
        writer.warnings += changes(source, target, order.bitrate, chosen=subtype is not None)
        writer.warnings += not_carried(order.lost, target.container)
    if rounder.clipped:
        writer.warnings.append(
            f"{rounder.clipped:,} sample{'s' * (rounder.clipped > 1)} would have passed full scale "
            f"and clipped. {clipping_advice.format(excess=rounder.headroom_needed)}"
        )


def _bitrate(target: AudioFormat, reader: AudioReader | None, asked: int | None) -> Bitrate | None:
    """None for lossless audio, and where libsndfile has nothing to follow and sets a quality."""
    if asked is not None:
        check_bitrate(asked, target)
    if not target.lossy:
        return None
    found = reader.bitrate() if reader and reader.format.lossy else None
    if not (found or asked or _needs_ffmpeg(target)):
        return None
    return choose_bitrate(target, reader.format if reader else target, found, asked)


@contextmanager
def _destination(path: PathLike, in_place: bool) -> Iterator[BinaryIO]:
    if os.fspath(path) == STANDARD_STREAM:
        yield sys.stdout.buffer
    else:
        with open_in_place(path) if in_place else atomic_file(path) as file:
            yield file


@contextmanager
def _encoder(path: PathLike, order: _Order, in_place: bool) -> Iterator[_Encoder]:
    """Yield an encoder and finish it."""
    target = order.target
    with _destination(path, in_place) as file:
        seekable = os.fspath(path) != STANDARD_STREAM and file.seekable()
        if target.container == "WAV" or (target.container in CHUNKED and seekable):
            encoder = _chunk_encoder(file, target, order.chunks, order.reader, seekable=seekable)
            yield encoder
            encoder.finish()
        elif seekable:
            with _through_libsndfile(file, order) as opened:
                yield opened
        else:
            raise UsageError(f"Only WAV can be written to a pipe, and {path} asks for {target}.")


def _chunk_encoder(
    file: BinaryIO,
    target: AudioFormat,
    chunks: list[Chunk],
    reader: AudioReader | None,
    *,
    seekable: bool = True,
) -> ChunkEncoder:
    frames = reader.frames if reader and reader.counted else None
    return ChunkEncoder(file, target, chunks, seekable=seekable, frames=frames)


@contextmanager
def _through_libsndfile(file: BinaryIO, order: _Order) -> Iterator[_Encoder]:
    from rtfilter.io.audio import compression
    from rtfilter.io.audio.sndfile import SndfileEncoder

    target, chunks, reader = order.target, order.chunks, order.reader
    sample = partial(reader.sample, _SAMPLE_SECONDS) if reader and reader.path else None
    settings = compression.settings(target, order.bitrate, sample)
    may_lack_header = target.container == "MP3" and order.constant
    with ExitStack() as stack:
        encoded = stack.enter_context(_file_beside(file)) if chunks or may_lack_header else file
        encoder = stack.enter_context(closing(SndfileEncoder(encoded, target, settings)))
        yield encoder
        encoder.finish()
        if may_lack_header:
            chunks = [*chunks, Chunk("Info", mp3.missing_header(encoded, encoder.frames))]
        if encoded is not file:
            encoded.seek(0)
            _SPLICERS[target.container](encoded, file, chunks)


def _file_beside(file: BinaryIO) -> BinaryIO:
    """A nameless file on the same disk, as the system's temporary folder may be memory."""
    return tempfile.TemporaryFile(dir=Path(file.name).parent if Path(file.name).is_file() else None)


def _plain(target: AudioFormat) -> AudioFormat:
    """The WAV that ffmpeg is given."""
    return AudioFormat(
        rate=target.rate,
        channels=target.channels,
        subtype="FLOAT" if target.lossy else target.subtype,
        channel_mask=target.channel_mask
        if is_marked(target.channel_mask, target.channels)
        else None,
    )


@contextmanager
def _through_ffmpeg(path: PathLike, order: _Order, remux: Remux | None) -> Iterator[_Encoder]:
    target, reader = order.target, order.reader
    splice = _SPLICERS.get(target.container)
    track = reader.track if reader and reader.format.container not in _OWN_TAGS else None
    if splice:
        track = None
    elif track:
        order.lost.clear()  # ffmpeg copies from the file itself, and the result is compared with it
    with ExitStack() as stack:
        gathered = remux or Remux(stack.enter_context(scratch_folder()))
        audio = gathered.next_path()
        with write_errors(f"temporary audio in {audio.parent.parent}"), audio.open("wb") as file:
            encoder = _chunk_encoder(file, _plain(target), [], reader)
            yield encoder
            encoder.finish()
        with open_audio(audio) if encoder.frames else nullcontext() as written:
            opening = written.excerpt(0, _OPENING_FRAMES) if written else np.zeros((0, 1))
        peaks = np.abs(opening).max(axis=1)
        gathered.audio.append(NewAudio(audio, target, order.bitrate, track, encoder.frames, peaks))
        gathered.tags = Tags() if splice or track else conversion.tags_of(order.chunks)
        if remux is None:
            order.lost += gathered.write(
                path, partial(splice, chunks=order.chunks) if splice else None
            )


def copy_audio(path: PathLike, original: Path) -> None:
    with atomic_file(path) as file, original.open("rb") as source:
        shutil.copyfileobj(source, file)
