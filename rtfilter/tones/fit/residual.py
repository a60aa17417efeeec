"""One stretch of audio as the search works on it: each fit that is believed is taken out."""

import numpy as np

from rtfilter.tones.audio.pieces import Piece
from rtfilter.tones.audio.silence import silences
from rtfilter.tones.fit.baseband import Flags, Reals
from rtfilter.tones.model.envelope import Singles

_QUIETEST_PEAK = 1e-30
"""Anything quieter counts as silence: single floats could not hold its fits."""


class Residual:
    """Its times count from the start of the stretch, and its peak was 1."""

    def __init__(self, piece: Piece, rate: float) -> None:
        self.rate = rate
        peak = piece.peak
        self.peak = peak if peak >= _QUIETEST_PEAK else 0.0
        self.samples: Singles = np.multiply(
            piece.samples, np.float32(1 / max(peak, _QUIETEST_PEAK)), order="C"
        )
        """(channels, frames)"""
        self.length = self.samples.shape[1]
        self.duration = self.length / rate
        self.power = 2 * max(float(row @ row) for row in self.samples) / self.length + 1e-30
        """Of the loudest channel before anything is taken out, as a sine's squared amplitude."""
        self.silences = [silences(row, rate) for row in self.samples]
        """For each channel, the first sample and the stop of each run of digital silence."""

    def usable(self, centres: Reals, reach: int) -> Flags:
        """(channels, frames): those with no silence and no end within `reach` of their centres."""
        inside = (centres >= reach) & (centres <= self.length - reach)
        return np.array(
            [
                inside
                & (starts.searchsorted(centres + reach) == stops.searchsorted(centres - reach))
                for starts, stops in (runs.T for runs in self.silences)
            ]
        )
