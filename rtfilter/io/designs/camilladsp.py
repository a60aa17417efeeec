"""A CamillaDSP configuration of any version: its pipeline, and the filters and mixers it names."""

import re
from collections.abc import Sequence
from typing import Any

import yaml

from rtfilter import routing
from rtfilter.arguments import choice, sample_rate
from rtfilter.design.paths import signal_paths
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS, Filter
from rtfilter.io.designs import keys
from rtfilter.io.designs.camilladsp_filters import (
    GAIN_KEYS,
    FilterReader,
    factor_of,
    index,
    read_keys,
    single,
    type_of,
)
from rtfilter.io.designs.channels import Channel
from rtfilter.io.designs.design import USUAL_RATE, Design, Entry
from rtfilter.io.designs.export import Export, by_channels, runs_as_taps
from rtfilter.io.designs.impulse import MAX_TOTAL_TAPS
from rtfilter.io.designs.keys import value_of
from rtfilter.io.designs.places import at, note
from rtfilter.io.designs.tables import SECTION_COLUMNS
from rtfilter.io.designs.yaml_text import parse_yaml
from rtfilter.quantities import parse_rate

_SECTION = re.compile(
    r"^(?:[ \t]*+|\{.*?\")\"?(filters|pipeline|devices|mixers)\"?[ \t]*+:[ \t]*+"
    r"(?:$|[{\[#&~]|null)",
    re.I | re.M,
)
_RATE_NOTE = re.compile(r"^#.* devices\.samplerate at (\d{1,9}(?:\.\d{1,17})?)\.$", re.I | re.M)
_LIST_WITHOUT_POINTS = re.compile(r"\b(?:values|gains|a|b)[ \t]*+:\s*+\[[^\[\].]*+\]", re.I)
_MOST_ITEMS = 64 * MAX_SECTIONS  # aliases let a short file name the same things without end


def is_camilladsp(text: str) -> bool:
    return bool(_SECTION.search(text))


def parse_camilladsp(text: str) -> dict[str, Any]:
    document = parse_yaml(_LIST_WITHOUT_POINTS.sub(_with_points, text.replace("\xa0", " ")))
    if not isinstance(document, dict):
        raise Error("A CamillaDSP configuration is a table with 'filters' and 'pipeline'.")
    noted = _RATE_NOTE.search(text)
    stated = value_of(_table(document, "devices"), "samplerate") or (noted and noted[1])
    return document | {"samplerate": stated and sample_rate(parse_rate(stated))}


def _with_points(match: re.Match[str]) -> str:
    """In [0,5, 0,25] or [0,5; 0,25] the commas between digits are decimal marks."""
    if not re.search(r"[,;]\s*+[-+\d]", re.sub(r"(?<=\d),(?=[-+]?\d)", "", match[0])):
        return match[0]
    return re.sub(r"(?<=\d),(?=\d)", ".", match[0]).replace(";", ",")


def read_camilladsp(document: dict[str, Any], design: Design, rate: float | None) -> None:
    title, design.own_rate = value_of(document, "title"), document["samplerate"]
    design.description = title[:200] if isinstance(title, str) else ""
    _Pipeline(document, design, rate or design.own_rate or USUAL_RATE).read()


def _table(node: dict[str, Any], key: str) -> dict[str, Any]:
    found = value_of(node, key) or {}
    if not isinstance(found, dict):
        raise Error(f"{key!r} must be a table of names, each followed by a colon.")
    return found


class _Pipeline:
    def __init__(self, document: dict[str, Any], design: Design, rate: float) -> None:
        self._document, self._design = document, design
        captured = value_of(_table(_table(document, "devices"), "capture"), "channels")
        self._reader = FilterReader(design, rate, index(captured or "0"))
        self._mixed = 0  # the channels that the last mixer put out
        self._entries: dict[str, list[Entry]] = {}
        self._items = self._taps = 0

    def read(self) -> None:
        steps = self._counted(value_of(self._document, "pipeline") or [])
        filters = _table(self._document, "filters")
        if not steps and filters and value_of(self._document, "devices") is None:
            note("It has no pipeline, so its filters run in turn on all channels.")
            self._run(self._counted(list(filters)), [])
        for number, step in enumerate(steps, 1):
            with at(f"pipeline step {number}"):
                self._step(step)
        if 0 < self._mixed < (inputs := self._reader.inputs):
            dropped = list(range(self._mixed + 1, inputs + 1))
            self._design.add({"type": "gain", "factor": 0.0, "channels": dropped})
            note(f"It mixes {inputs} channels to {self._mixed}. The rest are silent.")

    def _counted(self, items: Any) -> list[Any]:
        self._items += len(keys.listed(items))
        if self._items > _MOST_ITEMS:
            raise Error(f"It lists more than the limit of {MAX_SECTIONS:,} filters needs.")
        return keys.listed(items)

    def _step(self, step: Any) -> None:
        kind = choice("type", type_of(step), ("Filter", "Mixer", "Processor"))
        if keys.flag(single(value_of(step, "bypassed") or "false")):
            return
        if kind == "Filter":
            given = read_keys(step, "[bypassed] [names] [channels] [channel]")
            named = given.get("channels", given.get("channel"))  # until version 3 a step had one
            channels = [index(each) + 1 for each in self._counted(named or [])]
            if named != []:
                names = self._counted(given.get("names", []))
                self._run(names, channels or range(1, self._mixed + 1))
            return
        name, found = self._named(read_keys(step, "[bypassed] name")["name"], f"{kind.lower()}s")
        if kind == "Processor":
            raise Error(
                f"The {type_of(found)[:40]} processor {name!r} cannot be imported. "
                "Give its step 'bypassed: true'."
            )
        with at(f"mixer {name[:60]!r}"):
            self._mix(found)

    def _named(self, given: Any, section: str) -> tuple[str, Any]:
        name = self._reader.filled(single(given))
        if (found := value_of(_table(self._document, section), name)) is None:
            raise Error(f"There is no {name[:60]!r} among the {section}. Add it, or correct this.")
        return name, found

    def _run(self, names: list[Any], channels: Sequence[int]) -> None:
        for name, filter in (self._named(each, "filters") for each in names):
            with at(f"filter {name[:60]!r}"):
                if name not in self._entries:
                    self._entries[name] = self._reader.entries(filter)
                for entry in self._entries[name]:
                    self._taps += len(entry.get("taps", ()))
                    if self._taps > MAX_TOTAL_TAPS:
                        raise Error(f"The FIRs pass the limit of {MAX_TOTAL_TAPS:,} taps in all.")
                    self._design.add(entry | ({"channels": list(channels)} if channels else {}))

    def _mix(self, mixer: Any) -> None:
        mixer = read_keys(mixer, "channels [mapping] [labels]")
        counts = read_keys(mixer["channels"], "in out")
        inputs, outputs = counts["in"], counts["out"]
        sums: dict[Channel, dict[Channel, float]] = {n + 1: {} for n in range(outputs)}
        for item in self._counted(mixer.get("mapping", [])):
            mapping = read_keys(item, "dest [sources] [mute]")
            for each in self._counted(mapping.get("sources", [])):
                given = read_keys(each, f"channel {GAIN_KEYS}")
                source, target, factor = index(given["channel"]), mapping["dest"], factor_of(given)
                if source >= inputs or target >= outputs:
                    raise Error(
                        f"It maps {source} to {target}, with {inputs} in and {outputs} out."
                    )
                if factor and not mapping.get("mute"):
                    sums[target + 1][source + 1] = sums[target + 1].get(source + 1, 0) + factor
        self._design.add_mix(sums)
        self._reader.inputs, self._mixed = self._reader.inputs or inputs, outputs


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
