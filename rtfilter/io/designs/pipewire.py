"""A design as a configuration for PipeWire's filter-chain, which makes it a sink to play into.

Only built-in nodes that every version has are used. Its biquads are in single precision, and the
meaning of their Q has changed between versions for some shapes. So a section goes by name only
where any version would come close to it, and all else goes into one convolver for each path.
"""

import json
import math
import re
from collections.abc import Iterator

import numpy as np

from rtfilter import routing
from rtfilter.design.paths import signal_paths
from rtfilter.design.sections import FLAT_Q, biquad, named_section
from rtfilter.errors import Error
from rtfilter.filter import Filter
from rtfilter.io.designs.export import Chain, Export
from rtfilter.measurement import decibels

_LABELS = {
    "peak": "bq_peaking",
    "notch": "bq_notch",
    "lowshelf": "bq_lowshelf",
    "highshelf": "bq_highshelf",
}
_POSITIONS = {
    2: "FL FR",
    4: "FL FR RL RR",
    5: "FL FR FC RL RR",
    7: "FL FR FC LFE RC SL SR",
}
_SURROUND = ("FL", "FR", "FC", "LFE", "RL", "RR", "SL", "SR")
_MOST_CHANNELS = len(_SURROUND)  # and a mixer has as many inputs
_MOST_ERROR = 0.01  # of a named section's gain, or of 1 where that is lower: under 0.1 dB
_LEAST_GAIN, _MOST_GAIN = -120, 20  # dB: the range of a biquad's control
# dB, taken off again afterwards. The convolver drops last taps under 1e-6, which a notch needs.
_CONVOLVER_BOOST = 100


def pipewire_text(export: Export) -> str:
    count = max(2, routing.channel_count(export.filters))
    if count > _MOST_CHANNELS:
        raise Error(f"The PipeWire export has at most {_MOST_CHANNELS} channels, not {count}.")
    nodes = [_node(f"in{channel + 1}", "copy") for channel in range(count)]
    links, summed = [], [0] * count
    for path in signal_paths(export.filters, count):
        if any(each.order == 0 and not each.ba[0][0] for each in path.chain):
            continue  # muted
        last = f"in{path.source + 1}:Out"
        for number, (label, settings) in enumerate(_steps(path.chain, export), 1):
            name = f"path{path.source + 1}to{path.target + 1}_{number}"
            nodes.append(_node(name, label, settings))
            links.append((last, f"{name}:In"))
            last = f"{name}:Out"
        summed[path.target] += 1
        links.append((last, f"out{path.target + 1}:In {summed[path.target]}"))
    nodes += [_node(f"out{channel + 1}", "mixer") for channel in range(count)]
    title = export.path.stem if export.path else "rtfilter"
    name = re.sub(r"[^\w-]", "_", title, flags=re.ASCII)
    inputs, outputs = (
        " ".join(f'"{node}{channel + 1}:{port}"' for channel in range(count))
        for node, port in (("in", "In"), ("out", "Out"))
    )
    graph = [
        "nodes = [",
        *(f"  {node}" for node in nodes),
        "]",
        "links = [",
        *(f'  {{ output = "{start}" input = "{end}" }}' for start, end in links),
        "]",
        f"inputs = [ {inputs} ]",
        f"outputs = [ {outputs} ]",
    ]
    arguments = [
        f"node.description = {_quoted(title)}",
        f"media.name = {_quoted(title)}",
        f"audio.rate = {export.whole_rate('PipeWire')}",
        f"audio.channels = {count}",
        f"audio.position = [ {_POSITIONS.get(count, ' '.join(_SURROUND[:count]))} ]",
        f'capture.props = {{ node.name = "effect_input.{name}" media.class = Audio/Sink }}',
        f'playback.props = {{ node.name = "effect_output.{name}" node.passive = true }}',
        "filter.graph = {",
        *(f"  {line}" for line in graph),
        "}",
    ]
    lines = [
        "# Copy this into ~/.config/pipewire/pipewire.conf.d/, restart PipeWire, and play to the",
        "# new sink. Any wav files that it names must stay where they are.",
        "context.modules = [",
        "  { name = libpipewire-module-filter-chain",
        "    args = {",
        *(f"      {line}" for line in arguments),
    ]
    return "\n".join([*lines, "    }", "  }", "]", ""])


def _node(name: str, label: str, settings: str = "") -> str:
    return f"{{ type = builtin name = {name} label = {label} {settings}{' ' * bool(settings)}}}"


def _quoted(text: str) -> str:
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False)


def _steps(chain: Chain, export: Export) -> Iterator[tuple[str, str]]:
    """The label and settings of each node."""
    rest = []
    for each in chain:
        if each.order == 0 and _LEAST_GAIN <= (gain := decibels(each.ba[0][0])) <= _MOST_GAIN:
            yield _gain(gain)
            continue
        named = [_by_name(row, each.rate) for row in each.sos] if each.taps is None else [None]
        if None in named:
            rest.append(each)
        else:
            yield from filter(None, named)
    if rest:
        file = export.response_file(rest, "PipeWire").absolute()
        boost = f"gain = {10 ** (_CONVOLVER_BOOST / 20):.1f}"
        yield "convolver", f"config = {{ filename = {_quoted(str(file))} {boost} }}"
        yield _gain(-_CONVOLVER_BOOST)


def _gain(level: float) -> tuple[str, str]:
    """A shelf from 0 Hz up, since a mixer with one input ignores its gain in version 0.3.65."""
    return "bq_highshelf", f'control = {{ "Freq" = 0 "Q" = 1 "Gain" = {level:.9f} }}'


def _by_name(section: np.ndarray, rate: float) -> tuple[str, str] | None:
    named = named_section(section.tolist(), rate)
    if named is None or not 0.1 <= named.q <= 10 or not _LEAST_GAIN <= named.gain <= _MOST_GAIN:
        return None  # beyond the range of the controls
    rivals = [section + np.eye(6)[4] * np.finfo(np.float32).eps]  # a1 at its worst rounding
    if named.shape.endswith("shelf"):  # older versions ignore its Q
        rivals.append(biquad(named.shape, named.frequency, rate, gain=named.gain, q=FLAT_Q).sos[0])
    hz = np.append(named.frequency * math.e ** np.linspace(-2, 2, 401), 0).clip(max=rate / 2)
    wanted = Filter.from_sos(section, rate).response(hz)
    for rival in rivals:
        errors = np.abs(Filter.from_sos(rival, rate).response(hz) - wanted)
        if not (errors <= _MOST_ERROR * np.maximum(np.abs(wanted), 1)).all():
            return None
    controls = f'"Freq" = {named.frequency:.9g} "Q" = {named.q:.9g} "Gain" = {named.gain:.9f}'
    return _LABELS[named.shape], f"control = {{ {controls} }}"
