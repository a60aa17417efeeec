"""Paths from partials: a ridge followed as far as it goes, or a pulse that may come again."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rtfilter.tones.baseband.frames import Flags, Reals
from rtfilter.tones.baseband.smoothing import smooth_track
from rtfilter.tones.baseband.weighting import middle_of
from rtfilter.tones.model.path import MOST_GUIDES, Clue, Path
from rtfilter.tones.propose.series import series_of
from rtfilter.tones.propose.spectrogram import Partial, Partials, Spectrogram
from rtfilter.tones.propose.surroundings import surroundings_of
from rtfilter.tones.propose.tracker import follow

_LONG_SECONDS = 0.35
"""Few of a voice's upper partials last so long."""
_BRIEF_SECONDS, _FEWEST_REPEATS = 0.07, 4
"""Any partial holds still for so short a time, so it counts only if it comes again and again."""
_STILL_BINS, _STILL_SHARE = 0.06, 0.001
"""A partial whose deviation is under these together, 1 Hz and 0.1%, holds its pitch."""
_SURE_SECONDS = 3.0
"""No speaker goes on for longer without a break in the voicing."""
_CLEAR_DB = 13.0
"""The mean contrast that a short seed needs. Chains of noise have 11."""
_LOWEST_FUNDAMENTAL_HZ = 48.0
"""The window parts no closer harmonics."""
_HARMONIC_ERROR_BINS = 0.3
_MOST_SEED_FRAMES = 64
_BEND_FRAMES = 4
"""Frames so far apart share no samples."""
_VOICE_PULL = 10.0
"""As a ratio of powers: a voice so far under a line halves the trust in its peak."""
_CORE_FRAMES = 12
"""The path starts in the middle of the seed's loudest so many."""
_LOUD_RANK = 0.85
"""A frame so far up a bin's levels lies in a beep, and not yet in the programme."""
_LEAST_ACCELERATION = 0.1
"""Of the pitch, a second squared: an engine's."""


def hold_their_pitch(partials: Partials) -> Flags:
    return partials.spread < _STILL_BINS + _STILL_SHARE * partials.bin


def seeds(spectrogram: Spectrogram, partials: Partials) -> list[int]:
    """The partials worth following, likeliest first: long ones, and ones that hold their pitch."""
    seconds = partials.frames / spectrogram.frame_rate
    still = hold_their_pitch(partials)
    clear = partials.contrast > _CLEAR_DB
    worth = np.flatnonzero((seconds > _LONG_SECONDS) | (still & clear))
    # Repeats at one pitch add up, as the beeps of one alarm.
    order = worth[np.argsort(partials.bin[worth])]
    places, total = partials.bin[order], np.append(0, np.cumsum((seconds * still)[order]))
    reach = 2 * (_STILL_BINS + _STILL_SHARE * places)
    repeats = (
        total[places.searchsorted(places + reach)] - total[places.searchsorted(places - reach)]
    )
    lasting = np.maximum(seconds[order], repeats * still[order]) + seconds[order]
    merit = (
        20 * np.log10(lasting)
        + partials.level[order] / 2
        + np.minimum(partials.contrast[order], 25)
    )
    sure = (seconds[order] > _BRIEF_SECONDS) | (repeats > _FEWEST_REPEATS * _BRIEF_SECONDS)
    return order[sure][np.argsort(-merit[sure])].tolist()


def covered(
    spectrogram: Spectrogram, partials: Partials, times: Reals, pitch: Reals, harmonics: ArrayLike
) -> Flags:
    """Which partials lie on these harmonics of a path in Hz."""
    middles = (partials.first + partials.frames / 2) / spectrogram.frame_rate
    bins = np.interp(middles, times, pitch) / spectrogram.step
    numbers = np.round(partials.bin / bins)
    near = np.abs(partials.bin - numbers * bins) < 0.7 + 2 * partials.spread
    near &= (times[0] - 0.03 <= middles) & (middles <= times[-1] + 0.05)
    near[near] = np.isin(numbers[near], harmonics)
    return near


def paths_from(spectrogram: Spectrogram, partials: Partials, index: int) -> list[Path]:
    """The rival explanations of a partial, the simplest first."""
    seed = Seed(spectrogram, partials[index])
    alone = [Seed(spectrogram, partials[index], alone=True)] if len(seed.harmonics) > 1 else []
    pulses = [x.pulse() for x in (*alone, seed)] if hold_their_pitch(partials)[index] else []
    ridge = seed.ridge()
    # A series that is lost where its line goes on may be a voice's, met by chance.
    lone = (x.ridge() for x in alone if ridge.times[-1] - ridge.times[0] < _SURE_SECONDS)
    return [*pulses, ridge, *(x for x in lone if len(x.times) > 1.5 * len(ridge.times))]


def fast_pulse(spectrogram: Spectrogram, hz: float) -> Path:
    """For beeps too brief to leave partials. They show as a comb of sidebands around `hz`."""
    levels = spectrogram.levels[
        :, min(round(hz / spectrogram.step), spectrogram.levels.shape[1] - 1)
    ]
    loud = levels.argsort()[round(_LOUD_RANK * (len(levels) - 1))] / spectrogram.frame_rate
    path = Path.level(Clue.PULSE, hz, np.ones(1), spectrogram.duration, reach=0)
    return replace(path, core=(loud - 0.01, loud + 0.01))


class Seed:
    """A partial, with its series or `alone`."""

    def __init__(self, spectrogram: Spectrogram, partial: Partial, *, alone: bool = False) -> None:
        self._spectrogram, self._partial = spectrogram, partial
        self.harmonics: Reals
        self._number, self.harmonics, levels, contrasts = (
            (1, np.ones(1), np.full(1, middle_of(partial.levels)), np.ones(1))
            if alone
            else _series(spectrogram, partial)
        )
        guides = np.sort(np.argsort(-np.minimum(contrasts, 20) - levels / 2)[:MOST_GUIDES])
        self._guides, self._levels = self.harmonics[guides], levels[guides]
        self._own_level = levels[self.harmonics == self._number][0]

    def pulse(self) -> Path:
        spectrogram, partial = self._spectrogram, self._partial
        loud = np.flatnonzero(partial.levels > middle_of(partial.levels) - 2)
        hz = middle_of(partial.bins[loud]) * spectrogram.step / self._number
        return self._path(Clue.PULSE, np.array([0, spectrogram.duration]), np.full(2, hz), loud)

    def ridge(self) -> Path:
        spectrogram, partial, number = self._spectrogram, self._partial, self._number
        count, pitch = len(partial.bins), partial.bins / number
        lag = max(min(_BEND_FRAMES, (count - 1) // 2), 1)
        bend = middle_of(np.abs(pitch[2 * lag :] - 2 * pitch[lag:-lag] + pitch[: -2 * lag]))
        least = _LEAST_ACCELERATION * pitch.mean() / spectrogram.frame_rate**2
        noise = 8 * max(float(bend) / lag**2, least) ** 2
        span = min(count, _CORE_FRAMES)
        at = int(np.convolve(partial.levels, np.ones(span), "valid").argmax()) + span // 2
        slope = float(np.mean(np.diff(pitch[max(at - 2, 0) : at + 3])))
        start = pitch[at], slope, partial.levels[at] - self._own_level
        back, forth = (
            follow(
                spectrogram.levels,
                partial.first + at,
                way,
                start,
                self._guides,
                self._levels,
                noise,
            )
            for way in (-1, 1)
        )
        path = np.concatenate([back[0][::-1], [pitch[at]], forth[0]])
        trust = np.concatenate([back[1][::-1], [number**2 * 25.0], forth[1]])
        frame = partial.first + at - len(back[0])
        if len(path) < count:
            path, trust, frame = pitch, np.full(count, number**2 * 25.0), partial.first
        times = (frame + np.arange(len(path))) / spectrogram.frame_rate
        # A voice beside a line pulls its peak aside, which would cost the fit whole cycles.
        voice = surroundings_of(spectrogram, times, path * spectrogram.step, self._guides).voice
        clear = 1 / (1 + _VOICE_PULL * voice[:, 0] / 10 ** (self._levels[:, None] / 10))
        weights = trust * np.average(clear, axis=0, weights=self._guides)
        path, *_ = smooth_track(path, weights, 0.1 * float(np.ptp(path)) + 1 / number)
        return self._path(
            Clue.RIDGE, times, np.maximum(path, 0.5) * spectrogram.step, np.arange(count)
        )

    def _path(self, clue: Clue, times: Reals, pitch: Reals, core: np.ndarray) -> Path:
        first, last = (self._partial.first + core[[0, -1]]) / self._spectrogram.frame_rate
        top = int(self.harmonics[-1])
        return Path(
            clue=clue, times=times, pitch=pitch, guides=self._guides, top=top, core=(first, last)
        )


def _series(spectrogram: Spectrogram, seed: Partial) -> tuple[int, Reals, Reals, Reals]:
    """The seed's harmonic number, and the number, dB and contrast of each line of its series."""
    own = float(seed.bins.mean())
    loud = np.flatnonzero(seed.levels > seed.levels.max() - 12)
    loud = loud[:: 1 + len(loud) // _MOST_SEED_FRAMES]
    top = min(spectrogram.levels.shape[1] - 1, max(12 * own, 6000 / spectrogram.step))
    places = np.arange(0, top, 0.5)
    aligned = spectrogram.along(seed.first + loud, seed.bins[loud], places / own)
    # What is there in most frames, and not what passes by.
    spectrum = np.sort(aligned.T)[:, : max(3 * len(aligned) // 4, 1)].mean(axis=1)
    padded = np.pad(spectrum, 6, mode="edge")
    beside = np.maximum(
        np.minimum(padded[:-12], padded[2:-10]), np.minimum(padded[12:], padded[10:-2])
    )
    contrast = spectrum - beside
    least = 3.0 + 14 / np.sqrt(len(aligned))
    inner = spectrum[1:-1]
    at = 1 + np.flatnonzero(
        (inner > spectrum[:-2]) & (inner >= spectrum[2:]) & (contrast[1:-1] > least)
    )
    at = at[(spectrum[at] > seed.levels.max() - 45) & (np.abs(places[at] - own) > 1)]
    left, middle, right = spectrum[at - 1], spectrum[at], spectrum[at + 1]
    peaks = places[at] + 0.25 * (left - right) / (left - 2 * middle + right - 1e-9)
    slack = _HARMONIC_ERROR_BINS + 0.05 * peaks / own
    number, numbers, found = series_of(own, peaks, slack, _LOWEST_FUNDAMENTAL_HZ / spectrogram.step)
    harmonics = np.append(numbers, number)
    order = np.argsort(harmonics)
    levels = np.append(spectrum[at[found]] + 1.5, middle_of(seed.levels[loud]))
    return number, harmonics[order], levels[order], np.append(contrast[at[found]], 30)[order]
