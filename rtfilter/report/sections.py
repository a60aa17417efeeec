"""The page's charts and spectrogram pictures."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

from rtfilter.report import charts
from rtfilter.report.figure import inline_svg
from rtfilter.report.palette import LEVEL_COLOUR_MAP, SERIES
from rtfilter.report.spectra import (
    Array,
    Bands,
    level_range,
    mean_power,
    power_decibels,
    spectrogram,
)
from rtfilter.report.versions import Comparison
from rtfilter.wording import NOTHING

_WIDTHS = {"wide": 1076, "medium": 680, "narrow": 344}
_SPECTROGRAM_ROWS = 720
_SPECTROGRAM_COLUMNS = 1100

Section = dict[str, Any]
"""A chart or a table, as `page.html` takes it."""


def chart(
    name: str,
    title: str,
    help: str,
    draw: Callable[[Figure], None],
    height: int,
    legend: Iterable[int] = (),
) -> Section:
    """Drawn at each of the page's widths. `draw` must put no text of the user's in it."""
    drawn = {size: Markup(inline_svg(draw, name, width, height)) for size, width in _WIDTHS.items()}
    return {"name": name, "title": title, "help": help, "drawings": drawn, "versions": list(legend)}


def filled_columns(rows: Sequence[dict[str, str]]) -> list[str]:
    """The headings of the columns that have something to show."""
    return [key for key in (rows or [{}])[0] if any(row[key] not in (NOTHING, "-") for row in rows)]


def spectra_chart(comparison: Comparison) -> Section:
    bands, original = Bands(comparison.rate, 1100), comparison.original
    signals = chain([original], (original - version.removed for version in comparison.versions))
    levels = [bands.gather(power_decibels(mean_power(each, comparison.rate))) for each in signals]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        charts.draw_spectra(axes, bands, levels)
        charts.mark_tones(axes, comparison.findings)
        charts.label_tones(axes, comparison.findings.tones)

    marks = " A filled triangle marks a tone." * bool(comparison.findings.tones)
    marks += " An open triangle marks a doubtful line." * bool(comparison.findings.doubtful)
    help = f"The mean over the excerpt. The original is drawn behind the rest.{marks}"
    return chart("spectra", "Spectra", help, draw, 320, range(len(levels)))


def response_chart(comparison: Comparison) -> Section | None:
    curves = {
        index: version.response
        for index, version in enumerate(comparison.versions, 1)
        if version.response
    }
    if not curves:
        return None

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        charts.frequency_axis(axes, *Bands(comparison.rate, 1).edges)
        for index, (hz, gain) in curves.items():
            charts.draw_curve(axes, hz, gain, color=SERIES[index], gid=f"version-{index}")
        charts.scale_for_gains(axes, [gain for _, gain in curves.values()])
        charts.mark_tones(axes, comparison.findings)

    unfixed = " Versions that are not a fixed filter have none."
    help = "The gain of each filter." + unfixed * (len(curves) < len(comparison.versions))
    return chart("responses", "Filter responses", help, draw, 270, curves)


class SpectrogramPainter:
    """Paints spectrograms on the colour scale that suits the original."""

    def __init__(self, comparison: Comparison) -> None:
        self.bands = Bands(comparison.rate, _SPECTROGRAM_ROWS)
        levels = spectrogram(comparison.original, self.bands, _SPECTROGRAM_COLUMNS)
        tone_levels = [tone.level for tone in comparison.sounding_tones()]
        self.low, self.high = level_range(levels, tone_levels)
        self.original = self._picture(levels)
        self.silence = self._picture(np.full((1, 1), self.low, float))

    @property
    def colours(self) -> str:
        return ", ".join(map(to_hex, colormaps[LEVEL_COLOUR_MAP](np.linspace(0, 1, 9))))

    def paint(self, samples: Array) -> str:
        return self._picture(spectrogram(samples, self.bands, _SPECTROGRAM_COLUMNS))

    def _picture(self, levels: Array) -> str:
        shares = np.clip((levels[::-1] - self.low) / (self.high - self.low), 0, 1)
        pixels = colormaps[LEVEL_COLOUR_MAP](shares, bytes=True)[..., :3]
        file = io.BytesIO()
        # Without chroma subsampling, which would wash out a line one pixel high.
        Image.fromarray(pixels).save(file, "JPEG", quality=80, subsampling=0)
        return "data:image/jpeg;base64," + base64.b64encode(file.getvalue()).decode()
