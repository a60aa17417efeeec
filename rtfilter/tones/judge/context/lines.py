"""Features of the lines that stand throughout a window: hum and motors, or pads and drones."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtfilter.tones.judge.context.spectra import Array, Features, decibels

LINE_DB = 4.0  # over the floor; the ranked spectrum of noise is smoother than this
FLOOR_BINS = 31
MOST_LINES = 24
LOWEST_BIN, SPARE_BINS = 9, 32  # left out at each end of the spectrum


def line_features(blocks: Array, ranked: Array, bin_hz: float) -> Features:
    """`blocks` is power by window, bin and time. `ranked` is three percentiles of that, in dB."""
    low, usual, high = ranked
    floor = np.array([ndimage.median_filter(row, FLOOR_BINS) for row in usual])
    over = usual - floor
    inner = slice(LOWEST_BIN, -SPARE_BINS)
    is_peak = (usual > np.roll(usual, 1, axis=1)) & (usual >= np.roll(usual, -1, axis=1))
    # Prominent lines count for more, and those far under the programme for little.
    weights = is_peak * np.clip(over - LINE_DB, 0, 20) / 10 * np.clip((usual + 30) / 30, 0.05, 1)
    bins = LOWEST_BIN + np.argsort(-weights[:, inner], kind="stable")[:, :MOST_LINES]
    rows = np.arange(len(usual))[:, None]
    weight = weights[rows, bins]
    total = weight.sum(axis=1)
    far_below, below, at, above, far_above = (usual[rows, bins + side] for side in range(-2, 3))
    offset = 0.5 * (above - below) / np.maximum(2 * at - below - above, 1e-3)
    hz = (bins + np.clip(offset, -0.5, 0.5)) * bin_hz
    octaves = np.log2(hz / 440)

    def mean(values: NDArray, prior: float = 0.5) -> NDArray:
        return np.sum(values * weight, axis=1) / (total + prior)

    grid = mean(np.exp(24j * np.pi * octaves), 2)  # a turn for each semitone
    on_series = _on_series(hz, weight)
    # A syllable can only add to a line, so each stretch's least level is the line's own.
    courses = blocks[rows, bins]
    edges = np.arange(4) * courses.shape[2] // 4
    quarters = decibels(np.minimum.reduceat(courses, edges, axis=2))
    trend = np.clip(quarters @ np.array([-0.3, -0.1, 0.1, 0.3]), -8, 8)  # dB a quarter
    return {
        "standing_lines": np.log(weights[:, inner].sum(axis=1) + 0.2),
        "line_prominence": np.log(over[:, inner].max(axis=1).clip(0) + 1),
        "line_level": mean(at),
        "line_height": mean(octaves),
        "line_sway": mean(np.minimum(high - low, 20)[rows, bins]),
        "line_decay": -mean(trend),
        "dying_lines": mean(np.mean(np.diff(quarters, axis=2) < -0.7, axis=2) ** 2),
        "line_sharpness": mean(at - (far_below + far_above) / 2),
        "mains_series": on_series[:, :2].max(axis=1),
        "one_series": on_series.max(axis=1),
        "line_concert_pitch": grid.real,
        "line_semitone_grid": np.abs(grid),
        "bass_floor": floor[:, 8:40].mean(axis=1),
        "middle_floor": floor[:, 60:260].mean(axis=1),
        "bass_sway": (high - low)[:, 9:24].mean(axis=1),
        "treble_sway": (usual - low)[:, 250:870].mean(axis=1),
    }


def _on_series(hz: NDArray, weight: NDArray) -> NDArray:
    """The share of lines, beyond chance, on the series of 50 Hz, 60 Hz and other likely pitches."""
    likely = (hz[:, :4, None] / np.arange(1, 8)).reshape(len(hz), -1)
    pitches = np.hstack([np.tile([50.0, 60.0], (len(hz), 1)), np.maximum(likely, 30)])[..., None]
    lines = hz[:, None]
    tolerance = 0.6 + 0.001 * lines
    fits = np.abs(lines - np.rint(lines / pitches) * pitches) < tolerance
    shares = np.einsum("wpl,wl->wp", fits - 2 * tolerance / pitches, weight)
    return shares / (weight.sum(axis=1, keepdims=True) + 0.5)
