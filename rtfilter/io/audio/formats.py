"""How a file stores its samples, and which way an output should store them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from rtfilter.errors import Error, UsageError, unknown_choice
from rtfilter.io.atomic import STANDARD_STREAM, PathLike
from rtfilter.io.audio import speakers
from rtfilter.tones.audio.recording import HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS

FLOATS = ("FLOAT", "DOUBLE")
COMPANDED = ("ULAW", "ALAW")
CHUNKED = ("WAV", "W64", "AIFF", "CAF")
MP3 = "MPEG_LAYER_III"

_PCM = ("PCM_16", "PCM_24", "PCM_32")
_PLAIN = (*_PCM, *FLOATS, *COMPANDED)
_BROADCAST = ("AAC", "AC3", "EAC3", "OPUS", "MPEG_LAYER_II", MP3)

# A container whose first subtype is lossy is one that people expect to be lossy.
SUBTYPES = {
    "WAV": ("PCM_U8", *_PLAIN),
    "AIFF": ("PCM_S8", *_PLAIN),
    "FLAC": ("PCM_S8", "PCM_16", "PCM_24"),
    "OGG": ("VORBIS", "OPUS", "PCM_16", "PCM_24"),
    "MP3": (MP3,),
    "W64": ("PCM_U8", *_PLAIN),
    "CAF": ("PCM_S8", *_PLAIN),
    "AU": ("PCM_S8", *_PLAIN),
    "NIST": ("PCM_S8", *_PCM, *COMPANDED),
}
FFMPEG_SUBTYPES = {
    "M4A": ("AAC", "PCM_16", "PCM_24"),
    "MP4": ("AAC", "AC3", "EAC3", "OPUS", MP3, "PCM_16", "PCM_24"),
    "MOV": (*_PCM, *FLOATS, "AAC", "AC3", "EAC3", MP3),
    "MKV": (*_PCM, *FLOATS, *_BROADCAST, "VORBIS", "DTS", "WMAV2"),
    "WEBM": ("OPUS", "VORBIS"),
    "AVI": (*_PCM, *FLOATS, "AAC", "AC3", MP3, "MPEG_LAYER_II"),
    "TS": (*_BROADCAST, "DTS", "PCM_16", "PCM_24"),
    "MPG": ("MPEG_LAYER_II", "AC3", MP3, "PCM_16", "PCM_24"),
    "AAC": ("AAC",),
    "AC3": ("AC3",),
    "MP2": ("MPEG_LAYER_II",),
    "WV": (*_PCM, "FLOAT"),
}
LOSSLESS_CODECS = {
    "M4A": ("alac", "flac"),
    "MP4": ("alac", "flac"),
    "OGG": ("flac",),
    "WV": ("wavpack",),
    "TS": ("pcm_bluray", "s302m"),
    "MPG": ("pcm_dvd",),
}
"""What stores samples whole in the containers that do not take plain PCM."""
_ALL_SUBTYPES = SUBTYPES | FFMPEG_SUBTYPES
SUBTYPE_NAMES = tuple(dict.fromkeys(name for names in _ALL_SUBTYPES.values() for name in names))

_OTHER_EXTENSIONS = {
    "WAV": "wave bwf rf64 amb",
    "AIFF": "aif aifc",
    "OGG": "oga opus",
    "AU": "snd",
    "NIST": "sph",
    "M4A": "m4b",
    "MP4": "m4v 3gp",
    "MKV": "mka",
    "TS": "mts m2ts",
    "MPG": "mpeg",
}
CONTAINER_OF_EXTENSION = {
    f".{extension}": container
    for container in _ALL_SUBTYPES
    for extension in (container.lower(), *_OTHER_EXTENSIONS.get(container, "").split())
}

_SUBTYPE_SPELLINGS = {"8": "PCM_S8", "PCM8": "PCM_S8", "MULAW": "ULAW", "MP3": MP3} | {
    "16": "PCM_16",
    "24": "PCM_24",
    "32": "PCM_32",
    "FLOAT32": "FLOAT",
    "FLOAT64": "DOUBLE",
}
_DEPTHS = {"FLOAT": 25, "DOUBLE": 54, "ULAW": 14, "ALAW": 13}
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_RATES = {MP3: _MP3_RATES, "OPUS": (8000, 12000, 16000, 24000, 48000)}
_CHANNEL_LIMITS = {"FLAC": 8, "MP3": 2, "MP2": 2}
_RATE_LIMITS = {"FLAC": 655_350, "OGG": 200_000}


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
        return is_lossy(self.subtype)

    @property
    def depth(self) -> int:
        """The bits that an integer needs to hold a sample exactly."""
        return self.bits or _depth(self.subtype)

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


def is_lossy(subtype: str) -> bool:
    return subtype not in _DEPTHS and not re.match("PCM|ALAC|DWVW|DPCM", subtype)


def _depth(subtype: str) -> int:
    if not is_lossy(subtype):
        return _DEPTHS.get(subtype) or int(re.sub(r"\D", "", subtype) or 32)
    # Telephone codecs decode to 16-bit integers, and the rest to floats.
    return 16 if re.search("ADPCM|GSM|G72", subtype) else 24


def container_for(path: PathLike) -> str:
    if str(path) == STANDARD_STREAM:
        return "WAV"
    extension = Path(path).suffix.lower()
    if extension in CONTAINER_OF_EXTENSION:
        return CONTAINER_OF_EXTENSION[extension]
    if Path(path).is_char_device() or Path(path).is_fifo():
        return "WAV"
    raise UsageError(
        f"Cannot tell which format to write from the name {path}. End it in .wav, .flac, .aiff, "
        ".ogg, .opus, .mp3 or, with ffmpeg, .m4a or a video extension; end a folder's name in /."
    )


def holds_several_tracks(container: str) -> bool:
    return container in FFMPEG_SUBTYPES and container not in ("AAC", "AC3", "MP2", "WV")


def subtype_named(text: str) -> str:
    """The subtype that `text` means, however it is spelled: pcm24, PCM_24, 24."""
    spellings = {name.replace("_", ""): name for name in SUBTYPE_NAMES} | _SUBTYPE_SPELLINGS
    try:
        return spellings[re.sub("[-_ ]", "", str(text)).upper()]
    except KeyError:
        raise UsageError(unknown_choice("subtype", text, SUBTYPE_NAMES)) from None


def output_format(path: PathLike, source: AudioFormat, subtype: str | None = None) -> AudioFormat:
    """The format that `path` calls for, keeping as much of `source` as it can."""
    container = container_for(path)
    extension = Path(path).suffix.lower()
    offered = ("OPUS",) if extension == ".opus" else _ALL_SUBTYPES[container]
    if extension == ".ts" and not _fits_s302m(source):  # Blu-ray's PCM needs an .m2ts
        offered = tuple(filter(is_lossy, offered))
    blank = replace(source, container=container, variant="", bits=None, order=None)
    if container not in ("AIFF", "CAF"):
        blank = replace(blank, rate=round(source.rate))
    if subtype is None:
        choices = [replace(blank, subtype=name) for name in offered]
        target = _nearest(choices, source)
        if container in FFMPEG_SUBTYPES and _misfit(target):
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
        found = speakers.arrangement_for(target.subtype, target.channel_mask, target.channels)
        assert found is not None
        target = replace(target, channel_mask=found.mask, order=found.order)
    return target


def _fits_s302m(audio: AudioFormat) -> bool:
    found = speakers.arrangement_for("S302M", audio.channel_mask, audio.channels)
    return found is not None and audio.rate == 48_000 and audio.channels > 1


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
    most = _CHANNEL_LIMITS.get(target.container, MOST_CHANNELS)
    if target.channels > most:
        has = f"this audio has {target.channels}"
        return f"{target.container} holds at most {most} channels, and {has}."
    rates = _RATES.get(target.subtype)
    too_high = target.rate > _RATE_LIMITS.get(target.container, HIGHEST_RATE)
    if too_high or (rates and target.rate not in rates):
        return f"{target} cannot hold audio at {target.rate:g} Hz, and rtfilter does not resample."
    codecs: tuple[str, ...] = (target.subtype,)
    if not target.lossy and target.container != "OGG":  # whose comments can name any speakers
        codecs = LOSSLESS_CODECS.get(target.container, codecs)
    if any(speakers.arrangement_for(each, target.channel_mask, target.channels) for each in codecs):
        return None
    if not speakers.is_marked(target.channel_mask, target.channels):
        return f"{target} has no layout for {target.channels} channels."
    return f"{target} has no layout for the speakers {speakers.names_of(target.channel_mask or 0)}."
