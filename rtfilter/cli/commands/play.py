from rtfilter.cli import options, slips, streaming
from rtfilter.cli.declaring import Given, argument, declared


@declared(
    file=argument("IN", "An audio file; - reads standard input."),
    design=streaming.DESIGN,
    settings={"output": streaming.DEVICE} | streaming.SETTINGS,
    as_json=options.JSON,
)
def command(file: str, design: str | None, settings: Given, as_json: bool) -> None:
    """Play a file through the live filters, to an output device.

    Keys: b bypass, r hear only what is removed, s next structure, q quit.

    \b
    Examples:
      rtfilter play noisy.wav --auto
      rtfilter play speech.wav my-design.toml --output headphones
    """
    slips.check_inputs([file], "play IN DESIGN")
    streaming.run(design, file=file, as_json=as_json, **settings)
