"""A page plays mono or stereo, so more channels are mixed down, and none is left out."""

import math

import numpy as np

from rtfilter.io.audio import speakers
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.report.spectra import Array

_HALF_POWER = math.sqrt(0.5)  # for the centre and the surrounds, as in ITU-R BS.775
_LEFT = sum(speakers.bits_named("FL BL FLC SL TFL TBL"))
_RIGHT = sum(speakers.bits_named("FR BR FRC SR TFR TBR"))
_FRONT = sum(speakers.bits_named("FL FR"))


def downmix_for(audio: AudioFormat) -> Array:
    """The gain from each recorded channel (a row) to each that is played."""
    count = audio.channels
    if count <= 2:
        return np.eye(count)
    mask = (audio.channel_mask if audio.marked else speakers.USUAL_MASKS.get(count)) or 0
    # A channel that names no speaker goes to both sides, as the centre and LFE do.
    bits = [*(1 << n for n in range(mask.bit_length()) if mask >> n & 1), *[0] * count][:count]
    sides = np.array([(not bit & _RIGHT, not bit & _LEFT) for bit in bits], float)
    return sides * [[1.0 if bit & _FRONT else _HALF_POWER] for bit in bits]


def mixed(samples: Array, downmix: Array) -> Array:
    return samples if len(downmix) <= 2 else samples @ downmix
