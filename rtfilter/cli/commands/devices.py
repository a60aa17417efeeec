"""`rtfilter devices`."""

from typing import Annotated

from rtfilter.cli import options
from rtfilter.cli.options import option
from rtfilter.cli.terminal import print_json, print_table, say


def command(
    everything: Annotated[
        bool, option("--all", "Also the other ways to each device, such as MME.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """List the sound devices, for --input and --output of live, play and mic.

    \b
    Example:
      rtfilter devices
    """
    from rtfilter.live.devices import describe, list_devices

    devices = [device for device in list_devices() if everything or not device.repeated]
    if as_json:
        print_json({"devices": [describe(device) for device in devices]})
    elif not devices:
        say("No sound devices. Connect one, or start the sound server.")
    else:
        header = ["number", "name", "host", "inputs", "outputs", "rate", "default", "description"]
        rows = [
            (
                *(device.number, device.name, device.host),
                *(device.inputs, device.outputs, device.rate),
                ", ".join(["input"] * device.default_input + ["output"] * device.default_output),
                device.description,
            )
            for device in devices
        ]
        columns = len(header) - (not any(device.description for device in devices))
        print_table(header[:columns], [row[:columns] for row in rows])
