"""A design as effects for SoX."""

from collections.abc import Sequence

import numpy as np

from rtfilter.design.analysis import frequency_grid
from rtfilter.filter import Filter
from rtfilter.io.designs.export import Export, exact, one_chain, runs_as_taps


def sox_text(export: Export) -> str:
    """Effects, to go after the output's name or into --effects-file.

    The first brings audio at any other rate to that of the coefficients.
    """
    effects = []
    for each in _without_inner_peaks(one_chain(export.filters, "sox")):
        if runs_as_taps(each):
            # SoX takes an FIR's middle for time 0. Leading zeros put the first tap there.
            effects.append("fir " + " ".join(["0"] * each.order + exact(each.ba[0])))
        else:
            effects.append("biquad " + " ".join(exact(each.sos[0])))
    return " ".join([f"rate {export.rate}", *(effects or ["vol 1"])]) + "\n"


def _without_inner_peaks(filters: Sequence[Filter]) -> list[Filter]:
    """Single effects. SoX clips between them, so any gain above 1 is put off until the last."""
    stages = [
        stage
        for each in filters
        for stage in (
            [each] if runs_as_taps(each) else [Filter.from_sos(row, each.rate) for row in each.sos]
        )
    ]
    hz = frequency_grid(filters)
    so_far, owed = np.ones(hz.size), 1.0
    for index, stage in enumerate(stages):
        so_far *= np.abs(stage.response(hz))
        owing = max(1.0, float(so_far.max())) if index < len(stages) - 1 else 1.0
        if abs(owed / owing - 1) > 1e-6:
            b, a = stage.ba
            stages[index], owed = Filter.from_ba(b * owed / owing, a, stage.rate), owing
    return stages
