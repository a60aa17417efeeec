"""What the causal canceller learns from each frame: a series' phase, amplitudes and presence."""

import math
from typing import Any

from rtfilter.compiler.jit import helper
from rtfilter.tones.live.layout import CHUNK, PRESENCE_LIMIT
from rtfilter.tones.live.trend import MODELS, KalmanTuning, advance_trend, power, rotation

_PHASE = KalmanTuning(ratio=5.5, jitter=1.0, damping=1.0, memory=0.975, trust=0.2, caution=0.3)
_AMPLITUDE = KalmanTuning(
    ratio=8.0, jitter=10.0, damping=0.99, memory=0.99, trust=0.12, caution=0.5
)
_AMPLITUDE_NOISE = 1.6e-10  # of the track's own power, so a weak line cannot follow a loud note
_TINY = 1e-24

# The weight that a Hann frame gives to each outer corner of two straight ramps.
_CORNER = 0.25 - 1 / math.pi**2


@helper(fastmath=True)
def tune_line(line: Any, step: float) -> None:
    """Set a line's oscillator to its harmonic of `step` radians a sample."""
    turn = rotation(step * line.harmonic)
    phasor = 1 + 0j
    for n in range(CHUNK):
        line.cosines[n] = phasor.real
        line.sines[n] = phasor.imag
        phasor *= turn
    line.turn = phasor
    line.phasor *= 1 / math.sqrt(power(line.phasor))


@helper(fastmath=True)
def _measure(track: Any, hop: int, crowded: bool) -> float:
    """Close a frame: find the input's amplitude, and the programme's power around it.

    Returns the power just beside the line, which an error in the prediction does not raise.
    """
    subtracted = (1 - 2 * _CORNER) * track.start + _CORNER * (track.before + track.end)
    track.measured = track.frame * (2 / hop) + subtracted
    beside = power((track.short - track.last_short) * (2 / hop))
    track.frame, track.next_frame = track.next_frame, 0j
    track.last_short, track.short = track.short, 0j

    # A frame counts by the inverse of this, which is why pauses teach the filter most.
    miss = track.measured - track.expected
    disturbance = 0.3 * power(miss) + 0.03 * beside
    track.noise = disturbance + track.last_disturbance + 1e-7 * power(track.expected) + _TINY
    track.last_disturbance = disturbance

    # After lost samples or an edit, the line stands still at a new phase or level.
    strength, change = power(track.expected), power(miss - track.miss)
    # In a crowded series, `beside` also holds what is being missed of the neighbours.
    still = power(miss) > max(0.02 * strength, 8 * change if crowded else 15 * (change + beside))
    still &= 0.05 * strength < power(track.measured) < 6 * strength
    track.stillness = track.stillness + 1 if still else max(track.stillness - 3, 0.0) / 2
    track.miss = miss
    return beside


@helper(fastmath=True)
def _restart(track: Any) -> None:
    for m in range(MODELS):
        track.value_variance[m] += max(power(track.miss), power(track.expected))
        track.slope[m] = 0j
        track.cost[m] = 0.0
    if track.stillness > 0:
        track.noise *= 0.02
    track.stillness = track.last_disturbance = 0.0


@helper(fastmath=True)
def update_series(series: Any, lines: Any, tracks: Any, channels: int, hop: int) -> None:
    """Learn from the frame that has just ended, and set what the next hop subtracts."""
    lead, precision = 0.0, _TINY
    total, input_power, benefit = _TINY, 0.0, 0.0
    jumped, extent = 0.0, _TINY
    # A note can stand still beside one line for a while, but hardly beside several.
    crowded = series.stop - series.first >= 3
    patience = 3 if crowded else 12
    for index in range(series.first * channels, series.stop * channels):
        track, harmonic = tracks[index], lines[index // channels].harmonic
        beside = _measure(track, hop, crowded)
        miss, strength = track.measured - track.expected, power(track.expected)
        weight = 2 * harmonic / (track.noise + 0.4 * track.uncertainty)
        lead += weight * (miss * track.expected.conjugate()).imag
        precision += weight * harmonic * strength
        floor = 0.01 * strength + beside + _TINY
        benefit += strength * math.log((power(track.measured) + floor) / (power(miss) + floor))
        jumped += math.sqrt(strength) * (track.stillness >= patience)
        extent += math.sqrt(strength)
        total += strength
        input_power += power(track.measured)

    # The bias keeps the present verdict through frames in which the programme hides the tone.
    presence = series.presence + benefit / total + (0.6 if series.presence > 0 else -0.3)
    restart = jumped > 0.5 * extent
    series.presence = min(max(presence, -PRESENCE_LIMIT), PRESENCE_LIMIT)
    if restart:
        series.presence = PRESENCE_LIMIT
    gate = min(max(0.5 + series.presence / PRESENCE_LIMIT, 0.0), 1.0)
    series.absent_frames = 0 if gate > 0 else series.absent_frames + 1
    doubt = 1.0 if gate > 0 else 1e6  # coast while the tone is away
    # In a fade or under a noise gate the level falls faster than the filter follows. Never
    # subtract much more than is there.
    series.input_power += 0.2 * (input_power - series.input_power)
    gate *= min(math.sqrt(1.3 * series.input_power / total), 1.0)

    phase_noise = doubt / precision * (1e6 if restart else 1.0)
    advance_trend(series, lead / precision + 0j, phase_noise, series.process_noise, _PHASE)
    _retune(series, lines, tracks, channels, hop)
    for index in range(series.first * channels, series.stop * channels):
        track = tracks[index]
        if restart and power(track.expected) > _TINY:  # a channel without the line stays so
            _restart(track)
        process_noise = _AMPLITUDE_NOISE * (power(track.expected) + track.uncertainty)
        advance_trend(track, track.measured, track.noise * doubt, process_noise, _AMPLITUDE)
        # An amplitude no larger than its own error is mostly programme: take less of it.
        strength = power(track.expected)
        share = gate * strength / (strength + track.uncertainty + _TINY)
        track.end = share * (track.expected + track.expected_slope)


@helper(fastmath=True)
def _retune(series: Any, lines: Any, tracks: Any, channels: int, hop: int) -> None:
    """The oscillators take up the new phase and frequency, so the amplitudes stay nearly still."""
    shift, speed = series.expected.real, series.expected_slope.real
    for m in range(MODELS):
        # The leak brings back a model that has run off after a note.
        series.value[m] = 0.99 * (series.value[m] - shift)
        series.slope[m] = 0.99 * (series.slope[m] - speed)
    series.step += speed / hop
    for number in range(series.first, series.stop):
        line = lines[number]
        back = rotation(-shift * line.harmonic)
        back_at_centre = rotation((speed - shift) * line.harmonic)
        line.phasor *= back.conjugate()
        tune_line(line, series.step)
        for index in range(number * channels, (number + 1) * channels):
            track = tracks[index]
            track.frame *= back
            track.last_short *= back
            track.measured *= back_at_centre
            track.before, track.start = track.start * back, track.end * back
