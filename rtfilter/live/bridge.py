"""Playing the output ring on a device whose clock is not the input's.

The *level* is the audio between the two callbacks: frames that have come in and are not yet given
out, counting those that the input must have gathered since its last block. It is the bridge's
latency, and it is held in two ways:

- A stall, which leaves too little or too much, is met by a jump under a short fade.
- Drift is met by resampling, under a proportional-integral controller, as in Adriaensen's
  "Controlling adaptive resampling" (2012). Until the level has moved, samples pass unchanged.

Like the audio callback, this one runs no Python, takes no lock and allocates nothing.
"""

from typing import Any

import numpy as np
from numba import carray

from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import advance, clear, pointer
from rtfilter.live.callback import CONTINUE, SIGNATURE, eased, give_device
from rtfilter.live.layout import OUTPUT_UNDERFLOW, PIECE, STATE
from rtfilter.live.path import SignalPath
from rtfilter.live.primitives import acquire, ticks

_FADE_SECONDS = 0.004  # so much is always kept in hand, to fade out on
_WINDOW_SECONDS = 0.25  # over which the level is measured, and in which faults count as one
_SETTLING_SECONDS = 0.5  # devices start in fits, which are no dropouts
_SLACK_SECONDS = 0.02  # of needless level for a whole window, before it is shed
_STALL_SECONDS = 0.1  # of backlog, which is shed at once; or of waiting, which no margin would cure
_MARGIN_GROWTH, _MOST_MARGIN = 0.5, 3.0  # each time the input comes late, in first margins
_DEAD_BAND = 0.4  # of the first margin: the level wanders by less when the clocks agree

# Critically damped at 0.1 rad/s: a millisecond of jitter moves the pitch by a third of a cent.
_PROPORTIONAL, _INTEGRAL = 0.2, 0.01  # per second, and per second squared
_SMOOTHING = 0.25  # of the level's error, at each window
_DRIFT_SECONDS = 0.002  # of the error is integrated at most: the rest comes of a jump
_MOST_STRETCH = 0.002  # 3.5 cents; crystals differ by a tenth of it

# A Kaiser-windowed sinc. Its error is under -85 dB up to 0.4 of the sample rate.
_REACH, _PHASES, _KAISER_BETA = 16, 256, 10.0

_FRAMES = ("read", "level", "margin", "first_margin", "need", "anchor", "broke_at", "counted_at")
_WINDOW = ("opened", "sum", "count", "least", "highest_lead", "lowest_lead", "longest_wait")
_BRIDGE = np.dtype(
    [
        *((name, "i8") for name in ("path", "kernel", "scratch")),  # addresses
        ("rate", "f8"),
        ("resting", "i8"),  # Python: the input is gone, so what comes is not to be played
        # The callback's own. Times and levels are in frames, and `read` is a place in the ring.
        *((name, "f8") for name in _FRAMES),
        *((f"window_{name}", "f8") for name in _WINDOW),
        ("window_position", "i8"),
        ("needs", "f8", 3),  # of the last windows
        *((name, "f8") for name in ("stretch", "drift", "error", "called_at", "tail")),
        *((name, "i8") for name in ("playing", "steering", "faded_in", "tail_left")),
        *((name, "i8") for name in ("calls", "given", "dropouts", "dry", "shed", "underflows")),
    ],
    align=True,
)


@helper
def _count_dropout(bridge: Any, now: float) -> int:
    if bridge.given < _SETTLING_SECONDS * bridge.rate:
        return 0
    if now - bridge.counted_at > _WINDOW_SECONDS * bridge.rate:
        bridge.dropouts += 1
        bridge.counted_at = now
    return 1


@helper
def _break_off(bridge: Any, now: float, frames: int) -> None:
    """Fade out, unless the device has been without sound for a while already."""
    if now - bridge.called_at < frames + _STALL_SECONDS * bridge.rate:
        bridge.tail = bridge.read
        bridge.tail_left = min(bridge.faded_in, int(_FADE_SECONDS * bridge.rate))
    bridge.playing, bridge.broke_at = 0, now


@helper
def _steer(bridge: Any, level: float, seconds: float) -> None:
    """Hold the level where it was first found."""
    if np.isnan(bridge.anchor):
        bridge.anchor, bridge.error = level, 0.0
    bridge.error += _SMOOTHING * ((level - bridge.anchor) / bridge.rate - bridge.error)
    bridge.steering |= abs(bridge.error) * bridge.rate > _DEAD_BAND * bridge.first_margin
    if bridge.steering:
        error = min(max(bridge.error, -_DRIFT_SECONDS), _DRIFT_SECONDS)
        drift = bridge.drift + _INTEGRAL * error * seconds
        bridge.drift = min(max(drift, -_MOST_STRETCH), _MOST_STRETCH)
        stretch = bridge.drift + _PROPORTIONAL * bridge.error
        bridge.stretch = min(max(stretch, -_MOST_STRETCH), _MOST_STRETCH)


@helper(forceinline=False)
def _watch(bridge: Any, now: float, arrived: float, position: int, block: int, frames: int) -> None:
    """Learn how unevenly the devices call, and act on the level once in each window."""
    lead, level = arrived - bridge.given - frames, arrived - bridge.read - frames
    if bridge.window_count == 0:
        bridge.window_opened, bridge.window_position = now, position
        bridge.window_highest_lead = bridge.window_lowest_lead = lead
        bridge.window_sum, bridge.window_least, bridge.window_longest_wait = 0.0, level, 0.0
    bridge.window_count += 1
    bridge.window_sum += level
    bridge.window_least = min(bridge.window_least, level)
    bridge.window_highest_lead = max(bridge.window_highest_lead, lead)
    bridge.window_lowest_lead = min(bridge.window_lowest_lead, lead)
    bridge.window_longest_wait = max(bridge.window_longest_wait, arrived - position, block)
    seconds = (now - bridge.window_opened) / bridge.rate
    if seconds < _WINDOW_SECONDS or position == bridge.window_position:
        return
    # The least of three windows: a stall does not count, but a device's long blocks do.
    needs, swing = bridge.needs, bridge.window_highest_lead - bridge.window_lowest_lead
    needs[0], needs[1], needs[2] = needs[1], needs[2], bridge.window_longest_wait + swing
    bridge.need = min(needs[0], needs[1], needs[2])
    if bridge.playing and bridge.broke_at < bridge.window_opened:
        bridge.level = bridge.window_sum / bridge.window_count
        if bridge.window_least > bridge.need + bridge.margin + _SLACK_SECONDS * bridge.rate:
            _break_off(bridge, now, frames)
            bridge.shed += _count_dropout(bridge, now)
        else:
            _steer(bridge, bridge.level, min(seconds, 1.0))
    bridge.window_count = 0


@helper(forceinline=False)
def _keep_level(bridge: Any, path: Any, now: float, frames: int) -> None:
    """Decide whether these frames are played, and from where."""
    ending = acquire(path.finished) or bridge.resting
    position = acquire(path.position)
    arrived = acquire(path.lead) + now
    if position and not ending:
        _watch(bridge, now, arrived, position, path.block, frames)
    reserve = _FADE_SECONDS * bridge.rate + _REACH + 1
    wanted = frames * (1 + bridge.stretch) + reserve
    goal = min(max(bridge.need, path.block) + bridge.margin + reserve, path.capacity / 2)
    stall = _STALL_SECONDS * bridge.rate
    if bridge.playing and (bridge.read + wanted > position or bridge.resting):
        _break_off(bridge, now, frames)
        if not ending and _count_dropout(bridge, now):
            bridge.dry += 1
            if arrived - position < stall:
                margin = bridge.margin + _MARGIN_GROWTH * bridge.first_margin
                bridge.margin = min(margin, _MOST_MARGIN * bridge.first_margin)
    elif bridge.playing and position - bridge.read - frames > goal + stall:
        _break_off(bridge, now, frames)
        bridge.shed += _count_dropout(bridge, now)
    start = np.floor(arrived - frames - goal)
    if not (bridge.playing or ending) and bridge.read <= start <= position - wanted:
        bridge.playing, bridge.faded_in, bridge.broke_at = 1, 0, now
        bridge.read, bridge.level, bridge.anchor = start, goal, np.nan
        bridge.stretch = bridge.drift


@helper(forceinline=False)
def _add_resampled(
    bridge: Any, path: Any, target: Any, frames: int, read: float, faded: int, direction: int
) -> None:
    """From `read` on, under a fade that is `faded` frames above silence and goes up or down."""
    channels, capacity, fade = path.channels, path.capacity, int(_FADE_SECONDS * bridge.rate)
    ring, kernel = pointer(path.output_ring, np.float64), pointer(bridge.kernel, np.float64)
    first = np.floor(read)
    for n in range(frames):
        place = read - first + n * (1 + bridge.stretch)
        phase = (place - np.floor(place)) * _PHASES
        row, between = advance(kernel, 2 * _REACH * int(phase)), phase - int(phase)
        oldest = (int(first) + int(place) - _REACH + 1) % capacity
        gain = eased((faded + direction * (n + 1)) / fade)
        for channel in range(channels):
            total, index = 0.0, oldest
            for tap in range(2 * _REACH):
                weight = row[tap] + between * (row[tap + 2 * _REACH] - row[tap])
                total += weight * ring[index * channels + channel]
                index = index + 1 if index + 1 < capacity else 0
            target[n * channels + channel] += gain * total


@helper
def _render(bridge: Any, path: Any, target: Any, frames: int) -> None:
    clear(target, frames * path.channels)
    if bridge.playing:
        _add_resampled(bridge, path, target, frames, bridge.read, bridge.faded_in, 1)
        bridge.read += frames * (1 + bridge.stretch)
        bridge.faded_in += frames
    count = min(frames, bridge.tail_left)
    _add_resampled(bridge, path, target, count, bridge.tail, bridge.tail_left, -1)
    bridge.tail += count * (1 + bridge.stretch)
    bridge.tail_left -= count
    for index in range(frames * path.channels):
        target[index] = min(max(target[index], -1.0), 1.0)


@native(SIGNATURE)
def playback_callback(
    device_input: int, device_output: int, length: int, times: int, flags: int, address: int
) -> int:
    bridge = carray(pointer(address, _BRIDGE), 1)[0]
    path = carray(pointer(bridge.path, STATE), 1)[0]
    now = ticks(path.clock, path.clock_number) / path.ticks_a_frame
    frames: Any = np.int64(length)
    if np.int64(flags) & OUTPUT_UNDERFLOW:
        bridge.underflows += _count_dropout(bridge, now)
        bridge.anchor, bridge.broke_at = np.nan, now  # the level has jumped, which is no drift
    _keep_level(bridge, path, now, frames)
    scratch, outgoing = pointer(bridge.scratch, np.float64), pointer(device_output, np.float32)
    for done in range(0, frames, PIECE):
        count = min(frames - done, PIECE)
        _render(bridge, path, scratch, count)
        give_device(path, scratch, advance(outgoing, done * path.output_channels), count)
    bridge.given += frames
    bridge.called_at = now
    bridge.calls += 1
    return CONTINUE


class Bridge:
    """The memory of `playback_callback`. `margin` is the seconds by which input may come late."""

    def __init__(self, path: SignalPath, margin: float) -> None:
        distance = np.arange(1 - _REACH, _REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / _REACH) ** 2)) / np.i0(_KAISER_BETA)
        self._kernel = np.where(distance % 1 == 0, distance == 0, np.sinc(distance) * window)
        self._scratch = np.full((PIECE, path.channels), 0.0)
        self._path, self._block = path, np.zeros(1, _BRIDGE)
        self._state = state = self._block[0]
        state["path"], state["rate"], state["needs"] = path.address, path.rate, np.inf
        state["kernel"], state["scratch"] = self._kernel.ctypes.data, self._scratch.ctypes.data
        state["margin"] = state["first_margin"] = margin * path.rate
        state["level"] = 2 * margin * path.rate  # a guess, until both devices have called
        self.callback: int = playback_callback.address
        self.address: int = self._block.ctypes.data

    @property
    def latency(self) -> float:
        return float(self._state["level"] / self._path.rate)

    @property
    def calls(self) -> int:
        return self.count("calls")

    def rest(self, resting: bool) -> None:
        self._state["resting"] = resting

    def count(self, name: str) -> int:
        return int(self._state[name])
