"""`rtfilter compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtfilter.cli import browser, completion, options, slips
from rtfilter.cli.options import Text, Texts, option
from rtfilter.cli.terminal import print_json, print_table, progress_bar, say, warn
from rtfilter.errors import UsageError
from rtfilter.quantities import parse_time

if TYPE_CHECKING:
    from rtfilter.report.page import Page
    from rtfilter.report.versions import Version


def command(
    recording: Annotated[str, typer.Argument(metavar="IN", help="The recording.")],
    others: Annotated[
        Texts,
        typer.Argument(
            metavar="DESIGN|AUDIO",
            help="Designs to apply to it, and versions of it that other programs made.",
        ),
    ] = None,
    output: Annotated[
        Path | None, option("--output -o PAGE", "[default: NAME.compare.html]")
    ] = None,
    methods: Annotated[
        Texts,
        option(
            "--method M",
            "Include this cleaning method: track, notch, fir, iir, all or none. Repeatable. "
            "[default: none with a design, track with --denoise, or else all]",
            autocompletion=completion.methods,
        ),
    ] = None,
    structures: Annotated[
        Texts, option("--structure S", "Run each design in this structure, or in all. Repeatable.")
    ] = None,
    bits: options.BitsList = None,
    data_bits: options.DataBitsList = None,
    damping: options.Damping = None,
    tones: options.Tones = None,
    denoise: Annotated[
        bool, option("--denoise", "Include a version with all noise removed.")
    ] = False,
    denoise_limit: options.DenoiseLimit = None,
    start: Annotated[
        Text,
        option(
            "TIME", "Where the excerpt starts, as 90 or 1:30. [default: where tones stand out most]"
        ),
    ] = None,
    duration: Annotated[str, option("TIME", "The excerpt's length.")] = "20",
    open_page: Annotated[bool, option("--open", "Open it in the browser.")] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write a page for listening to versions of a recording, with a blind test.

    \b
    Examples:
      rtfilter compare noisy.wav --open
      rtfilter compare noisy.wav --denoise other-tool.wav
      rtfilter compare noisy.wav hum50 other-tool.wav -o page.html
      rtfilter compare speech.wav telephone --structure all --bits 12
      rtfilter compare speech.wav telephone --data-bits 12,16,24
    """
    from rtfilter.io.atomic import check_output
    from rtfilter.io.audio.formats import CONTAINER_OF_EXTENSION
    from rtfilter.io.designs.loading import read_design
    from rtfilter.report.comparing import Request, compare
    from rtfilter.report.excerpt import SHORTEST_SECONDS
    from rtfilter.structures.catalogue import STRUCTURES
    from rtfilter.structures.precision import Precision
    from rtfilter.tones.cleaning_options import METHODS

    others = list(dict.fromkeys(others or ()))
    slips.check_no_design([recording], "compare IN DESIGN")
    if tones:
        slips.check_no_frequency([recording, *others], "--tone")
    files = [name for name in others if Path(name).suffix.lower() in CONTAINER_OF_EXTENSION]
    designs = [name for name in others if name not in files]
    precisions = options.precisions(bits, data_bits, damping)
    usual = ["none", "all", "auto"][min(len(precisions), 2)]  # so that the versions fit a page
    if (structures or precisions) and not designs:
        raise UsageError("--structure and --bits apply to a design. Name one after the recording.")
    request = Request(
        methods=_chosen(
            "method", methods or ["none" if designs else "track" if denoise else "all"], METHODS
        ),
        designs=designs,
        structures=_chosen("structure", structures or [usual], STRUCTURES, "auto"),
        precisions=precisions or [Precision(damping=damping)],
        files=[Path(name) for name in files],
        tones=tones or (),
        denoise=denoise or denoise_limit is not None,
        denoise_limit=denoise_limit,
        start=None if start is None else parse_time("--start", start),
        duration=parse_time("--duration", duration, SHORTEST_SECONDS),
    )
    if not (request.methods or request.denoise or others):
        raise UsageError("There is nothing to compare. Name a method, a design or an audio file.")
    if output is None and (recording == "-" or not Path(recording).name):
        raise UsageError("Name the page with -o PAGE.html.")
    output = output or Path(recording).with_suffix(".compare.html")
    slips.check_page_name(output)
    design_files = [path for design in designs for path in read_design(design).sources]
    check_output(output, inputs=[recording, *files, *design_files], force=force)

    with progress_bar("Comparing") as progress:
        page = compare(recording, output, request, progress)
    for note in page.comparison.notes:
        warn(note)
    if as_json:
        print_json(_document(page, output))
    else:
        _print_summary(page, output)
    if open_page:
        browser.open_page(output)


def _chosen(what: str, given: list[str], names: tuple[str, ...], *others: str) -> list[str]:
    from rtfilter.arguments import choice

    words = [choice(what, word, (*names, *others, "all", "none")) for word in options.items(given)]
    return list(names if "all" in words else dict.fromkeys(w for w in words if w != "none"))


def _document(page: "Page", output: Path) -> dict[str, Any]:
    comparison = page.comparison
    return {
        "output": str(output),
        "start": comparison.start / comparison.rate,
        "duration": comparison.duration,
        "versions": [
            {
                "label": entry.version.label,
                "strongest_fall_db": entry.measures.strongest_fall,
                "median_fall_db": entry.measures.median_fall,
                "change_elsewhere_db": entry.measures.change_elsewhere,
                "delay_samples": entry.version.delay,
                "group_delay_samples": (entry.version.group_delay or [entry.version.delay])[0],
                "group_delay_hz": entry.version.group_delay and entry.version.group_delay.hz,
                "loudness_lufs": entry.measures.loudness,
                "identical_to": entry.twin,
            }
            for entry in page.entries
        ],
        "warnings": list(comparison.notes),
    }


def _print_summary(page: "Page", output: Path) -> None:
    def level(decibels: float | None) -> str:
        return "-" if decibels is None else f"{round(decibels, 1) + 0.0:.1f} dB"

    def delay(version: "Version") -> str:
        if version.group_delay:
            return version.group_delay.text(page.comparison.rate)
        return f"{version.delay} samples" if version.delay else "0"

    header = ["version", "strongest tone fell", "median tone fell", "change elsewhere", "delay", ""]
    rows = [
        [
            entry.version.label,
            level(entry.measures.strongest_fall),
            level(entry.measures.median_fall),
            level(entry.measures.change_elsewhere),
            delay(entry.version),
            f"identical to {entry.twin}" if entry.twin else "",
        ]
        for entry in page.entries[1:]
    ]
    kept = [0, *(i for i in range(1, len(header)) if any(row[i] not in ("-", "") for row in rows))]
    print_table([header[i] for i in kept], [[row[i] for i in kept] for row in rows])
    start = page.comparison.start / page.comparison.rate
    span = f"{start:.1f} to {start + page.comparison.duration:.1f} s"
    say(f"\nWrote {output} ({page.size / 1e6:.1f} MB), which plays {span}.")
