"""Design from a Spec. The result is measured, and returned only if it meets the Spec."""

from contextlib import suppress

import numpy as np

from rtfilter.arguments import choice, whole
from rtfilter.design.analog import MAX_INVARIANT_POLES, TRANSFORMS
from rtfilter.design.classical import classical_for, least_order
from rtfilter.design.fir_methods import estimated_length, fir_at, shortest_fir
from rtfilter.design.limits import FIR_METHODS, MAX_LENGTH, MAX_ORDER, METHODS, DesignError
from rtfilter.design.search import Attempt, best
from rtfilter.design.windowed import WINDOWS
from rtfilter.errors import UsageError
from rtfilter.filter import Filter
from rtfilter.spec import Spec


def from_spec(
    spec: Spec,
    method: str = "equiripple",
    *,
    length: int | None = None,
    order: int | None = None,
    window: str | None = None,
    transform: str = "bilinear",
    odd: bool = False,
) -> Filter:
    """The shortest or lowest-order filter by `method` that meets `spec`.

    `length` (FIR) or `order` (IIR, of the low-pass prototype) fixes the size instead. `window`
    names the window of the "window" method; without it the best fixed one is taken. `transform`
    is "bilinear", "impulse", "step" or "ramp". `odd` keeps an FIR's delay a whole sample.

    Raises `rtfilter.Error`, saying by how much, if the filter misses the Spec anywhere.
    """
    if not isinstance(spec, Spec):
        raise UsageError(f"from_spec takes an rtfilter.Spec, not a {type(spec).__name__}.")
    method, window, transform, size = checked_options(
        spec.kind, method, window, transform, length, order
    )
    if size is None:
        found = _smallest(spec, method, window, transform, odd)
    elif method in FIR_METHODS:
        found = fir_at(spec, method, size, window)
    else:
        found = _iir_at(spec, method, size, transform)
    if found.met:
        return found.filter
    enough = None if size is None else _sufficient(spec, method, window, transform, size % 2 == 1)
    if enough is None:
        remedy = _remedy(spec, method, transform)
    elif (taps := enough.taps) is not None and size in range(taps.size, MAX_LENGTH[method] + 1, 2):
        # The error does not fall steadily with length, but zeros at both ends change nothing.
        padded = np.pad(taps, (found.filter.order - enough.order) // 2)
        return Filter.from_taps(padded, spec.rate).described(enough.label, spec)
    else:
        remedy = f"It is met at {_size_text(enough, spec)}: ask for that, or leave the size out."
    raise DesignError(
        f"The {method} {spec.kind} misses its spec at {_size_text(found.filter, spec)}: "
        f"{'; '.join(found.measurement.misses)}. {remedy}"
    )


def checked_options(
    kind: str,
    method: str,
    window: str | None,
    transform: str,
    length: int | None,
    order: int | None,
) -> tuple[str, str | None, str, int | None]:
    """Method, window, transform, and the size: an FIR's length or an IIR's prototype order."""
    method, transform = (
        choice("method", method, METHODS),
        choice("transform", transform, TRANSFORMS),
    )
    window = None if window is None else choice("window", window, WINDOWS)
    if window == "kaiser" and method in ("window", "kaiser"):
        method, window = "kaiser", None
    if window is not None and method != "window":
        raise UsageError(f"A window goes with the method 'window', not with {method!r}.")
    if method not in FIR_METHODS:
        if length is not None:
            raise UsageError(f"A {method} filter has an order, not a length.")
        size = None if order is None else whole("The order", order, 1, MAX_ORDER)
        return method, window, transform, size
    if transform != "bilinear":
        raise UsageError(f"A transform goes with an IIR method, not with {method!r}.")
    if order is not None:
        if length is not None:
            raise UsageError(
                "Give a length or an order, not both. An FIR's order is its length - 1."
            )
        length = whole(f"The order for {method}", order, 0, MAX_LENGTH[method] - 1) + 1
    if length is not None:
        length = whole(f"The length for {method}", length, 1, MAX_LENGTH[method])
        if length % 2 == 0 and kind in ("highpass", "bandstop"):
            raise UsageError(
                f"A {kind} needs an odd length (an even order), because {length} symmetric taps "
                f"are always 0 at Nyquist. Use {length - 1} or {length + 1} taps."
            )
    return method, window, transform, length


def _smallest(spec: Spec, method: str, window: str | None, transform: str, odd: bool) -> Attempt:
    if method in FIR_METHODS:
        needed = estimated_length(spec, method, window)
        if needed > 1.1 * MAX_LENGTH[method]:
            raise DesignError(
                f"The {method} {spec.kind} would need about {needed:,} taps, and the limit is "
                f"{MAX_LENGTH[method]:,}. {_remedy(spec, method, transform)}"
            )
        return shortest_fir(spec, method, window, odd)
    least, limit = least_order(spec, method, transform), MAX_ORDER
    if transform != "bilinear":
        limit = MAX_INVARIANT_POLES // len(spec.transitions)
    if least > limit:
        raise DesignError(
            f"The {method} {spec.kind} would need order {least:,}, and the limit is {limit}. "
            + _remedy(spec, method, transform)
        )
    orders = range(least, min(least + (1 if transform == "bilinear" else 6), limit) + 1)
    return best((_iir_at(spec, method, order, transform) for order in orders), lambda x: x.met)


def _iir_at(spec: Spec, method: str, order: int, transform: str) -> Attempt:
    """A small margin keeps rounding inside the limits. Aliasing needs larger ones."""
    label = f"{method} {spec.kind}" + (
        "" if transform == "bilinear" else f", {transform}-invariant"
    )
    margins = (1e-4, 0.0, 0.02) if transform == "bilinear" else (1e-4, 0.03, 0.15, 0.4, 0.7)
    made = (classical_for(spec, method, order, transform, margin) for margin in margins)
    return best((Attempt.of(x.described(label, spec), spec) for x in made), lambda x: x.met)


def _size_text(made: Filter, spec: Spec) -> str:
    if made.recursive:
        return f"order {made.order // len(spec.transitions)}"
    return f"{made.order + 1:,} taps"


def _sufficient(
    spec: Spec, method: str, window: str | None, transform: str, odd: bool
) -> Filter | None:
    try:
        found = _smallest(spec, method, window, transform, odd)
    except DesignError:
        return None
    return found.filter if found.met else None


def _remedy(spec: Spec, method: str, transform: str) -> str:
    others = ["the bilinear transform"] if transform != "bilinear" else []
    length = estimated_length(spec, "kaiser")
    if method in FIR_METHODS and method != "kaiser" and length <= 0.9 * MAX_LENGTH["kaiser"]:
        others.append(f"method kaiser (about {length:,} taps)")
    if method != "elliptic":
        order = least_order(spec, "elliptic")
        with suppress(DesignError):  # then it is no remedy
            if order <= MAX_ORDER and _iir_at(spec, "elliptic", order, "bilinear").met:
                others.append(f"method elliptic (order {order})")
    relax = "iden the transition band, or allow more ripple or less attenuation."
    return f"Use {' or '.join(others)}; or w{relax}" if others else f"W{relax}"
