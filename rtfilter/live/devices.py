"""Listing sound devices, choosing two, and finding a format that they agree on."""

import os
from collections.abc import Sequence
from dataclasses import replace

from rtfilter.errors import Error, UsageError
from rtfilter.live import libpulse
from rtfilter.live.portaudio import SERVER_ALIASES, portaudio_devices, takes
from rtfilter.live.route import AWAITED, Device, Route
from rtfilter.live.server import server_devices

Wanted = int | str | None

_USUAL_RATES = (48_000, 44_100, 96_000, 88_200, 32_000, 24_000, 22_050, 16_000, 8_000, 192_000)
_HIGHEST_RATE = 384_000  # that a server takes
_ALSA_GUESS = 44_100  # what PortAudio calls the default of any ALSA device that can take it


def list_devices() -> list[Device]:
    """PortAudio's devices, then those of a PulseAudio or PipeWire server. Either may be absent."""
    devices, failure = [], None
    try:
        devices = portaudio_devices()
    except Error as error:
        failure = error
    try:
        with libpulse.Client() as client:
            served = server_devices(client, len(devices))
    except libpulse.NoServer:
        served = []
    if not served:
        if failure:
            raise failure
        return devices
    return [
        replace(
            device,
            default_input=False,
            default_output=False,
            repeated=_is_alias(device) or device.host == "PulseAudio",
        )
        for device in devices
    ] + served


def describe(device: Device) -> dict[str, object]:
    """A device as `rtfilter devices --json` gives it."""
    keys = "number name description host inputs outputs rate default_input default_output"
    return {key: getattr(device, key) for key in keys.split()}


def _is_alias(device: Device) -> bool:
    return device.host == "ALSA" and device.name in SERVER_ALIASES


def choose_device(
    devices: Sequence[Device], direction: str, wanted: Wanted, host: str | None = None
) -> Device:
    """The device with this number or part of a name, or the default one.

    Systems list one card under several host interfaces. Where there is a choice, devices of `host`
    come first, and then those of the system's default.
    """
    able = [device for device in devices if device.channels(direction)]
    if not able:
        raise Error(f"There is no {direction} device. Connect one, or start the sound server.")
    served = [device for device in able if device.served]
    text = str(wanted).strip().casefold()
    if wanted is None or (served and text in SERVER_ALIASES):
        matches = [device for device in able if device.host == host and wanted is None]
        chosen = max(
            matches or served or able,
            key=lambda d: (d.is_default(direction), direction in d.host_defaults, not d.repeated),
        )
    else:
        chosen = _named(devices, direction, text, host)
    return choose_device(served, direction, None) if served and _is_alias(chosen) else chosen


def _named(devices: Sequence[Device], direction: str, text: str, host: str | None) -> Device:
    able = [device for device in devices if device.channels(direction)]
    if text.isdecimal() and any(device.number == int(text) for device in devices):
        matches = [device for device in able if device.number == int(text)]
    else:
        # MME cuts names short, so its name can be whole where WASAPI's, which is better, is not.
        exact = [d for d in able if text in (d.name.casefold(), d.description.casefold())]
        exact = [device for device in exact if not device.repeated or device.host == host]
        matches = exact or [
            d for d in able if text in f"{d.name}, {d.host}, {d.description}".casefold()
        ]
        # With a headset's microphone gone, its name still matches the monitor of its earphones.
        if not exact and "monitor" not in text:
            matches = [device for device in matches if not (device.served and device.playback)]
    usual = next((device.host for device in able if device.is_default(direction)), None)
    for preferred in host, usual:
        matches = [device for device in matches if device.host == preferred] or matches
    matches = [device for device in matches if not (device.served and device.hears)] or matches
    if len(matches) == 1:
        return matches[0]
    shown = matches or [device for device in able if not device.repeated]
    listed = "; ".join(f"{device.number} {device.name}" for device in shown)
    if matches:
        raise UsageError(f"Several {direction} devices match {text!r}. Give a number: {listed}.")
    raise Error(f"No {direction} device matches {text!r}. There are: {listed}.")


def choose_input(devices: Sequence[Device], wanted: Wanted, sink: Device | None) -> Device:
    """A microphone, unless another input is named; and never one that carries `sink`'s sound."""
    source = choose_device(devices, "input", wanted, sink.host if sink else None)
    usual = wanted is None or str(wanted).strip().casefold() in SERVER_ALIASES
    usual = usual or any(_is_alias(d) and str(d.number) == str(wanted).strip() for d in devices)
    if usual:
        found = find_microphone([source, *(d for d in devices if d.host == source.host)], sink)
        if not (found or source.served):
            raise Error(
                f"There is no microphone: {source.name} carries the computer's own sound. "
                "Connect one, or name that input to use it."
            )
        return found or AWAITED
    if source.listens_to(sink):
        raise Error(
            f"The input {source.name} carries the sound of the output {sink and sink.name}, so "
            "rtfilter would listen to itself. Name a microphone as the input; `rtfilter devices` "
            "lists them."
        )
    return source


def find_microphone(devices: Sequence[Device], sink: Device | None) -> Device | None:
    """The default input, unless the system has fallen back on a monitor: then another, if any."""
    named = os.environ.get("PULSE_SOURCE")
    able = [d for d in devices if (d.is_microphone or d.name == named) and not d.listens_to(sink)]
    return max(able, key=lambda device: device.default_input, default=None)


def choose_pair(devices: Sequence[Device], source: Wanted, sink: Wanted) -> tuple[Device, Device]:
    """An end that was not named is the default of the other end's host interface."""
    host = None if sink is None else choose_device(devices, "output", sink).host
    output = choose_device(
        devices, "output", sink, choose_device(devices, "input", source, host).host
    )
    return choose_input(devices, source, output), output


def plan_route(
    source: Device | None,
    sink: Device | None,
    *,
    channels: int | None,
    rate: float | None,
    preferred_rates: Sequence[float | None] = (),
) -> Route:
    """Choose the channels and a rate that both devices take: `rate` if given, or else the first."""
    # A server makes stereo of any source.
    if source and channels and channels > max(source.inputs, 2 * source.served):
        raise Error(f"{source.name} has {source.inputs} input channels, not {channels}.")
    channels = channels or (min(source.inputs, 2) if source else 2)
    outputs = min(sink.outputs, max(channels, 2)) if sink else 0
    ends = [(source, "input", channels), (sink, "output", outputs)]
    used = [(device, direction, count) for device, direction, count in ends if device]
    own = [d.rate for d, _, _ in used if (d.host, d.rate) != ("ALSA", _ALSA_GUESS)]
    known = [*preferred_rates, *own, *_USUAL_RATES]
    rates = list(dict.fromkeys(round(each) for each in known if each))
    for each in [round(rate)] if rate else rates:
        if all(_takes(*end, each) for end in used):
            return Route(source, sink, each, channels, outputs)
    offers = "; ".join(
        f"{end[0].name} ({end[1]}) takes "
        + (", ".join(f"{each} Hz" for each in sorted(rates) if _takes(*end, each)) or "none")
        for end in used
    )
    problem = (
        f"The devices cannot run at {rate:g} Hz" if rate else "No sample rate suits the devices"
    )
    raise Error(
        f"{problem}: {offers}. A device that takes none may be in use. "
        "Choose other devices, or set them to one rate in the system's sound settings."
    )


def _takes(device: Device, direction: str, channels: int, rate: int) -> bool:
    return rate <= _HIGHEST_RATE if device.served else takes(device, direction, channels, rate)
