"""Follows tones that move or come and go, and predicts each for the next two milliseconds.

A source is a harmonic series with one phase, as in Vold-Kalman order tracking (Vold and Leuridan
1993), but run forward only. A cumulative-sum test (Page 1954) says when it sounds. A silent source
keeps its pitch and levels, and listens for them at any phase, so a beep's repeats are caught.
"""

import math
from typing import Any

import numpy as np
from numba import carray, types

from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import pointer
from rtfilter.tones.live.layout import FOLLOWER, LONGEST_TICK, SOURCES, TICK_SECONDS
from rtfilter.tones.live.trend import (
    MODELS,
    KalmanTuning,
    advance_phase,
    advance_trend,
    power,
    rotation,
)

SWITCH = 2.5
"""Presence is set this far from 0 at each change of mind. A clear tick moves it by about 3."""
FIRST_CREDIT = 0.2
"""Seconds within which a new source must be heard. Later, it would only be woken by a voice."""

_PHASE = KalmanTuning(50.0, 1.0, 0.998, memory=0.99, trust=0.15, caution=0.3, allowance=0.5)
_AMPLITUDE = KalmanTuning(12.0, 2e3, 0.99, memory=0.995, trust=0.1, caution=0.5, allowance=0.0)
_PHASE_NOISE = 1e-14
_AMPLITUDE_NOISE = 5e-10  # of a blurred line's power at 1 kHz. Blur grows with frequency.
_ONE_HERTZ = 2 * math.pi * TICK_SECONDS
# Deviations of pitch, each as a fraction plus Hz: the most of a beep, and more than a beep's error.
_STEADY, _STEADY_HZ, _ASTRAY, _ASTRAY_HZ = 0.003, 1.0, 0.005, 4.0
# Clarity is a source's power over that of what is beside it. Under a voice it falls to `_MASKED`.
_CLEAREST, _MASKED, _FOLLOWED = 300.0, 30.0, 10.0
_LEVEL_PACE = 0.02  # a clear tick, for its usual level
_MEMORY_SECONDS, _MOVING_MEMORY_SECONDS = 20.0, 0.5
_EARNED_SECONDS = 0.3  # of memory, by each clear tick
_FASTEST_GLIDE = 0.004  # of the pitch a tick. One that goes faster has caught a voice.
_FAINTEST = 1e-4  # of the programme's power. A fainter one is following noise.
_TINY = 1e-24
_RAMP = np.arange(LONGEST_TICK) + 0.5


@helper(fastmath=True)
def _start_oscillator(follower: Any, source: Any) -> None:
    """Rows 0 and 1 get the fundamental's cosine and sine over the tick, 2 and 3 harmonic 0's."""
    rows = follower.oscillator
    step = (source.knots[2] - source.knots[1]) / follower.tick
    phasor, turn = rotation(source.knots[1] + step / 2), rotation(step)
    for n in range(follower.tick):
        rows[0, n], rows[1, n], rows[2, n], rows[3, n] = phasor.real, phasor.imag, 1.0, 0.0
        phasor *= turn


@helper(fastmath=True)
def _next_harmonic(rows: Any, n: int) -> tuple[float, float]:
    cosine = rows[2, n] * rows[0, n] - rows[3, n] * rows[1, n]
    sine = rows[2, n] * rows[1, n] + rows[3, n] * rows[0, n]
    rows[2, n], rows[3, n] = cosine, sine
    return cosine, sine


@helper(fastmath=True)
def _demodulate(follower: Any, source: Any) -> None:
    """Measure each harmonic of the input at the middle knot."""
    _start_oscillator(follower, source)
    rows, residual, tick = follower.oscillator, follower.residual, follower.tick
    for k in range(source.count):
        real = imaginary = rising_real = rising_imaginary = 0.0
        for n in range(tick):
            cosine, sine = _next_harmonic(rows, n)
            real += residual[n] * cosine
            imaginary -= residual[n] * sine
            rising_real += residual[n] * cosine * _RAMP[n]
            rising_imaginary -= residual[n] * sine * _RAMP[n]
        line = source.harmonics[k]
        rising = complex(rising_real, rising_imaginary) * (1 / tick)
        left = (line.rising + complex(real, imaginary) - rising) * (2 / tick)
        line.measured = left + (line.before + 4 * line.start + line.end) * (1 / 6)
        line.rising = rising


@helper(fastmath=True)
def _synthesise(follower: Any, source: Any) -> None:
    _start_oscillator(follower, source)
    rows, estimate, tick = follower.oscillator, follower.estimate, follower.tick
    for k in range(source.count):
        line = source.harmonics[k]
        a, d = line.start, (line.end - line.start) * (1 / tick)
        for n in range(tick):
            cosine, sine = _next_harmonic(rows, n)
            real, imaginary = a.real + d.real * _RAMP[n], a.imag + d.imag * _RAMP[n]
            estimate[n] += real * cosine - imaginary * sine


@helper(fastmath=True)
def _remembered(line: Any) -> complex:
    """The level that the line had, at the phase that the input has had lately."""
    return line.recent * math.sqrt(power(line.expected) / (power(line.recent) + _TINY))


@helper(fastmath=True)
def _error(line: Any) -> float:
    """The variance of its amplitude. An agile model claims more than its misses bear out."""
    return min(line.uncertainty, line.noise)


@helper(fastmath=True)
def _learn_usual(source: Any, clarity: float) -> None:
    weight = min(clarity, _CLEAREST)
    source.weight += weight
    share, offset = weight / source.weight, source.speed - source.usual_speed
    source.usual_speed += share * offset
    source.speed_variance = (1 - share) * (source.speed_variance + share * offset * offset)
    pace = max(share, _LEVEL_PACE * weight / _CLEAREST)
    for k in range(source.count):
        line = source.harmonics[k]
        line.usual_power += pace * (power(line.expected) - line.usual_power)


@helper(fastmath=True)
def _switch(source: Any, benefit: float, clarity: float, change: float) -> bool:
    """Decide whether it sounds, from the log of the power that subtracting it would remove.

    `change` is its power over its usual power. True if it sounds, and did before.
    """
    was_on = source.presence > 0
    # The bias holds the verdict while the programme hides the tone, and age makes it firmer.
    bias = 0.5 if was_on else -0.6
    ceiling = SWITCH + min(0.02 * source.on_ticks, 15.0)
    source.presence = min(max(source.presence + benefit + bias, -SWITCH), ceiling)
    on = source.presence > 0
    if on != was_on:
        source.presence = SWITCH if on else -SWITCH
    source.on_ticks = source.on_ticks + 1 if on else 0
    source.off_ticks = 0 if on else source.off_ticks + 1
    for k in range(source.count if on and not was_on else 0):
        line = source.harmonics[k]
        line.expected, line.miss = _remembered(line), 0j
        line.noise = min(line.noise, 0.3 * power(line.expected) + line.uncertainty)
        for m in range(MODELS):
            line.value[m], line.slope[m] = line.expected, 0j
            line.value_variance[m] += 0.2 * power(line.expected)

    # Memory runs out unless it is heard clearly, so one that only voices wake is forgotten.
    source.credit = max(source.credit, 0.0) - TICK_SECONDS
    spread = _STEADY * source.usual_speed + _STEADY_HZ * _ONE_HERTZ
    steady = source.speed_variance < spread**2
    if was_on and not on and steady:
        # Undo what its last moments, or a voice that woke it, have taught it.
        source.speed, source.acceleration = source.usual_speed, 0.0
        for m in range(MODELS):
            source.cost[m] = m
            for n in range(6):
                source.covariances[m, n] = _ONE_HERTZ**2 * (n == 3)
        for k in range(source.count):
            source.harmonics[k].expected = math.sqrt(source.harmonics[k].usual_power)
    astray = _ASTRAY * source.speed + _ASTRAY_HZ * _ONE_HERTZ
    familiar = abs(source.speed - source.usual_speed) <= astray and 0.6 < change < 1.6
    if on and was_on and (familiar and clarity > _MASKED if steady else clarity > _FOLLOWED):
        source.credit += _EARNED_SECONDS
    source.credit = min(source.credit, _MEMORY_SECONDS if steady else _MOVING_MEMORY_SECONDS)
    return on and was_on


@helper(fastmath=True)
def _update(source: Any) -> float:
    """Returns its power."""
    knots = source.knots
    # The window sees the corner in the oscillator's phase.
    turn, back = rotation((knots[0] + 4 * knots[1] + knots[2]) / 6 - source.phase), 1 + 0j
    # Below 400 Hz the window holds the next harmonic too, so smooth for longer.
    smoothing = min(0.15 * source.speed, 0.8)
    lead = benefit = 0.0
    total = usual = moment = precision = _TINY
    for k in range(source.count):
        line = source.harmonics[k]
        back *= turn
        line.measured *= back
        strength = power(line.expected)
        guess = line.expected if source.presence > 0 else _remembered(line)
        line.recent += smoothing * (line.measured - line.recent)
        miss = line.measured - line.expected
        line.miss += 0.35 * (miss - line.miss)
        if source.presence > 0:
            # A tick counts by the inverse of this, which rises at once when someone speaks.
            disturbance = 0.6 * power(miss) + 0.6 * power(line.miss) + 1e-6 * strength + _TINY
            line.noise = max(disturbance, line.noise + 0.1 * (disturbance - line.noise))
        weight = 2 * (k + 1) / (line.noise + _error(line) + _TINY)
        lead += weight * (miss * line.expected.conjugate()).imag
        precision += weight * (k + 1) * strength
        floor = 0.04 * strength + _TINY
        before, after = power(line.recent) + floor, power(line.recent - guess) + floor
        benefit += strength * math.log(before / after)
        total += strength
        usual += line.usual_power
        moment += strength * (k + 1) ** 2
    clarity = precision * total / moment
    sounding = _switch(source, benefit / total, clarity, total / usual)
    if sounding:
        _learn_usual(source, clarity)

    coasted = source.phase + source.speed
    if source.presence > 0:
        noise = 1 / precision if sounding else 1e6
        advance_phase(source, lead / precision, noise, _PHASE_NOISE * total / moment, _PHASE)
    else:
        source.phase = coasted
        for m in range(MODELS):
            source.states[m, 0], source.states[m, 1], source.states[m, 2] = coasted, source.speed, 0
    knots[0], knots[1], knots[2] = knots[1], knots[2], source.phase + source.speed
    _update_amplitudes(source, rotation(coasted - source.phase), sounding)
    return total


@helper(fastmath=True)
def _update_amplitudes(source: Any, turn: complex, sounding: bool) -> None:
    """The phase has taken its share of the miss, by `turn`, and the amplitudes get the rest."""
    back = 1 + 0j
    for k in range(source.count):
        line = source.harmonics[k]
        back *= turn
        if sounding:
            blur = source.blur * min((k + 1) * source.speed / (1000 * _ONE_HERTZ), 2.0) ** 2
            process_noise = _AMPLITUDE_NOISE * blur * (power(line.expected) + line.uncertainty)
            advance_trend(line, line.measured * back, line.noise, process_noise, _AMPLITUDE)
        # An amplitude no larger than its own error is mostly programme: take less of it.
        strength = power(line.expected)
        share = strength / (strength + _error(line) + _TINY)
        line.before, line.start, line.end = line.start, line.end, 0j
        if source.presence > 0 and not line.kept:
            line.end = share * (line.expected + line.expected_slope)


@native(types.void(types.intp))
def update_sources(address: int) -> None:
    """Learn from the tick that has just ended, and write the estimate for the next."""
    follower = carray(pointer(address, FOLLOWER), 1)[0]
    for n in range(follower.tick):
        follower.estimate[n] = 0.0
    for number in range(SOURCES):
        source = follower.sources[number]
        if source.count:
            _demodulate(follower, source)
            faint = _update(source) < _FAINTEST * follower.programme
            if source.off_ticks < 2:
                _synthesise(follower, source)
            audible = 0.2 < source.speed < math.pi * follower.tick / source.count
            wild = source.on_ticks > 0 and abs(source.acceleration) > _FASTEST_GLIDE * source.speed
            forgotten = source.credit < 0 and (source.off_ticks > 0 or faint)
            if wild or not audible or forgotten:
                source.count = 0
