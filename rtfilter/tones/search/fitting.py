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

from rtfilter.tones.baseband.weighting import middle_of
from rtfilter.tones.fit.blur import blur_of
from rtfilter.tones.fit.edges import roughly_gated, with_edges
from rtfilter.tones.fit.following import REAL_NATS, follow
from rtfilter.tones.fit.glimpse import Glimpse, glimpse
from rtfilter.tones.fit.harmonics import Series, series_along
from rtfilter.tones.fit.remnant import Remnant
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.fit.segments import segments_of
from rtfilter.tones.judge.features import blur_features, series_features
from rtfilter.tones.judge.programme import Programme
from rtfilter.tones.judge.score import BELIEVED, Judge
from rtfilter.tones.model.path import Clue, Path
from rtfilter.tones.model.segment import Fit, Segment
from rtfilter.tones.model.thresholds import LOW_HARMONIC
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.propose.ridges import fast_pulse, paths_from
from rtfilter.tones.propose.salience import salience_of
from rtfilter.tones.propose.spectrogram import Partials, Spectrogram
from rtfilter.tones.propose.stretch import Stretch

NEGLIGIBLE_SHARE = 1e-3
"""Taking out less uncovers nothing."""
_LONE_SHARE = 0.9
"""Of a series' power. Two lines that hold more are no buzz, which spreads over many."""
_SIDEBAND_HARMONIC, _BEEPS_SHARE = 14, 0.25
"""A series whose strongest line is higher may be the sidebands of fast beeps. Those explain
only the time that they sound, so they win with this share of what the series does."""
_FEWEST_FAST_BEEPS = 6
"""Fewer pieces are a steady line that was ducked or cut."""
_HIDDEN_SHARE = 0.5
"""Of what a doubted rival explains. A level path that explains more is fitted after all."""
_MISFIT_DB = 6.0
"""A lone line that is less prominent is a misfit of whatever is there."""
_LONE_NATS = 1.5
"""Of relief in the mean frame. A level path that gives so much has found a still line."""
_SIMPLER = 1.08
"""What a rival must explain, over what an earlier and simpler explanation does."""
_RIVAL_SECONDS, _RIVAL_SHARE = 0.5, 0.08
"""Partials are worth a look as rivals if one lasts so long, or all fill this share of the line."""
_FEW_GUIDES = 3
"""More peaks would not line up unless their series held still, so a hump is no rival."""
SYLLABLE_SECONDS = 1.0


class Fitting:
    faintest_db = 42.0
    """Under the programme. A passing tone that is fainter goes unnoticed."""

    def __init__(self, residual: Residual, judge: Judge, options: DetectionOptions) -> None:
        self.fits: list[Fit] = []
        self._residual, self._judge, self._options = residual, judge, options
        stretch = Stretch(residual.samples, residual.rate)
        self._programme = Programme(residual, stretch)
        self._salience = salience_of(stretch, options.frame_size, options.overlap)
        self._level = 10 * math.log10(residual.power)
        self._ridges: list[Path] = []
        """Those that outlast a syllable. In a room they may have no phase left to fit."""
        self._unseen: list[Fit] = []
        """What was taken out since the spectrogram was made."""
        self._partials_paths: dict[int, list[Path]] = {}
        self._spent: dict[Path, float] = {}
        """Those that have had their turn, with what each explained and did not take out."""

    def _share(self, fits: Iterable[Fit]) -> float:
        """Of the stretch's power, in those that are believed."""
        energy = sum(x.energy for x in fits if x.believed)
        return energy / self._residual.duration / self._residual.power

    @cached_property
    def _spectrogram(self) -> Spectrogram:
        self._unseen = []
        return Spectrogram(self._residual.samples, self._residual.rate)

    @cached_property
    def _partials(self) -> Partials:
        return self._spectrogram.partials(self._level - self.faintest_db)

    def _paths_from(self, index: int) -> list[Path]:
        """Of one of the partials. Many clues have the same one for a rival."""
        if index not in self._partials_paths:
            self._partials_paths[index] = paths_from(self._spectrogram, self._partials, index)
        return self._partials_paths[index]

    @property
    def _believed(self) -> list[Segment]:
        return [x for fit in self.fits if fit.believed for x in fit.segments]

    def _refresh(self) -> None:
        spectrogram = self._spectrogram
        if self._share(self._unseen) > NEGLIGIBLE_SHARE:
            highest = max(y.high for fit in self._unseen for x in fit.segments for y in x.lines)
            spectrogram.renew(self._residual.samples, highest)
            self._unseen, self._partials_paths = [], {}
            with suppress(AttributeError):
                del self._partials

    def _wants(self, low: float, high: float) -> bool:
        return self._options.covers(high) or self._options.covers(low)

    def _glimpses_at(self, path: Path) -> list[Glimpse]:
        """A level path, and before it a rival that explains more of an unsettled line."""
        seen = glimpse(path, self._residual)
        if seen and len(path.guides) > 2 and path.guides[seen.strongest] > _SIDEBAND_HARMONIC:
            hz = path.guides[seen.strongest] * middle_of(seen.carrier.pitch)
            beeps = glimpse(fast_pulse(self._spectrogram, hz), self._residual)
            many = beeps and len(beeps.course.pieces) >= _FEWEST_FAST_BEEPS
            if beeps and many and beeps.explained > _BEEPS_SHARE * seen.explained:
                return [beeps]
        rivals = [] if seen and seen.is_settled else list(self._rivals(path, seen))
        best = self._best(rivals, seen)
        # A partial may be a note that passes over the line, and explain more only for being louder.
        most = max((self._spent.get(x, 0.0) for x in rivals), default=0.0)
        order = (best, seen) if best and best.path.core else (best,)
        most = max(most, best.explained if best else 0.0)
        return [x for x in order if x and (x.path.core or x.explained > _HIDDEN_SHARE * most)]

    def _keep_first(self, glimpses: Iterable[Glimpse | None]) -> bool:
        """Fit each until one is believed."""
        return any(self._keep(self._fit(seen)) for seen in glimpses)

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
            if path.clue is not Clue.HUMP and not (seen and len(path.guides) > _FEW_GUIDES):
                reach = np.ptp(partials.band(index, spectrogram.step)) / number
                yield replace(path, clue=Clue.HUMP, reach=min(reach, 0.1 * path.hz))
            # Coarse peaks line up by chance, so the fine spectrum says whether a line is alone.
            alone = (
                seen and path.clue is Clue.PEAK and path.top == 1 and seen.mean_lead > _LONE_NATS
            )
            yield from (x for x in self._paths_from(index) if x.top == 1 or not alone)

    def _best(self, paths: Iterable[Path], best: Glimpse | None = None) -> Glimpse | None:
        for path in (x for x in paths if x not in self._spent):
            if path.clue is Clue.RIDGE and np.ptp(path.times) > SYLLABLE_SECONDS:
                self._ridges.append(path)
            if not (rival := glimpse(path, self._residual)):
                self._spent[path] = 0.0
            elif not best or rival.explained > _SIMPLER * best.explained:
                best = rival
        return best

    def _fit(self, seen: Glimpse | None) -> Fit | None:
        if not seen:
            return None
        self._spent[seen.path] = seen.explained
        if not (series := self._series(seen)):
            return None
        if path := series.better_path():
            again = self._series(glimpse(path, self._residual))
            if again and again.relief > series.relief:
                series = again
        if len(series.harmonics) == 1 and series.prominence[0] < _MISFIT_DB:
            return None
        if seen.path.clue is Clue.MAINS and _is_on_the_comb_by_chance(series):
            return None
        segments = segments_of(series, self._residual)
        fit = self._scored(segments, series_features(series, segments, self._programme))
        if fit is None:
            return None
        segments = list(fit.segments)
        if self._needs_edges(fit):
            segments = with_edges(segments, series, self._residual)
        else:
            segments = roughly_gated(segments, self._residual.rate)
        return self._decided(replace(fit, segments=tuple(segments), path=seen.path))

    def _series(self, seen: Glimpse | None) -> Series | None:
        if not seen or (followed := follow(seen, self._residual)).evidence < REAL_NATS:
            return None
        return series_along(followed, self._residual)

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
        self.fits.append(fit)
        if fit.believed:
            self._residual.add(fit.segments, -1.0)
            self._unseen.append(fit)
            if fit.path:
                self._spent[fit.path] = 0.0
        return fit.believed


def _is_on_the_comb_by_chance(series: Series) -> bool:
    """Whether one or two high lines are nearly all of it. Those are left for a plainer look."""
    powers = series.fit.power.sum(axis=1)
    main = np.argsort(-powers)[:2]
    high = series.harmonics[main] > LOW_HARMONIC
    return bool(powers[main] @ high > _LONE_SHARE * powers.sum())
