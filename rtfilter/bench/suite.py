"""Measure designs in every structure that applies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rtfilter.bench.quality import Judge
from rtfilter.bench.result import Fewest, Refused, Result
from rtfilter.bench.rounding import assess, fewest_bits
from rtfilter.bench.timing import time_blocks
from rtfilter.engine.choice import StructureError, damped
from rtfilter.engine.processor import Processor
from rtfilter.filter import Filter
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.structures.precision import MAX_DATA_BITS, Precision


@dataclass(frozen=True)
class Settings:
    block_sizes: Sequence[int]
    channels: Sequence[int] = (1,)
    structures: Sequence[str] = STRUCTURES
    precisions: Sequence[Precision] = ()
    damping: float | None = None  # of frequency sampling
    seconds: float = 0.1  # of timing for each result


@dataclass
class Findings:
    results: list[Result] = field(default_factory=list)
    refused: list[Refused] = field(default_factory=list)
    fewest_bits: list[Fewest] = field(default_factory=list)
    cheapest: list[Fewest] = field(default_factory=list)  # one a design, by multiplies times bits


def run_suite(
    designs: Mapping[str, Sequence[Filter]],
    settings: Settings,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Findings:
    findings = Findings()
    shapes = [(size, count) for count in settings.channels for size in settings.block_sizes]
    for done, (name, filters) in enumerate(designs.items()):
        trial = _Trial(name, filters, settings)
        findings.refused += trial.refused
        fewest = trial.fewest_bits()
        findings.fewest_bits += fewest
        meeting = (each for each in fewest if each.bits)
        findings.cheapest += sorted(meeting, key=lambda f: (f.bits or 0) * (f.multiplies or 0))[:1]
        for index, (block_size, channels) in enumerate(shapes, 1):
            findings.results += trial.results(block_size, channels)
            progress((done + index / len(shapes)) / len(designs))
    return findings


class _Trial:
    """One design. Making it finds the structures that apply, and compiles them."""

    def __init__(self, name: str, filters: Sequence[Filter], settings: Settings) -> None:
        self._name, self._filters, self._settings = name, filters, settings
        self._judges: dict[str, Judge] = {}
        self.refused: list[Refused] = []
        judge = None
        for structure in settings.structures:
            options = self._options(structure, settings.block_sizes[0])
            try:
                Processor(filters, **options)
                if structure == "overlap-add" and any(p.data_bits for p in settings.precisions):
                    Processor(filters, data_bits=MAX_DATA_BITS, **options)
            except StructureError as error:
                self.refused.append(Refused(name, structure, error.reason))
                continue
            if options["damping"] in (None, 1):
                self._judges[structure] = judge = judge or Judge(filters)
            else:
                self._judges[structure] = Judge([damped(f, options["damping"]) for f in filters])
        self._rounded = {s: assess(filters, s, self._precisions(s)) for s in self._judges}

    def _options(self, structure: str, block_size: int) -> dict[str, Any]:
        damping = self._settings.damping if structure == "frequency-sampling" else None
        return {"structure": structure, "block_size": block_size, "damping": damping}

    def _precisions(self, structure: str) -> list[Precision]:
        damping = self._options(structure, 0)["damping"]
        return [replace(each, damping=damping) for each in self._settings.precisions]

    def fewest_bits(self) -> list[Fewest]:
        if not (self._settings.precisions and any(each.spec for each in self._filters)):
            return []
        return [
            fewest_bits(self._name, self._filters, structure, self._precisions(structure)[0])
            for structure in self._judges
        ]

    def results(self, block_size: int, channels: int) -> list[Result]:
        if not self._judges:
            return []
        processors = {
            name: Processor(self._filters, channels=channels, **self._options(name, block_size))
            for name in self._judges
        }
        automatic = Processor(self._filters, channels=channels, block_size=block_size)
        timings = time_blocks(list(processors.values()), block_size, self._settings.seconds)
        deadline = block_size / self._filters[0].rate
        results: list[Result] = []
        for (structure, processor), times in zip(processors.items(), timings, strict=True):
            operations = [stage.operations for stage in processor.chain.stages]
            result = Result(
                design=self._name,
                structure=structure,
                block_size=block_size,
                channels=channels,
                samples_per_second=block_size * channels / times.mean,
                times_real_time=deadline / times.mean,
                median_block_us=1e6 * times.median,
                p999_block_us=1e6 * times.p999,
                deadline_us=1e6 * deadline,
                multiplies=sum(count.multiplies for count in operations),
                additions=sum(count.additions for count in operations),
                state_bytes=processor.chain.state.nbytes,
                error_db=self._judges[structure].error_db(processor, block_size),
                chosen_by_auto=set(automatic.structures) == {structure},
                rounded=None,
            )
            results += [replace(result, rounded=r) for r in self._rounded[structure]] or [result]
        return results
