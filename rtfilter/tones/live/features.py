"""What the live score knows of a line or a series: its own course, its company and its past.

None of it depends on the input's gain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.live.spectra import Line
from rtfilter.tones.model.thresholds import LOW_HARMONIC
from rtfilter.tones.model.tuning import cents_off_scale, off_mains

Features = dict[str, float]

SWINGING = 0.5
"""Of `Line.vibrato`, which is 0 for noise and 1 for a pure vibrato."""
_FIRM_DB = -24.0
_SAME_LINE_HZ = 0.7
_CROWD_MEMORY = 0.87  # a search: a full crowd is remembered for about 13 s
_HIGHEST_FITTED_HZ, _LONGEST_FITTED_SECONDS = 7000.0, 10.0
_MOST_DIVISORS = 8  # any two lines are higher harmonics of some pitch
_SIDEBAND_HZ = 16.0  # a regular vibrato is a row of steady lines, a few Hz apart


class Span(IntEnum):
    """How much input a search rests on, in looks of half a second."""

    SHORT = 2
    USUAL = 6
    LONG = 16


@dataclass(frozen=True)
class Candidate:
    """A series, or a lone tone as harmonic 1 of itself."""

    fundamental: float
    lines: dict[int, Line]
    harmonic: bool = True
    named: bool = False
    """Whether only the user's word condemns it."""

    @property
    def best(self) -> Line:
        return max(self.lines.values(), key=lambda line: line.score)

    @property
    def firm_lines(self) -> int:
        """How many are as smooth as a weak hum's. In a chorus, every partial beats."""
        return sum(line.wobble < _FIRM_DB for line in self.lines.values())

    @property
    def flat_lines(self) -> int:
        """How many keep their level. In a pad, each partial swells and fades at its own pace."""
        return sum(abs(x.growth) < 1.5 and abs(x.bulge) < 0.1 for x in self.lines.values())


class Memory:
    """The lasting lines of the latest usual search, each with the search that first found it."""

    def __init__(self) -> None:
        self._lines: dict[float, tuple[int, Line]] = {}
        self.crowd = 0.0
        """The most lasting lines lately. Held notes bring 20 or more, and speech under 3."""

    def past(self, line: Line) -> tuple[int, Line]:
        """The seconds since a line was first found, and what it was then."""
        near = (x for hz, x in self._lines.items() if abs(hz - line.frequency) < _SAME_LINE_HZ)
        return next(near, (0, line))

    def add(self, lines: list[Line]) -> None:
        pasts = {line.frequency: self.past(line) for line in lines if line.lasting}
        self._lines = {hz: (seconds + 1, first) for hz, (seconds, first) in pasts.items()}
        self.crowd = max(len(pasts), _CROWD_MEMORY * self.crowd)


def features_of(
    candidates: list[Candidate], lines: list[Line], span: Span, memory: Memory
) -> Iterator[tuple[Candidate, Features]]:
    """Of each candidate among these lines."""
    columns = np.array([(x.frequency, x.score, x.lasting, x.share, x.vibrato) for x in lines])
    for each in candidates:
        others = columns[[line not in each.lines.values() for line in lines]]
        features = {
            **_of_line(each.best, *memory.past(each.best)),
            **_of_series(each),
            **_of_company(each.best, others),
            "undertones": np.sum(np.abs(columns[:, :1] / each.fundamental - (1, 2)) < 0.03),
            "short": span == Span.SHORT,
            "long": span == Span.LONG,
            "crowd": math.log1p(memory.crowd),
            "peaks": math.log(len(lines)),
        }
        yield each, features


def _of_line(line: Line, age: int, first: Line) -> Features:
    return {
        "height": math.log(min(line.frequency, _HIGHEST_FITTED_HZ)),
        "score": math.log(line.score),
        "prominence": line.prominence,
        "share": max(line.share, -70),
        "growth": math.asinh(2 * line.growth),
        "change": math.log(abs(line.growth) + 0.05),
        "bulge": math.asinh(30 * line.bulge),
        "bend": math.log(abs(line.bulge) + 0.003),
        "wobble": max(line.wobble, -55),
        "wander": math.log(line.wander + 0.003),
        "weakest part": line.weakest_part,
        "clearance": math.asinh(line.clearance),
        "falling": line.falling,
        "vibrato": line.vibrato,
        "concert pitch": math.log(cents_off_scale(line.frequency) + 1),
        "age": math.log1p(min(age, _LONGEST_FITTED_SECONDS)),
        "gain since": math.asinh(10 * math.log(line.power / first.power)),
    }


def _of_series(candidate: Candidate) -> Features:
    pitch, numbers = candidate.fundamental, sorted(candidate.lines)
    divided = min(off_mains(pitch / k) for k in range(1, LOW_HARMONIC + 1))
    courses = np.arcsinh([(2 * x.growth, 30 * x.bulge) for x in candidate.lines.values()])
    growth, bulge = np.log(np.abs(courses - courses.mean(axis=0)).mean(axis=0) + 0.01)
    return {
        "series": candidate.harmonic,
        "lines": math.log(len(numbers)),
        "low lines": math.log1p(sum(k <= 2 * LOW_HARMONIC for k in numbers)),
        "lowest": math.log(numbers[0]),
        "filled": len(numbers) / numbers[-1],
        "spacing": math.log(math.gcd(*numbers)),
        "mains error": math.log(min(off_mains(pitch), 0.1) + 3e-4),
        "harmonic's mains error": math.log(min(divided, 0.1) + 3e-4),
        "pitch in tune": math.log(cents_off_scale(pitch) + 1),
        "members' spread of growth": growth,
        "members' spread of bulge": bulge,
    }


def _of_company(line: Line, others: NDArray[np.float64]) -> Features:
    """How far the other lines make it part of a note or a chord."""
    hz, score, lasting, share, vibrato = others.T
    own, clear = line.frequency, np.clip(score / 10 - 1, 0, 2)
    level = 10 ** ((share - line.share).clip(max=10) / 20)
    pitches = own / np.arange(1, _MOST_DIVISORS + 1)[:, None]
    misses = np.abs(hz - np.rint(hz / pitches) * pitches)
    signs = {
        "partials": (misses < 0.3).any(axis=0) * lasting,
        # A voice's pitch can pass for steady, while its overtones waver too much to last.
        "loose partials": (misses[:3] < 0.004 * hz).any(axis=0) * clear,
        "overtones": (misses[0] < 0.004 * hz) * 10 * level,
        "in tune": np.cos(24 * np.pi * np.log2(hz / own)) * clear,
        "sidebands": (np.abs(hz - own) < _SIDEBAND_HZ) * 10 * level,
        "swinging": (np.abs(own - np.rint(own / hz) * hz) < 0.02 * own) * (vibrato > SWINGING),
        "loudness": level * clear,
    }
    features = {name: math.asinh(values.sum()) for name, values in signs.items()}
    return features | {"company": math.log1p(lasting.sum())}
