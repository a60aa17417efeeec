"""The audio callback. It runs no Python, takes no lock and allocates nothing."""

from typing import Any

import numba
import numpy as np
from numba import carray, types

from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import advance, call, clear, copy, pointer
from rtfilter.live.layout import (
    BYPASS,
    FILE_UNDERFLOW,
    FILTERED,
    LOAD_STEPS,
    NOISE,
    PIECE,
    REMOVED,
    SLOT,
    STATE,
)
from rtfilter.live.primitives import C_LONG, acquire, release, ticks

CONTINUE = 0
_DEVICE_FAULTS = 15
_CLIPPING = 0.9999  # the largest 16-bit sample is a little under 1
_CATCH_UP = 0.25  # extra frames that an offered worker runs for each frame of the stream

_ULONG = numba.from_dtype(C_LONG)
SIGNATURE = types.intc(types.intp, types.intp, _ULONG, types.intp, _ULONG, types.intp)
"""PaStreamCallback, with its pointers as integers."""


@helper
def _in_ring(state: Any, ring: int, position: int) -> Any:
    return advance(pointer(ring, np.float64), position % state.capacity * state.channels)


@helper
def eased(part: float) -> float:
    part = min(max(part, 0.0), 1.0)
    return part * part * (3 - 2 * part)


@helper
def _take_device(state: Any, samples: Any, target: Any, frames: int) -> None:
    for index in range(frames * state.channels):
        sample = np.float64(samples[index])
        state.clipped_input += abs(sample) >= _CLIPPING
        state.zeros = state.zeros + 1 if sample == 0 else 0
        target[index] = sample if abs(sample) < np.inf else 0.0


@helper
def _take_file(state: Any, target: Any, position: int, frames: int) -> bool:
    """True if the file's reader has fallen behind."""
    ended = acquire(state.file_ended)
    consumed = state.consumed[0]
    waiting = acquire(state.supplied) - consumed
    if ended:
        state.end = min(state.end, position + waiting + state.denoising_delay)
    count = min(frames, waiting)
    clear(target, frames * state.channels)
    for n in range(count):
        frame = _in_ring(state, state.file_ring, consumed + n)
        for channel in range(state.channels):
            state.clipped_input += abs(frame[channel]) >= _CLIPPING
            target[n * state.channels + channel] = frame[channel]
    release(state.consumed, consumed + count)
    return count < frames and not ended


@helper
def _work(
    function: int, address: int, source: Any, target: Any, frames: int, channels: int
) -> None:
    if function:
        call(function, (address, source, target, frames))
    else:
        copy(target, source, frames * channels)


@helper(forceinline=False)
def _run_slot(state: Any, slot: Any, ring: int, target: Any, position: int, frames: int) -> None:
    """Run a slot's worker, and crossfade to the offered one once that has caught up."""
    channels, source = state.channels, _in_ring(state, ring, position)
    _work(slot.function, slot.address, source, target, frames, channels)
    offered = acquire(slot.offered)
    if offered == slot.adopted[0]:
        return
    spare = pointer(state.scratch, np.float64)
    extra = int(_CATCH_UP * frames) + 1
    behind = position - slot.next_position > extra
    stop = slot.next_position + frames + extra if behind else position
    while slot.next_position < stop:
        room = state.capacity - slot.next_position % state.capacity
        count = min(stop - slot.next_position, room, PIECE)
        past = _in_ring(state, ring, slot.next_position)
        _work(slot.next_function, slot.next_address, past, spare, count, channels)
        slot.next_position += count
    if behind:
        return
    _work(slot.next_function, slot.next_address, source, spare, frames, channels)
    for n in range(frames):
        share = eased((slot.faded + n + 1) / state.fade)
        for index in range(n * channels, (n + 1) * channels):
            target[index] += share * (spare[index] - target[index])
    slot.next_position += frames
    slot.faded += frames
    if slot.faded >= state.fade:
        slot.function, slot.address, slot.faded = slot.next_function, slot.next_address, 0
        release(slot.adopted, offered)


@helper
def _towards(gain: float, goal: float, step: float) -> float:
    return min(max(goal, gain - step), gain + step)


@helper
def _mix(state: Any, filtered: Any, position: int, frames: int) -> None:
    """Fill the output ring with what the listener has chosen, within full scale."""
    channels, monitor, step = state.channels, state.monitor, 1 / state.fade
    source = _in_ring(state, state.input_ring, position)
    denoised = _in_ring(state, state.denoised_ring, position)
    target = _in_ring(state, state.output_ring, position)
    # What was removed is the input, delayed as the slots delay it, less the output.
    # The delay may change only while the delayed input is silent.
    if state.delayed_gain == 0:
        state.delay = state.wanted_delay
    removed = 1.0 if monitor == REMOVED and state.delay == state.wanted_delay else 0.0
    goals = (1.0 if monitor == FILTERED else -removed), (1.0 if monitor == BYPASS else 0.0)
    for n in range(frames):
        state.filtered_gain = _towards(state.filtered_gain, goals[0], step)
        state.input_gain = _towards(state.input_gain, goals[1], step)
        state.delayed_gain = _towards(state.delayed_gain, removed, step)
        state.noise_gain = _towards(state.noise_gain, 1.0 if monitor == NOISE else 0.0, step)
        delayed = noisy = source
        if state.noise_gain != 0:  # the noise is what enters its slot, less what leaves
            past = position + n + state.capacity - state.denoising_delay
            noisy = _in_ring(state, state.toneless_ring, past)
        if state.delayed_gain != 0:
            delayed = _in_ring(state, state.input_ring, position + n + state.capacity - state.delay)
        gain = eased(min(position + n + 1, state.end - position - n - 1) * step)
        for channel in range(channels):
            index = n * channels + channel
            sample = state.filtered_gain * filtered[index] + state.input_gain * source[index]
            sample += state.noise_gain * (noisy[channel] - denoised[index])
            sample = gain * (sample + state.delayed_gain * delayed[channel])
            if not abs(sample) <= 1:
                state.clipped_output += 1
                sample = 1.0 if sample > 1 else -1.0 if sample < -1 else 0.0
            target[index] = sample


@helper
def give_device(state: Any, source: Any, samples: Any, frames: int) -> None:
    """Mono goes to every output. Otherwise each output takes the mean of the channels it owns."""
    channels, outputs = state.channels, state.output_channels
    for output in range(outputs):
        first = output % channels
        share = 1 / ((channels - first + outputs - 1) // outputs)
        for n in range(frames):
            total = 0.0
            for channel in range(first, channels, outputs):
                total += source[n * channels + channel]
            samples[n * outputs + output] = total * share


@native(SIGNATURE)
def audio_callback(
    device_input: int, device_output: int, length: int, times: int, flags: int, address: int
) -> int:
    state = carray(pointer(address, STATE), 1)[0]
    slots = carray(pointer(state.slots, SLOT), 3)
    began = ticks(state.clock, state.clock_number)
    frames: Any = np.int64(length)
    position = state.position[0]
    incoming, outgoing = pointer(device_input, np.float32), pointer(device_output, np.float32)
    filtered = advance(pointer(state.scratch, np.float64), PIECE * state.channels)
    if acquire(state.stopping):
        state.end = min(state.end, position + state.fade)

    done, starved = 0, False
    while done < frames and position < state.end:
        count = min(frames - done, PIECE, state.capacity - position % state.capacity)
        source = _in_ring(state, state.input_ring, position)
        if state.file_ring:
            starved |= _take_file(state, source, position, count)
        elif device_input:
            _take_device(state, advance(incoming, done * state.channels), source, count)
        else:
            clear(source, count * state.channels)
        count = min(count, state.end - position)
        toneless = _in_ring(state, state.toneless_ring, position)
        denoised = _in_ring(state, state.denoised_ring, position)
        _run_slot(state, slots[0], state.input_ring, toneless, position, count)
        _run_slot(state, slots[1], state.toneless_ring, denoised, position, count)
        _run_slot(state, slots[2], state.denoised_ring, filtered, position, count)
        _mix(state, filtered, position, count)
        if device_output:
            mixed = _in_ring(state, state.output_ring, position)
            give_device(state, mixed, advance(outgoing, done * state.output_channels), count)
        position += count
        done += count
    if device_output:
        rest = advance(outgoing, done * state.output_channels)
        clear(rest, (frames - done) * state.output_channels)

    if done > 0:
        faults = np.int64(flags) & _DEVICE_FAULTS | FILE_UNDERFLOW * starved
        # Devices flag their first blocks while their buffers fill.
        if faults and position - done > state.settling:
            state.dropouts += 1
            for bit in range(len(state.faults)):
                state.faults[bit] += faults >> bit & 1
        busy = ticks(state.clock, state.clock_number) - began
        state.busy_ticks += busy
        load = busy / (frames * state.ticks_a_frame)
        state.loads[min(max(int(load * LOAD_STEPS), 0), LOAD_STEPS)] += 1
        state.block = frames
        release(state.lead, position - np.int64(began / state.ticks_a_frame))
    release(state.position, position)
    release(state.finished, np.int64(position >= state.end))
    release(state.calls, state.calls[0] + 1)
    return CONTINUE
