from functools import partial

from rtfilter.cli import options, slips
from rtfilter.cli.declaring import Given, declared, option
from rtfilter.errors import UsageError


@declared(
    files={"inputs": options.INPUTS, "output": options.output("clean")} | options.WRITING,
    cleaning=options.DENOISING
    | options.SEARCH
    | options.SPAN
    | {"method": options.METHOD}
    | options.REMOVAL,
    removed=option("FILE", "Also write only what was taken out."),
    report=option(
        "FILE", "Also write a page to listen to (.html). For many files, an index of their pages."
    ),
    open_report=option("--open", "Open the report in a browser."),
    save_design=option("FILE", "Also save the filters as a design (.toml).", slips.design_name),
    encoding=options.ENCODING,
    verbose=options.VERBOSE,
)
def command(
    files: Given,
    cleaning: Given,
    removed: str | None,
    report: str | None,
    open_report: bool,
    save_design: str | None,
    encoding: Given,
    verbose: bool,
) -> None:
    """Find and remove hum, buzz, whine and beeps in recordings; with --denoise, all noise.

    \b
    Examples:
      rtfilter clean noisy.wav
      rtfilter clean interview.wav --denoise
      rtfilter clean noisy.wav -o clean.flac --removed hum.wav --report report.html
      rtfilter clean noisy.wav --add 900-1100@2:10-2:25 --keep 440 --force
      rtfilter clean tapes -o cleaned --recursive
    """
    from rtfilter.cli import file_jobs, findings
    from rtfilter.files import verdict
    from rtfilter.files.output import OutputOptions
    from rtfilter.files.tasks import Clean
    from rtfilter.tones.cleaning_options import CleaningOptions

    slips.check_no_frequency(files["inputs"], cleaning)
    slips.check_inputs(files["inputs"], "apply DESIGN IN", lacks_output="output" not in files)
    if open_report and not report:
        raise UsageError("--open opens the report. Name one: --report report.html")
    asked = CleaningOptions.named(**cleaning)
    side_outputs = {"--removed": removed, "--save-design": save_design, "--report": report}
    request = file_jobs.Request(**files, side_outputs=side_outputs, open_report=open_report)
    task = Clean(asked, OutputOptions(**encoding), removed, save_design, request.reporter)
    describe = partial(findings.describe, options=asked.detection, verbose=verbose)
    request.run(task, describe, verdict.summary)
