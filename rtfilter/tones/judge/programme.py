"""What a stretch as a whole says, against which each of its fits is measured."""

import numpy as np

from rtfilter.tones.baseband.frames import Reals
from rtfilter.tones.baseband.weighting import power_of
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.judge.context.spectra import CONTEXT_RATE
from rtfilter.tones.judge.context.windows import Context
from rtfilter.tones.model.tuning import HIGHEST_HZ, Scale, scale_of
from rtfilter.tones.propose.stretch import Stretch

_CELL_SECONDS = 0.05
_PAUSE_SHARE = 0.2


class Programme:
    """Made before anything is taken out."""

    def __init__(self, residual: Residual, stretch: Stretch) -> None:
        self.power, self.duration = residual.power, residual.duration
        self.context = Context(stretch.mono_at(CONTEXT_RATE))
        cell = max(round(_CELL_SECONDS * residual.rate), 1)
        cells = residual.samples[:, : residual.length // cell * cell].reshape(
            stretch.channels, -1, cell
        )
        self.loudness: Reals = np.einsum("cij,cij->ci", cells, cells).max(axis=0) * (2.0 / cell)
        """In each cell, as a sine's squared amplitude."""
        self.times = (np.arange(len(self.loudness)) + 0.5) * cell / residual.rate
        heard = np.flatnonzero(self.loudness > 0)
        self.heard_seconds = max(len(heard), 1) * cell / residual.rate
        self.pauses = heard[np.argsort(self.loudness[heard])[: 1 + int(_PAUSE_SHARE * len(heard))]]
        """The quietest cells that are not silent."""
        self._step = stretch.rate / stretch.size
        self._low_power = power_of(stretch.spectrum[:, : int(HIGHEST_HZ / self._step)]).sum(axis=0)

    def scale_without(self, lines: list[float]) -> Scale:
        return scale_of(self._low_power, self._step, lines)
