"""Results as rows of text, and as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict, fields

from rtfilter.bench.result import Fewest, Result, Rounded

SPEED_HEADER = (
    *("structure", "block", "ch", "Msample/s", "x real time", "median us", "99.9% us"),
    *("of deadline", "mult", "add", "state kB", "error dB"),
)
ROUNDING_HEADER = (
    *("structure", "bits", "spec", "error", "ripple", "attenuation"),
    *("data", "SNR", "theory", "total", "overflows", "cycle"),
)
ROUNDING_KEY = (
    "Levels are in dB. SNR is of round-off alone, theory predicts it, and total counts the\n"
    "coefficients too. cycle is the limit cycle's peak, in steps, after the input stops."
)


def speed_row(result: Result) -> tuple[str, ...]:
    return (
        result.structure + " *" * result.chosen_by_auto,
        str(result.block_size),
        str(result.channels),
        f"{result.samples_per_second / 1e6:.1f}",
        f"{result.times_real_time:,.{int(result.times_real_time < 100)}f}",
        f"{result.median_block_us:,.1f}",
        f"{result.p999_block_us:,.1f}",
        f"{result.p999_block_us / result.deadline_us:.2%}",
        f"{result.multiplies:,.0f}",
        f"{result.additions:,.0f}",
        f"{result.state_bytes / 1000:,.1f}",
        f"{result.error_db:.0f}",
    )


def rounding_row(structure: str, row: Rounded) -> tuple[str, ...]:
    def cell(value: float | None, style: str = ".1f") -> str:
        return "-" if value is None else format(value, style)

    verdict = {None: "stable", True: "met", False: "MISSED"}[row.meets_spec]
    return (
        *(structure, str(row.bits), verdict if row.stable else "unstable", cell(row.error_db)),
        *(cell(row.ripple_db, ".3f"), cell(row.attenuation_db), cell(row.data_bits, "d")),
        *map(cell, (row.snr_db, row.predicted_snr_db, row.total_snr_db)),
        *(cell(count, ",d") for count in (row.overflows, row.limit_cycle)),
    )


def answer(fewest: Sequence[Fewest], cheapest: Sequence[Fewest]) -> str:
    """For one design."""
    listed = ", ".join(f"{each.structure} {each.bits or 'over 32'}" for each in fewest)
    text = f"Fewest coefficient bits that meet the spec: {listed}.\n"
    for each in cheapest:
        cost = f"{each.multiplies:g} multiplies of {each.bits} bits a sample"
        text += f"Cheapest: {each.structure}, with {cost}.\n"
    text += "'rtfilter design --bits N' designs it again for a word length, and may need fewer."
    return text


def as_csv(results: Sequence[Result]) -> str:
    plain = [field.name for field in fields(Result) if field.name != "rounded"]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*plain, *(f"rounded_{field.name}" for field in fields(Rounded))])
    writer.writeheader()
    for result in results:
        row = asdict(result)
        row |= {f"rounded_{key}": value for key, value in (row.pop("rounded") or {}).items()}
        if result.design.startswith(("=", "+", "-", "@", "\t", "\r")):
            row["design"] = f"'{result.design}"  # a spreadsheet would run it as a formula
        writer.writerow(row)
    return text.getvalue()
