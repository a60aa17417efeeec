"""The methods, how large a filter each will design, and how a design reports trouble."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rtfilter.errors import Error

# Each limit keeps a search for the smallest filter within a few seconds.
MAX_EQUIRIPPLE_TAPS = 4095
MAX_ORDER = 400  # of an IIR's low-pass prototype

MAX_LENGTH = {
    "equiripple": MAX_EQUIRIPPLE_TAPS,
    "kaiser": 2**19 - 1,
    "window": 2**19 - 1,
    "least-squares": 4095,
    "frequency-sampling": 16383,
}
FIR_METHODS = tuple(MAX_LENGTH)
IIR_METHODS = ("butterworth", "chebyshev1", "chebyshev2", "elliptic")
METHODS = FIR_METHODS + IIR_METHODS


class DesignError(Error):
    """The request is well formed, but the method cannot deliver it."""


class DesignWarning(UserWarning):
    """The filter is what was asked for, but probably not what was wanted."""


_collected: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


def caution(message: str) -> None:
    if (said := _collected.get()) is None:
        warnings.warn(message, DesignWarning, stacklevel=3)
    elif message not in said[-1000:]:  # a file may bring one for each of its lines
        said.append(message)


@contextmanager
def cautions() -> Iterator[list[str]]:
    """Collect this thread's cautions in a list, in place of warning of them."""
    said: list[str] = []
    token = _collected.set(said)
    try:
        yield said
    finally:
        _collected.reset(token)
