"""What goes on a pair of axes. The page and all the picture files are made of these."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rtfilter.report.palette import LIGHT, SERIES
from rtfilter.report.spectra import Array, Bands
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.tone import Tone
from rtfilter.wording import clock_text, hertz_tick

if TYPE_CHECKING:
    from rtfilter.tones.model.source import Source

_DEEPEST_GAIN = -140.0
_CLOCK_STEPS = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)


def _width_in_points(axes: Axes) -> float:
    return axes.bbox.width * 72 / axes.figure.dpi


def frequency_ticks(low: float, high: float, *, sparse: bool = False) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = (
        digit * 10.0**decade for decade in decades for digit in ((1,) if sparse else (1, 2, 5))
    )
    return [hz for hz in ticks if low * 0.999 <= hz <= high * 1.001]


def time_ticks(start: float, end: float, most: int) -> list[float]:
    least = (end - start) / most
    step = next((step for step in _CLOCK_STEPS if step >= least), 3600 * math.ceil(least / 3600))
    return [step * count for count in range(math.ceil(start / step), math.floor(end / step) + 1)]


def frequency_axis(axes: Axes, low: float, high: float, *, logarithmic: bool = True) -> None:
    if logarithmic:
        axes.set_xscale("log")
        crowded = _width_in_points(axes) / math.log10(high / low) < 85
        axes.set_xticks(frequency_ticks(low, high, sparse=crowded))
        axes.minorticks_off()
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda hz, _: hertz_tick(hz)))
    axes.set_xlim(low, high)
    axes.set_xlabel("Frequency (Hz)")


def draw_curve(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    """Draw the part of a curve that the x axis, already set, shows."""
    first, last = np.searchsorted(x, axes.get_xlim())
    logarithmic = axes.get_xscale() == "log"
    shown = slice(max(first - 1, int(logarithmic and x[0] <= 0)), last + 1)
    axes.plot(x[shown], y[shown], **style)


def draw_spectra(axes: Axes, bands: Bands, levels: Sequence[Array]) -> None:
    """The first spectrum is the original: it is filled in, sets the scale, and stays behind."""
    hz = bands.centres
    frequency_axis(axes, *bands.edges[[0, -1]])
    top = 10 * math.ceil(max(curve.max() for curve in levels) / 10 + 0.5)
    bottom = max(top - 120, 10 * math.floor(np.percentile(levels[0], 4) / 10) - 20)
    bottom = min(bottom, top - 40)
    axes.fill_between(hz, levels[0], bottom, color=SERIES[0], alpha=0.14, linewidth=0)
    # It has no gid, so the page never raises it: it would cover all but the tones of the others.
    draw_curve(axes, hz, levels[0], color=SERIES[0], linewidth=1.1)
    for index, curve in enumerate(levels[1:], 1):
        draw_curve(axes, hz, curve, color=SERIES[index], linewidth=1.1, gid=f"version-{index}")
    axes.set_ylim(bottom, top)
    axes.set_ylabel("Level (dBFS)")


def scale_for_gains(axes: Axes, gains: Sequence[Array]) -> None:
    """Show the stopbands' lobes, and not the bottomless nulls between them."""
    top = max(float(gain.max()) for gain in gains)
    lobes = [gain[1:-1][(gain[1:-1] > gain[:-2]) & (gain[1:-1] >= gain[2:])] for gain in gains]
    lowest_lobe = min((float(np.percentile(tops, 10)) for tops in lobes if tops.size), default=top)
    bottom = max(min(float(gain.min()) for gain in gains), min(lowest_lobe - 30, top - 80))
    bottom = max(bottom, top + _DEEPEST_GAIN)
    margin = max(0.06 * (top - bottom), 0.5)
    axes.set_ylim(bottom - margin, top + margin)
    axes.set_ylabel("Gain (dB)")


def mark_tones(axes: Axes, findings: Findings) -> None:
    """A filled triangle over each tone, and an open one over each doubtful line."""
    doubtful = [doubt.tone for doubt in findings.doubtful]
    for tones, label, colour, face in (
        (doubtful, "doubtful, left alone", LIGHT["doubt"], "none"),
        (findings.tones, "tone", LIGHT["tone"], LIGHT["tone"]),
    ):
        low, high = axes.get_xlim()
        hz = [tone.frequency for tone in tones if low <= tone.frequency <= high]
        if hz:
            axes.plot(
                hz,
                np.ones(len(hz)),
                "v",
                color=colour,
                markerfacecolor=face,
                markersize=5.5,
                label=label,
                transform=axes.get_xaxis_transform(),
                clip_on=False,
            )


def label_tones(axes: Axes, tones: Sequence[Tone]) -> None:
    """Write frequencies over the marks, the most prominent first, as far as there is room."""
    low, high = axes.get_xlim()
    taken: list[float] = []
    for tone in sorted(tones, key=lambda tone: -tone.prominence):
        share = math.log(tone.frequency / low) / math.log(high / low)
        place = share * _width_in_points(axes)
        if 0 <= share <= 1 and all(abs(place - other) > 46 for other in taken):
            taken.append(place)
            axes.annotate(
                f"{tone.frequency:.{1 if tone.frequency < 1000 else 0}f}",
                (tone.frequency, 1),
                xycoords=axes.get_xaxis_transform(),
                xytext=(0, 7),
                textcoords="offset points",
                ha="center" if share < 0.98 else "right",
                color=LIGHT["tone"],
                size="small",
            )


def draw_source(axes: Axes, source: "Source", duration: float) -> None:
    axes.set_xlim(0, duration)
    times, hz = source.pitch
    draw_curve(axes, times, hz, color=SERIES[1])
    low, high = np.nanmin(hz), np.nanmax(hz)
    middle, reach = (low + high) / 2, max(0.6 * (high - low), 0.02)
    axes.set_ylim(middle - reach, middle + reach)
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.set_xticks(time_ticks(0, duration, max(3, int(_width_in_points(axes) / 80))))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock_text(seconds)))
    axes.set_title(f"{source.frequency:.2f} Hz")
