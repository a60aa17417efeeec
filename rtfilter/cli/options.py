"""Options that several commands share, so that each is spelled and explained one way."""

from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtfilter.cli import completion, slips
from rtfilter.cli.completion import names_in
from rtfilter.cli.declaring import Declaration, Given, argument, option, repeated
from rtfilter.errors import UsageError
from rtfilter.quantities import (
    parse_frequency,
    parse_level,
    parse_number,
    parse_rate,
    parse_time,
    typed,
)

if TYPE_CHECKING:
    from rtfilter.structures.precision import Precision


def _typed(parse: Callable[[str], float]) -> Callable[[str], float]:
    return lambda text: parse(typed(text))


hertz, decibels, number, rate = map(
    _typed, (parse_frequency, parse_level, parse_number, parse_rate)
)


def seconds(text: str) -> float:
    return parse_time("It", text)


def one_of_several(flag: str, *, region: bool = False) -> Callable[[str], float | str]:
    """Parses a frequency, or checks a region, for an option that is repeated and takes no list."""

    def parse(text: str) -> float | str:
        from rtfilter.tones.model.regions import parse_line, parse_region

        try:
            return str(parse_region(text)) if region else parse_line(text) or parse_frequency(text)
        except UsageError as error:
            if len(text.replace(",", " ").split()) < 2:
                raise
            raise UsageError(f"{error} {slips.repeat_hint(flag)}") from None

    return parse


def _range_end(text: str) -> float:
    if ":" in text:
        raise UsageError("It is in Hz. For a part of the recording, give --start and --end.")
    return hertz(text)


def plot_name(text: str) -> str:
    if Path(text).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"Cannot draw a plot as {text}. End the name in .png, .svg or .pdf.")
    return text


def items(values: Iterable[str]) -> list[str]:
    """Of an option that takes a list, and may be repeated."""
    return list(dict.fromkeys(item.strip() for value in values for item in value.split(",")))


def counts(flag: str, values: Iterable[str]) -> list[int]:
    for item in (listed := items(values)):
        if not (item.isdecimal() and len(item) < 10 and int(item)):
            raise UsageError(
                f"{flag} must be whole numbers above 0, such as 8 or 8,16: not {item!r}."
            )
    return list(map(int, listed))


def precisions(given: Given) -> "list[Precision]":
    """Of WORD_LENGTHS: each length of coefficient with each length of data."""
    from rtfilter.structures.precision import Precision

    bits: list[Any] = counts("--bits", given.get("bits", ()))
    data_bits: list[Any] = counts("--data-bits", given.get("data_bits", ()))
    pairs = product(bits or [None], data_bits or [None])
    return [Precision(b, d, given.get("damping")) for b, d in pairs if b or d]


def design(usage: str, help: str) -> Declaration:
    return argument(usage, help, completion.designs)


def output(infix: str) -> Declaration:
    places = "A file, a folder, or - for standard output"
    return option("--output -o OUT", f"{places} [default: NAME.{infix}.EXT].")


def plot(help: str) -> Declaration:
    return option("FILE", f"{help} (.png, .svg or .pdf).", plot_name)


INPUTS = argument("IN...", "Audio files or folders; - reads standard input.")
FORCE = option("--force -f", "Replace an output that exists.")
JSON = option("--json", "Print one JSON document and nothing else.")
VERBOSE = option("--verbose -v", "List every source, and a table of their lines.")
SUBTYPE = option(
    "NAME",
    "Sample format, such as PCM_16, PCM_24 or FLOAT [default: the input's].",
    offers=names_in("io.audio.formats:SUBTYPE_NAMES"),
)
DESIGN_RATE = option("HZ", "Sample rate [default: the design's, or 48000].", rate)
METHODS = names_in("tones.cleaning_options:METHODS")
STRUCTURES = names_in("structures.catalogue:STRUCTURES")
METHOD = option(
    "NAME",
    "track follows each tone and subtracts it; notch, fir and iir design filters.",
    offers=METHODS,
)
TONES = repeated(
    "--tone HZ",
    "Remove only this tone, and skip detection. Repeatable. --add keeps the rest.",
    one_of_several("--tone"),
)

DENOISING = {
    "denoise": option("", "Also remove hiss, roar and other noise."),
    "denoise_limit": option("DB", "Denoise by at most this much.", decibels),
}
STEERING = {
    "content": option(
        "KIND",
        "auto, speech or music. With speech, only voices are spared.",
        offers=lambda: ["auto", "speech", "music"],
    ),
    "add": repeated(
        "REGION",
        "Also remove what is tonal at 1k, in 900-1100 or, in a file, at 1k@2:10-2:25. Repeatable.",
        one_of_several("--add", region=True),
    ),
    "keep": repeated(
        "REGION",
        "Leave this line, band or box alone. Repeatable.",
        one_of_several("--keep", region=True),
    ),
    "sensitivity": option("X", "Above 1 takes weaker and more doubtful lines.", number),
}
SEARCH = STEERING | {
    "only": repeated(
        "KIND",
        "Remove only these kinds: hum, buzz, whistle, motor, sweep, beeps, whine, siren or "
        "phone. Repeatable, or with commas.",
    ),
    "learn": option(
        "START-END", "A stretch with only the noise, such as 0:03-0:08. Its tones count throughout."
    ),
    "frequency_range": option(
        "--range LO HI", "Only tones in this band, in Hz.", _range_end, nargs=2
    ),
    "frame_size": option("N", "Samples in an analysis frame [default: from the rate].", int),
    "overlap": option("X", "Fraction by which analysis frames overlap [default: 0.5].", number),
}
SPAN = {
    "start": option("TIME", "Only from here, as 130 or 2:10."),
    "end": option("TIME", "Only up to here."),
}
REMOVAL = {
    "tones": TONES,
    "limit": repeated(
        "REGION=DB", "Lower one source by at most this much; 0 leaves it alone. Repeatable."
    ),
    "reduction": option("DB", "Lower each tone by at most this much.", decibels),
    "ripple": option("DB", "Passband ripple for fir and iir [default: 1].", decibels),
    "attenuation": option("DB", "Stopband attenuation for fir and iir [default: 30].", decibels),
    "order": option("N", "Filter order for fir and iir [default: the least that works].", int),
}

_BITS = "Round the coefficients to N bits [default: --data-bits]."
_DATA_BITS = "Compute in integers of N bits, 8 to 32."
_DAMPING = option(
    "R", "Pole radius of frequency sampling [default: 1, or what rounding needs].", number
)
ARITHMETIC = {
    "structure": option(
        "NAME",
        "auto (the default), direct, linear-phase, cascade, linear-phase-cascade, parallel, "
        "lattice, frequency-sampling or overlap-add.",
        offers=lambda: ["auto", *STRUCTURES()],
    ),
    "bits": option("N", _BITS, int),
    "data_bits": option("N", _DATA_BITS, int),
    "damping": _DAMPING,
}
WORD_LENGTHS = {
    "bits": repeated("N,...", _BITS),
    "data_bits": repeated("N,...", _DATA_BITS),
    "damping": _DAMPING,
}

ENCODING = {
    "subtype": SUBTYPE,
    "bitrate": option("RATE", "For a lossy output, such as 192k [default: the input's]."),
    "dither": option(
        "--dither/--no-dither", "Dither before rounding [default: only when the depth is reduced]."
    ),
    "headroom": option("DB", "Lower the output by this much, so that it does not clip.", decibels),
}
READING = {
    "track": option("N|all", "The audio track, from 1 [default: the file's default]."),
    "recursive": option("--recursive -r", "Look in subfolders too."),
    "jobs": option(
        "--jobs -j N", "Files at a time [default: up to one a core].", click.IntRange(1)
    ),
    "cluster": option("ADDRESS", "Hand the files to this Dask scheduler."),
    "force": FORCE,
    "as_json": JSON,
}
WRITING = READING | {
    "format": option(
        "EXT",
        "Extension for outputs that -o does not name, such as flac.",
        offers=names_in("io.audio.formats:CONTAINER_OF_EXTENSION"),
    ),
    "skip_existing": option("", "Pass over inputs whose output exists, to resume."),
}
