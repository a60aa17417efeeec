"""`rtfilter clean --report`: the listening page for one run, with what was found and done."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rtfilter.files import verdict
from rtfilter.files.results import Result
from rtfilter.io.audio.reader import AudioReader
from rtfilter.report import charts
from rtfilter.report.design_versions import bulk_delay
from rtfilter.report.downmix import downmix_for, mixed
from rtfilter.report.excerpt import DEFAULT_SECONDS, ExcerptPicker, playable_frames
from rtfilter.report.page import write_page
from rtfilter.report.responses import gain_curve
from rtfilter.report.sections import Section, chart, filled_columns
from rtfilter.report.versions import Comparison, Version
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.source import Source
from rtfilter.wording import plain

_MOST_SOURCES = 8
_MOST_PANELS = 12
_PANEL_HEIGHT = 128


class CleaningReport:
    """`add` each pair of the cleaning's blocks, then `write`."""

    def __init__(
        self, cleaning: Cleaning, audio: AudioReader, path: Path, index: str | None
    ) -> None:
        self._cleaning, self._path, self._index = cleaning, path, index
        self._title, self._downmix = Path(audio.name).name, downmix_for(audio.format)
        self._wanted = round(min(DEFAULT_SECONDS, cleaning.findings.duration) * audio.rate)
        frames = playable_frames(self._title, audio.rate, self._wanted, self._downmix, 2)
        self._picker = ExcerptPicker(cleaning.findings.tones, audio.rate, frames)

    def add(self, before: NDArray[np.float64], after: NDArray[np.float64]) -> None:
        layers = [mixed(each, self._downmix) for each in (before, before - after)]
        self._picker.add(np.stack(layers, axis=2))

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
        found = verdict.source_lines(result, _MOST_SOURCES) or [
            verdict.headline(result, self._title)
        ]
        comparison = Comparison(
            title=self._title,
            rate=round(result["rate"]),
            original=layers[:, :, 0],
            start=start,
            wanted_frames=self._wanted,
            downmix=self._downmix,
            findings=cleaning.findings,
            versions=[cleaned],
            notes=[*found, *verdict.remarks(result, cleaning.options.detection)],
        )
        sources = [source for source in cleaning.sources if source.form is not Form.BLURRED]
        write_page(
            self._path,
            comparison,
            heading="Cleaning report",
            index=self._index,
            more_charts=[_pitch_chart(sources, cleaning.findings.duration)] if sources else [],
            tables=[
                table for table in (_doubt_table(result), _tone_table(result)) if table["rows"]
            ],
        )


def _tone_table(result: Result) -> Section:
    rows = [verdict.tone_row(tone, result) for tone in result["tones"]]
    help = f"{result['action']} The falls are measured on the output."
    if any(row["Fell by"] == "backed off" for row in rows):
        help += " It backed off where more programme than tone would have gone."
    columns = filled_columns(rows)
    return {"name": "tones", "title": "Tones", "help": help, "columns": columns, "rows": rows}


def _doubt_table(result: Result) -> Section:
    columns = {"Source": "description", "To remove it too": "command", "Why in doubt": "reason"}
    return {
        "name": "doubts",
        "title": verdict.fate(result).capitalize(),
        "help": "These may belong to the programme. Each command cleans again, with one more.",
        "columns": list(columns),
        "rows": [
            {heading: plain(source[key]) for heading, key in columns.items()}
            for source in verdict.likeliest_first(result["doubtful_sources"])
        ],
    }


def _pitch_chart(sources: Sequence[Source], duration: float) -> Section:
    shown = sorted(sources, key=lambda source: source.frequency)[:_MOST_PANELS]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(shown), squeeze=False, gridspec_kw={"hspace": 0.62})[:, 0]
        for axes, source in zip(panels, shown, strict=True):
            charts.draw_source(axes, source, duration)
        panels[-1].set_xlabel("Time")

    help = "The fundamental of each series, and each lone tone, in Hz over the whole recording."
    help += f" These are the lowest {len(shown)} of {len(sources)}." * (len(shown) < len(sources))
    return chart("tracks", "Frequency over time", help, draw, 40 + _PANEL_HEIGHT * len(shown))
