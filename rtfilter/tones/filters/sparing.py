"""Which faint harmonics a filter should leave, since a cut takes the programme out too."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.audio.recording import Recording, planar_chunks
from rtfilter.tones.filters.bands import Band
from rtfilter.tones.model.tone import Tone

# A harmonic that is not faint by either measure is worth its cut even under a louder programme,
# because it is heard in the pauses.
_FAINT_PROMINENCE_DB = 20.0
_FAINT_BELOW_STRONGEST_DB = 30.0
_MOST_FRAMES = 120
_LINE_HALF_WIDTH_HZ = 2.5


def not_worth_cutting(
    recording: Recording, duration: float, tones: Sequence[Tone], cuts: Sequence[Band]
) -> list[Tone]:
    """The faint harmonics whose cuts, one for each tone, hold more programme than tone."""
    faint = [(tone, cut) for tone, cut in zip(tones, cuts, strict=True) if _is_faint(tone, tones)]
    if not faint:
        return []
    hz, power = _programme_spectrum(recording, duration, tones)
    below = np.cumsum(power, axis=1)

    def costs_more(tone: Tone, cut: Band) -> bool:
        edges = cut.low - cut.transition / 2, cut.high + cut.transition / 2
        programme = np.mean([np.ptp(np.interp(edges, hz, below[each])) for each in tone.channels])
        # The cut lasts the whole recording, however briefly the tone sounds.
        share = min((tone.end - tone.start) / duration, 1)
        return bool(programme > share * 10 ** (tone.level / 10) / 2)

    spared = [tone for tone, cut in faint if costs_more(tone, cut)]
    made = [(tone, cut) for tone, cut in zip(tones, cuts, strict=True) if tone not in spared]
    # What lies under another tone's high-pass goes anyway.
    return [
        tone
        for tone in spared
        if not any(
            cut.low <= tone.frequency <= cut.high and set(tone.channels) <= set(other.channels)
            for other, cut in made
        )
    ]


def _is_faint(tone: Tone, tones: Sequence[Tone]) -> bool:
    if tone.series is None:
        return False
    series = [other for other in tones if other.series == tone.series]
    below = max(other.level for other in series) - tone.level
    if below == 0 or tone.prominence == max(other.prominence for other in series):
        return False
    return tone.prominence < _FAINT_PROMINENCE_DB or below > _FAINT_BELOW_STRONGEST_DB


def _programme_spectrum(
    recording: Recording, duration: float, tones: Sequence[Tone]
) -> tuple[NDArray[np.floating], NDArray[np.float64]]:
    """Each channel's mean power in bins of 1 Hz, with the tones bridged over."""
    size = round(recording.rate)
    hz = np.fft.rfftfreq(size, 1 / recording.rate)
    power, weight = np.zeros((recording.channels, len(hz))), 0.0
    stride = 1 + int(duration / _MOST_FRAMES)
    for frame, length in islice(planar_chunks(recording.blocks(), size), 0, None, stride):
        if length < size and weight:
            break  # a short frame would smear the tones
        window = np.hanning(length)
        weight += float(window @ window) * size / 2
        for total, samples in zip(power, frame, strict=True):
            total += np.abs(np.fft.rfft(samples[:length] * window, size)) ** 2
    clear = np.ones(len(hz), bool)
    for tone in tones:
        clear &= np.abs(hz - tone.frequency) > _LINE_HALF_WIDTH_HZ + tone.wander / 2
    if not clear.any():
        return hz, 0 * power
    return hz, np.array([np.interp(hz, hz[clear], each[clear]) for each in power]) / weight
