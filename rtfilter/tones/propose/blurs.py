"""Whether blurred lines are likely enough to pay for the separator, and up to what frequency."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.path import Path
from rtfilter.tones.model.segment import Segment
from rtfilter.tones.model.thresholds import LOWEST_HZ
from rtfilter.tones.propose.spectrogram import Spectrogram

_LEAST_HUMP_DB, _FAINTEST_DB = 4.5, 42.0
"""Over its floor, and under the programme in one bin. Every room has fainter lines."""
_PLAIN_HUMP_DB, _PLAIN_DB = 9.0, 32.0
"""The same, for a hump that needs no word from the context. No formant lasts at such a height."""
_LEAST_ODDS = -1.25
"""Of interference in what is left. Under it lie most clean voices."""
_UNFITTED_ODDS, _UNFITTED_HZ = 0.5, 4000.0
"""Where the context still hears interference, blurred lines are looked for at least so high."""


def is_blur_likely(
    spectrogram: Spectrogram, power: float, taken: Sequence[Segment], rest: Mapping[str, float]
) -> bool:
    """`rest` is the context of what the `taken` lines leave, and `power` the programme's."""
    levels, heights = spectrogram.standing
    # The context reads no higher than 4 kHz, and takes a lone band of noise for no machine.
    plain = (heights > _PLAIN_HUMP_DB) & (levels > 10 * np.log10(power) - _PLAIN_DB)
    return bool(_echoing(taken) or rest["interference"] > _LEAST_ODDS or plain.any())


def highest_blur(
    spectrogram: Spectrogram,
    power: float,
    taken: Sequence[Segment],
    rest: Mapping[str, float],
    ridges: Sequence[Path],
    wants: Callable[[float, float], bool],
) -> float:
    """Hz above which nothing blurred is likely to be left, or 0."""
    (levels, heights), step = spectrogram.standing, spectrogram.step
    faintest = power * 10 ** (-_FAINTEST_DB / 10)
    humps = ((heights > _LEAST_HUMP_DB) & (levels > 10 * np.log10(faintest))).any(axis=0)
    unfitted = rest["interference"] > _UNFITTED_ODDS and wants(LOWEST_HZ, _UNFITTED_HZ)
    return max(
        _UNFITTED_HZ * unfitted,
        0.0,
        *(hz for hz in (np.flatnonzero(humps) * step).tolist() if wants(hz - step, hz + step)),
        *(line.high for x in _echoing(taken) for line in x.lines if line.power > 10 * faintest),
        *(x.pitch.max() * x.top for x in ridges),
    )


def _echoing(taken: Sequence[Segment]) -> list[Segment]:
    """A line that moves or pulses leaves echoes, and a steady one does not."""
    return [x for x in taken if x.form is not Form.STEADY]
