"""Where compiled kernels are kept. Imports nothing heavy."""

import os
from contextlib import suppress
from pathlib import Path


def cache_folders(source: Path) -> list[Path]:
    """Where a source file's kernels are looked for. A new one goes to the first that takes it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "rtfilter"]
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # an account without a home folder
        folders.append(user_cache())
    return folders


def user_cache() -> Path:
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(user or Path.home() / ".cache") / "rtfilter"
