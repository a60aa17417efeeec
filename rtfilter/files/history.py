"""The results of earlier batches, so that one which is resumed can still report on every file.

They lie in the user's cache, not among the outputs, and are dropped after a while.
"""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from rtfilter.files.results import Result

_KEPT_SECONDS = 30 * 24 * 3600


def remember(source: str, output: str, result: Result) -> None:
    with suppress(OSError, RuntimeError):
        place = _place(source, output)
        place.parent.mkdir(0o700, parents=True, exist_ok=True)
        place.write_text(json.dumps(result, default=lambda array: array.tolist()), "ascii")


def recall(source: str, output: str) -> Result | None:
    """None if `output` has changed since, or was not made of `source`."""
    with suppress(OSError, RuntimeError, ValueError):
        return dict(json.loads(_place(source, output).read_bytes()))
    return None


def forget_old() -> None:
    with suppress(OSError, RuntimeError):
        for entry in _folder().iterdir():
            if entry.stat().st_mtime < time.time() - _KEPT_SECONDS:
                entry.unlink()


def _folder() -> Path:
    return user_cache_path("rtfilter", appauthor=False) / "results"


def _place(source: str, output: str) -> Path:
    found = Path(output).stat()
    key = os.path.realpath(source), os.path.realpath(output), found.st_size, found.st_mtime_ns
    return _folder() / f"{hashlib.sha256(ascii(key).encode()).hexdigest()[:32]}.json"
