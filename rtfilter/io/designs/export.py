"""What the writers of other programs' formats share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtfilter.design.paths import named_chains
from rtfilter.errors import Error, UsageError
from rtfilter.filter import Filter
from rtfilter.structures.precision import Precision

Chain = Sequence[Filter]


@dataclass
class Export:
    """What a format's writer is given. It notes here the impulse responses that its text names."""

    filters: Chain
    rate: float
    path: Path | None  # None for standard output
    name: str = "filter"
    structure: str = "auto"
    precision: Precision = field(default_factory=Precision)
    responses: dict[Path, Chain] = field(default_factory=dict)

    def whole_rate(self, program: str) -> int:
        if self.rate != int(self.rate):
            raise UsageError(f"{program} needs a whole sample rate, not {self.rate:g}.")
        return int(self.rate)

    def response_file(self, chain: Chain, program: str) -> Path:
        if self.path is None:
            raise UsageError(
                f"{program} reads this design from a wav file beside the text. Name a file with -o."
            )
        for path, earlier in self.responses.items():
            if earlier == chain:
                return path
        number = len(self.responses) + 1
        path = self.path.with_suffix(f".fir{number if number > 1 else ''}.wav")
        self.responses[path] = chain
        return path


def by_channels(filters: Chain) -> dict[tuple[int, ...], list[Filter]]:
    """Filters that do not mix may run in any order. Those for all channels come first, under ()."""
    groups: dict[tuple[int, ...], list[Filter]] = {}
    for each in sorted(filters, key=lambda each: each.channels or ()):
        groups.setdefault(each.channels or (), []).append(each)
    return groups


def one_chain(filters: Chain, format: str) -> Chain:
    chains = named_chains(filters)
    if list(chains) != [""]:
        raise Error(
            f"The {format} format has the same filters on every channel, and this design does not. "
            "Choose one channel's with --channel N, or another format."
        )
    return chains[""]


def runs_as_taps(filter: Filter) -> bool:
    return filter.form == "taps" and filter.order > 2


def exact(values: np.ndarray) -> list[str]:
    return list(map(repr, values.tolist()))
