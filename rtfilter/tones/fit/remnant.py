"""What has no phase to follow: blurred lines, and the echoes and skirts that a fit leaves.

A small network reads each cell of a spectrogram that stands over the floor, with its surroundings,
and says what share of it is tonal interference. That share takes a line down to the floor in the
pauses, and little under a voice. The noise's own spectrum is a running mean that leaves out the
frames with speech, as in Cohen, "Noise spectrum estimation in adverse environments" (2003).
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.ndimage import uniform_filter1d

from rtfilter.compiler.jit import kernel
from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.model.envelope import Reals, Singles
from rtfilter.tones.model.network import fitted
from rtfilter.tones.model.path import Path
from rtfilter.tones.model.segment import Segment
from rtfilter.tones.propose.spectrogram import floor_of, short_spectra, window_size

WINDOW_SECONDS = 0.096
OVERLAPS = 3
_BLOCK_FRAMES = 16
"""The noise is estimated once for so many frames, half a second."""
_AROUND_BLOCKS = 4
"""On each side. A machine is taken to hold still for 4 s."""
_BESIDE_BINS, _FLOOR_BINS = 24, 16
"""A voice that reaches a bin has another harmonic within the first, 250 Hz."""
_PAUSE_SHARE, _PAUSE_BIAS = 0.2, 2.5
"""Of its time, even fluent speech leaves a bin alone; and the mean of noise over that quantile."""
_STANDS_OUT = 1.0
"""Nats of power over the floor. Lower cells are left as they are."""
_PAD_FRAMES, _PAD_BINS = 16, 24
_CELLS_AT_ONCE = 1024
"""Few enough to stay in the processor's cache."""

_PROBES = {
    "level": [(0, k) for k in (-6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6)]
    + [(t, k) for t in (-1, 1) for k in (-2, 0, 2)]
    + [(t, 0) for t in (-12, -6, -3, -2, 2, 3, 6, 12)],
    "excess": [(0, 0), (-2, 0), (2, 0)],
    "fitted": [(0, 0), (0, -2), (0, 2), (-2, 0), (-5, 0), (3, 0)],
    "voice": [(0, 0), (0, -22), (0, 22), (-3, 0), (3, 0)],
    "lasting": [(0, 0), (0, -3), (0, 3)],
    "noise": [(0, 0), (0, -1), (0, 1), (0, -3), (0, 3)],
    "floor": [(0, 0)],
    "place": [(0, 0)],
    "activity": [(0, 0), (-3, 0), (3, 0), (-9, 0), (9, 0)],
    "swell": [(0, 0)],
    "ridge": [(0, 0), (-4, 0), (4, 0)],
    "interference": [(0, 0)],
}
"""Where each map is read, in frames and bins from the cell."""
_MAPS = list(_PROBES)
FEATURES = [f"{name}{t:+}{k:+}" for name in _MAPS for t, k in _PROBES[name]]


class Remnant:
    """Maps are (frames, bins), of the channels' summed power, in nats."""

    def __init__(
        self,
        residual: Residual,
        highest: float,
        taken: Sequence[Segment],
        ridges: Sequence[Path],
        context: Mapping[str, float],
    ) -> None:
        """`taken` were subtracted, and `ridges` followed. It reads up to `highest` Hz."""
        samples, rate = residual.samples, residual.rate
        self.size = window_size(WINDOW_SECONDS, rate, 8 * OVERLAPS)
        self.hop, self.step = self.size // OVERLAPS, rate / self.size
        self.frame_rate = rate / self.hop
        self.bins = min(self.size // 2, int(highest / self.step) + 2 * _BESIDE_BINS) + 1
        self.spectra = self.transform(samples)
        """(channels, frames, bins)"""
        self._power, self._taken, self._ridges = residual.power, taken, ridges
        self._context = context

    def transform(self, samples: Singles) -> NDArray[np.complex64]:
        blocks = -(-(samples.shape[1] // self.hop + 2) // _BLOCK_FRAMES)
        spectra = np.zeros((len(samples), blocks * _BLOCK_FRAMES, self.bins), np.complex64)
        for first, part in short_spectra(samples, self.size, self.hop, self.bins):
            spectra[:, first : first + part.shape[1]] = part
        return spectra

    @cached_property
    def powers(self) -> Singles:
        return power_of(self.spectra).sum(axis=0) + np.float32(1e-9 * self._power)

    @cached_property
    def noise(self) -> Singles:
        """(blocks, bins) of power."""
        shape = -1, _BLOCK_FRAMES, self.bins
        heard = self.spectra[..., 2:_BESIDE_BINS].any(axis=(0, 2))
        some = uniform_filter1d(self.powers, 3, axis=0)[heard | ~heard.any()][::2].T.copy()
        some.sort(axis=1)
        noise = np.abs(_PAUSE_BIAS * some[None, :, int(_PAUSE_SHARE * some.shape[1])]) + 1e-30
        power = self.powers.reshape(shape)
        for _ in range(2):
            ratios = np.minimum(power / noise[:, None], 30)
            around = np.square(uniform_filter1d(ratios, 2 * _BESIDE_BINS + 1, axis=2) / 2)
            weights = heard.reshape(-1, _BLOCK_FRAMES, 1) / (
                (1 + around**2) * (1 + (ratios / 6) ** 2)
            )
            total, count = np.einsum("bfk,bfk->bk", weights, power), weights.sum(axis=1)
            # Through speech with no pause it keeps to the mean of the whole stretch.
            prior, whole = 0.05 * _BLOCK_FRAMES, total.sum(axis=0) / (count.sum(axis=0) + 1e-20)
            total, count = (
                uniform_filter1d(x, 2 * _AROUND_BLOCKS + 1, axis=0) for x in (total, count)
            )
            noise = np.maximum(
                (total + prior * whole) / (count + prior), np.float32(1e-9 * self._power)
            )
        return noise

    @cached_property
    def floor(self) -> Singles:
        """(blocks, bins) of power: the noise without its lines."""
        return floor_of(self.noise, _FLOOR_BINS)

    def cells(self) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], Singles]]:
        """Batches of the frames and bins of the cells that stand out, with their features."""
        maps, bins = self._maps(), self.powers.shape[1]
        level, fitted_, lasting, noise, ridge = (
            maps[_MAPS.index(x), _PAD_FRAMES:-_PAD_FRAMES, _PAD_BINS:-_PAD_BINS]
            for x in ("level", "fitted", "lasting", "noise", "ridge")
        )
        suspect = (noise > 0.5) | (fitted_ > 1.5) | (lasting > 0.8) | (ridge > 0)
        frames, places = np.nonzero((level > _STANDS_OUT) & suspect)
        width, area = bins + 2 * _PAD_BINS, maps[0].size
        offsets = [
            index * area + t * width + k for index, x in enumerate(_MAPS) for t, k in _PROBES[x]
        ]
        centres = (frames + _PAD_FRAMES) * width + places + _PAD_BINS
        for first in range(0, len(centres), _CELLS_AT_ONCE):
            part = slice(first, first + _CELLS_AT_ONCE)
            yield frames[part], places[part], maps.ravel().take(centres[part, None] + offsets)

    def shares(self) -> Singles:
        """(frames, bins): how much of each cell to take."""
        shares, network = np.zeros(self.powers.shape, np.float32), fitted("remnant")
        for frames, bins, table in self.cells():
            shares[frames, bins] = special.expit(network.log_odds(table)[:, 0])
        return shares

    def _maps(self) -> Singles:
        count, bins = self.powers.shape
        maps = np.zeros((len(_MAPS), count + 2 * _PAD_FRAMES, bins + 2 * _PAD_BINS), np.float32)
        own = dict(zip(_MAPS, maps[:, _PAD_FRAMES:-_PAD_FRAMES, _PAD_BINS:-_PAD_BINS], strict=True))
        noise, floor = (
            np.repeat(np.log(x), _BLOCK_FRAMES, axis=0) for x in (self.noise, self.floor)
        )
        level = np.log(self.powers)
        own["level"][:], own["noise"][:] = np.maximum(level - floor, -3), noise - floor
        own["excess"][:] = excess = np.maximum(level - noise, -1)
        own["fitted"][:] = np.maximum(np.log(self._fitted_powers()) - floor, 0)
        own["voice"][:] = uniform_filter1d(excess, 2 * _BESIDE_BINS + 1, axis=1)
        own["swell"][:] = uniform_filter1d(own["level"], 2 * _FLOOR_BINS + 1, axis=1)
        own["interference"][:] = self._context["interference"]
        for path in self._ridges:
            frames, places = self._cells_along(path.times, path.pitch, range(1, path.top + 1), 2)
            own["ridge"][frames, places] = np.maximum(
                own["ridge"][frames, places], np.log1p(np.ptp(path.times))
            )
        own["floor"][:] = floor - np.float32(np.log(self._power))
        own["place"][:] = np.log(np.arange(1, bins + 1) * self.step)
        own["activity"][:] = excess[:, 8 : round(3500 / self.step)].mean(axis=1, keepdims=True)
        contrast, lasting = (
            np.clip(own["level"] - own["swell"], -1, 3),
            np.zeros((2, count, bins), np.float32),
        )
        _lasting(contrast, lasting[0])
        _lasting(contrast[::-1].copy(), lasting[1])
        own["lasting"][:] = (
            np.minimum(lasting[0], lasting[1, ::-1]) / 2 + (lasting[0] + lasting[1, ::-1]) / 4
        )
        return maps

    def _fitted_powers(self) -> Singles:
        """The power of the lines that were subtracted, where they lay."""
        powers = np.full(self.powers.shape, 1e-30, np.float32)
        for x in self._taken:
            numbers, levels = zip(
                *((line.harmonic or 1, line.power) for line in x.lines), strict=True
            )
            frames, places = self._cells_along(
                np.r_[x.start, x.times, x.end], np.pad(x.pitch, 1, "edge"), numbers, 1
            )
            powers[frames, places] += np.outer(levels, [0.4, 1.0, 0.4])
        return powers

    def _cells_along(
        self, times: Reals, pitch: Reals, numbers: Sequence[int], reach: int
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Indices of (frames, harmonics, bins within `reach`)."""
        stop = min(int(times[-1] * self.frame_rate) + 2, len(self.powers))
        frames = np.arange(max(int(times[0] * self.frame_rate), 0), stop)
        centres = np.outer(np.interp(frames / self.frame_rate, times, pitch) / self.step, numbers)
        places = np.rint(centres).astype(int)[..., None] + np.arange(-reach, reach + 1)
        return frames[:, None, None], np.clip(places, 0, self.bins - 1)


@kernel(fastmath=True)
def _lasting(contrast: Singles, out: Singles) -> None:
    """The mean contrast, over the last second or so, of the best smooth path to each cell."""
    for t in range(1, len(out)):
        before, row, now = out[t - 1], contrast[t], out[t]
        for k in range(2, len(now) - 2):
            near = max(before[k - 1], before[k + 1]) - np.float32(0.02)
            far = max(before[k - 2], before[k + 2]) - np.float32(0.05)
            now[k] = np.float32(0.96) * max(before[k], near, far) + np.float32(0.04) * row[k]
