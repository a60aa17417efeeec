"""Telling from its bytes what a file is, and choosing who reads it."""

import os
import shutil
import struct
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from rtfilter.errors import Error
from rtfilter.io.atomic import scratch_folder, write_errors
from rtfilter.io.audio import apple, decoding, flac, flac_frames, id3, mp3, ogg, uncompressed, wav
from rtfilter.io.audio.chunks import LEAST_UNSTATED_BYTES, UNFINISHED, Layout
from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.formats import MP3
from rtfilter.io.audio.metadata import ID3, Chunk, Metadata, ReadAt, overwrite, reader_of
from rtfilter.io.audio.recording import AudioReader
from rtfilter.io.audio.speakers import VORBIS_ORDERS

_CUT_SHORT = "The file is cut short. Used what is there."
_CHUNKED = {
    wav.MAGIC: wav.read_layout,
    apple.AIFF_MAGIC: apple.read_aiff,
    apple.CAF_MAGIC: apple.read_caf,
}


def open_file(path: Path, cleanup: ExitStack, track: int | None = None) -> AudioReader:
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size == 0:
            raise Error("It is empty.")
        read_at = reader_of(file)
        # Taggers put ID3 in front of anything.
        prefix, start = Metadata(), 0
        while tag_size := id3.tag_size(read_at(start, 10)):
            prefix.load(ID3, read_at, start, tag_size)
            start += tag_size
        magic = read_at(start, 12)
        for pattern, read_layout in _CHUNKED.items():
            if pattern.match(magic):
                return _open_chunked(path, read_layout(read_at, start, size), prefix, cleanup)
        if magic.startswith(b".snd") and _au_is_understated(magic, size - start):
            recording = _open_compressed(_mended(path, start + 8, b"\xff" * 4, cleanup))
            recording.faults.append(UNFINISHED)
            return recording
        if magic.startswith(b"fLaC"):
            return _open_flac(path, read_at, start, size, prefix, cleanup)
        if magic.startswith(b"OggS"):
            return _open_ogg(path, file, start, track)
        end = mp3.keep_appended_tags(prefix, read_at, size)
        likely = start > 0 or path.suffix.lower() == ".mp3"
        # MP4, Matroska and AVI can hold MPEG frames too.
        wrapped = magic[4:8] == b"ftyp" or magic[:4] in (b"\x1aE\xdf\xa3", b"RIFF")
        first = mp3.first_frame(read_at, start, end, search=likely and not wrapped)
        if first is not None:
            return _open_mp3(path, mp3.Stream(read_at, first, end), first == start, prefix, cleanup)
    return _open_compressed(path, ask_libsndfile=not magic.startswith(b"\xff"), track=track)


def _open_compressed(
    path: Path, container: str = "", *, ask_libsndfile: bool = True, track: int | None = None
) -> AudioReader:
    from rtfilter.io.audio import sndfile  # soundfile takes a while to load, and WAV has no need

    if ask_libsndfile:
        with suppress(sndfile.Unreadable):
            return sndfile.open_recording(path)
    if program.available():
        return decoding.open_recording(path, container, track)
    what = f"a kind of {container}" if container else "not audio, or is in a format"
    raise Error(
        f"It is {what} that libsndfile cannot read. rtfilter would use ffmpeg, which reads M4A, "
        "video and most else, if ffmpeg were on the PATH."
    )


def _mended(path: Path, offset: int, content: bytes, cleanup: ExitStack) -> Path:
    """A copy with another length in its header, since decoders stop where that says."""
    copy = cleanup.enter_context(scratch_folder()) / "mended"
    with write_errors("a temporary file"), shutil.copyfile(path, copy).open("r+b") as file:
        overwrite(file, offset, content)
    return copy


def _au_is_understated(header: bytes, file_size: int) -> bool:
    offset, size = struct.unpack(">II", header[4:].ljust(8, b"\xff"))
    return size != 0xFFFFFFFF and file_size - offset - size >= LEAST_UNSTATED_BYTES


def _open_chunked(path: Path, layout: Layout, prefix: Metadata, cleanup: ExitStack) -> AudioReader:
    name = "ID3 " if layout.container == "AIFF" else ID3
    layout.metadata.chunks += [Chunk(name, tag.content, leading=False) for tag in prefix.chunks]
    if layout.format:
        recording = uncompressed.open_samples(path, layout, layout.format)
    else:
        path = _mended(path, *layout.mended_size, cleanup) if layout.mended_size else path
        recording = _open_compressed(path, layout.container)
        # libsndfile leaves ALAC's channels in the codec's order, and may guess the length of MP3.
        surround = recording.format.subtype.startswith("ALAC") and recording.channels > 2
        if surround or (recording.format.subtype == MP3 and program.available()):
            recording = _open_compressed(path, layout.container, ask_libsndfile=False)
    recording.metadata = layout.metadata
    recording.faults += layout.warnings
    return recording


def _open_flac(
    path: Path, read_at: ReadAt, start: int, size: int, prefix: Metadata, cleanup: ExitStack
) -> AudioReader:
    blocks = flac.read_blocks(read_at, start)
    understated = flac_frames.count_uniform(read_at, blocks, size) > blocks.frames > 0
    if understated:
        unknown = bytes([blocks.description[13] & 0xF0, 0, 0, 0, 0])
        path = _mended(path, start + flac.LENGTH_OFFSET, unknown, cleanup)
    try:
        recording = _open_compressed(path, "FLAC")
    except Error:
        if blocks.bits <= 24:
            raise
        raise Error(
            f"It is a {blocks.bits}-bit FLAC, which takes ffmpeg 6 or later on the PATH. "
            "Install that, or make a WAV of it with flac -d."
        ) from None
    recording.faults += [UNFINISHED] * understated
    recording.metadata = Metadata(prefix.chunks + blocks.metadata.chunks)
    mp3.keep_appended_tags(recording.metadata, read_at, size)
    recording.format = replace(
        recording.format,
        bits=blocks.bits if blocks.bits % 8 else None,
        channel_mask=flac.channel_mask(blocks.metadata, recording.format.channels),
    )
    return recording


def _open_ogg(path: Path, file: BinaryIO, start: int, track: int | None) -> AudioReader:
    survey = ogg.survey(file, start)
    # libsndfile would stop without a word at the end of a chain's first recording.
    # Nor does it keep the pauses of a call in which nothing was sent.
    direct = not (survey.streams > 1 or survey.is_flac or (survey.has_gaps and program.available()))
    recording = _open_compressed(path, "OGG", ask_libsndfile=direct, track=track)
    stored, direct = recording.format, not isinstance(recording, decoding.TrackReader)
    if direct:
        recording.bitrate = lambda: survey.bitrate
    if survey.is_flac:
        mask = flac.channel_mask(survey.metadata, stored.channels)
        recording.format = replace(stored, channel_mask=mask)
    elif survey.mapping_family > 1:
        recording.format = replace(stored, variant=str(survey.mapping_family))
    elif direct and (found := VORBIS_ORDERS.get(stored.channels)):
        recording.format = replace(stored, channel_mask=found.mask, order=found.order)
    if survey.metadata.chunks:
        recording.metadata.chunks = survey.metadata.chunks
    if survey.has_gaps and direct:
        recording.faults.append("Its timestamps have gaps. Install ffmpeg to keep their length.")
    if survey.damaged:
        recording.faults.append("Parts of the file are damaged, and were left out.")
    elif not survey.finished:
        recording.faults.append(_CUT_SHORT)
    return recording


def _open_mp3(
    path: Path, stream: mp3.Stream, starts_cleanly: bool, tags: Metadata, cleanup: ExitStack
) -> AudioReader:
    from rtfilter.io.audio import sndfile

    if not stream.uniform or (stream.sound and starts_cleanly):
        recording = _open_compressed(path, "MP3", ask_libsndfile=stream.uniform)
    else:
        mended = cleanup.enter_context(scratch_folder()) / "mended.mp3"
        with write_errors("a temporary file"), mended.open("wb") as file:
            skip = stream.write_mended(file)
        recording = sndfile.open_recording(mended, skip=skip)
        recording.frames = stream.samples
    if stream.layer == 2:
        recording.format = replace(recording.format, container="MP2")
    recording.metadata = tags
    bitrate = stream.bitrate
    recording.bitrate = lambda: bitrate
    if stream.cut_short:
        recording.faults.append(_CUT_SHORT)
    return recording
