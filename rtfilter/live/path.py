"""Python's side of the signal path: it owns the memory that the callback works in."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.live import layout
from rtfilter.live.callback import audio_callback
from rtfilter.live.primitives import read_counter, system_clock, write_counter
from rtfilter.tones.live.steering import FADE_SECONDS

Samples = NDArray[np.float64]

_RING_SECONDS = 8.0
_MOST_RING_SAMPLES = 1 << 23
_WARM_SECONDS = 2.0  # a notch 1 Hz wide has settled to -54 dB by then, and the noise is learnt
_METER_SECONDS = 0.125
_SILENCE = 1e-10  # -200 dB
_NO_END = 1 << 62
CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_int, *[ctypes.c_void_p] * 2, *[ctypes.c_ulong, ctypes.c_void_p] * 2
)


class Overrun(Exception):
    """The frames that were asked of a ring have been overwritten."""


class Ring:
    """The latest frames of a stream, which the callback writes."""

    def __init__(self, capacity: int, channels: int, position: Callable[[], int]) -> None:
        # np.zeros would leave the first write to each page, and its page fault, to the callback.
        self.samples = np.full((capacity, channels), 0.0)
        self._position = position
        self.reach = capacity * 3 // 4
        """How far back it can be read. The rest may be in the middle of being written."""

    def read(self, start: int, stop: int) -> Samples:
        frames = self.peek(start, stop)
        if self._position() - start > self.reach:
            raise Overrun
        return frames

    def peek(self, start: int, stop: int) -> Samples:
        """For displays, which need not know if they were overtaken."""
        return self.samples.take(np.arange(start, stop), axis=0, mode="wrap")


class Worker(Protocol):
    """What a slot can run. `run` does from Python what `function` does on `address`."""

    @property
    def function(self) -> int: ...

    @property
    def address(self) -> int: ...

    def run(self, samples: Samples) -> Samples: ...


W = TypeVar("W", bound=Worker | None)


class Slot:
    """A place in the path whose worker can be replaced. Without one, the sound passes.

    Only one thread at a time may change it.
    """

    def __init__(self, path: "SignalPath", record: Any, ring: Ring) -> None:
        self._path, self._record, self._ring = path, record, ring
        self._workers: list[Worker | None] = []  # the last two: the callback may be running both

    def warm_up(self, make: Callable[[int], W], remedy: str) -> W:
        """Change to a worker that has heard the recent input, so that it brings no transient.

        `make` gets the frame at which that begins, and must have nothing left to compile.
        """
        history = min(round(_WARM_SECONDS * self._path.rate), self._ring.reach // 2)
        since = max(self._path.position - history, 0)
        try:
            self.offer(worker := make(since), since)
        except Overrun:
            raise Error(f"That runs too slowly to keep up with the stream. {remedy}") from None
        return worker

    def offer(self, worker: Worker | None, since: int) -> None:
        """Crossfade to a worker, after it has run on the slot's input from frame `since` on.

        It waits for any earlier crossfade to end. Before the stream starts, it needs none.
        """
        path, record = self._path, self._record
        words = (worker.function, worker.address) if worker else (0, 0)
        if not path.started:
            (record["function"], record["address"]), self._workers = words, [worker]
            return
        offered = read_counter(record["offered"])
        while read_counter(record["adopted"]) != offered:
            if path.closing.wait(0.01) or path.finished:
                return
        for _ in range(2):  # the second round covers the time that the first one took
            heard = self._ring.read(since, since := path.position)
            if worker:
                worker.run(heard)
        self._workers = [*self._workers[-1:], worker]
        record["next_function"], record["next_address"], record["next_position"] = *words, since
        write_counter(record["offered"], offered + 1)


class SignalPath:
    """Rings, slots and counters. It must outlive the stream that calls `callback` on `address`."""

    def __init__(
        self,
        rate: float,
        channels: int,
        output_channels: int,
        *,
        from_file: bool = False,
        frames: int | None = None,
    ) -> None:
        self.rate, self.channels = rate, channels
        self.started = False
        """Whether the callback may be running."""
        self.closing = threading.Event()
        """Tells every thread that serves this path to end."""
        self._block = np.zeros(1, layout.STATE)
        self._state = state = self._block[0]
        write_counter(self._state["position"], self.position)  # compiles both
        self.callback: int = audio_callback.address
        self.address: int = self._block.ctypes.data

        capacity = min(round(_RING_SECONDS * rate), _MOST_RING_SAMPLES // channels)
        names = "input", "toneless", "denoised", "output"
        rings = {name: Ring(capacity, channels, lambda: self.position) for name in names}
        self.input, self.output = rings["input"], rings["output"]
        self._file_ring = np.full((capacity if from_file else 0, channels), 0.0)
        self._scratch = np.full((2 * layout.PIECE, channels), 0.0)
        self._slots = np.zeros(3, layout.SLOT)
        self.automatic = Slot(self, self._slots[0], self.input)
        self.denoising = Slot(self, self._slots[1], rings["toneless"])
        self.design = Slot(self, self._slots[2], rings["denoised"])
        self._delays: dict[Slot, int] = {}

        state["channels"], state["output_channels"] = channels, output_channels
        state["capacity"], state["fade"] = capacity, round(FADE_SECONDS * rate)
        state["clock"], state["clock_number"], ticks_a_second = system_clock()
        state["ticks_a_frame"] = ticks_a_second / rate
        state["slots"], state["scratch"] = self._slots.ctypes.data, self._scratch.ctypes.data
        state["file_ring"] = self._file_ring.ctypes.data if from_file else 0
        for name, ring in rings.items():
            state[f"{name}_ring"] = ring.samples.ctypes.data
        state["end"] = _NO_END if frames is None else min(frames, _NO_END)
        state["filtered_gain"] = 1.0

    @property
    def position(self) -> int:
        """Frames so far."""
        return int(read_counter(self._state["position"]))

    @property
    def calls(self) -> int:
        return int(read_counter(self._state["calls"]))

    @property
    def finished(self) -> bool:
        """Whether the output has faded out for good."""
        return bool(read_counter(self._state["finished"]))

    @property
    def busy_frames(self) -> float:
        """The time spent in the callback so far, in frames."""
        return float(self._state["busy_ticks"] / self._state["ticks_a_frame"])

    @property
    def zero_seconds(self) -> float:
        """For how long the input device has given nothing but exact zeros."""
        return self.count("zeros") / self.channels / self.rate

    def feed_silence(self, frames: int) -> None:
        """Stand in for an input device. None may be running."""
        self._state["zeros"] = 0
        run = CALLBACK(self.callback)
        for done in range(0, frames, layout.PIECE):
            run(None, None, min(frames - done, layout.PIECE), None, 0, self.address)

    def fade_out(self) -> None:
        write_counter(self._state["stopping"], 1)

    def set_latency(self, seconds: float) -> None:
        self._state["settling"] = round((seconds + FADE_SECONDS) * self.rate)

    def set_monitor(self, monitor: str) -> None:
        self._state["monitor"] = layout.MONITORS.index(monitor)

    @property
    def delay(self) -> int:
        """Frames by which the slots hold the sound back."""
        return sum(self._delays.values())

    def set_delay(self, slot: Slot, frames: int) -> None:
        self._delays = self._delays | {slot: frames}
        self._state["wanted_delay"] = min(self.delay, self.input.reach)
        self._state["denoising_delay"] = self._delays.get(self.denoising, 0)

    def supply(self, samples: Samples) -> int:
        """Put as many of a file's frames in its ring as fit, and return how many did."""
        capacity, supplied = len(self._file_ring), read_counter(self._state["supplied"])
        room = capacity - supplied + int(read_counter(self._state["consumed"]))
        count = min(room, len(samples))
        self._file_ring[np.arange(supplied, supplied + count) % capacity] = samples[:count]
        write_counter(self._state["supplied"], supplied + count)
        return count

    def end_supply(self) -> None:
        write_counter(self._state["file_ended"], 1)

    def count(self, name: str) -> int:
        """One of the callback's tallies, by its name in the layout."""
        return int(self._state[name])

    def faults(self) -> dict[str, int]:
        return dict(zip(layout.FAULTS, self._state["faults"].tolist(), strict=True))

    def latest(self, frames: int) -> tuple[Samples, Samples]:
        """Of the input and of the output."""
        stop = self.position
        return self.input.peek(stop - frames, stop), self.output.peek(stop - frames, stop)

    def peaks(self) -> list[float]:
        """The latest peak levels of the input and the output, in dB of full scale."""
        both = self.latest(round(_METER_SECONDS * self.rate))
        return (20 * np.log10(np.abs(both).max(axis=(1, 2)) + _SILENCE)).tolist()

    def load(self, percentile: float) -> float:
        """The part of a block's duration within which so many percent of callbacks ended."""
        totals = np.cumsum(self._state["loads"])
        if not totals[-1]:
            return 0.0
        step = int(np.searchsorted(totals, totals[-1] * percentile / 100))
        return min((step + 1) / layout.LOAD_STEPS, 1.0)
