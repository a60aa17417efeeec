"""`rtfilter play`."""

from typing import Annotated

import typer

from rtfilter.cli import options, slips, streaming


def command(
    file: Annotated[
        str, typer.Argument(metavar="IN", help="An audio file; - reads standard input.")
    ],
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
    output: streaming.Output = None,
    record: streaming.Record = None,
    duration: streaming.Duration = None,
    structure: options.Structure = "auto",
    bits: options.Bits = None,
    data_bits: options.DataBits = None,
    damping: options.Damping = None,
    rate: streaming.Rate = None,
    block_size: streaming.BlockSize = None,
    latency: streaming.Latency = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Play a file through the live filters, to an output device.

    Keys: b bypass, r hear only what is removed, s next structure, q quit.

    \b
    Examples:
      rtfilter play noisy.wav --auto
      rtfilter play speech.wav my-design.toml --output headphones
    """
    slips.check_no_design([file], "play IN DESIGN")
    streaming.run(
        design,
        file=file,
        auto=auto,
        denoise=denoise,
        denoise_limit=denoise_limit,
        content=content,
        add=add,
        keep=keep,
        tones=tones,
        sensitivity=sensitivity,
        method=method,
        output=output,
        record=record,
        duration=duration,
        structure=structure,
        bits=bits,
        data_bits=data_bits,
        damping=damping,
        rate=rate,
        block_size=block_size,
        latency=latency,
        force=force,
        as_json=as_json,
    )
