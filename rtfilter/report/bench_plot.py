"""`rtfilter bench --plot`: each structure's speed, load and error, or its SNR in integers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from rtfilter.bench.tables import Row
from rtfilter.io.atomic import PathLike
from rtfilter.report.figure import picture
from rtfilter.report.palette import LIGHT, SERIES
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.wording import counted, plain

_COLOUR = dict(zip(STRUCTURES, SERIES[1:], strict=False))
_MARKER = dict(zip(STRUCTURES, "osD^vP*X", strict=True))
_EXACT_DB = -340.0  # where an error of nothing is drawn


def plot_bench(path: PathLike, measurements: Sequence[Row]) -> None:
    """One row of panels for each design and channel count."""
    groups: dict[tuple[str, int], dict[str, list[Row]]] = {}
    for result in sorted(measurements, key=lambda result: result["block_size"]):
        group = groups.setdefault((result["design"], result["channels"]), {})
        group.setdefault(result["structure"], []).append(result)
    with picture(path, "", 17, 0.5 + 3.5 * len(groups)) as figure:
        in_integers = any(
            result["rounded"] and result["rounded"]["data_bits"] for result in measurements
        )
        rows = figure.subplots(len(groups), 3 + in_integers, squeeze=False)
        for (speed, load, error, *noise), ((design, channels), runs) in zip(
            rows, groups.items(), strict=True
        ):
            speed.set_title(f"{plain(design)}, {counted(channels, 'channel')}")
            _draw_by_block_size(speed, runs, lambda result: result["samples_per_second"] / 1e6)
            speed.set_ylabel("Million samples a second")
            _draw_by_block_size(load, runs, lambda r: 100 * r["p999_block_us"] / r["deadline_us"])
            load.set_ylabel("99.9th-percentile block, % of deadline")
            if load.get_ylim()[1] >= 100:
                load.axhline(100, color=LIGHT["tone"], linestyle="--", linewidth=1)
            _draw_errors(error, runs)
            for axes in noise:
                _draw_snr(axes, runs)
        used = [name for name in STRUCTURES if any(name in runs for runs in groups.values())]
        keys = [Line2D([], [], color=_COLOUR[name], marker=_MARKER[name]) for name in used]
        figure.legend(keys, used, loc="outside upper center", ncols=len(used), frameon=False)


def _draw_by_block_size(
    axes: Axes, runs: dict[str, list[Row]], value: Callable[[Row], float]
) -> None:
    for name, results in runs.items():
        sizes = [result["block_size"] for result in results]
        axes.loglog(sizes, list(map(value, results)), color=_COLOUR[name], marker=_MARKER[name])
    sizes = sorted({result["block_size"] for results in runs.values() for result in results})
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes], rotation=45 * (len(sizes) > 7))
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 5), high)  # so that there are always ticks
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:,g}"))
    axes.minorticks_off()
    axes.set_xlabel("Block size (frames)")


def _draw_snr(axes: Axes, runs: dict[str, list[Row]]) -> None:
    """Against the data's word length, or the coefficients' if only that varies."""
    every = [x["rounded"] for results in runs.values() for x in results if x["rounded"]]
    by_data = len({row["data_bits"] for row in every} - {None}) > 1
    lengths = set()
    for name, results in runs.items():
        lines: dict[int | None, dict[int, Row]] = {}
        for row in (each["rounded"] for each in results if each["rounded"]):
            if row["data_bits"] and row["total_snr_db"] is not None:
                crossed = len({r["bits"] for r in every if r["data_bits"] == row["data_bits"]}) > 1
                line = lines.setdefault(row["bits"] if by_data and crossed else None, {})
                line[row["data_bits"] if by_data else row["bits"]] = row
        for line in lines.values():
            bits = sorted(line)
            lengths.update(bits)
            total, theory = np.array(
                [(line[n]["total_snr_db"], line[n]["predicted_snr_db"]) for n in bits]
            ).T
            axes.plot(bits, total, color=_COLOUR[name], marker=_MARKER[name])
            axes.plot(bits, theory, color=_COLOUR[name], linestyle=":", marker="_", linewidth=1)
    axes.set_xticks(sorted(lengths))
    axes.set(xlabel="Word length (bits)", ylabel="SNR (dB); dotted, round-off in theory")


def _draw_errors(axes: Axes, runs: dict[str, list[Row]]) -> None:
    """A hollow mark for float64 coefficients, joined to a solid one for rounded ones."""
    bits = None
    for row, (name, results) in enumerate(runs.items()):
        style: dict[str, Any] = {"color": _COLOUR[name], "marker": _MARKER[name], "markersize": 8}
        worst = max(_EXACT_DB, *(result["error_db"] for result in results))
        rounded = results[0]["rounded"]
        if rounded:
            bits = rounded["bits"]
            if (
                rounded["stable"]
                and rounded["error_db"] is not None
                and rounded["error_db"] < math.inf
            ):
                ends = [worst, max(_EXACT_DB, rounded["error_db"])]
                axes.plot(ends, [row, row], markevery=[1], **style)
            else:
                axes.text(
                    worst + 14, row, "unstable when rounded", va="center", color=LIGHT["tone"]
                )
        axes.plot(worst, row, markerfacecolor=LIGHT["paper"], **style)
    axes.set_yticks(range(len(runs)), list(runs))
    axes.set(ylim=(len(runs) - 0.5, -0.5), xlim=(_EXACT_DB - 10, max(10, axes.get_xlim()[1])))
    axes.set_xlabel(
        f"Error (dB): hollow in float64, solid at {bits} bits" if bits else "Error (dB)"
    )
