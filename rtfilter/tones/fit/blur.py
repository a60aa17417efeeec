"""The shares that `remnant.py` takes of a spectrogram, as one segment with a line for each band."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from rtfilter.tones.baseband.frames import runs_of
from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.fit.remnant import Remnant
from rtfilter.tones.model.envelope import Cells, Singles
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.segment import Line, Segment

_LEAST_OVER_FLOOR = 0.12
"""The mean power taken from a bin, over its floor's. Hiss gives nearly so much."""
_LEAST_OF_THE_MOST = 1e-4
"""The same, over the power taken from the fullest bin."""
_CROSSTALK = 0.03
"""A channel that gives less than this share of a band's power in the pauses does not hold it."""
_SOUNDING_SHARE, _SOUNDING_FRAMES = 0.08, 7
"""Of the mean power taken. Frames with less lie before the sound's start or after its end."""
_HANN_BANDWIDTH = 1.5
"""In bins: the powers of a sine's bins add up to so many times its own."""


@dataclass(frozen=True)
class Blur:
    segment: Segment
    remnant: Remnant
    taken: Singles
    """(frames, bins) of power."""


def blur_of(
    remnant: Remnant, duration: float, wants: Callable[[float, float], bool]
) -> Blur | None:
    """`wants` says whether to look between two frequencies."""
    shares = remnant.shares()
    profile, floor = (shares**2 * remnant.powers).mean(axis=0), remnant.floor.mean(axis=0)
    core = (profile > _LEAST_OVER_FLOOR * floor) & (profile > _LEAST_OF_THE_MOST * profile.max())
    for k in np.flatnonzero(core).tolist():
        core[k] = wants((k - 0.5) * remnant.step, (k + 0.5) * remnant.step)
    if not core.any():
        return None
    held = maximum_filter1d(core, 3)
    shares *= held
    taken, bands, bins = shares**2 * remnant.powers, runs_of(held), np.flatnonzero(held)
    course = median_filter(taken.sum(axis=1), _SOUNDING_FRAMES)
    first, last = np.flatnonzero(course >= _SOUNDING_SHARE * course.mean())[[0, -1]].tolist()
    cells = (remnant.spectra[..., bins] * shares[:, bins])[:, first : last + 1]
    owners = np.repeat(np.arange(len(bands)), np.diff(bands)[:, 0])
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    powers = np.add.reduceat(power_of(cells).mean(axis=1), starts, axis=1) / _HANN_BANDWIDTH
    if len(cells) > 1:
        quiet = np.sort(power_of(remnant.spectra[:, first : last + 1 : 4, bins]), axis=1)
        quiet = np.add.reduceat(quiet[:, quiet.shape[1] // 3] * profile[bins], starts, axis=1)
        powers *= quiet >= _CROSSTALK * quiet.max(axis=0)
        cells *= (powers > 0)[:, None, owners]
    lines = tuple(
        _line(row, np.arange(*band), profile, floor, powers[:, row], remnant.step)
        for row, band in enumerate(bands.tolist())
        if powers[:, row].any()
    )
    if not lines:
        return None
    times = np.clip(np.array([first, last + 1]) / remnant.frame_rate, 0, duration)
    amplitudes = np.pad(cells.transpose(1, 2, 0), ((3, 4), (0, 0), (0, 0)))
    origin = (first - 3) * remnant.hop
    # The best gain g for a cell errs by g (1 - g) of the cell's power.
    unsure = np.maximum(np.sqrt(remnant.powers * remnant.heard) - remnant.powers, 0)
    segment = Segment(
        form=Form.BLURRED,
        start=float(times[0]),
        end=float(times[1]),
        times=times,
        pitch=np.full(2, max(lines, key=lambda line: line.power).frequency),
        lines=lines,
        error=float(np.vdot(shares**2, unsure) / taken.sum()),
        envelope=Cells(
            origin=origin, hop=remnant.hop, amplitudes=amplitudes, bins=bins, owners=owners
        ),
    )
    return Blur(segment, remnant, taken)


def _line(
    row: int, bins: np.ndarray, profile: Singles, floor: Singles, powers: np.ndarray, step: float
) -> Line:
    own = profile[bins] / profile[bins].max()
    top = bins[max(own.argmax() - 2, 0) : own.argmax() + 3]
    return Line(
        row=row,
        harmonic=None,
        frequency=float(np.average(top, weights=own[top - bins[0]]) * step),
        low=float(bins[0] * step),
        high=float(bins[-1] * step),
        power=float(powers.max()),
        prominence=float(10 * np.log10(1 + (profile[bins] / floor[bins]).max())),
        channels=tuple(np.flatnonzero(powers).tolist()),
    )
