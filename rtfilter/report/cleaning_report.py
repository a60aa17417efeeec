"""`rtfilter clean --report`: the listening page for one run, with what was found and done."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rtfilter.files import verdict
from rtfilter.files.results import Result
from rtfilter.io.atomic import PathLike
from rtfilter.io.audio.reader import AudioReader
from rtfilter.report import charts
from rtfilter.report.design_versions import bulk_delay
from rtfilter.report.downmix import downmix_for, mixed
from rtfilter.report.excerpt import DEFAULT_SECONDS, ExcerptPicker, most_frames
from rtfilter.report.page import check_length, check_rate, write_page
from rtfilter.report.responses import gain_curve
from rtfilter.report.sections import Chart, Table, drawings
from rtfilter.report.versions import Comparison, Version
from rtfilter.report.wording import NOTHING, clock_text, decibel_text, plain
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.tone import Tone

_MOST_SOURCES = 8
_MOST_PANELS = 12
_PANEL_HEIGHT = 128


class CleaningReport:
    """`add` each pair of the cleaning's blocks, then `write`."""

    def __init__(
        self,
        cleaning: Cleaning,
        recording: AudioReader,
        path: PathLike,
        *,
        title: str,
        index: str | None,
    ) -> None:
        self._path, self._index = path, index
        self._cleaning, self._recording, self._title = cleaning, recording, Path(title).name
        check_rate(self._title, recording.rate)
        check_length(self._title, cleaning.findings.duration)
        tones = cleaning.findings.tones
        self._downmix = downmix_for(recording.format)
        self._wanted_frames = round(DEFAULT_SECONDS * recording.rate)
        frames = min(self._wanted_frames, most_frames(self._downmix.shape[1], 2))
        self._picker = ExcerptPicker(tones, recording.rate, frames)
        self._frames = 0

    def add(self, before: NDArray[np.float64], after: NDArray[np.float64]) -> None:
        layers = [mixed(each, self._downmix) for each in (before, before - after)]
        self._picker.add(np.stack(layers, axis=2))
        self._frames += len(before)

    def write(self, result: Result) -> None:
        cleaning = self._cleaning
        start, layers = self._picker.finish()
        cleaned = Version(
            label="Cleaned",
            detail=cleaning.action,
            removed=layers[:, :, 1],
            delay=int(bulk_delay(cleaning.filters)),
            response=gain_curve(cleaning.filters),
        )
        comparison = Comparison(
            title=self._title,
            rate=round(self._recording.rate),
            original=layers[:, :, 0],
            start=start,
            downmix=self._downmix,
            findings=cleaning.findings,
            versions=[cleaned],
            notes=self._verdict(result),
        )
        sources = [source for source in cleaning.sources if source.form is not Form.BLURRED]
        write_page(
            self._path,
            comparison,
            wanted_frames=min(self._wanted_frames, self._frames),
            heading="Cleaning report",
            index=self._index,
            more_charts=[_pitch_chart(sources, cleaning.findings.duration)] if sources else [],
            tables=[table for table in (_doubt_table(result), self._tone_table()) if table.rows],
        )

    def _verdict(self, result: Result) -> list[str]:
        sources = verdict.loudest_first(result["sources"])
        lines = [verdict.source_line(source, result) for source in sources[:_MOST_SOURCES]]
        lines += [f"And {len(sources) - _MOST_SOURCES:,} more."] * (len(sources) > _MOST_SOURCES)
        remarks = verdict.remarks(result, self._cleaning.options.detection)
        return [*(lines or [verdict.headline(result, self._title)]), *remarks]

    def _tone_table(self) -> Table:
        cleaning = self._cleaning
        rows = [self._cells(tone) for tone in cleaning.findings.tones]
        # The outcome comes second, where a phone shows it without scrolling.
        for row, tone in zip(rows, cleaning.findings.tones, strict=True):
            fall = cleaning.falls.tones[tone]
            outcome = "backed off" if tone in cleaning.backed_off else decibel_text(fall)
            row.insert(1, outcome if np.isfinite(tone.level) else "not seen")
        channels = ["Channels"] * (self._recording.channels > 1)
        backed_off = " It backed off where more programme than tone would have gone."
        return Table(
            name="tones",
            title="Tones",
            help=f"{cleaning.action} The falls are measured on the output."
            + backed_off * any(np.isfinite(tone.level) for tone in cleaning.backed_off),
            header=["Frequency", "Fell by", "Level", "Prominence", "Series", "Time", *channels],
            rows=rows,
        )

    def _cells(self, tone: Tone) -> list[str]:
        everywhere = len(tone.channels) == self._recording.channels
        channels = "all" if everywhere else ", ".join(str(each + 1) for each in tone.channels)
        return [
            f"{tone.frequency:,.2f} Hz",
            decibel_text(tone.level, unit="dBFS") + ", rising" * tone.rising,
            decibel_text(tone.prominence),
            f"{tone.series:.2f} Hz × {tone.harmonic}" if tone.series else NOTHING,
            f"{clock_text(round(tone.start))} to {clock_text(round(tone.end))}",
            *[channels] * (self._recording.channels > 1),
        ]


def _doubt_table(result: Result) -> Table:
    header = ["Source", "To remove it too", "Why in doubt"]
    return Table(
        name="doubts",
        title=verdict.fate(result).capitalize(),
        help="These may belong to the programme. Each command cleans again, with one more.",
        header=header,
        worded=header,
        rows=[
            [source["description"], plain(source["command"]), source["reason"]]
            for source in verdict.likeliest_first(result["doubtful_sources"])
        ],
    )


def _pitch_chart(sources: Sequence[Source], duration: float) -> Chart:
    shown = sorted(sources, key=lambda source: source.frequency)[:_MOST_PANELS]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(shown), squeeze=False, gridspec_kw={"hspace": 0.62})[:, 0]
        for axes, source in zip(panels, shown, strict=True):
            charts.draw_source(axes, source, duration)
        panels[-1].set_xlabel("Time")

    cut_short = f" These are the lowest {len(shown)} of {len(sources)}."
    return Chart(
        name="tracks",
        title="Frequency over time",
        help="The fundamental of each series, and each lone tone, in Hz over the whole recording."
        + cut_short * (len(shown) < len(sources)),
        drawings=drawings(draw, "tracks", 40 + _PANEL_HEIGHT * len(shown)),
    )
