"""Likely slips on a command line, refused before any work with the form that was meant."""

import os
from collections.abc import Container, Sequence
from pathlib import Path

from rtfilter.errors import UsageError
from rtfilter.quantities import HERTZ, quantity


def page_name(path: str) -> str:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"A browser would not open a page named {path}. End the name in .html.")
    return path


def design_name(path: str) -> str:
    if Path(path).suffix.lower() != ".toml":
        raise UsageError(
            f"It writes a design file, so {path} must end in .toml. For another "
            "format, export that file afterwards: rtfilter design NAME.toml -o NAME.sox"
        )
    return path


def check_inputs(inputs: Sequence[str], usage: str, *, lacks_output: bool = False) -> None:
    """`usage` is the command with its design and its audio in the right order."""
    for name in inputs:
        if Path(name).suffix.lower() == ".toml" or _is_ready_design(name):
            raise UsageError(f"{name} is a design, not audio. The order is: rtfilter {usage}")
    if lacks_output and list(map(os.path.lexists, inputs)) == [True, False]:
        raise UsageError(f"There is no input {inputs[1]}. If it is the output, put -o before it.")


def _is_ready_design(name: str) -> bool:
    if os.path.lexists(name) or name == "-":
        return False
    from rtfilter.io.designs.loading import ready_designs

    return name.lower() in ready_designs()


def check_no_frequency(inputs: Sequence[str], given: Container[str]) -> None:
    """In `--tone 50 100`, the second number arrives as an input."""
    for keyword, flag in ("tones", "--tone"), ("add", "--add"), ("keep", "--keep"):
        for name in inputs if keyword in given else ():
            if not os.path.lexists(name) and quantity(name, HERTZ, ".") is not None:
                raise UsageError(f"There is no file {name}. {repeat_hint(flag)}")


def repeat_hint(flag: str) -> str:
    return f"For several frequencies, repeat the option: {flag} 50 {flag} 100."
