"""Listing sound devices, and choosing among them."""

import os
from collections.abc import Sequence
from dataclasses import replace

from rtfilter.errors import Error, UsageError
from rtfilter.live import libpulse
from rtfilter.live.portaudio import SERVER_ALIASES, portaudio_devices
from rtfilter.live.route import AWAITED, Device
from rtfilter.live.server import server_devices

Wanted = int | str | None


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
