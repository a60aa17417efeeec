"""A version from a file that another program made: any delay, length, rate or channel count."""

import math

import numpy as np
from scipy import signal

from rtfilter.errors import Error
from rtfilter.io.audio.reader import open_audio
from rtfilter.report.alignment import SEARCH_SECONDS, find_excerpt, find_gain
from rtfilter.report.excerpt import cut
from rtfilter.report.spectra import Array
from rtfilter.report.versions import Comparison, Version
from rtfilter.tones.audio.recording import Recording


def version_from_file(path: str, label: str, base: Comparison, notes: list[str]) -> Version:
    """The same excerpt from `path`. What had to be done to get it is added to `notes`."""
    frames, reach = len(base.original), round(SEARCH_SECONDS * base.rate)
    with open_audio(path) as audio:
        around = _read_like(base, audio, label, base.start - reach, frames + 2 * reach, notes)
        notes += audio.warnings
    match = find_excerpt(base.original, around, base.rate)
    position, inverted = match or (reach, False)
    samples = around[position : position + frames]
    if match is None:
        notes.append(
            f"{label} seems unrelated to the original: it matches at no delay up to "
            f"{SEARCH_SECONDS:g} s. It plays unaligned, and its figures mean little."
        )
    elif inverted:
        samples = -samples
        notes.append(f"{label} had its polarity inverted; the page inverts it back.")
    if match and (gain := find_gain(base.original, samples, base.rate)):
        samples = samples / 10 ** (gain / 20)
        way = "louder" if gain > 0 else "quieter"
        notes.append(f"{label} was {abs(gain):.1f} dB {way} throughout; the page takes that out.")
    if (gap := _silence_at_ends(samples) - _silence_at_ends(base.original)) > 0.1 * base.rate:
        notes.append(f"{label} is silent or missing for {gap / base.rate:.1f} s of the excerpt.")
    return Version(
        label=label,
        detail="Audio file",
        removed=(base.original - samples).astype(np.float32),
        delay=position - reach,
    )


def _silence_at_ends(samples: Array) -> int:
    sounding = np.flatnonzero(samples.any(axis=1))
    return len(samples) - (int(sounding[-1] - sounding[0]) + 1 if sounding.size else 0)


def _read_like(
    base: Comparison, audio: Recording, label: str, start: int, frames: int, notes: list[str]
) -> Array:
    """`frames` from `start` in the original's rate and channels, with silence beyond the ends."""
    if audio.channels == base.recorded_channels:
        downmix = base.downmix
    elif max(audio.channels, base.recorded_channels) == 2 or audio.channels == 1:
        downmix = np.eye(audio.channels)
        notes.append(
            f"{label} is mono, and plays in both channels."
            if audio.channels == 1
            else f"{label} is stereo, and is mixed to mono like the original."
        )
    else:
        raise Error(
            f"{label} has {audio.channels} channels but {base.title} has "
            f"{base.recorded_channels}. Export it with the same channels."
        )
    if audio.rate == base.rate:
        samples = cut(audio.blocks(), start, frames, downmix)
    else:
        notes.append(f"{label} was resampled from {audio.rate:,.0f} Hz to {base.rate:,} Hz.")
        common = math.gcd(base.rate, round(audio.rate))
        up, down = base.rate // common, round(audio.rate) // common
        # Start where the two rates have a sample in common.
        steps, extra = divmod(start, up)
        given = cut(audio.blocks(), steps * down, (frames + extra) * down // up + down, downmix)
        samples = signal.resample_poly(given, up, down, window=("kaiser", 10.0))
        samples = samples[extra : extra + frames]
    if samples.shape[1] != base.played_channels:
        samples = np.repeat(samples.mean(axis=1, keepdims=True), base.played_channels, axis=1)
    return samples
