from typing import TYPE_CHECKING

from rtfilter.cli import options
from rtfilter.cli.declaring import Given, declared, option, repeated
from rtfilter.cli.terminal import print_json, progress_bar, say, table
from rtfilter.errors import Error, UsageError
from rtfilter.wording import printable

if TYPE_CHECKING:
    from rtfilter.bench.suite import Settings

_MOST_SAMPLES = 2**24  # in one block, over all channels


@declared(
    design=options.design("[DESIGN]", "A design file or name [default: a varied set]."),
    trials={
        "block_size": repeated("--block-size -b N,...", "Frames a block [default: 128,4096]."),
        "channels": repeated("--channels -c N,...", "Channel counts [default: 1]."),
        "structure": repeated(
            "NAME,...", "Only these [default: all that apply].", offers=options.STRUCTURES
        ),
        "seconds": option("S", "Time spent on each row [default: 0.1].", options.number),
        **options.WORD_LENGTHS,
    },
    rate=options.DESIGN_RATE,
    csv=option("FILE", "Write the rows as CSV."),
    plot=options.plot("Draw them"),
    as_json=options.JSON,
    force=options.FORCE,
)
def command(
    design: str | None,
    trials: Given,
    rate: float | None,
    csv: str | None,
    plot: str | None,
    as_json: bool,
    force: bool,
) -> None:
    """Measure the speed, cost and error of each structure that can run a design.

    \b
    Examples:
      rtfilter bench
      rtfilter bench hum50 --block-size 32,128,1024 --channels 1,2 --bits 16
      rtfilter bench lowpass.toml --data-bits 12,16,24 --plot snr.png
    """
    from rtfilter.bench.designs import default_designs
    from rtfilter.bench.hardware import describe_hardware
    from rtfilter.bench.suite import run_suite
    from rtfilter.bench.tables import as_csv
    from rtfilter.cli.outputs import check_outputs
    from rtfilter.io.atomic import write_text
    from rtfilter.io.designs.design import USUAL_RATE
    from rtfilter.io.designs.loading import read_design

    settings = _settings(trials)
    found = None if design is None else read_design(design)
    check_outputs({"--csv": csv, "--plot": plot}, found.sources if found else [], force)
    if found is None:
        designs = default_designs(rate or USUAL_RATE)
    elif filters := found.filters(found.chosen_rate(rate)):
        designs = {found.name: filters}
    else:
        raise Error(f"{design} holds no filter, so there is nothing to measure. Name another.")
    with progress_bar("Measuring") as progress:
        findings = run_suite(designs, settings, progress)
    if not findings["results"]:
        raise Error(
            "The {structure} structure cannot run {design}, because {reason}. "
            "Leave out --structure to measure those that can.".format(**findings["refused"][0])
        )
    if as_json:
        print_json({"hardware": describe_hardware(), **findings})
    else:
        _print(findings, list(designs), describe_hardware())
    if csv:
        write_text(csv, as_csv(findings["results"]))
    if plot:
        from rtfilter.report.bench_plot import plot_bench

        plot_bench(plot, findings["results"])


def _settings(trials: Given) -> "Settings":
    from rtfilter.arguments import choice, positive
    from rtfilter.bench.suite import Settings
    from rtfilter.structures.catalogue import STRUCTURES
    from rtfilter.structures.precision import Precision

    named = [choice("structure", x, STRUCTURES) for x in options.items(trials.get("structure", ()))]
    settings = Settings(
        block_sizes=options.counts("--block-size", trials.get("block_size", ["128,4096"])),
        channels=options.counts("--channels", trials.get("channels", ["1"])),
        structures=list(dict.fromkeys(named)) or STRUCTURES,
        precisions=options.precisions(trials),
        damping=Precision(damping=trials.get("damping")).damping,
        seconds=positive("--seconds", trials.get("seconds", 0.1), 600),
    )
    if max(settings.block_sizes) * max(settings.channels) > _MOST_SAMPLES:
        raise UsageError(f"--block-size times --channels must be at most {_MOST_SAMPLES:,}.")
    return settings


def _print(findings: dict[str, list[Given]], designs: list[str], hardware: str) -> None:
    from rtfilter.bench import tables

    def rows(key: str, design: str) -> list[Given]:
        return [row for row in findings[key] if row["design"] == design]

    for name in designs:
        results = rows("results", name)
        rounded = [
            tables.rounding_row(x["structure"], x["rounded"]) for x in results if x["rounded"]
        ]
        say(printable(name))
        parts = map(tables.speed_row, results), rounded  # each block size with each word length
        distinct = ({tuple(row.values()): row for row in part}.values() for part in parts)
        say("\n\n".join(filter(None, map(table, distinct))))
        reasons: dict[str, list[str]] = {}
        for refused in rows("refused", name):
            reasons.setdefault(refused["reason"], []).append(refused["structure"])
        for reason, structures in reasons.items():
            say(f"Not {', '.join(structures)}: {reason}.")
        say()
    say("* marks what auto chooses. mult and add are for each sample; error is against the peak.")
    if any(row["rounded"] for row in findings["results"]):
        say(tables.ROUNDING_KEY)
    say(hardware)
    for name in designs:
        if fewest := rows("fewest_bits", name):
            say(f"\n{printable(name)}\n{tables.answer(fewest, rows('cheapest', name))}")
