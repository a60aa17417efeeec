"""`rtfilter play`."""

from typing import Annotated

import typer

from rtfilter.cli import groups, options, slips, streaming
from rtfilter.cli.options import Text, option


def command(
    file: Annotated[
        str, typer.Argument(metavar="IN", help="An audio file; - reads standard input.")
    ],
    design: streaming.Design = None,
    *,
    auto: streaming.Auto = None,
    denoise: options.Denoise = False,
    denoise_limit: options.DenoiseLimit = None,
    output: Annotated[Text, option("DEVICE", groups.DEVICE_HELP)] = None,
    settings: groups.Streaming,
    arithmetic: groups.Arithmetic,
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
        output=output,
        as_json=as_json,
        **vars(settings) | vars(arithmetic),
    )
