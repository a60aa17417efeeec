"""Each line's own complex amplitude over time, as smooth as its frames allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtfilter.tones.baseband.frames import OVERLAP, Complexes, Flags, Reals
from rtfilter.tones.baseband.smoothing import smooth
from rtfilter.tones.baseband.weighting import local_power, power_of, weights_for, weights_from

_BLOCK_FRAMES, _SCATTER_FRAMES = 16, 12
_ONLY_LEVEL = 6.0
"""As a ratio of the errors in level and in phase. A vowel beside a line seldom gives more."""


@dataclass(frozen=True)
class Amplitudes:
    """Arrays are (lines, channels, frames), or (lines, channels)."""

    frames: Complexes
    values: Complexes
    clear: Flags
    cost: Reals
    """Nats that the freedom of each row's model costs."""
    error: Reals
    """The mean power by which each row is expected to be wrong."""

    @cached_property
    def power(self) -> Reals:
        return power_of(self.values[..., self.clear.any(axis=0)]).mean(axis=-1)

    @cached_property
    def weights(self) -> Reals:
        return weights_for(self.frames - self.values, self.clear, self.power[..., None])

    @property
    def mending_weights(self) -> Reals:
        """Where only the phase or only the level is wrong, the frames keep their weight.

        The programme would disturb both, so this is the fit's own error, which they must set right.
        """
        sizes = np.abs(self.values)
        across = (self.frames * self.values.conj()).imag / (sizes + 1e-300)
        errors = self.frames - self.values, 2 * (np.abs(self.frames) - sizes), _ONLY_LEVEL * across
        power = local_power(np.array(errors), self.clear).min(axis=0)
        return weights_from(power, self.clear, self.power[..., None])

    @cached_property
    def relief(self) -> Reals:
        """The logarithm of each frame's local power before subtraction over that after it."""
        before = local_power(self.frames, self.clear)
        after = local_power(self.frames - self.values, self.clear)
        return np.log(before / (after + 1e-9 * before)) * self.clear

    @cached_property
    def evidence(self) -> Reals:
        """Nats by which the fit beats no line at all. Below 0 it does harm."""
        return self.relief.sum(axis=-1) / OVERLAP - self.cost

    @cached_property
    def rigid_evidence(self) -> Reals:
        """The same for a rigid fit, from how blocks of frames scatter about it.

        A loud note some Hz away fills every frame, and so hides the relief, but cancels in a block.
        """
        starts, weighed = (
            np.arange(0, self.clear.shape[1], _SCATTER_FRAMES),
            self.weights * self.values.conj(),
        )
        own, heard = (
            np.add.reduceat(weighed * x, starts, axis=-1) for x in (self.values, self.frames)
        )
        shares = own.real / (own.real.sum(axis=-1, keepdims=True) + 1e-300)
        # A block that weighs much has drawn the fit to itself, and would seem too quiet.
        scatter = power_of((heard - own) / (1.001 - shares)).sum(axis=-1)
        blocks = 1 / (np.square(shares).sum(axis=-1) + 1e-9)
        return (
            blocks * np.log1p(own.real.sum(axis=-1) ** 2 / (scatter + 1e-300) / blocks) - self.cost
        )

    def unless(self, rows: Flags, other: "Amplitudes") -> "Amplitudes":
        """With `other`'s fit in the flagged rows."""
        values = np.where(rows[..., None], other.values, self.values)
        cost, error = np.where(rows, [other.cost, other.error], [self.cost, self.error])
        return Amplitudes(self.frames, values, self.clear, cost, error)

    def rows(self, lines: Flags) -> "Amplitudes":
        return Amplitudes(
            self.frames[lines], self.values[lines], self.clear, self.cost[lines], self.error[lines]
        )


def rigid_amplitudes(
    frames: Complexes, clear: Flags, gain: Reals, starts: Sequence[int] = (0,)
) -> Amplitudes:
    """One amplitude a row from each of `starts` on, times the `gain` that all share.

    It comes from the moments with least sound.
    """
    weights = weights_for(frames, clear) * (gain * gain + 1e-30) / (gain * gain + 0.1)
    lengths = np.diff(starts, append=len(gain))
    for _ in range(2):
        totals = np.add.reduceat(weights * gain**2, starts, axis=-1)
        means: Complexes = np.add.reduceat(frames * (weights * gain), starts, axis=-1)
        means /= totals + 1e-300
        fit = Amplitudes(
            frames,
            np.multiply(np.repeat(means, lengths, axis=-1), gain),
            clear,
            np.log1p(power_of(means) * np.mean(gain**2) * totals).sum(axis=-1),
            OVERLAP * len(starts) / (totals.sum(axis=-1) + 1e-300),
        )
        weights = fit.weights
    return fit


def smooth_amplitudes(
    frames: Complexes, clear: Flags, weights: Reals, gain: Reals, slack: Reals, roughly: bool
) -> Amplitudes:
    """Level and phase are smoothed apart, for one often moves while the other holds."""
    precision = weights * gain**2
    total = precision.sum(axis=-1, keepdims=True) + 1e-30
    pulls = weights * gain * frames
    mean = pulls.sum(axis=-1, keepdims=True) / total
    # A line that turns has no mean, but it has one over a few frames.
    on = np.asarray(clear.any(axis=0))
    blocks = np.arange(0, on.sum(), _BLOCK_FRAMES)
    sums, trusts = (np.add.reduceat(x[..., on], blocks, axis=-1) for x in (pulls, precision))
    usual = np.sort(power_of(sums / (trusts + 1e-30)))[..., 4 * len(blocks) // 5, None]
    size = np.sqrt(np.maximum(power_of(mean), usual) + 10 / total)
    bearing = size * np.exp(1j * np.angle(mean))
    scaled = frames * (1 / gain) * (1 / bearing)
    trust = np.minimum(2 * precision * size**2, 1e9)
    first, last = np.flatnonzero(on)[[0, -1]]
    part = np.s_[..., first : last + 1]
    (along, across), costs, variances = smooth(
        np.stack([scaled[part].real, scaled[part].imag]),
        np.stack([trust[part]] * 2),
        slack[part],
        roughly=roughly,
    )
    # Past the ends it holds, where a model would run on along its last curve.
    values = (along + 1j * across)[..., np.clip(np.arange(len(on)) - first, 0, last - first)]
    error = variances.sum(axis=0) @ (gain**2 * on)[part] / on.sum() * size[..., 0] ** 2
    return Amplitudes(frames, values * bearing * gain, clear, costs.sum(axis=0), error)
