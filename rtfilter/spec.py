"""What a filter must do: its bands, and the ripple and attenuation allowed in them."""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from rtfilter.arguments import audible, brief, choice, number, positive, sample_rate
from rtfilter.errors import UsageError
from rtfilter.measurement import Measurement, measure
from rtfilter.transfer import TransferFunction

KINDS = ("lowpass", "highpass", "bandpass", "bandstop")

Edges = float | tuple[float, float]

_RISING_ORDER = {
    "lowpass": "passband < stopband",
    "highpass": "stopband < passband",
    "bandpass": "low stopband < low passband < high passband < high stopband",
    "bandstop": "low passband < low stopband < high stopband < high passband",
}


@dataclass(frozen=True)
class Spec:
    """The limits on a low-pass, high-pass, band-pass or band-stop filter.

    `passband` and `stopband` are the edges in Hz: one each for a low-pass or high-pass, and a
    (low, high) pair each for the others. `ripple` is in dB, peak to peak over the passband.
    `attenuation` is in dB, counted down from the passband's peak.
    """

    kind: str
    _: KW_ONLY
    passband: Edges
    stopband: Edges
    rate: float
    ripple: float = 0.5
    attenuation: float = 60.0

    def __post_init__(self) -> None:
        kind, rate = choice("kind of filter", self.kind, KINDS), sample_rate(self.rate)
        checked: dict[str, Any] = {
            "kind": kind,
            "rate": rate,
            "passband": band_edges("passband", self.passband, kind),
            "stopband": band_edges("stopband", self.stopband, kind),
            "ripple": number("The ripple in dB", self.ripple, 1e-6, 40),
            "attenuation": number("The attenuation in dB", self.attenuation, 1, 240),
        }
        # The highest edge is the one that says which rate would do.
        highest, band = max((np.max(checked[name]), name) for name in ("passband", "stopband"))
        audible(f"The {band} edge", highest, rate)
        vars(self).update(checked)
        if any(low >= high for low, high in pairwise(self.edges)):
            raise UsageError(
                f"A {kind} needs {_RISING_ORDER[kind]}, but the passband is "
                f"{edges_text(self.passband)} and the stopband {edges_text(self.stopband)}."
            )
        if self.attenuation <= self.ripple:
            raise UsageError(
                f"The attenuation ({self.attenuation:g} dB) must be more than the ripple "
                f"({self.ripple:g} dB)."
            )

    def measure(self, filter: TransferFunction) -> Measurement:
        """What `filter` achieves over the whole frequency axis, and whether that is enough."""
        if not isinstance(filter, TransferFunction):
            raise UsageError(f"A Spec measures a Filter, not a {type(filter).__name__}.")
        if filter.rate != self.rate:
            raise UsageError(
                f"The filter is for {filter.rate:g} Hz but the Spec is for {self.rate:g} Hz."
            )
        return measure(filter, self.bands, self.ripple, self.attenuation)

    @property
    def edges(self) -> list[float]:
        """The two or four edges, in the order in which they must rise."""
        passes, stops = np.ravel(self.passband).tolist(), np.ravel(self.stopband).tolist()
        outer, inner = (passes, stops) if self.passes_zero else (stops, passes)
        return [outer[0], *inner, *outer[1:]]

    @property
    def passes_zero(self) -> bool:
        return self.kind in ("lowpass", "bandstop")

    @property
    def bands(self) -> list[tuple[float, float, bool]]:
        """(low, high, passes) for each band from 0 Hz to Nyquist."""
        edges = [0.0, *self.edges, self.rate / 2]
        return [
            (low, high, (index % 2 == 0) == self.passes_zero)
            for index, (low, high) in enumerate(zip(edges[::2], edges[1::2], strict=True))
        ]

    @property
    def transitions(self) -> list[tuple[float, float]]:
        return list(zip(self.edges[::2], self.edges[1::2], strict=True))

    @property
    def deviations(self) -> tuple[float, float]:
        """How far the amplitude may stray from 1 in the passband, and from 0 in the stopband."""
        trough = 10 ** (-self.ripple / 20)
        in_passband = (1 - trough) / (1 + trough)
        return in_passband, (1 + in_passband) * 10 ** (-self.attenuation / 20)


def band_edges(name: str, given: Any, kind: str) -> Edges:
    """One edge for a low-pass or high-pass, two for the others."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    values = list(given) if isinstance(given, list | tuple) else [given]
    paired = kind.startswith("band")
    if len(values) != 1 + paired:
        wanted = "two frequencies, low and high" if paired else "one frequency"
        raise UsageError(f"The {name} of a {kind} is {wanted}, not {brief(given)}.")
    edges = [positive(f"The {name} edge", value) for value in values]
    return (edges[0], edges[1]) if paired else edges[0]


def edges_text(edges: Any) -> str:
    return " and ".join(f"{edge:.6g}" for edge in np.ravel(edges)) + " Hz"
