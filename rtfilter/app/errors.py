"""The refusals that the page tells apart, and any error as words for it."""

from rtfilter.errors import Error


class UnknownFile(Error):
    pass


class Exists(Error):
    """The user must be asked first."""


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other programs, and try again."
    if isinstance(error, Error):
        return str(error)
    return f"rtfilter has a fault: {type(error).__name__}: {error}"
