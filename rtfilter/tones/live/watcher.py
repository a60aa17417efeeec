"""Looks at recent input twice a second, and tells the stages what to track or let go."""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.live.canceller import Canceller, Series, hop_frames
from rtfilter.tones.live.damper import Damper
from rtfilter.tones.live.features import Candidate, Span
from rtfilter.tones.live.follower import Follower
from rtfilter.tones.live.layout import LOUDEST
from rtfilter.tones.live.policy import Policy, tolerance
from rtfilter.tones.live.spectra import Line, Stretch
from rtfilter.tones.live.stages import Stages
from rtfilter.tones.live.steering import Notch, Steering
from rtfilter.tones.live.verdict import Listener, Verdict
from rtfilter.tones.model.thresholds import LOWEST_HZ
from rtfilter.tones.model.tone import Tone

MOST_LINES = 128
"""Bounds the work in the audio callback."""

_HOPS_A_LOOK = 25
_LOOKS_APART = {Span.USUAL: 2, Span.SHORT: 2, Span.LONG: 8}  # sooner, little of a span is new
_SHORT_HIGHEST_HZ = 4000.0
_PEAK_SCORE = 10.0  # noise alone passes this a few times a look
_HARMONIC_SCORE = 7.0  # lower, since a series says where to look
_MOST_PEAKS = 48
_SKIRT_HZ = 2.0  # a peak this near a tracked line is what the canceller left of it
_WAVERING_DB = -22.0


@dataclass
class _Lock:
    """What is remembered about a series beyond the canceller's own state."""

    harmonic: bool
    named: bool
    start: float
    fundamentals: deque[float]
    prominences: dict[int, float] = field(default_factory=dict)
    highest_power: float = 0.0
    kept: set[int] = field(default_factory=set)


class Watcher:
    """The stages and their supervision. The same input always brings the same decisions."""

    def __init__(
        self, rate: float, channels: int, steering: Steering, *, position: int = 0
    ) -> None:
        self.steering = steering
        """A new one takes effect at the next look."""
        self._period = _HOPS_A_LOOK * hop_frames(rate)
        position -= position % self._period
        self.canceller = Canceller(rate, channels, position=position)
        self._follower = Follower(rate, channels, position=position)
        self._follower.steer(steering)
        self._damper = Damper(rate, channels)
        self._followed = steering
        self._locks: list[_Lock] = []
        self.policy = Policy()
        # Searching the canceller's output, not its input, shows only what is still to be done.
        self._outputs: deque[NDArray[np.float64]] = deque(maxlen=Span.LONG)
        self._listener, self._verdict = Listener(rate, channels), Verdict()
        self._filling, self._undamped = np.zeros((2, self._period, channels))

    @property
    def frames_to_look(self) -> int:
        """How many more frames `clean` takes before a look is due."""
        return self._period - self.canceller.position % self._period

    def stages(self) -> Stages:
        return Stages(self.canceller, self._follower, self._damper)

    def clean(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        """Run the stages on at most `frames_to_look` finite frames."""
        start = self.canceller.position % self._period
        part = slice(start, start + len(samples))
        self._filling[part] = cleaned = self.canceller.run(samples)
        self._undamped[part] = cleaned = self._follower.run(cleaned)
        if part.stop == self._period:
            self._outputs.append(self._filling.clip(-LOUDEST, LOUDEST))
            self._listener.add(self._outputs[-1])
        return self._damper.run(cleaned)

    def look(self) -> bool:
        """Call when `frames_to_look` frames have been cleaned. True if a stage was edited."""
        steering = self.steering
        changed = self._let_go() | (steering != self._followed)
        self._follower.steer(steering)
        self._followed = steering
        if steering.is_speech:
            before, self._verdict = self._verdict, self._listener.verdict(steering.sensitivity)
            self._follower.heed(self._verdict)
            changed |= before.matters or self._verdict.matters
        looks = self.canceller.position // self._period
        for span, apart in _LOOKS_APART.items():
            if looks % apart == 0 and span <= len(self._outputs):
                changed |= self._search(span)
        changed |= self._damper.look(
            self._undamped.clip(-LOUDEST, LOUDEST), steering, self._verdict, self._now
        )
        return changed | self._spare()

    def tones(self, *, moving: bool = True) -> list[Tone]:
        """The lines being removed, in order of frequency: the later stages' too, if `moving`."""
        tones = [
            Tone(
                frequency=harmonic * series.fundamental,
                level=float(10 * np.log10(powers.max())),
                prominence=lock.prominences[harmonic],
                series=series.fundamental if lock.harmonic else None,
                harmonic=harmonic if lock.harmonic else None,
                start=lock.start,
                end=self._now,
                channels=tuple(np.flatnonzero(powers).tolist()),
                wander=harmonic * (max(lock.fundamentals) - min(lock.fundamentals)),
            )
            for series, lock in zip(self.canceller.series(), self._locks, strict=True)
            for harmonic, powers in zip(series.harmonics.tolist(), series.powers, strict=True)
            if powers.any()
            and harmonic not in lock.kept
            and harmonic * series.fundamental < self.canceller.rate / 2
        ]
        for new in self._follower.tones() + self._damper.tones(self._now) if moving else []:
            same = [i for i, t in enumerate(tones) if abs(t.frequency - new.frequency) < _SKIRT_HZ]
            if same:
                channels = tuple(sorted({*tones[same[0]].channels, *new.channels}))
                tones[same[0]] = replace(tones[same[0]], channels=channels)
            else:
                tones.append(new)
        return sorted(tones, key=lambda tone: tone.frequency)

    def notches(self) -> list[Notch]:
        return self._follower.notches()

    @property
    def _now(self) -> float:
        return self.canceller.position / self.canceller.rate

    def _spare(self) -> bool:
        """Leave in, until the next look, what is kept and what is no longer named."""
        pairs = list(zip(self.canceller.series(), self._locks, strict=True))
        lines = [k * series.fundamental for series, _ in pairs for k in series.harmonics.tolist()]
        kept = self._followed.kept(lines, self._now, self._now + self._seconds(1))
        flags = []
        for series, lock in pairs:
            unnamed = lock.named and not self._followed.names(series.fundamental, self._now)
            numbers = series.harmonics.tolist()
            lock.kept = {k for k in numbers if unnamed or k * series.fundamental in kept}
            flags += [k in lock.kept for k in numbers]
        return self.canceller.spare(flags)

    def _seconds(self, span: int) -> float:
        return span * self._period / self.canceller.rate

    def _let_go(self) -> bool:
        changed = False
        for number, series in reversed(list(enumerate(self.canceller.series()))):
            lock, power = self._locks[number], float(series.powers.sum())
            lock.fundamentals.append(series.fundamental)
            lock.highest_power = max(lock.highest_power, power)
            # A lone tone that dies away was probably a note: the next one must not be touched.
            faded = power <= lock.highest_power * (0.0 if lock.harmonic else 0.1)
            if faded or series.absent_seconds > (1.5 if lock.harmonic else 0.5):
                self.canceller.remove_series(number)
                del self._locks[number]
                changed = True
        return changed

    def _search(self, span: Span) -> bool:
        recent, short = np.concatenate(list(self._outputs)[-span:]), span == Span.SHORT
        stretch = Stretch(recent, self.canceller.rate, _SHORT_HIGHEST_HZ if short else np.inf)
        changed = False
        for number, series in enumerate(self.canceller.series()):
            # In one second a note can pass for a harmonic, so only a new series takes the risk.
            if not short or self._now - self._locks[number].start < self._seconds(Span.USUAL):
                changed |= self._extend(number, series, stretch, span)
        tracked = self.canceller.series()
        peaks = stretch.peaks(_PEAK_SCORE, LOWEST_HZ, _MOST_PEAKS)
        known = np.concatenate([[-np.inf], *(s.harmonics * s.fundamental for s in tracked)])
        peaks = peaks[np.abs(peaks[:, None] - known).min(axis=1) > _SKIRT_HZ]
        lines = stretch.measure(peaks)
        for candidate in self.policy.choose(
            lines, span, self._followed, self._verdict, self._listener.context, self._now
        ):
            # Further harmonics of a tracked series wait for `_extend`.
            taken = any(abs(candidate.fundamental - s.fundamental) < 0.1 for s in tracked)
            if not taken and self.canceller.line_count + len(candidate.lines) <= MOST_LINES:
                self._lock_on(candidate, stretch, span)
                changed = True
        return changed

    def _harmonics(self, fundamental: float, series: bool, stretch: Stretch) -> dict[int, Line]:
        """The lasting lines at multiples of `fundamental`, the clearest first."""
        highest = (len(stretch.scores) - 1) * stretch.spacing
        numbers = np.arange(1, (int(highest / fundamental) if series else 1) + 1)
        places = np.rint(numbers * fundamental / stretch.spacing).astype(int)
        scores = stretch.scores[places.clip(max=len(stretch.scores) - 1)]
        best = np.argsort(-scores, kind="stable")[:MOST_LINES]
        numbers = numbers[best[scores[best] > _HARMONIC_SCORE]]
        found = {}
        for line in stretch.measure(numbers * fundamental):
            number = round(line.frequency / fundamental)
            slack = tolerance(stretch.seconds) + 0.003 * number
            if line.lasting and abs(line.frequency - number * fundamental) < slack:
                found[number] = line
        return found

    def _extend(self, number: int, series: Series, stretch: Stretch, span: Span) -> bool:
        """Add the harmonics that a series has missed, and relearn those it is getting wrong."""
        lock = self._locks[number]
        fundamental = float(np.mean(list(lock.fundamentals)[-span - 1 :]))
        tracked = dict(zip(series.harmonics.tolist(), series.powers, strict=True))
        changed = False
        for harmonic, line in self._harmonics(fundamental, lock.harmonic, stretch).items():
            if harmonic in tracked:
                # The past output keeps a line that was added since, so look at its latest part.
                wanted = span == Span.USUAL and line.growth > -1 and harmonic not in lock.kept
                wanted &= bool((line.powers > 0.1 * tracked[harmonic]).any())
            else:
                wanted = self.canceller.line_count < MOST_LINES
            if wanted:
                self.canceller.add_line(number, harmonic, line.powers)
                lock.prominences.setdefault(harmonic, line.prominence)
                changed = True
        return changed

    def _lock_on(self, candidate: Candidate, stretch: Stretch, span: Span) -> None:
        """Track a new series through the recent past, so that it is locked when it takes over."""
        lines = dict(candidate.lines)
        if candidate.harmonic:
            for harmonic, line in self._harmonics(candidate.fundamental, True, stretch).items():
                if self.canceller.line_count + len(lines) < MOST_LINES:
                    lines.setdefault(harmonic, line)
        harmonic, clearest = max(candidate.lines.items(), key=lambda item: item[1].prominence)
        first = candidate.fundamental + (clearest.first_frequency - clearest.frequency) / harmonic
        doubt = (tolerance(stretch.seconds) + clearest.wander) / 2 / harmonic

        start = self.canceller.position - span * self._period
        newcomer = Canceller(self.canceller.rate, self.canceller.channels, position=start)
        wavers = not candidate.harmonic and clearest.wobble > _WAVERING_DB
        newcomer.add_series(first, doubt, wavers=wavers)
        for harmonic, line in lines.items():
            newcomer.add_line(0, harmonic, line.powers)
        for index in range(-span, 0):
            self._outputs[index] = newcomer.run(self._outputs[index])
        self.canceller.adopt(newcomer)
        pitch = newcomer.series()[0].fundamental
        self._follower.hand_over([harmonic * pitch for harmonic in lines])
        if not candidate.harmonic:
            self._follower.suspect(pitch, clearest.powers)
        self._locks.append(
            _Lock(
                harmonic=candidate.harmonic,
                named=candidate.named,
                start=start / self.canceller.rate,
                fundamentals=deque([candidate.fundamental] * span, maxlen=Span.LONG + 1),
                prominences={harmonic: line.prominence for harmonic, line in lines.items()},
            )
        )
