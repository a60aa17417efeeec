"""`rtfilter bench`: compare the structures on this machine."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rtfilter.cli import options
from rtfilter.cli.options import Text, Texts, option
from rtfilter.cli.terminal import print_json, print_table, printable, progress_bar, say
from rtfilter.errors import Error, UsageError

if TYPE_CHECKING:
    from rtfilter.bench.suite import Findings
    from rtfilter.filter import Filter

_MOST_SAMPLES = 2**24  # in one block, over all channels


def command(
    design: Annotated[
        Text, options.design_argument("[DESIGN]", "A design file or name [default: a varied set].")
    ] = None,
    block_size: Annotated[
        Texts, option("--block-size -b N,...", "Frames a block [default: 128,4096].")
    ] = None,
    channels: Annotated[
        Texts, option("--channels -c N,...", "Channel counts [default: 1].")
    ] = None,
    structure: Annotated[Texts, option("NAME,...", "Only these [default: all that apply].")] = None,
    bits: options.BitsList = None,
    data_bits: options.DataBitsList = None,
    damping: options.Damping = None,
    rate: options.DesignRate = None,
    seconds: Annotated[float, option("S", "Time spent on each row.")] = 0.1,
    csv: Annotated[Path | None, option("FILE", "Write the rows as CSV.")] = None,
    plot: Annotated[Path | None, option("FILE", "Draw them, as .png, .svg or .pdf.")] = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Measure the speed, cost and error of each structure that can run a design.

    \b
    Examples:
      rtfilter bench
      rtfilter bench hum50 --block-size 32,128,1024 --channels 1,2 --bits 16
      rtfilter bench lowpass.toml --data-bits 12,16,24 --plot snr.png
    """
    from dataclasses import asdict

    from rtfilter.arguments import choice, positive
    from rtfilter.bench.hardware import describe_hardware
    from rtfilter.bench.suite import Settings, run_suite
    from rtfilter.bench.tables import as_csv
    from rtfilter.io.atomic import write_text
    from rtfilter.structures.catalogue import STRUCTURES

    settings = Settings(
        block_sizes=options.counts("--block-size", block_size or ["128,4096"]),
        channels=options.counts("--channels", channels or ["1"]),
        structures=list(
            dict.fromkeys(choice("structure", s, STRUCTURES) for s in options.items(structure))
        )
        or STRUCTURES,
        precisions=options.precisions(bits, data_bits, damping),
        damping=None if damping is None else positive("--damping", damping, 1),
        seconds=positive("--seconds", seconds, 600),
    )
    if max(settings.block_sizes) * max(settings.channels) > _MOST_SAMPLES:
        raise UsageError(f"--block-size times --channels must be at most {_MOST_SAMPLES:,}.")
    _check_outputs(design, csv, plot, force)
    designs = _designs(design, rate)
    with progress_bar("Measuring") as progress:
        findings = run_suite(designs, settings, progress)
    if not findings.results:
        first = findings.refused[0]
        raise Error(
            f"The {first.structure} structure cannot run {first.design}, because {first.reason}. "
            "Leave out --structure to measure those that can."
        )
    if as_json:
        print_json({"hardware": describe_hardware(), **asdict(findings)})
    else:
        _print(findings, describe_hardware())
    if csv:
        write_text(csv, as_csv(findings.results))
    if plot:
        from rtfilter.report.bench_plot import plot_bench

        plot_bench(plot, findings.results)


def _check_outputs(design: str | None, csv: Path | None, plot: Path | None, force: bool) -> None:
    from rtfilter.io.atomic import check_output
    from rtfilter.io.designs.loading import read_design

    if str(csv) == "-":
        raise UsageError("--csv needs the name of a file. For standard output, use --json.")
    if plot:
        from rtfilter.report.figure import check_plot_path

        check_plot_path(plot)
        if csv and csv.resolve() == plot.resolve():
            raise UsageError("--csv and --plot name the same file. Give each its own.")
    for output in filter(None, (csv, plot)):
        check_output(output, inputs=read_design(design).sources if design else [], force=force)


def _designs(design: str | None, rate: str | None) -> "dict[str, list[Filter]]":
    from rtfilter.bench.designs import default_designs
    from rtfilter.io.designs.design import USUAL_RATE
    from rtfilter.io.designs.loading import read_design
    from rtfilter.quantities import parse_rate, typed

    if design is None:
        return default_designs(USUAL_RATE if rate is None else parse_rate(typed(rate)))
    found = read_design(design)
    filters = found.filters(found.chosen_rate(rate))
    if not filters:
        raise Error(f"{design} holds no filter, so there is nothing to measure. Name another.")
    return {found.name: filters}


def _print(findings: "Findings", hardware: str) -> None:
    from rtfilter.bench import tables

    names = [row.design for row in findings.results] + [row.design for row in findings.refused]
    for name in dict.fromkeys(names):
        say(printable(name))
        if results := [result for result in findings.results if result.design == name]:
            print_table(tables.SPEED_HEADER, dict.fromkeys(map(tables.speed_row, results)))
        if rows := [tables.rounding_row(r.structure, r.rounded) for r in results if r.rounded]:
            say()
            print_table(tables.ROUNDING_HEADER, dict.fromkeys(rows))
        reasons: dict[str, list[str]] = {}
        for refused in findings.refused:
            if refused.design == name:
                reasons.setdefault(refused.reason, []).append(refused.structure)
        for reason, structures in reasons.items():
            say(f"Not {', '.join(structures)}: {reason}.")
        say()
    say("* marks what auto chooses. mult and add are for each sample; error is against the peak.")
    if any(row.rounded for row in findings.results):
        say(tables.ROUNDING_KEY)
    say(hardware)
    for name in dict.fromkeys(row.design for row in findings.fewest_bits):
        lists = findings.fewest_bits, findings.cheapest
        say(f"\n{printable(name)}")
        say(tables.answer(*([row for row in rows if row.design == name] for rows in lists)))
