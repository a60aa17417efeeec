"""Likely slips on a command line, refused before any work with the form that was meant."""

import os
from collections.abc import Sequence
from pathlib import Path

from rtfilter.errors import UsageError
from rtfilter.quantities import HERTZ, quantity


def check_page_name(path: str | Path) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"A browser would not open a page named {path}. End the name in .html.")


def check_design_name(path: str) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise UsageError(
            f"--save-design writes a design file, so {path} must end in .toml. For another "
            "format, export that file afterwards: rtfilter design NAME.toml -o NAME.sox"
        )


def check_no_design(inputs: Sequence[str], usage: str) -> None:
    """`usage` is the command with its design and its audio in the right order."""
    for name in inputs:
        if Path(name).suffix.lower() == ".toml" or _is_ready_design(name):
            raise UsageError(f"{name} is a design, not audio. The order is: rtfilter {usage}")


def _is_ready_design(name: str) -> bool:
    if os.path.lexists(name) or name == "-":
        return False
    from rtfilter.io.designs.loading import ready_designs

    return name.lower() in ready_designs()


def check_no_frequency(inputs: Sequence[str], option: str) -> None:
    """In `--tone 50 100`, the second number arrives as an input."""
    for name in inputs:
        if not os.path.lexists(name) and quantity(name, HERTZ, ".") is not None:
            raise UsageError(f"There is no file {name}. {repeat_hint(option)}")


def repeat_hint(option: str) -> str:
    return f"For several frequencies, repeat the option: {option} 50 {option} 100."


def check_no_output(inputs: Sequence[str]) -> None:
    """For a command that was given no -o."""
    if len(inputs) == 2 and os.path.lexists(inputs[0]) and not os.path.lexists(inputs[1]):
        raise UsageError(f"There is no input {inputs[1]}. If it is the output, put -o before it.")
