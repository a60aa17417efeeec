"""How far each source fell from the input to the output.

Each line is read along its path in short spectra, the programme's quiet moments counting most.
What is left of it is the part of the output that keeps step with what was removed, or that stands
over the spectrum beside it. A fit cannot see its own error that way, since it took all that it
could see. So its error comes from the programme's power beside the line, as the fit measured it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from rtfilter.tones.audio.frames import FRAME_SECONDS, Frame, FrameCutter, frame_size, power_window
from rtfilter.tones.baseband.frames import Reals
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.segment import Mute, Segment
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.tone import Tone

Rounding = Callable[[Frame], Frame]
"""From samples to what a file would hold of them, on the same scale."""

GREATEST_FALL = 100.0
_BATCH_FRAMES, _MOST_FRAMES = 128, 1500
"""A long recording is read more sparsely, to bound the cost."""
_ON_THE_LINE, _BESIDE = np.arange(-1, 2), np.array([-3, 3])
"""Bins from a line's nearest."""
_CHANCE = 3.0
"""Standard deviations by which the output may stand over the programme without counting."""
_QUIETEST = 1e-7
"""Re a line's power. No frame counts for more than one that is so quiet."""
_WEIGHT, _REMOVED, _SHARED, _STANDING, _VARIANCE, _DOUBT = range(6)


@dataclass(frozen=True)
class Falls:
    """In dB, or None where it cannot be told."""

    tones: dict[Tone, float | None]
    sources: dict[int, float | None]
    """By id."""


@dataclass(frozen=True)
class _Watch:
    """Some lines from `start` to `end` seconds. The arrays after `pitch` have an entry a line."""

    start: float
    end: float
    times: Reals
    pitch: Reals
    multiples: Reals
    accounts: list[int]
    mutes: Sequence[Mute] = ()
    """Their rows are places in these arrays."""


class FallMeter:
    def __init__(
        self,
        tones: Sequence[Tone],
        rate: float,
        sources: Sequence[Source] = (),
        *,
        rounding: Rounding | None = None,
        filtered: bool = False,
    ) -> None:
        """The sources were subtracted, unless the output was `filtered`."""
        self._rate, self._sources, self._rounding, self._filtered = (
            rate,
            sources,
            rounding,
            filtered,
        )
        self._accounts = {tone: place for place, tone in enumerate(dict.fromkeys(tones))}
        self._powers = np.array([10 ** (tone.level / 10) for tone in self._accounts])
        self._totals = np.zeros((len(self._accounts), 6), complex)
        tracked = {
            (x, y.row): tone
            for each in sources
            for tone, pairs in each.partials.items()
            for x, y in pairs
        }
        self._watches = [self._along(x, tracked) for each in sources for x in each.segments] + [
            _Watch(
                x.start,
                x.end,
                np.zeros(1),
                np.ones(1),
                np.array([x.frequency]),
                [self._accounts[x]],
            )
            for x in self._accounts.keys() - tracked.values()
        ]
        self._size, seconds = frame_size(rate), sum(x.end - x.start for x in self._watches)
        seconds = min(seconds, max((x.end for x in self._watches), default=0.0))
        # The hop is not round, so that the frames do not keep step with beeps.
        hop = max(self._size // 2, round(seconds * rate / _MOST_FRAMES)) + 7
        self._cutter = FrameCutter(self._size, count(0, hop) if self._watches else ())
        self._frames: list[tuple[float, Frame]] = []

    def add(self, before: NDArray[np.floating], after: NDArray[np.floating]) -> None:
        """The next (frames, channels) of the input and of the output."""
        for start, frame in self._cutter.add(before, after):
            self._frames.append(((start + self._size / 2) / self._rate, frame))
            if len(self._frames) * frame.shape[1] >= _BATCH_FRAMES:
                self._read()

    def finish(self) -> Falls:
        self._read()
        left = dict(zip(self._accounts, self._shares_left(), strict=True))
        sources = {}
        for source in self._sources:
            energies = {
                x: sum(s.duration * y.power for s, y in pairs)
                for x, pairs in source.partials.items()
            }
            for tone, pairs in () if self._filtered else source.partials.items():
                left[tone] += (
                    source.amount**2
                    * sum(s.duration * y.power * s.error for s, y in pairs)
                    / (energies[tone] + 1e-300)
                )
            read = [tone for tone in energies if not math.isnan(left[tone])]
            whole = sum(energies[tone] for tone in read)
            sources[source.id] = (
                _fall(sum(energies[x] * left[x] for x in read) / whole) if whole else None
            )
        return Falls({tone: _fall(share) for tone, share in left.items()}, sources)

    def _along(self, segment: Segment, tracked: dict[tuple[Segment, int], Tone]) -> _Watch:
        lines, blurred = segment.lines, segment.form is Form.BLURRED
        places = {line.row: place for place, line in enumerate(lines)}
        return _Watch(
            segment.start,
            segment.end,
            segment.times,
            np.ones(len(segment.times)) if blurred else segment.pitch,
            np.array([line.frequency if blurred else line.harmonic for line in lines]),
            [self._accounts[tracked[segment, line.row]] for line in lines],
            [x._replace(row=places[x.row]) for x in segment.mutes if x.row in places],
        )

    def _read(self) -> None:
        if not self._frames:
            return
        times, frames = map(np.array, zip(*self._frames, strict=True))
        given, written, self._frames = frames[:, 0], frames[:, 1], []
        if self._rounding:
            written = np.array([self._rounding(frame) for frame in written])
        spectra = scipy.fft.rfft(np.array([written, given - written]) * power_window(self._size))
        for watch in self._watches:
            inside = slice(*times.searchsorted([watch.start, watch.end]))
            if inside.stop > inside.start:
                np.add.at(
                    self._totals,
                    watch.accounts,
                    self._sums(watch, times[inside], spectra[:, inside]),
                )

    def _sums(
        self, watch: _Watch, times: Reals, spectra: NDArray[np.complex128]
    ) -> NDArray[np.complex128]:
        """(lines, totals), from spectra that are (output and removed, frames, channels, bins)."""
        hz = np.outer(np.interp(times, watch.times, watch.pitch), watch.multiples)
        centres, rows = np.rint(hz * self._size / self._rate).astype(int), np.arange(len(times))
        bins = np.minimum(
            abs(centres[..., None] + np.r_[_ON_THE_LINE, _BESIDE]), spectra.shape[3] - 1
        )
        # The indexed axes come first: (frames, lines, bins, signals, channels).
        output, removed = np.moveaxis(spectra[:, rows[:, None, None], :, bins], 3, 0)
        held = np.zeros((len(watch.accounts), 1, spectra.shape[2]))
        tones = list(self._accounts)
        for line, account in enumerate(watch.accounts):
            held[line, 0, list(tones[account].channels)] = 1
        on, off = slice(len(_ON_THE_LINE)), slice(len(_ON_THE_LINE), None)
        own, beside = (
            (abs(output[:, :, x]) ** 2 * held).mean(axis=2).sum(axis=2) * len(_ON_THE_LINE)
            for x in (on, off)
        )
        taken = (abs(removed[:, :, on]) ** 2 * held).sum(axis=(2, 3))
        shared = (output[:, :, on] * removed[:, :, on].conj() * held).sum(axis=(2, 3))
        weights = ((own + beside) / (self._powers[watch.accounts] + 1e-300) + _QUIETEST) ** -2.0
        weights *= own + taken > 0  # digital silence says nothing
        for line, start, end in watch.mutes:
            weights[
                (start - 2 * FRAME_SECONDS < times) & (times < end + 2 * FRAME_SECONDS), line
            ] = 0
        sums = [1, taken, shared, own - beside, weights * beside**2, weights * taken * beside]
        return np.array([(weights * x).sum(axis=0) for x in sums], complex).T

    def _shares_left(self) -> list[float]:
        """Of each line's power, or NaN where it was never read."""
        totals = self._totals.T
        weight, removed, standing, variance, doubt = totals[
            [_WEIGHT, _REMOVED, _STANDING, _VARIANCE, _DOUBT]
        ].real
        with np.errstate(all="ignore"):
            gain = totals[_SHARED] / (removed + 1e-300)
            in_step = np.maximum(abs(gain) ** 2 - _CHANCE * doubt / (removed + 1e-300) ** 2, 0)
            standing = np.maximum(standing - _CHANCE * np.sqrt(variance), 0)
            fitted = {
                x
                for each in self._sources
                for x in each.partials
                if not self._filtered and each.amount
            }
            blurred = {
                x
                for each in self._sources
                for x, pairs in each.partials.items()
                if not pairs[0][1].harmonic
            }
            # Beside a subtracted line, what stands out is a note. A blur's floor keeps step.
            standing *= [x not in fitted or x in blurred for x in self._accounts]
            in_step *= [self._filtered or x not in blurred for x in self._accounts]
            left = np.maximum(
                in_step / abs(1 + gain) ** 2,
                standing / (np.sqrt(standing) + np.sqrt(removed) + 1e-150) ** 2,
            )
            left[removed == 0] = 1
            return np.where(
                np.isfinite(self._powers / weight) & (self._powers > 0),
                np.nan_to_num(left, nan=1.0),
                np.nan,
            ).tolist()


def _fall(share: float) -> float | None:
    return (
        None
        if math.isnan(share)
        else -10 * math.log10(min(max(share, 10 ** (-GREATEST_FALL / 10)), 1)) + 0.0
    )
