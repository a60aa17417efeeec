"""What `rtfilter design` and `rtfilter inspect` print about filters."""

import math
from collections.abc import Iterator, Sequence

from rtfilter.bench.tables import ROUNDING_KEY, rounding_row
from rtfilter.cli.terminal import table
from rtfilter.design.summary import Facts
from rtfilter.routing import channels_text

_MOST_LISTED = 8


def design_lines(facts: Facts) -> Iterator[str]:
    title = f"{facts['name']} at {facts['rate']:g} Hz"
    yield f"{title}: {facts['description']}" if facts["description"] else title
    for number, each in enumerate(facts["filters"], 1):
        yield f"\nFilter {number}: {each['label']}"
        yield from (f"  {name:<14}{text}" for name, text in _lines(each))
        if each["spec"]:
            yield from _verdict_lines(each["spec"])
        for rows, style, headings in (
            (each["bands"], ".6g", ("from Hz", "to Hz", "lowest dB", "highest dB")),
            (each["resonances"], ".2f", ("resonance Hz", "Q", "ring ms")),
        ):
            if cells := [[format(value, style) for value in row.values()] for row in rows]:
                yield "\n" + table(dict(zip(headings, row, strict=True)) for row in cells)
    if peaks := facts["channel_peaks_db"].items():
        yield "\n" + table({"together, on": place, "peak dB": _signed(x)} for place, x in peaks)
    elif len(facts["filters"]) > 1:
        yield f"\nTogether they peak at {_signed(facts['peak_gain_db'])} dB."
    if "rounded" in facts:
        yield "\n" + table([rounding_row(facts["structure"], facts["rounded"])])
        yield ROUNDING_KEY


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


def _verdict_lines(verdict: Facts) -> Iterator[str]:
    wanted, realized = verdict["wanted"], verdict["realized"]
    rows = [
        ("passband Hz", _hertz(wanted["passband_hz"]), _hertz(realized["passband_hz"])),
        ("stopband Hz", _hertz(wanted["stopband_hz"]), _hertz(realized["stopband_hz"])),
        ("ripple dB", f"{wanted['ripple_db']:g}", f"{realized['ripple_db']:.4g}"),
        ("attenuation dB", f"{wanted['attenuation_db']:g}", f"{realized['attenuation_db']:.2f}"),
        ("overshoot dB", "1", f"{verdict['overshoot_db']:.2f}"),
    ]
    yield "\n" + table({verdict["kind"]: name, "spec": x, "realized": y} for name, x, y in rows)
    yield "It meets its spec." if verdict["met"] else f"It MISSES: {'; '.join(verdict['misses'])}."


def method_lines(rows: Sequence[Facts]) -> list[str]:
    def cells(row: Facts) -> dict[str, str]:
        if row["error"]:
            return {"method": row["method"], "size": "refused"}
        window = f" ({row['label'].split()[0]})" if row["method"] == "window" else ""
        return {
            "method": row["method"] + window,
            "size": f"{row['length']} taps" if row["length"] else f"order {row['order']}",
            "delay ms": f"{row['spec']['longest_delay_ms']:.2f}",
            "multiplies": f"{row['multiplies']:g}",
            "ring ms": f"{row['ring_ms']:.2f}",
            "ripple dB": f"{row['spec']['realized']['ripple_db']:.3f}",
            "attenuation dB": f"{row['spec']['realized']['attenuation_db']:.1f}",
        }

    return [table(map(cells, rows)), *(row["error"] for row in rows if row["error"])]


def _hertz(frequencies: Sequence[float]) -> str:
    return ", ".join(f"{hz:.6g}" for hz in frequencies)


def _signed(value: float) -> str:
    return f"{round(value, 3) + 0:+.3f}"


def _plain(value: float) -> str:
    return f"{round(value, 3) + 0:.10g}"
