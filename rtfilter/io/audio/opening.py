"""Telling from its bytes what a file is, and choosing who reads it."""

import os
import shutil
import struct
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from rtfilter.errors import Error
from rtfilter.io.atomic import scratch_folder, write_errors
from rtfilter.io.audio import (
    aiff,
    caf,
    decoding,
    flac,
    flac_frames,
    id3,
    mp3,
    ogg,
    uncompressed,
    w64,
    wav,
)
from rtfilter.io.audio.chunks import LEAST_UNSTATED_BYTES, UNFINISHED, Layout
from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.formats import MP3
from rtfilter.io.audio.metadata import ID3, Chunk, Metadata, ReadAt, reader_of
from rtfilter.io.audio.recording import Recording
from rtfilter.io.audio.speakers import VORBIS_ORDERS

_CUT_SHORT = "The file is cut short. Used what is there."
_CHUNKED = {
    "WAV": (wav.is_wav, wav.read_layout),
    "W64": (w64.is_w64, w64.read_layout),
    "AIFF": (aiff.is_aiff, aiff.read_layout),
    "CAF": (caf.is_caf, caf.read_layout),
}


def open_file(path: Path, cleanup: ExitStack, track: int | None = None) -> Recording:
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
        for container, (recognises, read_layout) in _CHUNKED.items():
            if recognises(magic):
                layout = read_layout(read_at, start, size)
                return _open_chunked(path, layout, container, prefix, cleanup)
        if magic.startswith(b".snd") and _au_is_understated(magic, size - start):
            recording = _open_compressed(_mended(path, start + 8, b"\xff" * 4, cleanup))
            recording.warnings.append(UNFINISHED)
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
    path: Path,
    container: str | None = None,
    *,
    what: str = "",
    ask_libsndfile: bool = True,
    track: int | None = None,
) -> Recording:
    from rtfilter.io.audio import sndfile  # soundfile takes a while to load, and WAV has no need

    if ask_libsndfile:
        try:
            return sndfile.open_recording(path)
        except sndfile.Unreadable:
            pass
    if program.available():
        return decoding.open_recording(path, container, track)
    raise Error(
        f"It is {what or 'not audio, or is in a format'} that libsndfile cannot read. rtfilter "
        "would use ffmpeg, which reads M4A, video and most else, if ffmpeg were on the PATH."
    )


def _mended(path: Path, offset: int, content: bytes, cleanup: ExitStack) -> Path:
    """A copy with another length in its header, since decoders stop where that says."""
    copy = cleanup.enter_context(scratch_folder()) / "mended"
    with write_errors("a temporary file"), shutil.copyfile(path, copy).open("r+b") as file:
        file.seek(offset)
        file.write(content)
    return copy


def _au_is_understated(header: bytes, file_size: int) -> bool:
    offset, size = struct.unpack(">II", header[4:].ljust(8, b"\xff"))
    return size != 0xFFFFFFFF and file_size - offset - size >= LEAST_UNSTATED_BYTES


def _open_chunked(
    path: Path, layout: Layout, container: str, prefix: Metadata, cleanup: ExitStack
) -> Recording:
    name = "ID3 " if container == "AIFF" else ID3
    layout.metadata.chunks += [Chunk(name, tag.content, leading=False) for tag in prefix.chunks]
    if layout.format is not None:
        return uncompressed.from_file(path, layout, layout.format)
    if layout.mended_size:
        path = _mended(path, *layout.mended_size, cleanup)
    what = f"a compressed {container}"
    recording = _open_compressed(path, container, what=what)
    stored = recording.format
    # libsndfile leaves ALAC's channels in the codec's order, and may guess the length of MP3.
    surround = stored.subtype.startswith("ALAC") and stored.channels > 2
    if surround or (stored.subtype == MP3 and program.available()):
        recording = _open_compressed(path, container, what=what, ask_libsndfile=False)
    if container == "CAF":  # whose own layout is that of the codec's order
        layout.metadata.chunks = [c for c in layout.metadata.chunks if c.name != "chan"]
    recording.metadata = layout.metadata
    recording.warnings += layout.warnings
    return recording


def _open_flac(
    path: Path, read_at: ReadAt, start: int, size: int, prefix: Metadata, cleanup: ExitStack
) -> Recording:
    blocks = flac.read_blocks(read_at, start)
    understated = flac_frames.count_uniform(read_at, blocks, size) > blocks.frames > 0
    if understated:
        unknown = bytes([blocks.description[13] & 0xF0, 0, 0, 0, 0])
        path = _mended(path, start + flac.LENGTH_OFFSET, unknown, cleanup)
    try:
        recording = _open_compressed(path, "FLAC", what=f"a {blocks.bits}-bit FLAC")
    except Error:
        if blocks.bits <= 24:
            raise
        raise Error(
            f"It is a {blocks.bits}-bit FLAC, which takes ffmpeg 6 or later on the PATH. "
            "Install that, or make a WAV of it with flac -d."
        ) from None
    recording.warnings += [UNFINISHED] * understated
    recording.metadata = Metadata(prefix.chunks + blocks.metadata.chunks)
    mp3.keep_appended_tags(recording.metadata, read_at, size)
    recording.format = replace(
        recording.format,
        bits=blocks.bits if blocks.bits % 8 else None,
        channel_mask=flac.channel_mask(blocks.metadata, recording.format.channels),
    )
    return recording


def _open_ogg(path: Path, file: BinaryIO, start: int, track: int | None) -> Recording:
    survey = ogg.survey(file, start)
    # libsndfile would stop without a word at the end of a chain's first recording.
    single = survey.streams <= 1
    # Nor does it keep the pauses of a call in which nothing was sent.
    direct = single and not (survey.has_gaps and program.available())
    what = "an Ogg file" if single else "an Ogg file of several streams"
    direct = direct and not survey.is_flac
    recording = _open_compressed(path, "OGG", what=what, ask_libsndfile=direct, track=track)
    stored = recording.format
    if recording.track is None:
        recording.bitrate = lambda: survey.bitrate
    if survey.is_flac:
        mask = flac.channel_mask(survey.metadata, stored.channels)
        recording.format = replace(stored, channel_mask=mask)
    elif survey.mapping_family > 1:
        recording.format = replace(stored, variant=str(survey.mapping_family))
    elif recording.track is None and (found := VORBIS_ORDERS.get(stored.channels)):
        recording.format = replace(stored, channel_mask=found.mask, order=found.order)
    if survey.metadata.chunks:
        recording.metadata.chunks = survey.metadata.chunks
    if survey.has_gaps and recording.track is None:
        recording.warnings.append("Its timestamps have gaps. Install ffmpeg to keep their length.")
    if survey.damaged:
        recording.warnings.append("Parts of the file are damaged, and were left out.")
    elif not survey.finished:
        recording.warnings.append(_CUT_SHORT)
    return recording


def _open_mp3(
    path: Path, stream: mp3.Stream, starts_cleanly: bool, tags: Metadata, cleanup: ExitStack
) -> Recording:
    from rtfilter.io.audio import sndfile

    if not stream.uniform:
        what = "an MP3 whose rate or channels change part-way, something"
        recording = _open_compressed(path, "MP3", what=what, ask_libsndfile=False)
    elif stream.sound and starts_cleanly:
        recording = _open_compressed(path, "MP3", what="an MP3")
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
        recording.warnings.append(_CUT_SHORT)
    return recording
