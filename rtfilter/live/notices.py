"""Telling the user of what is wrong with a stream that goes on."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger("rtfilter.live")

ZERO_SECONDS = 3.0  # a real microphone's own noise moves its last bit many times a millisecond
_SLOW_SECONDS = 2.0  # kernels that were compiled before are ready sooner
_REMEDIES = {
    "darwin": "allow this terminal in System Settings > Privacy & Security > Microphone",
    "win32": "allow desktop apps in Settings > Privacy > Microphone",
}


def alarms(summary: dict[str, Any]) -> list[str]:
    """What a display should show for as long as it is true."""
    found = [f"Waiting for {name}" for name in summary["missing"]]
    if summary["input_is_zeros"]:
        found.append("The input is exact zeros: it is muted, or access to it is denied")
    if summary["design_error"]:
        found.append(f"Old filter kept: {summary['design_error']}")
    if summary["recording_error"]:
        found.append(summary["recording_error"])
    return found


@contextmanager
def listening(hear: Callable[[logging.LogRecord], None]) -> Iterator[None]:
    """Within the block, `hear` gets every event and warning, on the thread that logs it."""
    handler, level = logging.Handler(), log.level
    vars(handler).update(emit=hear)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def saying_if_slow(message: str) -> Iterator[None]:
    notice = threading.Timer(_SLOW_SECONDS, log.info, ("%s", message))
    notice.daemon = True
    notice.start()
    try:
        yield
    finally:
        notice.cancel()


LASTING = {"lasting": True}
"""Marks the log record of something that `alarms` tells too."""


def warn_of_zeros() -> None:
    log.warning(
        "The input has been exact zeros for %.0f s: the microphone is muted, or access to it is "
        "denied. Unmute it, or %s.",
        ZERO_SECONDS,
        _REMEDIES.get(sys.platform, "choose another input"),
        extra=LASTING,
    )
