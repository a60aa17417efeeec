"""Cuts and switches that the programme hid, so that a fit has smoothed over them.

Around each moment, two rigid lines that meet there are set against one, and against the fit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from rtfilter.tones.baseband.frames import OVERLAP, Reals, carriers_of
from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.fit.amplitudes import Amplitudes
from rtfilter.tones.fit.course import Course
from rtfilter.tones.fit.glimpse import Carrier

SPLICE_NATS, _PROMISED_NATS = 10.0, 20.0
"""What a splice must gain once it is fitted, and what it must promise before."""
_LINE_NATS = 2.5
"""What the amplitude of a rigid line costs."""
_BLOCK_FRAMES = 4
_SIDE_SECONDS = (0.3, 1.2, 5.0)
"""A fit spreads a step over more time, the more the programme hides it."""
_TILTS = 1.6 * np.arange(-6, 7)
"""Radians of the highest line over one side. A smoothed step has bent the pitch too."""
_MOST_SPLICES = 3
"""In one stretch. More are the onsets of notes that lie on the line."""


class _Splice(NamedTuple):
    nats: float
    frame: int
    excess: Reals
    """Radians by which the fit turns faster in each frame than the two lines do."""


def splice_of(
    carrier: Carrier, course: Course, guides: Reals, fit: Amplitudes, cost: float
) -> tuple[Reals, Reals, Course] | None:
    """The drift, offsets and course with the likeliest one. The fit has `cost` so many nats."""
    if len(course.pieces) > _MOST_SPLICES:
        return None
    gained = fit.weights * (power_of(fit.frames) - power_of(fit.frames - fit.values)) / OVERLAP
    nats = np.append(0, np.cumsum(gained.sum(axis=(0, 1)) - cost * course.on / course.on.sum()))
    best = max(
        (_likeliest(carrier, course, guides, fit, nats, seconds) for seconds in _SIDE_SECONDS),
        key=lambda x: x.nats,
    )
    if best.nats < _PROMISED_NATS:
        return None
    step = best.excess.sum() * (np.arange(len(course.on)) >= best.frame)
    return -best.excess.cumsum(), carrier.offsets + step, course.cut_at(best.frame)


def _likeliest(
    carrier: Carrier, course: Course, guides: Reals, fit: Amplitudes, own: Reals, seconds: float
) -> _Splice:
    """With so many `seconds` on each side. `own` is what the fit gains up to each frame."""
    frames, per_second = np.arange(len(course.on)), carrier.frame_rate / _BLOCK_FRAMES
    starts, side = frames[::_BLOCK_FRAMES], max(round(seconds * per_second), 2)
    blocks, speed = np.arange(len(starts)), carrier.pitch * (2 * np.pi / carrier.frame_rate)
    usual = median_filter(speed[starts], min(4 * side, len(starts)) | 1, mode="mirror")
    excess, tilts = speed - np.interp(frames, starts, usual), _TILTS / side / guides[-1]
    straight = fit.weights * fit.frames * carriers_of(guides, excess.cumsum())[:, None]
    sums, trusts = (np.add.reduceat(x / OVERLAP, starts, axis=-1) for x in (straight, fit.weights))
    # These are (blocks + 1, tilts, lines, channels).
    turns = carriers_of(guides, -tilts * blocks[:, None]).transpose(1, 2, 0)[..., None]
    sums, trusts = (np.insert(np.moveaxis(x, -1, 0)[:, None], 0, 0, axis=0) for x in (sums, trusts))
    sums, trusts = (sums * np.insert(turns, 0, 0, axis=0)).cumsum(axis=0), trusts.cumsum(axis=0)

    def rigid(first: NDArray[np.intp], stop: NDArray[np.intp]) -> Reals:
        """(stretches, tilts) of nats."""
        trust = trusts[stop] - trusts[first] + 1e-12 * trusts[-1] + 1e-300
        scaled = ((sums[stop] - sums[first]) * trust**-0.5).reshape(len(first), len(tilts), -1)
        return np.asarray(np.vecdot(scaled, scaled).real - _LINE_NATS * scaled.shape[-1])

    pieces = course.pieces // _BLOCK_FRAMES
    first, stop = pieces[np.maximum(pieces[:, 0].searchsorted(blocks, "right") - 1, 0)].T
    inside = np.minimum(blocks - first, stop - blocks) > _SIDE_SECONDS[0] * per_second + 1
    if not (at := blocks[inside & course.on[starts]]).size:
        return _Splice(0.0, 0, excess)
    first, stop = np.maximum(at - side, first[at]), np.minimum(at + side, stop[at])
    unbroken = own[stop * _BLOCK_FRAMES] - own[first * _BLOCK_FRAMES]
    rival = np.maximum(unbroken, rigid(first, stop).max(axis=1))
    lead = rigid(first, at) + rigid(at, stop) - rival[:, None]
    best, tilt = np.unravel_index(lead.argmax(), lead.shape)
    near = (first[best] * _BLOCK_FRAMES <= frames) & (frames < stop[best] * _BLOCK_FRAMES)
    return _Splice(lead.max(), starts[at[best]], (excess - tilts[tilt] / _BLOCK_FRAMES) * near)
