"""`rtfilter live`."""

from typing import Annotated

import typer

from rtfilter.cli import options, streaming


def command(
    design: streaming.Design = None,
    auto: streaming.Auto = None,
    denoise: options.Denoise = False,
    denoise_limit: options.DenoiseLimit = None,
    content: options.Content = None,
    add: options.Add = None,
    keep: options.Keep = None,
    tones: options.Tones = None,
    sensitivity: options.Sensitivity = 1.0,
    method: options.Method = "track",
    source: streaming.Input = None,
    output: Annotated[
        str | None,
        typer.Option("--output", metavar="DEVICE", help="The same; none only records."),
    ] = None,
    record: streaming.Record = None,
    duration: streaming.Duration = None,
    structure: options.Structure = "auto",
    bits: options.Bits = None,
    data_bits: options.DataBits = None,
    damping: options.Damping = None,
    channels: streaming.Channels = None,
    rate: streaming.Rate = None,
    block_size: streaming.BlockSize = None,
    latency: streaming.Latency = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Filter a microphone to an output device, as it happens.

    Keys: b bypass, r hear only what is removed, s next structure, q quit.

    \b
    Examples:
      rtfilter live --auto
      rtfilter live --denoise --denoise-limit 15
      rtfilter live hum50 --input usb --output headphones
      rtfilter live --auto --output none --record take.wav --duration 60
    """
    streaming.run(
        design,
        auto=auto,
        denoise=denoise,
        denoise_limit=denoise_limit,
        content=content,
        add=add,
        keep=keep,
        tones=tones,
        sensitivity=sensitivity,
        method=method,
        input=source,
        output=output,
        record=record,
        duration=duration,
        structure=structure,
        bits=bits,
        data_bits=data_bits,
        damping=damping,
        channels=channels,
        rate=rate,
        block_size=block_size,
        latency=latency,
        force=force,
        as_json=as_json,
    )
