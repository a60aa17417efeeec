"""What `rtfilter design` and `rtfilter inspect` do with a design, once they have it."""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rtfilter.cli.design_tables import design_lines, method_lines
from rtfilter.cli.outputs import apart, check_outputs
from rtfilter.cli.terminal import note, print_json, say
from rtfilter.design.analysis import chain_peak
from rtfilter.design.limits import IIR_METHODS, METHODS
from rtfilter.design.paths import named_chains
from rtfilter.design.summary import Facts, summarize
from rtfilter.errors import Error, UsageError
from rtfilter.filter import Filter
from rtfilter.io.designs.loading import Design, read_design
from rtfilter.io.designs.saving import DesignOutput
from rtfilter.structures.cost import operation_count
from rtfilter.structures.precision import Arithmetic, Precision

_SET_THE_SIZE = {"cutoff", "length", "order", "window", "transform"}
_WITH_A_STRUCTURE = ("csv", "json", "npz", "c", "cmsis")


def make_design(
    design: Design,
    rate: float,
    *,
    output: str | None,
    format: str | None,
    coefficients: bool,
    plot: str | None,
    arithmetic: dict[str, Any],
    force: bool,
    as_json: bool,
) -> None:
    saving = output is not None or format is not None or coefficients
    apart({"-o": output or ("-" if saving else None), "--plot": plot}, as_json)
    check_outputs({"--plot": plot}, design.sources, force)
    how = Arithmetic.of(**arithmetic)
    structure, precision = how.structure, how.precision
    if not design.path and str(design.entries[0].get("method")).lower() == "all":
        if saving or arithmetic:
            raise UsageError(
                "--method all only compares. Choose one method to save, to round, or to put in a "
                "structure."
            )
        sys.exit(0 if _compare_methods(design, rate, plot, as_json) else 1)
    target = DesignOutput.checked(design, output, format, force) if saving else None
    format = target.format if target else None
    if format == "cmsis":
        from rtfilter.io.designs.cmsis import checked_precision

        precision = checked_precision(structure, precision)
    if target:
        target = replace(target, how=Arithmetic(structure, precision))
    if precision.bits or format == "cmsis":
        from rtfilter.io.designs import fitting

        # The header of a finished design must compute what `apply` does with that design.
        make = fitting.as_given if design.path and format == "c" else fitting.fitted
        rounded = make(design, rate, fitting.Target(structure, precision, cmsis=format == "cmsis"))
        filters, shown, recipes = [x.saved for x in rounded], [x.realized for x in rounded], []
    elif structure != "auto" and format not in _WITH_A_STRUCTURE:
        raise UsageError(
            "--structure needs a word length, or a format that holds its coefficients: "
            f"{', '.join(_WITH_A_STRUCTURE)}."
        )
    else:
        built = design.built(rate)
        filters = shown = [each for made_of_entry in built for each in made_of_entry]
        recipes = target.recipes(built) if target and format == "toml" and not coefficients else []
    text = target.write(filters, rate, recipes) if target else None
    _draw(plot, [(design.name if design.path else "", shown, rate)])
    if text is not None:
        sys.stdout.write(text)
        return
    facts = _design_facts(design, filters, rate, shown)
    if format != "cmsis":
        facts |= _rounded_facts(filters, structure, precision)
    _tell(facts, output, as_json)


def _tell(facts: Facts, output: str | None, as_json: bool) -> None:
    if as_json:
        print_json(facts | {"output": output})
        return
    say("\n".join(design_lines(facts)))
    if output:
        note(f"Wrote {output}.")


def report_designs(
    designs: Sequence[str],
    force: bool,
    as_json: bool,
    rate: float | None = None,
    plot: str | None = None,
    **arithmetic: Any,
) -> None:
    how = Arithmetic.of(**arithmetic)
    if how.structure != "auto" and not how.precision.bits:
        raise UsageError("Structures differ only once they are rounded. Add --bits or --data-bits.")
    read = {given: read_design(given) for given in designs}
    check_outputs({"--plot": plot}, [x for each in read.values() for x in each.sources], force)
    names = [each.name for each in read.values()]
    drawn, facts = [], []
    for given, design in read.items():
        sample_rate = design.chosen_rate(rate)
        filters = realized = design.filters(sample_rate)
        name = design.name if names.count(design.name) == 1 else given
        drawn.append((name, filters, sample_rate))
        if how.precision.bits:
            from rtfilter.engine.rounding import checked

            realized = [checked(each, how.structure, how.precision).realized() for each in filters]
            drawn.append((f"{name}, {how.precision.bits}-bit", realized, sample_rate))
        about = _design_facts(design, filters, sample_rate, realized)
        facts.append(about | _rounded_facts(filters, how.structure, how.precision))
    _draw(plot, drawn)
    if as_json:
        print_json(facts[0] if len(designs) == 1 else {"designs": facts})
    else:
        say("\n\n\n".join("\n".join(design_lines(each)) for each in facts))


def _compare_methods(design: Design, rate: float, plot: str | None, as_json: bool) -> bool:
    """The same spec by every method, and whether any meets it. One that cannot gives its reason."""
    entry = design.entries[0]
    if "passband" not in entry or entry.keys() & _SET_THE_SIZE:
        raise UsageError(
            "--method all compares the smallest filters for one spec. Give a lowpass, highpass, "
            "bandpass or bandstop with --passband and --stopband, and no size, window or transform."
        )
    rows: list[Facts] = []
    drawn = []
    for method in METHODS:
        one = {**entry, "method": method}
        if method in IIR_METHODS:
            one.pop("minimum_phase", None)
        try:
            filters = replace(design, entries=[one]).filters(rate)
        except UsageError:
            raise
        except Error as error:
            rows.append({"method": method, "error": str(error)})
        else:
            rows.append({"method": method, "error": None, **_filter_facts(filters[0])})
            drawn.append((method, filters, rate))
    _draw(plot, drawn)
    if as_json:
        print_json({"rate": rate, "methods": rows})
    else:
        say("\n\n".join(method_lines(rows)))
    return bool(drawn)


def _draw(plot: str | None, designs: Sequence[tuple[str, Sequence[Filter], float]]) -> None:
    if plot and designs:
        from rtfilter.report.filter_plot import plot_designs

        plot_designs(plot, designs)
        note(f"Wrote {plot}.")


def _design_facts(
    design: Design, filters: Sequence[Filter], rate: float, realized: Sequence[Filter]
) -> Facts:
    """`realized` is what rounding makes of each filter."""
    peaks = {place: chain_peak(chain) for place, chain in named_chains(realized).items()}
    return {
        "name": design.name,
        "description": design.description,
        "rate": rate,
        "peak_gain_db": max(peaks.values(), default=-math.inf),
        "channel_peaks_db": {place: peak for place, peak in peaks.items() if place},
        "filters": [_realized_facts(*pair) for pair in zip(filters, realized, strict=True)],
    }


def _realized_facts(filter: Filter, realized: Filter) -> Facts:
    facts = _filter_facts(realized)
    if realized.recursive == filter.recursive and realized.order <= filter.order:
        return facts
    # It is known only by its impulse response, which would pass for a long FIR.
    measured = ("spec", "peak_gain_db", "half_power_hz", "delay_samples", "delay_ms", "delay_at_hz")
    return _filter_facts(filter) | {key: facts[key] for key in measured}


def _filter_facts(filter: Filter) -> Facts:
    place = {"channels": filter.channels, "source": filter.source}
    return summarize(filter) | operation_count(filter)._asdict() | place


def _rounded_facts(filters: Sequence[Filter], structure: str, precision: Precision) -> Facts:
    if not (precision.bits and filters):
        return {}
    from rtfilter.bench.rounding import assess
    from rtfilter.engine.rounding import realizations

    names = dict.fromkeys(each.structure for each in realizations(filters, structure, precision))
    return {"structure": ", ".join(names), "rounded": assess(filters, structure, [precision])[0]}
