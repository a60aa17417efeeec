"""The devices and the format that a stream is asked for, checked and then matched to a route."""

from collections.abc import Sequence
from typing import Any

from rtfilter.arguments import number, positive, whole
from rtfilter.errors import UsageError
from rtfilter.live.devices import (
    Wanted,
    choose_device,
    choose_input,
    choose_pair,
    list_devices,
    plan_route,
)
from rtfilter.live.route import Device, Route
from rtfilter.tones.audio.recording import MOST_CHANNELS
from rtfilter.tones.live.cleaner import HIGHEST_RATE, LOWEST_RATE

NO_OUTPUT = "none"


class Request:
    """`LiveStream` explains each argument."""

    def __init__(
        self,
        *,
        input: Wanted,
        output: Wanted,
        plays_file: bool,
        rate: float | None,
        channels: int | None,
        block_size: int | None,
        latency: float | None,
    ) -> None:
        self.input, self.output = input, output
        self.silent = isinstance(output, str) and output.casefold() == NO_OUTPUT
        if plays_file and (input is not None or channels is not None):
            raise UsageError("A file takes the place of the input device and its channels.")
        if plays_file and self.silent:
            raise UsageError(
                "Playing needs an output device. To filter a file, use apply or clean."
            )
        self.rate = None if rate is None else number("The rate", rate, LOWEST_RATE, HIGHEST_RATE)
        self.channels = None if channels is None else whole("channels", channels, 1, MOST_CHANNELS)
        self.block_size = 0 if block_size is None else whole("The block size", block_size, 16, 8192)
        self.latency = None if latency is None else positive("The latency", latency, 1.0)

    def plan(self, audio: Any, design_rate: float | None, *, recording: bool) -> Route:
        """`audio` is the open file that takes the input's place, if there is one."""
        devices = list_devices()
        if audio:
            playable = LOWEST_RATE <= audio.rate <= HIGHEST_RATE
            return plan_route(
                None,
                choose_device(devices, "output", self.output),
                channels=audio.channels,
                rate=self.rate,
                preferred_rates=(design_rate, audio.rate if playable else None),
            )
        if self.silent or (recording and self.output is None and not _has_output(devices)):
            return self.join(choose_input(devices, self.input, None), None, design_rate)
        return self.join(*choose_pair(devices, self.input, self.output), design_rate)

    def join(self, source: Device, sink: Device | None, design_rate: float | None) -> Route:
        return plan_route(
            source, sink, channels=self.channels, rate=self.rate, preferred_rates=(design_rate,)
        )


def _has_output(devices: Sequence[Device]) -> bool:
    return any(device.outputs for device in devices)
