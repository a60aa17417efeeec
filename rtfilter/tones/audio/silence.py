"""Digital silence: it says nothing about a tone, and it must stay silent."""

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.baseband.frames import Flags, Reals, runs_of

_SHORTEST_SECONDS = 0.002


def silent_hops(samples: np.ndarray, hop: int) -> Flags:
    """(channels, whole hops) flags for (channels, samples)."""
    hops = samples[:, : samples.shape[1] // hop * hop].reshape(len(samples), -1, hop)
    silent = ~np.asarray(hops[..., :: hop // 8].any(axis=2))
    silent[silent] = ~hops[silent].any(axis=1)
    return silent


def silences(samples: NDArray[np.floating], rate: float) -> NDArray[np.intp]:
    """(runs, 2): the first sample and the stop of each run of zeros in one channel."""
    shortest = max(round(_SHORTEST_SECONDS * rate), 8)
    # A long enough run covers two neighbouring probes.
    probes = samples[:: shortest // 2] == 0
    if not (probes[1:] & probes[:-1]).any():
        return np.zeros((0, 2), np.intp)
    runs = runs_of(samples == 0)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def restore_silence(removed: Reals, samples: Reals, rate: float) -> None:
    """Zero `removed` wherever `samples` hold a run of zeros. Both are (channels, samples)."""
    for channel, out in zip(samples, removed, strict=True):
        for start, stop in silences(channel, rate):
            out[start:stop] = 0
