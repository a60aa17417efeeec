"""What makes a command start sooner, in a process that is the command's alone."""

import atexit
import gc
import inspect
import io
import os
import sys

import lazy_loader


def prepare_process(command: str | None, *, helping: bool) -> None:
    """Settings for the whole process, so not for a caller that runs commands inside its own."""
    # Imports make many objects and no garbage. Searching them slows the start and the exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a piece this large it keeps smaller ones. Otherwise it returns each block
    # of audio to the system, and faults its pages in again.
    bytes(4 << 20)
    if command in ("clean", "detect", "apply"):
        # These fill the cores themselves. A BLAS thread a core would compete, and reserve memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if command and not helping:
        import numpy

        # SciPy touches every name in NumPy, which would load these for a tenth of a second.
        for name in ("f2py", "testing"):
            vars(numpy).setdefault(name, lazy_loader.load(f"numpy.{name}", suppress_warning=True))
        # SciPy and matplotlib parse and rewrite their docstrings, which is a third of their import.
        # As under `python -OO`, they get none.
        inspect.getdoc = lambda _: ""  # type: ignore[assignment]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that its encoding cannot spell
