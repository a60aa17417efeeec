from typing import Annotated, Any, TextIO

from rtfilter.cli import groups, options, slips
from rtfilter.cli.terminal import say
from rtfilter.report.wording import counted


def command(
    design: Annotated[
        str,
        options.design_argument(
            "DESIGN", "A design file, or a name that `rtfilter inspect` lists."
        ),
    ],
    inputs: options.Inputs,
    *,
    output: Annotated[str | None, options.output_option("filtered")] = None,
    arithmetic: groups.Arithmetic,
    encoding: groups.Encoding,
    writing: groups.Writing,
) -> None:
    """Run a design's filters over recordings.

    \b
    Examples:
      rtfilter apply hum50 noisy.wav -o quiet.flac
      rtfilter apply my-design.toml tapes -o filtered --recursive
    """
    from rtfilter.cli import file_jobs
    from rtfilter.files.tasks import Apply

    slips.check_no_design(inputs, "apply DESIGN IN")
    if output is None:
        slips.check_no_output(inputs)
    task = Apply.of(design, arithmetic.structure, encoding.checked(), arithmetic.precision)
    request = file_jobs.Request(
        inputs=inputs, output=output, side_inputs=task.design_sources, **vars(writing)
    )

    def describe(result: dict[str, Any], file: TextIO) -> None:
        say(f"Applied {design} to {result['duration']:,.1f} s: {_summarize(result)}.", file=file)

    file_jobs.run(task, request, describe=describe, summarize=_summarize)


def _summarize(result: dict[str, Any]) -> str:
    if structures := result["structures"]:
        return f"{counted(len(structures), 'filter')} ({', '.join(dict.fromkeys(structures))})"
    return "no filters" + ", so the file was copied" * result["copied"]
