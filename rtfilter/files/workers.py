"""The executors that the commands use: processes on this machine, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from rtfilter import signals
from rtfilter.errors import Error, UsageError
from rtfilter.io.audio.formats import CHUNKED, CONTAINER_OF_EXTENSION
from rtfilter.io.temporary import discard_unfinished

_CONNECT_SECONDS = 10

# A process spends a second on imports, in which about so much uncompressed audio could be cleaned.
_BYTES_A_PROCESS = 8 << 20
_BYTES_A_FILE = 512 << 10  # what any file costs, however short
_LOSSY_SAVING = 20  # the most by which lossy audio is usually smaller


def worth_starting(sources: Iterable[str]) -> int:
    """A process for each core, or fewer where starting them would take longer than the work."""
    work = 0
    for source in map(Path, sources):
        lossless = CONTAINER_OF_EXTENSION.get(source.suffix.lower()) in (*CHUNKED, "FLAC")
        with suppress(OSError):
            work += _BYTES_A_FILE + source.stat().st_size * (1 if lossless else _LOSSY_SAVING)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 1 + work // _BYTES_A_PROCESS)


class LocalWorkers(ThreadPoolExecutor):
    """Runs each call in one of `count` processes, which stop when this one does.

    Each thread has a pool of one process to itself. In one shared pool, a decoder that crashed on
    one file would fail all the others.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)
        self._pools: dict[int, ProcessPoolExecutor] = {}

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._in_process, function, *args, **kwargs)

    def _in_process(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        thread = threading.get_ident()
        if thread not in self._pools:
            self._pools[thread] = ProcessPoolExecutor(
                1, self._context, _start_worker, (self._lifeline,)
            )
            if hasattr(signal, "pthread_sigmask"):
                # The worker inherits this, so that Ctrl-C cannot catch it while it starts.
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return self._pools[thread].submit(function, *args, **kwargs).result()
        except BrokenExecutor:
            self._pools.pop(thread).shutdown()
            raise

    def __exit__(self, error_type: Any, *details: Any) -> None:
        self.shutdown(wait=False, cancel_futures=error_type is not None)
        if error_type is not None:
            self._held_end.close()
        self.shutdown()
        for pool in self._pools.values():
            pool.shutdown()
        self._held_end.close()
        self._lifeline.close()


def _start_worker(lifeline: Connection) -> None:
    def stop(number: int = 0) -> None:
        discard_unfinished()
        os._exit(1)

    def stop_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        stop()

    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signals.handle(stop, *signals.STOPS)
    threading.Thread(target=stop_with_parent, daemon=True).start()


@contextmanager
def cluster_workers(address: str) -> Iterator[Executor]:
    if not address.strip():
        raise UsageError("--cluster needs a scheduler's address, such as tcp://scheduler:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise Error(
            '--cluster needs Dask. In the rtfilter folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Error(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, and that "
            "`dask scheduler` is running there."
        ) from None
    with client:
        # Not pure: the same arguments must run again, as the files may have changed.
        yield client.get_executor(pure=False)
