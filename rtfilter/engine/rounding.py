"""A structure with rounded coefficients or in integers, and the filter that results."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtfilter.engine.accuracy import stage_output
from rtfilter.engine.choice import AUTO, StructureError, links_of, named_stages
from rtfilter.filter import MAX_TAPS, Filter, size_text
from rtfilter.structures.catalogue import realize
from rtfilter.structures.forms import Refusal, symmetric_form
from rtfilter.structures.graph import output_response
from rtfilter.structures.precision import Precision
from rtfilter.structures.stage import Options, Stage


class UnstableError(StructureError):
    """Rounding moved a pole onto or past the unit circle."""


class Realization(NamedTuple):
    filter: Filter
    structure: str
    stage: Stage

    def realized(self) -> Filter:
        """The filter that the coefficients make: exactly if it can be, or else as its response."""
        filter, named = self.filter, self.stage.named
        if "sos" in named:
            made = Filter.from_sos(named["sos"], filter.rate)
        elif "b" in named:
            made = Filter.from_ba(named["b"], named["a"], filter.rate)
        elif "taps" in named:
            made = Filter.from_taps(named["taps"], filter.rate)
        elif self.stage.graph:
            made = Filter.from_taps(output_response(self.stage.graph())[:MAX_TAPS], filter.rate)
        else:
            impulse = np.eye(1, min(2 * filter.order + 2, MAX_TAPS))[0]
            made = Filter.from_taps(stage_output(self.stage, impulse), filter.rate)
        return made.in_place_of(filter)


def _named(structure: str, filter: Filter) -> str:
    """With rounding, structures sound different, so "auto" must not choose by speed."""
    if structure != AUTO:
        return structure
    if filter.form != "taps":
        return "cascade"
    return "linear-phase" if symmetric_form(filter.ba[0]) else "direct"


def realizations(
    filters: Sequence[Filter], structure: str, precision: Precision
) -> list[Realization]:
    """A chain as a Processor with these word lengths runs it."""
    return [checked(link.filter, structure, precision) for link in links_of(filters, structure)]


def checked(
    filter: Filter, structure: str, precision: Precision, block_size: int | None = None
) -> Realization:
    """Raises `StructureError` if the structure cannot run the filter, even before rounding."""
    name = _named(structure, filter)
    named_stages(links_of([filter], name), name, Options(block_size, precision.damping or 1.0))
    made = rounded(filter, name, precision, block_size)
    if not precision.data_bits:
        return made
    from rtfilter.structures.integer import realize_integers

    try:
        if made.stage.graph is None:
            raise Refusal("its transforms have no fixed-point form")
        return made._replace(stage=realize_integers(made.stage, precision.data_bits))
    except Refusal as refusal:
        raise StructureError(
            f"The {name} structure cannot run the {size_text([filter])} in integers, because "
            f"{refusal}. Use another structure.",
            str(refusal),
        ) from None


def rounded(
    filter: Filter, structure: str, precision: Precision, block_size: int | None = None
) -> Realization:
    """Only the coefficients, for a structure that applies. Raises `UnstableError`."""
    structure = _named(structure, filter)
    options = Options(block_size, precision.damping or 1.0, precision.bits, precision.data_bits)
    stage, remedy = realize(structure, filter, options), "another structure"
    if structure == "frequency-sampling" and not stage.stable and precision.bits:
        from rtfilter.structures.frequency_sampling import damping_for

        remedy = "a lower --damping"
        if precision.damping is None:
            bits = min(precision.bits, precision.data_bits or precision.bits)
            damping = damping_for(filter.order + 1, bits)
            stage = realize(structure, filter, replace(options, damping=damping))
    if not stage.stable:
        raise UnstableError(
            f"With {precision.bits}-bit coefficients the {structure} structure makes the "
            f"{size_text([filter])} unstable. Use more bits or {remedy}.",
            "rounding makes it unstable",
        )
    return Realization(filter, structure, stage)
