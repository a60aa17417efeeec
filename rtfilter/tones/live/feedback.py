"""Notches against acoustic feedback (surveyed by van Waterschoot and Moonen 2011).

A suspected howl is put on trial under a deep notch. That opens the loop, so a howl then dies in
the input too, and its notch stays. A tone that carries on comes from outside, and gets none.
A notch is the input less a share of a band-pass, so its gain never exceeds 1, even as it changes.
"""

import math
from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.tones.live import thresholds as limit
from rtfilter.tones.live.layout import NOTCHES, TICK_SECONDS, TICKS_A_FRAME
from rtfilter.tones.model.thresholds import CONCERT_PITCH_CENTS, VOICE_HZ

_WIDTH, _NARROWEST_HZ = 0.07, 30.0  # a tenth of an octave, which also lowers the next few modes
_FIRST_DB, _STEP_DB, _DEEPEST_DB, _TRIAL_DB = 6.0, 3.0, 24.0, 12.0
_TRIAL_SECONDS = 0.4
_SETTLING_SECONDS = 0.05  # before a new notch has measured its band
_DIED = 0.5  # of the power. A hall with 3 s of reverberation loses more in a trial.
_RETRIAL = 8.0  # times the power at which a tone was acquitted
_HOLD_SECONDS = 15.0  # for each time that the howl has come, up to four
_RELEASE_DB_A_SECOND = 0.5
_LOOP_SECONDS = 30.0  # after a howl, for which ringing gets a notch too
_ACQUITTED_SECONDS = 2.0
_GLIDE_SECONDS = 0.005
_FRAME_SECONDS = TICK_SECONDS * TICKS_A_FRAME


@helper
def band_pass(hz: float, width: float, rate: float) -> tuple[float, float, float]:
    """b0, a1, a2 of y[n] = b0 (x[n] - x[n-2]) - a1 y[n-1] - a2 y[n-2], whose peak gain is 1."""
    tangent = math.tan(math.pi * width / rate)
    a2 = (1 - tangent) / (1 + tangent)
    return tangent / (1 + tangent), -(1 + a2) * math.cos(2 * math.pi * hz / rate), a2


@helper
def run_notches(follower: Any, start: int, stop: int) -> None:
    """Filter `follower.residual[start:stop]` in place."""
    samples, pace = follower.residual, 1 / (_GLIDE_SECONDS * follower.rate)
    for number in range(NOTCHES):
        notch = follower.notches[number]
        if notch.hz:
            b0, a1, a2 = band_pass(notch.hz, notch.width, follower.rate)
            goal = 1 - 10 ** (-(notch.depth + (notch.trial > 0) * _TRIAL_DB) / 20)
            z1, z2, cut, power = notch.z1, notch.z2, notch.cut, notch.power
            for n in range(start, stop):
                band = b0 * samples[n] + z1
                z1, z2 = z2 - a1 * band, -b0 * samples[n] - a2 * band
                cut += pace * (goal - cut)
                power += 0.5 * pace * (band * band - power)
                samples[n] -= cut * band
            notch.z1, notch.z2, notch.cut, notch.power = z1, z2, cut, power


@helper(fastmath=True)
def _suppress(follower: Any, partial: Any, grew: bool) -> bool:
    """Cut, or cut deeper, at a suspected howl. False if a trial has shown that it is none."""
    hz, power = partial.hz, 0.5 * 10 ** (partial.level / 10)
    notch, found = follower.notches[0], False
    for number in range(NOTCHES):
        other = follower.notches[number]
        found = abs(other.hz - hz) < 0.35 * other.width
        if found or other.depth + other.hold < notch.depth + notch.hold:
            notch = other
        if found:
            break
    if not found:
        notch.hz, notch.width = hz, max(_WIDTH * hz, _NARROWEST_HZ)
        notch.depth = notch.trial = notch.z1 = notch.z2 = notch.cut = notch.power = 0.0
        notch.returns = notch.failures = 0
    if notch.failures and not notch.depth and power < _RETRIAL * notch.howl_power:
        notch.hold = _ACQUITTED_SECONDS
        return False
    if notch.trial <= 0:
        notch.returns += 1
        notch.depth = min(max(notch.depth + _STEP_DB, _FIRST_DB), _DEEPEST_DB)
        notch.hz += (hz - notch.hz) / notch.returns
        notch.trial, notch.howl_power, notch.grew = _TRIAL_SECONDS, power, grew
        notch.hold = _HOLD_SECONDS * min(notch.returns, 4)
    return True


@helper(fastmath=True)
def _pace(partial: Any) -> float:
    """Its latest rise re its mean one, in dB. A howl keeps its pace, and an attack slows down."""
    return partial.level_step * partial.climb_frames / (partial.climb + 1e-9)


@helper(fastmath=True)
def _outgrows_a_note(partial: Any, share: float) -> bool:
    """Whether a lone partial fills the output, at full scale or after an exponential rise."""
    swells = partial.climb > limit.MUSIC_RISE_DB and 0.75 < _pace(partial) < 1.3
    swells &= partial.climb_frames > limit.MUSIC_HOWL_FRAMES and partial.purity > limit.PURITY
    cents = 1200 * math.log2(partial.hz / 440)
    in_tune = abs(cents - 100 * np.rint(cents / 100)) < CONCERT_PITCH_CENTS
    swells &= share > 0.7 and partial.level > limit.MUSIC_HOWL_DB and not in_tune
    saturated = share > 0.3 and partial.saturated_frames > limit.MUSIC_HOWL_FRAMES
    lone = partial.isolation > limit.LONE_DB and partial.hz > limit.LOWEST_HOWL_HZ
    return lone and (swells or saturated)


@helper(fastmath=True)
def notch_if_howl(follower: Any, partial: Any, tone: bool, unwanted: bool, share: float) -> bool:
    """Put a partial on trial if it may be a howl.

    tone: it is no voice. unwanted: it goes even if it is a note. share: its part of the power.
    """
    if partial.isolation < limit.HOWL_LONE_DB or abs(partial.glide) > limit.HOWL_GLIDE * partial.hz:
        return False  # a room does not glide
    lasts = partial.age > limit.HOWL_FRAMES
    rose = partial.level > partial.first_level + limit.HOWL_RISE_DB
    rose = tone and rose and partial.growth > limit.HOWL_GROWTH_DB
    # A beep has stopped rising by the time that it is known, and a blurred line is less pure.
    rising = partial.climb_frames >= limit.RISING_FRAMES and _pace(partial) > 0.6
    rose &= follower.loop > 0 or (rising and partial.purity > limit.RINGING_PURITY)
    rose |= lasts and share > 0.3 and partial.saturated_frames > 0
    # Subtraction ends a tone from outside, but only moves a howl a little, and can feed it.
    returned = follower.suspicion > 0 and abs(partial.hz / follower.suspect_hz - 1) < _WIDTH / 2
    returned &= lasts and share > 0.3 and partial.level > follower.suspect_level - limit.RETURN_DB
    grew = (rose and unwanted) or returned or _outgrows_a_note(partial, share)
    # In a known loop, less will do. Neighbouring modes beat, which costs them purity.
    dominant = lasts and share > 0.5 and partial.hz > VOICE_HZ[1]
    rings = tone or partial.purity > (limit.LONE_PURITY - 0.5 if dominant else limit.RINGING_PURITY)
    suspect = grew or (follower.loop > 0 and (rose or (rings and not follower.music)))
    return suspect and _suppress(follower, partial, grew)


@helper(fastmath=True)
def age_notches(follower: Any) -> None:
    """Once a frame: end trials, and let go slowly of what has not been needed."""
    follower.loop -= _FRAME_SECONDS
    follower.suspicion -= _FRAME_SECONDS
    for number in range(NOTCHES):
        notch = follower.notches[number]
        if notch.trial > 0:
            notch.trial -= _FRAME_SECONDS
            settled = notch.trial < _TRIAL_SECONDS - _SETTLING_SECONDS
            if settled and notch.power < _DIED * notch.howl_power:
                notch.trial, notch.failures = 0.0, 0
                follower.loop = _LOOP_SECONDS if notch.grew else follower.loop
            elif notch.trial <= 0:
                notch.failures += 1
                # In a loop, a neighbouring howl can keep the band loud.
                if notch.failures >= (3 if follower.loop > 0 else 1):
                    notch.depth, notch.hold = 0.0, _ACQUITTED_SECONDS
        elif notch.hold > 0:
            notch.hold = max(notch.hold - _FRAME_SECONDS, 0.0)
        else:
            notch.depth = max(notch.depth - _RELEASE_DB_A_SECOND * _FRAME_SECONDS, 0.0)
            if notch.depth == 0 and notch.cut < 1e-4:
                notch.hz = notch.width = 0.0
