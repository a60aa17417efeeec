"""The `rtfilter` program: its commands, and the one place where errors become messages."""

import errno
import os
import signal
import stat
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module

import click

from rtfilter import __version__
from rtfilter.cli import completion
from rtfilter.cli.startup import prepare_process
from rtfilter.cli.terminal import complain, note, warn
from rtfilter.compiler.notice import on_first_compilation
from rtfilter.errors import Error, UsageError

COMMANDS = (
    *("clean", "app", "detect", "apply", "live", "mic", "play", "devices"),
    *("design", "inspect", "bench", "compare", "synth"),
)
_HELP = """Find and remove hum, buzz and whistles; design, run and compare filters.

\b
Example:
  rtfilter clean noisy.wav
"""


class _Program(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)  # by what people come for, not by the alphabet

    def invoke(self, context: click.Context) -> None:
        try:
            super().invoke(context)
        except KeyboardInterrupt:  # click would give the status of a failure
            sys.exit(128 + signal.SIGINT)


def _answer(flag: str, help: str, text: Callable[[click.Command], str]) -> click.Option:
    def answer(context: click.Context, option: click.Parameter, wanted: bool) -> None:
        if wanted and not context.resilient_parsing:
            print(text(context.command))
            context.exit()

    return click.Option([flag], is_flag=True, is_eager=True, callback=answer, help=help)


def _program(commands: Sequence[str]) -> click.Group:
    return _Program(
        commands=[import_module(f"rtfilter.cli.commands.{name}").command for name in commands],
        params=[
            _answer("--version", "Show the version.", lambda _: f"rtfilter {__version__}"),
            _answer("--install-completion", "Set up shell completion.", completion.install),
            _answer("--show-completion", "Print its script.", lambda x: completion.script(x)[1]),
        ],
        help=_HELP,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def main(arguments: list[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    command = words[0] if words and words[0] in COMMANDS else None
    if arguments is None:
        prepare_process(command, helping="-h" in words or "--help" in words)
        if sys.platform == "win32":
            from rtfilter.cli.wildcards import expand

            arguments = expand(words)  # click would read the brackets in take[1].wav as a pattern
    on_first_compilation(note)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            _program([command] if command else COMMANDS)(arguments, prog_name="rtfilter")
    except Error as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        complain("There is not enough memory. Close other programs, or raise the limit.")
        sys.exit(1)
    except OSError as error:
        # Windows reports a closed pipe as EINVAL. click ends as quietly as this on EPIPE.
        if error.errno != errno.EINVAL or error.filename or not stat.S_ISFIFO(os.fstat(1).st_mode):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1)
