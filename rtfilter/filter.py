"""A filter as a value: a transfer function, what it was designed for, and the channels it is on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfilter.arguments import brief, real_array, sample_rate, vector, whole
from rtfilter.errors import Error, UsageError
from rtfilter.factoring import MAX_FACTORED_ORDER
from rtfilter.spec import Spec
from rtfilter.transfer import Form, TransferFunction
from rtfilter.wording import counted

MAX_TAPS = 2**20
MAX_SECTIONS = MAX_FACTORED_ORDER // 2
MAX_CHANNELS = 65535  # as many as a WAV file can hold
_MAX_COEFFICIENT = 1e100  # so that sums and squares of coefficients stay finite


class Filter(TransferFunction):
    """An immutable linear filter. Make one with a `from_` method or with `rtfilter.design`.

    Coefficients follow SciPy's conventions. Each array handed out is a copy.
    """

    channels: tuple[int, ...] | None = None
    """The channels that it filters, counted from 0, or None for all."""
    source: int | None = None
    """The channel that it reads if it is a path of a mix."""
    spec: Spec | None = None
    """The Spec that it was designed to meet, if any."""
    label: str = ""
    """How it was designed, for display."""
    fitted: tuple[Any, ...] = ()
    """The weighted bands that an equiripple design approximates."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        raise UsageError("Make a Filter with Filter.from_taps, from_sos or from_ba.")

    @classmethod
    def from_taps(cls, taps: ArrayLike, rate: float) -> Filter:
        """An FIR filter from its impulse response, of at most 2**20 taps."""
        return cls._make("taps", (vector("The taps", taps, MAX_TAPS),), rate)

    @classmethod
    def from_sos(cls, sos: ArrayLike, rate: float) -> Filter:
        """A cascade of at most 1,024 sections, each a row b0, b1, b2, a0, a1, a2."""
        sections = np.atleast_2d(real_array("The sections", sos))
        if sections.ndim != 2 or sections.shape[1] != 6 or len(sections) == 0:
            raise UsageError(
                f"The sections must be rows of b0, b1, b2, a0, a1, a2, not shape {sections.shape}."
            )
        if len(sections) > MAX_SECTIONS:
            raise UsageError(
                f"{len(sections):,} sections are more than the limit of {MAX_SECTIONS:,}."
            )
        return cls._make("sos", (_divided(sections, sections[:, 3:4]),), rate)

    @classmethod
    def from_ba(cls, b: ArrayLike, a: ArrayLike, rate: float) -> Filter:
        """A filter from its numerator and denominator in powers of z^-1."""
        below = vector("The denominator a", a, MAX_FACTORED_ORDER + 1)
        recursive = below[1:].any()
        above = vector("The numerator b", b, MAX_FACTORED_ORDER + 1 if recursive else MAX_TAPS)
        above, below = _divided(above, below[:1]), _divided(below, below[:1])
        if recursive:
            return cls._make("ba", (above, below), rate)
        return cls._make("taps", (above,), rate)

    @classmethod
    def _make(cls, form: Form, given: tuple[NDArray[np.float64], ...], rate: float) -> Filter:
        if not all((np.abs(array) <= _MAX_COEFFICIENT).all() for array in given):
            raise UsageError(f"A coefficient is larger than the limit of {_MAX_COEFFICIENT:g}.")
        return object.__new__(cls)._with(form=form, _given=given, rate=sample_rate(rate))

    def _with(self, **changes: Any) -> Filter:
        made = object.__new__(type(self))
        vars(made).update(vars(self), **changes)
        return made

    def described(self, label: str, spec: Spec | None = None, fitted: Iterable[Any] = ()) -> Filter:
        """The same filter with a note of where it came from."""
        return self._with(label=label, spec=spec, fitted=tuple(fitted) or self.fitted)

    def in_place_of(self, other: Filter) -> Filter:
        """The same coefficients with the label, spec and channels of `other`."""
        described = self.described(other.label, other.spec)
        return described.on_channels(other.channels, source=other.source)

    def on_channels(
        self, channels: int | Iterable[int] | None, *, source: int | None = None
    ) -> Filter:
        """The same filter for these channels only, counted from 0, or with None for all.

        With a `source`, it carries that channel to one other, or to itself, as a path of a mix.
        Neighbouring paths in a chain run side by side until one repeats, and each channel that
        they lead to becomes the sum of what reaches it.
        """
        if channels is not None:
            listed = channels if isinstance(channels, Iterable) else [channels]
            channels = tuple(sorted({_channel(each) for each in listed}))
            if not channels:
                raise UsageError("The list of channels is empty. Name at least one.")
        if source is not None and len(channels or ()) != 1:
            raise UsageError("A filter with a source leads to one channel. Name just one.")
        return self._with(channels=channels, source=None if source is None else _channel(source))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Filter) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        coefficients = ((array + 0.0).tobytes() for array in self._given)
        return self.form, self.rate, self.channels, self.source, *coefficients

    def __repr__(self) -> str:
        place = f", channels={self.channels}" if self.channels else ""
        place += "" if self.source is None else f", source={self.source}"
        return f"<Filter: {size_text([self])} at {self.rate:g} Hz{place}>"


def size_text(filters: Sequence[Filter]) -> str:
    order = sum(each.order for each in filters)
    if any(each.recursive for each in filters):
        return f"IIR of order {order:,}"
    return f"FIR of {counted(order + 1, 'tap')}" if filters else "No filter"


def as_chain(filters: Any) -> list[Filter]:
    chain = list(filters) if np.iterable(filters) else [filters]
    if not all(isinstance(filter, Filter) for filter in chain):
        raise UsageError(
            f"It takes a Filter or a list of Filters, not {brief(filters)}. Make one with "
            "Filter.from_taps, Filter.from_sos, rtfilter.design or rtfilter.load_design."
        )
    if len(rates := sorted({filter.rate for filter in chain})) > 1:
        raise UsageError(
            f"The filters are for different sample rates ({rates[0]:g} and {rates[-1]:g} Hz). "
            "Design them all for the rate of the audio."
        )
    return chain


def check_rate(chain: Iterable[Filter], rate: float, audio: str) -> None:
    if others := {filter.rate for filter in chain} - {rate}:
        raise Error(
            f"The filter is for {max(others):g} Hz and {audio} is at {rate:g} Hz. "
            "Design it for that rate, or use a design file of recipes."
        )


def _channel(value: Any) -> int:
    return whole("A channel", value, 0, MAX_CHANNELS - 1)


def _divided(coefficients: NDArray[np.float64], a0: NDArray[np.float64]) -> NDArray[np.float64]:
    if not a0.all():
        raise UsageError("The first denominator coefficient, a0, must not be 0.")
    with np.errstate(over="ignore"):
        return coefficients / a0
