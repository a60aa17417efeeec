"""The fits of one stretch, and the audio that they leave.

Rival explanations of a line are all glimpsed, and the one that explains most is fitted. What the
judge, asked early, believes is taken out, so that it hides nothing else.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rtfilter.tones.fit.baseband import Reals
from rtfilter.tones.fit.blur import blur_of
from rtfilter.tones.fit.edges import roughly_gated, with_edges
from rtfilter.tones.fit.following import follow
from rtfilter.tones.fit.glimpse import Glimpse, glimpse
from rtfilter.tones.fit.harmonics import Series, series_along
from rtfilter.tones.fit.remnant import Remnant
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.fit.segments import segments_of
from rtfilter.tones.fit.weighting import middle_of
from rtfilter.tones.judge.features import blur_features, series_features
from rtfilter.tones.judge.programme import Programme
from rtfilter.tones.judge.score import BELIEVED, Judge
from rtfilter.tones.judge.thresholds import LOW_HARMONIC
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.segment import Fit, Segment
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.propose.path import Clue, Path
from rtfilter.tones.propose.ridges import fast_pulse, paths_from
from rtfilter.tones.propose.spectrogram import Partials, Spectrogram
from rtfilter.tones.propose.stretch import Stretch

_REAL_NATS = 12.0
NEGLIGIBLE_SHARE = 1e-3
"""Taking out less uncovers nothing."""
_LONE_SHARE = 0.9
"""Of a series' power. A buzz spreads its own over more than two lines."""
_SIDEBAND_HARMONIC, _BEEPS_SHARE = 14, 0.25
"""A series whose strongest line is higher may be the sidebands of fast beeps. Those explain
only the time that they sound, so they win with this share of what the series does."""
_CROWDING_HZ, _SCRAP_SHARE = 25.0, 0.03
"""A line within so many Hz of another disturbs its fit, unless it has under this share of its
power. A fit with less, on the same line, is what the first one left."""
_MISFIT_DB = 6.0
"""A lone line that is less prominent is a misfit of whatever is there."""
_LONE_NATS = 1.5
"""A frame. A level path that gives so much has found a line that holds still."""
_SIMPLER = 1.08
"""What a rival must explain, over what an earlier and simpler explanation does."""
_RIVAL_SECONDS, _RIVAL_SHARE = 0.5, 0.08
"""Partials are worth a look as rivals if one lasts so long, or all fill this share of the line."""
SYLLABLE_SECONDS = 1.0
_BESIDE_HZ, _LEVEL_SHARE, _LASTING_SHARE = 0.4, 0.03, 0.2
"""A line that stays within the second of its frequency, for the third of the stretch, explains
the peaks within the first."""


class Fitting:
    faintest_db = 42.0
    """Under the programme. A passing tone that is fainter goes unnoticed."""
    most_refits = 3

    def __init__(self, residual: Residual, judge: Judge, options: DetectionOptions) -> None:
        self.fits: list[Fit] = []
        self._residual, self._judge, self._options = residual, judge, options
        self._stretch = Stretch(residual.samples, residual.rate)
        self._programme = Programme(residual, self._stretch)
        self._heard = self._programme.context.during(0, residual.duration)
        self._level = 10 * math.log10(residual.power)
        self._seen: list[tuple[Reals, Reals, ArrayLike]] = []
        """The times, pitch and harmonics of all that has been followed."""
        self._ridges: list[Path] = []
        """Those that outlast a syllable. In a room they may have no phase left to fit."""
        self._paths: dict[int, Path] = {}
        """That of each fit, by the identity of its features."""
        self._tried: set[tuple[Clue, int]] = set()
        self._bands = np.zeros((0, 2))
        """Hz between which lasting lines have been explained."""
        self._taken = self._stale = 0.0
        """Shares of the power: all that was taken out, and that since the spectrogram was made."""

    def _refit(self) -> None:
        """A line that was fitted before its neighbour took that for noise. Now it has gone."""
        believed = [x for x in self.fits if x.believed]
        crowded = [
            fit
            for index, fit in enumerate(believed)
            if any(_crowds(later, fit) for later in believed[index + 1 :])
        ]
        for fit in sorted(crowded, key=lambda x: -x.energy)[: self.most_refits]:
            scraps = [x for x in self.fits if x.believed and x.energy < _SCRAP_SHARE * fit.energy]
            old = [fit, *(x for x in scraps if x.main.meets(fit.main))]
            self._subtract(old, -1.0)
            self.fits = [x for x in self.fits if all(x is not y for y in old)]
            new = self._fit(self._best_at(self._paths[id(fit.features)]))
            if not (new and new.believed and self._keep(new)):
                self._subtract(old)
                self.fits += old

    def _subtract(self, fits: list[Fit], sign: float = 1.0) -> None:
        for segment in (x for fit in fits for x in fit.segments):
            segment.add_to(self._residual.samples, 0, self._residual.rate, -sign)

    @cached_property
    def _spectrogram(self) -> Spectrogram:
        self._stale = 0.0
        return Spectrogram(self._residual.samples, self._residual.rate)

    @cached_property
    def _partials(self) -> Partials:
        return self._spectrogram.partials(self._level - self.faintest_db)

    @property
    def _believed(self) -> list[Segment]:
        return [x for fit in self.fits if fit.believed for x in fit.segments]

    def _refresh(self) -> None:
        for name in ("_spectrogram", "_partials") if self._stale > NEGLIGIBLE_SHARE else ():
            with suppress(AttributeError):
                delattr(self, name)

    def _wants(self, low: float, high: float) -> bool:
        return self._options.covers(high) or self._options.covers(low)

    def _best_at(self, path: Path) -> Glimpse | None:
        """A level path or, if it leaves its line unsettled, the best of its rivals."""
        seen = glimpse(path, self._residual)
        if seen and len(path.guides) > 2 and path.guides[seen.strongest] > _SIDEBAND_HARMONIC:
            hz = path.guides[seen.strongest] * middle_of(seen.carrier.pitch)
            beeps = glimpse(fast_pulse(self._spectrogram, hz), self._residual)
            if beeps and beeps.explained > _BEEPS_SHARE * seen.explained:
                return beeps
        return seen if seen and seen.is_settled else self._best(self._rivals(path, seen), seen)

    def _rivals(self, path: Path, seen: Glimpse | None) -> Iterator[Path]:
        spectrogram, partials = self._spectrogram, self._partials
        number = path.guides[seen.strongest if seen else 0]
        near = (
            np.abs(partials.bin - number * path.hz / spectrogram.step) < 0.5 + 2.5 * partials.spread
        )
        sounding = seen.course.on.sum() / seen.carrier.frame_rate if seen else np.inf
        seconds = near * partials.frames / spectrogram.frame_rate
        if seconds.max(initial=0) > _RIVAL_SECONDS or seconds.sum() > _RIVAL_SHARE * sounding:
            index = int(
                np.argmax(near * partials.frames * 10 ** (np.minimum(partials.contrast, 30) / 20))
            )
            if path.clue is not Clue.HUMP:
                reach = np.ptp(partials.band(index, spectrogram.step)) / number
                yield replace(path, clue=Clue.HUMP, reach=min(reach, 0.1 * path.hz))
            # Coarse peaks line up by chance, so the fine spectrum says whether a line is alone.
            alone = (
                seen and path.clue is Clue.PEAK and path.top == 1 and seen.mean_lead > _LONE_NATS
            )
            yield from (
                x for x in paths_from(spectrogram, partials, index) if x.top == 1 or not alone
            )

    def _best(self, paths: Iterable[Path], best: Glimpse | None = None) -> Glimpse | None:
        for path in paths:
            if path.clue is Clue.RIDGE and np.ptp(path.times) > SYLLABLE_SECONDS:
                self._ridges.append(path)
            rival = glimpse(path, self._residual)
            if rival and (not best or rival.explained > _SIMPLER * best.explained):
                best = rival
        return best

    def _fit(self, seen: Glimpse | None) -> Fit | None:
        if not seen or (followed := follow(seen, self._residual)).evidence < _REAL_NATS:
            return None
        if not (series := series_along(followed, self._residual)):
            return None
        if len(series.harmonics) == 1 and series.prominence[0] < _MISFIT_DB:
            return None
        if seen.path.clue is Clue.MAINS and _is_on_the_comb_by_chance(series):
            return None
        segments = segments_of(series, self._residual)
        fit = self._scored(segments, series_features(series, segments, self._programme))
        if fit is None:
            return None
        self._paths[id(fit.features)], segments = seen.path, list(fit.segments)
        if self._needs_edges(fit):
            segments = with_edges(segments, series, self._residual)
        else:
            segments = roughly_gated(segments, self._residual.rate)
        return self._decided(replace(fit, segments=tuple(segments)))

    def _blur(self, remnant: Remnant) -> Fit | None:
        if not (blur := blur_of(remnant, self._residual.duration, self._wants)):
            return None
        fit = self._scored([blur.segment], blur_features(blur, self._believed, self._programme))
        return fit and self._decided(fit)

    def _scored(self, segments: list[Segment], features: dict[str, float]) -> Fit | None:
        fit = Fit(segments=tuple(segments), features=features)
        # What a fit leaves of its own line is no new source, and is often not there at all.
        over = sum(x.energy for x in self.fits if x.believed and fit.main.meets(x.main))
        features["company.leftover"] = math.log1p(over / (fit.energy + 1e-30))
        return replace(fit, odds=self._judge.early_odds(fit))

    def _needs_edges(self, fit: Fit) -> bool:
        return fit.odds > BELIEVED

    def _decided(self, fit: Fit) -> Fit:
        return replace(fit, believed=self._judge.believes(fit))

    def _keep(self, fit: Fit | None) -> bool:
        """Whether it is believed, and so has been taken out."""
        if not fit:
            return False
        residual = self._residual
        self.fits.append(fit)
        self._subtract([fit] * fit.believed)
        for x in fit.segments:
            if x.form is not Form.BLURRED:
                self._seen.append((x.times, x.pitch, [line.harmonic or 1 for line in x.lines]))
        if sum(x.duration for x in fit.segments) > _LASTING_SHARE * residual.duration:
            level = (x for x in fit.main.lines if x.high - x.low < _LEVEL_SHARE * x.high + 2)
            self._bands = np.vstack(
                [self._bands, *((x.low - _BESIDE_HZ, x.high + _BESIDE_HZ) for x in level)]
            )
        share = fit.believed * fit.energy / residual.duration / residual.power
        self._taken, self._stale = self._taken + share, self._stale + share
        return fit.believed


def _is_on_the_comb_by_chance(series: Series) -> bool:
    """Whether one or two high lines are nearly all of it. Those are left for a plainer look."""
    powers = series.fit.power.sum(axis=1)
    main = np.argsort(-powers)[:2]
    high = series.harmonics[main] > LOW_HARMONIC
    return bool(powers[main] @ high > _LONE_SHARE * powers.sum())


def _crowds(later: Fit, fit: Fit) -> bool:
    neighbour = later.main.strongest
    return Form.PULSED is not fit.main.form and any(
        abs(neighbour.frequency - line.frequency) < _CROWDING_HZ
        and neighbour.power > _SCRAP_SHARE * fit.main.strongest.power
        for line in fit.main.lines
    )
