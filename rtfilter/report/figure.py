"""The look of every plot, and its two ways out: a picture file, or SVG inside the page."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from rtfilter.io.atomic import PathLike, atomic_file
from rtfilter.report.palette import LIGHT
from rtfilter.wording import plain

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": LIGHT["ink"],
    "text.parse_math": False,  # a $ in a file name is not a formula
    "axes.edgecolor": LIGHT["rule"],
    "axes.facecolor": "none",
    "axes.labelcolor": LIGHT["muted"],
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "grid.color": LIGHT["rule"],
    "grid.linewidth": 0.7,
    "legend.edgecolor": LIGHT["rule"],
    "legend.fontsize": 9,
    "legend.framealpha": 0.9,
    "lines.linewidth": 1.3,
    "path.simplify_threshold": 0.3,  # pixels; a response may have half a million points
    "xtick.color": LIGHT["rule"],
    "ytick.color": LIGHT["rule"],
    "xtick.labelcolor": LIGHT["muted"],
    "ytick.labelcolor": LIGHT["muted"],
}


@contextmanager
def _styled(extra: dict[str, Any]) -> Iterator[None]:
    # From matplotlib's defaults, so that a user's matplotlibrc changes nothing.
    with matplotlib.style.context(["default", _STYLE, extra]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@contextmanager
def picture(path: PathLike, title: str, width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches, which is saved when the block ends."""
    with _styled({"figure.constrained_layout.h_pad": 0.1, "figure.constrained_layout.w_pad": 0.1}):
        figure = Figure((width, height), layout="constrained")
        if title:
            figure.suptitle(plain(title), x=0.01, ha="left", size=14, weight="bold", wrap=True)
        yield figure
        with atomic_file(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)


def inline_svg(draw: Callable[[Figure], None], name: str, width: int, height: int) -> str:
    """An <svg> of about this size in pixels, coloured by the page's CSS variables.

    An artist whose gid is version-N becomes a group with data-version="N".
    """
    text = io.StringIO()
    with _styled({"font.size": 11.5, "svg.fonttype": "none", "svg.hashsalt": f"{name}{width}"}):
        figure = Figure((width / 72, height / 72), frameon=False)
        # Fixed margins: the browser chooses the font, so measuring ours would tell nothing.
        figure.subplots_adjust(60 / width, 42 / height, 1 - 14 / width, 1 - 24 / height)
        draw(figure)
        figure.savefig(text, format="svg")
    svg = text.getvalue()
    svg = svg[svg.index("</defs>") + len("</defs>") :]  # drops the prolog and a global style rule
    svg = re.sub(r'<g id="version-(\d+)"', r'<g data-version="\1"', svg)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    svg = re.sub(r"(\.\d\d)\d{4}\b", r"\1", svg)  # six decimals of a pixel double the size
    for colour_name, colour in LIGHT.items():
        svg = svg.replace(colour, f"var(--{colour_name})")
    return f'<svg viewBox="0 0 {width} {height}">' + re.sub(r"\s+", " ", svg)
