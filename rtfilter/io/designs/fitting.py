"""Design a filter so that it meets its spec after its coefficients are rounded."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtfilter.design import whole_taps
from rtfilter.design.analysis import frequency_grid
from rtfilter.design.limits import DesignError, caution, cautions
from rtfilter.design.search import Attempt
from rtfilter.engine.choice import AUTO
from rtfilter.engine.rounding import UnstableError, checked, rounded
from rtfilter.errors import Error
from rtfilter.filter import Filter
from rtfilter.io.designs import cmsis
from rtfilter.io.designs.design import Design
from rtfilter.io.designs.recipes import build_entry
from rtfilter.measurement import decibels, is_stable
from rtfilter.spec import KINDS, Spec
from rtfilter.structures.forms import Refusal
from rtfilter.structures.precision import Arithmetic, Precision
from rtfilter.structures.words import as_words

_MOST_MARGIN = 24  # dB. Beyond it the rounding alone makes nearly all the error.
_VARIANTS = 6  # of each design, which differ only in how they round
_MOST_GAIN_CHANGE = 0.1  # dB
_EDGE_SHARE = 0.01  # of the transition, by which the passband widens for each dB of its margin
_NOTICEABLE, _JUDGED_DEPTH = 1, 50  # dB: a change of gain, and how far below the peak it counts


class Rounded(NamedTuple):
    saved: Filter  # gives `realized` whenever it is run with the same options
    realized: Filter


@dataclass(frozen=True)
class Target(Arithmetic):
    """Where a design will run."""

    cmsis: bool = False

    def __str__(self) -> str:
        words = f"{self.precision.bits}-bit" if self.precision.bits else "single-precision"
        place = "" if self.structure == AUTO else f" in the {self.structure} structure"
        return f"{words} coefficients{' for CMSIS-DSP' if self.cmsis else place}"

    def check(self, filter: Filter) -> None:
        """Raises if the structure does not apply, which no other margin would change."""
        if not self.cmsis:
            checked(filter, self.structure, Precision(damping=self.precision.damping))

    def rounded(self, filter: Filter) -> Rounded:
        if self.cmsis:
            run = cmsis.as_run([filter], filter.rate, self.structure, self.precision)
            return Rounded(filter, run.in_place_of(filter))
        # Scaling and ordering leave the response alone, and would only take time.
        precision = (
            self.precision if "sampling" in self.structure else Precision(self.precision.bits)
        )
        made = rounded(filter, self.structure, precision)
        realized = made.realized()
        if ("sos" if filter.recursive else "taps") not in made.stage.named:
            return Rounded(filter, realized)
        return Rounded(realized, rounded(realized, made.structure, precision).realized())


def fitted(design: Design, rate: float, target: Target) -> list[Rounded]:
    """Each filter of the design. Raises `DesignError` if one cannot be made to meet its spec."""
    made = []
    for entry, filters in zip(design.entries, design.built(rate), strict=True):
        for each in filters:
            target.check(each)
            if each.spec:
                made.append(_meeting(each, each.spec, _designer(entry, design, rate), target))
            else:
                made.append(target.rounded(each))
                _compare(each, made[-1].realized, target)
    return made


def as_given(design: Design, rate: float, target: Target) -> list[Rounded]:
    """Each filter as `apply` rounds it, with a warning where that spoils it."""
    made = []
    for each in design.filters(rate):
        target.check(each)
        made.append(Rounded(each, target.rounded(each).realized))
        if not each.spec:
            _compare(each, made[-1].realized, target)
        elif misses := each.spec.measure(made[-1].realized).misses:
            caution(
                f"With {target}, {design.name} misses its spec: {'; '.join(misses)}. To design it "
                "for them, first save it with the same options and -o FITTED.toml."
            )
    return made


def _compare(exact: Filter, realized: Filter, target: Target) -> None:
    hz = frequency_grid([exact], most=2000)
    wanted, found = np.abs(exact.response(hz)), np.abs(realized.response(hz))
    floor = wanted.max() * 10 ** (-_JUDGED_DEPTH / 20) + 1e-300
    changes = 20 * np.abs(np.log10(np.maximum(found, floor) / np.maximum(wanted, floor)))
    worst = changes.argmax()
    if changes[worst] > _NOTICEABLE:
        caution(
            f"With {target}, the gain at {hz[worst]:.5g} Hz is {decibels(found[worst]):.1f} dB, "
            f"not {decibels(wanted[worst]):.1f}. Use longer words."
        )


Designer = Callable[[Spec, float, float], Filter]


def _designer(entry: Mapping[str, Any], design: Design, rate: float) -> Designer | None:
    """Makes a recipe's filter again, with margins in dB on its ripple and its attenuation."""

    def tightened(spec: Spec, on_ripple: float, on_attenuation: float) -> Filter:
        # Rounding moves an IIR's edge too, and the gain falls steeply there.
        shift = _EDGE_SHARE * on_ripple * np.subtract(spec.stopband, spec.passband)
        limits = {
            "passband": (spec.passband + shift).tolist(),
            "ripple": spec.ripple * 10 ** (-on_ripple / 20),
            "attenuation": spec.attenuation + on_attenuation,
        }
        with cautions():
            (made,) = build_entry({**entry, **limits}, rate, design.folder)
        return made.described(made.label, spec)

    return tightened if entry["type"] in KINDS else None


def _meeting(filter: Filter, spec: Spec, designer: Designer | None, target: Target) -> Rounded:
    """Widen the margin of whichever limit is missed. That uses the slack, then raises the order."""
    margins, nearest = np.zeros(2), None
    growth, least = (1.1, 0.1) if filter.recursive else (1.4, 0.4)  # an FIR is slow to design
    while True:
        tried = []
        for made in _roundings(filter, spec, target):
            tried.append(Attempt.of(made.realized, spec))
            if tried[-1].met:
                return made
        missed = np.ones(2, bool)
        if tried:
            best = min(tried, key=lambda attempt: attempt.shortfall)
            nearest = best if nearest is None or best.shortfall < nearest.shortfall else nearest
            measured = best.measurement
            missed[:] = measured.ripple > spec.ripple, measured.attenuation < spec.attenuation
        margins = np.where(missed | ~missed.any(), growth * margins + least, margins)
        if designer is None or margins.max() > _MOST_MARGIN:
            break
        try:
            filter = designer(spec, *margins.tolist())
        except Error:  # its size was given, or has reached the method's limit
            break
    closest = "; ".join(nearest.measurement.misses) if nearest else "it is unstable"
    raise DesignError(
        f"No {filter.label or 'such filter'} was found that meets its spec with {target}. At "
        f"best, {closest}. Use more bits, another method or structure, or a looser spec."
    )


def _roundings(filter: Filter, spec: Spec, target: Target) -> Iterator[Rounded]:
    """The stable ones, the plainest first. A slightly different gain rounds quite differently."""
    random = np.random.default_rng(0)
    for variant in range(_VARIANTS):
        varied = filter
        if variant and filter.form == "sos":
            gains, sos = 2 ** random.uniform(-0.5, 0.5, len(filter.sos)), filter.sos
            sos[:, :3] *= (gains / np.roll(gains, 1))[:, None]
            varied = Filter.from_sos(sos, filter.rate).in_place_of(filter)
        elif variant:
            b, a = filter.ba
            gain = 10 ** (-random.uniform(0, min(spec.ripple / 8, _MOST_GAIN_CHANGE)) / 20)
            varied = Filter.from_ba(b * gain, a, filter.rate).in_place_of(filter)
        with suppress(UnstableError, Refusal):
            made = target.rounded(varied)
            if is_stable(made.realized):
                yield made
            if variant < 2 and (taps := _whole_taps(made, target)) is not None:
                better = whole_taps.improved(taps, 2.0 ** -as_words(taps)[1], spec)
                yield target.rounded(Filter.from_taps(better, filter.rate).in_place_of(filter))


def _whole_taps(made: Rounded, target: Target) -> np.ndarray | None:
    """The rounded taps, if they are themselves the coefficients, symmetric, and few enough."""
    taps = made.realized.taps
    plain = target.structure in (AUTO, "direct", "linear-phase") and target.precision.bits
    if not plain or taps is None or taps.size > whole_taps.MOST_TAPS:
        return None
    return taps if taps.any() and np.array_equal(taps, taps[::-1]) else None
