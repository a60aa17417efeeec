"""The --plot option of `rtfilter design` and `rtfilter inspect`."""

from collections.abc import Sequence
from pathlib import Path

from rtfilter.cli.terminal import note
from rtfilter.filter import Filter
from rtfilter.io.atomic import check_output
from rtfilter.io.designs.loading import Design


def check_plot(path: Path, designs: Sequence[Design], force: bool) -> None:
    from rtfilter.report.figure import check_plot_path

    check_plot_path(path)
    check_output(path, inputs=[file for each in designs for file in each.sources], force=force)


def draw(path: Path, designs: Sequence[tuple[str, Sequence[Filter], float]]) -> None:
    """Each design is its name, its filters and its sample rate."""
    from rtfilter.report.filter_plot import plot_designs

    plot_designs(path, designs)
    note(f"Wrote {path}.")
