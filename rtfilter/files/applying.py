"""What `apply` does to one file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

from rtfilter.design.limits import cautions
from rtfilter.files import results
from rtfilter.files.output import BlockPairs, OutputOptions, write_output
from rtfilter.files.results import Result
from rtfilter.files.tracks import ProgressBar, Task, showing
from rtfilter.filter import Filter, as_chain, check_rate
from rtfilter.io.atomic import PathLike
from rtfilter.io.audio.pcm import block_frames
from rtfilter.io.audio.reader import AudioReader
from rtfilter.io.designs.loading import find_design, load_design, read_design
from rtfilter.structures.precision import Arithmetic


@dataclass(frozen=True)
class Apply(Task):
    design: Path | Sequence[Filter]
    output_options: OutputOptions
    how: Arithmetic
    _identity: bytes = field(default_factory=lambda: os.urandom(8))
    infix: ClassVar[str] = "filtered"
    reads_once = True

    @classmethod
    def of(
        cls, design: PathLike | Filter | Sequence[Filter], options: OutputOptions, **arithmetic: Any
    ) -> "Apply":
        """Check all that can be checked before a sample rate is known."""
        how = Arithmetic.of(**arithmetic)
        if (how.precision.data_bits or 32) <= 16 and options.dither is None:
            options = replace(options, dither=False)  # they fit 16 bits exactly
        if isinstance(design, str | os.PathLike):
            reads = [str(Path(each).absolute()) for each in read_design(design).sources]
            return cls(find_design(design).absolute(), options, how, reads=reads)
        return cls(as_chain(design), options, how)

    def _process(self, audio: AudioReader, source: str, output: str, bar: ProgressBar) -> Result:
        self.output_options.check(output, output, audio.format)
        with cautions() as said:
            filters, processor = self._filters(audio, said), None
            if filters:
                from rtfilter.engine.processor import Processor

                size, how = block_frames(audio.channels), self.how.arguments
                processor = Processor(filters, channels=audio.channels, block_size=size, **how)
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
        check_rate(self.design, audio.rate, audio.name)
        return list(self.design)


@lru_cache(maxsize=8)
def _load(path: Path, rate: float, channels: int, task: bytes) -> tuple[list[Filter], list[str]]:
    """A hard design takes seconds: make it once a rate in a batch, but afresh in the next."""
    with cautions() as said:
        return load_design(path, rate, channels=channels), said
