from pathlib import Path

import click

from rtfilter.cli import options, streaming
from rtfilter.cli.declaring import Given, declared, flag_for, option
from rtfilter.cli.terminal import print_json, say, warn
from rtfilter.errors import UsageError


@declared(
    design=streaming.DESIGN,
    settings=streaming.INPUT
    | {"output": option("DEVICE", "A virtual cable of your own choice.")}
    | streaming.SETTINGS
    | {
        "auto": option("--auto/--no-auto", "Remove tones, as from speech [default: on]."),
        "denoise": option("--denoise/--no-denoise", "Remove other noise too [default: on]."),
    },
    autostart=option(
        "on|off",
        "Run with these options now and at every login, through systemd; or no longer.",
        click.Choice(["on", "off"]),
        offers=lambda: ["on", "off"],
    ),
    as_json=options.JSON,
)
def command(design: str | None, settings: Given, autostart: str | None, as_json: bool) -> None:
    """Clean the microphone into a virtual one, for calls and streams.

    On Linux it is named rtfilter. Windows needs VB-CABLE, and macOS BlackHole.

    \b
    Examples:
      rtfilter mic
      rtfilter mic voice --input usb --keep 440
      rtfilter mic --autostart on
    """
    if autostart is None:
        streaming.run(design, microphone=True, as_json=as_json, **settings)
        return
    from rtfilter.live import autostart as unit

    if autostart == "on":
        if problem := unit.install(_arguments(design, settings)):
            warn(f"It could not be started now: {problem}")
        outcome = f"Installed {unit.unit_file()}. `rtfilter mic` will start at every login."
    else:
        outcome = f"Removed {unit.unit_file()}." if unit.remove() else "Autostart was not on."
    if as_json:
        print_json({"autostart": autostart == "on", "unit": str(unit.unit_file())})
    else:
        say(outcome)


def _arguments(design: str | None, settings: Given) -> list[str]:
    """The same request, checked, in words that hold in any folder and after any restart."""
    from rtfilter.io.designs.loading import read_design
    from rtfilter.live.devices import choose_device, list_devices

    if settings.keys() & {"record", "duration"}:
        raise UsageError("--record and --duration are for one run. Drop them, or --autostart.")
    streaming.build(design, microphone=True, **settings)
    words = []
    if design is not None:
        read_design(design)
        words.append(str(Path(design).absolute()) if Path(design).is_file() else design)
    for name, value in settings.items():
        if name in ("input", "output") and value.strip().isdecimal():
            value = choose_device(list_devices(), name, value).name  # numbers come and go
        if isinstance(value, bool):
            words += [] if value else [f"--no-{name}"]
        else:
            for each in value if isinstance(value, tuple) else [value]:
                words += ["--tone" if name == "tones" else flag_for(name), str(each)]
    return words
