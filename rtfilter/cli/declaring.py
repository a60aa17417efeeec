"""Declaring a command's parameters, each under the keyword that it is passed as."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click
from click.core import ParameterSource

from rtfilter.cli.completion import offering

Declaration = Callable[[str], click.Parameter]
Given = dict[str, Any]
"""Those options of a group that were typed, in that order. Defaults are left to the callee."""


def option(
    usage: str,
    help: str,
    type: Any = str,
    *,
    offers: Callable[[], Iterable[str]] = tuple,
    **more: Any,
) -> Declaration:
    """`usage` is as in "--output -o OUT", or "HZ" for an option that is named for its keyword.

    One with no value is a switch. `type` may be any function that raises a UsageError.
    """
    flags = [word for word in usage.split() if word.startswith("-")]
    if metavar := " ".join(usage.split()[len(flags) :]):
        more |= {"type": type, "metavar": metavar, "shell_complete": offering(offers)}
    else:
        more["is_flag"] = True
    return lambda name: click.Option([*(flags or [flag_for(name)]), name], help=help, **more)


def repeated(usage: str, help: str, type: Any = str, **more: Any) -> Declaration:
    return option(usage, help, type, multiple=True, **more)


def argument(usage: str, help: str, offers: Callable[[], Iterable[str]] = tuple) -> Declaration:
    """`usage` is as in "IN", "[IN]" for one that may be left out, or "IN..." for several."""
    return lambda name: click.Argument(
        [name],
        metavar=usage,
        help=help,
        required=not usage.startswith("["),
        nargs=-1 if usage.endswith("...") else 1,
        shell_complete=offering(offers),
    )


def flag_for(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def declared(
    **parameters: Declaration | Mapping[str, Declaration],
) -> Callable[[Callable[..., None]], click.Command]:
    """Makes a command of a function. A mapping is a group, and arrives as one `Given`."""
    groups = {name: each for name, each in parameters.items() if isinstance(each, Mapping)}
    flat: dict[str, Declaration] = {}
    for name, each in parameters.items():
        flat |= each if isinstance(each, Mapping) else {name: each}

    def command(function: Callable[..., None]) -> click.Command:
        def run(**values: Any) -> None:
            source = click.get_current_context().get_parameter_source
            typed = [name for name in values if source(name) is ParameterSource.COMMANDLINE]
            grouped = {
                name: {key: values[key] for key in typed if key in group}
                for name, group in groups.items()
            }
            function(**{name: values[name] for name in parameters.keys() - groups}, **grouped)

        made = [declare(name) for name, declare in flat.items()]
        name = function.__module__.rpartition(".")[2]
        return click.Command(name, callback=run, params=made, help=function.__doc__)

    return command
