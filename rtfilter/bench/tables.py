"""Results as rows of text, and as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any

Row = dict[str, Any]
"""Findings as `--json` prints them, so the keys are public. What does not apply is None."""
ROUNDED_KEYS = (
    *("bits", "stable"),
    *("error_db", "attenuation_db", "ripple_db", "meets_spec"),  # of the rounded coefficients alone
    *("data_bits", "snr_db", "predicted_snr_db", "total_snr_db", "overflows", "limit_cycle"),
)
ROUNDING_KEY = (
    "Levels are in dB. SNR is of round-off alone, theory predicts it, and total counts the\n"
    "coefficients too. cycle is the limit cycle's peak, in steps, after the input stops."
)


def speed_row(result: Row) -> dict[str, str]:
    times = result["times_real_time"]
    return {
        "structure": result["structure"] + " *" * result["chosen_by_auto"],
        "block": str(result["block_size"]),
        "ch": str(result["channels"]),
        "Msample/s": f"{result['samples_per_second'] / 1e6:.1f}",
        "x real time": f"{times:,.{int(times < 100)}f}",
        "median us": f"{result['median_block_us']:,.1f}",
        "99.9% us": f"{result['p999_block_us']:,.1f}",
        "of deadline": f"{result['p999_block_us'] / result['deadline_us']:.2%}",
        "mult": f"{result['multiplies']:,.0f}",
        "add": f"{result['additions']:,.0f}",
        "state kB": f"{result['state_bytes'] / 1000:,.1f}",
        "error dB": f"{result['error_db']:.0f}",
    }


def rounding_row(structure: str, row: Row) -> dict[str, str]:
    def cell(key: str, style: str = ".1f") -> str:
        return "-" if row[key] is None else format(row[key], style)

    verdict = {None: "stable", True: "met", False: "MISSED"}[row["meets_spec"]]
    return {
        "structure": structure,
        "bits": cell("bits", "d"),
        "spec": verdict if row["stable"] else "unstable",
        "error": cell("error_db"),
        "ripple": cell("ripple_db", ".3f"),
        "attenuation": cell("attenuation_db"),
        "data": cell("data_bits", "d"),
        "SNR": cell("snr_db"),
        "theory": cell("predicted_snr_db"),
        "total": cell("total_snr_db"),
        "overflows": cell("overflows", ",d"),
        "cycle": cell("limit_cycle", ",d"),
    }


def answer(fewest: Sequence[Row], cheapest: Sequence[Row]) -> str:
    """For one design."""
    listed = ", ".join(f"{each['structure']} {each['bits'] or 'over 32'}" for each in fewest)
    text = f"Fewest coefficient bits that meet the spec: {listed}.\n"
    for each in cheapest:
        cost = f"{each['multiplies']:g} multiplies of {each['bits']} bits a sample"
        text += f"Cheapest: {each['structure']}, with {cost}.\n"
    text += "'rtfilter design --bits N' designs it again for a word length, and may need fewer."
    return text


def as_csv(results: Sequence[Row]) -> str:
    plain, text = [key for key in results[0] if key != "rounded"], io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*plain, *(f"rounded_{key}" for key in ROUNDED_KEYS)])
    for row in results:
        if row["design"].startswith(("=", "+", "-", "@", "\t", "\r")):
            row = row | {"design": f"'{row['design']}"}  # a spreadsheet would run it as a formula
        writer.writerow([*map(row.get, plain), *map((row["rounded"] or {}).get, ROUNDED_KEYS)])
    return text.getvalue()
