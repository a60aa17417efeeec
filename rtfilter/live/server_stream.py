"""A stream to or from a PulseAudio or PipeWire server, which calls a native function.

PortAudio reaches these servers through an ALSA plugin that hides their devices, their latency and
their moving of streams. Here each stream has a connection and a thread of its own, and Python
takes no lock that the thread needs.
"""

import ctypes
import os
import sys
import threading
from contextlib import suppress
from ctypes import byref, c_void_p
from typing import Any

import numpy as np
from numba import carray, types

from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import advance, call, call_for_word, pointer
from rtfilter.errors import Error
from rtfilter.live.layout import INPUT_OVERFLOW, OUTPUT_UNDERFLOW
from rtfilter.live.libpulse import NO_INDEX, BufferSizes, ChannelMap, Client, SampleSpec
from rtfilter.live.route import Route

USUAL_LATENCY = 0.024
BLOCKS_A_BUFFER = 3

_BACKLOG_SECONDS = 4  # that the server keeps for us in a stall, so that a recording has no gap
_MOST_FRAMES = 8192  # in one call
_PRIORITY = 5  # real-time, and no higher than either server's own
_TIMING_SECONDS = 0.1  # between questions to the server about its latency
_SMOOTHING = 0.3  # of its answers
_FLOAT32 = 5 if sys.byteorder == "little" else 6
_MONO, _LEFT, _RIGHT, _FIRST_AUXILIARY = 0, 1, 2, 12
_NOT_MONOTONIC, _DONT_MOVE, _ADJUST_LATENCY = 0x4, 0x200, 0x2000
_CREATING, _READY = 1, 2

_FUNCTIONS = (
    *("stream_peek", "stream_drop", "stream_write"),
    *("stream_update_timing_info", "stream_get_latency", "operation_unref"),
)
_STREAM = np.dtype(
    [
        *((name, "i8") for name in _FUNCTIONS),  # addresses in libpulse
        ("callback", "i8"),  # a PaStreamCallback
        ("userdata", "i8"),
        ("frame_bytes", "i8"),
        ("most_frames", "i8"),
        ("buffer", "i8"),
        ("results", "i8"),  # the address of two words that libpulse may fill
        ("timed", "i8"),  # the address of `_timed`
        ("timing_frames", "i8"),
        ("untimed_frames", "i8"),
        ("flags", "i8"),  # faults that the callback has yet to be told of
        ("latency", "f8"),  # seconds
    ],
    align=True,
)


@helper
def _succeeds(function: int, arguments: Any) -> bool:
    return call_for_word(function, arguments) & 0xFFFFFFFF == 0


@helper
def _ask_for_timing(state: Any, stream: int, address: int, frames: int) -> None:
    """Just after a block, as the bridge measures. libpulse's own estimate goes wild in a stall."""
    state.untimed_frames += frames
    if state.untimed_frames >= state.timing_frames:
        state.untimed_frames = 0
        operation = call_for_word(state.stream_update_timing_info, (stream, state.timed, address))
        if operation:
            call(state.operation_unref, (operation,))


@native(types.void(types.intp, types.intc, types.intp))
def _timed(stream: int, success: int, address: int) -> None:
    state = carray(pointer(address, _STREAM), 1)[0]
    if success and _succeeds(state.stream_get_latency, (stream, state.results, state.results + 8)):
        results = pointer(state.results, np.int64)
        negative = pointer(advance(results, 1), np.int32)[0]
        state.latency += _SMOOTHING * ((0.0 if negative else results[0] / 1e6) - state.latency)


@native(types.void(types.intp, types.intp, types.intp))
def _read(stream: int, size: int, address: int) -> None:
    state = carray(pointer(address, _STREAM), 1)[0]
    results = pointer(state.results, np.int64)
    while _succeeds(state.stream_peek, (stream, state.results, state.results + 8)) and results[1]:
        samples, frames = results[0], results[1] // state.frame_bytes
        if not samples:  # a hole
            state.flags |= INPUT_OVERFLOW
        while samples and frames:
            count = min(frames, state.most_frames)
            call(state.callback, (samples, 0, count, 0, state.flags, state.userdata))
            samples, frames, state.flags = samples + count * state.frame_bytes, frames - count, 0
        call(state.stream_drop, (stream,))
    _ask_for_timing(state, stream, address, size // state.frame_bytes)


@native(types.void(types.intp, types.intp, types.intp))
def _write(stream: int, size: int, address: int) -> None:
    state = carray(pointer(address, _STREAM), 1)[0]
    frames = size // state.frame_bytes
    while frames:
        count = min(frames, state.most_frames)
        call(state.callback, (0, state.buffer, count, 0, state.flags, state.userdata))
        call(state.stream_write, (stream, state.buffer, count * state.frame_bytes, 0, 0, 0))
        frames, state.flags = frames - count, 0
    _ask_for_timing(state, stream, address, size // state.frame_bytes)


@native(types.void(types.intp, types.intp))
def _underflowed(stream: int, address: int) -> None:
    carray(pointer(address, _STREAM), 1)[0].flags |= OUTPUT_UNDERFLOW


class ServerStream:
    """One direction. If `pinned`, it ends with its device, where the server would move it."""

    def __init__(self, route: Route, callback: int, userdata: int, *, pinned: bool) -> None:
        (device,), rate, block_size = route.devices, route.rate, route.block_size
        channels = route.channels if route.input else route.output_channels
        self._device, self._rate, self._channels = device, rate, channels
        buffered = max(round((route.latency or USUAL_LATENCY) * rate), 2 * block_size, 48)
        self._frames = block_size or buffered // BLOCKS_A_BUFFER, buffered
        self._flags = _NOT_MONOTONIC | _ADJUST_LATENCY | _DONT_MOVE * pinned
        self._handlers = {"read": _read} if device.inputs else {"write": _write}
        self._handlers |= {} if device.inputs else {"underflow": _underflowed}
        for handler in self._handlers.values():
            handler.address  # noqa: B018 (compiled now, and not while the server waits)

        self._buffer = np.full((_MOST_FRAMES, channels), 0, np.float32)
        self._results = np.zeros(2, np.int64)
        self._block = np.zeros(1, _STREAM)
        self._state = state = self._block[0]
        state["callback"], state["userdata"] = callback, userdata
        state["frame_bytes"], state["most_frames"] = 4 * channels, block_size or _MOST_FRAMES
        state["buffer"], state["results"] = self._buffer.ctypes.data, self._results.ctypes.data
        state["timed"], state["timing_frames"] = _timed.address, _TIMING_SECONDS * rate
        state["latency"] = 0 if device.inputs else buffered / rate
        self._client = Client()
        self._library = pulse = self._client.library
        for name in _FUNCTIONS:
            state[name] = ctypes.cast(getattr(pulse, f"pa_{name}"), c_void_p).value
        self._stream = c_void_p()
        self._thread = threading.Thread(target=self._run, name="rtfilter audio", daemon=True)

    @property
    def latency(self) -> float:
        """Seconds that sound now spends between the device and the callback, by the server."""
        return float(self._state["latency"])

    @property
    def active(self) -> bool:
        return self._library.pa_stream_get_state(self._stream) == _READY

    def start(self) -> None:
        pulse, client, device = self._library, self._client, self._device
        spec, positions = SampleSpec(_FLOAT32, self._rate, self._channels), self._positions()
        layout = ChannelMap(len(positions))
        layout.positions[: len(positions)] = positions
        name = b"Microphone" if device.inputs else b"Filtered sound"
        self._stream = stream = c_void_p(
            pulse.pa_stream_new(client.context, name, byref(spec), byref(layout))
        )
        if stream:
            for event, handler in self._handlers.items():
                getattr(pulse, f"pa_stream_set_{event}_callback")(
                    stream, c_void_p(handler.address), c_void_p(self._block.ctypes.data)
                )
            block, buffered = (4 * self._channels * frames for frames in self._frames)
            backlog = 4 * self._channels * self._rate * _BACKLOG_SECONDS
            sizes = BufferSizes(backlog, buffered, NO_INDEX, block, block)
            arguments = stream, device.name.encode(), byref(sizes), self._flags
            if device.inputs:
                pulse.pa_stream_connect_record(*arguments)
            else:
                pulse.pa_stream_connect_playback(*arguments, None, None)
            client.wait(lambda: pulse.pa_stream_get_state(stream) != _CREATING)
        if not stream or not self.active:
            raise Error(
                f"Cannot open {device.name}: {client.problem}. `rtfilter devices` lists the others."
            )
        self._thread.start()

    def shut(self) -> bool:
        """Release the device. This never waits for the server, so it always succeeds."""
        if self._thread.is_alive():
            self._library.pa_mainloop_quit(self._client.loop, 0)
            self._thread.join()
        if self._stream:
            self._library.pa_stream_disconnect(self._stream)
            self._library.pa_stream_unref(self._stream)
        self._client.close()
        return True

    def _positions(self) -> tuple[int, ...]:
        """The device's first channels, as they are. Otherwise the server mixes up or down."""
        if 1 < self._channels <= len(self._device.positions):
            return self._device.positions[: self._channels]
        unnamed = tuple(range(_FIRST_AUXILIARY, _FIRST_AUXILIARY + self._channels))
        return {1: (_MONO,), 2: (_LEFT, _RIGHT)}.get(self._channels, unnamed)

    def _run(self) -> None:
        if sys.platform == "linux":
            with suppress(OSError):  # most accounts outside the audio group may not
                os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_PRIORITY))
        self._library.pa_mainloop_run(self._client.loop, None)
