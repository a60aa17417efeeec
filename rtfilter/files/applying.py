"""What `apply` does to one file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

from rtfilter.arguments import choice
from rtfilter.design.limits import cautions
from rtfilter.errors import Error, UsageError
from rtfilter.files import results
from rtfilter.files.output import BlockPairs, OutputOptions, write_output
from rtfilter.files.results import Result
from rtfilter.files.tracks import ProgressBar, Task, showing
from rtfilter.filter import Filter
from rtfilter.io.atomic import PathLike
from rtfilter.io.audio.pcm import block_frames
from rtfilter.io.audio.reader import AudioReader
from rtfilter.io.designs.loading import find_design, load_design, read_design
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.structures.precision import Precision


def checked_arithmetic(structure: str = "auto", **lengths: Any) -> tuple[str, Precision]:
    structure, precision = (
        choice("structure", structure, ("auto", *STRUCTURES)),
        Precision(**lengths),
    )
    precision.check(structure)
    return structure, precision


@dataclass(frozen=True)
class Apply(Task):
    design: Path | Sequence[Filter]
    output_options: OutputOptions
    structure: str
    precision: Precision
    _identity: bytes = field(default_factory=lambda: os.urandom(8))
    infix: ClassVar[str] = "filtered"
    reads_once = True

    @classmethod
    def of(
        cls, design: PathLike | Filter | Sequence[Filter], options: OutputOptions, **arithmetic: Any
    ) -> "Apply":
        """Check all that can be checked before a sample rate is known."""
        structure, precision = checked_arithmetic(**arithmetic)
        if (precision.data_bits or 32) <= 16 and options.dither is None:
            options = replace(options, dither=False)  # they fit 16 bits exactly
        if isinstance(design, str | os.PathLike):
            reads = [str(Path(each).absolute()) for each in read_design(design).sources]
            return cls(find_design(design).absolute(), options, structure, precision, reads=reads)
        filters: tuple[Any, ...] = tuple(design) if isinstance(design, Sequence) else (design,)
        if not all(isinstance(each, Filter) for each in filters):
            raise UsageError("A design is a path, a name, a Filter or a list of Filters.")
        return cls(filters, options, structure, precision)

    def _process(self, audio: AudioReader, source: str, output: str, bar: ProgressBar) -> Result:
        self.output_options.check(output, output, audio.format)
        with cautions() as said:
            filters, processor = self._filters(audio, said), None
            if filters:
                from rtfilter.engine.processor import Processor

                layout = {"channels": audio.channels, "block_size": block_frames(audio.channels)}
                processor = Processor(
                    filters, structure=self.structure, **layout | vars(self.precision)
                )
        pairs: BlockPairs = ((x, processor.process(x) if processor else x) for x in audio.blocks())
        with showing(bar, "Filtering", audio):
            written = write_output(
                audio, pairs, output, self.output_options, self.remux, changes=bool(filters)
            )
        if processor and processor.overflows:
            said.append(
                f"The integers saturated {processor.overflows:,} times. Lower the input's "
                "level, or the design's gain."
            )
        written["warnings"] += said
        structures = list(processor.structures) if processor else []
        return results.done(source, output, audio) | {"structures": structures} | written

    def _filters(self, audio: AudioReader, warnings: list[str]) -> list[Filter]:
        if isinstance(self.design, Path):
            filters, said = _load(self.design, audio.rate, audio.channels, self._identity)
            warnings += said
            return filters
        for each in self.design:
            if each.rate != audio.rate:
                raise Error(
                    f"The filter is for {each.rate:g} Hz and {audio.name} is at {audio.rate:g} Hz. "
                    "Design it for that rate, or use a design file of recipes."
                )
        return list(self.design)


@lru_cache(maxsize=8)
def _load(path: Path, rate: float, channels: int, task: bytes) -> tuple[list[Filter], list[str]]:
    """A hard design takes seconds: make it once a rate in a batch, but afresh in the next."""
    with cautions() as said:
        return load_design(path, rate, channels=channels), said
