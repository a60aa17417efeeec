"""Reading one audio track."""

import re
from collections import Counter, deque
from collections.abc import Generator
from contextlib import closing
from fractions import Fraction
from io import BytesIO
from itertools import islice

from rtfilter.errors import Error
from rtfilter.io.audio import ogg, timeline
from rtfilter.io.audio.bitrate import Bitrate, Mode
from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.ffmpeg.probe import Probe, Stream, number, packet_sizes
from rtfilter.io.audio.formats import MP2, MP3, AudioFormat
from rtfilter.io.audio.pcm import Block, Blocks
from rtfilter.io.audio.pipe import Pipe

PCM_CODECS = {
    "PCM_16": "pcm_s16le",
    "PCM_24": "pcm_s24le",
    "PCM_32": "pcm_s32le",
    "FLOAT": "pcm_f32le",
    "DOUBLE": "pcm_f64le",
}

_LOSSLESS = re.compile("pcm_|s302m|alac|flac|wavpack|tta|ape|tak|mlp|truehd|.*less")
_SUBTYPE_OF_CODEC = {"mp3": MP3, "mp2": MP2}
# ffmpeg makes up the timestamps of these from the samples, or restarts them in a chain.
_UNTIMED = ("aac", "ac3", "eac3", "mp3", "flac", "wav", "aiff", "wv", "ape", "tta")
# These may restart their clock at any time, which ffmpeg mends unless told to copy the stamps.
_BROADCAST = ("mpegts", "mpeg", "ogg")
# Streams that can be joined or switched, so that the first format need not be the fullest.
_CHANGEABLE = ("aac", "ac3", "eac3", "mp3", *_BROADCAST)
_FILTER_INPUT = re.compile(rb"samplerate:(\d+) chlayout:([\w.()+]+)\s*$")
_CHANGES = "Its rate or channels change part-way."


class Track:
    """An audio stream in a file, and what has been learnt of it."""

    def __init__(self, file: Probe, stream: Stream, container: str) -> None:
        self.file, self.stream = file, stream
        self.warnings: list[str] = []
        self._splices: list[timeline.Splice] | None = None
        self._decoded_frames = 0
        self._first_stamp: int | None = None
        subtype = _subtype(stream)
        self._codec = PCM_CODECS.get(subtype, "pcm_f32le")
        self._conversion = ""
        if file.demuxer in _CHANGEABLE and stream.codec != "flac":
            self._conversion = self._to_fullest_format()
        sent = self._first_frame(self._conversion)
        self.format = AudioFormat(
            rate=sent.rate,
            channels=sent.channels,
            subtype=subtype,
            container=container,
            channel_mask=sent.channel_mask if sent.channels > 2 else None,
        )
        if self._conversion:
            self.warnings.append(f"{_CHANGES} All of it was given the fullest: {sent.shape}.")

    def _first_frame(self, conversion: str) -> AudioFormat:
        """It is surer of the rate and channels than the header is."""
        command = self._command("-af", conversion or "anull", "-frames:a", "1", "-f", "wav")
        head, run = program.output_of(command)
        layout = Pipe(BytesIO(head)).wav_layout()
        if not layout or not layout.format:
            raise Error(f"It is not audio, or it is damaged (ffmpeg: {run.complaint(0)}).")
        return layout.format

    def _to_fullest_format(self) -> str:
        """A filter that gives the highest rate and the most channels, if the stream has several."""
        command = self._command("-v", "verbose", "-nostats", "-f", "null")
        with program.running(command, log_only=True) as run:
            met = {found.groups() for line in run.output if (found := _FILTER_INPUT.search(line))}
        if len(met) < 2:
            return ""
        rate = max(int(rate) for rate, _ in met)
        filters = {
            f"aformat=sample_rates={rate}:channel_layouts={name.decode()}" for _, name in met
        }
        return max(sorted(filters), key=lambda each: self._first_frame(each).channels)

    def _command(self, *output: str, before: tuple[str, ...] = ()) -> list[str]:
        chosen = "-map", f"0:{self.stream.index}", "-map_metadata", "-1", "-c:a", self._codec
        return program.ffmpeg(
            *before, *program.AS_MARKED, *program.source(self.file.path), *chosen, *output, "-"
        )

    @property
    def clock_options(self) -> tuple[str, ...]:
        """Every command that is given these, and ends with `clock_output`, sees the same times."""
        return () if self.file.demuxer in _BROADCAST else ("-copyts",)

    @property
    def clock_output(self) -> list[str]:
        """ffmpeg starts a broadcast's clock with the first of the streams in use, so use all."""
        if self.file.demuxer not in _BROADCAST:
            return []
        timed = [s for s in self.file.streams if s.about.get("width") or s.about.get("channels")]
        maps = [word for stream in timed for word in ("-map", f"0:{stream.index}")]
        return [*maps, "-c", "copy", "-f", "null", "-"]

    @property
    def start(self) -> float:
        """The time of the first sample, in seconds. Any pass finds it."""
        if self._first_stamp is None:
            with closing(self._stamps()) as stamps:
                next(stamps, None)
        return (self._first_stamp or 0) / self.format.rate

    def _stamps(self, *, converting: bool = False) -> Generator[tuple[int, int], None, None]:
        """The timestamp and length of each decoded packet, both in frames."""
        converting = converting or bool(self._conversion)
        # Made to fail where the format changes, as ffmpeg has no other way of telling.
        strict = () if converting else ("-reinit_filter:a", "0")
        output = "-af", self._conversion or "anull", "-f", "framecrc"
        command = self._command(*output, before=(*self.clock_options, *strict))
        frame_size = int(self._codec[5:7]) // 8 * self.format.channels
        tick, count, frames = Fraction(1), 0, 0
        with program.running(command + self.clock_output) as run:
            for line in run.output:
                if line.startswith(b"#tb"):
                    tick = Fraction(line.split()[-1].decode()) * round(self.format.rate)
                elif not line.startswith(b"#"):
                    _, _, stamp, _, size, *_ = line.split(b",")
                    frame = int(stamp) * tick.numerator // tick.denominator
                    if self._first_stamp is None:
                        self._first_stamp = frame
                    yield frame, int(size) // frame_size
                    count, frames = count + 1, frames + int(size) // frame_size
        if not converting and "on the fly" in run.log:
            if self.stream.codec == "flac":
                raise Error(f"{_CHANGES} Convert it with ffmpeg first.")
            self.warnings.append(f"{_CHANGES} ffmpeg gave all of it the first.")
            yield from islice(self._stamps(converting=True), count, None)
        else:
            self._decoded_frames = frames

    def _find_splices(self) -> Generator[timeline.Splice, None, None]:
        """Found beside the first pass, so that playing need not wait."""
        if self._splices is not None:
            yield from self._splices
            return
        beside = [s for s in self.file.streams if s.plays]
        found = []
        with closing(self._stamps()) as stamps:
            for splice in timeline.find_splices(stamps, self.format.rate):
                # Overlaps are cut only to stay in sync, so not where no other stream plays.
                if self.file.demuxer in _UNTIMED or (splice.shift < 0 and len(beside) == 1):
                    splice = splice._replace(shift=0)
                found += [splice] * bool(splice.shift)
                yield splice
        self._splices = found
        self.warnings += timeline.describe(found, self.format.rate)

    @property
    def frames(self) -> int:
        """Known after a whole pass."""
        return self._decoded_frames + sum(splice.shift for splice in self._splices or ())

    def decode(self) -> Blocks:
        with closing(self._find_splices()) as splices, closing(self._samples()) as samples:
            yield from timeline.spliced(samples, splices)

    def _samples(self) -> Generator[Block, None, None]:
        frames = 0
        # Stamps that run backwards would be complained of, and they are not needed here.
        filters = f"{self._conversion or 'anull'},asetpts=N/SR/TB"
        with program.running(self._command("-af", filters, "-f", "wav")) as run:
            pipe = Pipe(run.output)
            if (layout := pipe.wav_layout()) and layout.format:
                for block in pipe.samples(layout.offset, layout.format):
                    frames += len(block)
                    yield block
        if run.failed:
            raise Error(f"ffmpeg could not decode it: {run.complaint()}.")
        complaints = (line for line in run.log.splitlines() if "non monotonically" not in line)
        run.log = "\n".join(line for line in complaints if line[:1].strip())
        if run.log:
            self.warnings.append(f"ffmpeg met damage and went on: {run.complaint()}.")
        self._decoded_frames = frames

    def bitrate(self) -> Bitrate | None:
        about = self.stream.about
        if self.stream.codec == "vorbis":
            with self.file.path.open("rb") as file:
                if nominal := ogg.vorbis_bitrate(file.read(1 << 16), self.stream.number):
                    return nominal
        sizes = Counter(packet_sizes(self.file.path, self.stream))
        usual = sizes.most_common(1)[0][0] if sizes else 0
        # A padding byte or word comes and goes, and a header or the last packet may differ.
        constant = sum(n for size, n in sizes.items() if abs(size - usual) > 2) <= 2
        mode = Mode.CONSTANT if constant else Mode.VARIABLE
        if constant and self.stream.codec != "aac" and (stated := number(about.get("bit_rate"))):
            return Bitrate(round(stated), mode)
        # A stated mean counts the gaps too. This pass counts frames, and spares `decode` its own.
        deque(self._find_splices(), maxlen=0)
        frames = self._decoded_frames
        bits = 8 * sum(size * count for size, count in sizes.items())
        if not frames:
            return None
        high_efficiency = str(about.get("profile")).startswith("HE-")
        return Bitrate(round(bits * self.format.rate / frames), mode, high_efficiency)


def _subtype(stream: Stream) -> str:
    if not (_LOSSLESS.match(stream.codec) or "HD MA" in str(stream.about.get("profile"))):
        return _SUBTYPE_OF_CODEC.get(stream.codec, stream.codec.upper())
    sample_format = stream.about.get("sample_fmt", "")[:3]
    if sample_format == "s32":
        bits = number(stream.about.get("bits_per_raw_sample")) or 32
        return "PCM_24" if bits <= 24 else "PCM_32"
    return {"flt": "FLOAT", "dbl": "DOUBLE", "s64": "DOUBLE"}.get(sample_format, "PCM_16")
