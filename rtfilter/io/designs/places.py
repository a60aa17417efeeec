"""Where the reading of a design has got to, so that each message can say: eq.txt, line 3."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rtfilter.design.limits import caution
from rtfilter.errors import Error

here: ContextVar[str] = ContextVar("place", default="")


class Fault(Error):
    """Its message starts with the place. In a file, that is a failure and not wrong usage."""

    def __init__(self, message: str, line: int | None = None) -> None:
        place = ", ".join(filter(None, [here.get(), f"line {line}" if line else ""]))
        super().__init__(f"{place}: {message}" if place else message)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Within the block, errors and notes name `place`, after those around it."""
    token = here.set(", ".join(filter(None, dict.fromkeys([here.get(), str(place)]))))
    try:
        yield
    except Error as error:
        if isinstance(error, Fault) or not here.get():
            raise
        raise Fault(str(error)) from None
    finally:
        here.reset(token)


def note(message: str, line: int | None = None) -> None:
    caution(str(Fault(message, line)))
