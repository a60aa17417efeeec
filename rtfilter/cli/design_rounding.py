"""--structure and the word lengths, for `rtfilter design` and `rtfilter inspect`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from rtfilter.arguments import choice
from rtfilter.cli.groups import Arithmetic
from rtfilter.errors import UsageError
from rtfilter.filter import Filter
from rtfilter.io.designs.loading import Design
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.structures.precision import Precision

if TYPE_CHECKING:
    from rtfilter.io.designs.fitting import Rounded

_WITH_A_STRUCTURE = ("csv", "json", "npz", "c", "cmsis")


def checked_arithmetic(given: Arithmetic, format: str | None = None) -> tuple[str, Precision]:
    structure, precision = (
        choice("structure", given.structure, ("auto", *STRUCTURES)),
        given.precision,
    )
    precision.check(structure)
    if format == "cmsis":
        from rtfilter.io.designs.cmsis import checked_precision

        precision = checked_precision(structure, precision)
    return structure, precision


def rounded_design(
    design: Design, rate: float, structure: str, precision: Precision, format: str | None
) -> "list[Rounded] | None":
    """None if nothing is rounded."""
    if not precision.bits and format != "cmsis":
        if structure != "auto" and format not in _WITH_A_STRUCTURE:
            raise UsageError(
                "--structure needs a word length, or a format that holds its coefficients: "
                f"{', '.join(_WITH_A_STRUCTURE)}."
            )
        return None
    from rtfilter.io.designs import fitting

    target = fitting.Target(structure, precision, cmsis=format == "cmsis")
    # The header of a finished design must compute what `apply` does with that design.
    make = fitting.as_given if design.path and format == "c" else fitting.fitted
    return make(design, rate, target)


def rounded_facts(
    filters: Sequence[Filter], structure: str, precision: Precision
) -> dict[str, Any]:
    if not (precision.bits and filters):
        return {}
    from rtfilter.bench.rounding import assess
    from rtfilter.engine.rounding import realizations

    names = dict.fromkeys(each.structure for each in realizations(filters, structure, precision))
    (found,) = assess(filters, structure, [precision])
    return {"structure": ", ".join(names), "rounded": asdict(found)}
