"""The same search inside regions that the user has named, where something is sure to be wrong."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.judge.score import Judge
from rtfilter.tones.model.kinds import Content, Form
from rtfilter.tones.model.path import Clue, Path
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.segment import Fit, Segment
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.propose.level import humps_in, level_path
from rtfilter.tones.propose.ridges import seeds
from rtfilter.tones.search.unaided import Search

_VOUCHED_ODDS = 1.0
"""What pointing adds for a region's further sounds. Its likeliest one needs only to be no voice."""
_FAINTER_DB = 30.0
"""How much fainter a tone may be where the user has pointed."""
_CLUES = {Clue.PEAK: 2, Clue.HUMP: 1, Clue.RIDGE: 3}
"""How many of each are tried for a region's likeliest sound."""


class RegionSearch(Search):
    faintest_db = Search.faintest_db + _FAINTER_DB
    doubted_odds = -math.inf

    def __init__(
        self,
        residual: Residual,
        regions: Sequence[Region],
        empty: Sequence[Region],
        harmonics: bool,
    ) -> None:
        """The `empty` ones have given nothing yet. With `harmonics`, a line brings its own."""
        super().__init__(residual, Judge(vouched=_VOUCHED_ODDS), DetectionOptions())
        self._regions, self._empty, self._harmonics = regions, empty, harmonics

    def run(self) -> list[Fit]:
        for region in self._empty:
            if not any(x.lines_in(replace(region, start=0, end=math.inf)) for x in self._believed):
                self._insist(region)
        # A line names one sound. All else at its pitch is a note.
        self._regions = [x for x in self._regions if not x.is_line or not self._believed]
        return [
            replace(x, named=True)
            for x in (super().run() if self._regions else self.fits)
            if x.believed
        ]

    def _wants(self, low: float, high: float) -> bool:
        return any(region.meets(low, high) for region in self._regions)

    def _needs_edges(self, fit: Fit) -> bool:
        return True

    def _insist(self, region: Region) -> None:
        no_voice = Judge(Content.SPEECH)
        fits = [
            fit
            for fit in self._candidates(region)
            if fit
            and any(region.meets(x.low, x.high) for each in fit.segments for x in each.lines)
            and no_voice.believes(replace(fit, odds=no_voice.early_odds(fit)))
        ]
        self._spent.clear()  # those that lose here may be a second sound
        if fits:
            self._keep(
                replace(max(fits, key=lambda x: x.odds + 2 * math.log(x.energy)), believed=True)
            )

    def _candidates(self, region: Region) -> Iterator[Fit | None]:
        spectrogram, partials, duration = self._spectrogram, self._partials, self._residual.duration
        for clue, peaks in (Clue.PEAK, self._peaks), (Clue.HUMP, humps_in(spectrogram)):
            inside = [x for x in peaks if region.meets(x.hz, x.hz)]
            for seed in inside[: _CLUES[clue]]:
                yield from map(
                    self._fit, self._glimpses_at(level_path(clue, seed, peaks, duration))
                )
            if clue is Clue.PEAK and region.is_line and not inside:
                reach = float(np.ptp(region.band)) / 2
                path = Path.level(clue, region.low, np.ones(1), duration, reach)
                yield from map(self._fit, self._glimpses_at(path))
        near = (
            x
            for x in seeds(spectrogram, partials)
            if region.meets(*partials.band(x, spectrogram.step))
        )
        for index in islice(near, _CLUES[Clue.RIDGE]):
            yield self._fit(self._best(self._paths_from(index)))

    def _scored(self, segments: list[Segment], features: dict[str, float]) -> Fit | None:
        met = [
            r
            for r in self._regions
            if any(r.meets(x.low, x.high) for each in segments for x in each.lines)
        ]
        if segments[0].form is Form.BLURRED:
            # A wide cut that only reaches a named frequency is of some other line.
            centres = [x.frequency for x in segments[0].lines]
            met = [r for r in met if not r.is_line or any(r.meets(hz, hz) for hz in centres)]
        elif not (self._harmonics and any(x.is_line for x in met)):
            rows = {x.row for each in segments for x in each.lines if self._wants(x.low, x.high)}
            segments = [
                replace(
                    x,
                    lines=tuple(y for y in x.lines if y.row in rows),
                    spared=tuple(y.frequency for y in x.lines if y.row not in rows),
                )
                for x in segments
            ]
        return super()._scored(segments, features) if met else None
