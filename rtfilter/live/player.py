"""Feeding a file to the signal path, at the device's sample rate."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from rtfilter.live.path import Samples, SignalPath
from rtfilter.tones.audio.recording import Recording

_REACH = 64  # zero crossings on each side of the resampling filter's centre


class Player:
    def __init__(self, path: SignalPath, source: Recording) -> None:
        self._path = path
        self._blocks = source.blocks()
        if source.rate != path.rate:
            self._blocks = resampled(self._blocks, source.rate, path.rate)
        self._waiting: Samples = np.empty((0, source.channels))

    def poll(self) -> None:
        """Fill the file's ring."""
        while True:
            self._waiting = self._waiting[self._path.supply(self._waiting) :]
            if len(self._waiting):
                return
            block = next(self._blocks, None)
            if block is None:
                self._path.end_supply()
                return
            self._waiting = block


def resampled(blocks: Iterator[Samples], rate: float, new_rate: float) -> Iterator[Samples]:
    """What `scipy.signal.resample_poly` makes of the whole signal, block by block."""
    from scipy import signal

    up, down = Fraction(new_rate / rate).limit_denominator(2000).as_integer_ratio()
    finer = max(up, down)
    taps = signal.firwin(2 * _REACH * finer + 1, 0.95 / finer, window=("kaiser", 10.0))
    # Each piece is cut on a whole number of output frames, and overlaps its neighbours.
    margin = -(-(_REACH * finer // up + 1) // down) * down
    held, skip = None, 0
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        stop = (len(held) - margin) // down * down
        if stop >= skip + margin:
            piece = signal.resample_poly(held, up, down, window=taps)
            yield piece[skip * up // down : stop * up // down]
            held, skip = held[stop - margin :], margin
    if held is not None and len(held):
        yield signal.resample_poly(held, up, down, window=taps)[skip * up // down :]
