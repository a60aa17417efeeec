from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtfilter.cli import options

if TYPE_CHECKING:
    from rtfilter.io.audio.reader import AudioReader
    from rtfilter.tones.model.tone import Findings


def command(
    inputs: options.Inputs,
    plot: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw the spectra with the tones marked (.png, .svg)."),
    ] = None,
    content: options.Content = None,
    only: options.Only = None,
    add: options.Add = None,
    keep: options.Keep = None,
    learn: options.Learn = None,
    start: options.Start = None,
    end: options.End = None,
    frequency_range: options.Range = None,
    sensitivity: options.Sensitivity = 1.0,
    frame_size: options.FrameSize = None,
    overlap: options.Overlap = 0.5,
    track: options.Track = None,
    recursive: options.Recursive = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    force: options.Force = False,
    verbose: options.Verbose = False,
    as_json: options.Json = False,
) -> None:
    """List the hum, buzz, whine and beeps in recordings.

    \b
    Examples:
      rtfilter detect noisy.wav --plot tones.png
      rtfilter detect archive --recursive --json
    """
    from rtfilter.cli import file_jobs, findings
    from rtfilter.files import verdict
    from rtfilter.files.tasks import Detect
    from rtfilter.tones.options import DetectionOptions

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
    draw = None
    if plot is not None:
        from rtfilter.report.detection_plot import plot_detection
        from rtfilter.report.figure import check_plot_path

        check_plot_path(Path(plot))

        def draw(audio: "AudioReader", found: "Findings") -> None:
            plot_detection(Path(plot), audio, found, title=Path(audio.name).name)

    request = file_jobs.Request(
        inputs=inputs,
        track=track,
        recursive=recursive,
        jobs=jobs,
        cluster=cluster,
        force=force,
        as_json=as_json,
        side_outputs={"--plot": plot},
    )
    describe = partial(findings.print_verdict, options=detection, verbose=verbose)
    file_jobs.run(Detect(detection, draw), request, describe=describe, summarize=verdict.summary)
