"""The last stage of live cleaning, for lines that are too blurred to predict for long.

Each is taken for narrow noise, and has a Kalman filter. While the band holds only the line, that is
a wide notch. As the programme fills the band it narrows, and coasts on what it knew of the line.
"""

from typing import Any

import numpy as np
from numba import carray
from numpy.typing import NDArray

from rtfilter.compiler.denormals import flush_denormals, restore_denormals
from rtfilter.compiler.jit import native
from rtfilter.compiler.memory import pointer
from rtfilter.compiler.routine import STAGE_KERNEL
from rtfilter.tones.live.feedback import band_pass
from rtfilter.tones.live.layout import CUTS, DAMPER, LOUDEST
from rtfilter.tones.live.spectra import blur, decibels
from rtfilter.tones.live.stages import Stage
from rtfilter.tones.live.steering import Steering
from rtfilter.tones.live.trend import rotation
from rtfilter.tones.live.verdict import FLOOR_BANDS, History, Verdict, ranks
from rtfilter.tones.model.tone import Tone
from rtfilter.tones.propose.spectrogram import floor_of

# Each of these is Hz, plus a part of the line's frequency.
_BLUR = 4.0, 0.011  # how wide a line is taken to be
_BAND = 80.0, 0.04  # in which the programme is measured, and the widest notch
_SAME_LINE = 8.0, 0.012
_VOICED_HZ = 700.0
# Below and above that: the seconds, and the rank in them, that give a line's level. A voice fills
# the low bands most of the time.
_LOW_LEVEL, _HIGH_LEVEL = (2.5, 0.3), (1.0, 0.5)
_LOW_HEADROOM, _HIGH_HEADROOM = 1.5, 3.0  # times that power, since a blurred line swells and fades
_PEAK_DB = 4.0  # of that level over the floor
# In a named region there is no verdict, so a line must stand out even in the quietest moments.
_QUIET, _NAMED_DB = 0.03, 8.0
_DIP_DB = 10.0  # a level further over those moments is the voice's
_FAINTEST_DB = -30.0  # re the programme
_SOONEST_SECONDS = 1.3  # of input: in less, one vowel can pass for a line
_HOLD_SECONDS = 0.6  # after the line was last seen
_POWER_SECONDS = 0.003


@native(STAGE_KERNEL)
def damp_lines(address: int, source: Any, target: Any, frames: int) -> None:
    channels = carray(pointer(address, DAMPER), 1)[0].channels
    for index in range(frames * channels):
        target[index] = source[index]
    mode = flush_denormals()
    for channel in range(channels):
        damper = carray(pointer(address, DAMPER), channels)[channel]
        for number in range(damper.count):
            line, rate = damper.lines[number], damper.rate
            width = _BAND[0] + _BAND[1] * line.hz
            b0, a1, a2 = band_pass(line.hz, width, rate)
            pace, widest = min(1 / _POWER_SECONDS, 2 * line.hz) / rate, np.pi * width / rate
            decay = np.pi * (_BLUR[0] + _BLUR[1] * line.hz) / rate
            turn = (1 - decay) * rotation(2 * np.pi * line.hz / rate)
            headroom = _HIGH_HEADROOM if line.hz > _VOICED_HZ else _LOW_HEADROOM
            own = headroom * 10 ** (line.level / 10)
            z1, z2, power, value, variance = line.z1, line.z2, line.power, line.value, line.variance
            for index in range(channel, frames * channels, channels):
                value *= turn
                miss = target[index] - value.real if abs(target[index]) < LOUDEST else 0.0
                band = b0 * miss + z1
                z1, z2 = z2 - a1 * band, -b0 * miss - a2 * band
                power += pace * (band * band - power)
                gain = widest * min(variance / (4 * power + 1e-30), 1.0)
                variance += 2 * decay * (own - variance) - gain * variance
                target[index] -= value.real + gain * miss
                value += 2 * gain * miss
            line.z1, line.z2, line.power, line.value, line.variance = z1, z2, power, value, variance
    restore_denormals(mode)


class Damper(Stage):
    """Each channel is on its own."""

    def __init__(self, rate: float, channels: int) -> None:
        super().__init__(damp_lines, np.zeros(channels, DAMPER))
        self._state["rate"], self._state["channels"] = rate, channels
        self._rate, self._heard = rate, History(rate, channels, _LOW_LEVEL[0])

    def look(self, heard: NDArray, steering: Steering, verdict: Verdict, now: float) -> bool:
        """Renew the lines, given its input since the last look. True if it has or had any."""
        had = self._state["count"].any()
        self._heard.add(heard)
        unaided = steering.is_speech and not steering.denoised
        searching = self._heard.seconds > _SOONEST_SECONDS
        searching &= (unaided and verdict.matters) or bool(steering.named)
        for channel, state in enumerate(self._state):
            found = _lines(self._heard, channel) if searching else []
            found = [
                [hz, level, prominence]
                for hz, level, prominence in found
                if verdict.condemns(hz) or (prominence > _NAMED_DB and steering.names(hz, now))
            ]
            lines = _merged(state["lines"][: state["count"]], found[: 2 * CUTS], now)
            hz = lines["hz"].tolist()
            kept = steering.kept(hz, now, now + len(heard) / self._rate)
            wanted = [x not in kept and (unaided or steering.names(x, now)) for x in hz]
            lines = lines[np.array(wanted, bool)][:CUTS]
            state["lines"][: len(lines)], state["count"] = lines, len(lines)
        return bool(had or self._state["count"].any())

    def tones(self, now: float) -> list[Tone]:
        return [
            Tone(
                frequency=float(line["hz"]),
                level=float(line["level"]),
                prominence=float(line["prominence"]),
                series=None,
                harmonic=None,
                start=float(line["start"]),
                end=now,
                channels=(channel,),
            )
            for channel, state in enumerate(self._state)
            for line in state["lines"][: state["count"]]
        ]


def _merged(lines: NDArray, found: list[list[float]], now: float) -> NDArray:
    """The lines seen lately, the loudest first. Those seen again keep their filters' state."""
    lines = lines[lines["seen"] > now - _HOLD_SECONDS]
    for hz, level, prominence in found:
        near = np.flatnonzero(np.abs(lines["hz"] - hz) < _SAME_LINE[0] + _SAME_LINE[1] * hz)
        if not near.size:
            lines = np.append(lines, np.zeros(1, lines.dtype))
            lines["start"][-1] = now
        line = lines[near[0] if near.size else -1]
        if line["seen"] == now:  # two lines under one cut
            line["level"] = decibels(10 ** (line["level"] / 10) + 10 ** (level / 10))
        else:
            line["hz"], line["level"], line["prominence"], line["seen"] = hz, level, prominence, now
    return lines[np.argsort(-lines["level"], kind="stable")]


def _lines(heard: History, channel: int) -> list[list[float]]:
    """Rows of Hz, level in dB and prominence in dB. The loudest comes first."""
    power, low = blur(heard.last(_LOW_LEVEL[0])[channel]), round(_VOICED_HZ / heard.band_hz)
    high = blur(heard.last(_HIGH_LEVEL[0])[channel, low:])
    levels = np.hstack([ranks(power[:low], _LOW_LEVEL[1:]), ranks(high, _HIGH_LEVEL[1:])])[0]
    quiet = ranks(power, (_QUIET,))[0]
    prominence = (quiet - floor_of(quiet, FLOOR_BANDS)) * (quiet > levels - _DIP_DB)
    faintest = max(decibels(power.mean(axis=1).sum() / 1.5) + _FAINTEST_DB, -90)
    wanted = (levels > floor_of(levels, FLOOR_BANDS) + _PEAK_DB) & (levels > faintest)
    wanted[:3] = False
    peaks = np.flatnonzero(wanted[1:-1] & (levels[1:-1] > np.maximum(levels[:-2], levels[2:]))) + 1
    peaks = peaks[np.argsort(-levels[peaks], kind="stable")]
    left, middle, right = levels[peaks - 1], levels[peaks], levels[peaks + 1]
    hz = (peaks + (left - right) / (2 * (left + right) - 4 * middle)) * heard.band_hz
    # A line's mean is a little higher than its level.
    return np.c_[hz, middle + 2, prominence[peaks].clip(min=0)].tolist()
