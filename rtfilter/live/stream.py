"""Filtering from a sound device or a file to a sound device, as a context manager."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self

from rtfilter.arguments import choice, switch
from rtfilter.errors import UsageError
from rtfilter.io.atomic import PathLike
from rtfilter.live.cleaning import Cleaning
from rtfilter.live.filters import Design
from rtfilter.live.layout import MONITORS
from rtfilter.live.request import Request
from rtfilter.live.rig import Rig
from rtfilter.live.route import Route
from rtfilter.structures.precision import Arithmetic
from rtfilter.tones.live.steering import Notch, Steering
from rtfilter.tones.model.tone import Tone


class LiveStream:
    """Filters a microphone, or a file, to a sound device for as long as its `with` block lasts.

    Args:
        design: A design file (reloaded whenever it is saved), the name of a ready design, a
            `Filter` or a list of them.
        auto: Find and remove tones, ahead of the design.
        denoise, denoise_limit: Then remove other noise, as `LiveCleaner` does. They turn `auto`
            on, unless it is False.
        method: How `auto` removes them: "track", "notch", "iir" or "fir".
        content, add, keep, tones, sensitivity: As for `LiveCleaner`. Each turns `auto` on.
        input, output: A device's number, or part of its name; by default, the system's choice.
            An output of "none" only records.
        file: Play this audio file in place of an input device.
        record: Save the output to this file. `force` lets it replace one that exists.
        duration: End by itself after so many seconds.
        rate: In Hz; by default, one that both devices take.
        channels: Input channels; by default two, or one if the device has no more.
        block_size: Frames in each callback; by default, the device's choice.
        latency: Seconds of buffering to ask of each device; by default, its lowest.
        structure, bits, data_bits, damping: As for `Processor`.

    Events and warnings go to the logger "rtfilter.live".
    """

    is_call = False
    """Whether others depend on the sound, so that it must outlast the server and a recording."""
    hurried = False
    """Whether the sound starts before its cleaning does, which may have to compile first."""

    def __init__(
        self,
        design: Design = None,
        *,
        auto: bool | None = None,
        denoise: bool = False,
        denoise_limit: float | None = None,
        method: str = "track",
        content: str = "auto",
        add: Sequence[str | float] = (),
        keep: Sequence[str | float] = (),
        tones: Sequence[float] | None = None,
        sensitivity: float = 1.0,
        input: int | str | None = None,
        output: int | str | None = None,
        file: PathLike | None = None,
        record: PathLike | None = None,
        force: bool = False,
        duration: float | None = None,
        rate: float | None = None,
        channels: int | None = None,
        block_size: int | None = None,
        latency: float | None = None,
        structure: str = "auto",
        bits: int | None = None,
        data_bits: int | None = None,
        damping: float | None = None,
    ) -> None:
        self._design = design
        self._how = Arithmetic.of(structure, bits=bits, data_bits=data_bits, damping=damping)
        if self._how.precision.bits and design is None:
            raise UsageError("A word length applies to a design. Name one.")
        steering = Steering(
            content=content, add=add, keep=keep, tones=tones, sensitivity=sensitivity
        )
        self._cleaning = Cleaning(steering, auto, method, denoise, denoise_limit)
        self.auto = self._cleaning.auto
        self._request = Request(
            input, output, file, record, force, duration, rate, channels, block_size, latency
        )
        self._monitor = "filtered"
        self._rig: Rig | None = None
        self._failure_raised = False

    def __enter__(self) -> Self:
        if self._rig:
            raise UsageError("A LiveStream runs once. Make another.")
        with ExitStack() as cleanup:
            self._open(cleanup)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        try:
            self._cleanup.close()
        finally:
            self.rig.ended.set()
        if kind is None and not self._failure_raised:
            self.wait(0)
            if self.rig.recorder.failure:
                raise self.rig.recorder.failure

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the file or the duration ends (True), or for `timeout` seconds (False).

        Raises `Error` if the stream has failed, as when its sound server stops.
        """
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        # In short waits, since Windows holds Ctrl-C back during a long one.
        while not self.rig.ended.wait(min(max(deadline - time.monotonic(), 0), 0.2)):
            if time.monotonic() >= deadline:
                return False
        if self.rig.failure:
            self._failure_raised = True
            raise self.rig.failure
        return True

    @property
    def rate(self) -> int:
        """The sample rate that the devices agreed on."""
        return self.rig.route.rate

    @property
    def tones(self) -> list[Tone]:
        """The tones that `auto` is removing now."""
        return list(x.tones) if (x := self._cleaning.automatic) else []

    @property
    def notches(self) -> list[Notch]:
        """The notches that `auto` holds against feedback now."""
        return list(x.notches) if (x := self._cleaning.automatic) else []

    def steer(self, *, add: Any = None, keep: Any = None) -> None:
        """Replace the regions to add or to keep, as `LiveCleaner.steer` does."""
        _ = self.rig
        self._cleaning.steer(add, keep)

    @property
    def denoise(self) -> bool:
        """Set it at any time. The latency changes with it."""
        return self._cleaning.denoise

    @denoise.setter
    def denoise(self, on: bool) -> None:
        self._cleaning.set_denoising(switch("denoise", on))

    @property
    def denoise_limit(self) -> float | None:
        """Set it at any time."""
        return self._cleaning.wishes.limit

    @denoise_limit.setter
    def denoise_limit(self, decibels: float | None) -> None:
        self._cleaning.set_denoising(limit=decibels)

    @property
    def monitor(self) -> str:
        """What is played and recorded: "filtered", "bypass", "removed" or "noise"."""
        return self._monitor

    @monitor.setter
    def monitor(self, monitor: str) -> None:
        self._monitor = choice("monitor", monitor, MONITORS)
        if self._rig:
            self._rig.path.set_monitor(self._monitor)

    def set_design(self, design: Design, *, structure: str | None = None) -> None:
        """Crossfade to another design, or to none. On an `Error` the old one keeps running."""
        slot = self.rig.design
        slot.set(design, replace(slot.how, structure=structure) if structure else None)

    def summary(self) -> dict[str, Any]:
        """Counts and settings so far, as `rtfilter live --json` prints them."""
        return self.rig.summary() | {
            "tones": [asdict(tone) for tone in self.tones],
            "notches": [asdict(notch) for notch in self.notches],
            "denoise": self.denoise,
            "denoise_limit": self.denoise_limit,
        }

    # From here on, the public names are for rtfilter's own displays, and may change.

    @property
    def rig(self) -> Rig:
        if self._rig is None:
            raise UsageError("The stream has not started. Use it in a `with` statement.")
        return self._rig

    def suspend_search(self) -> None:
        """Leave every tone in until the next `steer`. The denoiser goes on as it was."""
        if automatic := self._cleaning.automatic:
            automatic.steer(add=[], keep=[f"1-{self.rate / 2}"])

    def _open(self, cleanup: ExitStack) -> None:
        rig = Rig(self._request, self._design, self._how, partial(self._plan, cleanup), cleanup)
        rig.path.set_monitor(self._monitor)
        rig.start(self._cleaning, is_call=self.is_call, hurried=self.hurried)
        self._rig = rig

    def _plan(self, cleanup: ExitStack, design_rate: float | None, audio: Any) -> Route:
        return self._request.plan(design_rate, audio)
