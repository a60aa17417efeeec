"""What a stream is asked for, checked; and a route that its devices agree on."""

from dataclasses import dataclass

from rtfilter.arguments import number, positive, whole
from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import PathLike
from rtfilter.live.devices import Wanted, choose_device, choose_input, list_devices
from rtfilter.live.portaudio import takes
from rtfilter.live.route import Device, Route
from rtfilter.tones.audio.recording import MOST_CHANNELS, Recording
from rtfilter.tones.live.steering import HIGHEST_RATE, LOWEST_RATE

NO_OUTPUT = "none"
_USUAL_RATES = (48_000, 44_100, 96_000, 88_200, 32_000, 24_000, 22_050, 16_000, 8_000, 192_000)
_ALSA_GUESS = 44_100  # what PortAudio calls the default of any ALSA device that can take it


@dataclass
class Request:
    """`LiveStream` explains each field."""

    input: Wanted
    output: Wanted
    file: PathLike | None
    record: PathLike | None
    force: bool
    duration: float | None
    rate: float | None
    channels: int | None
    block_size: int | None
    latency: float | None

    def __post_init__(self) -> None:
        self.silent = isinstance(self.output, str) and self.output.casefold() == NO_OUTPUT
        if self.file is not None and (self.input is not None or self.channels is not None):
            raise UsageError("A file takes the place of the input device and its channels.")
        if self.file is not None and self.silent:
            raise UsageError(
                "Playing needs an output device. To filter a file, use apply or clean."
            )
        if self.rate is not None:
            self.rate = number("The rate", self.rate, LOWEST_RATE, HIGHEST_RATE)
        if self.channels is not None:
            self.channels = whole("channels", self.channels, 1, MOST_CHANNELS)
        if self.block_size is not None:
            self.block_size = whole("The block size", self.block_size, 16, 8192)
        if self.latency is not None:
            self.latency = positive("The latency", self.latency, 1.0)
        if self.duration is not None:
            self.duration = positive("The duration", self.duration, 1e9)

    def plan(self, design_rate: float | None, audio: Recording | None = None) -> Route:
        """`audio` is the open file that takes the input's place, if there is one."""
        devices, source, sink = list_devices(), self.input, self.output
        if audio:
            return self.join(None, choose_device(devices, "output", sink), design_rate, audio)
        only_records = self.record is not None and not any(each.outputs for each in devices)
        if self.silent or (only_records and sink is None):
            return self.join(choose_input(devices, source, None), None, design_rate)
        # An end that was not named is the default of the other end's host interface.
        host = None if sink is None else choose_device(devices, "output", sink).host
        host = choose_device(devices, "input", source, host).host
        output = choose_device(devices, "output", sink, host)
        return self.join(choose_input(devices, source, output), output, design_rate)

    def join(
        self,
        source: Device | None,
        sink: Device | None,
        design_rate: float | None,
        audio: Recording | None = None,
    ) -> Route:
        """Choose the channels, and the first rate that both devices take."""
        channels = audio.channels if audio else self.channels
        # A server makes stereo of any source.
        if source and channels and channels > max(source.inputs, 2 * source.served):
            raise Error(f"{source.name} has {source.inputs} input channels, not {channels}.")
        channels = channels or (min(source.inputs, 2) if source else 2)
        outputs = min(sink.outputs, max(channels, 2)) if sink else 0
        ends = [(source, "input", channels), (sink, "output", outputs)]
        used = [(device, direction, count) for device, direction, count in ends if device]
        own = [d.rate for d, _, _ in used if (d.host, d.rate) != ("ALSA", _ALSA_GUESS)]
        file_rate = audio.rate if audio and LOWEST_RATE <= audio.rate <= HIGHEST_RATE else None
        known = [design_rate, file_rate, *own, *_USUAL_RATES]
        rates = list(dict.fromkeys(round(each) for each in known if each))
        for rate in [round(self.rate)] if self.rate else rates:
            if all(_takes(*end, rate) for end in used):
                block_size = self.block_size or 0
                return Route(source, sink, rate, channels, outputs, block_size, self.latency)
        offers = "; ".join(
            f"{end[0].name} ({end[1]}) takes "
            + (", ".join(f"{each} Hz" for each in sorted(rates) if _takes(*end, each)) or "none")
            for end in used
        )
        problem = self.rate and f"The devices cannot run at {self.rate:g} Hz"
        raise Error(
            f"{problem or 'No sample rate suits the devices'}: {offers}. A device that takes none "
            "may be in use. Choose other devices, or set them to one rate in the system's sound "
            "settings."
        )


def _takes(device: Device, direction: str, channels: int, rate: int) -> bool:
    return rate <= HIGHEST_RATE if device.served else takes(device, direction, channels, rate)
