"""The page's audio: the original and what each version removed, as 24-bit FLAC."""

import base64
import io
import math
from typing import Any

import numpy as np
import soundfile

from rtfilter.report.spectra import Array
from rtfilter.report.versions import Comparison

_STEPS = 2**23

Track = dict[str, Any]


def encode(comparison: Comparison) -> tuple[list[Track], list[int]]:
    """The original and each distinct thing that was removed; and the track of each version.

    The original counts as a version. Identical versions share a track.
    """
    original = comparison.original
    scale = _power_of_two_over(original)
    if 1 / 16 <= scale <= 1:  # only float audio beyond full scale, or very quiet audio, needs one
        scale = 1.0
    tracks = [_track(original, scale, comparison.rate)]
    removals, track_of = [np.zeros_like(original)], [0]
    for version in comparison.versions:
        # Closer than half a step is the same audio: only rounding could tell the two apart.
        alike = (np.abs(version.removed - other).max() < scale / _STEPS / 2 for other in removals)
        track = next((index for index, same in enumerate(alike) if same), len(tracks))
        if track == len(tracks):
            own_scale = max(scale, _power_of_two_over(version.removed))
            tracks.append(_track(version.removed, own_scale, comparison.rate))
            removals.append(version.removed)
        track_of.append(track)
    return tracks, track_of


def _power_of_two_over(samples: Array) -> float:
    peak = float(np.abs(samples).max())
    return 2.0 ** math.ceil(math.log2(peak)) if peak else 1.0


def _track(samples: Array, scale: float, rate: int) -> Track:
    """The page multiplies the decoded samples by `scale`: a power of two, so that it is exact."""
    steps = np.clip(np.rint(samples * (_STEPS / scale)), -_STEPS, _STEPS - 1).astype(np.int32)
    if rate > 65_535 and rate % 10:  # which FLAC cannot state
        rate = 48_000
    file = io.BytesIO()
    soundfile.write(file, steps << 8, rate, format="FLAC", subtype="PCM_24")
    return {"flac": base64.b64encode(file.getvalue()).decode(), "scale": scale, "rate": rate}
