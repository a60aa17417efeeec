"""A filter's gain against frequency, as plots need it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from rtfilter.design.analysis import chain_response, frequency_grid, impulse_response
from rtfilter.design.paths import TAIL_FALL, named_chains
from rtfilter.filter import Filter
from rtfilter.report.spectra import Array, Bands

_LEAST_FRAMES = 1 << 19  # of a response, to resolve a twentieth of a hertz


class GainCurve(NamedTuple):
    hz: Array
    decibels: Array


class GroupDelay(NamedTuple):
    samples: float
    hz: float

    def text(self, rate: float) -> str:
        """To three figures, since a notch delays by a small part of a sample."""
        samples, milliseconds = (
            np.format_float_positional(value, 3, fractional=False, trim="-")
            for value in (self.samples, 1000 * self.samples / rate)
        )
        return f"{samples} samples, {milliseconds} ms at {self.hz:,.0f} Hz"


def gain_decibels(response: np.ndarray) -> Array:
    gain = np.nan_to_num(np.abs(response), nan=0.0, posinf=1e10)
    return 20 * np.log10(np.maximum(gain, 1e-15))


def plotting_grid(filters: Sequence[Filter], rate: float) -> Array:
    """Frequencies that are dense enough on a linear axis and on a logarithmic one."""
    own = frequency_grid(list(filters)) if filters else np.array([0, rate / 2])
    return np.union1d(own, Bands(rate, 1000).edges)


def gain_curve(filters: Sequence[Filter]) -> GainCurve | None:
    """Where channels differ, that of the first one which is filtered."""
    chain = next(filter(None, named_chains(filters).values()), None)
    if not chain:
        return None
    hz = plotting_grid(chain, chain[0].rate)
    return GainCurve(hz, gain_decibels(chain_response(chain, hz)))


def measured_gain_curve(chain: Sequence[Filter], rate: float) -> GainCurve:
    """By FFT, since a rounded IIR may be known only as a long response with narrow notches."""
    response = impulse_response(chain, fall=TAIL_FALL)
    size = 2 * fft.next_fast_len(max(response.size, _LEAST_FRAMES), real=True)
    return GainCurve(fft.rfftfreq(size, 1 / rate), gain_decibels(fft.rfft(response, size)))
