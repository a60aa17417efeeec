"""Features of talk: syllables, a gliding pitch and moving formants, over whatever holds still.

The modulation features are those usual in telling speech from music, and the pitch is the peak of a
cepstrum.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from rtfilter.tones.judge.context.spectra import (
    CONTEXT_RATE,
    Array,
    Features,
    Windows,
    block_means,
    power_spectra,
    row_means,
)

SIZE, HOP = 384, 256  # 48 ms resolves the harmonics of a deep voice
FRAME_RATE = CONTEXT_RATE / HOP
BLOCK = 4  # frames in each step of the background
HELD_BLOCKS = 5  # what lasts 0.64 s is no syllable
PITCH_BINS = 96  # up to 2 kHz, above which a gliding voice's harmonics smear
PITCH_STEP_CENTS = 40
PITCHES_HZ = 65 * 2 ** (np.arange(91) * PITCH_STEP_CENTS / 1200)
VOICED = 0.45  # correlation with a comb, which noise seldom reaches
LEAP_CENTS = 220  # in a frame; more is another sound, or an error of an octave
GLIDE_CENTS = 30  # in two frames, which speech mostly exceeds
LEVEL_CENTS = 12  # in two frames, which a note mostly stays under
BAND_EDGES_HZ = (40, 125, 290, 480, 730, 1040, 1460, 2000, 2750, 3800)
BEAT_SECONDS = (0.25, 3)


def voice_features(samples: Array, count: int) -> Features:
    """Describe `count` windows by what stands over the background."""
    combs, bands = _projections()
    power = power_spectra(samples, SIZE, HOP)
    power = power[: len(power) // BLOCK * BLOCK]
    windows = Windows(count, len(power), FRAME_RATE)
    background = _background(power)[:, None]
    # The foreground is what stands 3 dB over the background, and its relief is by how much.
    excess = power.reshape(len(background), BLOCK, -1) - 2 * background
    np.maximum(excess, np.zeros(SIZE // 2, np.float32), out=excess)
    relief = excess[..., :PITCH_BINS] / (2 * background[..., :PITCH_BINS] + 3e-2)
    relief = np.log(relief + 1).reshape(len(power), -1)
    excess = excess.reshape(power.shape)
    activity = row_means(relief)
    harmonics = relief - ndimage.uniform_filter1d(relief, 13, axis=1)
    harmonics /= np.sqrt(np.einsum("tk,tk->t", harmonics, harmonics) + 1)[:, None]
    alike = np.einsum("tk,tk->t", harmonics[1:], harmonics[:-1])
    held_bands = np.repeat(background[:, 0] @ bands, BLOCK, axis=0)
    whole_bands = np.log(power @ bands)
    return {
        "foreground_power": np.log(windows.mean(row_means(excess)) + 1e-3),
        "foreground_activity": np.log(windows.mean(activity) + 0.02),
        **_pitch(harmonics @ combs, activity, windows),
        "alike_after_30ms": windows.weighted(alike, np.minimum(activity[1:], activity[:-1]), 1),
        **_modulation(np.log(excess @ bands + 0.5 * held_bands + 1e-3), windows),
        **_rhythm(whole_bands, windows),
        **_pauses(whole_bands, windows),
    }


@cache
def _projections() -> tuple[Array, Array]:
    """Matrices from bins to the fit of a comb at each pitch, and to the mean of each band."""
    hz = np.arange(SIZE // 2)[:, None] * CONTEXT_RATE / SIZE
    low = hz[:PITCH_BINS]
    combs = np.cos(2 * np.pi * low / PITCHES_HZ) * (low > 0.3 * PITCHES_HZ) / np.sqrt(low + 300)
    bands = (hz >= BAND_EDGES_HZ[:-1]) & (hz < BAND_EDGES_HZ[1:])
    combs /= np.linalg.norm(combs, axis=0)
    return combs.astype(np.float32), (bands / bands.sum(axis=0)).astype(np.float32)


def _background(power: Array) -> Array:
    """What each bin holds for HELD_BLOCKS or more: a morphological opening along time."""
    held = block_means(power, BLOCK)
    rows = np.clip(np.arange(len(held) + HELD_BLOCKS - 1) - HELD_BLOCKS // 2, 0, len(held) - 1)
    for extreme in (np.minimum, np.maximum):
        padded = held[rows]
        for shift in range(HELD_BLOCKS):
            extreme(held, padded[shift : shift + len(held)], out=held)
    return held


def _pitch(fits: Array, activity: Array, windows: Windows) -> Features:
    best = np.clip(fits.argmax(axis=1), 1, len(PITCHES_HZ) - 2)
    below, voicing, above = (fits[np.arange(len(fits)), best + side] for side in (-1, 0, 1))
    offset = np.clip(0.5 * (above - below) / np.maximum(2 * voicing - below - above, 1e-6), -1, 1)
    cents = (best + offset) * PITCH_STEP_CENTS
    voiced = voicing > VOICED
    joined = voiced[1:] & voiced[:-1] & (np.abs(np.diff(cents)) < LEAP_CENTS)
    run = joined[1:] & joined[:-1]
    moved = np.abs(cents[2:] - cents[:-2])
    octaves = cents[1:] / 1200 - 1.5
    height = windows.weighted(octaves, joined, 2)
    return {
        "voicing": windows.weighted(voicing, activity, 1),
        "gliding_pitch": np.log(windows.mean(run & (moved > GLIDE_CENTS)) + 0.005),
        "level_pitch": windows.weighted(moved < LEVEL_CENTS, run, 3),
        "pitch_height": height,
        "pitch_spread": np.log(windows.weighted(octaves**2, joined, 2) - height**2 + 0.003),
    }


def _modulation(bands: Array, windows: Windows) -> Features:
    """How the level and the spectrum's shape swing, at the rates of phrases, syllables and over."""
    curves = np.vstack([row_means(bands[:, 2:8]), np.diff(bands[:, 2:8], axis=1).T])
    under_7_hz, under_2_hz, trend = (ndimage.uniform_filter1d(curves, size) for size in (3, 11, 63))
    syllabic = (under_7_hz - under_2_hz) ** 2
    changes = bands[2:] - bands[:-2]
    low, high = row_means(changes[:, 1:4]), row_means(changes[:, 7:])
    low_power, high_power = windows.mean(low * low) + 0.01, windows.mean(high * high) + 0.01

    def depth(squares: Array) -> Array:
        return np.log(windows.mean(squares) + 2e-3)

    return {
        "phrase_modulation": depth((under_2_hz[0] - trend[0]) ** 2),
        "syllabic_modulation": depth(syllabic[0]),
        "fast_modulation": depth((curves[0] - under_7_hz[0]) ** 2),
        "formant_motion": depth(syllabic[1:].sum(axis=0)),
        "bands_in_step": windows.mean(low * high) / np.sqrt(low_power * high_power),
        "bass_motion": depth(changes[:, 0] ** 2),
    }


def _pauses(bands: Array, windows: Windows) -> Features:
    """What is left between words: nothing, a machine that stays the same, or a bed that changes."""
    order = np.argsort(row_means(bands[:, 1:7])[windows.frames], kind="stable")
    quiet = bands[np.take_along_axis(windows.frames, order[:, : windows.length // 6], axis=1)]
    level, swing = quiet.mean(axis=1), quiet.std(axis=1)
    return {
        "pause_level": level[:, 1:5].mean(axis=1),
        "pause_treble": level[:, 7:].mean(axis=1),
        "pause_swing": np.log(swing[:, 1:6].mean(axis=1) + 0.1),
    }


def _rhythm(bands: Array, windows: Windows) -> Features:
    """The highest autocorrelation of onsets at the lag of a beat, in the bass and above it."""
    rises = np.clip(np.diff(bands, axis=0, prepend=bands[:1]), 0, 2)
    onsets = np.array([rises[:, 0], row_means(rises[:, 1:7]), row_means(rises[:, 7:])])
    onsets = onsets[:, windows.frames]
    onsets -= onsets.mean(axis=2, keepdims=True)
    shortest, longest = (round(seconds * FRAME_RATE) for seconds in BEAT_SECONDS)
    size = fft.next_fast_len(windows.length + longest, real=True)
    lagged = fft.irfft(np.abs(fft.rfft(onsets, size)) ** 2, size)
    bass, middle, treble = lagged[..., shortest:longest].max(axis=2) / (lagged[..., 0] + 0.1)
    return {"bass_beat": bass, "beat": np.maximum(middle, treble)}
