"""Where new audio goes on the original's clock.

An encoder's delay puts packets before the first sample. MP4 can say so. Where a container cannot,
ffmpeg moves the picture later. In AVI, or with no picture to move, the delay takes the place of
the first samples.
"""

from typing import NamedTuple

from rtfilter.io.audio.ffmpeg.encoders import Encoder
from rtfilter.io.audio.ffmpeg.probe import lead_in, libavformat, number
from rtfilter.io.audio.ffmpeg.track import Track
from rtfilter.io.audio.formats import AudioFormat

QUICKTIME = ("mov", "mp4", "ipod", "3gp")
MATROSKA = ("matroska", "webm")

_CODEC_DELAY_SINCE = 60, 3  # libavformat of ffmpeg 6.0, which writes Matroska's field for it
_OPUS_DELAY_SECONDS = 0.0065
_STAMP_SECONDS = 0.001  # the step of Matroska's timestamps
_MOST_PADDING = 2048  # frames: one packet of HE-AAC


class Placing(NamedTuple):
    start: float = 0.0
    """The time of the first sample, before any is cut."""
    cut: int = 0
    """Frames to leave out at the start, or if negative, of silence to put there."""
    end: int | None = None

    def filters(self, encoder: Encoder, target: AudioFormat, frames: int) -> str:
        cut = self.cut
        steps = [f"atrim=end_sample={self.end}"] * (self.end is not None)
        steps += [f"atrim=start_sample={cut}"] * (cut > 0)
        steps += ["adelay=" + "|".join([f"{-cut}S"] * target.channels)] * (cut < 0)
        padding = encoder.padding((frames if self.end is None else self.end) - cut)
        steps += [f"apad=pad_len={padding}"] * bool(padding)
        stamps = f"asetpts=round((N+({round(self.start * target.rate) + cut}))/SR/TB)"
        return ",".join(filter(None, [*steps, encoder.filter, stamps]))


def placing(
    track: Track | None, encoder: Encoder, muxer: str, rate: float, *, alone: bool
) -> Placing:
    """For the audio made of `track`. It is `alone` if the output has nothing else that plays."""
    marks_delay = muxer in QUICKTIME
    if muxer in MATROSKA and (encoder.delay or encoder.skipped or track):
        marks_delay = (track.file.libavformat if track else libavformat()) >= _CODEC_DELAY_SINCE
    cut = 0 if marks_delay else encoder.delay * alone - encoder.skipped
    if alone and (muxer, encoder.name) == ("mpegts", "libopus"):
        cut = round(_OPUS_DELAY_SECONDS * rate)  # every other container marks it
    if track is None:
        return Placing(cut=cut)
    file, end = track.file, _end_of_sound(track) if muxer in QUICKTIME else None
    if len(file.streams) == 1 and muxer not in MATROSKA:
        return Placing(0.0, cut, end)
    start, videos = track.start, [] if alone else file.of_kind("video")
    if muxer == "avi" and videos:
        # AVI has no clock: the first samples go with the first picture, even a hidden one.
        early = encoder.delay - round((start + lead_in(file, videos[0])) * rate)
        return Placing((encoder.delay - early) / rate, early)
    if muxer in MATROSKA and not marks_delay:
        early = encoder.delay - round(start * rate)
        if encoder.name == "libopus":
            start += _OPUS_DELAY_SECONDS  # taken off when read, and not put on when written
        # Sound from just before the picture is the last encoder's delay, which ours can replace.
        picture = number(videos[0].about.get("start_time")) if videos else None
        if early > 0 and picture and encoder.delay / rate <= picture + _STAMP_SECONDS:
            return Placing(start, early - encoder.skipped)
    return Placing(start, cut, end)


def _end_of_sound(track: Track) -> int | None:
    """ffmpeg decodes an MP4's last packet whole, so the track would grow each time."""
    duration = number(track.stream.about.get("duration"))
    if track.file.demuxer != "mov" or not duration or not track.format.lossy:
        return None
    begins = number(track.stream.about.get("start_time")) or 0.0
    stated = round((duration + begins - track.start) * track.format.rate)
    padding = track.frames - stated
    return stated if 0 < padding < _MOST_PADDING else None
