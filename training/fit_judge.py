"""Fit the score that decides what is followed, believed and removed.

    python -m training.fit_judge FOLDER

The first round searches with a verdict that is mostly the truth's. Each later one searches new
scenes with the scores fitted so far, as the package does, and so meets their own mistakes. The
score of a source rests on those later rounds, and learns how far to trust the others.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from scipy import special

from rtfilter.tones.judge.score import REMOVE, Judge, life_features
from rtfilter.tones.link.chains import chains_of
from rtfilter.tones.model.network import Network, fitted
from rtfilter.tones.model.segment import Fit
from training import network
from training.batches import batches
from training.scenes import Scenes
from training.truth import Effect, Truth

ROUNDS = (350, 800, 1000, 200, 500, 2450, 750, 2400, 2600, 5300)
"""Scenes in each."""
SCORED_SCENES, SEEDS_A_ROUND = 600, 100_000
LONGEST_SECONDS = 15
WRONGLY_BELIEVED = 0.15
"""The share of harmful fits that the first round takes out, as a fitted score will."""
EXPLORED = 0.03
"""The share of hopeless clues that are followed all the same, in case the score is wrong."""
HEARD_SHARE = 1e-4
"""Of the energy, -40 dB. A smaller change to a clean recording goes unnoticed."""
WORTH_TAKING, HUM_WORTH_TAKING_DB = 1e-5, 12.0
"""Of the energy, and in prominence. Fainter lines are in every recording, and one with nothing
else should come back identical."""

OF_A_SOURCE = (
    "fit.",
    "company.",
    "brief.",
    "speech.",
    "music.",
    "form.",
    "faint.share",
    "rests.life",
)

Features = dict[str, float]


@dataclass
class Record:
    """Of one scene."""

    kind: str
    name: str
    interference: float
    """Its share of the energy."""
    clues: list[tuple[Features, list[int]]] = field(default_factory=list)
    """Each with the fits that it led to."""
    fits: list[tuple[Features, Effect]] = field(default_factory=list)
    sources: list[tuple[Features, Effect]] = field(default_factory=list)


@dataclass(frozen=True)
class Recorder(Judge):
    """Unless it is `guided` by the truth, it judges as the package does."""

    truth: Truth = field(kw_only=True)
    record: Record = field(kw_only=True)
    rng: np.random.Generator = field(kw_only=True)
    guided: bool = False
    effects: dict[int, Effect] = field(default_factory=dict)

    def is_promising(self, features: Mapping[str, float]) -> bool:
        if promising := super().is_promising(features) or self.rng.random() < EXPLORED:
            self.record.clues.append((dict(features), []))
        return promising

    def promise(self, features: Mapping[str, float]) -> float:
        return 0.0 if self.guided else super().promise(features)

    def early_odds(self, fit: Fit) -> float:
        return 0.0 if self.guided else super().early_odds(fit)

    def believes(self, fit: Fit) -> bool:
        effect, sound = self.truth.effect(fit)
        if self.record.clues and not (fit.features.get("clue.blur") or fit.features["clue.mains"]):
            self.record.clues[-1][1].append(len(self.record.fits))
        self.record.fits.append((fit.features, effect))
        self.effects[id(fit.segments[0].envelope)] = effect
        believed = (
            effect.helps or self.rng.random() < WRONGLY_BELIEVED
            if self.guided
            else super().believes(fit)
        )
        if believed:
            self.truth.take(effect, sound)
        return believed


def recorded(number: int, scenes: Scenes, seed: int) -> Record:
    """A scene of the round with this number."""
    scene = scenes.draw(seed + SEEDS_A_ROUND * number, longest=LONGEST_SECONDS)
    share = float(scene.interference.var() / (scene.mixture.var() + 1e-30))
    truth, record = Truth(scene), Record(scene.kind, scene.name, share)
    judge = Recorder(truth=truth, record=record, rng=np.random.default_rng(seed), guided=not number)
    for chain in chains_of(truth.search(judge).run() if truth.residual.peak else []):
        effects = [judge.effects[id(fit.segments[0].envelope)] for fit in chain]
        totals = np.sum([(x.energy, x.benefit, x.music, x.speech) for x in effects], axis=0)
        helps = sum(x.energy * x.helps for x in effects) > totals[0] / 2
        record.sources.append((life_features(chain), Effect(*totals.tolist(), helps)))
    return record


def labelled(features: Features, effect: Effect, record: Record) -> tuple[list[bool], list[float]]:
    """The two outputs' labels, and what a mistake in each costs."""
    hum = features["mains.harmonic_error"] < np.log(2.5e-3) and features["pitch.range"] < -5
    helps = effect.helps and (
        effect.energy > WORTH_TAKING
        or (hum and features["faint.prominence"] > HUM_WORTH_TAKING_DB / 10)
    )
    # With no voice over it, a blurred drone may as well be the programme.
    helps &= "speech" in record.kind or not features.get("clue.blur")
    if helps:
        cost = min(effect.benefit / record.interference, 1) ** 0.25 * (1 + 1.5 * hum)
    else:
        # Harm counts against what is heard: the programme, or what a good cleaning leaves.
        harm = max(-effect.benefit, 0.1 * effect.energy)
        cost = 0.1 + 1.4 * min(harm / (10 * HEARD_SHARE + 0.1 * record.interference), 1) ** 0.4
        # Real recordings hold real hum and whine, which the truth knows only as programme.
        steady = features["brief.seconds"] > 0.7 and features["pitch.range"] < -5
        faint_hum = hum and features["brief.share"] > 0.8 and effect.energy < 0.05
        cost *= not ((steady and effect.speech > 0.3 * effect.energy) or faint_hum)
    no_voice = helps or (effect.music > 0.3 * effect.energy and effect.energy > WORTH_TAKING)
    return [helps, no_voice], [cost, 0.3 * cost]


def examples(
    records: Sequence[Record], rows_of: Callable[[Record], list[tuple[Features, Effect]]]
) -> tuple[list[Features], np.ndarray, np.ndarray]:
    """Features, labels and costs. A scene's many fits count for little more than another's few."""
    rows = [(*row, record) for record in records for row in rows_of(record)]
    labels, costs = map(np.array, zip(*(labelled(*row) for row in rows), strict=True))
    crowds = np.array([len(rows_of(record)) for *_, record in rows])
    return [row[0] for row in rows], labels, costs / crowds[:, None] ** 0.3


def fit_score(records: Sequence[Record]) -> Network:
    rows, labels, costs = examples(records, lambda record: record.fits)
    names = sorted({name for row in rows for name in row})
    slope, steps = network.cross_entropy(labels, costs), 1500 + len(rows) // 12
    return network.fit(
        names, table_of(rows, names), slope, (96, 2), steps=steps, members=8, jitter=0.25, decay=0.2
    )


def source_score(records: Sequence[Record], of_fits: Network) -> Network:
    """What to add to a source's own odds. It sees few features, or it would learn the scenes."""
    rows, labels, costs = examples(records, lambda record: record.sources)
    names = sorted({name for row in rows for name in row if name.startswith(OF_A_SOURCE)})
    # A round's odds are those of the score that it ran with.
    own = np.clip(of_fits.log_odds(table_of(rows, of_fits.names)), -10, 10)
    rows = [row | {"fit.odds": float(odds)} for row, odds in zip(rows, own[:, 0], strict=True)]
    slope = network.cross_entropy(labels, costs)
    return network.fit(
        names,
        table_of(rows, names),
        lambda outputs, batch: slope(outputs + own[batch], batch) + 0.004 * outputs,
        (32, 2),
        steps=2500,
        members=5,
        jitter=0.3,
        decay=0.3,
    )


def clue_score(records: Sequence[Record]) -> Network:
    rows, labels, costs = [], [], []
    for record in records:
        # A clue that was put off comes again, and counts then.
        for features, led_to in {
            (x["place.hz"], *x): (x, fits) for x, fits in record.clues
        }.values():
            verdicts = [labelled(*record.fits[index], record) for index in led_to]
            worth = max((cost[0] for label, cost in verdicts if label[0]), default=0.0)
            rows.append(features), costs.append([2 * worth**2 or 0.3] * 2)
            labels.append([worth > 0, any(label[1] for label, _ in verdicts)])
    names = sorted({name for row in rows for name in row})
    slope = network.cross_entropy(np.array(labels), np.array(costs))
    return network.fit(
        names, table_of(rows, names), slope, (32, 2), steps=5000, members=2, jitter=0.1
    )


def table_of(rows: Sequence[Features], names: Sequence[str]) -> np.ndarray:
    return np.float32([[row.get(name, 0.0) for name in names] for row in rows])


def report(records: Sequence[Record], score: Network, least: float = REMOVE) -> None:
    print(f"{'Held-out scenes':32}{'count':>6}{'harmed':>8}{'of the perfect benefit':>24}")
    for kind in sorted({record.kind for record in records}):
        harmed, won = [], []
        for record in (x for x in records if x.kind == kind):
            table = table_of([x for x, _ in record.sources], score.names).reshape(
                -1, len(score.names)
            )
            removed = (
                special.expit(score.log_odds(table)[:, 0] + table[:, score.names.index("fit.odds")])
                > least
            )
            costs = [labelled(*source, record)[1][0] > 0 for source in record.sources]
            benefits = np.array([x.benefit for _, x in record.sources]) * costs
            harmed.append(benefits @ removed < -HEARD_SHARE)
            if (best := np.maximum(benefits, 0).sum()) > 0.1 * record.interference > 0:
                won.append(max(benefits @ removed, 0) / best)
        share = f"{np.mean(won):.0%}" if won else ""
        print(f"{kind:32}{len(harmed):6}{np.mean(harmed):8.1%}{share:>24}")


def fit_all(guided: Sequence[Record], later: Sequence[Record]) -> None:
    records = [*guided, *later]
    clue_score(records).save("clue")
    (of_fits := fit_score(records)).save("fit")
    if later:
        source_score(later, of_fits).save("source")


def main(folder: Path) -> None:
    rounds: list[list[Record]] = []
    for number, count in enumerate(ROUNDS):
        work = partial(recorded, number)
        rounds.append(list(batches(folder, f"round_{number}", work, count, held_out=False)))
        fit_all(rounds[0], [record for each in rounds[1:] for record in each])
    scored = batches(folder, "scored", partial(recorded, len(ROUNDS)), SCORED_SCENES, held_out=True)
    report(list(scored), fitted("source"))


if __name__ == "__main__":
    # Records are pickled, and so must be known by this module's own name.
    from training.fit_judge import main as run

    run(Path(sys.argv[1]))
