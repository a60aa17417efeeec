"""Decides, frame by frame, which partials are interference, and starts a source or a notch."""

import math
from typing import Any

import numpy as np
from numba import carray, types

from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import advance, clear, pointer, stack_doubles
from rtfilter.tones.live import thresholds as limit
from rtfilter.tones.live.feedback import age_notches, notch_if_howl
from rtfilter.tones.live.layout import (
    BANDS,
    FOLLOWER,
    HARMONICS,
    MOST_HARMONICS,
    SOURCE,
    SOURCES,
    TICKS_A_FRAME,
)
from rtfilter.tones.live.partials import FILLED, track_partials
from rtfilter.tones.live.sources import FIRST_CREDIT, SWITCH
from rtfilter.tones.live.trend import MODELS
from rtfilter.tones.model.thresholds import VOICE_HZ

_SOURCE_WORDS = SOURCE.itemsize // 8
_LOWEST_HZ = 65.0  # the window resolves no closer harmonics
_SHOWING = 3e-3  # of a partial's power: the least that counts as its fellow harmonic
_PURE_BLUR = 0.01  # a freer amplitude would hide a moving pitch from the phase


@helper
def _wish(follower: Any, hz: float) -> float:
    """1 if the user adds this frequency now, -1 if they keep it, and otherwise 0."""
    wish = 0.0
    for number in range(follower.region_count):
        region = follower.regions[number]
        if region[0] <= hz <= region[1] and region[2] <= follower.position < region[3]:
            wish = region[4]
    return wish


@helper
def _band(follower: Any, hz: float) -> int:
    return min(int(abs(hz) / follower.band_hz + 0.5), BANDS - 1)


@helper
def _pitch(follower: Any, source: Any) -> float:
    return source.speed * follower.rate / follower.tick / (2 * math.pi)


@helper
def _now(partial: Any) -> float:
    """Its frequency at the end of the window."""
    return partial.hz + 3.2 * partial.glide


@helper
def _number(hz: float, pitch: float, slack: float) -> int:
    """The harmonic of `pitch` that lies within about `slack` Hz, or 0."""
    k = int(hz / pitch + 0.5)
    return k if k <= HARMONICS and abs(hz - k * pitch) < slack + 0.0015 * hz else 0


@helper(fastmath=True, forceinline=False)
def _series_powers(follower: Any, first: int, stop: int, pitch: float, powers: Any) -> None:
    """The power of whatever is fairly pure at each multiple of `pitch`."""
    clear(powers, HARMONICS)
    for index in range(first, stop):
        partial = follower.partials[index]
        if partial.age > FILLED and partial.purity > limit.LONE_PURITY:
            k = _number(_now(partial), pitch, 1.5)
            if k:
                powers[k - 1] = 10 ** (partial.level / 10)


@helper(fastmath=True)
def _find_series(follower: Any, first: int, stop: int, partial: Any, powers: Any) -> Any:
    """The partial's number in the best filled series, and that series' length and `powers`."""
    hz, least = _now(partial), _SHOWING * 10 ** (partial.level / 10)
    best, length, most = 1, 1, -1.0
    for number in range(1, min(int(hz / _LOWEST_HZ), HARMONICS) + 1):
        _series_powers(follower, first, stop, hz / number, powers)
        found, count, merit = 0, number, 0.0
        for k in range(1, min(HARMONICS, max(int(0.48 * follower.rate * number / hz), number)) + 1):
            if powers[k - 1] > least or k == number:
                found += 1
                # Each empty place counts against a series, or any lines would fit a low pitch.
                if k >= number:
                    merit = max(merit, found - 1 - 0.27 * (k - found))
                    count = k if k <= count + 5 else count
        if merit > most + 0.6:
            best, length, most = number, count, merit
    _series_powers(follower, first, stop, hz / best, powers)
    return best, length


@helper(fastmath=True)
def _loosen_source(follower: Any, hz: float, strength: float) -> bool:
    """Let the source at this pitch catch up with its level. False if there is none."""
    for number in range(SOURCES):
        source = follower.sources[number]
        if (
            source.count
            and source.presence > 0
            and _number(hz, _pitch(follower, source), 10.0) == 1
        ):
            for m in range(MODELS):
                source.harmonics[0].value_variance[m] += strength
            return True
    return False


@helper(fastmath=True)
def _make_room(follower: Any, pitch: float, count: int) -> int:
    """A free place, or -1. Drops what the new series explains, then what is longest silent."""
    sources = follower.sources
    for number in range(SOURCES):
        slack = 1.5 if sources[number].presence > 0 else 10.0
        if 0 < _number(_pitch(follower, sources[number]), pitch, slack) <= count:
            sources[number].count = 0
    while True:
        used, place, stalest, longest = count, -1, -1, 0
        for number in range(SOURCES):
            used += sources[number].count
            if not sources[number].count:
                place = number
            elif sources[number].off_ticks > longest:
                stalest, longest = number, sources[number].off_ticks
        if place >= 0 and used <= MOST_HARMONICS:
            return place
        if stalest < 0:
            return -1
        sources[stalest].count = 0


@helper(fastmath=True)
def _start_source(follower: Any, first: int, stop: int, partial: Any) -> None:
    """It starts silent, and finds its phase as a repeat would."""
    hz, strength = _now(partial), 10 ** (partial.level / 10)
    if _loosen_source(follower, hz, strength):
        return
    powers = stack_doubles(HARMONICS)
    harmonic, count = _find_series(follower, first, stop, partial, powers)
    powers[harmonic - 1] = strength
    place = _make_room(follower, hz / harmonic, count)
    if place < 0:
        return
    clear(advance(pointer(follower.sources, np.float64), place * _SOURCE_WORDS), _SOURCE_WORDS)
    source = follower.sources[place]
    source.count, source.born, source.prominence = count, follower.position, partial.isolation
    source.credit, source.presence = FIRST_CREDIT, -SWITCH
    source.blur = _PURE_BLUR if partial.purity > limit.PURITY else 1.0
    radians = 2 * math.pi * follower.tick / follower.rate / harmonic  # a tick, of one Hz
    source.speed = source.usual_speed = hz * radians
    source.acceleration = partial.glide / TICKS_A_FRAME * radians
    source.knots[0], source.knots[2] = -source.speed, source.speed
    for m in range(MODELS):
        source.states[m, 1], source.states[m, 2] = source.speed, source.acceleration
        source.covariances[m, 3] = ((1 + abs(partial.glide)) * radians) ** 2
        source.covariances[m, 5] = source.acceleration**2
    for k in range(count):
        line = source.harmonics[k]
        line.expected, line.usual_power = math.sqrt(powers[k]), powers[k]
        line.noise = line.uncertainty = 0.05 * powers[k] if powers[k] else 0.1 * strength
        for m in range(MODELS):
            line.value_variance[m] = line.noise


@helper(fastmath=True)
def _is_tone(partial: Any, purity: float, programme: float) -> bool:
    """Whether a partial is too pure for a voice, or has been too long without harmonics."""
    low = partial.hz < VOICE_HZ[1]  # a hummed note is one pure, lone partial
    if partial.age > limit.LONG_FRAMES:
        lone = partial.isolation > limit.LONE_DB - (0 if low else 6)
        lone &= purity > limit.LONE_PURITY - (0.5 if low else 1)
    else:
        lone = partial.age > limit.SHORT_FRAMES and not low and partial.isolation > limit.LONE_DB
        lone &= purity > limit.LONE_PURITY
    loud = partial.level > programme + limit.LONE_LEVEL_DB
    return purity > limit.PURITY + low * limit.LOW_PURITY or (lone and loud)


@helper(fastmath=True)
def _is_unwanted(follower: Any, first: int, stop: int, partial: Any) -> bool:
    """Whether a tone goes from speech. One that may be part of a note waits for a verdict.

    It may be if it is as low as a hummed note, or has company: a partial that is about as pure.
    The verdict on the loudest of them holds for all.
    """
    purity = min(partial.purity - limit.COMPANY_PURITY, limit.LONE_PURITY)
    alone, loudest = True, partial
    for index in range(first, stop):
        other = follower.partials[index]
        overtone = other.hz > partial.hz > limit.BEEP_HZ
        loud = other.level > partial.level - (limit.OVERTONE_DB if overtone else limit.COMPANY_DB)
        if loud and other.purity > purity and other.age > FILLED and other.hz != partial.hz:
            alone, loudest = False, other if other.level > loudest.level else loudest
    band = _band(follower, partial.hz)
    condemned = partial.level < follower.ceilings[band]
    condemned |= loudest.level < follower.ceilings[_band(follower, loudest.hz)]
    return not follower.notes[band] and (condemned or (alone and partial.hz > VOICE_HZ[1]))


@native(types.void(types.intp))
def examine_frame(address: int) -> None:
    """Start at most one source, the loudest, and any notches."""
    follower = carray(pointer(address, FOLLOWER), 1)[0]
    first, stop, total = track_partials(follower)
    age_notches(follower)
    programme = 10 * math.log10(follower.programme + 1e-30)
    faintest = max(programme + limit.FAINTEST_DB, -90.0)
    best, highest = -1, faintest
    for index in range(first, stop):
        partial = follower.partials[index]
        if partial.age < FILLED + 2 or partial.level < faintest or partial.hz < _LOWEST_HZ:
            continue
        wish = _wish(follower, partial.hz)
        if wish < 0:
            continue
        purity = partial.purity + follower.leniency + wish * limit.NAMED_PURITY
        tone, share = _is_tone(partial, purity, programme), 10 ** (partial.level / 10) / total
        unwanted = wish > 0
        if follower.speech and tone and not unwanted:
            unwanted = _is_unwanted(follower, first, stop, partial)
        watched = (
            partial.level_step > limit.RISING_DB and partial.climb_frames < limit.RISING_FRAMES
        )
        if notch_if_howl(follower, partial, tone, unwanted, share):
            partial.age = 1
        elif tone and unwanted and not watched and partial.level > highest:
            best, highest = index, partial.level
    if best >= 0:
        _start_source(follower, first, stop, follower.partials[best])
        follower.partials[best].age = 1
    for number in range(SOURCES):
        source = follower.sources[number]
        for k in range(source.count):
            hz = (k + 1) * _pitch(follower, source)
            unwanted = follower.speech and not follower.notes[_band(follower, hz)]
            source.harmonics[k].kept = _wish(follower, hz) + unwanted <= 0
