"""For each band of the input: does it hold a line of interference, a note, or neither?

A machine's line stays in the quietest moments of its band (after Martin 2001), and is talked over.
A note starts from nothing, and takes the voice's place. A small network weighs such signs, with the
file cleaner's judgement of what kind of sound it is. `training/fit_live.py` fits it.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from rtfilter.tones.judge.context.spectra import CONTEXT_RATE
from rtfilter.tones.judge.context.windows import HEARD, Context
from rtfilter.tones.live.layout import BANDS
from rtfilter.tones.live.spectra import blur, decibels
from rtfilter.tones.model.network import fitted

HOP_SECONDS = 0.032
"""A window is four hops long, so bands are about 8 Hz apart."""
_SPANS, _SHARES = (0.25, 0.6, 1.5, 3.0, 8.0), (0.0, 0.15, 0.5, 0.9)  # seconds, and ranks in each
_CONTEXT_SECONDS = (1.5, 5.0)
_REACH = 20  # bands on each side that set the floor
_RANGE = 1e-7  # of the mean power: digital silence and a codec's gaps look like any quiet room
_CONDEMNED, _SPARED = 0.0, 2.5  # log odds of interference, and of a note
_NEW_DB, _NEW_DOUBT = 10.0, 1.5  # a band that has risen so far takes so much more to condemn
_LOUDER_DB = 4.0  # than a line has lately been: that is something new


class History:
    """The last seconds of some audio, as the power in each channel, band and frame."""

    def __init__(self, rate: float, channels: int, seconds: float = _SPANS[-1]) -> None:
        self._longest = seconds
        self._hop = fft.next_fast_len(round(HOP_SECONDS * rate), real=True)
        size = 4 * self._hop
        self.band_hz, self._frame_rate = rate / size, rate / self._hop
        self._window = (np.sin(np.pi * np.arange(size) / size) ** 2 * 4 / size).astype(np.float32)
        self._waiting = np.zeros((channels, 0), np.float32)
        self._power = np.zeros((channels, min(size // 2, BANDS), 0), np.float32)

    @property
    def seconds(self) -> float:
        return self._power.shape[-1] / self._frame_rate

    def add(self, samples: NDArray[np.floating]) -> None:
        """At least a window of (frames, channels) samples."""
        planes = np.concatenate([self._waiting, samples.T], axis=1, dtype=np.float32)
        frames = sliding_window_view(planes, len(self._window), axis=1)[:, :: self._hop]
        self._waiting = planes[:, frames.shape[1] * self._hop :]
        bands = fft.rfft(frames * self._window)[..., : self._power.shape[1]]
        power = np.abs(bands.transpose(0, 2, 1)) ** 2
        self._power = np.concatenate([self.last(self._longest), power], axis=-1)

    def last(self, seconds: float) -> NDArray[np.float32]:
        return self._power[..., -round(seconds * self._frame_rate) :]


@dataclass(frozen=True)
class Verdict:
    """Of each band. The blank one condemns nothing, and spares nothing."""

    band_hz: float = 1.0
    ceilings: NDArray = field(default_factory=lambda: np.full(BANDS, -np.inf))
    """dB re a full-scale sine, up to which a line is interference."""
    notes: NDArray = field(default_factory=lambda: np.zeros(BANDS, bool))

    @property
    def matters(self) -> bool:
        return bool(self.notes.any() or self.ceilings.max() > -np.inf)

    def condemns(self, hz: float) -> bool:
        return bool(self.ceilings[min(round(hz / self.band_hz), BANDS - 1)] > -np.inf)


class Listener:
    """Hears the input, with its channels together."""

    def __init__(self, rate: float, channels: int) -> None:
        self._history, self._rate = History(rate, channels), rate
        self._mono = np.zeros(0, np.float32)
        self._before = np.array(-np.inf)

    def add(self, samples: NDArray[np.floating]) -> None:
        self._history.add(samples)
        mono = np.concatenate([self._mono, samples.mean(axis=1)], dtype=np.float32)
        self._mono = mono[-round(_CONTEXT_SECONDS[-1] * self._rate) :]

    def verdict(self, sensitivity: float) -> Verdict:
        network, verdict = fitted("live"), Verdict(self._history.band_hz)
        features = self.features()
        interference, note = network.log_odds(network.table(features)).T
        interference -= _NEW_DOUBT * (features["wide 0.6"] > features["wide 8.0"] + _NEW_DB)
        shift, count = np.log2(sensitivity), len(note)
        loudest = ndimage.maximum_filter1d(self._history.last(3).max(axis=(0, 2)), 5)
        # Two looks must agree, though the line may have moved between them.
        condemned = np.minimum(interference, self._before) + shift > _CONDEMNED
        self._before = ndimage.maximum_filter1d(interference, 9)
        verdict.ceilings[:count][condemned] = decibels(loudest[condemned]) + _LOUDER_DB
        verdict.notes[:count] = (note - shift > _SPARED) & ~condemned
        return verdict

    def features(self) -> dict[str, NDArray]:
        """A value for each band. None depends on the input's level."""
        history = self._history
        power = history.last(_SPANS[-1]).mean(axis=0)
        power = blur(power / np.float32(power.sum(axis=0).mean() + 1e-20) + np.float32(_RANGE))
        total = power.sum(axis=0, keepdims=True)
        # A line that moves is always somewhere in a wider band.
        wide = ndimage.uniform_filter1d(power, 9, axis=0).clip(min=_RANGE)
        floor = floor_of(ranks(power[:, -history.last(3).shape[-1] :], (0.5,))[0])
        features = {
            "octave": np.log2(np.arange(len(power)) + 2),
            "heard": np.log(history.seconds),
            "floor": floor,
        }
        for span in _SPANS:
            recent = slice(-history.last(span).shape[-1], None)
            levels, totals = (ranks(x[:, recent], _SHARES) for x in (power, total))
            for share, level, whole in zip(_SHARES, levels, totals, strict=True):
                features[f"level {span} {share}"] = level - floor
                features[f"total {span} {share}"] = whole
            for name, level in ("quiet", levels[1]), ("loud", levels[3]):
                features[f"{name} prominence {span}"] = prominence = level - floor_of(level)
                features[f"{name} lines {span}"] = np.sqrt(np.maximum(prominence - 8, 0).sum())
                features[f"{name} peak {span}"] = level - level.max()
            features[f"wide {span}"] = ranks(wide[:, recent], (0.15,))[0] - floor
        for span in _CONTEXT_SECONDS:
            mono = self._mono[-round(span * self._rate) :]
            count = round(len(mono) * CONTEXT_RATE / self._rate)
            heard = Context(fft.irfft(fft.rfft(mono), count)).during(0, span)
            features |= {f"{name} {span}": heard[name] for name in HEARD}
        return dict(zip(features, np.broadcast_arrays(*features.values()), strict=True))


def ranks(power: NDArray, shares: tuple[float, ...]) -> NDArray:
    """For each share, the dB that each band stays under for that share of the frames."""
    return decibels(np.sort(power)[:, [int(share * power.shape[1]) for share in shares]].T)


def floor_of(levels: NDArray) -> NDArray:
    beside = sliding_window_view(np.pad(levels, _REACH, "reflect"), 2 * _REACH + 1)
    return np.sort(beside)[:, 2 * _REACH // 3 + 1]
