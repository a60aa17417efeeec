"""From a bitrate to libsndfile's compression level, which runs from 0, the best, to 1."""

import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.io.audio import ogg
from rtfilter.io.audio.bitrate import Bitrate, Mode, limits
from rtfilter.io.audio.formats import MP3, AudioFormat
from rtfilter.io.audio.speakers import VORBIS_ORDERS

# High quality, for audio that has no bitrate to follow.
_USUAL: dict[str, dict[str, Any]] = {
    MP3: {"compression_level": 0.0, "bitrate_mode": "VARIABLE"},
    "VORBIS": {"compression_level": 0.25},
    "OPUS": {"compression_level": 0.6},
}
_NEAR_ENOUGH = 0.03  # of the bitrate: a sample of the audio predicts the whole no better
_OPUS_CORRECTIONS = 2

Sample = Callable[[], NDArray[np.float64]]


def settings(target: AudioFormat, bitrate: Bitrate | None, sample: Sample | None) -> dict[str, Any]:
    """Arguments for soundfile. A variable bitrate depends on the sound: it is tried on `sample`."""
    if bitrate is None:
        return _USUAL.get(target.subtype, {})
    wanted = bitrate.bits_a_second
    if target.subtype == "VORBIS":
        return {"compression_level": vorbis_level(target, bitrate)}
    least, most = limits(target)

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


def in_codec_order(samples: NDArray[Any], target: AudioFormat) -> NDArray[Any]:
    """libsndfile hands channels to the Vorbis and Opus encoders as they come."""
    found = VORBIS_ORDERS.get(target.channels) if target.subtype in ("VORBIS", "OPUS") else None
    return samples.take(found.order, axis=1) if found and found.order else samples


def _search(bitrate_at: Callable[[float], float], wanted: int, error: float, steps: int) -> float:
    low, high = 0.0, 1.0
    for _ in range(steps):
        found = bitrate_at(level := (low + high) / 2)
        if abs(found - wanted) <= error * wanted:
            return level
        low, high = (level, high) if found > wanted else (low, level)
    return (low + high) / 2


def _encoded(audio: NDArray[np.float64], target: AudioFormat, level: float) -> bytes:
    file = io.BytesIO()
    container, mode = ("MP3", "VARIABLE") if target.subtype == MP3 else ("OGG", None)

    def encode() -> None:
        soundfile.write(
            file,
            in_codec_order(audio, target),
            int(target.rate),
            target.subtype,
            format=container,
            compression_level=level,
            bitrate_mode=mode,
        )

    try:
        # Ctrl-C would be lost if it came while libsndfile was calling back into this thread.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(encode).result()
    except soundfile.LibsndfileError as error:
        raise Error(
            f"Cannot encode this audio as {target}: {error.error_string} Write a .wav instead."
        ) from None
    return file.getvalue()


def _spent(audio: NDArray[np.float64], target: AudioFormat, level: float) -> float:
    encoded = _encoded(audio, target, level)
    if target.subtype == "OPUS":
        found = ogg.survey(io.BytesIO(encoded), 0).bitrate
        return found.bits_a_second if found else 0
    return 8 * len(encoded) * target.rate / len(audio)


@cache
def vorbis_nominal(target: AudioFormat, level: float) -> int:
    """The bitrate that libvorbis states for a quality. Above 50 kHz it states none."""
    rated = replace(target, rate=min(target.rate, 48_000))
    found = ogg.vorbis_bitrate(_encoded(np.zeros((1, target.channels)), rated, level))
    return found.bits_a_second if found else 0


def vorbis_level(target: AudioFormat, bitrate: Bitrate) -> float:
    return _search(lambda level: vorbis_nominal(target, level), bitrate.bits_a_second, 0.002, 10)
