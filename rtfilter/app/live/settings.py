"""What the user has chosen for a stream, and the command that runs the same."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from rtfilter.app.edits import Marks
from rtfilter.arguments import choice, number
from rtfilter.errors import Error
from rtfilter.files.command import as_argument, quoted
from rtfilter.live.devices import choose_input, list_devices
from rtfilter.live.layout import MONITORS
from rtfilter.live.portaudio import rescan
from rtfilter.live.request import NO_OUTPUT
from rtfilter.live.route import AWAITED, Device
from rtfilter.structures.precision import Arithmetic
from rtfilter.tones.model.kinds import Content
from rtfilter.tones.model.regions import Region

VIRTUAL = "virtual microphone"
"""As the output, in place of a device."""
FIXED_WHILE_RUNNING = ("input", "output", "content")
_CHOICES = {"content": tuple(Content), "monitor": MONITORS}


@dataclass(frozen=True)
class Settings(Marks):
    input: str = ""
    output: str = ""
    """For both, empty means the system's choice."""
    content: str = "auto"
    auto: bool = True
    denoise: bool = False
    denoise_limit: float | None = None
    """It outlasts `denoise` being switched off."""
    monitor: str = "filtered"
    stay: bool = False
    """Whether a call or a recording goes on with no page open."""

    def changed(self, given: dict[str, Any]) -> "Settings":
        changes: dict[str, Any] = {}
        for name, value in given.items():
            if name in _CHOICES:
                changes[name] = str(choice(name, value, _CHOICES[name]))
            elif name in ("input", "output"):
                changes[name] = str(value)
            elif name in ("auto", "denoise", "stay"):
                changes[name] = bool(value)
            elif name == "denoise_limit":
                changes[name] = value and number("The amount in dB", value, 1, 120)
        if changes.get("output") == VIRTUAL != self.output:
            changes.setdefault("denoise", True)
        return replace(self, **changes)

    @property
    def needs_denoiser(self) -> bool:
        return self.denoise or self.monitor == "noise"

    def heard(self, *, recording: bool) -> "Settings":
        """With a monitor that costs nobody the voice. A call always gets the cleaned sound."""
        allowed = self.monitors(recording=recording)
        return self if self.monitor in allowed else replace(self, monitor="filtered")

    def monitors(self, *, recording: bool) -> tuple[str, ...]:
        if self.output == VIRTUAL:
            return ("filtered",)
        return ("filtered", "bypass") if recording else MONITORS

    def as_json(self) -> dict[str, Any]:
        return vars(self) | super().as_json()

    def command(self, design: str, how: Arithmetic, spared: Sequence[Region]) -> str:
        """`design` is a name that holds the filters, or empty."""
        virtual = self.output == VIRTUAL
        words = ["rtfilter", "mic" if virtual else "live", *filter(None, [as_argument(design)])]
        if self.auto != virtual or (self.denoise and not self.auto):
            words.append("--auto" if self.auto else "--no-auto")
        if self.denoise != virtual:
            words.append("--denoise" if self.denoise else "--no-denoise")
        flags = [("--input", self.input), ("--output", "" if virtual else self.output)]
        if self.denoise and self.denoise_limit:
            flags += [("--denoise-limit", f"{self.denoise_limit:g}")]
        if self.auto or self.denoise:
            flags += [("--content", self.content * (self.content != "auto"))]
            flags += [("--add", str(region)) for region in self.add if self.auto]
            flags += [("--keep", str(region)) for region in (*self.keep, *spared)]
        if design:
            bits, data_bits = how.precision.bits, how.precision.data_bits
            flags += [("--structure", how.structure * (how.structure != "auto"))]
            flags += [
                ("--bits", str(bits) * (bits != data_bits)),
                ("--data-bits", str(data_bits or "")),
            ]
        return " ".join(map(quoted, [*words, *(x for flag in flags if flag[1] for x in flag)]))


def device_choices() -> dict[str, Any]:
    """Each is a value for `Settings` and its label."""
    rescan()
    devices = [device for device in list_devices() if not device.repeated]

    def listed(direction: str, usual: Device | None) -> list[tuple[str, str]]:
        able = [device for device in devices if device.channels(direction)]
        uses = Counter(device.name for device in able)
        # A name holds for longer than a number, unless two devices share it.
        return [
            ("", f"Default: {(usual.description or usual.name) if usual else 'none connected'}")
        ] + [
            (x.name if uses[x.name] == 1 else str(x.number), x.description or x.name) for x in able
        ]

    source = None
    with suppress(Error):
        source = choose_input(devices, None, None)
    sink = next((device for device in devices if device.default_output), None)
    others = [(VIRTUAL, "Virtual microphone, for calls"), (NO_OUTPUT, "None: watch and record")]
    return {
        "input": listed("input", None if source is AWAITED else source),
        "output": listed("output", sink) + others,
        "loudspeaker": bool(sink and sink.loudspeaker),
    }
