"""How a file stores its samples, and which way an output should store them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from rtfilter.errors import Error, UsageError, unknown_choice
from rtfilter.io.atomic import STANDARD_STREAM, PathLike
from rtfilter.io.audio import speakers
from rtfilter.tones.audio.recording import HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS

FLOATS = ("FLOAT", "DOUBLE")
COMPANDED = ("ULAW", "ALAW")
CHUNKED = ("WAV", "W64", "AIFF", "CAF")
MP2, MP3 = "MPEG_LAYER_II", "MPEG_LAYER_III"

_PACKED, _DOLBY = ("PCM_16", "PCM_24"), ("AC3", "EAC3")
_PCM = (*_PACKED, "PCM_32")
_PLAIN = (*_PCM, *FLOATS, *COMPANDED)
_BROADCAST = ("AAC", *_DOLBY, "OPUS", MP2, MP3)


class Container(NamedTuple):
    subtypes: tuple[str, ...]
    """If the first is lossy, people expect the container to be."""
    other_extensions: str = ""
    muxer: str = ""
    """ffmpeg's name for it, if only ffmpeg writes it."""
    lossless_codecs: tuple[str, ...] = ()
    """What stores samples whole, if it does not take plain PCM."""
    most_channels: int = MOST_CHANNELS
    highest_rate: float = HIGHEST_RATE


CONTAINERS = {
    "WAV": Container(("PCM_U8", *_PLAIN), "wave bwf rf64 amb"),
    "AIFF": Container(("PCM_S8", *_PLAIN), "aif aifc"),
    "FLAC": Container(("PCM_S8", *_PACKED), most_channels=8, highest_rate=655_350),
    "OGG": Container(("VORBIS", "OPUS", *_PACKED), "oga opus", "", ("flac",), highest_rate=200_000),
    "MP3": Container((MP3,), most_channels=2),
    "W64": Container(("PCM_U8", *_PLAIN)),
    "CAF": Container(("PCM_S8", *_PLAIN)),
    "AU": Container(("PCM_S8", *_PLAIN), "snd"),
    "NIST": Container(("PCM_S8", *_PCM, *COMPANDED), "sph"),
    "M4A": Container(("AAC", *_PACKED), "m4b", "ipod", ("alac", "flac")),
    "MP4": Container(("AAC", *_DOLBY, "OPUS", MP3, *_PACKED), "m4v 3gp", "mp4", ("alac", "flac")),
    "MOV": Container((*_PCM, *FLOATS, "AAC", *_DOLBY, MP3), "", "mov"),
    "MKV": Container((*_PCM, *FLOATS, *_BROADCAST, "VORBIS", "DTS", "WMAV2"), "mka", "matroska"),
    "WEBM": Container(("OPUS", "VORBIS"), "", "webm"),
    "AVI": Container((*_PCM, *FLOATS, "AAC", "AC3", MP3, MP2), "", "avi"),
    "TS": Container((*_BROADCAST, "DTS", *_PACKED), "mts m2ts", "mpegts", ("pcm_bluray", "s302m")),
    "MPG": Container((MP2, "AC3", MP3, *_PACKED), "mpeg", "mpeg", ("pcm_dvd",)),
    "AAC": Container(("AAC",), "", "adts"),
    "AC3": Container(("AC3",), "", "ac3"),
    "MP2": Container((MP2,), "", "mp2", most_channels=2),
    "WV": Container((*_PCM, "FLOAT"), "", "wv", ("wavpack",)),
}
BY_FFMPEG = tuple(name for name, each in CONTAINERS.items() if each.muxer)
SUBTYPE_NAMES = tuple(dict.fromkeys(name for each in CONTAINERS.values() for name in each.subtypes))
CONTAINER_OF_EXTENSION = {
    f".{extension}": name
    for name, each in CONTAINERS.items()
    for extension in (name.lower(), *each.other_extensions.split())
}

_SPELLINGS = {"8": "PCM_S8", "PCM8": "PCM_S8", "16": "PCM_16", "24": "PCM_24", "32": "PCM_32"}
_SPELLINGS |= {"FLOAT32": "FLOAT", "FLOAT64": "DOUBLE", "MULAW": "ULAW", "MP3": MP3}
_DEPTHS = {"FLOAT": 25, "DOUBLE": 54, "ULAW": 14, "ALAW": 13}
_WIDTHS = {"PCM_U8": 1, "PCM_S8": 1, "ULAW": 1, "ALAW": 1, "FLOAT": 4, "DOUBLE": 8}
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_RATES = {MP3: _MP3_RATES, "OPUS": (8000, 12000, 16000, 24000, 48000)}


@dataclass(frozen=True, kw_only=True)
class AudioFormat:
    rate: float
    channels: int
    subtype: str = "PCM_16"
    """libsndfile's name for the sample format or codec."""
    container: str = "WAV"
    variant: str = ""
    """RIFX, RF64 or BW64 for a WAV; the compression type of an AIFF-C, whose "sowt" also marks a
    little-endian CAF; the mapping family of Opus that has no speakers."""
    bits: int | None = None
    """How many of an integer sample's bits are in use, if not all."""
    channel_mask: int | None = None
    """The speakers that the channels feed, as in an extensible WAV."""
    order: tuple[int, ...] | None = None
    """Which of our channels each of the file's is, if they are not in the order of the mask."""
    ambisonic: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.channels <= MOST_CHANNELS:
            raise Error(f"It has {self.channels:,} channels; 1 to {MOST_CHANNELS} are supported.")
        if not LOWEST_RATE <= self.rate <= HIGHEST_RATE:
            raise Error(
                f"Its sample rate is {self.rate:,.10g} Hz; "
                f"{LOWEST_RATE:,} to {HIGHEST_RATE:,} Hz are supported."
            )

    @property
    def lossy(self) -> bool:
        return self.subtype not in _DEPTHS and not re.match("PCM|ALAC|DWVW|DPCM", self.subtype)

    @property
    def depth(self) -> int:
        """The bits that an integer needs to hold a sample exactly."""
        if self.lossy:  # telephone codecs decode to 16-bit integers, and the rest to floats
            return 16 if re.search("ADPCM|GSM|G72", self.subtype) else 24
        return self.bits or _DEPTHS.get(self.subtype) or int(re.sub(r"\D", "", self.subtype) or 32)

    @property
    def width(self) -> int:
        """The bytes of an uncompressed sample."""
        return _WIDTHS.get(self.subtype) or int(self.subtype.removeprefix("PCM_")) // 8

    @property
    def frame_size(self) -> int:
        return self.width * self.channels

    @property
    def marked(self) -> bool:
        return speakers.is_marked(self.channel_mask, self.channels)

    @property
    def shape(self) -> str:
        return f"{self.channels} channel{'s' * (self.channels > 1)} at {self.rate:g} Hz"

    def arrangement_in(self, codec: str) -> speakers.Arrangement | None:
        return speakers.arrangement_for(codec, self.channel_mask, self.channels)

    @property
    def big_endian(self) -> bool:
        apple = self.container in ("AIFF", "CAF")
        return self.variant == "RIFX" or (apple and self.variant != "sowt")

    def holds(self, source: "AudioFormat") -> bool:
        """Whether samples read from `source` and written like this come back the same."""
        if self.lossy or source.depth > _DEPTHS["DOUBLE"]:
            return False
        if self.subtype in COMPANDED:
            return self.subtype == source.subtype
        if source.subtype in FLOATS or (source.lossy and source.depth > 16):
            return self.subtype in FLOATS and self.depth >= source.depth
        return self.depth >= source.depth

    def __str__(self) -> str:
        named_twice = self.container in (self.subtype, "MP3", "MP2")
        return self.container if named_twice else f"{self.container} {self.subtype}"


def container_for(path: PathLike) -> str:
    if container := CONTAINER_OF_EXTENSION.get(Path(path).suffix.lower()):
        return container
    if str(path) == STANDARD_STREAM or Path(path).is_char_device() or Path(path).is_fifo():
        return "WAV"
    raise UsageError(
        f"Cannot tell which format to write from the name {path}. End it in .wav, .flac, .aiff, "
        ".ogg, .opus, .mp3 or, with ffmpeg, .m4a or a video extension; end a folder's name in /."
    )


def holds_several_tracks(container: str) -> bool:
    return container in BY_FFMPEG and container not in ("AAC", "AC3", "MP2", "WV")


def subtype_named(text: str) -> str:
    """The subtype that `text` means, however it is spelled: pcm24, PCM_24, 24."""
    spellings = {name.replace("_", ""): name for name in SUBTYPE_NAMES} | _SPELLINGS
    try:
        return spellings[re.sub("[-_ ]", "", str(text)).upper()]
    except KeyError:
        raise UsageError(unknown_choice("subtype", text, SUBTYPE_NAMES)) from None


def output_format(path: PathLike, source: AudioFormat, subtype: str | None = None) -> AudioFormat:
    """The format that `path` calls for, keeping as much of `source` as it can."""
    container = container_for(path)
    extension = Path(path).suffix.lower()
    offered = ("OPUS",) if extension == ".opus" else CONTAINERS[container].subtypes
    fits_s302m = source.arrangement_in("S302M") and source.rate == 48_000 and source.channels > 1
    if extension == ".ts" and not fits_s302m:  # Blu-ray's PCM needs an .m2ts
        offered = tuple(name for name in offered if name not in _PACKED)
    blank = replace(source, container=container, variant="", bits=None, order=None)
    if container not in ("AIFF", "CAF"):
        blank = replace(blank, rate=round(source.rate))
    if subtype is None:
        choices = [replace(blank, subtype=name) for name in offered]
        target = _nearest(choices, source)
        if container in BY_FFMPEG and _misfit(target):
            # Another codec in the same container may hold it.
            fitting = [each for each in choices if not _misfit(each)]
            lossless = [each for each in fitting if not (each.lossy or source.lossy)]
            target = _nearest(lossless or fitting or [target], source)
    else:
        target = replace(blank, subtype=_offered_subtype(subtype, offered, container))
    if container == source.container:
        same = target.subtype == source.subtype
        target = replace(
            target,
            variant=source.variant if same or container == "WAV" else "",
            bits=source.bits if same and subtype is None and container in CHUNKED else None,
            order=source.order if container in CHUNKED else None,
        )
    if not target.variant:
        variant = {".rf64": "RF64", ".aifc": "NONE"}.get(extension, "")
        target = replace(target, variant=variant)
    if reason := _misfit(target):
        raise Error(f"{reason} Write a .wav instead.")
    if target.lossy and target.channels > 2 and not target.variant:
        found = target.arrangement_in(target.subtype)
        assert found is not None
        target = replace(target, channel_mask=found.mask, order=found.order)
    return target


def _offered_subtype(text: str, offered: tuple[str, ...], container: str) -> str:
    name = subtype_named(text)
    # Each container has one kind of 8-bit sample, and both kinds hold the same values.
    twin = {"PCM_S8": "PCM_U8", "PCM_U8": "PCM_S8"}.get(name)
    for candidate in (name, twin):
        if candidate in offered:
            return candidate
    raise UsageError(f"{container} cannot hold {name}. Choose from: {', '.join(offered)}.")


def _nearest(offered: list[AudioFormat], source: AudioFormat) -> AudioFormat:
    usual = offered[0]
    if usual.lossy and not source.lossy and usual.container != source.container:
        return usual
    linear = [each for each in offered if not each.lossy and each.subtype not in COMPANDED]
    for each in offered:
        if each.subtype == source.subtype:
            return each
    if usual.lossy and (source.lossy or not linear):
        return usual
    if source.lossy and usual.container == "MKV":  # as FLAC, which more players take than floats
        return next(each for each in linear if each.depth >= source.depth)
    return next((each for each in linear if each.holds(source)), linear[-1])


def _misfit(target: AudioFormat) -> str | None:
    """Why the format cannot hold its audio."""
    container = CONTAINERS[target.container]
    if target.channels > (most := container.most_channels):
        has = f"this audio has {target.channels}"
        return f"{target.container} holds at most {most} channels, and {has}."
    rates = _RATES.get(target.subtype)
    if target.rate > container.highest_rate or (rates and target.rate not in rates):
        return f"{target} cannot hold audio at {target.rate:g} Hz, and rtfilter does not resample."
    codecs: tuple[str, ...] = (target.subtype,)
    if not target.lossy and target.container != "OGG":  # whose comments can name any speakers
        codecs = container.lossless_codecs or codecs
    if any(map(target.arrangement_in, codecs)):
        return None
    if not target.marked:
        return f"{target} has no layout for {target.channels} channels."
    return f"{target} has no layout for the speakers {speakers.names_of(target.channel_mask or 0)}."
