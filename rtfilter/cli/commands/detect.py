from functools import partial

from rtfilter.cli import options
from rtfilter.cli.declaring import Given, declared


@declared(
    plot=options.plot("Draw the spectra with the tones marked"),
    search=options.SEARCH | options.SPAN,
    files={"inputs": options.INPUTS} | options.READING,
    verbose=options.VERBOSE,
)
def command(plot: str | None, search: Given, files: Given, verbose: bool) -> None:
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

    asked, draw = DetectionOptions(**search), None
    if plot:
        from rtfilter.report.detection_plot import plot_detection

        draw = partial(plot_detection, plot)
    request = file_jobs.Request(**files, side_outputs={"--plot": plot})
    describe = partial(findings.describe, options=asked, verbose=verbose)
    request.run(Detect(asked, draw), describe, verdict.summary)
