from rtfilter.cli import options, streaming
from rtfilter.cli.declaring import Given, declared, option


@declared(
    design=streaming.DESIGN,
    settings={"output": option("DEVICE", "As for --input; none only records.")}
    | streaming.INPUT
    | streaming.SETTINGS,
    as_json=options.JSON,
)
def command(design: str | None, settings: Given, as_json: bool) -> None:
    """Filter a microphone to an output device, as it happens.

    Keys: b bypass, r hear only what is removed, s next structure, q quit.

    \b
    Examples:
      rtfilter live --auto
      rtfilter live --denoise --denoise-limit 15
      rtfilter live hum50 --input usb --output headphones
      rtfilter live --auto --output none --record take.wav --duration 60
    """
    streaming.run(design, as_json=as_json, **settings)
