"""One stretch of audio as the search works on it: each fit that is believed is taken out."""

from collections.abc import Iterable

import numpy as np

from rtfilter.tones.audio.pieces import Piece
from rtfilter.tones.audio.silence import silences
from rtfilter.tones.baseband.frames import Flags, Reals
from rtfilter.tones.model.envelope import Singles
from rtfilter.tones.model.octaves import halved
from rtfilter.tones.model.segment import Segment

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
        self._octaves = [self.samples]

    def lowered(self, depth: int) -> Singles:
        """The samples with their rate halved so many times."""
        while len(self._octaves) <= depth:
            self._octaves.append(halved(self._octaves[-1]))
        return self._octaves[depth]

    def add(self, segments: Iterable[Segment], gain: float) -> None:
        for segment in segments:
            segment.add_to(self.samples, 0, self.rate, gain)
            del self._octaves[1:]

    def sound_of(self, segments: Iterable[Segment]) -> Singles:
        sound = np.zeros_like(self.samples)
        for segment in segments:
            segment.add_to(sound, 0, self.rate)
        return sound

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
