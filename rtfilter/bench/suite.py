"""Measure designs in every structure that applies."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from typing import Any

from rtfilter.bench.quality import Judge
from rtfilter.bench.rounding import assess, fewest_bits
from rtfilter.bench.tables import Row
from rtfilter.bench.timing import time_blocks
from rtfilter.engine.choice import StructureError, damped
from rtfilter.engine.processor import Processor
from rtfilter.filter import Filter
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.structures.precision import MAX_DATA_BITS, Arithmetic, Precision


@dataclass(frozen=True)
class Settings:
    block_sizes: Sequence[int]
    channels: Sequence[int] = (1,)
    structures: Sequence[str] = STRUCTURES
    precisions: Sequence[Precision] = ()
    damping: float | None = None  # of frequency sampling
    seconds: float = 0.1  # of timing for each result

    def options(self, structure: str) -> dict[str, Any]:
        return Arithmetic(structure, Precision(damping=self.damping)).arguments


def run_suite(
    designs: Mapping[str, Sequence[Filter]],
    settings: Settings,
    progress: Callable[[float], None] = lambda fraction: None,
) -> dict[str, list[Row]]:
    """A result is for one design and structure, at one block size, channel count and precision."""
    results, refused, fewest, cheapest = (list[Row]() for _ in range(4))
    shapes = list(product(settings.channels, settings.block_sizes))
    for done, (name, filters) in enumerate(designs.items()):
        judges, rounded, meeting = dict[str, Judge](), {}, []
        exact = cache(partial(Judge, filters))
        for structure in settings.structures:
            about, options = {"design": name, "structure": structure}, settings.options(structure)
            trial = partial(Processor, filters, block_size=settings.block_sizes[0], **options)
            try:
                trial()
                if structure == "overlap-add" and any(x.data_bits for x in settings.precisions):
                    trial(data_bits=MAX_DATA_BITS)
            except StructureError as error:
                refused.append(about | {"reason": error.reason})
                continue
            damping = options["damping"]
            plain = damping in (None, 1)
            judges[structure] = exact() if plain else Judge([damped(x, damping) for x in filters])
            precisions = [replace(each, damping=damping) for each in settings.precisions]
            rounded[structure] = assess(filters, structure, precisions)
            if precisions and any(each.spec for each in filters):
                fewest.append(about | fewest_bits(filters, structure, damping))
                meeting += fewest[-1:] * bool(fewest[-1]["bits"])
        cheapest += sorted(meeting, key=lambda row: row["bits"] * row["multiplies"])[:1]
        for index, (channels, block_size) in enumerate(shapes if judges else (), 1):
            for row in _timed(filters, judges, settings, channels, block_size):
                lengths: Sequence[Row | None] = rounded[row["structure"]] or [None]
                results += [{"design": name, **row, "rounded": each} for each in lengths]
            progress((done + index / len(shapes)) / len(designs))
    return {"results": results, "refused": refused, "fewest_bits": fewest, "cheapest": cheapest}


def _timed(
    filters: Sequence[Filter],
    judges: Mapping[str, Judge],
    settings: Settings,
    channels: int,
    block_size: int,
) -> Iterator[Row]:
    made = partial(Processor, filters, channels=channels, block_size=block_size)
    processors = [made(**settings.options(structure)) for structure in judges]
    automatic, deadline = set(made().structures), block_size / filters[0].rate
    timings = time_blocks(processors, block_size, settings.seconds)
    for structure, processor, times in zip(judges, processors, timings, strict=True):
        operations = [stage.operations for stage in processor.chain.stages]
        yield {
            "structure": structure,
            "block_size": block_size,
            "channels": channels,
            "samples_per_second": block_size * channels / times.mean,
            "times_real_time": deadline / times.mean,
            "median_block_us": 1e6 * times.median,
            "p999_block_us": 1e6 * times.p999,
            "deadline_us": 1e6 * deadline,
            "multiplies": sum(count.multiplies for count in operations),  # for each sample
            "additions": sum(count.additions for count in operations),
            "state_bytes": processor.chain.state.nbytes,  # of all channels together
            "error_db": judges[structure].error_db(processor, block_size),
            "chosen_by_auto": automatic == {structure},
        }
