"""Writing processed audio into a container, with all that it can hold of the original."""

import errno
import os
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.atomic import PathLike, atomic_file
from rtfilter.io.audio import quicktime
from rtfilter.io.audio.bitrate import Bitrate
from rtfilter.io.audio.ffmpeg import comparison, program, tagging
from rtfilter.io.audio.ffmpeg.encoders import Encoder, encoders_for
from rtfilter.io.audio.ffmpeg.placing import MATROSKA, QUICKTIME, Placing, placing
from rtfilter.io.audio.ffmpeg.probe import Probe, Stream, first_packet
from rtfilter.io.audio.ffmpeg.track import Track
from rtfilter.io.audio.formats import CONTAINERS, AudioFormat, holds_several_tracks
from rtfilter.io.audio.metadata import Picture, Tags

_SOUND_ONLY = (".m4a", ".m4b", ".mka", ".aac", ".ac3", ".mp2", ".wv")
_TEXT_SUBTITLES = {"matroska": "srt", "webm": "webvtt"} | dict.fromkeys(QUICKTIME, "mov_text")
_PCM_IN_MP4_SINCE = 60, 16  # libavformat of ffmpeg 6.1
_AUDIBLE_PEAK = 10 ** (-60 / 20)  # of full scale: about the noise of a quiet room


@dataclass(frozen=True)
class NewAudio:
    """A WAV to be encoded, in the place of the track that it was made `of`, if any."""

    path: Path
    target: AudioFormat
    bitrate: Bitrate | None
    of: Track | None
    frames: int
    opening: NDArray[np.float64]
    """The magnitudes of its first frames."""


@dataclass(frozen=True)
class _Entry:
    """One stream of the output, and the ways to write it. The first is the one in use."""

    stream: Stream | None
    ways: list[Encoder]
    audio: NewAudio | None = None
    image: tuple[Path, str] | None = None
    """A picture's file and media type."""


class _Muxer:
    def __init__(self, audio: list[NewAudio], extension: str, tags: Tags, scratch: Path) -> None:
        self.audio, self.extension, self.tags, self.scratch = audio, extension, tags, scratch
        self.container, self.track, self.complaint = audio[0].target.container, audio[0].of, ""
        self.original = self.track.file if self.track else None
        self._new = [
            _Entry(
                new.of.stream if new.of else None,
                encoders_for(new.target, new.bitrate, new.of),
                new,
            )
            for new in audio
        ]
        self.name = self._choose()
        self.restores = self.name in QUICKTIME and self.original and self.original.demuxer == "mov"
        """Whether the original's metadata boxes are put back afterwards."""

    def _choose(self) -> str:
        name = "3gp" if self.extension == ".3gp" else CONTAINERS[self.container].muxer or "ogg"
        if name == "ipod" and any(entry.ways[0].name == "flac" for entry in self._new):
            return "mp4"
        if name == "mp4" and self.track and self.track.format.container == "MP4":
            # Cameras put QuickTime's PCM in an MP4, which only that muxer will write.
            pcm = any(s.codec.startswith("pcm_") for s in self.track.file.of_kind("audio"))
            return "mov" if pcm and self.track.file.libavformat < _PCM_IN_MP4_SINCE else name
        return name

    def entries(self) -> Iterator[_Entry]:
        if self.original is None:
            yield from self._new
            if self.name in ("matroska", "mp4", "ipod"):
                yield from (self._image(p, str(n)) for n, p in enumerate(self.tags.pictures))
            return
        new = {entry.stream.index: entry for entry in self._new if entry.stream}
        # Whoever names an audio file for a video wants the sound taken out of it.
        extracting = self.extension in _SOUND_ONLY and bool(self.original.of_kind("video"))
        extracting = extracting and self.original.path.suffix.lower() != self.extension
        for stream in self.original.streams:
            if stream.index in new:
                yield new[stream.index]
            elif stream.codec == "tmcd" and self.name == "mov":
                yield _Entry(stream, [Encoder("copy")])
            elif self.original.is_derived(stream) or not holds_several_tracks(self.container):
                continue
            elif stream.kind == "picture" and self.name == "matroska":
                picture = Picture(0, stream.media_type, "", first_packet(self.original, stream))
                yield self._image(picture, str(stream.index), stream)
            elif stream.kind == "picture" or not extracting:
                yield _Entry(stream, self._ways_to_copy(stream))

    def _ways_to_copy(self, stream: Stream) -> list[Encoder]:
        if stream.kind == "subtitle" and self.name in _TEXT_SUBTITLES:
            return [Encoder("copy"), Encoder(_TEXT_SUBTITLES[self.name])]
        if stream.codec in ("h264", "hevc") and self.name in ("mpeg", "avi"):
            # These two need start codes between the packets, and do not add them.
            return [Encoder("copy", (("-bsf", f"{stream.codec}_mp4toannexb"),)), Encoder("copy")]
        return [Encoder("copy")]

    def _image(self, picture: Picture, name: str, stream: Stream | None = None) -> _Entry:
        """Matroska keeps a cover as an attachment. Copied as a stream, it would become a video."""
        (path := self.scratch / f"picture{name}").write_bytes(picture.image)
        return _Entry(stream, [Encoder("copy")], image=(path, picture.media_type))

    def write(self, entries: list[_Entry], path: Path, *, trial: bool = False) -> Probe | None:
        """None if ffmpeg fails, or writes a stream in a way that cannot be read back."""
        _, run = program.output_of(self._command(entries, path, trial), brief=trial)
        if "No space left" in run.log:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        # Old versions exit with 0 after some failures to write.
        if run.failed or "Error writing trailer" in run.log:
            self.complaint = run.complaint(0)
            return None
        if self.restores and self.original and not trial:
            quicktime.restore_metadata(self.original.path, path)
        self.complaint = "what it wrote cannot be read back"
        try:
            written = Probe(path)
        except Error:
            return None
        pairs = comparison.counterparts([e.stream for e in entries if e.stream], written)
        for entry in entries:
            if entry.stream is not None and entry.stream.codec != "tmcd":
                found = pairs.get(entry.stream.index)
                copied = entry.ways[0].name == "copy"
                if found is None or (copied and found.codec != entry.stream.codec):
                    return None
        return written if written.of_kind("audio") else None

    def fitting(self, entries: list[_Entry]) -> list[_Entry]:
        """Those that the container takes, each in the first way that works."""
        taken: list[_Entry] = []
        for entry in sorted(entries, key=lambda each: each.audio is None):
            for first in range(len(entry.ways)):
                attempt = replace(entry, ways=entry.ways[first:])
                if self.write(_ordered([*taken[:1], attempt]), self.scratch / "trial", trial=True):
                    taken.append(attempt)
                    break
            else:
                if entry.audio:
                    raise self.failure(entry.audio.target)
        return _ordered(taken)

    def failure(self, target: AudioFormat) -> Error:
        return Error(f"ffmpeg could not write {target}: {self.complaint}. Write a .wav instead.")

    def placing(self, entry: _Entry, entries: list[_Entry]) -> Placing:
        assert entry.audio is not None
        alone = sum(each.stream is not None and each.stream.plays for each in entries) < 2
        return placing(
            entry.audio.of, entry.ways[0], self.name, entry.audio.target.rate, alone=alone
        )

    def _command(self, entries: list[_Entry], path: Path, trial: bool) -> list[str]:
        inputs, outputs = [], []
        if self.track:
            # AVI and MPEG leave out timestamps that the other containers need.
            inputs += [*self.track.clock_options, "-fflags", "+genpts"]
            inputs += program.source(self.track.file.path)
        else:
            seconds = self.audio[0].frames / self.audio[0].target.rate
            inputs += tagging.as_input(self.tags, self.scratch, seconds)
        for place, entry in enumerate(entries):
            way = entry.ways[0]
            if entry.audio:
                outputs += ["-map", f"{inputs.count('-i')}:0"]
                many = entry.audio.target.channels > 2
                inputs += program.AS_MARKED if many and way.name.startswith("pcm_") else ()
                inputs += program.source(entry.audio.path)
                placed = self.placing(entry, entries)
                filters = placed.filters(way, entry.audio.target, entry.audio.frames)
                outputs += [f"-filter:{place}", filters]
            elif entry.image and self.name in MATROSKA:
                outputs += ["-attach", program.url(entry.image[0])]
                outputs += tagging.of_attached_picture(place, entry.image[1], entry.stream)
            elif entry.image:
                outputs += ["-map", f"{inputs.count('-i')}:0"]
                outputs += [f"-disposition:{place}", "attached_pic"]
                inputs += program.source(entry.image[0])
            elif entry.stream:
                outputs += ["-map", f"0:{entry.stream.index}"]
                outputs += [f"-copyinkf:{place}"] * (entry.stream.kind == "video")
            outputs += way.arguments(place)
            if self.original and entry.stream and not entry.image:
                encoded = entry.audio is not None
                outputs += tagging.of_stream(place, entry.stream, self.original, self.name, encoded)
        outputs += tagging.of_file(self.track)
        outputs += [*self._container_options(), "-strict", "experimental"]
        # One stream may begin long after another, and ffmpeg holds the rest back until it does.
        outputs += ["-max_muxing_queue_size", "1000000", "-copy_unknown"]
        if trial:
            outputs += ["-t", f"{max(self.track.start if self.track else 0, 0) + 2:f}"]
        clock = self.track.clock_output if self.track and not trial else []
        return program.ffmpeg(*inputs, *outputs, "-f", self.name, program.url(path), *clock)

    def _container_options(self) -> list[str]:
        original = self.original
        if self.name in QUICKTIME:
            flags = "+faststart" + "+use_metadata_tags" * tagging.is_free_form(original, self.name)
            options = [] if self.restores else ["-movflags", flags]
            if original and original.path.suffix.lower() == self.extension:
                brand = original.format.get("tags", {}).get("major_brand", "")[:4]
                # The other brands promise fragments or a maker's own boxes.
                options += ["-brand", brand] if brand in ("mp41", "mp42", "M4B ", "M4V ") else []
            return options
        if self.name in MATROSKA and original:
            return ["-default_mode", "passthrough"]
        if self.name == "adts":
            return ["-write_id3v2", str(int(bool(original.tags if original else self.tags.fields)))]
        if self.name == "mpegts":
            return ["-mpegts_m2ts_mode", str(int(self.extension != ".ts"))]
        return []


def _ordered(entries: list[_Entry]) -> list[_Entry]:
    """As in the original, but ffmpeg numbers what is attached after the rest."""
    return sorted(entries, key=lambda e: (e.image is not None, e.stream.index if e.stream else 0))


@dataclass
class Remux:
    """Gathers the processed tracks of a file, to be written together."""

    scratch: Path
    audio: list[NewAudio] = field(default_factory=list)
    tags: Tags = field(default_factory=Tags)
    """For audio that is not from a file that ffmpeg read."""

    def write(
        self, path: PathLike, splice: Callable[[BinaryIO, BinaryIO], None] | None = None
    ) -> list[str]:
        """Return the names of what the file lacks. `splice` copies it, putting in its metadata."""
        muxer = _Muxer(self.audio, Path(path).suffix.lower(), self.tags, self.scratch)
        with atomic_file(path) as file:
            # A video may be larger than the temporary folder, so it goes straight to its own disk.
            if Path(file.name).is_file() and splice is None:
                return _write(muxer, Path(file.name))
            lost = _write(muxer, self.scratch / "encoded")
            with (self.scratch / "encoded").open("rb") as encoded:
                (splice or shutil.copyfileobj)(encoded, file)
        return lost


def _write(muxer: _Muxer, path: Path) -> list[str]:
    entries = _ordered(list(muxer.entries()))
    written = muxer.write(entries, path)
    if written is None:
        entries = muxer.fitting(entries)
        written = muxer.write(entries, path)
    if written is None:
        raise muxer.failure(muxer.audio[0].target)
    sounds = [e for e in entries if e.audio or (e.stream and e.stream.kind == "audio")]
    lost: list[str] = []
    for entry, stream in zip(sounds, written.of_kind("audio"), strict=False):
        if entry.audio:
            _check_shape(stream, entry.audio.target)
            lost += _audio_losses(entry.audio, muxer.placing(entry, entries), stream)
    if muxer.original is None:
        return lost + list(comparison.tag_losses(muxer.tags, written))
    given = [entry.stream for entry in entries if entry.stream]
    return lost + list(comparison.losses(muxer.original, given, written))


def _audio_losses(audio: NewAudio, placed: Placing, written: Stream) -> Iterator[str]:
    target, track = audio.target, audio.of
    like = track if track and track.format.subtype == target.subtype else None
    # In the same codec the samples cut are the old encoder's delay, unless an MP4 hid that.
    replaces_delay = like is not None and like.file.demuxer != "mov"
    if not replaces_delay and audio.opening[: max(placed.cut, 0)].max(initial=0) > _AUDIBLE_PEAK:
        yield f"the first {1000 * placed.cut / target.rate:.0f} ms (the encoder's delay)"
    if like and like.format.container == target.container and written.codec != like.stream.codec:
        yield f"the codec of {like.stream.label} (now {written.codec}, with the same samples)"


def _check_shape(stream: Stream, target: AudioFormat) -> None:
    shape = float(stream.about.get("sample_rate", 0)), stream.about.get("channels")
    # Opus is always decoded at 48 kHz.
    if shape != (48_000 if target.subtype == "OPUS" else target.rate, target.channels):
        remedy = "Write a .wav instead."
        raise Error(
            f"{target} cannot hold {target.shape}, and rtfilter does not resample. {remedy}"
        )
