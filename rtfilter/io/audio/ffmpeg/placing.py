"""Where new audio goes on the original's clock.

An encoder's delay puts packets before the first sample. MP4 can say so. Where a container cannot,
ffmpeg moves the picture later, or in AVI, leaves the sound late.
"""

from rtfilter.io.audio.ffmpeg.encoders import Encoder
from rtfilter.io.audio.ffmpeg.probe import number
from rtfilter.io.audio.ffmpeg.track import Track

_CODEC_DELAY_SINCE = 60, 3  # libavformat of ffmpeg 6.0, which writes Matroska's field for it
_OPUS_DELAY_SECONDS = 0.0065
_STAMP_SECONDS = 0.001  # the step of Matroska's timestamps
_MOST_PADDING = 2048  # frames: one packet of HE-AAC


def placing(track: Track | None, encoder: Encoder, muxer: str) -> tuple[float, str]:
    """The time at which the audio made of `track` starts, and a filter to put it through."""
    if track is None:
        return 0.0, ""
    file, rate = track.file, track.format.rate
    videos, matroska = file.of_kind("video"), muxer in ("matroska", "webm")
    if len(file.streams) == 1 and not matroska:
        return 0.0, _without_padding(track)
    start = track.start
    early = encoder.delay - round(start * rate)
    if muxer == "avi" and videos:
        if early < 0:
            return encoder.delay / rate, "adelay=" + "|".join(
                [f"{-early}S"] * track.format.channels
            )
        return start, f"atrim=start_sample={early}"
    if matroska and file.libavformat < _CODEC_DELAY_SINCE:
        if encoder.name == "libopus":
            start += _OPUS_DELAY_SECONDS  # taken off when read, and not put on when written
        # Sound from just before the picture is the last encoder's delay, which ours can replace.
        picture = number(videos[0].about.get("start_time")) if videos else None
        if early > 0 and picture and encoder.delay / rate <= picture + _STAMP_SECONDS:
            return start, f"atrim=start_sample={early}"
    return start, _without_padding(track)


def _without_padding(track: Track) -> str:
    """ffmpeg decodes an MP4's last packet whole, so the track would grow each time."""
    duration = number(track.stream.about.get("duration"))
    if track.file.demuxer != "mov" or not duration or not track.format.lossy:
        return ""
    begins = number(track.stream.about.get("start_time")) or 0.0
    stated = round((duration + begins - track.start) * track.format.rate)
    padding = track.frames - stated
    return f"atrim=end_sample={stated}" if 0 < padding < _MOST_PADDING else ""
