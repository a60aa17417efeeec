"""`rtfilter detect --plot`: the spectrum and the persistence spectrum, with the tones marked."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from scipy.ndimage import gaussian_filter1d

from rtfilter.errors import Error
from rtfilter.io.atomic import PathLike
from rtfilter.report import charts
from rtfilter.report.figure import picture
from rtfilter.report.palette import LEVEL_COLOUR_MAP
from rtfilter.report.spectra import (
    SILENCE_DB,
    SPECTRUM_SECONDS,
    Array,
    Bands,
    frame_powers,
    power_decibels,
    window_size,
)
from rtfilter.tones.audio.recording import Recording
from rtfilter.tones.model.findings import Findings

PERSISTENT_SHARE = 0.9
_LEVELS = np.arange(SILENCE_DB, 60.0, 0.5)
_FEWEST_FRAMES = 200  # a short recording overlaps its frames more, to fill the histogram


class Persistence:
    """How often each band of a recording was at each level, gathered in one pass."""

    def __init__(self, source: Recording, duration: float) -> None:
        self.bands = Bands(source.rate, 1100)
        self.counts = np.zeros((self.bands.count, len(_LEVELS)))
        total, frames = np.zeros(1), 0
        first_cell = np.arange(self.bands.count) * len(_LEVELS)
        for power in map(self.bands.gather, _frame_powers(source, duration)):
            total, frames = total + power.sum(axis=0, dtype=float), frames + len(power)
            # Digital silence hides a tone without saying anything about it.
            levels = power_decibels(power[power.any(axis=1)])
            steps = np.rint((levels - _LEVELS[0]) / (_LEVELS[1] - _LEVELS[0]))
            cells = first_cell + np.clip(steps, 0, len(_LEVELS) - 1).astype(int)
            np.add.at(self.counts.reshape(-1), cells.ravel(), 1)
        if not frames:
            raise Error("There is too little audio to plot a spectrum.")
        self.mean = power_decibels(total / frames)

    def level_held(self, share: float) -> Array:
        """The level that each band reaches or passes for this share of the time."""
        below = np.cumsum(self.counts, axis=1)
        return _LEVELS[np.argmax(below >= (1 - share) * below[:, -1:], axis=1)]


def _frame_powers(source: Recording, duration: float) -> Iterator[Array]:
    """Batches of (frames, bins), each bin from its loudest channel."""
    size = window_size(min(SPECTRUM_SECONDS, duration / 4), source.rate)
    hop = max(1, round(np.clip(duration * source.rate / _FEWEST_FRAMES, size / 16, size)))
    waiting = np.empty((0, source.channels), np.float32)
    for block in source.blocks():
        waiting = np.concatenate([waiting, block], dtype=np.float32)
        if len(waiting) >= size:
            yield from (batch.max(axis=1) for batch in frame_powers(waiting, size, hop))
            waiting = waiting[((len(waiting) - size) // hop + 1) * hop :]


def plot_detection(path: PathLike, source: Recording, findings: Findings, title: str) -> None:
    persistence = Persistence(source, findings.duration)
    held = persistence.level_held(PERSISTENT_SHARE)
    with picture(path, title, 12, 8) as figure:
        above, below = figure.subplots(2)
        charts.draw_spectra(above, persistence.bands, [persistence.mean, held])
        above.lines[0].set_label("mean")
        above.lines[1].set_label(f"held for {PERSISTENT_SHARE:.0%} of the time")
        _draw_persistence(below, persistence, above.get_ylim())
        # A high tone is one pixel wide there, and easy to miss.
        places = [(tone.frequency, tone.level) for tone in findings.tones]
        below.scatter(*np.reshape(places, (-1, 2)).T, 130, "none", edgecolors="#ffffff90")
        for axes, heading in ((above, "Spectrum"), (below, "Persistence spectrum")):
            axes.set_title(heading, pad=22)
            charts.mark_tones(axes, findings)
            charts.label_tones(axes, findings.tones)
        above.legend(loc="lower right", bbox_to_anchor=(1, 1.06), ncols=4, frameon=False)


def _draw_persistence(axes: Axes, persistence: Persistence, levels: tuple[float, float]) -> None:
    step = _LEVELS[1] - _LEVELS[0]
    shares = persistence.counts / max(1, persistence.counts[0].sum())
    percent_per_decibel = 100 * gaussian_filter1d(shares, 1.2, axis=1) / step
    mesh = axes.pcolormesh(
        persistence.bands.edges,
        np.append(_LEVELS, _LEVELS[-1] + step) - step / 2,
        percent_per_decibel.T,
        cmap=LEVEL_COLOUR_MAP,
        norm=PowerNorm(0.65, 0, 25),
        rasterized=True,
    )
    charts.frequency_axis(axes, *persistence.bands.edges[[0, -1]])
    axes.set(ylim=levels, ylabel="Level (dBFS)")
    bar = axes.figure.colorbar(mesh, ax=axes, pad=0.01, label="% of the time, for each dB")
    bar.outline.set_visible(False)
