"""What `rtfilter design` and `rtfilter inspect` print about filters."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rtfilter.bench import tables
from rtfilter.bench.result import Rounded
from rtfilter.cli.design_plot import draw
from rtfilter.cli.terminal import print_json, print_table, say
from rtfilter.design.analysis import chain_peak
from rtfilter.design.limits import IIR_METHODS, METHODS
from rtfilter.design.paths import named_chains
from rtfilter.design.summary import summarize
from rtfilter.errors import Error, UsageError
from rtfilter.filter import Filter
from rtfilter.io.designs.loading import Design
from rtfilter.routing import channels_text
from rtfilter.structures.cost import operation_count

Facts = dict[str, Any]

_MOST_LISTED = 8


def design_facts(
    design: Design, filters: Sequence[Filter], rate: float, realized: Sequence[Filter] = ()
) -> Facts:
    """`realized` is what rounding makes of each filter."""
    realized = realized or filters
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
    return asdict(summarize(filter)) | operation_count(filter)._asdict() | place


def print_design(facts: Facts) -> None:
    title = f"{facts['name']} at {facts['rate']:g} Hz"
    say(f"{title}: {facts['description']}" if facts["description"] else title)
    for number, each in enumerate(facts["filters"], 1):
        say(f"\nFilter {number}: {each['label']}")
        for name, text in _lines(each):
            say(f"  {name:<14}{text}")
        if each["spec"]:
            _print_verdict(each["spec"])
        if each["bands"]:
            say()
            rows = [[f"{value:.6g}" for value in band.values()] for band in each["bands"]]
            print_table(("from Hz", "to Hz", "lowest dB", "highest dB"), rows)
        if each["resonances"]:
            say()
            rows = [
                [f"{one['frequency_hz']:.2f}", f"{one['q']:.2f}", f"{one['ring_ms']:.2f}"]
                for one in each["resonances"]
            ]
            print_table(("resonance Hz", "Q", "ring ms"), rows)
    if facts["channel_peaks_db"]:
        say()
        peaks = facts["channel_peaks_db"].items()
        print_table(("together, on", "peak dB"), [(place, _signed(peak)) for place, peak in peaks])
    elif len(facts["filters"]) > 1:
        say(f"\nTogether they peak at {_signed(facts['peak_gain_db'])} dB.")
    if "rounded" in facts:
        say()
        row = tables.rounding_row(facts["structure"], Rounded(**facts["rounded"]))
        print_table(tables.ROUNDING_HEADER, [row])
        say(tables.ROUNDING_KEY)


def _lines(facts: Facts) -> list[tuple[str, str]]:
    taps = facts["length"]
    size = f"FIR, {taps:,} tap{'s' * (taps > 1)}" if taps else f"IIR, order {facts['order']}"
    kind = facts["linear_phase_type"]
    at = "" if facts["delay_at_hz"] is None else f" at {facts['delay_at_hz']:.5g} Hz"
    ring = facts["ring_ms"]
    lines = [
        ("size", size),
        ("cost", f"{facts['multiplies']:,} multiplies, {facts['additions']:,} additions a sample"),
        ("linear phase", f"type {kind}" if kind else "no"),
        ("delay", f"{_plain(facts['delay_samples'])} samples, {_plain(facts['delay_ms'])} ms{at}"),
        ("stable", "yes" if facts["stable"] else "NO: a pole lies on or outside the unit circle"),
        ("ring time", f"{_plain(ring)} ms to fall 60 dB" if math.isfinite(ring) else "for ever"),
        ("peak gain", f"{_signed(facts['peak_gain_db'])} dB"),
    ]
    if facts["spec"] and not kind:
        longest = _plain(facts["spec"]["longest_delay_ms"])
        lines.insert(4, ("longest delay", f"{longest} ms in the passband"))
    if facts["channels"]:
        origin = "" if facts["source"] is None else f", from {channels_text([facts['source']])}"
        lines.insert(0, ("runs on", channels_text(facts["channels"]) + origin))
    if points := facts["half_power_hz"]:
        more = ", and more" if len(points) > _MOST_LISTED else ""
        lines.append(("-3 dB points", f"{_hertz(points[:_MOST_LISTED])} Hz{more}"))
    if facts["side_lobe_db"] is not None and not facts["spec"]:
        lines.append(("side lobes", f"{facts['side_lobe_db']:.1f} dB down, or more"))
    if counted := facts["alternations"]:
        proof = "which proves it" if counted["found"] >= counted["needed"] else "so it is not"
        lines.append(
            ("alternations", f"{counted['found']} of {counted['needed']} needed, {proof} optimal")
        )
    return lines


def _print_verdict(verdict: Facts) -> None:
    wanted, realized = verdict["wanted"], verdict["realized"]
    say()
    print_table(
        (verdict["kind"], "spec", "realized"),
        [
            ("passband Hz", _hertz(wanted["passband_hz"]), _hertz(realized["passband_hz"])),
            ("stopband Hz", _hertz(wanted["stopband_hz"]), _hertz(realized["stopband_hz"])),
            ("ripple dB", f"{wanted['ripple_db']:g}", f"{realized['ripple_db']:.4g}"),
            (
                "attenuation dB",
                f"{wanted['attenuation_db']:g}",
                f"{realized['attenuation_db']:.2f}",
            ),
            ("overshoot dB", "1", f"{verdict['overshoot_db']:.2f}"),
        ],
    )
    say("It meets its spec." if verdict["met"] else f"It MISSES: {'; '.join(verdict['misses'])}.")


def compare_methods(design: Design, rate: float, plot: Path | None, as_json: bool) -> bool:
    """Returns whether any method meets the spec."""
    rows, made = _method_facts(design, rate)
    if plot and made:
        draw(plot, [(name, [each], rate) for name, each in made.items()])
    if as_json:
        print_json({"rate": rate, "methods": rows})
    else:
        _print_methods(rows)
    return bool(made)


def _method_facts(design: Design, rate: float) -> tuple[list[Facts], dict[str, Filter]]:
    """The same spec by every method. One that cannot meet it gives its reason."""
    entry = design.entries[0]
    fixed = [key for key in ("cutoff", "length", "order", "window", "transform") if key in entry]
    if "passband" not in entry or fixed:
        raise UsageError(
            "--method all compares the smallest filters for one spec. Give a lowpass, highpass, "
            "bandpass or bandstop with --passband and --stopband, and no size, window or transform."
        )
    rows: list[Facts] = []
    made = {}
    for method in METHODS:
        one = {**entry, "method": method}
        if method in IIR_METHODS:
            one.pop("minimum_phase", None)
        try:
            made[method] = replace(design, entries=[one]).filters(rate)[0]
        except UsageError:
            raise
        except Error as error:
            rows.append({"method": method, "error": str(error)})
        else:
            rows.append({"method": method, "error": None, **_filter_facts(made[method])})
    return rows, made


def _print_methods(rows: Sequence[Facts]) -> None:
    def cells(row: Facts) -> list[str]:
        if row["error"]:
            return [row["method"], "refused", *"-----"]
        realized = row["spec"]["realized"]
        window = f" ({row['label'].split()[0]})" if row["method"] == "window" else ""
        return [
            row["method"] + window,
            f"{row['length']} taps" if row["length"] else f"order {row['order']}",
            f"{row['spec']['longest_delay_ms']:.2f}",
            f"{row['multiplies']:g}",
            f"{row['ring_ms']:.2f}",
            f"{realized['ripple_db']:.3f}",
            f"{realized['attenuation_db']:.1f}",
        ]

    header = ("method", "size", "delay ms", "multiplies", "ring ms", "ripple dB", "attenuation dB")
    print_table(header, map(cells, rows))
    for row in rows:
        if row["error"]:
            say(f"\n{row['error']}")


def _hertz(frequencies: Sequence[float]) -> str:
    return ", ".join(f"{hz:.6g}" for hz in frequencies)


def _signed(value: float) -> str:
    return f"{round(value, 3) + 0:+.3f}"


def _plain(value: float) -> str:
    return f"{round(value, 3) + 0:.10g}"
