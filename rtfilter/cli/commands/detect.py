from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rtfilter.cli import groups, options
from rtfilter.cli.options import Text, option

if TYPE_CHECKING:
    from rtfilter.io.audio.reader import AudioReader
    from rtfilter.tones.model.findings import Findings


def command(
    inputs: options.Inputs,
    *,
    plot: Annotated[
        Text, option("FILE", "Draw the spectra with the tones marked (.png, .svg).")
    ] = None,
    search: groups.Detection,
    reading: groups.Reading,
    verbose: options.Verbose = False,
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

    detection = search.checked()
    draw = None
    if plot is not None:
        from rtfilter.report.detection_plot import plot_detection
        from rtfilter.report.figure import check_plot_path

        check_plot_path(Path(plot))

        def draw(audio: "AudioReader", found: "Findings") -> None:
            plot_detection(Path(plot), audio, found, title=Path(audio.name).name)

    request = file_jobs.Request(inputs=inputs, side_outputs={"--plot": plot}, **vars(reading))
    describe = partial(findings.print_verdict, options=detection, verbose=verbose)
    file_jobs.run(Detect(detection, draw), request, describe=describe, summarize=verdict.summary)
