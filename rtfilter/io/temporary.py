"""Temporary files, named for the process that owns them so that a later run can clear them."""

import os
import re
import secrets
import shutil
import socket
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NAME = re.compile(r"(?:rtfilter-|\..*\.)([0-9a-f]{8})-(\d{1,9})-[0-9a-f]{8}(?:\.part)?", re.DOTALL)

_unfinished: set[Path] = set()


def _machine() -> str:
    """Process ids mean something only on one host and in one container, and folders are shared."""
    namespace = ""
    with suppress(OSError):
        namespace = str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(socket.gethostname() + namespace)):08x}"


@contextmanager
def temporary_name(beside: Path | None = None) -> Iterator[Path]:
    """A hidden name beside a file, or else one in the temporary folder. It is removed afterwards.

    `tempfile` would make the file too, and private, which an output must not stay.
    """
    mark = f"{_machine()}-{os.getpid()}-{secrets.token_hex(4)}"
    if beside:  # cut, so that it fits wherever the final name does
        path = beside.with_name(f".{beside.name[:40]}.{mark}.part")
    else:
        path = Path(tempfile.gettempdir(), f"rtfilter-{mark}")
    _unfinished.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _unfinished.remove(path)


def discard_unfinished() -> None:
    """Remove this process's temporary files, when it must exit without unwinding."""
    for path in list(_unfinished):
        _remove(path)


def clear_abandoned(folder: Path | None = None) -> None:
    """Remove what processes that no longer run left in `folder`, or in the temporary folder."""
    with suppress(OSError, ValueError):
        folder = folder or Path(tempfile.gettempdir())
        for name in os.listdir(folder):  # noqa: PTH208 (a Path for each name would be slow)
            owner = _NAME.fullmatch(name)
            if owner and owner[1] == _machine() and _has_ended(int(owner[2])):
                _remove(folder / name)


def _has_ended(pid: int) -> bool:
    import psutil

    try:
        # In a container, nothing may ever collect a killed orphan.
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return not psutil.pid_exists(pid)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
