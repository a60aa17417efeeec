"""rtfilter inspect: measure a design, or list the ready ones."""

from pathlib import Path
from typing import Annotated

from rtfilter.cli import groups, options
from rtfilter.cli.options import Text, Texts, option
from rtfilter.cli.terminal import print_json, print_table, say
from rtfilter.errors import Error, UsageError
from rtfilter.quantities import quantity

_MOST_RING_SECONDS = 60


def command(
    designs: Annotated[
        Texts,
        options.design_argument(
            "[DESIGN]...", "Files, or names of ready designs. Several share one plot."
        ),
    ] = None,
    *,
    rate: options.DesignRate = None,
    plot: options.DesignPlot = None,
    ring: Annotated[
        Text,
        option(
            "F|RATIO", "Instead, give the Q of a recorded ring, or of a ratio of successive peaks."
        ),
    ] = None,
    arithmetic: groups.Arithmetic,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Measure a design against its spec. Without one, list the ready designs.

    \b
    Examples:
      rtfilter inspect
      rtfilter inspect telephone --rate 8k --plot telephone.png
      rtfilter inspect hum50 buzz50 --plot both.png
      rtfilter inspect telephone --structure parallel --data-bits 16
      rtfilter inspect --ring bell.wav
    """
    if designs and ring is not None:
        raise UsageError("--ring measures a recording, not a design. Give one or the other.")
    if designs:
        _report_designs(designs, rate, plot, arithmetic, force, as_json)
    elif plot or rate or arithmetic != groups.Arithmetic():
        raise UsageError("--plot, --rate and --bits need a design. 'rtfilter inspect' lists some.")
    elif ring is None:
        _list_designs(as_json)
    else:
        _report_ring(ring, as_json)


def _report_designs(
    designs: list[str],
    rate: Text,
    plot: Path | None,
    arithmetic: groups.Arithmetic,
    force: bool,
    as_json: bool,
) -> None:
    from rtfilter.cli.design_plot import check_plot, draw
    from rtfilter.cli.design_rounding import checked_arithmetic, rounded_facts
    from rtfilter.cli.design_tables import design_facts, print_design
    from rtfilter.io.designs.loading import read_design

    structure, precision = checked_arithmetic(arithmetic)
    if structure != "auto" and not precision.bits:
        raise UsageError("Structures differ only once they are rounded. Add --bits or --data-bits.")
    read = {given: read_design(given) for given in designs}
    if plot:
        check_plot(plot, list(read.values()), force)
    names = [each.name for each in read.values()]
    drawn, facts = [], []
    for given, design in read.items():
        sample_rate = design.chosen_rate(rate)
        filters = realized = design.filters(sample_rate)
        name = design.name if names.count(design.name) == 1 else given
        drawn.append((name, filters, sample_rate))
        if precision.bits:
            from rtfilter.engine.rounding import checked

            realized = [checked(each, structure, precision).realized() for each in filters]
            drawn.append((f"{name}, {precision.bits}-bit", realized, sample_rate))
        about = design_facts(design, filters, sample_rate, realized)
        facts.append(about | rounded_facts(filters, structure, precision))
    if plot:
        draw(plot, drawn)
    if as_json:
        print_json(facts[0] if len(designs) == 1 else {"designs": facts})
        return
    for index, each in enumerate(facts):
        if index:
            say("\n")
        print_design(each)


def _list_designs(as_json: bool) -> None:
    from rtfilter.io.designs.loading import read_design, ready_designs

    rows = [(name, read_design(path).description) for name, path in ready_designs().items()]
    if as_json:
        print_json({"designs": [{"name": name, "description": text} for name, text in rows]})
    else:
        print_table(("design", "what it does"), rows)


def _report_ring(given: str, as_json: bool) -> None:
    import numpy as np

    from rtfilter.design.ringing import measure_ring, q_from_ring
    from rtfilter.io.audio.reader import open_audio

    ratio, frequency = quantity(given, {"": 0}), None
    if ratio is None:
        with open_audio(given) as audio:
            frames = min(int(_MOST_RING_SECONDS * audio.rate), 2**24 // audio.channels)
            channels = audio.read(0, frames)
            if not channels.size:
                raise Error(f"{given} holds no samples.")
            ratio, period = measure_ring(channels[:, np.argmax(np.abs(channels).max(axis=0))])
            frequency = audio.rate / period
    q = q_from_ring(ratio)
    if as_json:
        print_json({"q": q, "ratio": ratio, "frequency_hz": frequency})
    else:
        at = f" at {frequency:.5g} Hz" if frequency else ""
        say(f"Q {q:.2f}{at}: each peak is {ratio:.4g} of the one before.")
