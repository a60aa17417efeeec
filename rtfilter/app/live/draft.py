"""A design that is being edited by its notches and cutoffs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtfilter.arguments import choice
from rtfilter.design.analysis import chain_response
from rtfilter.design.limits import cautions
from rtfilter.design.paths import signal_paths
from rtfilter.engine.rounding import realizations
from rtfilter.errors import Error, UsageError
from rtfilter.filter import Filter
from rtfilter.io.designs.loading import Design, ready_designs
from rtfilter.io.designs.recipes import read_entry
from rtfilter.io.designs.saving import DesignOutput
from rtfilter.io.designs.toml_text import design_text, parse_design
from rtfilter.io.text import read_text
from rtfilter.structures.precision import Arithmetic, Precision

Entry = Mapping[str, Any]

_NEW: dict[str, Entry] = {
    "notch": {"frequency": 1000.0, "width": 10.0, "harmonics": 1},
    "highpass": {"method": "butterworth", "cutoff": 80.0, "order": 4},
    "lowpass": {"method": "butterworth", "cutoff": 3000.0, "order": 4},
}
_NAMES = {
    "highpass": "High-pass",
    "lowpass": "Low-pass",
    "bandpass": "Band-pass",
    "bandstop": "Band-stop",
    "lowshelf": "Low shelf",
    "highshelf": "High shelf",
}
_EDGE_KEYS = ("frequency", "cutoff", "passband")
_OTHER_KEYS = {
    "width": "Width, Hz",
    "harmonics": "Harmonics",
    "gain": "Gain, dB",
    "q": "Q",
    "order": "Order",
    "attenuation": "Depth, dB",
}
_LOWEST_HZ, _FLOOR_DB, _CURVE_POINTS = 10.0, -120.0, 900
_APART_OCTAVES = 0.45
_ROUND_A_NOTCH = np.array([-3, -1, -0.4, -0.1, 0, 0.1, 0.4, 1, 3])
"""In widths. A notch is narrower than the curve's steps, and would fall between them."""


@dataclass(frozen=True)
class Draft:
    entries: tuple[Entry, ...] = ()
    description: str = ""
    name: str = ""
    """What a command calls it: a ready design or a file. Empty for none."""
    changed: bool = False
    """Whether it differs from what `name` held."""
    how: Arithmetic = field(default_factory=Arithmetic)
    default_rate: float | None = None
    """The opened file's, for where there is no audio to go by."""

    @classmethod
    def from_json(cls, given: Any) -> "Draft":
        how = Arithmetic(given["structure"], Precision(given["bits"], given["data_bits"]))
        draft = cls(how=how).holding(given["design"], given["name"])
        return replace(draft, changed=given["changed"])

    def as_json(self) -> dict[str, Any]:
        return {"design": self.text, **self._about}

    def shown(self) -> dict[str, Any]:
        filters = [
            {"name": _NAMES.get(x["type"], x["type"].capitalize()), "fields": list(_fields(x))}
            for x in self.entries
        ]
        return {"description": self.description, "filters": filters, **self._about}

    @property
    def text(self) -> str:
        return design_text(self.entries, self.description, self.default_rate)

    def holding(self, text: str, name: str) -> "Draft":
        """With the filters of a design file, to be computed as these were."""
        description, tables, rate = parse_design(text)
        entries = tuple(map(read_entry, tables))
        return Draft(entries, description, name, False, self.how, rate)

    def ready(self, name: str) -> "Draft":
        designs = ready_designs()
        text = read_text(designs[choice("design", name, designs)]) if name else Draft().text
        return self.holding(text, name)

    def dropped(self, path: Path) -> "Draft":
        """Other formats, and the key `file`, would read files that the page was never given."""
        remedy = "To convert it: rtfilter design FILE -o NEW.toml"
        try:
            draft = self.holding(read_text(path), path.name)
        except Error as error:
            reason = str(error).replace(str(path), path.name)
            raise Error(f"{path.name} is not an rtfilter design. {reason} {remedy}") from None
        if any("file" in entry for entry in draft.entries):
            raise Error(f"{path.name} names another file, which the app may not read. {remedy}")
        return draft

    def filters(self, rate: float, channels: int | None = None) -> list[Filter]:
        with cautions():  # the curve shows a gain that is out of the ordinary
            return self._design.filters(rate, channels)

    def own_rate(self, otherwise: float) -> float:
        """That of its reports and exports, as `rtfilter design` chooses it."""
        return self._design.rate or self.default_rate or otherwise

    def c_header(self, rate: float) -> tuple[str, str]:
        """A file's name, and what `rtfilter design --format c` prints."""
        design = replace(self._design, path=Path(self.name or "design"))
        output = DesignOutput(design, None, "c", False, self.how)
        return f"{design.name}.h", output.write(self.filters(rate), rate) or ""

    def added(self, kind: str, hz: float | None) -> "Draft":
        entry = read_entry({"type": kind, **_NEW[choice("filter", kind, _NEW)]})
        return self._with([*self.entries, _moved(entry, 0, hz or self._free(_edges(entry)[1][0]))])

    def removed(self, index: int) -> "Draft":
        entries = list(self.entries)
        del entries[self._place(index)]
        return self._with(entries)

    def set(self, index: int, key: str, value: float) -> "Draft":
        """`key` is that of a number, or the place of an edge from 0."""
        entries = list(self.entries)
        entry = entries[self._place(index)]
        choice("field", key, [each["field"] for each in _fields(entry)])
        moved = _moved(entry, int(key), value) if key.isdecimal() else {**entry, key: value}
        entries[index] = read_entry(moved)
        return self._with(entries)

    def curve(self, filters: list[Filter], rate: float) -> dict[str, Any]:
        """The first channel's gain, after any rounding. `filters` are its own at `rate`."""
        hz = [np.geomspace(_LOWEST_HZ, rate / 2, _CURVE_POINTS), *self._round_notches()]
        points = np.unique(np.clip(np.concatenate(hz), _LOWEST_HZ, rate / 2))
        chain = signal_paths(filters)[0].chain if filters else ()
        structure, precision = self.how.structure, self.how.precision
        if precision.bits or structure != "auto":
            made = realizations(chain, structure, precision)  # or refused, as by Start
            chain = tuple(each.realized() for each in made) if precision.bits else chain
        gain = np.abs(chain_response(chain, points))
        with np.errstate(divide="ignore"):
            decibels = np.clip(np.nan_to_num(20 * np.log10(gain)), _FLOOR_DB, -_FLOOR_DB)
        return {"hz": points.round(3).tolist(), "db": decibels.round(2).tolist()}

    @property
    def _about(self) -> dict[str, Any]:
        precision = self.how.precision
        words = {"bits": precision.bits, "data_bits": precision.data_bits}
        return {"name": self.name, "changed": self.changed, "structure": self.how.structure} | words

    @property
    def _design(self) -> Design:
        return Design(None, "", self.entries, [""] * len(self.entries))

    def _free(self, usual: float) -> float:
        """The nearest frequency at or under `usual` where a handle would cover no other."""
        taken = np.array([hz for entry in self.entries for hz in _edges(entry)[1]])

        def room(hz: float) -> float:
            return np.abs(np.log2(taken / hz)).min(initial=_APART_OCTAVES)

        return max((round(usual / 2 ** (step / 8)) for step in range(32)), key=room)

    def _round_notches(self) -> Iterator[np.ndarray]:
        for entry in self.entries:
            if entry["type"] == "notch":
                given = entry.get("harmonics", 1)
                numbers = given if isinstance(given, list) else range(1, given + 1)
                offsets = entry.get("width", 2.0) * _ROUND_A_NOTCH
                yield from (number * entry["frequency"] + offsets for number in numbers)

    def _place(self, index: int) -> int:
        if index >= len(self.entries):
            raise UsageError("That filter is no longer in the design.")
        return index

    def _with(self, entries: list[Entry]) -> "Draft":
        # The description names frequencies, which no longer hold.
        return replace(self, entries=tuple(entries), description="", changed=True)


def _edges(entry: Entry) -> tuple[str, list[float]]:
    key = next((key for key in _EDGE_KEYS if key in entry), "")
    return key, np.atleast_1d(entry.get(key, [])).tolist()


def _fields(entry: Entry) -> Iterator[dict[str, Any]]:
    edges = _edges(entry)[1]
    labels = ["Frequency, Hz"] if len(edges) == 1 else ["From, Hz", "To, Hz"]
    for place, (label, hz) in enumerate(zip(labels, edges, strict=False)):
        yield {"field": str(place), "label": label, "value": hz, "edge": True}
    for key, label in _OTHER_KEYS.items():
        if isinstance(entry.get(key), int | float):
            yield {"field": key, "label": label, "value": entry[key], "edge": False}


def _moved(entry: Entry, place: int, hz: float) -> Entry:
    """A stopband's edge goes with its passband's, so that the slope stays as it was."""
    if hz <= 0:
        raise UsageError("A frequency must be above 0 Hz.")
    key, edges = _edges(entry)
    moved = dict(entry)
    for name in ("passband", "stopband") if key == "passband" and "stopband" in entry else (key,):
        values = np.atleast_1d(entry[name]).tolist()
        values[place] = round(values[place] * hz / edges[place], 2)
        moved[name] = values if isinstance(entry[name], list) else values[0]
    return moved
