"""`rtfilter mic`."""

from pathlib import Path
from typing import Annotated, Any

from rtfilter.cli import groups, options, streaming
from rtfilter.cli.options import Text, option
from rtfilter.cli.terminal import print_json, say, warn
from rtfilter.errors import UsageError


def command(
    design: streaming.Design = None,
    *,
    auto: Annotated[
        bool, option("--auto/--no-auto", "Find tones and remove them, as from speech.")
    ] = True,
    denoise: Annotated[
        bool, option("--denoise/--no-denoise", "Remove hiss, roar and other noise too.")
    ] = True,
    denoise_limit: options.DenoiseLimit = None,
    output: Annotated[Text, option("DEVICE", "A virtual cable of your own choice.")] = None,
    autostart: Annotated[
        Text,
        option(
            "on|off",
            "Run with these options now and at every login, through systemd; or no longer.",
            autocompletion=lambda: ["on", "off"],
        ),
    ] = None,
    listening: groups.Listening,
    arithmetic: groups.Arithmetic,
    as_json: options.Json = False,
) -> None:
    """Clean the microphone into a virtual one, for calls and streams.

    On Linux it is named rtfilter. Windows needs VB-CABLE, and macOS BlackHole.

    \b
    Examples:
      rtfilter mic
      rtfilter mic voice --input usb --keep 440
      rtfilter mic --autostart on
    """
    settings = {"auto": auto, "denoise": denoise, "denoise_limit": denoise_limit, "output": output}
    settings |= vars(listening) | vars(arithmetic)
    if autostart is None:
        streaming.run(design, microphone=True, as_json=as_json, **settings)
        return
    from rtfilter.live import autostart as unit

    if autostart == "on":
        if problem := unit.install(_arguments(design, settings)):
            warn(f"It could not be started now: {problem}")
        outcome = f"Installed {unit.unit_file()}. `rtfilter mic` will start at every login."
    elif autostart == "off":
        outcome = f"Removed {unit.unit_file()}." if unit.remove() else "Autostart was not on."
    else:
        raise UsageError(f"--autostart takes on or off, not {autostart!r}.")
    if as_json:
        print_json({"autostart": autostart == "on", "unit": str(unit.unit_file())})
    else:
        say(outcome)


def _arguments(design: str | None, settings: dict[str, Any]) -> list[str]:
    """The same request, checked, in words that hold in any folder and after any restart."""
    from rtfilter.io.designs.loading import read_design
    from rtfilter.live.devices import choose_device, list_devices

    if settings["record"] is not None or settings["duration"] is not None:
        raise UsageError("--record and --duration are for one run. Drop them, or --autostart.")
    streaming.build(design, microphone=True, **settings)
    words = []
    if design is not None:
        read_design(design)
        words.append(str(Path(design).absolute()) if Path(design).is_file() else design)
    switches = {name: settings[name] for name in ("auto", "denoise")}
    words += [f"--no-{name}" for name, on in switches.items() if not on]
    defaults = vars(groups.Listening()) | vars(groups.Arithmetic()) | switches
    defaults["force"] = settings["force"]
    for name, value in settings.items():
        if name in ("input", "output") and str(value).strip().isdecimal():
            value = choose_device(list_devices(), name, value).name  # numbers come and go
        if value not in (None, defaults.get(name)):
            option = "--tone" if name == "tones" else "--" + name.replace("_", "-")
            for each in value if isinstance(value, list) else [value]:
                words += [option, str(each)]
    return words
