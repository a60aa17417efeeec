"""Where one piece of a fit starts, stops or hands over to the next, placed to the sample."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtfilter.compiler.jit import kernel
from rtfilter.tones.baseband.frames import Reals
from rtfilter.tones.baseband.weighting import middle_of, power_of
from rtfilter.tones.fit.harmonics import Series
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.model.envelope import Singles, fade
from rtfilter.tones.model.segment import Segment

_CELL_SECONDS = 0.008
"""Over which the programme's power is taken."""
_PLAINLY_LESS = 0.7
"""As a ratio of energies."""
_NEAREST_FRAMES, _EDGE_SPREAD = 4, 6.0
"""A step in noise is misplaced, on average, by so many times what it takes to show."""
_WIDER = 1.25
"""Each width of ramp that is tried, over the last."""
_FEWEST_BEATS, _NEIGHBOURS, _BEAT_SECONDS = 4, 7, 0.002
"""Pulses keep time if most of so many edges in a row lie so close to one beat."""
_MOST_DOUBTS = 100.0
"""An edge that is further off the beat, as a multiple of its doubt, is truly so."""


def with_edges(segments: list[Segment], series: Series, residual: Residual) -> list[Segment]:
    """Gate each piece of the series where that leaves least."""
    reach = (series.followed.course.doubt + 3) / series.followed.carrier.frame_rate
    rate, edges = residual.rate, np.zeros((len(segments), 2, 3))
    pairs: list[tuple[int | None, int | None]] = [(None, 0), (len(segments) - 1, None)]
    for index, (earlier, later) in enumerate(pairwise(segments)):
        touching = later.start - earlier.end < 1 / rate
        pairs += [(index, index + 1)] if touching else [(index, None), (None, index + 1)]
    for before, after in pairs:
        at = segments[after].start if after is not None else segments[before or 0].end
        others = (x for s in segments for x in (s.start, s.end) if abs(x - at) > 1 / rate)
        room = min(reach, 0.5 * min(abs(x - at) for x in others))
        sides = [None if index is None else segments[index] for index in (before, after)]
        centre, width = _switch(sides, _trust(series, at, reach), at, room, residual)
        doubt = _doubt(series, centre / rate, room) * (0 < centre < residual.duration * rate - 1)
        for side, end in (after, 0), (before, 1):
            if side is not None:
                edges[side, end] = centre, width, doubt * rate
    if len(segments) >= _FEWEST_BEATS and len(pairs) == 2 * len(segments):
        edges = _on_the_beat(edges, _BEAT_SECONDS * rate, reach * rate)
    return [_gated(x, own, reach, residual) for x, own in zip(segments, edges, strict=True)]


def _gated(segment: Segment, edges: Reals, reach: float, residual: Residual) -> Segment:
    """`edges` has a row for its start and its end: the centre, width and doubt, in samples."""
    start, end = np.clip(edges[:, 0] / residual.rate, 0, residual.duration).tolist()
    gates = (fade(centre, width, not row) for row, (centre, width, _) in enumerate(edges))
    return replace(
        segment,
        start=start,
        end=end,
        envelope=replace(segment.envelope, gates=(*segment.envelope.gates, *gates)),
        error=segment.error + edges[:, 2].sum() / residual.rate / max(end - start, reach),
    )


def _on_the_beat(edges: Reals, tolerance: float, reach: float) -> Reals:
    """Where pulses keep time, an edge that the programme hides goes where its neighbours say.

    `edges` is (pulses, start and end, centre and width and doubt). All is in samples.
    """
    centres = edges[..., 0]
    period, length = middle_of(np.diff(centres, axis=0).ravel()), middle_of(np.diff(centres)[:, 0])
    beats = np.add.outer(period * np.arange(len(edges)), [0, length]).ravel()
    own = edges.reshape(-1, 3).copy()
    own[:, 0] -= beats
    around = sliding_window_view(own, _NEIGHBOURS, axis=0)
    around = around[np.clip(np.arange(len(own)) - _NEIGHBOURS // 2, 0, len(around) - 1)]
    usual = middle_of(around)
    scatter = middle_of(np.abs(around[:, 0] - usual[:, :1]))
    agreed, usual[:, 2] = scatter < tolerance, usual[:, 2] + scatter
    hidden = np.abs(own[:, 0] - usual[:, 0]) < np.minimum(_MOST_DOUBTS * own[:, 2], reach)
    own[agreed & hidden] = usual[agreed & hidden]
    own[:, 0] += beats
    moved = own.reshape(edges.shape)
    # A stray pulse may lie so far off the beat that one edge would pass the other.
    return np.where(np.diff(moved[..., :1], axis=1) > 0, moved, edges)


def roughly_gated(segments: list[Segment], rate: float) -> list[Segment]:
    """Where the frames put its ends. That will do for what is only offered."""

    def gated(x: Segment) -> Segment:
        gates = fade(x.start * rate, 0, True), fade(x.end * rate, 0, False)
        return replace(x, envelope=replace(x.envelope, gates=gates))

    return [gated(segment) for segment in segments]


def _trust(series: Series, seconds: float, reach: float) -> Reals:
    """Each line's weight around a moment."""
    near = slice(
        *series.followed.carrier.times.searchsorted([seconds - 1.5 * reach, seconds + 1.5 * reach])
    )
    weights = series.fit.weights[..., near].max(axis=1)
    variances = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)
    return 1 / (variances.sum(axis=1) + 1e-100)


def _doubt(series: Series, seconds: float, room: float) -> float:
    """The seconds by which an edge is likely to be misplaced, for the programme over it."""
    carrier, fit = series.followed.carrier, series.fit
    clear = np.flatnonzero(series.followed.course.on)
    near = clear[np.abs(carrier.times[clear] - seconds).argsort()[:_NEAREST_FRAMES]]
    power = power_of(fit.values[..., near]).mean(axis=-1)
    noise = power_of((fit.frames - fit.values)[..., near]).mean(axis=-1)
    clarity = (power / (noise + 1e-300)).sum() * carrier.frame_rate
    return min(_EDGE_SPREAD / (clarity + 1e-30), room / 2)


def _switch(
    sides: list[Segment | None], trust: Reals, at: float, reach: float, residual: Residual
) -> tuple[float, float]:
    """The centre and the width, in samples, of the straight crossfade that leaves least."""
    rate, cell = residual.rate, round(_CELL_SECONDS * residual.rate)
    first = max(round((at - reach) * rate), 0)
    audio = residual.samples[:, first : max(round((at + reach) * rate), first)]
    if audio.shape[1] < 2:
        return at * rate, 0.0
    earlier, later, probe = sounds = np.zeros((3, *audio.shape), np.float32)
    for segment, sound in zip(sides, sounds, strict=False):
        if segment:
            segment.add_to(sound, first, rate)
    sounds *= audio != 0
    left, change = audio - earlier, later - earlier

    # At an end of the audio there is seldom a switch, unless the fit plainly adds sound there.
    at_an_end, inwards = not 0 < at < residual.duration, np.s_[:: 1 if at <= 0 else -1]
    added = (np.square(left - later) - 2 * np.square(audio)).sum(axis=0)[inwards]
    if at_an_end and _cell_sums(added, cell).cumsum().max() <= 0:
        return round(at * rate), 0.0

    # The probe is the change, with the lines that the programme covers turned down.
    for segment, sign in zip(sides, (-1, 1), strict=True):
        if segment and len(trust) > 1:
            gains = np.broadcast_to(
                sign * trust / trust.max(), segment.envelope.amplitudes.shape[:2]
            )
            segment.envelope.add_to(probe, first, gains)
    probes = [probe * (audio != 0), change] if len(trust) > 1 else [change]
    start, width = _ramp(left, change, probes, cell)
    centre = start + width / 2
    if at_an_end and added[: round(centre if at <= 0 else len(added) - centre)].sum() <= 0:
        return round(at * rate), 0.0
    return first + centre, width


def _ramp(left: Singles, change: Singles, probes: list[Singles], cell: int) -> tuple[float, float]:
    """The start and the width of the ramp by which `change` best explains `left`."""
    count = left.shape[1]
    cells = np.arange(0, count, cell)
    off, on, own = (
        _cell_sums(np.square(x).sum(axis=0), cell) / np.diff(cells, append=count)
        for x in (left, left - change, change)
    )
    variances = np.minimum(off, on) + 0.05 * own.mean() + 1e-30
    weights = np.interp(np.arange(count), cells + cell / 2, variances**-0.5)
    ramps = []
    for probe in probes:
        gains, losses = (weights * (x * probe).sum(axis=0) for x in (left, change))
        ramps.append(_best_ramp(gains, losses, np.empty((3, count + 2))))
    if ramps[0] == ramps[-1]:
        return ramps[0]
    # In a pause all the lines place it better, and then the difference is plain to see.
    gates = [np.clip((np.arange(count) - x + 1) / (width + 1), 0, 1) for x, width in ramps]
    differ = gates[0] != gates[1]
    errors = [np.square(left[:, differ] - x[differ] * change[:, differ]).sum() for x in gates]
    return ramps[int(errors[1] < _PLAINLY_LESS * errors[0])]


def _cell_sums(values: Singles, cell: int) -> Singles:
    return np.add.reduceat(values, np.arange(0, len(values), cell))


@kernel
def _best_ramp(gains: Reals, losses: Reals, sums: Reals) -> tuple[float, float]:
    """The start and the width of the ramp g that maximises sum(2 g gains - g² losses).

    A ramp is a mean of steps, so running sums of the steps' scores give any ramp's at once. Only
    those near the best step are tried.
    """
    count, gain, loss = len(gains), 0.0, 0.0
    gained = lost = moment = best = 0.0
    sums[0, count + 1] = sums[1, count + 1] = sums[2, count + 1] = 0.0
    step = count
    for n in range(count, -1, -1):
        if n < count:
            gain, loss = gain + gains[n], loss + losses[n]
        gained, lost, moment = gained + gain, lost + loss, moment + loss * n
        sums[0, n], sums[1, n], sums[2, n] = gained, lost, moment
        if gain - loss / 2 >= best:
            best, step = gain - loss / 2, n
    best_start, best_steps, steps = step, 1, 2
    while steps <= count:
        last = min(step + steps, count + 1 - steps)
        for start in range(max(step - 2 * steps, 0), last + 1, 1 + steps // 12):
            stop = start + steps
            loss = sums[2, start] - sums[2, stop] - (start - 0.5) * (sums[1, start] - sums[1, stop])
            score = (sums[0, start] - sums[0, stop]) / steps - loss / steps**2
            if score > best:
                best, best_start, best_steps = score, start, steps
        steps = max(int(steps * _WIDER), steps + 1)
    return float(best_start), float(best_steps - 1)
