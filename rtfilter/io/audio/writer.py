"""Writing audio in blocks, in the format that the output's name calls for."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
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
from rtfilter.io.audio import compression, conversion, flac, mp3, ogg
from rtfilter.io.audio.bitrate import Bitrate, Mode
from rtfilter.io.audio.decoding import TrackReader
from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.ffmpeg.encoders import plain_wav
from rtfilter.io.audio.ffmpeg.growing import growing
from rtfilter.io.audio.ffmpeg.muxing import NewAudio, Remux
from rtfilter.io.audio.formats import BY_FFMPEG, CHUNKED, AudioFormat, output_format
from rtfilter.io.audio.metadata import Chunk, Tags
from rtfilter.io.audio.pcm import block_frames
from rtfilter.io.audio.recording import AudioReader
from rtfilter.io.audio.rounding import Rounder, needs_dither
from rtfilter.io.audio.speakers import LFE
from rtfilter.io.audio.uncompressed import ChunkEncoder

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


class _Encoder(Protocol):
    def write(self, samples: NDArray[np.number]) -> None: ...

    def flush(self) -> None: ...


class AudioWriter:
    encoder: _Encoder

    def __init__(
        self, path: PathLike, target: AudioFormat, reader: AudioReader | None, rounder: Rounder
    ) -> None:
        self.path, self.format, self.reader, self._rounder = path, target, reader, rounder
        self.name = STANDARD_OUTPUT if os.fspath(path) == STANDARD_STREAM else os.fspath(path)
        self.frames = self.clipped = 0
        self.expected = reader.frames if reader and reader.counted else None
        self.opening = np.zeros(0)
        """The magnitudes of the first frames."""
        self.chunks, self.lost = list[Chunk](), list[str]()
        """The metadata to write, and the names of what is left behind."""
        self.warnings: list[str] = []
        """Complete once the file is closed."""

    def write(self, block: NDArray[np.floating]) -> None:
        block = block.reshape(len(block), self.format.channels)
        if self.format.order:
            block = block.take(self.format.order, axis=1)
        if self.frames < _OPENING_FRAMES:
            self.opening = np.append(self.opening, np.abs(block[:_OPENING_FRAMES]).max(axis=1))
        step = block_frames(self.format.channels)
        with write_errors(self.name):
            for start in range(0, len(block), step):
                self.encoder.write(self._rounder(block[start : start + step]))
        self.frames, self.clipped = self.frames + len(block), self._rounder.clipped

    def flush(self) -> None:
        """Hand all that is written to the system, under a header that says how much it is."""
        with write_errors(self.name):
            self.encoder.flush()


def _needs_ffmpeg(target: AudioFormat) -> bool:
    """In Ogg, libsndfile writes neither FLAC nor Opus without speakers."""
    unusual_ogg = target.container == "OGG" and (not target.lossy or bool(target.variant))
    return unusual_ogg or target.container in BY_FFMPEG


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
    dither = needs_dither(source, target) if dither is None else dither
    rounder = Rounder(target, dither=dither, headroom=headroom)
    writer, setting = AudioWriter(path, target, reader, rounder), _bitrate(target, reader, bitrate)
    if reader:
        seconds = (reader.frames or 0) / source.rate
        writer.chunks, writer.lost = conversion.carry(reader.metadata, source, target, seconds)
    constant_opus = target.subtype == "OPUS" and setting and setting.mode is Mode.CONSTANT
    opened: AbstractContextManager[_Encoder]
    if not (_needs_ffmpeg(target) or constant_opus):
        opened = _directly(writer, setting, in_place)
    elif in_place:
        opened = growing(Path(path), target, setting)
    else:
        opened = _through_ffmpeg(writer, setting, remux)
    interruption = None
    with write_errors(writer.name), opened as writer.encoder:
        try:
            yield writer
        except BaseException as error:
            if not in_place:
                raise
            interruption = error
    if interruption is not None:
        raise interruption
    if reader:
        writer.warnings += _changes(source, target, setting, chosen=subtype is not None)
        writer.warnings += not_carried(writer.lost, target.container)
    if rounder.clipped:
        writer.warnings.append(
            f"{rounder.clipped:,} sample{'s' * (rounder.clipped > 1)} would have passed full scale "
            f"and clipped. {clipping_advice.format(excess=rounder.headroom_needed)}"
        )


def _bitrate(target: AudioFormat, reader: AudioReader | None, asked: int | None) -> Bitrate | None:
    """None for lossless audio, and where libsndfile has nothing to follow and sets a quality."""
    if asked is not None:
        compression.check_bitrate(asked, target)
    if not target.lossy:
        return None
    found = reader.bitrate() if reader and reader.format.lossy else None
    if not (found or asked or _needs_ffmpeg(target)):
        return None
    source = reader.format if reader else target
    return compression.choose_bitrate(target, source, found, asked, program.available())


@contextmanager
def _directly(writer: AudioWriter, bitrate: Bitrate | None, in_place: bool) -> Iterator[_Encoder]:
    target, streamed = writer.format, os.fspath(writer.path) == STANDARD_STREAM
    opener = open_in_place if in_place else atomic_file
    with nullcontext(sys.stdout.buffer) if streamed else opener(writer.path) as file:
        seekable = not streamed and file.seekable()
        if not seekable and target.container != "WAV":
            raise UsageError(f"Only WAV can go to a pipe, and {writer.name} asks for {target}.")
        if target.container in CHUNKED:
            yield (encoder := ChunkEncoder(file, target, writer.chunks, writer.expected, seekable))
            encoder.finish()
        else:
            yield from _through_libsndfile(writer, bitrate, file)


def _through_libsndfile(
    writer: AudioWriter, bitrate: Bitrate | None, file: BinaryIO
) -> Iterator[_Encoder]:
    from rtfilter.io.audio.sndfile import SndfileEncoder

    target, chunks, reader = writer.format, writer.chunks, writer.reader
    sample = partial(reader.sample, _SAMPLE_SECONDS) if reader and reader.path else None
    settings = compression.settings(target, bitrate, sample)
    may_lack_header = target.container == "MP3" and bitrate and bitrate.mode is Mode.CONSTANT
    # On the same disk, as the system's temporary folder may be memory.
    folder = Path(file.name).parent if Path(file.name).is_file() else None
    first = tempfile.TemporaryFile(dir=folder) if chunks or may_lack_header else nullcontext(file)  # noqa: SIM115
    with first as encoded, closing(SndfileEncoder(encoded, target, settings)) as encoder:
        yield encoder
        encoder.finish()
        if may_lack_header:
            chunks = [*chunks, Chunk("Info", mp3.missing_header(encoded, writer.frames))]
        if chunks:
            encoded.seek(0)
            _SPLICERS[target.container](encoded, file, chunks)


@contextmanager
def _through_ffmpeg(
    writer: AudioWriter, bitrate: Bitrate | None, remux: Remux | None
) -> Iterator[_Encoder]:
    target, reader, splice = writer.format, writer.reader, _SPLICERS.get(writer.format.container)
    track = None
    if isinstance(reader, TrackReader) and not splice and reader.format.container not in _OWN_TAGS:
        track, writer.lost = reader.track, []  # ffmpeg copies from the file, and we compare after
    with ExitStack() as stack:
        gathered = remux or Remux(stack.enter_context(scratch_folder()))
        wav = gathered.scratch / f"audio{len(gathered.audio)}.wav"
        with write_errors(f"temporary audio in {wav.parent.parent}"), wav.open("wb") as file:
            yield (encoder := ChunkEncoder(file, plain_wav(target), [], writer.expected))
            encoder.finish()
        gathered.audio.append(NewAudio(wav, target, bitrate, track, writer.frames, writer.opening))
        gathered.tags = Tags() if splice or track else conversion.tags_of(writer.chunks)
        if remux is None:
            finish = partial(splice, chunks=writer.chunks) if splice else None
            writer.lost += gathered.write(writer.path, finish)


def _changes(
    source: AudioFormat, target: AudioFormat, bitrate: Bitrate | None, *, chosen: bool
) -> Iterator[str]:
    """How the output differs from its input. `chosen` is whether the user named the subtype."""
    stored, written = (source.subtype, source.bits), (target.subtype, target.bits)
    if target.lossy:
        setting = f" ({bitrate})" if bitrate else ""
        yield (
            f"{'Re-encoded' if source.lossy else 'Encoded'} as {target}{setting}, which is lossy. "
            "Write a .wav or .flac to lose nothing."
        )
    elif not chosen and target.depth < source.depth:
        yield f"{source.subtype} samples were rounded to {target.subtype} for {target.container}."
    elif not chosen and source.container == target.container and source.lossy:
        yield f"{source.subtype} is written as lossless {target.subtype}, which takes more room."
    elif not chosen and source.container == target.container and stored != written:
        was = f"{source.bits}-bit" if source.bits else source.subtype
        yield f"{was} samples are written as {target.subtype}, which holds them exactly."
    mask = target.channel_mask or 0
    if mask & LFE and target.marked and not source.marked:
        number = (mask & 2 * LFE - 1).bit_count()
        yield f"It names no speakers, so channel {number} was taken for LFE, and keeps only bass."
    if target.rate != source.rate:
        yield f"{target.container} holds only whole rates: {source.rate} Hz became {target.rate}."


def not_carried(lost: list[str], container: str) -> list[str]:
    names = list(dict.fromkeys(lost))
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return [f"Not carried into {container}: {', '.join(names[:20])}{more}."] if names else []


def copy_audio(path: PathLike, original: Path) -> None:
    with atomic_file(path) as file, original.open("rb") as source:
        shutil.copyfileobj(source, file)
