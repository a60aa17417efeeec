"""Options that several commands share, so that each is spelled and explained one way."""

from collections.abc import Callable
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtfilter.cli import completion, slips
from rtfilter.errors import Error, UsageError
from rtfilter.quantities import parse_frequency, parse_level, typed

if TYPE_CHECKING:
    from rtfilter.structures.precision import Precision


def _parser(parse: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Makes typer name the option in the message."""

    def parse_option(text: Any) -> Any:
        try:
            return parse(text)
        except Error as error:
            raise typer.BadParameter(str(error)) from None

    return parse_option


def one_of_several(option: str, *, region: bool = False) -> Callable[[Any], Any]:
    """Parses a frequency, or checks a region, for an option that is repeated and takes no list."""

    def parse(text: str) -> float | str:
        from rtfilter.tones.model.regions import parse_line, parse_region

        try:
            return str(parse_region(text)) if region else parse_line(text) or parse_frequency(text)
        except UsageError as error:
            if len(text.replace(",", " ").split()) < 2:
                raise
            raise UsageError(f"{error} {slips.repeat_hint(option)}") from None

    return parse


def _range_end(text: str) -> float:
    if ":" in str(text):
        raise UsageError("It is in Hz. For a part of the recording, give --start and --end.")
    return parse_frequency(typed(text))


def items(values: list[str] | None) -> list[str]:
    """Of an option that takes a list, and may be repeated."""
    return [item.strip() for value in values or () for item in value.split(",")]


def counts(option: str, values: list[str] | None) -> list[int]:
    for item in items(values):
        if not (item.isdecimal() and len(item) < 10 and int(item)):
            raise UsageError(
                f"{option} must be whole numbers above 0, such as 8 or 8,16: not {item!r}."
            )
    return list(dict.fromkeys(map(int, items(values))))


def precisions(
    bits: list[str] | None, data_bits: list[str] | None, damping: float | None
) -> "list[Precision]":
    """Each length of coefficient with each length of data."""
    from rtfilter.structures.precision import Precision

    lengths: list[list[Any]] = [counts("--bits", bits), counts("--data-bits", data_bits)]
    pairs = product(*(each or [None] for each in lengths))
    return [Precision(bits=b, data_bits=d, damping=damping) for b, d in pairs if b or d]


_decibels = _parser(lambda text: parse_level(typed(text)))

Force = Annotated[bool, typer.Option("--force", "-f", help="Replace an output that exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="List every source, and a table of their lines.")
]

# Inputs and outputs stay text, because Path would drop the slash that marks a new folder.
Inputs = Annotated[
    list[str],
    typer.Argument(metavar="IN", help="Audio files or folders; - reads standard input."),
]
Recursive = Annotated[bool, typer.Option("--recursive", "-r", help="Look in subfolders too.")]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, metavar="N", help="Files at a time [default: one a core]."),
]
SkipExisting = Annotated[
    bool, typer.Option("--skip-existing", help="Pass over inputs whose output exists, to resume.")
]
Cluster = Annotated[
    str | None,
    typer.Option("--cluster", metavar="ADDRESS", help="Hand the files to this Dask scheduler."),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="EXT",
        autocompletion=completion.formats,
        help="Extension for outputs that -o does not name, such as flac.",
    ),
]
Subtype = Annotated[
    str | None,
    typer.Option(
        "--subtype",
        metavar="NAME",
        autocompletion=completion.subtypes,
        help="Sample format, such as PCM_16, PCM_24 or FLOAT [default: the input's].",
    ),
]
Bitrate = Annotated[
    str | None,
    typer.Option(
        "--bitrate", metavar="RATE", help="For a lossy output, such as 192k [default: the input's]."
    ),
]
Track = Annotated[
    str | None,
    typer.Option(
        "--track", metavar="N|all", help="The audio track, from 1 [default: the file's default]."
    ),
]
Dither = Annotated[
    bool | None,
    typer.Option(
        "--dither/--no-dither",
        show_default=False,
        help="Dither before rounding [default: only when the depth is reduced].",
    ),
]
Headroom = Annotated[
    float,
    typer.Option(
        "--headroom",
        parser=_decibels,
        metavar="DB",
        show_default=False,
        help="Lower the output by this much, so that it does not clip.",
    ),
]
Structure = Annotated[
    str,
    typer.Option(
        "--structure",
        metavar="NAME",
        autocompletion=completion.structures,
        help="auto, direct, linear-phase, cascade, linear-phase-cascade, parallel, lattice, "
        "frequency-sampling or overlap-add.",
    ),
]
Bits = Annotated[
    int | None,
    typer.Option(
        "--bits", metavar="N", help="Round the coefficients to N bits [default: --data-bits]."
    ),
]
DataBits = Annotated[
    int | None,
    typer.Option("--data-bits", metavar="N", help="Compute in integers of N bits, 8 to 32."),
]
BitsList = Annotated[
    list[str] | None,
    typer.Option(
        "--bits", metavar="N,...", help="Round the coefficients to N bits [default: --data-bits]."
    ),
]
DataBitsList = Annotated[
    list[str] | None,
    typer.Option("--data-bits", metavar="N,...", help="Compute in integers of N bits, 8 to 32."),
]
Damping = Annotated[
    float | None,
    typer.Option(
        "--damping",
        metavar="R",
        help="Pole radius of frequency sampling [default: 1, or what rounding needs].",
    ),
]

Method = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="NAME",
        autocompletion=completion.methods,
        help="track follows each tone and subtracts it; notch, fir and iir design filters.",
    ),
]
Tones = Annotated[
    list[float] | None,
    typer.Option(
        "--tone",
        parser=_parser(one_of_several("--tone")),
        metavar="HZ",
        help="Remove only this tone, and skip detection. Repeatable. --add keeps the rest.",
    ),
]
Content = Annotated[
    str | None,
    typer.Option(
        "--content",
        metavar="KIND",
        autocompletion=lambda: ["auto", "speech", "music"],
        help="auto, speech or music. With speech, only voices are spared.",
    ),
]
Only = Annotated[
    list[str] | None,
    typer.Option(
        "--only",
        metavar="KIND",
        help="Remove only these kinds: hum, buzz, whistle, motor, sweep, beeps, whine, siren or "
        "phone. Repeatable, or with commas.",
    ),
]
Add = Annotated[
    list[str] | None,
    typer.Option(
        "--add",
        parser=_parser(one_of_several("--add", region=True)),
        metavar="REGION",
        help="Also remove what is tonal at 1k, in 900-1100 or, in a file, at 1k@2:10-2:25. "
        "Repeatable.",
    ),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        "--keep",
        parser=_parser(one_of_several("--keep", region=True)),
        metavar="REGION",
        help="Leave this line, band or box alone. Repeatable.",
    ),
]
Learn = Annotated[
    str | None,
    typer.Option(
        "--learn",
        metavar="START-END",
        help="A stretch with only the noise, such as 0:03-0:08. Its tones count throughout.",
    ),
]
Start = Annotated[
    str | None, typer.Option("--start", metavar="TIME", help="Only from here, as 130 or 2:10.")
]
End = Annotated[str | None, typer.Option("--end", metavar="TIME", help="Only up to here.")]
Range = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--range",
        parser=_parser(_range_end),
        metavar="LO HI",
        help="Only tones in this band, in Hz.",
    ),
]
Sensitivity = Annotated[
    float,
    typer.Option(
        "--sensitivity", metavar="X", help="Above 1 takes weaker and more doubtful lines."
    ),
]
FrameSize = Annotated[
    int | None,
    typer.Option(
        "--frame-size", metavar="N", help="Samples in an analysis frame [default: from the rate]."
    ),
]
Overlap = Annotated[
    float,
    typer.Option("--overlap", metavar="X", help="Fraction by which analysis frames overlap."),
]
Reduction = Annotated[
    float | None,
    typer.Option(
        "--reduction", parser=_decibels, metavar="DB", help="Lower each tone by at most this much."
    ),
]
Denoise = Annotated[bool, typer.Option("--denoise", help="Also remove hiss, roar and other noise.")]
DenoiseLimit = Annotated[
    float | None,
    typer.Option(
        "--denoise-limit", parser=_decibels, metavar="DB", help="Denoise by at most this much."
    ),
]
Ripple = Annotated[
    float | None,
    typer.Option(
        "--ripple",
        parser=_decibels,
        metavar="DB",
        help="Passband ripple for fir and iir [default: 1].",
    ),
]
Attenuation = Annotated[
    float | None,
    typer.Option(
        "--attenuation",
        parser=_decibels,
        metavar="DB",
        help="Stopband attenuation for fir and iir [default: 30].",
    ),
]
Order = Annotated[
    int | None,
    typer.Option(
        "--order", metavar="N", help="Filter order for fir and iir [default: the least that works]."
    ),
]
