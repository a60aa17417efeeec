"""Which encoder, with which settings, writes a track."""

from dataclasses import dataclass

from rtfilter.io.audio.bitrate import Bitrate, Mode
from rtfilter.io.audio.ffmpeg.track import PCM_CODECS, Track
from rtfilter.io.audio.formats import MP3, AudioFormat

# Builds without the libraries still have ffmpeg's own, poorer, Opus and Vorbis.
_LOSSY = {
    MP3: ("libmp3lame",),
    "MPEG_LAYER_II": ("mp2",),
    "OPUS": ("libopus", "opus"),
    "VORBIS": ("libvorbis", "vorbis"),
}
_LOSSLESS = {"M4A": "alac", "MP4": "alac", "WV": "wavpack"}
_FRAMES_OF_DELAY = {"aac": 1024, "ac3": 256, "eac3": 256, "libmp3lame": 1105, "mp2": 481}


@dataclass(frozen=True)
class Encoder:
    name: str
    options: tuple[tuple[str, str], ...] = ()

    @property
    def delay(self) -> int:
        """The frames that a decoder gives before the first of ours."""
        return _FRAMES_OF_DELAY.get(self.name, 0)


def encoders_for(target: AudioFormat, bitrate: Bitrate | None, like: Track | None) -> list[Encoder]:
    """The best first. Whether a build has one, and a container takes it, shows only by trying."""
    if bitrate is not None:
        names = _LOSSY.get(target.subtype, (target.subtype.lower(),))
        return [Encoder(name, _settings(name, target, bitrate)) for name in names]
    names = (_LOSSLESS.get(target.container, PCM_CODECS[target.subtype]),)
    if like and like.format.subtype == target.subtype:
        names = (like.stream.codec, *names)
    return [Encoder(name) for name in dict.fromkeys(names)]


def _settings(name: str, target: AudioFormat, bitrate: Bitrate) -> tuple[tuple[str, str], ...]:
    rate, constant = ("-b", str(bitrate.bits_a_second)), bitrate.mode is Mode.CONSTANT
    if name == "libvorbis":
        # Asked for a bitrate, it fails outside a narrow range that depends on the sample rate.
        from rtfilter.io.audio.compression import vorbis_level

        return (("-q", f"{10 * (1 - vorbis_level(target, bitrate)):.3f}"),)
    if name == "libopus":
        # Unconstrained, it spends up to twice what it is asked to on tonal sound.
        return rate, ("-vbr", "off" if constant else "constrained")
    if name == "libmp3lame" and not constant:
        return rate, ("-abr", "1")
    return (rate,)
