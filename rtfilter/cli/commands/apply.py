from typing import Annotated, Any, TextIO

import typer

from rtfilter.cli import completion, options, slips
from rtfilter.cli.terminal import say
from rtfilter.report.wording import counted


def command(
    design: Annotated[
        str,
        typer.Argument(
            metavar="DESIGN",
            autocompletion=completion.designs,
            help="A design file, or a name that `rtfilter inspect` lists.",
        ),
    ],
    inputs: options.Inputs,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A file, a folder, or - for standard output [default: NAME.filtered.EXT].",
        ),
    ] = None,
    structure: options.Structure = "auto",
    bits: options.Bits = None,
    data_bits: options.DataBits = None,
    damping: options.Damping = None,
    extension: options.Format = None,
    subtype: options.Subtype = None,
    bitrate: options.Bitrate = None,
    dither: options.Dither = None,
    headroom: options.Headroom = 0.0,
    track: options.Track = None,
    recursive: options.Recursive = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    skip_existing: options.SkipExisting = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Run a design's filters over recordings.

    \b
    Examples:
      rtfilter apply hum50 noisy.wav -o quiet.flac
      rtfilter apply my-design.toml tapes -o filtered --recursive
    """
    from rtfilter.cli import file_jobs
    from rtfilter.files.output import OutputOptions
    from rtfilter.files.tasks import Apply
    from rtfilter.structures.precision import Precision

    slips.check_no_design(inputs, "apply DESIGN IN")
    if output is None:
        slips.check_no_output(inputs)
    output_options = OutputOptions(
        subtype=subtype, dither=dither, headroom=headroom, bitrate=bitrate
    )
    task = Apply.of(design, structure, output_options, Precision(bits, data_bits, damping))
    request = file_jobs.Request(
        inputs=inputs,
        output=output,
        extension=extension,
        track=track,
        recursive=recursive,
        jobs=jobs,
        cluster=cluster,
        force=force,
        skip_existing=skip_existing,
        as_json=as_json,
        side_inputs=task.design_sources,
    )

    def describe(result: dict[str, Any], file: TextIO) -> None:
        say(f"Applied {design} to {result['duration']:,.1f} s: {_summarize(result)}.", file=file)

    file_jobs.run(task, request, describe=describe, summarize=_summarize)


def _summarize(result: dict[str, Any]) -> str:
    if structures := result["structures"]:
        return f"{counted(len(structures), 'filter')} ({', '.join(dict.fromkeys(structures))})"
    return "no filters" + ", so the file was copied" * result["copied"]
