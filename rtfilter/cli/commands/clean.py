from functools import partial
from typing import Annotated

import typer

from rtfilter.cli import options, slips
from rtfilter.errors import UsageError


def command(
    inputs: options.Inputs,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A file, a folder, or - for standard output [default: NAME.clean.EXT].",
        ),
    ] = None,
    denoise: options.Denoise = False,
    denoise_limit: options.DenoiseLimit = None,
    content: options.Content = None,
    only: options.Only = None,
    add: options.Add = None,
    keep: options.Keep = None,
    learn: options.Learn = None,
    start: options.Start = None,
    end: options.End = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="REGION=DB",
            help="Lower one source by at most this much; 0 leaves it alone. Repeatable.",
        ),
    ] = None,
    tones: options.Tones = None,
    method: options.Method = "track",
    frequency_range: options.Range = None,
    reduction: options.Reduction = None,
    sensitivity: options.Sensitivity = 1.0,
    removed: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write only what was taken out.")
    ] = None,
    report: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Also write a page to listen to (.html). For many files, an index of their pages.",
        ),
    ] = None,
    open_page: Annotated[
        bool, typer.Option("--open", help="Open the report in a browser.")
    ] = False,
    save_design: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also save the filters as a design (.toml).")
    ] = None,
    ripple: options.Ripple = None,
    attenuation: options.Attenuation = None,
    order: options.Order = None,
    frame_size: options.FrameSize = None,
    overlap: options.Overlap = 0.5,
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
    verbose: options.Verbose = False,
    as_json: options.Json = False,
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
    from rtfilter.tones.options import DetectionOptions

    slips.check_no_design(inputs, "apply DESIGN IN")
    if tones or keep or add:
        slips.check_no_frequency(inputs, "--tone" if tones else "--add" if add else "--keep")
    if output is None:
        slips.check_no_output(inputs)
    if open_page and not report:
        raise UsageError("--open opens the report. Name one: --report report.html")
    if save_design:
        slips.check_design_name(save_design)
    detection = DetectionOptions(
        frame_size=frame_size,
        overlap=overlap,
        sensitivity=sensitivity,
        frequency_range=frequency_range,
        content=content or "auto",
        only=only,
        add=add,
        keep=keep,
        learn=learn,
        start=start,
        end=end,
    )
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
        extension=extension,
        track=track,
        recursive=recursive,
        jobs=jobs,
        cluster=cluster,
        force=force,
        skip_existing=skip_existing,
        as_json=as_json,
        side_outputs={"--removed": removed, "--save-design": save_design},
        report=report,
        open_report=open_page,
    )
    task = Clean(
        cleaning,
        OutputOptions(subtype=subtype, dither=dither, headroom=headroom, bitrate=bitrate),
        removed=removed,
        design_path=save_design,
        reporter=file_jobs.reporter_for(request),
    )
    describe = partial(findings.print_verdict, options=detection, verbose=verbose)
    file_jobs.run(task, request, describe=describe, summarize=verdict.summary)
