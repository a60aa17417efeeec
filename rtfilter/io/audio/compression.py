"""The bitrate that a lossy output gets, and the level at which libsndfile gives it.

A level runs from 0, the best, to 1.
"""

import io
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from rtfilter.errors import UsageError
from rtfilter.io.audio import ogg
from rtfilter.io.audio.bitrate import MPEG_STEPS, Bitrate, Mode
from rtfilter.io.audio.formats import MP2, MP3, AudioFormat
from rtfilter.io.audio.pcm import Block

_AC3_STEPS = (*MPEG_STEPS[True, 3], 384, 448, 512, 576, 640)
_ALWAYS_CONSTANT = ("AC3", "EAC3", MP2, "DTS", "WMAV2")

# In bit/s a channel. High, for an input with no bitrate to follow.
_USUAL = 96_000
# In bit/s a channel. What is enough for Opus or HE-AAC would ruin sound in an older codec.
_LEAST_IN_ANOTHER_CODEC = 48_000
# High quality, for audio that has no bitrate to follow.
_USUAL_SETTINGS: dict[str, dict[str, Any]] = {
    MP3: {"compression_level": 0.0, "bitrate_mode": "VARIABLE"},
    "VORBIS": {"compression_level": 0.25},
    "OPUS": {"compression_level": 0.6},
}
_NEAR_ENOUGH = 0.03  # of the bitrate: a sample of the audio predicts the whole no better
_OPUS_CORRECTIONS = 2

Sample = Callable[[], Block]


def _limits(target: AudioFormat) -> tuple[int, int]:
    """The least and the most that the encoder takes, in bit/s."""
    if steps := _steps(target):
        return steps[0], steps[-1]
    if target.subtype == "VORBIS":
        return _vorbis_nominal(target, 1.0), _vorbis_nominal(target, 0.0)
    if target.subtype == "EAC3":
        return 32_000, round(128 * target.rate)
    if target.subtype == "DTS":
        # ffmpeg's encoder needs so many bits for a frame of 512 samples.
        least = (204 + 1389 * min(target.channels, 5)) * target.rate / 512
        return 1000 * math.ceil(least / 1000), round(32 * target.rate)
    if target.subtype == "WMAV2":
        return 24_000, 320_000
    # An AAC frame of 1,024 samples holds at most 6,144 bits a channel.
    most = round(6 * target.rate) if target.subtype == "AAC" else 256_000
    return 6000 * target.channels, most * target.channels


def _steps(target: AudioFormat) -> list[int]:
    layer = {MP3: 3, MP2: 2}.get(target.subtype)
    steps = _AC3_STEPS if target.subtype == "AC3" else ()
    if layer:
        steps = MPEG_STEPS[target.rate >= 32_000, layer][: 8 if target.rate < 16_000 else None]
    return [1000 * step for step in steps]


def check_bitrate(asked: int, target: AudioFormat) -> None:
    if not target.lossy:
        raise UsageError(
            f"--bitrate is for lossy outputs, and {target} is lossless. Drop it, or write a lossy "
            "format such as .mp3, .opus, .m4a or, in a video, --subtype AAC."
        )
    least, most = _limits(target)
    if not least <= asked <= most:
        raise UsageError(
            f"For {target.shape}, {target} takes a --bitrate from "
            f"{least / 1000:g}k to {most / 1000:g}k, not {asked / 1000:g}k."
        )


def choose_bitrate(
    target: AudioFormat,
    source: AudioFormat,
    found: Bitrate | None,
    asked: int | None,
    has_ffmpeg: bool,
) -> Bitrate:
    """`found` is the input's, and `asked` the user's."""
    same_codec = source.subtype == target.subtype
    steps = _steps(target)
    can_be_constant = same_codec and has_ffmpeg  # libsndfile's Opus is always variable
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


def settings(target: AudioFormat, bitrate: Bitrate | None, sample: Sample | None) -> dict[str, Any]:
    """Arguments for soundfile. A variable bitrate depends on the sound: it is tried on `sample`."""
    if bitrate is None:
        return _USUAL_SETTINGS.get(target.subtype, {})
    wanted = bitrate.bits_a_second
    if target.subtype == "VORBIS":
        return {"compression_level": vorbis_level(target, bitrate)}
    least, most = _limits(target)

    def linear(bits: float) -> float:
        return min(max((most - bits) / (most - least), 0.0), 0.9999)

    if target.subtype == "OPUS":
        asked, audio = float(wanted), sample() if sample else None
        for _ in range(_OPUS_CORRECTIONS):
            if audio is not None and (spent := _spent(audio, target, linear(asked))):
                # Near-silence spends few bits at any setting, so the correction is capped.
                asked *= min(wanted / spent, 1.25)
        return {"compression_level": linear(asked)}
    if bitrate.mode is Mode.VARIABLE and sample:
        excerpts = sample()
        level = _search(lambda level: _spent(excerpts, target, level), wanted, _NEAR_ENOUGH, 6)
        return {"compression_level": level, "bitrate_mode": "VARIABLE"}
    mode = "CONSTANT" if bitrate.mode is Mode.CONSTANT else "AVERAGE"
    # libsndfile rounds down to whole kbit/s.
    return {"compression_level": linear(wanted + 500), "bitrate_mode": mode}


def _search(bitrate_at: Callable[[float], float], wanted: int, error: float, steps: int) -> float:
    low, high = 0.0, 1.0
    for _ in range(steps):
        found = bitrate_at(level := (low + high) / 2)
        if abs(found - wanted) <= error * wanted:
            return level
        low, high = (level, high) if found > wanted else (low, level)
    return (low + high) / 2


def _encoded(audio: Block, target: AudioFormat, level: float) -> bytes:
    from rtfilter.io.audio.sndfile import SndfileEncoder  # soundfile takes a while to load

    container, mode = ("MP3", "VARIABLE") if target.subtype == MP3 else ("OGG", None)
    file, options = io.BytesIO(), {"compression_level": level, "bitrate_mode": mode}
    with closing(SndfileEncoder(file, replace(target, container=container), options)) as encoder:
        encoder.write(audio)
        encoder.finish()
    return file.getvalue()


def _spent(audio: Block, target: AudioFormat, level: float) -> float:
    encoded = _encoded(audio, target, level)
    if target.subtype == "OPUS":
        found = ogg.survey(io.BytesIO(encoded), 0).bitrate
        return found.bits_a_second if found else 0
    return 8 * len(encoded) * target.rate / len(audio)


@cache
def _vorbis_nominal(target: AudioFormat, level: float) -> int:
    """The bitrate that libvorbis states for a quality. Above 50 kHz it states none."""
    rated = replace(target, rate=min(target.rate, 48_000))
    found = ogg.vorbis_bitrate(_encoded(np.zeros((1, target.channels)), rated, level))
    return found.bits_a_second if found else 0


def vorbis_level(target: AudioFormat, bitrate: Bitrate) -> float:
    return _search(lambda level: _vorbis_nominal(target, level), bitrate.bits_a_second, 0.002, 10)
