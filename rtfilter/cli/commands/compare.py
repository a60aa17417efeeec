from pathlib import Path
from typing import TYPE_CHECKING

from rtfilter.cli import browser, options, slips
from rtfilter.cli.declaring import Given, argument, declared, option, repeated
from rtfilter.cli.terminal import print_json, progress_bar, say, table, warn
from rtfilter.errors import UsageError

if TYPE_CHECKING:
    from rtfilter.report.comparing import Request


@declared(
    recording=argument("IN", "The recording."),
    others=options.design(
        "[DESIGN|AUDIO]...", "Designs to apply to it, and versions of it that other programs made."
    ),
    output=option("--output -o PAGE", "[default: NAME.compare.html]", slips.page_name),
    methods=repeated(
        "--method M",
        "Include this cleaning method: track, notch, fir, iir, all or none. Repeatable. "
        "[default: none with a design; track with --denoise, --limit or times; or else all]",
        offers=options.METHODS,
    ),
    cleaning=options.DENOISING
    | {"denoise": option("", "Include a version with all noise removed.")}
    | options.SEARCH
    | options.REMOVAL,
    structures=repeated(
        "--structure S",
        "Run each design in this structure, or in all. Repeatable.",
        offers=options.STRUCTURES,
    ),
    lengths=options.WORD_LENGTHS,
    excerpt={
        "start": option(
            "TIME",
            "Where the excerpt starts, as 90 or 1:30 [default: where tones stand out most].",
            options.seconds,
        ),
        "duration": option("TIME", "The excerpt's length [default: 20].", options.seconds),
    },
    open_page=option("--open", "Open it in the browser."),
    force=options.FORCE,
    as_json=options.JSON,
)
def command(
    recording: str,
    others: tuple[str, ...],
    output: str | None,
    methods: tuple[str, ...],
    cleaning: Given,
    structures: tuple[str, ...],
    lengths: Given,
    excerpt: Given,
    open_page: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Write a page for listening to versions of a recording, with a blind test.

    \b
    Examples:
      rtfilter compare noisy.wav --open
      rtfilter compare noisy.wav --denoise --content speech other-tool.wav
      rtfilter compare noisy.wav hum50 other-tool.wav -o page.html
      rtfilter compare speech.wav telephone --structure all --bits 12
      rtfilter compare speech.wav telephone --data-bits 12,16,24
    """
    from rtfilter.io.atomic import check_output
    from rtfilter.io.designs.loading import read_design
    from rtfilter.report.comparing import compare

    slips.check_inputs([recording], "compare IN DESIGN")
    slips.check_no_frequency([recording, *others], cleaning)
    request = _request(others, methods, cleaning, structures, lengths, excerpt)
    if output is None and (recording == "-" or not Path(recording).name):
        raise UsageError("Name the page with -o PAGE.html.")
    output = output or str(Path(recording).with_suffix(".compare.html"))
    design_files = [path for design in request.designs for path in read_design(design).sources]
    check_output(output, inputs=[recording, *request.files, *design_files], force=force)

    with progress_bar("Comparing") as progress:
        page, rows = compare(recording, output, request, progress)
    for note in page["warnings"]:
        warn(note)
    if as_json:
        print_json(page)
    else:
        say(table(map(_row, rows[1:])))
        span = f"{page['start']:.1f} to {page['start'] + page['duration']:.1f} s"
        say(f"\nWrote {output} ({Path(output).stat().st_size / 1e6:.1f} MB), which plays {span}.")
    if open_page:
        browser.open_page(Path(output))


def _request(
    others: tuple[str, ...],
    methods: tuple[str, ...],
    cleaning: Given,
    structures: tuple[str, ...],
    lengths: Given,
    excerpt: Given,
) -> "Request":
    from rtfilter.io.audio.formats import CONTAINER_OF_EXTENSION
    from rtfilter.report.comparing import Request, cleanings_for
    from rtfilter.structures.catalogue import STRUCTURES
    from rtfilter.structures.precision import Precision
    from rtfilter.tones.cleaning_options import METHODS

    files = [x for x in dict.fromkeys(others) if Path(x).suffix.lower() in CONTAINER_OF_EXTENSION]
    designs = [name for name in dict.fromkeys(others) if name not in files]
    precisions = options.precisions(lengths)
    usual = ["none", "all", "auto"][min(len(precisions), 2)]  # so that the versions fit a page
    if (structures or precisions) and not designs:
        raise UsageError("--structure and --bits apply to a design. Name one after the recording.")
    chosen = _chosen("method", methods, METHODS) if methods or designs else None
    request = Request(
        *cleanings_for(chosen, cleaning),
        designs=designs,
        structures=_chosen("structure", structures or (usual,), STRUCTURES, "auto"),
        precisions=precisions or [Precision(damping=lengths.get("damping"))],
        files=files,
        **excerpt,
    )
    if not (request.cleanings or others):
        raise UsageError("There is nothing to compare. Name a method, a design or an audio file.")
    return request


def _chosen(what: str, given: tuple[str, ...], names: tuple[str, ...], *others: str) -> list[str]:
    from rtfilter.arguments import choice

    words = [choice(what, word, (*names, *others, "all", "none")) for word in options.items(given)]
    return list(names if "all" in words else dict.fromkeys(w for w in words if w != "none"))


def _row(row: Given) -> dict[str, str]:
    """The page's own, in signs that any terminal has."""
    cells = {key: text.translate(str.maketrans("−–", "--")) for key, text in row["cells"].items()}
    return {"Version": row["label"], **cells, "": row["twin"] and f"identical to {row['twin']}"}
