from rtfilter.cli import options
from rtfilter.cli.declaring import declared, option
from rtfilter.cli.terminal import print_json, say, table


@declared(
    everything=option("--all", "Also the other ways to each device, such as MME."),
    as_json=options.JSON,
)
def command(everything: bool, as_json: bool) -> None:
    """List the sound devices, for --input and --output of live, play and mic.

    \b
    Example:
      rtfilter devices
    """
    from rtfilter.live.devices import list_devices

    devices = [device for device in list_devices() if everything or not device.repeated]
    fields = "number", "name", "host", "inputs", "outputs", "rate"
    if as_json:
        keys = *fields, "description", "default_input", "default_output"
        print_json({"devices": [{key: getattr(each, key) for key in keys} for each in devices]})
        return
    rows = [
        {name: getattr(each, name) for name in fields}
        | {"default": ", ".join(["input"] * each.default_input + ["output"] * each.default_output)}
        | {"description": each.description}
        for each in devices
    ]
    say(table(rows) or "No sound devices. Connect one, or start the sound server.")
