"""Noticing that another program has written a file."""

from pathlib import Path


def stamp_of(path: Path) -> tuple[int, int, int] | None:
    """It changes when the file does. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
