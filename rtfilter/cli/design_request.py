"""Turn the words of `rtfilter design` into a design, by way of a design file's entry."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtfilter.arguments import spelling
from rtfilter.cli.declaring import flag_for
from rtfilter.design.limits import cautions
from rtfilter.errors import Error, UsageError, unknown_choice
from rtfilter.io.designs.channels import channel_index, read_channel, read_channels
from rtfilter.io.designs.impulse import read_coefficients
from rtfilter.io.designs.keys import COMMON_KEYS
from rtfilter.io.designs.loading import Design, find_design, read_design, ready_designs
from rtfilter.io.designs.recipes import RECIPES, read_entry
from rtfilter.quantities import typed

_ADAPTING_KEYS = ("minimum_phase", "channel", "channels")
_EDGE_KEYS = ("passband", "stopband", "cutoff")
_FILE_ONLY_KEYS = ("taps", "sos", "b", "a", "spec", "resample", "true_stereo")
_LIST_KEYS = ("amplitudes", "bands", "frequencies", "gains", "weights", "response")


def requested_design(
    kind: str, extra: Sequence[str], options: Mapping[str, Any], rate: float | None
) -> tuple[Design, float]:
    """`options` are those that were given, in the order in which they were typed."""
    name = next((name for name in RECIPES if spelling(name) == spelling(kind)), None)
    if name is None:
        design = _existing(kind, extra, options)
    else:
        design = Design(None, "", [_entry(name, list(extra), options)], [""])
    chosen = design.chosen_rate(rate)
    if name is None:
        design = _adapted(design.at(chosen), options)
    if rate is not None:
        design = replace(design, default_rate=chosen)
    if name and RECIPES[name].in_samples:
        design = replace(design, entries=[{**design.entries[0], "rate": chosen}])
    return design, chosen


def _existing(given: str, extra: Sequence[str], options: Mapping[str, Any]) -> Design:
    try:
        path = find_design(given)
    except Error:
        if Path(given).suffix:
            raise
        raise UsageError(
            unknown_choice("kind or design", given, [*RECIPES, *ready_designs()])
        ) from None
    others = [*extra, *(flag_for(key) for key in options if key not in _ADAPTING_KEYS)]
    if others:
        raise UsageError(f"{others[0]} describes a new filter, but {given} is a finished design.")
    return read_design(path)


def _adapted(design: Design, options: Mapping[str, Any]) -> Design:
    """--channel takes what one channel gets, and --channels says where it goes."""
    entries, places = [], []
    for given, place in zip(design.entries, design.places, strict=True):
        entry = (
            _for_channel(given, options["channel"], design.folder)
            if "channel" in options
            else dict(given)
        )
        if entry is None:
            continue
        if "minimum_phase" in options:
            entry["minimum_phase"] = True
        if "channels" in options:
            if "channels" in entry:
                raise UsageError(
                    "The design has channels already. Choose one first with --channel."
                )
            entry["channels"] = read_channels(options["channels"])
        entries.append(entry)
        places.append(place)
    return replace(design, entries=entries, places=places)


def _for_channel(given: Mapping[str, Any], channel: int, folder: Path) -> dict[str, Any] | None:
    entry, wanted = dict(given), channel_index(read_channel(channel), None)
    if "source" in entry:
        raise Error("The design mixes channels, so no channel has filters of its own to take.")
    named = sorted({channel_index(each, None) for each in entry.pop("channels", ())})
    if named and wanted not in named:
        return None
    if "file" in entry and entry["type"] != "curve" and not (named and "channel" in entry):
        place = named.index(wanted) if named else wanted
        with cautions():  # they are said when it is built
            taps = read_coefficients(folder / entry["file"]).given.get("taps")
        entry["channel"] = 1 + (place if taps is not None and taps.shape[1] > 1 else 0)
    return entry


def _entry(kind: str, extra: list[str], options: Mapping[str, Any]) -> dict[str, Any]:
    recipe = RECIPES[kind]
    keys = [*recipe.required, *recipe.optional]
    table: dict[str, Any] = {"type": kind}
    for key, value in options.items():
        if key not in keys and key not in COMMON_KEYS:
            offered = ", ".join(flag_for(key) for key in keys if key not in _FILE_ONLY_KEYS)
            raise UsageError(f"{flag_for(key)} does not go with {kind}, which takes: {offered}.")
        table[key] = _value(kind, key, value, extra)
    missing = [flag_for(key) for key in recipe.required if key not in table]
    if missing:
        raise UsageError(f"The kind {kind} needs {' and '.join(missing)}.")
    if extra:
        raise UsageError(
            f"{extra[0]!r} is left over. Put its option before it, or separate the items of a "
            "list with commas."
        )
    return read_entry(table)


def _value(kind: str, key: str, value: Any, extra: list[str]) -> Any:
    if key in _EDGE_KEYS:
        if not kind.startswith("band"):
            return typed(value[0]) if len(value) == 1 else list(value)
        edges = [edge for text in value for edge in _items(re.sub(r"(?<=[\dkzKZ])[-:]", ",", text))]
        # An option has one value, so the second edge of `--passband 900 1100` arrives on its own.
        return [*edges, extra.pop(0)] if len(edges) == 1 and extra else edges
    if key in _LIST_KEYS or (kind == "analog" and key in ("poles", "zeros")):
        return [item.split(":") if ":" in item else item for item in _items(value)]
    if key == "harmonics" and len(_items(value)) > 1:
        return _items(value)
    if key == "follow":
        return [dict(entry) for entry in read_design(value).entries]
    return typed(value)


def _items(text: str) -> list[str]:
    """Split at semicolons if there are any, else at commas, else at spaces. 1x3 is 1, 1, 1."""
    separator = ";" if ";" in text else "," if "," in text else r"\s+(?!(?i:k|k?hz|db)\b)"
    items: list[str] = []
    for item in filter(None, map(str.strip, re.split(separator, text))):
        repeated = re.fullmatch(r"(.+?) ?[x×*] ?(\d{1,5})", item)
        items += [repeated[1]] * int(repeated[2]) if repeated else [item]
    return items
