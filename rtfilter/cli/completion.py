"""Shell completion: what is offered for a value, and setting a shell up."""

import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import click
from click.shell_completion import CompletionItem, get_completion_class

from rtfilter.errors import Error


def offering(offers: Callable[[], Iterable[str]]) -> Callable[[Any, Any, str], list[Any]]:
    """Where none of the offers matches, the shell offers every file."""

    def complete(context: Any, parameter: Any, start: str) -> list[Any]:
        matches = [CompletionItem(name) for name in offers() if name.startswith(start)]
        return matches or [CompletionItem(start, type="file")]

    return complete


def names_in(table: str) -> Callable[[], list[str]]:
    """`table` is "module:NAME", which is imported only when Tab is pressed."""
    return lambda: [name.removeprefix(".") for name in resolve_name(f"rtfilter.{table}")]


def designs() -> list[str]:
    from rtfilter.io.designs.loading import ready_designs

    return [*ready_designs(), *(path.name for path in Path().glob("*.toml"))]


def script(program: click.Command) -> tuple[str, str]:
    """The shell that started this process, and its script."""
    import shellingham

    try:
        shell = shellingham.detect_shell()[0]
    except shellingham.ShellDetectionFailure:
        shell = "this shell"
    if not (kind := get_completion_class("powershell" if shell == "pwsh" else shell)):
        raise Error(f"There is no completion for {shell}. Use bash, zsh, fish or PowerShell.")
    return shell, kind(program, {}, "rtfilter", "_RTFILTER_COMPLETE").source()


def install(program: click.Command) -> str:
    """Save the script, and have the shell read it at each start."""
    from rtfilter.io.atomic import write_errors, write_text

    shell, text = script(program)
    suffix = shell if shell in ("bash", "zsh", "fish") else "ps1"
    name = "fish/completions/rtfilter.fish" if shell == "fish" else f"rtfilter/completion.{suffix}"
    path, line = Path.home() / ".config" / name, f". ~/.config/{name}"
    with write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text)
    if suffix == "ps1":  # only PowerShell knows where its profile is, and in which encoding
        adding = (
            "$null = New-Item -Force -Type Directory (Split-Path $PROFILE); "
            f"if ((Get-Content $PROFILE -ErrorAction Ignore) -cnotcontains '{line}') "
            f"{{ Add-Content $PROFILE '', '{line}' }}"
        )
        if subprocess.run([shell, "-NoProfile", "-Command", adding], check=False).returncode:
            raise Error(f"Cannot write PowerShell's profile. Add this line to it: {line}")
    elif shell != "fish":
        line = "autoload -Uz compinit; compinit; " * (shell == "zsh") + line
        with write_errors(profile := Path.home() / f".{shell}rc"), profile.open("a+b") as file:
            if line.encode() not in profile.read_bytes():
                file.write(f"\n{line}\n".encode())
    return f"Installed {path}. It takes effect in a new terminal."
