"""A CamillaDSP configuration of any version: its pipeline, and the filters and mixers it names."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from rtfilter import routing
from rtfilter.arguments import sample_rate, whole
from rtfilter.design.limits import cautions
from rtfilter.design.paths import signal_paths
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, Filter
from rtfilter.io.designs import keys
from rtfilter.io.designs.camilladsp_filters import (
    FilterReader,
    Parameters,
    decimal,
    factor_of,
    listed,
)
from rtfilter.io.designs.channels import Channel
from rtfilter.io.designs.export import Export, by_channels, runs_as_taps
from rtfilter.io.designs.imported import USUAL_RATE, Entry, Imported
from rtfilter.io.designs.impulse import MAX_TOTAL_TAPS
from rtfilter.io.designs.tables import SECTION_COLUMNS
from rtfilter.io.designs.yaml_text import Node, parse_yaml
from rtfilter.quantities import parse_rate

_SECTION = re.compile(
    r"^(?:[ \t]*+|\{.*?\")\"?(filters|pipeline|devices|mixers)\"?[ \t]*+:[ \t]*+"
    r"(?:$|[{\[#&~]|null)",
    re.I | re.M,
)
_RATE_NOTE = re.compile(r"^#.* devices\.samplerate at (\d{1,9}(?:\.\d{1,17})?)\.$", re.I | re.M)
_LIST_WITHOUT_POINTS = re.compile(r"\b(?:values|gains|a|b)[ \t]*+:\s*+\[[^\[\].]*+\]", re.I)
_MOST_CHANNELS = 1024
_MOST_ITEMS = 64 * MAX_SECTIONS  # aliases let a short file name the same things without end


def is_camilladsp(text: str) -> bool:
    return bool(_SECTION.search(text))


def parse_camilladsp(path: Path, text: str) -> Imported:
    """The entries are for the configuration's own rate. `at_rate` gives those for another."""
    document = parse_yaml(_LIST_WITHOUT_POINTS.sub(_with_points, text.replace("\xa0", " ")))
    if not isinstance(document, Node):
        raise Error("A CamillaDSP configuration is a table with 'filters' and 'pipeline'.")
    note = _RATE_NOTE.search(text)
    stated = _table(document, "devices").value("samplerate", note and note[1])
    own = None if stated is None else sample_rate(parse_rate(stated))
    read = partial(_read, path, document, own)
    return replace(read(own or USUAL_RATE), at_rate=read)


def _with_points(match: re.Match[str]) -> str:
    """In [0,5, 0,25] or [0,5; 0,25] the commas between digits are decimal marks."""
    if not re.search(r"[,;]\s*+[-+\d]", re.sub(r"(?<=\d),(?=[-+]?\d)", "", match[0])):
        return match[0]
    return re.sub(r"(?<=\d),(?=\d)", ".", match[0]).replace(";", ",")


def _read(path: Path, document: Node, own_rate: float | None, rate: float) -> Imported:
    title = document.value("title")
    result = Imported(path, title[:200] if isinstance(title, str) else "", rate=own_rate)
    _Pipeline(document, result, rate).read()
    return result


def _table(node: Node, key: str) -> Node:
    found = node.value(key) or Node()
    if not isinstance(found, Node):
        raise Error(f"{key!r} must be a table of names, each followed by a colon.")
    return found


def _index(value: Any) -> int:
    return whole("A channel", decimal(value), 0, _MOST_CHANNELS)


class _Pipeline:
    def __init__(self, document: Node, result: Imported, rate: float) -> None:
        self._document, self._result, self._rate = document, result, rate
        captured = _table(_table(document, "devices"), "capture").value("channels")
        self._inputs = None if captured is None else _index(captured)
        self._mixed = 0  # the channels that the last mixer put out
        self._reader = FilterReader(result, rate, self._filled)
        self._entries: dict[str, list[Entry]] = {}
        self._items = self._taps = 0

    def read(self) -> None:
        result, filters = self._result, _table(self._document, "filters")
        steps = self._counted(listed(self._document.value("pipeline", [])))
        if not steps and filters and self._document.value("devices") is None:
            result.caution("", "It has no pipeline, so its filters run in turn on all channels.")
            self._run(self._counted(list(filters)), [])
        for number, step in enumerate(steps, 1):
            self._step(number, step)
        if self._inputs and 0 < self._mixed < self._inputs:
            dropped = list(range(self._mixed + 1, self._inputs + 1))
            result.add("the end", {"type": "gain", "factor": 0.0, "channels": dropped})
            result.caution(
                "", f"It mixes {self._inputs} channels to {self._mixed}. The rest are silent."
            )
        if not result.entries:
            result.caution("", "Its pipeline holds no filter, so it changes nothing.")

    def _counted(self, items: list[Any]) -> list[Any]:
        self._items += len(items)
        if self._items > _MOST_ITEMS:
            raise Error(f"It lists more than the limit of {MAX_SECTIONS:,} filters needs.")
        return items

    def _filled(self, name: str) -> str:
        name = re.sub(r"(?i)\$samplerate\$", f"{self._rate:.0f}", name)
        return re.sub(r"(?i)\$channels\$", str(self._inputs or 2), name)

    @contextmanager
    def _at(self, place: str) -> Iterator[str]:
        try:
            with cautions() as said:
                yield place
        except Error as error:
            raise Error(f"{place}: {error}") from None
        for message in said:
            self._result.caution(place, message)

    def _step(self, number: int, step: Any) -> None:
        with self._at(f"pipeline step {number}"):
            given = Parameters(step)
            kind = given.name("type", ("Filter", "Mixer", "Processor"))
            if given.get("bypassed", keys.flag, False):
                return
            if kind == "Filter":
                # Until version 3 a step had one channel.
                named = given.get("channels", listed, given.get("channel", listed, None))
                channels = [_index(each) + 1 for each in self._counted(named or [])]
                names = self._counted(given.get("names", listed, []))
            else:
                names = [given.get("name", keys.text)]
            names = [self._name(each, f"{kind.lower()}s") for each in names]
            given.finish()
            if kind == "Processor":
                processor = Parameters(_table(self._document, "processors").value(names[0]))
                raise Error(
                    f"The {processor.get('type', keys.text)[:40]} processor {names[0]!r} cannot be "
                    "imported. Give its step 'bypassed: true'."
                )
        if kind == "Mixer":
            self._mix(names[0])
        elif named != []:
            self._run(names, channels or range(1, self._mixed + 1))

    def _name(self, given: Any, section: str) -> str:
        if not isinstance(given, str):
            raise Error("Expected a name.")
        if _table(self._document, section).value(name := self._filled(given)) is None:
            raise Error(f"There is no {name[:60]!r} among the {section}. Add it, or correct this.")
        return name

    def _run(self, names: list[str], channels: Sequence[int]) -> None:
        placed = {"channels": list(channels)} if channels else {}
        for name in names:
            filter = _table(self._document, "filters").value(name)
            with self._at(f"filter {name[:60]!r}") as place:
                if name not in self._entries:
                    self._entries[name] = self._reader.entries(filter)
                for entry in self._entries[name]:
                    self._taps += len(entry.get("taps", ()))
                    if self._taps > MAX_TOTAL_TAPS:
                        raise Error(f"The FIRs pass the limit of {MAX_TOTAL_TAPS:,} taps in all.")
                    self._result.add(place, entry | placed)

    def _mix(self, name: str) -> None:
        mixer = _table(self._document, "mixers").value(name)
        with self._at(f"mixer {name[:60]!r}") as place:
            mappings = self._counted(Parameters(mixer).get("mapping", listed, []))
            counts = Parameters(mixer.value("channels"))
            inputs, outputs = counts.get("in", _index), counts.get("out", _index)
            sums: dict[Channel, dict[Channel, float]] = {n + 1: {} for n in range(outputs)}
            for mapping in map(Parameters, mappings):
                target, muted = mapping.get("dest", _index), mapping.get("mute", keys.flag, False)
                for given in map(Parameters, self._counted(mapping.get("sources", listed, []))):
                    source, factor = given.get("channel", _index), factor_of(given)
                    given.finish()
                    if source >= inputs or target >= outputs:
                        raise Error(
                            f"It maps {source} to {target}, with {inputs} in and {outputs} out."
                        )
                    if factor and not muted:
                        sums[target + 1][source + 1] = sums[target + 1].get(source + 1, 0) + factor
                mapping.finish()
            self._result.add_mix(place, sums)
            self._inputs, self._mixed = self._inputs or inputs, outputs


def camilladsp_text(export: Export) -> str:
    """The `filters` and `pipeline` parts of a configuration, and `mixers` if it mixes."""
    groups, mixers = by_channels(export.filters), {}
    if routing.mixes(export.filters):
        # Each path gets a channel of its own, between two mixers.
        paths, count = signal_paths(export.filters), routing.channel_count(export.filters)
        groups = {(lane,): list(path.chain) for lane, path in enumerate(paths) if path.chain}
        sums = [[n for n, path in enumerate(paths) if path.target == c] for c in range(count)]
        mixers["rtfilter_split"] = _mixer(count, [[path.source] for path in paths])
        mixers["rtfilter_sum"] = _mixer(len(paths), sums)
    defined: dict[str, Any] = {}
    steps = []
    for channels, chain in groups.items():
        parts = [part for each in chain for part in _parts(each)]
        names = [f"rtfilter_{len(defined) + number + 1}" for number in range(len(parts))]
        defined |= zip(names, parts, strict=True)
        placed = {"channels": list(channels)} if channels else {}
        steps.append({"type": "Filter", **placed, "names": names})
    mixing = [{"type": "Mixer", "name": name} for name in mixers]
    document = {"filters": defined, **({"mixers": mixers} if mixers else {})}
    text = yaml.dump(
        document | {"pipeline": [*mixing[:1], *steps, *mixing[1:]]},
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        sort_keys=False,
        default_flow_style=None,  # taps in rows, not a line each
    )
    return f"# For CamillaDSP 3 or later, with devices.samplerate at {export.rate}.\n{text}"


def _parts(filter: Filter) -> list[dict[str, Any]]:
    if runs_as_taps(filter):
        return [{"type": "Conv", "parameters": {"type": "Values", "values": filter.ba[0].tolist()}}]
    rows = (zip(SECTION_COLUMNS, section, strict=True) for section in filter.sos.tolist())
    terms = ({name: value for name, value in row if name != "a0"} for row in rows)
    return [{"type": "Biquad", "parameters": {"type": "Free", **each}} for each in terms]


def _mixer(inputs: int, sources: list[list[int]]) -> dict[str, Any]:
    mapping = [
        {"dest": target, "sources": [{"channel": source, "gain": 0.0} for source in summed]}
        for target, summed in enumerate(sources)
        if summed
    ]
    return {"channels": {"in": inputs, "out": len(sources)}, "mapping": mapping}
