"""A virtual microphone: the real one, cleaned, for other programs to choose."""

import re
import sys
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any

from rtfilter.errors import Error, UsageError
from rtfilter.live.devices import choose_input, list_devices
from rtfilter.live.filters import Design
from rtfilter.live.route import AWAITED, Device, Route
from rtfilter.live.stream import LiveStream
from rtfilter.live.virtual_source import SOURCE, VirtualSource

_CABLES = {
    "win32": "VB-CABLE, from vb-audio.com/Cable, and restart Windows",
    "darwin": "BlackHole: brew install blackhole-2ch",
}


class VirtualMicrophone(LiveStream):
    """A `LiveStream` into a source that it makes on PulseAudio or PipeWire, or a virtual cable.

    It removes tones as from speech, and noise, unless told otherwise. `output` names another cable.
    """

    name = SOURCE
    """What other programs call the microphone, once the stream has started."""
    is_call = True

    def __init__(
        self,
        design: Design = None,
        *,
        auto: bool = True,
        denoise: bool = True,
        content: str | None = None,
        **options: Any,
    ) -> None:
        usual = "speech" if auto else "auto"
        super().__init__(design, auto=auto, denoise=denoise, content=content or usual, **options)
        if content is None:  # someone may play an instrument into a call
            self._cleaning.set_denoising(voices_only=False)
        self._source: VirtualSource | None = None
        if self.auto and not auto:
            raise UsageError("Those options steer automatic removal. Drop them, or --no-auto.")
        if self.denoise and not denoise:
            raise UsageError("--denoise-limit bounds denoising. Drop it, or --no-denoise.")
        if self._request.silent:
            raise UsageError("A virtual microphone needs an output. To record only, use live.")

    def _open(self, cleanup: ExitStack) -> None:
        with ExitStack() as self._starting:
            super()._open(cleanup)
        if self._source:
            self.rig.duties.add("source", self._source.poll, awaited=True)

    def _plan(self, cleanup: ExitStack, design_rate: float | None, audio: Any) -> Route:
        request = self._request
        if request.output is not None or sys.platform in _CABLES:
            if request.output is None:
                request.output = _find_cable(list_devices()).number
            route = super()._plan(cleanup, design_rate, audio)
            self.name = _far_end(route.devices[-1])
            return route
        self._source = source = cleanup.enter_context(closing(VirtualSource()))
        real = _real_input(source.devices(), request.input)
        route = request.join(real, None, design_rate)
        feed = source.add_feed(route.rate, channels := min(route.channels, 2))
        if self.hurried and self._design is None:  # a design may mute what nobody is to hear
            self._starting.enter_context(source.relaying(real))
        source.publish()
        return replace(route, output=feed, output_channels=channels)


def _real_input(devices: list[Device], wanted: int | str | None) -> Device:
    """Numbers are those of `rtfilter devices`, which only they and a card's own name need."""
    if wanted is None and not devices:  # the only device was a headset, now unplugged
        return AWAITED
    with suppress(Error):
        if not str(wanted).strip().isdecimal():
            return choose_input(devices, wanted, None)
    return choose_input(list_devices(), wanted, None)


def _find_cable(devices: list[Device]) -> Device:
    cables = [device for device in devices if device.outputs and device.reaches]
    if not cables:
        raise Error(
            "A virtual microphone needs a virtual cable, and there is none. Install "
            f"{_CABLES[sys.platform]}. To use another cable, name it with --output."
        )
    return min(cables, key=lambda device: (device.repeated, device.outputs))


def _far_end(sink: Device) -> str:
    if sink.served:
        return f"Monitor of {sink.description or sink.name}"
    return re.sub(r"^(CABLE\S*) In[^(]*", r"\1 Output ", sink.name).strip()
