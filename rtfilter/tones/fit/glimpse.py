"""A first, cheap look along a path: its drift, when it sounds, and how much it would explain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

from rtfilter.tones.baseband.frames import Complexes, Flags, Reals, carriers_of
from rtfilter.tones.baseband.weighting import middle_of, power_of, running_sum, weights_for
from rtfilter.tones.fit.course import Course, course_of
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.fit.rough_phase import rough_phase
from rtfilter.tones.model.envelope import demodulate, depths_of
from rtfilter.tones.model.path import Clue, Path

_HOP_SECONDS = {Clue.MAINS: 0.025, Clue.PEAK: 0.025, Clue.HUMP: 0.01, Clue.RIDGE: 0.01}
_HOP_SECONDS |= {Clue.PULSE: 0.005}
_HOLD_SECONDS = {Clue.MAINS: 0.2, Clue.PEAK: 0.2, Clue.HUMP: 0.1, Clue.RIDGE: 0.05}
_HOLD_SECONDS |= {Clue.PULSE: 0.02}
"""On each side of a moment: for so long, a line holds its phase along the first path."""
_SHORTEST_HOP_SECONDS = 0.003
_WIDEST_REACH = 0.25
"""In cycles a frame. Further out, the window dims a line too much."""
_PAST_A_RIDGE_SECONDS = 0.1
_MOST_KEYED_SHARE = 0.85
"""Of the time. A pulse that sounds for longer is a line, which other paths fit better."""
_MARGIN_FRAMES = 4
_DIMMED = 0.1
"""Radians a frame. The window dims what turns faster, so the frames must be read again."""
_OFF_SHARE, _OVER_NOISE = 0.02, 3.0
"""Between pulses lies under this share of their power, besides so many times the noise's."""
_LOUD_SHARE = 0.15
"""Of the loudest guide's power."""
_PURE_SHARE = 0.75
"""Of the power in the frames. One or two steady lines that hold so much leave a rival nothing."""
_THROUGHOUT_SHARE = 0.8
_CLEAR_HUM_NATS = 2.0
"""Of relief in the mean frame. Mains wanders, and so is seldom pure, but this much settles it."""


@dataclass(frozen=True)
class Carrier:
    """A phase track on a grid of frames."""

    origin: int
    """A multiple of `hop`."""
    hop: int
    rate: float
    cycles: Reals
    """Unbroken, as `demodulate` needs it."""
    offsets: Reals
    """Radians by which each frame's piece is turned from it."""

    @property
    def frame_rate(self) -> float:
        return self.rate / self.hop

    @cached_property
    def times(self) -> Reals:
        return (self.origin + self.hop * np.arange(len(self.cycles))) / self.rate

    @cached_property
    def pitch(self) -> Reals:
        return np.gradient(self.cycles) * self.frame_rate

    def frames(self, residual: Residual, harmonics: Reals) -> Complexes:
        frames = np.empty((len(harmonics), len(residual.samples), len(self.cycles)), complex)
        depths = depths_of(self.hop, self.cycles, harmonics)
        for depth in set(depths.tolist()):
            rows, grid = depths == depth, (self.origin >> depth, self.hop >> depth)
            frames[rows] = demodulate(residual.lowered(depth), *grid, self.cycles, harmonics[rows])
        if harmonics[-1] * self.pitch.max() > self.rate / 2:
            frames *= (np.outer(harmonics, self.pitch) < self.rate / 2)[:, None]
        return (
            frames * carriers_of(harmonics, -self.offsets)[:, None]
            if self.offsets.any()
            else frames
        )

    def turned(
        self, drift: Reals, offsets: Reals, frames: Complexes, harmonics: Reals, residual: Residual
    ) -> "tuple[Carrier, Complexes]":
        """A carrier that has taken in the drift, and `frames` as they are along it."""
        turned = replace(self, cycles=self.cycles + drift / (2 * np.pi), offsets=offsets)
        if middle_of(harmonics) * np.diff(drift).std() > _DIMMED:
            return turned, turned.frames(residual, harmonics)
        return turned, frames * carriers_of(harmonics, self.offsets - offsets - drift)[:, None]


@dataclass(frozen=True)
class Glimpse:
    path: Path
    carrier: Carrier
    frames: Complexes
    """Of the guides."""
    course: Course

    @cached_property
    def explained(self) -> float:
        """Nats of relief times seconds, which rivals with different frames can compare.

        Rows add as squares, since the sidebands of one sound would each count in full.
        """
        rows = np.maximum(self.course.lead.sum(axis=1), 0)
        return float(np.linalg.norm(rows)) / self.carrier.frame_rate

    @property
    def mean_lead(self) -> float:
        """Nats of relief a frame, for its clearest row, over all the frames that were read."""
        return float(self.course.lead.mean(axis=1).max())

    @property
    def strongest(self) -> int:
        """The clearest of the loud guides. A faint one may be a sideband of another."""
        weights = self.course.weights
        clarity = (weights * power_of(self.frames)).sum(axis=(1, 2))
        powers = clarity / (weights.sum(axis=(1, 2)) + 1e-300)
        return int((clarity * (powers > _LOUD_SHARE * powers.max())).argmax())

    @property
    def is_settled(self) -> bool:
        """Whether it sounds nearly throughout, and is so pure that no rival could do better."""
        if self.course.on.mean() <= _THROUGHOUT_SHARE:
            return False
        if self.path.clue is Clue.MAINS and self.mean_lead > _CLEAR_HUM_NATS:
            return True
        whitened = (self.frames * np.sqrt(self.course.weights))[self.strongest]
        size = scipy.fft.next_fast_len(whitened.shape[1])
        spectrum = power_of(scipy.fft.fft(whitened, size)).sum(axis=0)
        total, spectrum = spectrum.sum(), spectrum + np.roll(spectrum, 1) + np.roll(spectrum, -1)
        apart = np.abs((np.arange(size) - spectrum.argmax() + size // 2) % size - size // 2) > 2
        first, second = np.array([spectrum.max(), spectrum[apart].max(initial=0)]) / (
            total + 1e-300
        )
        # Regular beeps have a second peak too, but leave as much again.
        pair = first + second > _PURE_SHARE and 1 - first < 1.5 * second
        return bool(first > _PURE_SHARE or pair)


def _hop(path: Path, seconds: float, rate: float) -> int:
    """Whole periods, so that each harmonic lies on a null of its neighbours' windows."""
    if path.top > 1 or path.hz * seconds < 2:
        seconds = max(round(seconds * path.hz), 1) / path.hz
    vector = 24 if seconds * rate > 400 else 4 if seconds * rate > 60 else 1
    return max(round(seconds * rate / vector) * vector, 4)


def glimpse(path: Path, residual: Residual, *, finer: float = 1.0) -> Glimpse | None:
    """None if nothing sounds along it. Its frames are `finer` than the path's clue asks."""
    rate, guides = residual.rate, path.guides
    widest = _WIDEST_REACH / (path.reach * middle_of(guides) + 1e-9)
    hop = _hop(path, max(min(_HOP_SECONDS[path.clue], widest) / finer, _SHORTEST_HOP_SECONDS), rate)
    first, last = path.times[0] - _PAST_A_RIDGE_SECONDS, path.times[-1] + _PAST_A_RIDGE_SECONDS
    centres = hop * np.arange(
        int(first * rate / hop) - _MARGIN_FRAMES, last * rate / hop + _MARGIN_FRAMES, dtype=int
    )
    pitch = np.interp(centres / rate, path.times, path.pitch)
    cycles = (np.cumsum(pitch) - pitch / 2) * hop / rate
    carrier = Carrier(int(centres[0]), hop, rate, cycles, np.zeros(len(cycles)))
    usable = residual.usable(centres, 2 * hop)
    usable[:, :_MARGIN_FRAMES] = usable[:, -_MARGIN_FRAMES:] = False
    if usable.any(axis=0).sum() < _MARGIN_FRAMES:
        return None
    frames = carrier.frames(residual, guides)
    if path.reach:
        weighted = weights_for(frames, usable) * frames
        drift = rough_phase(weighted, guides, path.reach / carrier.frame_rate)
        carrier, frames = carrier.turned(drift, carrier.offsets, frames, guides, residual)
    keyed, hold, core = path.clue is Clue.PULSE, _HOLD_SECONDS[path.clue], None
    if path.core:
        core = (path.core[0] <= carrier.times) & (carrier.times <= path.core[1])
        # The longer a beep, the longer a voice would have to hold still to pass for it.
        hold *= np.clip((path.core[1] - path.core[0]) / 5 / hold, 1, 4) ** keyed
    course = course_of(frames, usable, core, max(round(hold * rate / hop), 2), rate / hop, keyed)
    if course is None or (keyed and course.on.mean() > _MOST_KEYED_SHARE):
        return None
    seen = Glimpse(path, carrier, frames, course)
    return None if keyed and _hums_on(seen, usable) else seen


def _hums_on(seen: Glimpse, usable: Flags) -> bool:
    """Whether a line goes on between its supposed pulses, as two tones that beat do."""
    on, frames = seen.course.on, seen.frames[seen.strongest]
    if not (off := usable.any(axis=0) & (running_sum(on * 1.0, _MARGIN_FRAMES) < 0.5)).any():
        return False
    power, noise = (power_of(x).sum(axis=0) for x in (frames, np.diff(frames, prepend=0)))
    lasting = np.quantile((power - _OVER_NOISE * running_sum(noise, 2) / 5)[off], 0.25)
    return bool(lasting > _OFF_SHARE * middle_of(power[on]))
