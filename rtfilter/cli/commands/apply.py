from typing import Any

from rtfilter.cli import options, slips
from rtfilter.cli.declaring import Given, declared
from rtfilter.wording import counted


@declared(
    design=options.design("DESIGN", "A design file, or a name that `rtfilter inspect` lists."),
    files={"inputs": options.INPUTS, "output": options.output("filtered")} | options.WRITING,
    arithmetic=options.ARITHMETIC,
    encoding=options.ENCODING,
)
def command(design: str, files: Given, arithmetic: Given, encoding: Given) -> None:
    """Run a design's filters over recordings.

    \b
    Examples:
      rtfilter apply hum50 noisy.wav -o quiet.flac
      rtfilter apply my-design.toml tapes -o filtered --recursive
    """
    from rtfilter.cli import file_jobs
    from rtfilter.files.applying import Apply
    from rtfilter.files.output import OutputOptions

    slips.check_inputs(files["inputs"], "apply DESIGN IN", lacks_output="output" not in files)

    def describe(result: dict[str, Any]) -> list[str]:
        return [f"Applied {design} to {result['duration']:,.1f} s: {_summarize(result)}."]

    task = Apply.of(design, OutputOptions(**encoding), **arithmetic)
    file_jobs.Request(**files).run(task, describe, _summarize)


def _summarize(result: dict[str, Any]) -> str:
    if structures := result["structures"]:
        return f"{counted(len(structures), 'filter')} ({', '.join(dict.fromkeys(structures))})"
    return "no filters" + ", so the file was copied" * result["copied"]
