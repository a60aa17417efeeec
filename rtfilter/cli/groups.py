"""Options that go together. A command takes a whole group as one parameter.

Each field is named for the keyword that it is passed on as.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from rtfilter.cli import completion, options
from rtfilter.cli.options import Text, Texts, decibels, option, repeated

if TYPE_CHECKING:
    from rtfilter.files.output import OutputOptions
    from rtfilter.structures.precision import Precision
    from rtfilter.tones.options import DetectionOptions


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it, with the fields of each group in the group's place."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def run(**given: Any) -> None:
        made = {
            name: group(**{each.name: given.pop(each.name) for each in fields(group)})
            for name, group in groups.items()
        }
        command(**given, **made)

    by_keyword = [each.replace(kind=each.KEYWORD_ONLY) for each in flat]
    run.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


@dataclass
class Steering:
    """Of the search for tones, in a file or live."""

    content: Annotated[
        Text,
        option(
            "KIND",
            "auto, speech or music. With speech, only voices are spared.",
            autocompletion=lambda: ["auto", "speech", "music"],
        ),
    ] = None
    add: Annotated[
        Texts,
        repeated(
            "--add REGION",
            "Also remove what is tonal at 1k, in 900-1100 or, in a file, at 1k@2:10-2:25. "
            "Repeatable.",
        ),
    ] = None
    keep: Annotated[
        Texts, repeated("--keep REGION", "Leave this line, band or box alone. Repeatable.")
    ] = None
    sensitivity: Annotated[float, option("X", "Above 1 takes weaker and more doubtful lines.")] = (
        1.0
    )


@dataclass
class Detection(Steering):
    only: Annotated[
        Texts,
        option(
            "KIND",
            "Remove only these kinds: hum, buzz, whistle, motor, sweep, beeps, whine, siren or "
            "phone. Repeatable, or with commas.",
        ),
    ] = None
    learn: Annotated[
        Text,
        option(
            "START-END",
            "A stretch with only the noise, such as 0:03-0:08. Its tones count throughout.",
        ),
    ] = None
    start: Annotated[Text, option("TIME", "Only from here, as 130 or 2:10.")] = None
    end: Annotated[Text, option("TIME", "Only up to here.")] = None
    frequency_range: options.Range = None
    frame_size: Annotated[
        int | None, option("N", "Samples in an analysis frame [default: from the rate].")
    ] = None
    overlap: Annotated[float, option("X", "Fraction by which analysis frames overlap.")] = 0.5

    def checked(self) -> "DetectionOptions":
        from rtfilter.tones.options import DetectionOptions

        return DetectionOptions(**vars(replace(self, content=self.content or "auto")))


@dataclass
class Arithmetic:
    structure: Annotated[
        str,
        option(
            "NAME",
            "auto, direct, linear-phase, cascade, linear-phase-cascade, parallel, lattice, "
            "frequency-sampling or overlap-add.",
            autocompletion=completion.structures,
        ),
    ] = "auto"
    bits: Annotated[int | None, option("N", options.BITS_HELP)] = None
    data_bits: Annotated[int | None, option("N", options.DATA_BITS_HELP)] = None
    damping: options.Damping = None

    @property
    def precision(self) -> "Precision":
        from rtfilter.structures.precision import Precision

        return Precision(self.bits, self.data_bits, self.damping)


@dataclass
class Encoding:
    subtype: options.Subtype = None
    bitrate: Annotated[
        Text, option("RATE", "For a lossy output, such as 192k [default: the input's].")
    ] = None
    dither: Annotated[
        bool | None,
        option(
            "--dither/--no-dither",
            "Dither before rounding [default: only when the depth is reduced].",
            show_default=False,
        ),
    ] = None
    headroom: Annotated[
        float,
        decibels("Lower the output by this much, so that it does not clip.", show_default=False),
    ] = 0.0

    def checked(self) -> "OutputOptions":
        from rtfilter.files.output import OutputOptions

        return OutputOptions(**vars(self))


@dataclass
class Reading:
    """Of one file or many."""

    track: Annotated[
        Text, option("N|all", "The audio track, from 1 [default: the file's default].")
    ] = None
    recursive: Annotated[bool, option("--recursive -r", "Look in subfolders too.")] = False
    jobs: Annotated[
        int | None, option("--jobs -j N", "Files at a time [default: up to one a core].", min=1)
    ] = None
    cluster: Annotated[Text, option("ADDRESS", "Hand the files to this Dask scheduler.")] = None
    force: options.Force = False
    as_json: options.Json = False


@dataclass
class Writing(Reading):
    extension: Annotated[
        Text,
        option(
            "--format EXT",
            "Extension for outputs that -o does not name, such as flac.",
            autocompletion=completion.formats,
        ),
    ] = None
    skip_existing: Annotated[
        bool, option("--skip-existing", "Pass over inputs whose output exists, to resume.")
    ] = False


@dataclass
class Streaming(Steering):
    tones: options.Tones = None
    method: options.Method = "track"
    record: Annotated[Text, option("FILE", "Save the output to this audio file.")] = None
    duration: Annotated[Text, option("TIME", "Stop after this, as 90 or 1:30.")] = None
    rate: Annotated[Text, option("HZ", "Sample rate [default: one that the devices take].")] = None
    block_size: Annotated[int | None, option("N", "Frames a callback [default: the device's].")] = (
        None
    )
    latency: Annotated[
        float | None, option("MS", "Buffering for each device; more cures dropouts.")
    ] = None
    force: options.Force = False


DEVICE_HELP = "Its number or part of its name [default: the system's]."


@dataclass
class Listening(Streaming):
    input: Annotated[Text, option("DEVICE", DEVICE_HELP)] = None
    channels: Annotated[int | None, option("N", "Input channels [default: 2, or else 1].")] = None
