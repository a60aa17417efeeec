"""The sources and sinks of a PulseAudio or PipeWire server, as devices."""

import os
import re
from ctypes import c_void_p
from dataclasses import replace

from rtfilter.live.libpulse import Client, DeviceInfo, library, text
from rtfilter.live.route import Device, is_worn

_HARDWARE = 4  # a flag of sinks and sources


def server_devices(client: Client, first_number: int = 0) -> list[Device]:
    server, default_source, default_sink = client.describe()
    host = "PipeWire" if "pipewire" in server.casefold() else "PulseAudio"
    sources = client.each("source", lambda info: _device(info, host, "input"))
    sinks = client.each("sink", lambda info: _device(info, host, "output"))
    modules = client.each("module", lambda info: module_settings(text(info.argument)))
    masters = _masters(modules) | {each.name: master for each, master in sources + sinks if master}
    monitored = {source.name: source.hears for source, _ in sources}

    def chain(name: str) -> tuple[str, ...]:
        names = [name]
        while (master := masters.get(names[-1])) and master not in names:
            names.append(master)
        return tuple(names)

    def default(devices: list[tuple[Device, str]], variable: str, servers: str) -> str:
        wanted = os.environ.get(variable, "")
        return wanted if any(device.name == wanted for device, _ in devices) else servers

    default_source = default(sources, "PULSE_SOURCE", default_source)
    default_sink = default(sinks, "PULSE_SINK", default_sink)
    loudspeakers = {sink.name for sink, _ in sinks if sink.loudspeaker}
    hears = {source.name: monitored.get(chain(source.name)[-1]) for source, _ in sources}
    # Any other sink is a null one that nobody listens to, such as a virtual microphone is made of.
    heard = {
        *chain(default_sink),
        *(sink.name for sink, _ in sinks if sink.hardware or sink.name in masters),
        *(hears.get(settings.get("source", "")) for settings in modules),  # as by a loopback
    } - {None}
    devices = [
        replace(
            source,
            default_input=source.name == default_source,
            hears=hears[source.name],
            playback=hears[source.name] in heard,
        )
        for source, _ in sources
    ] + [
        replace(
            sink,
            default_output=sink.name == default_sink,
            reaches=chain(sink.name),
            loudspeaker=chain(sink.name)[-1] in loudspeakers,
        )
        for sink, _ in sinks
    ]
    return [replace(device, number=number) for number, device in enumerate(devices, first_number)]


def _device(info: DeviceInfo, host: str, direction: str) -> tuple[Device, str]:
    """The device, and the name of the one that it is stacked on, if it says."""

    def property_of(name: str) -> str:
        return text(library().pa_proplist_gets(c_void_p(info.properties), name.encode()))

    port = text(info.active_port_name[0]) if info.active_port_name else ""
    real = bool(info.flags & _HARDWARE) and property_of("factory.name") != "support.null-audio-sink"
    is_input = direction == "input"
    device = Device(
        number=0,
        name=text(info.name),
        description=text(info.description),
        host=host,
        inputs=info.spec.channels * is_input,
        outputs=info.spec.channels * (not is_input),
        rate=info.spec.rate,
        served=True,
        positions=tuple(info.map.positions[: info.map.channels]),
        hardware=real,
        loudspeaker=real and not is_input and not is_worn(port + property_of("device.form_factor")),
        hears=(text(info.monitor_name) or None) if is_input else None,
    )
    return device, property_of("device.master_device")


def _masters(modules: list[dict[str, str]]) -> dict[str, str]:
    """PipeWire tells what a remapped device is stacked on only in its module's arguments."""
    masters = {}
    for settings in modules:
        name = settings.get("source_name") or settings.get("sink_name")
        if name and "master" in settings:
            masters[name] = settings["master"]
    return masters


def module_settings(argument: str) -> dict[str, str]:
    """The settings of a module that are single words."""
    return dict(re.findall(r"""(?:^|\s)(\w+)=["']?([^\s"']+)""", argument))
