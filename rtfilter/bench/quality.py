"""The error and the stopband's depth of a Processor or a rounded filter."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rtfilter.design.analysis import chain_response, frequency_grid
from rtfilter.engine.accuracy import probe_noise, reference_output, relative_error
from rtfilter.engine.processor import Processor
from rtfilter.filter import Filter
from rtfilter.structures.graph import Floats
from rtfilter.structures.polynomials import settling_frames

_STOPPED = 0.1  # of the peak gain: where a design without a Spec is taken to have a stopband
_MOST_BLOCKS = 2048


class Judge:
    """Compares Processors and rounded filters with the exact filters."""

    def __init__(self, filters: Sequence[Filter]) -> None:
        self.filters = filters
        self.memory = sum(settling_frames(f) if f.recursive else f.order + 1 for f in filters)
        self._noise = probe_noise(self.memory + 2**14)
        self._reference = reference_output(filters, self._noise)

    def error_db(self, processor: Processor, block_size: int) -> float:
        """The largest error on noise, relative to the output's peak. Leaves it at rest."""
        return self._error_db(_run(processor, self._noise, block_size))

    def error_of(self, chain: Sequence[Filter]) -> float:
        return self._error_db(reference_output(chain, self._noise))

    def _error_db(self, output: Floats) -> float:
        error = relative_error(output, self._reference)
        return 20 * math.log10(error) if error else -math.inf

    def attenuation_of(self, chain: Sequence[Filter]) -> float | None:
        """From the peak of a design with no Spec down to its stopbands, if it has any."""
        peak_hz, stopped_hz = self._landmarks
        if not stopped_hz.size:
            return None
        passed, stopped = (np.abs(chain_response(chain, hz)) for hz in (peak_hz, stopped_hz))
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(20 * np.log10(passed / stopped.max()))

    @cached_property
    def _landmarks(self) -> tuple[float, Floats]:
        """The peak's frequency, and the stopbands: each deep dip, between its outermost nulls."""
        hz = frequency_grid(self.filters)
        gain = np.abs(chain_response(self.filters, hz))
        around = np.pad(gain, 1, constant_values=np.inf)
        is_null = (gain <= around[:-2]) & (gain <= around[2:])
        deep = np.flatnonzero(gain < _STOPPED * gain.max())
        stopped = np.zeros(hz.size, dtype=bool)
        for dip in np.split(deep, np.flatnonzero(np.diff(deep) > 1) + 1):
            if (nulls := dip[is_null[dip]]).size:
                stopped[nulls[0] : nulls[-1] + 1] = True
        if gain[stopped].max(initial=0) > 0.9 * _STOPPED * gain.max():
            stopped[:] = False  # dips of every depth, as in a reverb, are no stopband
        return float(hz[gain.argmax()]), hz[stopped]


def _run(processor: Processor, signal: Floats, block_size: int) -> Floats:
    """The last channel's output when every channel gets `signal`."""
    step = max(block_size, signal.size // _MOST_BLOCKS)
    processor.reset()
    output = np.empty_like(signal)
    for start in range(0, signal.size, step):
        block = np.tile(signal[start : start + step, None], processor.channels)
        output[start : start + step] = processor.process(block)[:, -1]
    processor.reset()
    return output
