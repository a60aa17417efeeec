"""The causal canceller's per-sample work: synthesise the tones, subtract, and measure what is left.

Each output sample is its input sample less a prediction made from earlier ones: there is no delay.
"""

from typing import Any

import numpy as np
from numba import carray

from rtfilter.compiler.denormals import flush_denormals, restore_denormals
from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import pointer
from rtfilter.compiler.routine import STAGE_KERNEL
from rtfilter.compiler.vector import load, multiply_add, store, total
from rtfilter.tones.live.layout import CANCELLER, CHUNK, LANE, LINE, LOUDEST, SERIES, TRACK
from rtfilter.tones.live.trend import power
from rtfilter.tones.live.update import update_series

_RECENT_SECONDS = 0.003
# A series has stopped when the input has held under this part of its power for this long. The
# programme can cancel a line by chance, but seldom so deeply or for so long.
_MISSING, _MISSING_IN_SERIES, _STOP_SECONDS = 0.08, 0.2, 0.003
# Added to that time while the programme beside the lines is as loud as they are, and its memory:
_MASKED_STOP_SECONDS, _MASKING_SECONDS = 0.04, 0.06
_MUTING_SECONDS = 0.003
_SAMPLE_NUMBERS = np.arange(CHUNK, dtype=np.float64)


@helper(fastmath=True)
def _synthesise(
    canceller: Any, all_series: Any, lines: Any, tracks: Any, lanes: Any, offset: int
) -> None:
    # estimate[n] = sum over lines of Re((a + n d) exp(j w n))
    n = load(_SAMPLE_NUMBERS, 0, CHUNK)
    pace = canceller.chunk_seconds / _MUTING_SECONDS
    for channel in range(canceller.channels):
        estimate = subtracted = n * 0.0
        for series in all_series:
            stopped = series.stopped > _STOP_SECONDS + series.masking * _MASKED_STOP_SECONDS
            gain = min(max(series.gain + (-pace if stopped else pace), 0), 1)
            gains = n * ((gain - series.gain) / CHUNK) + series.gain
            for number in range(series.first, series.stop):
                line, track = lines[number], tracks[number * canceller.channels + channel]
                ramp = (track.end - track.start) * (1 / canceller.hop)
                a, d = (track.start + ramp * offset) * line.phasor, ramp * line.phasor
                wave = (n * d.real + a.real) * load(line.cosines, 0, CHUNK)
                wave = multiply_add(n * -d.imag - a.imag, load(line.sines, 0, CHUNK), wave)
                estimate += wave
                if not line.kept:
                    subtracted = multiply_add(wave, gains, subtracted)
            if channel == canceller.channels - 1:
                series.gain = gain
        store(lanes[channel].estimate, 0, estimate)
        store(lanes[channel].subtracted, 0, subtracted)


@helper(fastmath=True)
def _shift_down(samples: Any, line: Any) -> complex:
    real = total(samples * load(line.cosines, 0, CHUNK))
    imaginary = total(samples * load(line.sines, 0, CHUNK))
    return (complex(real, imaginary) * line.phasor).conjugate()


@helper(fastmath=True)
def _measure_powers(canceller: Any, lanes: Any) -> None:
    pace = min(2 * canceller.chunk_seconds / _RECENT_SECONDS, 0.8)
    canceller.input_power *= 1 - pace
    canceller.tone_power *= 1 - pace
    for lane in lanes:
        tones = load(lane.estimate, 0, CHUNK)
        heard = load(lane.residual, 0, CHUNK) + tones
        canceller.input_power += pace * total(heard * heard)
        canceller.tone_power += pace * total(tones * tones)


@helper(fastmath=True)
def _analyse(canceller: Any, series: Any, lines: Any, tracks: Any, lanes: Any, offset: int) -> None:
    rise = load(pointer(canceller.rise, np.float64), offset, CHUNK)
    # Low lines lie close together, and take longer to tell apart.
    smoothing = min(canceller.chunk_seconds / _RECENT_SECONDS, series.step * CHUNK / 3, 0.8)
    heard = expected = stray = 0.0
    for channel in range(canceller.channels):
        residual = load(lanes[channel].residual, 0, CHUNK)
        rising = residual * rise
        falling = residual - rising
        short = falling * rise * 4.0
        for number in range(series.first, series.stop):
            line, track = lines[number], tracks[number * canceller.channels + channel]
            fallen, risen = _shift_down(falling, line), _shift_down(rising, line)
            track.frame += fallen
            track.next_frame += risen
            track.short += _shift_down(short, line)
            amplitude = track.start + (track.end - track.start) * (offset / canceller.hop)
            track.recent += smoothing * ((fallen + risen) * (2 / CHUNK) + amplitude - track.recent)
            heard += power(track.recent)
            expected += power(amplitude)
            stray += power(track.recent - amplitude)
    for number in range(series.first, series.stop):
        lines[number].phasor *= lines[number].turn
    # The frames take 100 ms to notice a stop. Until then we would play the tone ourselves.
    lone = series.stop - series.first == 1 and series.step * CHUNK > 3 * smoothing
    missing = (_MISSING if lone else _MISSING_IN_SERIES) * (3 if series.gain < 1 else 1)
    # A hum's lines lie too close to be told apart so soon, but the whole input may fall quiet.
    absent = heard < missing * expected or canceller.input_power < _MISSING * canceller.tone_power
    series.stopped = series.stopped + canceller.chunk_seconds if absent else 0
    if not series.stopped:
        masking = min(stray / (expected + 1e-30), 1.0)
        series.masking += (masking - series.masking) * canceller.chunk_seconds / _MASKING_SECONDS


@native(STAGE_KERNEL)
def cancel_tones(address: int, source: Any, target: Any, frames: int) -> None:
    canceller = carray(pointer(address, CANCELLER), 1)[0]
    channels = canceller.channels
    series = carray(pointer(canceller.series, SERIES), canceller.series_count)
    lines = carray(pointer(canceller.lines, LINE), canceller.line_count)
    tracks = carray(pointer(canceller.tracks, TRACK), canceller.line_count * channels)
    lanes = carray(pointer(canceller.lanes, LANE), channels)
    mode = flush_denormals()
    done = 0
    while done < frames:
        within = canceller.position % CHUNK
        offset = (canceller.position - within) % canceller.hop
        count = min(CHUNK - within, frames - done)
        if within == 0:
            _synthesise(canceller, series, lines, tracks, lanes, offset)
        for channel in range(channels):
            lane = lanes[channel]
            estimate, residual, zeros = lane.estimate, lane.residual, lane.zeros
            for n in range(count):
                index = (done + n) * channels + channel
                sample = source[index]
                cleaned = sample - estimate[within + n]
                residual[within + n] = cleaned if abs(cleaned) < LOUDEST else 0.0
                # A muted input must not be given the tone's negative while the gate closes.
                zeros = zeros + 1 if sample == 0 else 0
                target[index] = sample - lane.subtracted[within + n] if zeros < CHUNK else sample
            lane.zeros = zeros
        canceller.position += count
        done += count
        if within + count == CHUNK:
            _measure_powers(canceller, lanes)
            for number in range(canceller.series_count):
                _analyse(canceller, series[number], lines, tracks, lanes, offset)
                if offset + CHUNK == canceller.hop:
                    update_series(series[number], lines, tracks, channels, canceller.hop)
    restore_denormals(mode)
