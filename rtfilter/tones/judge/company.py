"""Features of a fit among the others of its stretch. One note of a chord gives itself away so."""

import math
from collections.abc import Sequence

import numpy as np

from rtfilter.tones.judge.context.windows import HEARD, Context
from rtfilter.tones.judge.features import Features
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.segment import Fit

_TOGETHER_SECONDS = 0.3
_SAME_SCALE_CENTS = 12.0


def company_features(
    fits: Sequence[Fit], rest: Context, power: float, duration: float
) -> list[Features]:
    """`rest` is the context of what the believed fits leave, and `power` the programme's."""
    odds = np.clip([fit.odds for fit in fits], -8, 8)
    chances, shares = 1 / (1 + np.exp(-odds)), np.array([x.energy for x in fits]) / power / duration
    starts, ends = np.array([(fit.start, fit.end) for fit in fits]).reshape(-1, 2).T
    notes = np.array([1200 * math.log2(fit.main.fundamental + 1e-3) for fit in fits])
    pitched = np.array([fit.main.form is not Form.BLURRED for fit in fits])
    rows = []
    for index, fit in enumerate(fits):
        shared = np.minimum(ends, fit.end) - np.maximum(starts, fit.start)
        weights = np.clip(shared / (fit.end - fit.start + 1e-3), 0, 1) * shares**0.3
        weights[index] = 0
        in_tune = np.abs((notes - notes[index] + 50) % 100 - 50) < _SAME_SCALE_CENTS
        in_step = (np.abs(starts - fit.start) < _TOGETHER_SECONDS) & (fit.start > _TOGETHER_SECONDS)
        under = np.array([x is not fit and fit.main.meets(x.main) for x in fits])
        groups = {"all": 1, "in_tune": in_tune & pitched, "in_step": in_step, "under": under}
        row = {f"company.rest_{x}": rest.during(fit.start, fit.end)[x] for x in HEARD}
        for name, members in groups.items():
            own = weights * members
            row[f"company.{name}_weight"] = math.log(own.sum() + 0.01)
            row[f"company.{name}_odds"] = float(own @ odds / (own.sum() + 0.03))
        others = np.arange(len(fits)) != index
        row["company.likeliest"] = float((odds * (weights > 0.05))[others].max(initial=-4))
        row["company.believed"] = math.log((shares * chances) @ others + 1e-6)
        row["company.doubted"] = math.log((shares * (1 - chances)) @ others + 1e-6)
        row["company.lead"] = math.log(shares[index] / (shares.max() + 1e-30) + 1e-6)
        rows.append(row)
    return rows
