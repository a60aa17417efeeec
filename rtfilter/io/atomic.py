"""How every output is checked and written: under a temporary name, renamed when it is whole."""

import errno
import os
import shutil
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import BinaryIO

from rtfilter.errors import Error
from rtfilter.io.temporary import clear_abandoned, temporary_name

PathLike = str | os.PathLike[str]

STANDARD_STREAM = "-"
STANDARD_OUTPUT = "standard output"

# A virus scanner or an indexer holds a file for a moment; a player holds it for longer.
_RETRIES, _RETRY_SECONDS = 5, 0.1
# Windows will neither rename nor replace such a file.
_IN_USE = "it is open in another program, such as a player"


class _Names(threading.local):
    """What this thread has settled about outputs that it has yet to write."""

    def __init__(self) -> None:
        self.free: set[Path] = set()
        """Found free and not forced, so whatever has one by the end is another run's."""
        self.kept: set[Path] = set()


_names = _Names()


def check_output(path: PathLike, *, inputs: Iterable[PathLike] = (), force: bool = False) -> None:
    """Refuse, before any work is done, an output that would cost the user a file.

    `-` is standard output as `path`, and standard input among `inputs`. Without `force`, the
    refusal also holds for a file that appears before this thread has written `path`.
    """
    found = _status(path, descriptor=1)
    if found and stat.S_ISDIR(found.st_mode):
        raise Error(f"{path} is a folder. Name a file to write.")
    if found and not stat.S_ISREG(found.st_mode):
        return
    for source in inputs if found else ():
        if identity(source, descriptor=0) == identity(path, descriptor=1):
            raise Error(
                f"The output {path} is the same file as the input {source}. Choose another output."
            )
    if os.fspath(path) == STANDARD_STREAM:
        return
    if found and not force:
        raise _exists(path)
    with write_errors(path):
        target = _target(path)
        if not target.parent.is_dir():
            raise Error(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, "its folder is read-only")
        if found and sys.platform == "win32":
            if not os.access(target, os.W_OK):
                raise PermissionError(errno.EACCES, "it is read-only")
            try:
                _patiently(partial(target.rename, target))
            except OSError:
                raise Error(f"Cannot replace {path}: {_IN_USE}. Close it there.") from None
    (_names.free.discard if force else _names.free.add)(target)


def _exists(path: PathLike) -> Error:
    return Error(f"{path} already exists. Use --force (in Python, force=True) to replace it.")


@contextmanager
def keeping(path: PathLike) -> Iterator[None]:
    """Within the block, what this thread writes to `path` is thrown away."""
    _names.kept.add(target := _target(path))
    try:
        yield
    finally:
        _names.kept.discard(target)


def identity(path: PathLike, *, descriptor: int = 0) -> tuple[int, int] | str | None:
    """A value that two names of one file share, or None if there is no such file."""
    found = _status(path, descriptor=descriptor)
    if found is None:
        return None
    if found.st_ino:
        return found.st_dev, found.st_ino
    # WebDAV and some other drives give every file the number 0.
    if os.fspath(path) == STANDARD_STREAM:
        return f"descriptor {descriptor}"
    return os.path.normcase(os.path.realpath(path))


def stamp_of(path: Path) -> tuple[int, int, int] | None:
    """It changes when the file does. None if there is no file."""
    found = _status(path.absolute())
    return found and (found.st_mtime_ns, found.st_size, found.st_ino)


def _status(path: PathLike, *, descriptor: int = 0) -> os.stat_result | None:
    try:
        return os.fstat(descriptor) if os.fspath(path) == STANDARD_STREAM else Path(path).stat()
    except (OSError, ValueError):
        return None


def _target(path: PathLike) -> Path:
    """A link stays a link: the file that it points to is what gets replaced."""
    if "\0" in os.fspath(path):
        raise OSError(errno.EINVAL, "its name holds a null character")
    return Path(os.path.realpath(path))


@contextmanager
def write_errors(name: PathLike) -> Iterator[None]:
    """Turn the system's errors into messages. A closed pipe passes: it is no fault."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if name == STANDARD_OUTPUT and error.errno == errno.EINVAL:  # as Windows reports it
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space, or write to another disk." if full else "Choose another output."
        raise Error(f"Cannot write {name}: {error.strerror or error}. {remedy}") from error


@contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the name `path` only if the block ends without an error."""
    with write_errors(path):
        target = _target(path)
        old = _status(target)
        if Path(path).exists() and not Path(path).is_file():
            # A rename would put a plain file in the place of the device or named pipe.
            with Path(path).open("wb") as file:
                yield file
            return
        _clear_once(target.parent)
        new = _take_if_free(target)
        # Never more open than the file that it replaces, but writable by name, as ffmpeg needs.
        mode = stat.S_IMODE(old.st_mode) | 0o600 if old else 0o666
        with temporary_name(beside=target) as part:
            with open(part, "x+b", opener=partial(os.open, mode=mode)) as file:
                yield file
            if target in _names.kept:
                return
            sync(part)  # or a power cut could leave the new name on no data
            with suppress(OSError):
                shutil.copymode(target, part)
            _put_in_place(part, target, path, _rename_new if new else Path.replace)
        with suppress(OSError):  # Windows cannot open a folder
            sync(target.parent)


def open_in_place(path: PathLike) -> BinaryIO:
    """For a recording, which must have its name while it grows."""
    try:
        target = _target(path)
        return target.open("xb") if _take_if_free(target) else Path(path).open("wb")
    except FileExistsError:
        raise _exists(path) from None


def _take_if_free(target: Path) -> bool:
    free = target in _names.free
    _names.free.discard(target)
    return free


def sync(path: Path) -> None:
    """Wait until a file, or a folder's names, are on the disk."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_WRONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives cannot
            raise
    finally:
        os.close(descriptor)


def _rename_new(part: Path, target: Path) -> None:
    """Raises FileExistsError where a rename would replace. `part` may remain."""
    try:
        os.link(part, target)
    except FileExistsError:
        raise
    except OSError:  # FAT has no links
        target.touch(exist_ok=False)
        _patiently(lambda: part.replace(target))


# Listing a large folder for each of its outputs would take longer than writing them.
_clear_once = lru_cache(maxsize=64)(clear_abandoned)


def _put_in_place(
    part: Path, target: Path, name: PathLike, rename: Callable[[Path, Path], object]
) -> None:
    """Rename a finished file. If its name cannot be had, it gets another: the work is done."""
    try:
        _patiently(lambda: rename(part, target))
    except FileExistsError:
        raise _exists(name) from None
    except OSError as error:
        if not part.exists():
            raise
        in_use = isinstance(error, PermissionError) and sys.platform == "win32"
        cause = _IN_USE if in_use else error.strerror or error
        stem = target.stem if len(os.fsencode(target.name)) < 240 else target.stem[:40]
        names = (target.with_name(f"{stem}.{number}{target.suffix}") for number in count(1))
        spare = next(each for each in names if not os.path.lexists(each))
        try:
            part.rename(spare)
        except OSError:
            shutil.copyfile(part, spare)  # it is the new file that something has open
        raise Error(f"Cannot replace {name}: {cause}. The result is in {spare}.") from error


def _patiently(action: Callable[[], object]) -> None:
    for _ in range(_RETRIES):
        with suppress(PermissionError):
            action()
            return
        time.sleep(_RETRY_SECONDS)
    action()


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic_file(path) as file:
        file.write(content)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8, with line ends as they are in `text`."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


@contextmanager
def scratch_folder() -> Iterator[Path]:
    clear_abandoned()
    with temporary_name() as folder:
        with write_errors("a temporary file"):
            folder.mkdir(0o700)
        yield folder
