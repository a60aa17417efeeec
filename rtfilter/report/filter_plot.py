"""`--plot` for designs: seven views, with a curve for each design and each channel that differs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from rtfilter.design.analysis import chain_response, group_delay, impulse_response, poles_and_zeros
from rtfilter.design.paths import named_chains
from rtfilter.filter import Filter
from rtfilter.io.atomic import PathLike
from rtfilter.measurement import is_stable
from rtfilter.report import charts
from rtfilter.report.figure import picture
from rtfilter.report.filter_names import chain_text
from rtfilter.report.palette import LIGHT, SERIES
from rtfilter.report.responses import gain_decibels, plotting_grid
from rtfilter.report.spectra import Array
from rtfilter.wording import counted, plain

_MASK: dict[str, Any] = {"color": LIGHT["tone"], "alpha": 0.11, "linewidth": 0}
_FAR = 1000.0  # dB: beyond any axis
_MOST_STEMS = 130
_UNSTABLE_SAMPLES = 20_000
_AUDIBLE_DB = 40  # further under the peak, phase and delay mean nothing to a listener
_PANELS = [["magnitude"] * 2, ["passband", "phase"], ["delay", "roots"], ["impulse", "step"]]


@dataclass
class _Curve:
    """One chain, from one channel to one channel."""

    name: str
    chain: Sequence[Filter]
    style: dict[str, Any]

    def __post_init__(self) -> None:
        self.rate = self.chain[0].rate
        self.hz = plotting_grid(self.chain, self.rate)
        self.response = chain_response(self.chain, self.hz)
        self.gain = gain_decibels(self.response)
        self.audible = self.gain > self.gain.max() - _AUDIBLE_DB
        self.delay = np.where(self.audible, group_delay(self.chain, self.hz), np.nan) / self.rate
        self.stable = all(map(is_stable, self.chain))
        self.impulse = impulse_response(self.chain, fall=60)
        if not self.stable:
            opening = np.abs(self.impulse[: 1 + sum(each.order for each in self.chain)]).max()
            runaway = np.flatnonzero(~(np.abs(self.impulse) <= 1000 * opening))
            self.impulse = self.impulse[: max(2, runaway.min(initial=_UNSTABLE_SAMPLES))]


def plot_designs(path: PathLike, designs: Sequence[tuple[str, Sequence[Filter], float]]) -> None:
    """Each design is its name, its filters and its sample rate."""
    styles = cycle(product(("-", "--", ":"), SERIES[1:]))
    curves, rates = [], sorted({rate for _, _, rate in designs})
    for name, filters, rate in designs:
        for place, chain in (named_chains(filters) or {"": ()}).items():
            named = ", ".join(filter(None, [name if len(designs) > 1 else "", place]))
            dashes, colour = next(styles)
            label = f"{named}: {chain_text(chain)}" + f", at {rate:g} Hz" * (len(rates) > 1)
            style = {"color": colour, "linestyle": dashes}
            curves.append(_Curve(plain(label), chain or [Filter.from_taps([1.0], rate)], style))
    title = _title(designs, len(curves)) + f", at {rates[0]:g} Hz" * (len(rates) == 1)
    scales = [_frequency_scale(each.hz, each.gain) for each in curves]
    low = min((start for start, logarithmic in scales if logarithmic), default=0.0)
    with picture(path, title, 13, 13 + 0.2 * min(len(curves), 40)) as figure:
        panels: dict[Any, Axes] = figure.subplot_mosaic(_PANELS)  # type: ignore[arg-type]
        for name in ("magnitude", "passband", "phase", "delay"):
            charts.frequency_axis(panels[name], low, rates[-1] / 2, logarithmic=low > 0)
        _draw_magnitude(panels["magnitude"], curves)
        _draw_passband(panels["passband"], curves)
        for name in ("phase", "delay"):
            _zoom(panels[name], np.concatenate([each.hz[each.audible] for each in curves]))
        _draw_phase(panels["phase"], curves)
        _draw_delay(panels["delay"], curves)
        _draw_impulse_responses(panels["impulse"], curves)
        _draw_step_responses(panels["step"], curves)
        _draw_roots(panels["roots"], curves)
        if len(curves) > 1:
            names = [each.name for each in curves[:40]]
            figure.legend(panels["magnitude"].lines[:40], names, loc="outside lower left")


def _title(designs: Sequence[tuple[str, Sequence[Filter], float]], curves: int) -> str:
    if len(designs) > 1:
        names = [name for name, _, _ in designs]
        return f"{', '.join(names[:-1])} and {names[-1]}"
    name, filters, _ = designs[0]
    mixed = any(each.source is not None for each in filters)
    what = "a mix of channels" if mixed else "filters for each channel"
    if curves == 1:
        what = chain_text(next(iter(named_chains(filters).values()), ()))
    return f"{name}: {what}" if name else what[0].upper() + what[1:]


def _frequency_scale(hz: Array, gain: Array) -> tuple[float, bool]:
    """Where the axis starts, and whether it is logarithmic: so when the action is in the bass."""
    passes = gain > gain.max() - 3
    edges = hz[1:][passes[1:] != passes[:-1]]
    if not edges.size or edges[0] > hz[-1] / 25:
        return 0.0, False
    return max(10 ** np.floor(np.log10(edges[0] / 2)), hz[-1] / 1e6), True


def _zoom(axes: Axes, wanted: Array) -> None:
    low, high = axes.get_xlim()
    first, last = np.clip([wanted.min(), wanted.max()], low, high)
    if axes.get_xscale() == "log" and last > 5 * first:
        charts.frequency_axis(axes, max(low, first / 1.25), min(high, last * 1.25))
        return
    margin = 0.06 * (last - first) or 0.01 * high
    axes.set_xscale("linear")
    charts.frequency_axis(axes, max(0, first - margin), min(high, last + margin), logarithmic=False)


def _shade_masks(axes: Axes, curves: Sequence[_Curve]) -> bool:
    """Shade where each filter's Spec forbids the curve to go, unless the curves' specs differ."""
    chain = curves[0].chain
    if any([f.spec for f in each.chain] != [f.spec for f in chain] for each in curves):
        return False
    specified = [(each, each.spec) for each in chain if each.spec]
    for each, spec in specified:
        # Methods put the passband's peak at different heights, and the limits count from it.
        peaks = [
            spec.measure(one).gain
            for one in ([c.chain[0] for c in curves] if len(chain) == 1 else [each])
        ]
        for low, high, passes in spec.bands:
            if not passes:
                axes.fill_between([low, high], max(peaks) - spec.attenuation, _FAR, **_MASK)
            elif len(chain) == 1:  # in a chain, another filter may cut into this passband
                axes.fill_between([low, high], max(peaks), _FAR, **_MASK)
                axes.fill_between([low, high], -_FAR, min(peaks) - spec.ripple, **_MASK)
    return bool(specified)


def _draw_magnitude(axes: Axes, curves: Sequence[_Curve]) -> None:
    for each in curves:
        charts.draw_curve(axes, each.hz, each.gain, **each.style)
    charts.scale_for_gains(axes, [each.gain for each in curves])
    floors = [c.gain.max() - f.spec.attenuation - 20 for c in curves for f in c.chain if f.spec]
    axes.set_ylim(bottom=min([axes.get_ylim()[0], *floors]))
    axes.set_title("Magnitude" + ", and what the spec forbids" * _shade_masks(axes, curves))


def _draw_passband(axes: Axes, curves: Sequence[_Curve]) -> None:
    highest = max(each.gain.max() for each in curves)
    shown, lowest = [], highest
    for each in (each for each in curves if each.gain.max() > highest - _AUDIBLE_DB):
        gain, top = each.gain, each.gain.max()
        ripple = sum(f.spec.ripple for f in each.chain if f.spec)
        depth = 1.5 * ripple or max(3.5, top - np.median(gain[gain > top - 20]) + 1)
        shown.append(each.hz[gain >= top - depth])
        lowest = min(lowest, top - depth)
    _zoom(axes, np.concatenate(shown))
    for each in curves:
        charts.draw_curve(axes, each.hz, each.gain, **each.style)
    axes.set(ylim=(lowest, highest + (highest - lowest) / 4), ylabel="Gain (dB)")
    _shade_masks(axes, curves)
    axes.set_title("Passband")


def _draw_phase(axes: Axes, curves: Sequence[_Curve]) -> None:
    for each in curves:
        charts.draw_curve(axes, each.hz, np.degrees(_unwrapped_phase(each)), **each.style)
    axes.set_ylabel("Degrees")
    axes.set_title(f"Phase, where the gain is within {_AUDIBLE_DB} dB of its peak")


def _unwrapped_phase(curve: _Curve) -> Array:
    """Unwrapped about the usual delay, which may turn the phase faster than the grid can follow."""
    hz, seconds = curve.hz, curve.delay
    usual = np.nanmedian(seconds) if np.isfinite(seconds).any() else 0.0
    steady = np.nanmax(np.abs(seconds - usual), initial=0) < 0.01 * usual
    outrun = usual * np.diff(hz)[curve.audible[1:]].max(initial=0) > 0.25
    slope = -2 * np.pi * hz * usual if steady or outrun else 0
    angle = np.angle(np.nan_to_num(curve.response) * np.exp(-1j * slope))
    phase = np.full(len(hz), np.nan)
    shown = np.flatnonzero(curve.audible)
    for run in np.split(shown, np.flatnonzero(np.diff(shown) > 1) + 1):
        phase[run] = np.unwrap(angle[run])
    return phase + slope


def _draw_delay(axes: Axes, curves: Sequence[_Curve]) -> None:
    for each in curves:
        charts.draw_curve(axes, each.hz, 1000 * each.delay, **each.style)
    known = 1000 * np.concatenate([each.delay[np.isfinite(each.delay)] for each in curves])
    # From zero, or rounding noise on a constant delay would fill the panel.
    low, high = min(0, known.min(initial=0)), max(0, known.max(initial=0))
    margin = 0.08 * (high - low) if high - low > 1e-9 else 1
    axes.set(ylim=(low - margin, high + margin), ylabel="Milliseconds")
    axes.set_title("Group delay")


def _draw_impulse_responses(axes: Axes, curves: Sequence[_Curve]) -> None:
    shown, scales = [], []
    for each in curves:
        size = np.abs(each.impulse)
        # A notch's first sample is near 1, and would flatten the ringing that matters.
        towering = len(size) > _MOST_STEMS and size[0] > 20 * size[1:].max() > 0
        scales.append(size[1:].max() if towering else size.max())
        # The slowest pole may be too faint to see.
        last = np.flatnonzero(size >= 3e-3 * scales[-1]).max(initial=0)
        shown.append(
            each.impulse[: last + 1] if any(f.taps is None for f in each.chain) else each.impulse
        )
    _draw_in_time(axes, curves, shown, "Impulse response", stems=len(curves) == 1)
    if (first := max((each[0] for each in shown), key=abs)) and abs(first) > 1.2 * max(scales):
        axes.set_ylim(-1.2 * max(scales), 1.2 * max(scales))
        axes.set_title(
            f"{axes.get_title('left')} (the first sample, {first:.3g}, is off the scale)"
        )


def _draw_step_responses(axes: Axes, curves: Sequence[_Curve]) -> None:
    steps = [np.cumsum(each.impulse) for each in curves]
    seconds = 0.0
    for each, step in zip(curves, steps, strict=True):
        moving = np.abs(step - step[-1]) > 3e-3 * np.ptp(step)
        seconds = max(seconds, max(8, 1.2 * np.flatnonzero(moving).max(initial=0)) / each.rate)
    for index, each in enumerate(curves):
        if each.stable:  # it has settled by its end, so it can be held there
            count = 1 + round(seconds * each.rate)
            steps[index] = np.pad(steps[index], (0, count), "edge")[:count]
    _draw_in_time(axes, curves, steps, "Step response", stems=len(curves) == 1)


def _draw_in_time(
    axes: Axes, curves: Sequence[_Curve], responses: Sequence[Array], title: str, *, stems: bool
) -> None:
    pairs = list(zip(curves, responses, strict=True))
    span = max(1000 * max(len(samples) - 1, 8) / each.rate for each, samples in pairs)
    axes.set_xlim(-0.02 * span, 1.02 * span)
    for each, samples in pairs:
        milliseconds = 1000 * np.arange(len(samples)) / each.rate
        if len(samples) > _MOST_STEMS:
            charts.draw_curve(axes, milliseconds, samples, **each.style, linewidth=0.9)
            continue
        style: dict[str, Any] = each.style | ({"linestyle": "none"} if stems else {})
        axes.plot(milliseconds, samples, **style, marker="o", markersize=2.5, linewidth=0.9)
        if stems:
            axes.vlines(milliseconds, 0, samples, color=style["color"], linewidth=0.9)
    axes.set_xlabel("Milliseconds")
    axes.set_title(title + ", which never settles" * (not all(each.stable for each in curves)))


def _draw_roots(axes: Axes, curves: Sequence[_Curve]) -> None:
    found = [poles_and_zeros(each.chain) for each in curves]
    title = "Poles and zeros" if len(curves) == 1 else "Poles (×) and zeros (○)"
    if any(zeros is None for _, zeros in found):
        title = (
            "Poles (there are too many zeros to find)"
            if len(curves) == 1
            else f"{title}, but for long FIRs"
        )
    marks = []
    for each, (poles, zeros) in zip(curves, found, strict=True):
        colour = each.style["color"]
        marks += [(zeros, "zero", colour)] if zeros is not None and zeros.size else []
        marks += [(poles, "pole", colour if len(curves) > 1 else SERIES[2])] if poles.size else []
    roots = np.concatenate([np.empty(0, complex), *(each for each, _, _ in marks)])
    reach = 1.12 * np.abs(roots)[np.abs(roots) <= 2].max(initial=1)
    outside = (np.abs(roots.real) > 2.4 * reach) | (np.abs(roots.imag) > reach)
    size = 6 if roots.size < 100 else 3.5
    _mark_roots(axes, marks, size)
    axes.set(xlim=(-2.4 * reach, 2.4 * reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="Real part", ylabel="Imaginary part")
    axes.set_title(title + f" ({outside.sum()} off the plot)" * bool(outside.any()))
    if roots.size and len(curves) == 1:
        axes.legend(loc="upper left")
    # A filter that works in the bass has its roots in one heap at z = 1.
    distances = np.abs(np.concatenate([poles for poles, _ in found]) - 1)
    heap = distances[distances < 0.1]
    if heap.size > 1 and heap.max() > 0:
        span = 1.25 * heap.max()
        close_up = axes.inset_axes((0.76, 0.2, 0.24, 0.6), facecolor=LIGHT["paper"])
        _mark_roots(close_up, marks, size)
        close_up.set(xlim=(1 - span, 1 + span), ylim=(-span, span), xticks=[], yticks=[])
        close_up.spines[:].set(visible=True, color=LIGHT["muted"])
        close_up.set_xlabel(f"Within {span:.2g} of 1", size="small")


def _mark_roots(axes: Axes, marks: Sequence[tuple[np.ndarray, str, str]], size: float) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color=LIGHT["muted"], linewidth=0.8))
    for roots, noun, colour in marks:
        marker = "x" if noun == "pole" else "o"
        (drawn,) = axes.plot(roots.real, roots.imag, marker, color=colour, markersize=size)
        drawn.set(markerfacecolor="none", label=counted(len(roots), noun))
