"""Which encoder, with which settings, writes a track."""

from dataclasses import dataclass, replace

from rtfilter.io.audio import dolby
from rtfilter.io.audio.bitrate import Bitrate, Mode
from rtfilter.io.audio.compression import vorbis_level
from rtfilter.io.audio.ffmpeg.probe import first_packet
from rtfilter.io.audio.ffmpeg.track import PCM_CODECS, Track
from rtfilter.io.audio.formats import CONTAINERS, MP3, AudioFormat

# Builds without the libraries still have ffmpeg's own, poorer, Opus and Vorbis.
_LOSSY = {
    MP3: ("libmp3lame",),
    "MPEG_LAYER_II": ("mp2",),
    "DTS": ("dca",),
    "OPUS": ("libopus", "opus"),
    "VORBIS": ("libvorbis", "vorbis"),
}
_FRAMES_OF_DELAY = {"aac": 1024, "ac3": 256, "eac3": 256, "libmp3lame": 1105, "mp2": 481}
# These encoders stop at the packet that takes the last sample, though their delay holds it back.
_PACKET_OF_UNFLUSHED = {"ac3": 1536, "eac3": 1536, "mp2": 1152}
_DTS_DELAY = 512
# ffmpeg's DTS encoder is lossy, and in Matroska it cannot read its own TTA.
_NOT_REUSED = ("dts", "tta")


@dataclass(frozen=True)
class Encoder:
    name: str
    options: tuple[tuple[str, str], ...] = ()
    filter: str = ""
    """What the audio must go through to come out on its own speakers and at its own time."""
    skipped: int = 0
    """The frames of ours that a decoder leaves out at first, if the container marks no delay."""

    @property
    def delay(self) -> int:
        """The frames that a decoder gives before the first of ours."""
        return _FRAMES_OF_DELAY.get(self.name, 0)

    def arguments(self, place: int) -> list[str]:
        pairs = ("-c", self.name), *self.options
        return [word for option, value in pairs for word in (f"{option}:{place}", value)]

    def padding(self, frames: int) -> int:
        """The silence that must follow so many frames for the last of them to be written."""
        packet = _PACKET_OF_UNFLUSHED.get(self.name)
        room = -frames % packet if packet else self.delay
        return room + 1 if room < self.delay else 0


def plain_wav(target: AudioFormat) -> AudioFormat:
    """What ffmpeg is given to encode."""
    subtype = "FLOAT" if target.lossy else target.subtype
    plain = AudioFormat(rate=target.rate, channels=target.channels, subtype=subtype)
    return replace(plain, channel_mask=target.channel_mask) if target.marked else plain


def encoders_for(target: AudioFormat, bitrate: Bitrate | None, like: Track | None) -> list[Encoder]:
    """The best first. Whether a build has one, and a container takes it, shows only by trying."""
    if bitrate is not None:
        names = _LOSSY.get(target.subtype, (target.subtype.lower(),))
        kept = _dolby_settings(target, like)
        return [_lossy(name, target, _settings(name, target, bitrate) + kept) for name in names]
    found = [_lossless(name, target) for name in dict.fromkeys(_lossless_names(target, like))]
    return [each for each in found if each]


def _lossless_names(target: AudioFormat, like: Track | None) -> tuple[str, ...]:
    names = CONTAINERS[target.container].lossless_codecs or (PCM_CODECS[target.subtype],)
    if like and like.format.subtype == target.subtype and like.stream.codec not in _NOT_REUSED:
        foreign = target.container == "M4A" != like.format.container  # its players expect ALAC
        names = names if foreign else (like.stream.codec, *names)
    # Matroska leaves the speakers to the codec, and PCM has nowhere to name them. It would also
    # make a lossy track many times larger.
    if target.container == "MKV" and (target.marked or (like and like.format.lossy)):
        packed = ("flac",) if target.depth <= 24 else ("wavpack",) if target.depth <= 32 else ()
        names = (*(name for name in names if not (packed and name.startswith("pcm_"))), *packed)
    return names


def _lossless(name: str, target: AudioFormat) -> Encoder | None:
    """None if the codec would move a channel to another speaker."""
    options = (("-bits_per_raw_sample", "24"),) if target.subtype == "PCM_24" else ()
    steps = ["asetnsamples=4"] * (name == "pcm_dvd")  # which drops what does not fill a group
    # In these, FLAC has comments to name any speakers.
    if target.channels > 2 and not (name == "flac" and target.container in ("MKV", "OGG")):
        found = target.arrangement_in(name)
        if found is None:
            return None
        if found.mask != (target.channel_mask or 0):
            order = "|".join(map(str, found.order or range(target.channels)))
            steps += [f"channelmap=map={order}:channel_layout={found.mask:#x}"]
    return Encoder(name, options, ",".join(steps))


def _lossy(name: str, target: AudioFormat, options: tuple[tuple[str, str], ...]) -> Encoder:
    if name == "dca":  # which neither reports its delay nor gives back what that holds at the end
        return Encoder(name, options, f"atrim=start_sample={_DTS_DELAY},apad=pad_len={_DTS_DELAY}")
    if name == "wmav2":  # whose decoder skips one packet more than the encoder puts first
        packet = 512 if target.rate <= 16_000 else 1024 if target.rate <= 22_050 else 2048
        return Encoder(name, options, skipped=packet)
    return Encoder(name, options)


def _dolby_settings(target: AudioFormat, like: Track | None) -> tuple[tuple[str, str], ...]:
    if like is None or not {like.format.subtype, target.subtype} <= {"AC3", "EAC3"}:
        return ()
    found = dolby.settings(first_packet(like.file, like.stream))
    return tuple((f"-{name}", str(value)) for name, value in found.items())


def _settings(name: str, target: AudioFormat, bitrate: Bitrate) -> tuple[tuple[str, str], ...]:
    rate, constant = ("-b", str(bitrate.bits_a_second)), bitrate.mode is Mode.CONSTANT
    if name == "libvorbis":
        # Asked for a bitrate, it fails outside a narrow range that depends on the sample rate.
        return (("-q", f"{10 * (1 - vorbis_level(target, bitrate)):.3f}"),)
    if name == "libopus":
        # Unconstrained, it spends up to twice what it is asked to on tonal sound.
        mode = "-vbr", "off" if constant else "constrained"
        # Left to choose the family itself, ffmpeg puts 5.0 and 6.1 on the wrong speakers.
        family = target.variant or (
            "0" if target.channels <= 2 else "1" if target.channel_mask else "255"
        )
        return rate, mode, ("-mapping_family", family)
    if name == "libmp3lame" and not constant:
        return rate, ("-abr", "1")
    return (rate,)
