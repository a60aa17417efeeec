"""The minimum-phase FIR with a given FIR's magnitude."""

import warnings

import numpy as np
from scipy import signal

from rtfilter.design.limits import DesignError, caution
from rtfilter.errors import UsageError
from rtfilter.filter import Filter
from rtfilter.measurement import decibels

_LARGEST_TRANSFORM = 2**22


def minimum_phase(filter: Filter) -> Filter:
    """An FIR of the same length and magnitude whose energy comes as early as it can.

    It gives up linear phase and with it nearly all of the delay, which suits live use.
    """
    if not isinstance(filter, Filter) or (taps := filter.taps) is None:
        raise UsageError("Only an FIR filter can be made minimum phase.")
    if not taps.any():
        return filter
    label = f"{filter.label or 'FIR'}, minimum phase"
    spec = filter.spec if filter.spec and filter.spec.measure(filter).met else None
    # Zeros on the unit circle give a cepstrum that decays slowly, so the transform must be far
    # longer than the filter.
    size = min(1 << max(16, (128 * taps.size).bit_length()), _LARGEST_TRANSFORM)
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # about taps that are not symmetric
            early = signal.minimum_phase(np.pad(taps, (0, 2)), n_fft=size, half=False)[: taps.size]
        made = Filter.from_taps(early, filter.rate).described(label, spec)
        before, after = (np.abs(np.fft.rfft(each, 4 * taps.size)) for each in (taps, early))
        error = np.abs(after - before).max() / before.max()
        misses = spec.measure(made).misses if spec else ()
        if size == _LARGEST_TRANSFORM or (error < 1e-4 and not misses):
            break
        size = min(8 * size, _LARGEST_TRANSFORM)
    if misses:
        raise DesignError(
            f"The minimum-phase form misses the spec: {'; '.join(misses)}. Design the filter a "
            "few taps longer, which leaves a margin."
        )
    if error > 0.01:
        caution(f"The minimum-phase magnitude is out by {decibels(error):.0f} dB of its peak.")
    return made.on_channels(filter.channels, source=filter.source)
