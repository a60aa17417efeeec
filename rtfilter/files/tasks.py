"""What `detect`, `clean` and `apply` do to one file. A task can be sent to another process."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from rtfilter.arguments import choice
from rtfilter.errors import Error, UsageError
from rtfilter.files import results
from rtfilter.files.output import BlockPairs, OutputOptions, write_output
from rtfilter.files.planning import single_output
from rtfilter.files.results import Result
from rtfilter.io.atomic import PathLike
from rtfilter.io.audio.blocks import block_frames
from rtfilter.io.audio.reader import AudioReader, open_audio
from rtfilter.structures.precision import Precision

if TYPE_CHECKING:
    from rtfilter.filter import Filter
    from rtfilter.tones.cleaning import Cleaning
    from rtfilter.tones.cleaning_options import CleaningOptions
    from rtfilter.tones.meter.background import Background
    from rtfilter.tones.model.findings import Findings
    from rtfilter.tones.model.regions import Region
    from rtfilter.tones.options import DetectionOptions

ProgressBar = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""Takes a label, and yields a function that takes the fraction done."""


def no_progress(label: str) -> AbstractContextManager[Callable[[float], None]]:
    return nullcontext(lambda fraction: None)


class Task(Protocol):
    @property
    def infix(self) -> str | None:
        """What marks an output that is put beside its input; None if there is no output."""
        ...

    def run(self, source: str, output: str | None, bar: ProgressBar = no_progress) -> Result: ...


@contextmanager
def _showing(bar: ProgressBar, label: str, audio: AudioReader) -> Iterator[None]:
    furthest = 0.0
    with bar(label) as show:

        def advance(fraction: float) -> None:
            nonlocal furthest  # two passes may be under way at once
            furthest = max(furthest, fraction)
            show(furthest)

        audio.on_progress = advance
        yield
        audio.on_progress = None


@dataclass(frozen=True)
class Detect:
    options: "DetectionOptions"
    plot: "Callable[[AudioReader, Findings], None] | None" = None
    track: int | None = None
    infix: ClassVar[None] = None

    def run(self, source: str, output: str | None, bar: ProgressBar = no_progress) -> Result:
        from rtfilter.files.sources import about_sources
        from rtfilter.tones.meter.background import Metered
        from rtfilter.tones.pipeline import examine

        with open_audio(source, track=self.track) as audio:
            _check_times(self.options, audio)
            metered = Metered(audio, self.options.span)
            with _showing(bar, "Finding tones", audio):
                findings = examine(metered, self.options)
            if self.plot:
                with _showing(bar, "Plotting", audio):
                    self.plot(audio, findings)
            return (
                results.bare(source, None, "done")
                | results.about_audio(audio)
                | results.about_findings(findings)
                | about_sources(findings, metered.meter.finish(), partial(self._command, source))
                | {"warnings": audio.warnings}
            )

    def _command(self, source: str, region: "Region") -> str:
        from rtfilter.files.command import adding, clean_command
        from rtfilter.tones.cleaning_options import CleaningOptions

        options = adding(region, CleaningOptions(detection=self.options))
        return clean_command(source, options, *["--track", str(self.track)] * bool(self.track))


def _check_times(options: "DetectionOptions", audio: AudioReader) -> None:
    """Where the length is known, a time past the end is refused before the search."""
    from rtfilter.tones.pipeline import check_regions

    if audio.counted and audio.frames:
        check_regions(options, audio.rate, audio.frames / audio.rate)


class Report(Protocol):
    def add(self, before: NDArray[np.float64], after: NDArray[np.float64]) -> None: ...

    def write(self, result: Result) -> None: ...


class Reporter(Protocol):
    def path_for(self, source: str) -> str: ...

    def begin(self, source: str, cleaning: "Cleaning", audio: AudioReader) -> Report: ...


@dataclass(frozen=True)
class Clean:
    options: "CleaningOptions"
    output_options: OutputOptions
    removed: str | None = None
    design_path: str | None = None
    reporter: Reporter | None = None
    track: int | None = None
    infix: ClassVar[str] = "clean"

    def run(self, source: str, output: str | None, bar: ProgressBar = no_progress) -> Result:
        from rtfilter.tones.cleaning import Cleaning
        from rtfilter.tones.meter.background import BackgroundMeter

        assert output is not None
        replacing = os.path.lexists(self.design_path or "")  # the check of outputs allowed that
        with open_audio(source, track=self.track) as audio:
            for path in filter(None, (output, self.removed)):
                self.output_options.check(path, output, audio.format)
            _check_times(self.options.detection, audio)
            with _showing(bar, "Finding tones", audio):
                cleaning = Cleaning(audio, self.options)
            filters = cleaning.filters_to_save() if self.design_path else []
            report = self.reporter.begin(source, cleaning, audio) if self.reporter else None
            background = BackgroundMeter(audio.rate, self.options.detection.span)

            def pairs() -> BlockPairs:
                rounding = self.output_options.rounding(output, audio.format)
                for before, after in cleaning.measured_blocks(rounding):
                    background.add(after)
                    if report:
                        report.add(before, after)
                    yield before, after

            with _showing(bar, "Cleaning", audio):
                written = write_output(
                    audio,
                    pairs(),
                    output,
                    self.output_options,
                    changes=bool(cleaning.findings.tones) or self.options.denoise,
                    removed=self.removed,
                )
            result = results.bare(source, output, "done") | results.about_audio(audio)
        result |= self._outcome(source, output, cleaning, background.finish()) | written
        if self.design_path:
            from rtfilter.io.designs.saving import save_design

            save_design(self.design_path, filters, force=replacing)
            if filters and not self.options.makes_filters:
                result["warnings"].append(
                    f"Tracking uses no fixed filter, so {self.design_path} holds the notches "
                    "that --method notch would apply."
                )
        if report:
            report.write(result)
        return result

    def _outcome(
        self, source: str, output: str, cleaning: "Cleaning", background: "Background"
    ) -> Result:
        from rtfilter.files.sources import about_sources, harmonics_left
        from rtfilter.tones.model.selection import named_by

        findings, falls = cleaning.findings, cleaning.falls
        result, backed_off = results.about_findings(findings), set(cleaning.backed_off)
        for about, tone in zip(result["tones"], findings.tones, strict=True):
            about |= {"fall": falls.tones[tone], "backed_off": tone in backed_off}
        command = partial(self._command, source, output)
        result |= about_sources(findings, background, command, (cleaning.sources, falls))
        result["harmonics_left"] = harmonics_left(cleaning.sources) if self.options.tones else []
        limits = (region for region, _ in self.options.limit)
        result["unused_limits"] = [str(x) for x in limits if not named_by(x, findings.sources)]
        limit = {"limit": self.options.denoise_limit}
        result["denoised"] = cleaning.denoised and cleaning.denoised._asdict() | limit
        return result | {"method": self.options.method, "action": cleaning.action}

    def _command(self, source: str, output: str, region: "Region") -> str:
        """The one that does all this again, and removes `region` too."""
        from rtfilter.files.command import adding, clean_command

        usual = Path(source).is_file() and output == single_output(source, None, self.infix, None)
        named = {
            "-o": None if usual else output,
            "--removed": self.removed,
            "--report": self.reporter and self.reporter.path_for(source),
            "--save-design": self.design_path,
            "--track": "all" if self.output_options.remux else self.track,
        }
        words = [str(word) for pair in named.items() if pair[1] for word in pair]
        flags = self.output_options.flags()
        return clean_command(source, adding(region, self.options), *words, *flags, "--force")


@dataclass(frozen=True)
class Apply:
    design: "Path | Sequence[Filter]"
    structure: str
    output_options: OutputOptions
    design_sources: Sequence[str] = ()
    """The files that the design is read from."""
    precision: Precision = field(default_factory=Precision)
    track: int | None = None
    infix: ClassVar[str] = "filtered"
    _identity: bytes = field(default_factory=lambda: os.urandom(8))

    @classmethod
    def of(
        cls,
        design: "PathLike | Filter | Sequence[Filter]",
        structure: str,
        output_options: OutputOptions,
        precision: Precision,
    ) -> "Apply":
        """Check all that can be checked before a sample rate is known."""
        from rtfilter.filter import Filter
        from rtfilter.io.designs.loading import find_design, read_design
        from rtfilter.structures.catalogue import STRUCTURES

        structure = choice("structure", structure, ("auto", *STRUCTURES))
        precision.check(structure)
        if (precision.data_bits or 32) <= 16 and output_options.dither is None:
            output_options = replace(output_options, dither=False)  # they fit 16 bits exactly
        if isinstance(design, str | os.PathLike):
            sources = tuple(map(str, read_design(design).sources))
            return cls(
                find_design(design).absolute(), structure, output_options, sources, precision
            )
        filters: tuple[Any, ...] = tuple(design) if isinstance(design, Sequence) else (design,)
        if not all(isinstance(each, Filter) for each in filters):
            raise UsageError("A design is a path, a name, a Filter or a list of Filters.")
        return cls(filters, structure, output_options, precision=precision)

    def run(self, source: str, output: str | None, bar: ProgressBar = no_progress) -> Result:
        from rtfilter.design.limits import cautions

        assert output is not None
        with open_audio(source, once=True, track=self.track) as audio:
            self.output_options.check(output, output, audio.format)
            with cautions() as said:
                filters = self._filters(audio, said)
                pairs, structures = self._filtered(audio, filters, said)
            with _showing(bar, "Filtering", audio):
                written = write_output(
                    audio, pairs, output, self.output_options, changes=bool(filters)
                )
            written["warnings"] += said
            return (
                results.bare(source, output, "done")
                | results.about_audio(audio)
                | {"structures": structures}
                | written
            )

    def _filters(self, audio: AudioReader, warnings: list[str]) -> "list[Filter]":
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

    def _filtered(
        self, audio: AudioReader, filters: "list[Filter]", warnings: list[str]
    ) -> tuple[BlockPairs, list[str]]:
        if not filters:
            return ((block, block) for block in audio.blocks()), []
        from rtfilter.engine.processor import Processor

        processor = Processor(
            filters,
            structure=self.structure,
            channels=audio.channels,
            block_size=block_frames(audio.channels),
            **vars(self.precision),
        )

        def pairs() -> BlockPairs:
            yield from ((block, processor.process(block)) for block in audio.blocks())
            if processor.overflows:
                warnings.append(
                    f"The integers saturated {processor.overflows:,} times. Lower the input's "
                    "level, or the design's gain."
                )

        return pairs(), list(processor.structures)


@lru_cache(maxsize=8)
def _load(
    path: Path, rate: float, channels: int, task_identity: bytes
) -> "tuple[list[Filter], list[str]]":
    """A hard design takes seconds: make it once a rate in a batch, but afresh in the next."""
    from rtfilter.design.limits import cautions
    from rtfilter.io.designs.loading import load_design

    with cautions() as said:
        return load_design(path, rate, channels=channels), said
