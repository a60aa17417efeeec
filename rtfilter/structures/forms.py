"""The form of a filter that a structure starts from, or the reason why it has none."""

from rtfilter.errors import Error
from rtfilter.factoring import MAX_FACTORED_ORDER
from rtfilter.filter import Filter
from rtfilter.structures.graph import Floats
from rtfilter.structures.symmetry import symmetric_form

TOO_LONG_TO_FACTOR = f"more than {MAX_FACTORED_ORDER + 1:,} taps are too many to factor"


class Refusal(Exception):
    """This structure cannot compute this filter. The text completes "because ..."."""


def has_exact_sections(filter: Filter) -> bool:
    """Whether its sections were given, as against found by factoring."""
    return filter.form == "sos" or filter.order <= 2


def check_order(filter: Filter, limit: int) -> None:
    if filter.order > limit:
        raise Refusal(f"its order, {filter.order:,}, is above that structure's limit of {limit:,}")


def taps_of(filter: Filter) -> Floats:
    if (taps := filter.taps) is None:
        raise Refusal("only an FIR filter has that form, and this one has feedback")
    return taps


def sections_of(filter: Filter) -> Floats:
    try:
        return filter.sos
    except Error:
        raise Refusal(TOO_LONG_TO_FACTOR) from None


def linear_phase_taps(filter: Filter) -> tuple[Floats, int]:
    if (form := symmetric_form(taps_of(filter))) is None:
        raise Refusal("its taps are neither symmetric nor antisymmetric")
    return form
