"""The search of one stretch: which clues are followed, in what order, and when to stop."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress, islice

import numpy as np
from numpy.typing import ArrayLike

from rtfilter.tones.baseband.frames import Flags, Reals
from rtfilter.tones.fit.glimpse import glimpse
from rtfilter.tones.fit.remnant import Remnant
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.judge.company import company_features
from rtfilter.tones.judge.context.spectra import CONTEXT_RATE
from rtfilter.tones.judge.context.windows import Context
from rtfilter.tones.judge.score import Judge
from rtfilter.tones.model.kinds import Content, Form
from rtfilter.tones.model.path import Clue, Path
from rtfilter.tones.model.segment import Fit
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.propose.blurs import highest_blur, is_blur_likely
from rtfilter.tones.propose.clues import partial_features, peak_features
from rtfilter.tones.propose.level import humps_in, level_path, mains_paths, peaks_in
from rtfilter.tones.propose.ridges import covered, hold_their_pitch, seeds
from rtfilter.tones.propose.salience import Peak, salience_of
from rtfilter.tones.propose.stretch import Stretch
from rtfilter.tones.search.fitting import NEGLIGIBLE_SHARE, SYLLABLE_SECONDS, Fitting

_PATIENCE = {Clue.PEAK: (6, 1), Clue.HUMP: (3, 1), Clue.RIDGE: (4, 2), Clue.PULSE: (4, 2)}
"""Clues in a row that may be followed to nothing, before and after a machine's share is out."""
_MACHINE_SHARE = 0.02
"""Of the stretch's power. Once so much is out, most clues are its scraps, which the remnant
takes as well."""
_MOST_PASSED_OVER = 40
"""Clues in a row that the judge finds hopeless. They come in order, so the rest are too."""
_MOST_FITS, _MOST_PASSES = 60, 6
_PLAIN_NATS = 0.6
"""Of relief in the mean frame. A line that gives so much is no scrap of something else."""
_ALONE_SHARE = 0.9
"""Of what a doubted series explains. A line that explains so much alone met it by chance."""
_BOLD_BELS = -1.8
"""Re the programme. The first line that stands so high is fitted even if it is surely a note, so
that the user can be offered it."""
_STALE_SHARE = 0.05
"""Of the stretch's power. Where so much has been taken out, the spectrogram misleads."""
_MINOR_SHARE, _MINOR_DB = 0.15, 40.0
"""A fit with less of what has been taken out, and less prominence, counts as a miss. A machine
has endless lines like that."""
_MOTOR_SWING = 0.12
"""As a fraction: how far the pitch of a running motor strays."""
_VOICE_ODDS = -4.0
"""With no voice over it, a blurred drone may as well be the programme."""
_TAKEN_SHARE = 0.15
"""Of a doubted line's amplitude. If the blur takes more, the line is left to it."""
_LEAST_CONTEXT_RATE = 11_000
"""Audio that is lowered so far still holds all that the context reads."""
_CROWDING_HZ, _SCRAP_SHARE = 25.0, 0.03
"""A neighbour this close disturbs a line's fit. A fit with under this share of another's power is
too faint for that, and on the same line it is only what the other left."""
_REFIT_SHARE = 0.1
"""Of what was taken out. A better fit of less would hardly change the result."""
_LEVEL_SHARE, _LASTING_SHARE = 0.03, 0.2
"""A line is level if it covers less of its frequency, and lasts if it fills more of the stretch."""
_MIRRORED_HZ = 10.0
"""A line so close to the Nyquist frequency beats with its image, and would misguide a series."""
_BESIDE_HZ = 0.4
"""A level, lasting line explains the peaks that lie so close to it."""


class Search(Fitting):
    most_refits = 3
    doubted_odds = 0.0
    """A fit with less is seldom removed in the end."""

    def __init__(self, residual: Residual, judge: Judge, options: DetectionOptions) -> None:
        super().__init__(residual, judge, options)
        self._heard = self._programme.context.during(0, residual.duration)
        self._seen: list[tuple[Reals, Reals, ArrayLike]] = []
        """The times, pitch and harmonics of all that has been followed."""
        self._tried: set[tuple[Clue, int]] = set()
        self._bands = np.zeros((0, 2))
        """Hz between which lasting lines have been explained."""

    def run(self) -> list[Fit]:
        self.lines()
        self._refit()
        self.blurred_lines()
        return self._in_company()

    def lines(self) -> None:
        """Plain lines first, for they hide the rest. Faint ones last, for they may be scraps."""

        def wanted(hz: float) -> bool:
            return self._wants(hz, hz) and bool(self._may_guide(np.array(hz)))

        for path in mains_paths(self._salience, self._residual.duration, wanted):
            fits = (self._fit(seen) for seen in self._glimpses_at(path))
            self._keep(next((fit for fit in fits if fit and fit.believed), None))
        self._level_lines(_PLAIN_NATS)
        before = self._share(self.fits)
        for _ in range(_MOST_PASSES):
            self._refresh()
            self._each_partial()
            if self._share(self._unseen) < NEGLIGIBLE_SHARE:
                break
        if self._share(self.fits) - before > _STALE_SHARE:
            stretch = Stretch(self._residual.samples, self._residual.rate)
            self._salience = salience_of(stretch, self._options.frame_size, self._options.overlap)
            del self._peaks
        self._level_lines(0.0)

    def _keep(self, fit: Fit | None) -> bool:
        if not fit:
            return False
        for x in fit.segments:
            self._seen.append((x.times, x.pitch, [line.harmonic or 1 for line in x.lines]))
        if sum(x.duration for x in fit.segments) > _LASTING_SHARE * self._residual.duration:
            level = (x for x in fit.main.lines if x.high - x.low < _LEVEL_SHARE * x.high + 2)
            self._bands = np.vstack(
                [self._bands, *((x.low - _BESIDE_HZ, x.high + _BESIDE_HZ) for x in level)]
            )
        return super()._keep(fit)

    def _refit(self) -> None:
        """A line that was fitted before its neighbour took that for noise. Now it has gone."""
        believed = [x for x in self.fits if x.believed]
        least = _REFIT_SHARE * sum(x.energy for x in believed)
        crowded = [
            fit
            for index, fit in enumerate(believed)
            if fit.energy > least and any(_crowds(later, fit) for later in believed[index + 1 :])
        ]
        for fit in sorted(crowded, key=lambda x: -x.energy)[: self.most_refits]:
            if not fit.path or fit not in self.fits:
                continue
            scraps = [x for x in self.fits if x.believed and x.energy < _SCRAP_SHARE * fit.energy]
            old = [fit, *(x for x in scraps if x.main.meets(fit.main))]
            segments = [x for each in old for x in each.segments]
            self._residual.add(segments, 1.0)
            self.fits = [x for x in self.fits if x not in old]
            new = self._fit(glimpse(fit.path, self._residual))
            if not (new and new.believed and self._keep(new)):
                self._residual.add(segments, -1.0)
                self.fits += old

    def _level_lines(self, least_lead: float) -> None:
        self._each_peak(Clue.PEAK, self._peaks, least_lead)
        self._refresh()
        self._each_peak(Clue.HUMP, humps_in(self._spectrogram), least_lead)

    def _highest_blur(self, pointed: bool) -> float:
        """Hz up to which blurred lines are likely enough to pay for the separator, or 0."""
        taken, rest = self._believed, self._rest.during(0, self._residual.duration)
        spoken = max(self._heard["speech"], rest["speech"]) > _VOICE_ODDS
        clues = self._spectrogram, self._residual.power, taken, rest
        likely = pointed or (spoken and is_blur_likely(*clues))
        return highest_blur(*clues, self._ridges, self._wants) if likely else 0.0

    def blurred_lines(self) -> None:
        """The separator gets a second look at doubted lines, which would else be left by both."""
        residual = self._residual
        voices_only = self._judge.content is Content.SPEECH or self._judge.vouched > 0
        if not (highest := self._highest_blur(voices_only)):
            return
        # No more clues are read, and the separator needs the room.
        del self._spectrogram, self._salience
        doubted = [x for x in self.fits if x.believed and x.odds < self.doubted_odds]
        residual.add((x for fit in doubted for x in fit.segments), 1.0)
        if not (blur := self._blur(Remnant(residual, highest, voices_only))):
            return
        if blur.believed and doubted:
            # Subtracting a line twice would add it back, inverted. The likelier fit keeps it.
            taken = residual.sound_of(blur.segments)
            sounds = ((x, residual.sound_of(x.segments)) for x in doubted)
            shared = [x for x, y in sounds if np.vdot(y, taken) > _TAKEN_SHARE * np.vdot(y, y)]
            if blur.odds > self.doubted_odds:
                self.fits = [x for x in self.fits if x not in shared]
            elif shared:
                blur = replace(blur, believed=False)
        self.fits.append(blur)

    @cached_property
    def _rest(self) -> Context:
        """Of what is left once all the lines are out."""
        residual = self._residual
        if self._share(self.fits) < NEGLIGIBLE_SHARE:
            return self._programme.context
        depth = max(int(math.log2(residual.rate / _LEAST_CONTEXT_RATE)), 0)
        lowered = Stretch(residual.lowered(depth), residual.rate / 2**depth)
        return Context(lowered.mono_at(CONTEXT_RATE))

    @cached_property
    def _peaks(self) -> list[Peak]:
        return peaks_in(self._salience)

    def _patience(self, clue: Clue) -> int:
        return _PATIENCE[clue][int(self._share(self.fits) > _MACHINE_SHARE)]

    def _is_free(self, hz: float) -> bool:
        return self._wants(hz, hz) and not self._explained(np.array(hz))

    def _may_guide(self, hz: Reals) -> Flags:
        return ~self._explained(hz) & (hz < self._residual.rate / 2 - _MIRRORED_HZ)

    def _explained(self, hz: Reals) -> Flags:
        lows, highs = self._bands.T
        return np.asarray(((lows < hz[..., None]) & (hz[..., None] < highs)).any(axis=-1))

    def _is_promising(self, features: dict[str, float], misses: int) -> bool:
        return len(self.fits) < _MOST_FITS and self._judge.is_promising(self._now(features, misses))

    def _now(self, features: dict[str, float], misses: int) -> dict[str, float]:
        """A clue's features, with those of the search so far."""
        context = self._heard
        return (
            features
            | {"speech.speech": context["speech"], "music.music": context["music"]}
            | {"music.interference": context["interference"], "search.misses": math.log1p(misses)}
            | {
                "search.taken": math.log(self._share(self.fits) + 1e-6),
                "search.fits": math.log1p(len(self.fits)),
            }
        )

    def _each_peak(self, clue: Clue, peaks: list[Peak], least_lead: float) -> None:
        """It stops at the first that lowers the power by less than `least_lead` nats a frame."""
        misses, passed, duration = 0, 0, self._residual.duration
        seeds = self._untried(clue, peaks)
        for seed, features in seeds if least_lead else self._likeliest_first(seeds):
            if misses >= self._patience(clue) or passed >= _MOST_PASSED_OVER:
                break
            if not self._is_free(seed.hz):
                continue
            passed += 1
            # Above the spectrogram there is nothing to judge a clue by, and no programme.
            in_sight = seed.hz < self._spectrogram.step * self._spectrogram.levels.shape[1]
            bold = not self.fits and not misses and features["place.level"] > _BOLD_BELS
            if in_sight and not bold and not self._is_promising(features, misses):
                continue
            others = list(compress(peaks, self._may_guide(np.array([x.hz for x in peaks]))))
            seen = self._glimpses_at(path := level_path(clue, seed, others, duration))
            if least_lead and not (seen and (seen[0].is_settled or seen[0].mean_lead > least_lead)):
                break
            believed = self._keep_first(seen)
            if path.top > 1 and ((free := self._is_free(seed.hz)) or not believed):
                least = 0 if free or not seen else _ALONE_SHARE * seen[0].explained
                alone = self._glimpses_at(level_path(clue, seed, [], duration))
                believed |= self._keep_first(x for x in alone if x.explained > least)
            misses, passed = 0 if believed and self._mattered() else misses + 1, 0
            self._tried.add((clue, round(seed.hz)))

    def _untried(self, clue: Clue, peaks: list[Peak]) -> Iterator[tuple[Peak, dict[str, float]]]:
        for seed in peaks:
            if self._is_free(seed.hz) and (clue, round(seed.hz)) not in self._tried:
                yield seed, peak_features(clue, seed, self._spectrogram, self._level)

    def _likeliest_first(
        self, seeds: Iterator[tuple[Peak, dict[str, float]]]
    ) -> Iterator[tuple[Peak, dict[str, float]]]:
        """In music the highest peaks are notes, and would use up the patience."""
        while some := list(islice(seeds, _MOST_PASSED_OVER)):
            yield from sorted(some, key=lambda x: -self._judge.promise(self._now(x[1], 0)))

    def _each_partial(self) -> None:
        spectrogram, partials = self._spectrogram, self._partials
        still, misses, passed = hold_their_pitch(partials), Counter[Clue](), 0
        done, known = np.zeros(len(still), bool), 0
        for index in seeds(spectrogram, partials):
            if self._share(self._unseen) > _STALE_SHARE or passed >= _MOST_PASSED_OVER:
                break
            for path in self._seen[known:]:
                done |= covered(spectrogram, partials, *path)
            clue, known = Clue.PULSE if still[index] else Clue.RIDGE, len(self._seen)
            if done[index] or not self._wants(*partials.band(index, spectrogram.step)):
                continue
            passed += 1
            features = partial_features(clue, partials, index, spectrogram, self._level)
            if misses[clue] < self._patience(clue) and self._is_promising(features, misses[clue]):
                paths = self._paths_from(index)
                believed = self._keep(self._fit(self._best([*paths, *self._widened(paths)])))
                misses[clue], passed = 0 if believed and self._mattered() else misses[clue] + 1, 0
                if not believed:
                    self._seen += [
                        (x.times, x.pitch, x.guides) for x in paths if x.clue is Clue.RIDGE
                    ]

    def _widened(self, paths: list[Path]) -> Iterator[Path]:
        """A motor's ridge that was lost under a voice may go on near the same pitch."""
        duration = self._residual.duration
        for path in paths:
            seconds, swing = np.ptp(path.times), np.ptp(path.pitch) / path.hz
            if (
                2 * SYLLABLE_SECONDS < seconds < duration - SYLLABLE_SECONDS
                and swing < _MOTOR_SWING
            ):
                reach = path.hz * min(_MOTOR_SWING, 0.01 + 1.5 * swing)
                yield Path.level(Clue.HUMP, path.hz, path.guides, duration, reach)

    def _mattered(self) -> bool:
        """Whether the last fit stood out, or added much to what had been taken."""
        fit, share = self.fits[-1], self._share(self.fits[-1:])
        prominence = max(line.prominence for line in fit.main.lines)
        return share > _MINOR_SHARE * self._share(self.fits) or prominence > _MINOR_DB

    def _in_company(self) -> list[Fit]:
        rows = company_features(
            self.fits, self._rest, self._residual.power, self._residual.duration
        )
        return [
            replace(x, features=x.features | row) for x, row in zip(self.fits, rows, strict=True)
        ]


def _crowds(later: Fit, fit: Fit) -> bool:
    neighbour, lines = later.main.strongest, fit.main.lines
    return (
        fit.main.form is not Form.PULSED
        and neighbour.power > _SCRAP_SHARE * sum(line.power for line in lines)
        and any(abs(neighbour.frequency - line.frequency) < _CROWDING_HZ for line in lines)
    )
