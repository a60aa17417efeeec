"""Sound devices as values, and the pair of them that a stream joins."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    host: str
    inputs: int
    outputs: int
    rate: int
    description: str = ""
    default_input: bool = False
    default_output: bool = False
    host_defaults: tuple[str, ...] = ()
    """The directions, "input" and "output", in which its own host interface prefers it."""
    repeated: bool = False
    """Whether it is another way to a device that is listed already."""
    served: bool = False
    """Whether it is reached through libpulse, and not through PortAudio."""
    positions: tuple[int, ...] = ()  # of a served device's channels, as libpulse numbers them
    hardware: bool = False  # known of a served device only
    loudspeaker: bool = False
    """Whether it may play into the room."""
    hears: str | None = None
    """For a virtual input, the output whose sound it carries."""
    playback: bool = False
    """Whether it is an input that carries what the computer plays to its user."""
    reaches: tuple[str, ...] = ()
    """For an output, all that its sound arrives at, by the names that `hears` uses."""

    def channels(self, direction: str) -> int:
        return self.inputs if direction == "input" else self.outputs

    def is_default(self, direction: str) -> bool:
        return self.default_input if direction == "input" else self.default_output

    def listens_to(self, sink: "Device | None") -> bool:
        return sink is not None and self.hears in sink.reaches

    @property
    def is_microphone(self) -> bool:
        """Whether it may be listened to without being named: a monitor may not."""
        return bool(self.inputs) and not (self.playback or self.name == f"{self.hears}.monitor")

    @property
    def is_jack(self) -> bool:
        return self.host.startswith("JACK")

    @property
    def card(self) -> str | None:
        """The number of an ALSA device's sound card. A plugin, such as dmix, has none."""
        found = re.search(r"\(hw:(\d+),\d+\)$", self.name)
        return found[1] if found else None


AWAITED = Device(-1, "a microphone", "", inputs=2, outputs=0, rate=48_000, served=True)
"""Stands in for the first microphone to come. A server converts any to this format."""


@dataclass(frozen=True)
class Route:
    """The devices of one stream, and the format in which they are opened."""

    input: Device | None
    output: Device | None
    rate: int
    channels: int
    output_channels: int
    block_size: int  # frames, or 0 for the device's choice
    latency: float | None  # seconds of buffering to ask of each device

    @property
    def devices(self) -> list[Device]:
        return [device for device in (self.input, self.output) if device]

    @property
    def names(self) -> str:
        return " and ".join(dict.fromkeys(device.name for device in self.devices))

    @property
    def has_two_clocks(self) -> bool:
        """Whether the devices may drift apart, so that one callback cannot serve both."""
        source, sink = self.input, self.output
        if not source or not sink:
            return False
        if source.served or sink.served or source.host != sink.host:
            return True
        if source.host == "ALSA":
            return source.card != sink.card
        return not source.is_jack and source.number != sink.number

    @property
    def may_howl(self) -> bool:
        """Whether a microphone may hear a loudspeaker."""
        source, sink = self.input, self.output
        return bool(source and sink and sink.loudspeaker and not source.hears)


def is_worn(words: str) -> bool:
    """Whether a device with this name or kind sits on the ears."""
    return bool(re.search(r"head(phone|set)|ear(phone|bud)|airpods|hands-?free", words.lower()))
