"""What training minimises: the error of the waveform, of loudness, and of the speech's envelopes.

Everything is computed on cells, from the sums of `mixtures.cells`, scaled to the mixture's power.
The disturbance follows the outline of PESQ (Rix and others, 2001), and the envelopes that of
extended STOI (Jensen and Taal, 2016). Neither is those measures themselves.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rtfilter.separator.cues import EDGES, FRAME_SECONDS
from rtfilter.separator.taps import FILTERED_BINS
from training.separator.mixtures import LOW_BINS
from training.separator.stems import FRAME

LOST = 4.0
"""How many times lost sound counts against noise that is left. It costs words, which noise seldom
does, and the disturbance leans the other way."""

_BINS = torch.tensor(np.diff(EDGES), dtype=torch.float32)
_HZ = torch.tensor((EDGES[:-1] + EDGES[1:] - 1) / 2 / FRAME_SECONDS, dtype=torch.float32)


def _bands(edges: np.ndarray) -> Tensor:
    """(CELLS, bands): the share of each cell that lies between each pair of edges in Hz."""
    low, high = (x[:, None] / FRAME_SECONDS for x in (EDGES[:-1] - 0.5, EDGES[1:] - 0.5))
    inside = np.minimum(high, edges[1:]) - np.maximum(low, edges[:-1])
    return torch.tensor(np.maximum(inside, 0) / (high - low), dtype=torch.float32)


_THIRD_OCTAVES = _bands(150 * 2 ** ((np.arange(16) - 0.5) / 3))
_BARK_EDGES = 600 * np.sinh((0.15 + np.linspace(0, 1, 49) ** 1.15 * 19.55) / 6)
_BARK_WIDTHS = torch.tensor(np.diff(np.linspace(0, 21, 49) ** 1.15 / 21**0.15), dtype=torch.float32)
# Density over pitch at a loud 92 dB, through a handset that loses what is under 100 Hz.
_BARKS = _bands(_BARK_EDGES) / (1 + (100 / (_HZ[:, None] + 1)) ** 4) * 6e8 / _BARK_WIDTHS
_KHZ = torch.tensor((_BARK_EDGES[1:] + _BARK_EDGES[:-1]) / 2000, dtype=torch.float32)
_THRESHOLD = 10 ** (0.364 * _KHZ**-0.95 - 0.65).clamp(max=7)
_TELEPHONE = ((_HZ > 350) & (_HZ < 3250)).float()

# A frame at the least rate that holds the low bins well.
_MOMENTS = np.arange(192) / 192
_WAVES = np.exp(2j * np.pi * np.outer(range(LOW_BINS), _MOMENTS)) * np.sin(
    np.pi * (_MOMENTS + 0.5 / FRAME)
)
_PARTS = torch.tensor(np.array([_WAVES.real, -_WAVES.imag]), dtype=torch.float32)
_ANALYSIS = _PARTS[:, :FILTERED_BINS].flatten(0, 1).T
_SYNTHESIS = (_PARTS * (1 + (torch.arange(LOW_BINS) > 0))[:, None]).flatten(0, 1) / len(_MOMENTS)


def _power(x: Tensor, exponent: float) -> Tensor:
    return (exponent * x.log()).exp()


def _decibels(error: Tensor, before: Tensor, whole: Tensor | float, least: float) -> Tensor:
    """The error's change, down to 25 dB or to `least` of the whole. Slight harm counts twice."""
    change = 10 * ((error + 3e-3 * before + least * whole) / (before + least * whole)).log10()
    return change + change.clamp(min=0, max=3)


def _disturbance(out: Tensor, wanted: Tensor, level: Tensor) -> Tensor:
    """How much of PESQ's 4.5 points would be lost. `level` is the speech's telephone band."""
    out, wanted = (x @ _BARKS / level[:, None, None] for x in (out, wanted))
    # Listeners forgive a fixed colour and a slowly changing gain, in part.
    colour = (out.mean(1, keepdim=True) + 1e3) / (wanted.mean(1, keepdim=True) + 1e3)
    wanted = wanted * colour.clamp(0.1, 10)
    power = wanted.sum(2, keepdim=True)
    gain = (power + 5e3) / (out.sum(2, keepdim=True) + 5e3)
    gain = 0.8 * gain + 0.2 * torch.cat([gain[:, :1], gain[:, :-1]], 1)
    out = out * gain.clamp(3e-4, 5)
    loud_out, loud_wanted = (
        0.187 * (_power(_THRESHOLD + x, 0.23) - (2 * _THRESHOLD) ** 0.23).relu()
        for x in (out, wanted)
    )
    heard = ((loud_out - loud_wanted).abs() - 0.25 * torch.minimum(loud_out, loud_wanted)).relu()
    heard = heard * _BARK_WIDTHS
    # What is added disturbs more than what is lost.
    ratio = _power((out + 50) / (wanted + 50), 1.2).clamp(max=12)
    added = (heard * ratio * (ratio - 2).clamp(0, 2) / 2).sum(2)
    either = (21 * heard.square().sum(2) + 1e-4).sqrt()
    frames = torch.stack([either, added]) / _power((power[..., 0] + 1e5) / 1e7, 0.04)
    frames = 45 * torch.tanh(frames / 45)
    syllables = _power(frames.unflatten(2, (-1, 16)).pow(6).mean(3) + 1e-6, 1 / 3)
    either, added = syllables.mean(2).sqrt()
    return 0.1 * either + 0.0309 * added


def _unclear(out: Tensor, wanted: Tensor) -> Tensor:
    """One less the correlation of third-octave envelopes, over the stretches that hold speech."""
    a, b = ((x @ _THIRD_OCTAVES + 1e-10).sqrt().unfold(1, 24, 8) for x in (out, wanted))
    spoken = (b.square().sum(2).mean(2) > 1e-2).float()
    for axis in (3, 2):
        a, b = (functional.normalize(x - x.mean(axis, True), dim=axis, eps=1e-5) for x in (a, b))
    return ((1 - (a * b).sum(2).mean(2)) * spoken).sum(1) / (spoken.sum(1) + 1)


def speech_level(sums: Tensor) -> Tensor:
    return ((sums[0] - 2 * sums[1] + sums[2]) @ _TELEPHONE).mean() + 1e-4


def _as_heard(spectra: Tensor) -> Tensor:
    """The filtered bins of the sound that (clips, 2, frames, LOW_BINS) add up to.

    Overlapping frames cancel part of each other's errors, which the taps need not spend on.
    """
    frames = spectra.transpose(1, 2).flatten(2) @ _SYNTHESIS
    early, late = frames.chunk(2, -1)
    others = functional.pad(late[:, :-1], (0, 0, 1, 0)), functional.pad(early[:, 1:], (0, 0, 0, 1))
    return ((frames + torch.cat(others, -1)) @ _ANALYSIS).unflatten(-1, (2, -1))


def losses(
    gain: Tensor, low: Tensor, sums: Tensor, low_wanted: Tensor, level: Tensor, is_speech: Tensor
) -> Tensor:
    """(4,): waveform and loudness in dB, disturbance and lost clarity, as means over the clips.

    `low` is the output in the LOW_BINS. Above the filtered ones, the `gain` says all.
    """
    whole, shared, noise = sums.unbind(1)
    plain, low, low_wanted = (whole - 2 * shared + noise).relu(), *map(_as_heard, (low, low_wanted))
    out, alike, wanted = (
        torch.cat([(a * b).sum(2), above[..., FILTERED_BINS:]], -1)
        for a, b, above in (
            (low, low, gain.square() * whole),
            (low, low_wanted, gain * (whole - shared)),
            (low_wanted, low_wanted, plain),
        )
    )
    error = (out - 2 * alike + wanted).sum(2).mean(1).relu()
    waveform = _decibels(error, noise.sum(2).mean(1), 1.0, 5e-4)

    # Compressed sizes follow loudness, and weigh the faint cells too.
    soft_whole, soft_wanted, soft = (
        _power(x / _BINS + 1e-12, 0.15) for x in (whole, wanted, out + 1e-8 * whole)
    )
    weights = _BINS.sqrt()

    def distance(size: Tensor, agreement: Tensor) -> Tensor:
        off = (size - soft_wanted).square() + (LOST - 1) * (soft_wanted - size).relu().square()
        astray = 0.6 * (1 - agreement.clamp(-1, 1)) * soft_wanted * size
        return ((off + astray) * weights).mean((1, 2))

    after = distance(soft, alike / ((out + 1e-6 * whole) * wanted + 1e-24).sqrt())
    before = distance(soft_whole, (whole - shared) / (whole * plain + 1e-30).sqrt())
    loudness = _decibels(after, before, (soft_whole.square() * weights).mean((1, 2)) + 1e-4, 1e-2)

    spoken = [_disturbance(out, wanted, level) * is_speech, _unclear(out, wanted) * is_speech]
    return torch.stack([waveform, loudness, *spoken]).mean(1)
