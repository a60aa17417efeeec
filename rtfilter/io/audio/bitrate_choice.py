"""The bitrate that a lossy output gets."""

from rtfilter.errors import UsageError
from rtfilter.io.audio.bitrate import Bitrate, Mode, bitrate_steps, limits
from rtfilter.io.audio.ffmpeg import program
from rtfilter.io.audio.formats import MP3, AudioFormat

_ALWAYS_CONSTANT = ("AC3", "EAC3", "MPEG_LAYER_II", "DTS", "WMAV2")

# In bit/s a channel. High, for an input with no bitrate to follow.
_USUAL = 96_000
# In bit/s a channel. What is enough for Opus or HE-AAC would ruin sound in an older codec.
_LEAST_IN_ANOTHER_CODEC = 48_000


def _limits(target: AudioFormat) -> tuple[int, int]:
    if target.subtype != "VORBIS":
        return limits(target)
    from rtfilter.io.audio.compression import vorbis_nominal  # soundfile takes a while to load

    return vorbis_nominal(target, 1.0), vorbis_nominal(target, 0.0)


def check_bitrate(asked: int, target: AudioFormat) -> None:
    if not target.lossy:
        raise UsageError(
            f"--bitrate is for lossy outputs, and {target} is lossless. Drop it, or write a lossy "
            "format such as .mp3, .opus, .m4a or, in a video, --subtype AAC."
        )
    least, most = _limits(target)
    if not least <= asked <= most:
        channels = f"{target.channels} channel{'s' * (target.channels > 1)}"
        raise UsageError(
            f"For {channels} at {target.rate:g} Hz, {target} takes a --bitrate from "
            f"{least / 1000:g}k to {most / 1000:g}k, not {asked / 1000:g}k."
        )


def choose_bitrate(
    target: AudioFormat, source: AudioFormat, found: Bitrate | None, asked: int | None
) -> Bitrate:
    """`found` is the input's, and `asked` the user's."""
    same_codec = source.subtype == target.subtype
    steps = bitrate_steps(target)
    can_be_constant = same_codec and program.available()  # libsndfile's Opus is always variable
    if asked:
        bits, mode = asked, found.mode if found and same_codec else Mode.VARIABLE
        if target.subtype == MP3:
            mode = Mode.CONSTANT if asked in steps else Mode.AVERAGE
    elif found:
        bits, mode = found.bits_a_second, found.mode
        if (found.high_efficiency or not same_codec) and target.subtype != "OPUS":
            bits = max(bits, _LEAST_IN_ANOTHER_CODEC * target.channels)
    else:
        bits, mode = _USUAL * target.channels, Mode.VARIABLE
    if target.subtype in _ALWAYS_CONSTANT:
        mode = Mode.CONSTANT
    elif target.subtype == "AAC":
        mode = Mode.AVERAGE
    elif target.subtype == "VORBIS" or (target.subtype == "OPUS" and not can_be_constant):
        mode = Mode.VARIABLE
    if steps and mode is Mode.CONSTANT:
        return Bitrate(min(steps, key=lambda step: abs(step - bits)), mode)
    least, most = _limits(target)
    return Bitrate(min(max(bits, least), most), mode)
