"""The `rtfilter` program: its commands, and the one place where errors become messages."""

import atexit
import errno
import gc
import io
import os
import stat
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from rtfilter import __version__
from rtfilter.cli.groups import flattened
from rtfilter.cli.terminal import complain, note, warn
from rtfilter.compiler.notice import on_first_compilation
from rtfilter.errors import Error, UsageError

COMMANDS = (
    "clean",
    "app",
    "detect",
    "apply",
    "live",
    "mic",
    "play",
    "devices",
    "design",
    "inspect",
    "bench",
    "compare",
    "synth",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rtfilter {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find and remove hum, buzz and whistles; design, run and compare filters.

    \b
    Example:
      rtfilter clean noisy.wav
    """


def _build_app(commands: Sequence[str]) -> typer.Typer:
    # Plain help: importing rich to draw boxes would double the time that --help takes.
    app = typer.Typer(
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in commands:
        app.command(name)(flattened(import_module(f"rtfilter.cli.commands.{name}").command))
    return app


def _prepare_process(command: str | None) -> None:
    """Settings for the whole process, so not for a caller that runs commands inside its own."""
    # Imports make many objects and no garbage. Searching them slows the start and the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a piece this large it keeps smaller ones. Otherwise it returns each block
    # of audio to the system, and faults its pages in again.
    bytes(4 << 20)
    if command in ("clean", "detect", "apply"):
        # These fill the cores themselves. A BLAS thread a core would compete, and reserve memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that its encoding cannot spell


def main(arguments: list[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    command = words[0] if words and words[0] in COMMANDS else None
    if arguments is None:
        _prepare_process(command)
        if sys.platform == "win32":
            from rtfilter.cli.wildcards import expand

            arguments = expand(words)  # typer would read the brackets in take[1].wav as a pattern
    on_first_compilation(note)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            # typer builds a validator for every option of every command that it is given.
            _build_app([command] if command else COMMANDS)(arguments, prog_name="rtfilter")
    except Error as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        complain("There is not enough memory. Close other programs, or raise the limit.")
        sys.exit(1)
    except OSError as error:
        # Windows reports a closed pipe as EINVAL. typer ends as quietly as this on EPIPE.
        if error.errno != errno.EINVAL or error.filename or not stat.S_ISFIFO(os.fstat(1).st_mode):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1)
