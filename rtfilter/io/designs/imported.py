"""Another program's configuration, as the entries of a design file."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS
from rtfilter.io.designs.channels import Channel

Entry = dict[str, Any]

USUAL_RATE = 48000  # at which a configuration is read until the audio's rate is known


@dataclass
class Imported:
    path: Path
    description: str = ""
    entries: list[Entry] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # of each entry, for messages
    files: list[Path] = field(default_factory=list)  # read on the way, and named by no entry
    cautions: list[str] = field(default_factory=list)
    rate: float | None = None  # that the configuration states
    at_rate: "Callable[[float], Imported] | None" = None  # if the entries depend on the rate

    def add(self, place: str, entry: Entry) -> None:
        if len(self.entries) == MAX_SECTIONS:
            raise Error(f"There are more filters than the limit of {MAX_SECTIONS:,}.")
        self.entries.append(entry)
        self.places.append(place)

    def add_mix(self, place: str, sums: Mapping[Channel, Mapping[Channel, float]]) -> None:
        """Each target becomes the sum of its sources, each times its factor, all at once."""
        changed = {target: terms for target, terms in sums.items() if terms != {target: 1}}
        paths = [
            {"type": "gain", "factor": factor, "channels": [target], "source": source}
            for target, terms in changed.items()
            for source, factor in (terms or {1: 0.0}).items()
        ]
        if paths and self.entries and "source" in self.entries[-1]:
            self.add(place, {"type": "gain", "factor": 1.0, "label": "between two mixes"})
        for path in paths:
            self.add(place, path)

    def caution(self, place: str, message: str) -> None:
        text = f"{self.path}{', ' * bool(place)}{place}: {message}"
        if text not in self.cautions[-MAX_SECTIONS:]:
            self.cautions.append(text)

    def relative(self, file: Path) -> str:
        """As an entry names a file: from the configuration's folder."""
        try:
            return os.fspath(file.relative_to(self.path.parent))
        except ValueError:
            return os.fspath(file.absolute())
