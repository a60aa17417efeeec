from functools import partial
from typing import Annotated

from rtfilter.cli import groups, options, slips
from rtfilter.cli.options import Text, Texts, decibels, option
from rtfilter.errors import UsageError


def command(
    inputs: options.Inputs,
    *,
    output: Annotated[Text, options.output_option("clean")] = None,
    denoise: options.Denoise = False,
    denoise_limit: options.DenoiseLimit = None,
    search: groups.Detection,
    limit: Annotated[
        Texts,
        option(
            "REGION=DB", "Lower one source by at most this much; 0 leaves it alone. Repeatable."
        ),
    ] = None,
    tones: options.Tones = None,
    method: options.Method = "track",
    reduction: Annotated[float | None, decibels("Lower each tone by at most this much.")] = None,
    removed: Annotated[Text, option("FILE", "Also write only what was taken out.")] = None,
    report: Annotated[
        Text,
        option(
            "FILE",
            "Also write a page to listen to (.html). For many files, an index of their pages.",
        ),
    ] = None,
    open_page: Annotated[bool, option("--open", "Open the report in a browser.")] = False,
    save_design: Annotated[
        Text, option("FILE", "Also save the filters as a design (.toml).")
    ] = None,
    ripple: Annotated[
        float | None, decibels("Passband ripple for fir and iir [default: 1].")
    ] = None,
    attenuation: Annotated[
        float | None, decibels("Stopband attenuation for fir and iir [default: 30].")
    ] = None,
    order: Annotated[
        int | None, option("N", "Filter order for fir and iir [default: the least that works].")
    ] = None,
    encoding: groups.Encoding,
    writing: groups.Writing,
    verbose: options.Verbose = False,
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
    from rtfilter.files.tasks import Clean
    from rtfilter.tones.cleaning_options import CleaningOptions

    slips.check_no_design(inputs, "apply DESIGN IN")
    if tones or search.keep or search.add:
        slips.check_no_frequency(inputs, "--tone" if tones else "--add" if search.add else "--keep")
    if output is None:
        slips.check_no_output(inputs)
    if open_page and not report:
        raise UsageError("--open opens the report. Name one: --report report.html")
    if save_design:
        slips.check_design_name(save_design)
    detection = search.checked()
    cleaning = CleaningOptions(
        method=method,
        ripple=ripple,
        attenuation=attenuation,
        order=order,
        tones=tones or None,
        reduction=reduction,
        limit=limit,
        denoise=denoise,
        denoise_limit=denoise_limit,
        detection=detection,
    )
    request = file_jobs.Request(
        inputs=inputs,
        output=output,
        **vars(writing),
        side_outputs={"--removed": removed, "--save-design": save_design},
        report=report,
        open_report=open_page,
    )
    task = Clean(
        cleaning,
        encoding.checked(),
        removed=removed,
        design_path=save_design,
        reporter=file_jobs.reporter_for(request),
    )
    describe = partial(findings.print_verdict, options=detection, verbose=verbose)
    file_jobs.run(task, request, describe=describe, summarize=verdict.summary)
