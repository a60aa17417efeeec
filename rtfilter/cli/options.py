"""Options that several commands share, so that each is spelled and explained one way."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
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


def one_of_several(name: str, *, region: bool = False) -> Callable[[Any], Any]:
    """Parses a frequency, or checks a region, for an option that is repeated and takes no list."""

    def parse(text: str) -> float | str:
        from rtfilter.tones.model.regions import parse_line, parse_region

        try:
            return str(parse_region(text)) if region else parse_line(text) or parse_frequency(text)
        except UsageError as error:
            if len(text.replace(",", " ").split()) < 2:
                raise
            raise UsageError(f"{error} {slips.repeat_hint(name)}") from None

    return parse


def _range_end(text: str) -> float:
    if ":" in str(text):
        raise UsageError("It is in Hz. For a part of the recording, give --start and --end.")
    return parse_frequency(typed(text))


def items(values: list[str] | None) -> list[str]:
    """Of an option that takes a list, and may be repeated."""
    return [item.strip() for value in values or () for item in value.split(",")]


def counts(name: str, values: list[str] | None) -> list[int]:
    for item in items(values):
        if not (item.isdecimal() and len(item) < 10 and int(item)):
            raise UsageError(
                f"{name} must be whole numbers above 0, such as 8 or 8,16: not {item!r}."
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


def option(usage: str, help: str, **more: Any) -> Any:
    """`usage` is as in "--output -o OUT". Without a flag, it is named for its parameter."""
    flags = [word for word in usage.split() if word.startswith("-")]
    metavar = " ".join(usage.split()[len(flags) :]) or None
    return typer.Option(*flags, metavar=metavar, help=help, **more)


def decibels(help: str, **more: Any) -> Any:
    return option("DB", help, parser=_parser(lambda text: parse_level(typed(text))), **more)


def repeated(usage: str, help: str) -> Any:
    """For a frequency or a region."""
    flag, metavar = usage.split()
    return option(usage, help, parser=_parser(one_of_several(flag, region=metavar == "REGION")))


def design_argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help, autocompletion=completion.designs)


def output_option(infix: str) -> Any:
    """It stays text, because Path would drop the slash that marks a new folder."""
    places = "A file, a folder, or - for standard output"
    return option("--output -o OUT", f"{places} [default: NAME.{infix}.EXT].")


Text = str | None
Texts = list[str] | None

Force = Annotated[bool, option("--force -f", "Replace an output that exists.")]
Json = Annotated[bool, option("--json", "Print one JSON document and nothing else.")]
Verbose = Annotated[bool, option("--verbose -v", "List every source, and a table of their lines.")]
Inputs = Annotated[
    list[str], typer.Argument(metavar="IN", help="Audio files or folders; - reads standard input.")
]
Subtype = Annotated[
    Text,
    option(
        "NAME",
        "Sample format, such as PCM_16, PCM_24 or FLOAT [default: the input's].",
        autocompletion=completion.subtypes,
    ),
]
DesignRate = Annotated[Text, option("HZ", "Sample rate [default: the design's, or 48000].")]
DesignPlot = Annotated[Path | None, option("F", "Draw its responses (.png, .svg or .pdf).")]

BITS_HELP = "Round the coefficients to N bits [default: --data-bits]."
DATA_BITS_HELP = "Compute in integers of N bits, 8 to 32."
BitsList = Annotated[Texts, option("N,...", BITS_HELP)]
DataBitsList = Annotated[Texts, option("N,...", DATA_BITS_HELP)]
Damping = Annotated[
    float | None,
    option("R", "Pole radius of frequency sampling [default: 1, or what rounding needs]."),
]

Method = Annotated[
    str,
    option(
        "NAME",
        "track follows each tone and subtracts it; notch, fir and iir design filters.",
        autocompletion=completion.methods,
    ),
]
Tones = Annotated[
    list[float] | None,
    repeated(
        "--tone HZ", "Remove only this tone, and skip detection. Repeatable. --add keeps the rest."
    ),
]
Range = Annotated[
    tuple[float, float] | None,
    option("--range LO HI", "Only tones in this band, in Hz.", parser=_parser(_range_end)),
]
Denoise = Annotated[bool, option("--denoise", "Also remove hiss, roar and other noise.")]
DenoiseLimit = Annotated[float | None, decibels("Denoise by at most this much.")]
