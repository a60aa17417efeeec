"""Fit the score by which live cleaning takes on a steady line or series.

python -m training.fit_steady FOLDER
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from rtfilter.tones.judge.features import CONTEXT
from rtfilter.tones.live.features import Candidate, Memory, Span, features_of
from rtfilter.tones.live.policy import Policy, candidates_among, distinct
from rtfilter.tones.live.spectra import Line
from rtfilter.tones.live.steering import Steering
from rtfilter.tones.live.watcher import Watcher
from training import network
from training.batches import batches
from training.fit_live import held_voice
from training.scenes import Scenes, choice
from training.stage import Stage, unit

SCENES, FIRST_SEED, LONGEST_SECONDS = 2000, 7_000_000, 12
KINDS = {"speech + steady tones": 3, "music + steady tones": 3, "notes + steady tones": 2}
KINDS |= {"steady tones": 2, "speech + machine": 2, "speech + tones": 1, "machine": 0.3}
KINDS |= {"notes": 4, "speech + notes": 3, "music": 2, "speech + music": 1, "speech": 2}
RATES = {8000: 2, 16000: 1}
LOCKING_ODDS = 0.4
"""That a search takes on what is truly interference. It meets both the tone and what is left."""
LEAST_SHARE = 0.4
"""Of a line's power, that a part must hold to be its source."""
INTERFERENCE, NEITHER, MUSIC = 1, 0, -1
HEARD = [name for family in CONTEXT.values() for name in family]
"""What the file cleaner's judge reads of the context. All of it does worse when held out."""
UNSURE_COST = 0.3
"""Of taking a line that is no music. Often it is a hum in the recording of the voice."""


class Search(NamedTuple):
    span: Span
    lines: list[Line]
    context: Mapping[str, float]
    sources: dict[Line, int]
    """Of the lasting lines."""


class Teacher(Policy):
    """Knows the parts of a scene, and keeps what each search found."""

    def __init__(self, parts: np.ndarray, rate: int, rng: np.random.Generator) -> None:
        self._parts, self._rate, self._rng = parts, rate, rng
        self.searches: list[Search] = []

    def choose(  # type: ignore[override]
        self, lines: list[Line], span: Span, _: Any, __: Any, context: Callable, now: float
    ) -> list[Candidate]:
        found = candidates_among(lines, span)
        sources = self._sources([x for x in lines if x.lasting], span / 2, now) if found else {}
        self.searches.append(Search(span, lines, context() if found else {}, sources))
        true = [x for x in found if all(sources[y] == INTERFERENCE for y in x.lines.values())]
        return distinct(true) if self._rng.random() < LOCKING_ODDS else []

    def _sources(self, lines: list[Line], seconds: float, now: float) -> dict[Line, int]:
        parts = self._parts[:, round((now - seconds) * self._rate) : round(now * self._rate)]
        window = np.hanning(parts.shape[1]).astype(np.float32)
        powers = np.abs(fft.rfft(parts * window)) ** 2 * (4 / len(window) / (window @ window))
        sources = {}
        for line in lines:
            at, reach = round(line.frequency * seconds), 2 + round(line.wander * seconds / 2)
            inside, beside = (powers[:, max(at - n, 0) : at + n + 1] for n in (reach, 6 * reach))
            added, music = (inside - np.median(beside, axis=1, keepdims=True)).sum(axis=1)
            held = max(added, music) > LEAST_SHARE * line.power
            sources[line] = (INTERFERENCE if added > music else MUSIC) if held else NEITHER
        return sources


def held_note(s: Stage) -> np.ndarray:
    """A voice, or some seconds of a synthesiser as steady as a machine, in any tuning."""
    if s.chance(0.4):
        return held_voice(s)
    hz = s.spread(80, 900) if s.chance(0.8) else s.rng.choice([50, 60]) * s.rng.integers(2, 7)
    levels = {k: s.rng.lognormal(0, 0.3) / k ** s.between(0.4, 1) for k in range(1, 24)}
    levels = dict(list(levels.items())[: s.rng.integers(3, 24)])
    start = s.between(0.3, 0.4 * s.seconds + 0.3)
    return unit(s.series(hz, levels) * s.keyed((s.t > start) & (s.t < start + s.between(1.5, 7))))


def searches(scenes: Scenes, seed: int) -> list[Search]:
    rng = np.random.default_rng(seed)
    kind, rate = choice(rng, KINDS), choice(rng, RATES)
    scene = scenes.draw(FIRST_SEED + seed, kind, rate=rate, longest=LONGEST_SECONDS)
    s = Stage(len(scene.mixture) / rate, rate, rng)
    speech, music = scene.speech, scene.music
    rest = scene.mixture - speech - music
    if kind == "speech" and s.chance(0.8):
        music = s.gain(-8, 8) * held_note(s)
        speech, rest = speech * s.chance(0.4), rest + s.gain(-60, -30) * s.noise()
    # What a codec or a room adds may go with the interference.
    parts = 0.05 * np.array([rest, music, speech], np.float32)
    mixture = parts.sum(axis=0, dtype=float)[:, None]
    watcher = Watcher(rate, 1, Steering())
    watcher.policy = teacher = Teacher(parts[:2], rate, rng)
    for start in range(0, len(mixture) - watcher.frames_to_look + 1, watcher.frames_to_look):
        watcher.clean(mixture[start : start + watcher.frames_to_look])
        watcher.look()
    return teacher.searches


def examples(scene: list[Search]) -> Iterator[tuple[dict[str, float], bool, float]]:
    """Each candidate's features, whether it is interference, and the cost of an error."""
    memory = Memory()
    for span, lines, context, sources in scene:
        for each, features in features_of(candidates_among(lines, span), lines, span, memory):
            amplitudes, kinds = np.array(
                [(x.power**0.5, sources[x]) for x in each.lines.values()]
            ).T
            added, music = (
                np.average(kinds == x, weights=amplitudes) for x in (INTERFERENCE, MUSIC)
            )
            features |= {name: context[name] for name in HEARD}
            yield features, added > 0.7, 1 if added > 0.7 or music > 0.2 else UNSURE_COST
        if span == Span.USUAL:
            memory.add(lines)


def main(folder: Path) -> None:
    rows: list[dict[str, float]] = []
    labels, costs = [], []
    for scene in batches(folder, "steady", searches, SCENES, held_out=False):
        found = list(examples(scene))
        counts = Counter(label for _, label, _ in found)
        for features, label, cost in found:
            rows.append(features)
            labels.append([label])
            costs.append([cost / counts[label] ** 0.6])  # so that no one chord outweighs the rest
    table = np.array([list(row.values()) for row in rows])
    slope = network.cross_entropy(np.array(labels), np.array(costs))
    fit = network.fit(list(rows[0]), table, slope, (32, 16, 1), steps=4000, members=3, jitter=0.35)
    fit.save("steady")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
