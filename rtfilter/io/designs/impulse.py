"""Coefficients kept in a file of their own: impulse responses as audio, or numbers as text."""

import os
import re
from pathlib import Path

import numpy as np

from rtfilter import routing
from rtfilter.design.analysis import impulse_response, ring_samples
from rtfilter.design.limits import caution
from rtfilter.design.paths import TAIL_FALL, signal_paths
from rtfilter.design.resampling import resampled
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_TAPS
from rtfilter.io.designs.coefficient_text import Coefficients, parse_coefficients
from rtfilter.io.designs.export import Chain
from rtfilter.io.designs.places import at, note
from rtfilter.io.designs.tables import Array
from rtfilter.io.text import read_bytes, read_text
from rtfilter.measurement import poles_of

MAX_TOTAL_TAPS = 8 * MAX_TAPS  # over all channels: 64 MB, and some times that to run
_LEAST_FALL = 120  # dB, where an impulse response is cut. No notch is deeper than that fall.

# WAV, Wave64, AIFF, FLAC, CAF, Ogg, AU and WavPack; any may hide behind a tag.
_AUDIO_START = re.compile(
    rb"(RIF[FX]|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|fLaC[\x00\x80]|caff\x00|OggS\x00"
    rb"|\.snd\x00|wvpk|ID3[\x02-\x04]",
    re.S,
)


def find_named(folder: Path, name: str) -> Path:
    """The file that another program's configuration in `folder` names.

    The configuration may come from another machine, so letter case and the kind of slash do not
    matter, and a file that is not where it says is looked for beside it.
    """
    given = Path(name.strip().strip('"').replace("\\", "/"))
    if found := _in_any_case(folder / given):
        return found
    parent = given.parent.name
    for near in (folder / parent, folder, folder / ".." / parent) if parent else ():
        if found := _in_any_case(near / given.name):
            note(f"There is no {given}, so {found} is used.")
            return found
    raise Error(
        f"There is no file {str(folder / given)[:300]!r}. Put it there, or correct its name."
    )


def _in_any_case(path: Path) -> Path | None:
    try:
        found = Path(path.anchor)
        for part in path.parts[bool(path.anchor) :]:
            if not (found / part).exists():
                alike = (each.name for each in found.iterdir() if each.name.lower() == part.lower())
                part = min(alike, default=part)
            found /= part
        return found if found.is_file() else None
    except (OSError, ValueError):
        return None


def is_audio(path: Path) -> bool:
    """By content. A pipe is taken for text, since a look would use up its start."""
    return os.path.isfile(path) and bool(_AUDIO_START.match(read_bytes(path, 12)))  # noqa: PTH113 (never raises)


def read_coefficients(path: Path, channel: int | None = None) -> Coefficients:
    """With `channel`, counted from 1, only that one's taps."""
    if is_audio(path):
        return _read_audio(path, channel)
    text = read_text(path)
    with at(path):
        found = parse_coefficients(text)
    if channel is not None and "taps" in found.given and found.given["taps"].shape[1] > 1:
        return found._replace(given={"taps": _chosen(path, found.given["taps"], channel)})
    return found


def _read_audio(path: Path, channel: int | None) -> Coefficients:
    from rtfilter.io.audio.reader import open_audio

    with open_audio(path) as audio:
        blocks, frames = [], 0
        for block in audio.blocks():
            blocks.append(np.array(block if channel is None else _chosen(path, block, channel)))
            frames += len(block)
            if frames > MAX_TAPS or frames * blocks[0].shape[1] > MAX_TOTAL_TAPS:
                raise Error(
                    f"{path} is longer than the limit of {MAX_TAPS:,} taps, or {MAX_TOTAL_TAPS:,} "
                    "in all channels. If it is the audio to filter, put the design before it."
                )
        if audio.warnings or not frames:
            raise Error(f"{path} is not a whole impulse response. {' '.join(audio.warnings)}")
        return Coefficients({"taps": np.concatenate(blocks)}, audio.rate)


def _chosen(path: Path, taps: Array, channel: int) -> Array:
    if not 1 <= channel <= taps.shape[1]:
        raise Error(f"{path} has no channel {channel}: it has {taps.shape[1]}.")
    return taps[:, channel - 1 : channel]


def at_rate(name: str, taps: Array, held: float, rate: float) -> Array:
    """The responses in the columns of `taps`, resampled if need be, which is said."""
    if held == rate:
        return taps
    taps, delay = resampled(taps, held, rate)
    caution(
        f"{name} is for {held:.10g} Hz, and was resampled to {rate:.10g} Hz with the same gain."
        + f" That delays it by {1000 * delay / rate:.2g} ms." * bool(delay)
        + f" It passes nothing above {held / 2:.10g} Hz." * (held < 0.9 * rate)
    )
    return taps


def write_impulse_response(path: Path, filters: Chain, rate: float) -> None:
    """A channel for each response, in 64-bit floats, so that an FIR's taps are kept exactly."""
    from rtfilter.io.audio.formats import AudioFormat
    from rtfilter.io.audio.writer import create_audio

    if rate != int(rate):
        raise UsageError(f"A wav file needs a whole sample rate, not {rate:g}.")
    slowest = max((ring_samples(poles_of(each)) for each in filters), default=0.0)
    if slowest * _LEAST_FALL / 60 > MAX_TAPS:
        raise Error(
            f"The design rings too long for an impulse response: after {MAX_TAPS:,} samples it has "
            f"fallen by only {60 * MAX_TAPS / slowest:.0f} dB. Export it as sections, for "
            "CamillaDSP, SoX or FFmpeg, or widen its narrowest filter."
        )
    responses = _responses(filters)
    length = max(map(len, responses))
    form = AudioFormat(rate=int(rate), channels=len(responses), subtype="DOUBLE")
    with create_audio(path, form) as output:
        output.write(np.column_stack([np.pad(each, (0, length - each.size)) for each in responses]))


def _responses(filters: Chain) -> list[np.ndarray]:
    """One for all channels, one for each, or the four of true stereo."""
    chains = {(path.source, path.target): path.chain for path in signal_paths(filters)}
    count = routing.channel_count(filters)
    pairs = [(channel, channel) for channel in range(count)]
    if not chains.keys() <= set(pairs):
        if count > 2:
            raise Error("A wav file can hold a mix of two channels only. Choose another format.")
        pairs = [(0, 0), (0, 1), (1, 0), (1, 1)]
    return [
        impulse_response(chains[pair], fall=TAIL_FALL) if pair in chains else np.zeros(1)
        for pair in pairs
    ]
