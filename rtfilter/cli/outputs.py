"""Checking all the files that a command will write, before it does any work."""

import os
from collections.abc import Mapping, Sequence

from rtfilter.errors import UsageError
from rtfilter.io.atomic import STANDARD_OUTPUT, STANDARD_STREAM, PathLike, check_output


def apart(named: Mapping[str, str | None], as_json: bool = False) -> dict[str, str]:
    """Those outputs that were given, each by its option. No two may be the same."""
    outputs = {option: path for option, path in named.items() if path is not None}
    claimed = {STANDARD_STREAM: "--json"} if as_json else {}
    for option, path in outputs.items():
        streamed = path == STANDARD_STREAM
        if not path or "\0" in path or (streamed and option not in ("-o", "--removed")):
            raise UsageError(f"{option} needs the name of a file.")
        rival = claimed.setdefault(path if streamed else os.path.realpath(path), option)
        if rival != option:
            where = STANDARD_OUTPUT if streamed else path
            raise UsageError(f"{rival} and {option} would both write to {where}. Change one.")
    return outputs


def check_outputs(named: Mapping[str, str | None], inputs: Sequence[PathLike], force: bool) -> None:
    for path in apart(named).values():
        check_output(path, inputs=inputs, force=force)
