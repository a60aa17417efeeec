"""What `detect` and `clean` do to one file."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from rtfilter.files import results
from rtfilter.files.command import adding, clean_command
from rtfilter.files.output import BlockPairs, OutputOptions, write_output
from rtfilter.files.planning import single_output
from rtfilter.files.results import Result
from rtfilter.files.tracks import ProgressBar, Task, showing
from rtfilter.io.audio.reader import AudioReader
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.regions import Region
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import check_regions, examine


@dataclass(frozen=True)
class Detect(Task):
    options: DetectionOptions
    plot: Callable[[AudioReader, Findings, str], None] | None = None

    def _process(self, audio: AudioReader, source: str, output: str, bar: ProgressBar) -> Result:
        from rtfilter.tones.meter.background import Metered

        def command(region: Region) -> str:
            options = adding(region, CleaningOptions(detection=self.options))
            return clean_command(source, options, *["--track", str(self.track)] * bool(self.track))

        _check_times(self.options, audio)
        metered = Metered(audio, self.options.span)
        with showing(bar, "Finding tones", audio):
            findings = examine(metered, self.options)
        if self.plot:
            with showing(bar, "Plotting", audio):
                self.plot(audio, findings, Path(audio.name).name)
        found = results.about_findings(findings, metered.meter.finish(), command)
        return results.done(source, None, audio) | found | {"warnings": audio.warnings}


def _check_times(options: DetectionOptions, audio: AudioReader) -> None:
    """Where the length is known, a time past the end is refused before the search."""
    if audio.counted and audio.frames:
        check_regions(options, audio.rate, audio.frames / audio.rate)


class Report(Protocol):
    def add(self, before: NDArray[np.float64], after: NDArray[np.float64]) -> None: ...

    def write(self, result: Result) -> None: ...


class Reporter(Protocol):
    def path_for(self, source: str) -> str: ...

    def begin(self, source: str, cleaning: Cleaning, audio: AudioReader) -> Report | str:
        """Text is the reason why there can be none."""


@dataclass(frozen=True)
class Clean(Task):
    options: CleaningOptions
    output_options: OutputOptions
    removed: str | None = None
    design_path: str | None = None
    reporter: Reporter | None = None
    findings: Findings | None = None
    """Of this file with these options, if it has been searched already."""
    infix: ClassVar[str] = "clean"

    def _process(self, audio: AudioReader, source: str, output: str, bar: ProgressBar) -> Result:
        from rtfilter.tones.meter.background import BackgroundMeter

        replacing = os.path.lexists(self.design_path or "")  # the check of outputs allowed that
        for path in filter(None, (output, self.removed)):
            self.output_options.check(path, output, audio.format)
        _check_times(self.options.detection, audio)
        with showing(bar, "Finding tones", audio):
            cleaning = Cleaning(audio, self.options, self.findings)
        filters = cleaning.filters_to_save() if self.design_path else []
        begun = self.reporter.begin(source, cleaning, audio) if self.reporter else None
        report, refusals = (None, [begun]) if isinstance(begun, str) else (begun, [])
        background = BackgroundMeter(audio.rate, self.options.detection.span)

        def pairs() -> BlockPairs:
            rounding = self.output_options.rounding(output, audio.format)
            for before, after in cleaning.measured_blocks(rounding):
                background.add(after)
                if report:
                    report.add(before, after)
                yield before, after

        changes = bool(cleaning.findings.tones) or self.options.denoise
        with showing(bar, "Cleaning", audio):
            written = write_output(
                audio, pairs(), output, self.output_options, self.remux, changes, self.removed
            )
        command = partial(self._command, source, output)
        outcome = results.about_cleaning(cleaning, background.finish(), command)
        result = results.done(source, output, audio) | outcome | written
        result["warnings"] += refusals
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

    def _command(self, source: str, output: str, region: Region) -> str:
        """The one that does all this again, and removes `region` too."""
        usual = Path(source).is_file() and output == single_output(source, None, self.infix, None)
        named = {
            "-o": None if usual else output,
            "--removed": self.removed,
            "--report": self.reporter and self.reporter.path_for(source),
            "--save-design": self.design_path,
            "--track": "all" if self.remux else self.track,
        }
        words = [str(word) for pair in named.items() if pair[1] for word in pair]
        flags = self.output_options.flags()
        return clean_command(source, adding(region, self.options), *words, *flags, "--force")
