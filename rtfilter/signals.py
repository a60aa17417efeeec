"""Answering a request to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STOPS = ("SIGTERM", "SIGHUP")


def handle(handler: Callable[[int], object], *names: str) -> dict[int, object]:
    """Call `handler` on those of the signals that this system has. Returns what it replaces.

    One that is ignored stays so: nohup and a script's `&` shield a program in that way.
    """
    if threading.current_thread() is not threading.main_thread():  # which alone may set handlers
        return {}
    return {
        number: signal.signal(number, lambda number, frame: handler(number))
        for name in names
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN
    }


@contextmanager
def handling(handler: Callable[[int], object], *names: str) -> Iterator[None]:
    replaced = handle(handler, *names)
    try:
        yield
    finally:
        for number, earlier in replaced.items():
            signal.signal(number, earlier)  # type: ignore[arg-type]
