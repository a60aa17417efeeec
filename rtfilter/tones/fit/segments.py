"""From a fitted series to segments, one for each unbroken piece, that can be rendered."""

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.baseband.frames import OVERLAP, Complexes, Reals, carriers_of
from rtfilter.tones.baseband.weighting import middle_of, power_of
from rtfilter.tones.fit.harmonics import Series
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.model.envelope import Envelope
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.path import Clue
from rtfilter.tones.model.segment import Line, Segment

_PITCH_SECONDS = 0.04
_MOVING_SHARE, _MOVING_HZ = 0.008, 4.0
"""A line moves if it covers both this share of its frequency and so many Hz."""
_LONGEST_PULSE_SECONDS = 3.0
_PULSE_NATS = 8.0
"""Of relief. Most false pulses give less, and one true one in a hundred."""
_TREND_FRAMES = 5
"""As many as lie between the last clear frame and the end of the audio."""


def segments_of(series: Series, residual: Residual) -> list[Segment]:
    """They have no gates yet."""
    taken, error = series.expected, series.error
    carrier, course = series.followed.carrier, series.followed.course
    form, margin = _form(series, residual), course.doubt + 5
    powers, prominence = power_of(series.fit.values), series.prominence.tolist()
    stride = max(round(_PITCH_SECONDS * carrier.frame_rate), 1)
    segments, pitch = [], carrier.pitch * series.pitch_ratio
    for first, stop in _real_pieces(series).tolist():
        own = first + np.flatnonzero(course.on[first:stop])
        if not len(own):
            continue
        # Past its ends a piece holds its pitch.
        frames = np.arange(first - margin, stop + margin)
        known = np.clip(frames, 0, len(course.on) - 1)
        cycles = (
            carrier.cycles[known] + (frames - known) * carrier.pitch[known] / carrier.frame_rate
        )
        turn = carriers_of(series.harmonics, carrier.offsets[own[:1]])[..., None]
        amplitudes = (
            _sharpened(_continued(taken, own, frames) * turn)
            .transpose(2, 0, 1)
            .astype(np.complex64)
        )
        origin = carrier.origin + int(frames[0]) * carrier.hop
        ends = (np.array([first, stop]) - 0.5) / carrier.frame_rate + carrier.times[0]
        start, end = np.clip(ends, 0, residual.duration).tolist()
        segments.append(
            Segment(
                form=form,
                error=error,
                start=start,
                end=end,
                times=carrier.times[own[::stride]],
                pitch=pitch[own[::stride]],
                lines=_lines(
                    np.rint(series.harmonics / series.pitch_ratio),
                    pitch[own],
                    powers[..., own],
                    prominence,
                ),
                envelope=Envelope(
                    origin=origin,
                    hop=carrier.hop,
                    amplitudes=amplitudes,
                    cycles=cycles,
                    harmonics=series.harmonics,
                ),
            )
        )
    return segments


def _real_pieces(series: Series) -> NDArray[np.intp]:
    """Without the pulses that were only a vowel's harmonic, passing at their pitch and level."""
    pieces = series.followed.course.pieces
    if series.followed.path.clue is not Clue.PULSE:
        return pieces
    nats = np.add.reduceat(series.fit.relief.sum(axis=(0, 1)), pieces[:, 0]) / OVERLAP
    return pieces[nats >= min(_PULSE_NATS, nats.max())]


def _continued(amplitudes: Complexes, own: NDArray[np.intp], frames: NDArray[np.intp]) -> Complexes:
    """At `frames`. Past its `own`, a line keeps up a steady trend for a little, and then holds."""
    held = np.clip(frames, own[0], own[-1])
    continued = amplitudes.take(held, axis=-1)
    if own[-1] - own[0] < 2 * _TREND_FRAMES:
        return continued
    beyond = np.clip(frames - held, -_TREND_FRAMES, _TREND_FRAMES)
    for end, way in (own[0], -1), (own[-1], 1):
        near = amplitudes[..., end - way * _TREND_FRAMES * np.arange(3)]
        last, before = np.moveaxis(-np.diff(near), -1, 0)
        kept = np.clip((last * before.conj()).real / (power_of(last) + 1e-300), 0, 1)
        past = np.flatnonzero(beyond * way > 0)
        continued[..., past] += (kept * last)[..., None] * (np.abs(beyond[past]) / _TREND_FRAMES)
    return continued


def _sharpened(amplitudes: Complexes) -> Complexes:
    """The spline dims whatever changes, going down and again coming back."""
    amplitudes[..., 1:-1] -= np.diff(amplitudes, 2) / 3
    return amplitudes


def _form(series: Series, residual: Residual) -> Form:
    carrier, course = series.followed.carrier, series.followed.course
    pitch = np.sort(carrier.pitch[course.on])
    low, high = pitch[len(pitch) // 50], pitch[-1 - len(pitch) // 50]
    strongest = series.harmonics[series.fit.power.max(axis=1).argmax()]
    if high - low > max(_MOVING_SHARE * low, _MOVING_HZ / strongest):
        return Form.MOVING
    lengths = np.diff(course.pieces)[:, 0] / carrier.frame_rate
    rests = lengths.sum() < 0.85 * residual.duration
    return Form.PULSED if rests and middle_of(lengths) < _LONGEST_PULSE_SECONDS else Form.STEADY


def _lines(
    harmonics: Reals, pitch: Reals, powers: Reals, prominence: list[float]
) -> tuple[Line, ...]:
    level = np.sqrt(powers.sum(axis=(0, 1))) + 1e-150
    mean, ranked = float(pitch @ level / level.sum()), np.sort(pitch)
    low, high = min(ranked[len(pitch) // 50], mean), max(ranked[-1 - len(pitch) // 50], mean)
    time = np.linspace(-0.5, 0.5, len(level))
    trend, means = float(level @ time / level.mean() / (time @ time)), powers.mean(axis=-1)
    return tuple(
        Line(
            row=row,
            harmonic=int(number),
            frequency=number * mean,
            low=number * float(low),
            high=number * float(high),
            power=max(power),
            prominence=prominence[row],
            channels=tuple(channel for channel, each in enumerate(power) if each),
            trend=trend,
        )
        for row, (number, power) in enumerate(zip(harmonics.tolist(), means.tolist(), strict=True))
    )
