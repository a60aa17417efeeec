"""`rtfilter live`."""

from typing import Annotated

from rtfilter.cli import groups, options, streaming
from rtfilter.cli.options import Text, option


def command(
    design: streaming.Design = None,
    *,
    auto: streaming.Auto = None,
    denoise: options.Denoise = False,
    denoise_limit: options.DenoiseLimit = None,
    output: Annotated[Text, option("DEVICE", "As for --input; none only records.")] = None,
    settings: groups.Listening,
    arithmetic: groups.Arithmetic,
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
        output=output,
        as_json=as_json,
        **vars(settings) | vars(arithmetic),
    )
