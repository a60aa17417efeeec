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

Node = dict[str, object]  # PipeWire reads JSON as well as its own looser form

_POSITIONS = {4: "FL FR RL RR", 5: "FL FR FC RL RR", 7: "FL FR FC LFE RC SL SR"}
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
    numbers = range(1, count + 1)
    nodes: list[Node] = [{"name": f"in{number}", "label": "copy"} for number in numbers]
    links, summed = [], [0] * count
    for path in signal_paths(export.filters, count):
        if any(each.order == 0 and not each.ba[0][0] for each in path.chain):
            continue  # muted
        last = f"in{path.source + 1}:Out"
        for number, step in enumerate(_steps(path.chain, export), 1):
            name = f"path{path.source + 1}to{path.target + 1}_{number}"
            nodes.append({"name": name, **step})
            links.append({"output": last, "input": f"{name}:In"})
            last = f"{name}:Out"
        summed[path.target] += 1
        links.append({"output": last, "input": f"out{path.target + 1}:In {summed[path.target]}"})
    nodes += [{"name": f"out{number}", "label": "mixer"} for number in numbers]
    title = export.path.stem if export.path else "rtfilter"
    name = re.sub(r"[^\w-]", "_", title, flags=re.ASCII)
    arguments = {
        "node.description": title,
        "media.name": title,
        "audio.rate": export.whole_rate("PipeWire"),
        "audio.channels": count,
        "audio.position": _POSITIONS.get(count, "").split() or _SURROUND[:count],
        "capture.props": {"node.name": f"effect_input.{name}", "media.class": "Audio/Sink"},
        "playback.props": {"node.name": f"effect_output.{name}", "node.passive": True},
        "filter.graph": {
            "nodes": [{"type": "builtin", **node} for node in nodes],
            "links": links,
            "inputs": [f"in{number}:In" for number in numbers],
            "outputs": [f"out{number}:Out" for number in numbers],
        },
    }
    modules = [{"name": "libpipewire-module-filter-chain", "args": arguments}]
    text = json.dumps(modules, indent=2, ensure_ascii=False).encode(errors="replace").decode()
    return (
        "# Copy this into ~/.config/pipewire/pipewire.conf.d/, restart PipeWire, and play to the\n"
        f"# new sink. Any wav files that it names must stay where they are.\n"
        f"context.modules = {text}\n"
    )


def _steps(chain: Chain, export: Export) -> Iterator[Node]:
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
        boost = 10 ** (_CONVOLVER_BOOST / 20)
        yield {"label": "convolver", "config": {"filename": str(file), "gain": boost}}
        yield _gain(-_CONVOLVER_BOOST)


def _gain(level: float) -> Node:
    """A shelf from 0 Hz up, since a mixer with one input ignores its gain in version 0.3.65."""
    return _biquad("highshelf", 0, 1, level)


def _biquad(shape: str, frequency: float, q: float, gain: float) -> Node:
    controls = {"Freq": round(frequency, 9), "Q": round(q, 9), "Gain": round(gain, 9)}
    return {"label": f"bq_{shape.replace('peak', 'peaking')}", "control": controls}


def _by_name(section: np.ndarray, rate: float) -> Node | None:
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
    return _biquad(named.shape, named.frequency, named.q, named.gain)
