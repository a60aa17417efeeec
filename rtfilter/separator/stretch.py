"""The noise in a stretch of a recording, judged from what comes before and after each frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.denormals import flush_denormals, restore_denormals
from rtfilter.compiler.jit import kernel
from rtfilter.compiler.memory import advance
from rtfilter.compiler.vector import LANES
from rtfilter.separator.cues import CELLS
from rtfilter.separator.frames import (
    BACKWARD,
    CUE_ROOM,
    Frames,
    add_noise,
    decide,
    listen,
    recall,
)
from rtfilter.separator.network import BLOCKS, ROWS
from rtfilter.separator.transform import hop_of
from rtfilter.separator.wishes import Wishes
from rtfilter.structures.stage import aligned_zeros

LEAD_HOPS = 192
"""The network learns the noise from 3 s."""


def primed(samples: NDArray[np.floating], rate: float) -> tuple[NDArray[np.floating], int]:
    """For a sound with nothing before it: the samples after a lead, and its length in hops.

    The network hears the start twice. A short sound, such as a laugh, would then pass for a
    machine, and gets a hop of silence.
    """
    hop = hop_of(rate)
    if samples.shape[1] < LEAD_HOPS * hop:
        return np.pad(samples, ((0, 0), (hop, 0))), 1
    return np.hstack([samples[:, : LEAD_HOPS * hop], samples]), LEAD_HOPS


def noise_in(
    samples: NDArray[np.floating], rate: float, wishes: Wishes, lead: int, first: int = 0
) -> NDArray[np.float64]:
    """The noise of (channels, samples), without the `lead` hops that only prime the network.

    `first` is where the result begins in the recording, in hops.
    """
    channels, length = samples.shape
    frames = Frames(rate, channels, wishes)
    hop, count = frames.hop, -(-length // frames.hop)
    padded, noise = (np.zeros((channels, (count + 1) * hop + LANES)) for _ in range(2))
    # Spectra are single floats, whose range a recording's scale could pass.
    scale = 2.0 ** np.frexp(max(samples.max(), -samples.min()))[1]
    np.divide(samples, scale, out=padded[:, :length])
    spectra = np.zeros((count + 2, channels, frames.room), np.complex64)
    gains = np.zeros((count + 2, CELLS), np.float32)
    cues = np.zeros((count, CUE_ROOM), np.float32)
    rows = aligned_zeros(count * ROWS // 2).view(np.float32).reshape(count, ROWS)
    _separate(frames.record, padded, spectra, gains, cues, rows, lead, first, noise)
    noise *= scale
    return noise[:, lead * hop : length]


@kernel
def _separate(
    record: Any,
    samples: Any,
    spectra: Any,
    gains: Any,
    cues: Any,
    rows: Any,
    lead: int,
    first: int,
    noise: Any,
) -> None:
    state, stride, mode = record[0], samples.shape[1], flush_denormals()
    for n in range(len(rows)):
        frame, x = advance(samples, n * state.hop), advance(rows[n], 0)
        listen(state, frame, stride, advance(spectra[n + 1], 0), advance(cues[n], 0), x)
    for n in range(len(rows) - 1, max(lead - 3, -1), -1):
        x = advance(rows[n], 0)
        recall(state, BLOCKS, x)
        decide(state, BACKWARD, x, advance(cues[n], 0), advance(gains[n + 1], 0))
    for n in range(lead - 1, len(rows)):
        own = advance(spectra[n + 1], 0), advance(cues[n], 0), advance(gains[n + 1], 0)
        frame, out = advance(samples, n * state.hop), advance(noise, n * state.hop)
        add_noise(state, BACKWARD, first + n + 1 - lead, *own, frame, stride, out)
    restore_denormals(mode)
