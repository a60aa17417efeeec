"""For each band of the input: does it hold a line of interference, a note, or neither?

A machine's line stays in the quietest moments of its band (after Martin 2001), and is talked over.
A note starts from nothing, and takes the voice's place. A small network weighs such signs, with the
file cleaner's judgement of what kind of sound it is. `training/fit_live.py` fits it.
"""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from rtfilter.tones.judge.context.spectra import CONTEXT_RATE
from rtfilter.tones.judge.context.windows import HEARD, Context
from rtfilter.tones.live.layout import BANDS
from rtfilter.tones.live.spectra import blur, decibels, short_spectra
from rtfilter.tones.model.network import fitted
from rtfilter.tones.propose.spectrogram import floor_of

HOP_SECONDS = 0.032
"""A window is four hops long, so bands are about 8 Hz apart."""
_SPANS, _SHARES = (0.25, 0.6, 1.5, 3.0, 8.0), (0.0, 0.15, 0.5, 0.9)  # seconds, and ranks in each
FLOOR_BANDS = 20
"""On each side of a band. They set its floor."""
_CONTEXT_LOOKS = (3, 10)
_MOST_FRAMES = 64  # of a span, that are ranked
_FAINTEST = 1e-4  # of the power. The stages that heed a verdict take nothing so faint.
_FEWEST_BANDS = 492  # the network has seen none fewer, at 8 kHz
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
        self._waiting = np.zeros((channels, 0), np.float32)
        self._power = np.zeros((channels, min(size // 2, BANDS), 0), np.float32)

    @property
    def seconds(self) -> float:
        return self._power.shape[-1] / self._frame_rate

    def add(self, samples: NDArray[np.floating]) -> None:
        """At least a window of (frames, channels) samples."""
        planes = np.concatenate([self._waiting, samples.T], axis=1, dtype=np.float32)
        power = np.abs(short_spectra(planes, self._hop)[:, : self._power.shape[1]]) ** 2
        self._waiting = planes[:, power.shape[-1] * self._hop :]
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
    """Hears what the canceller has left, with its channels together."""

    def __init__(self, rate: float, channels: int) -> None:
        self._history, self._rate = History(rate, channels), rate
        self._before = np.full(BANDS, -np.inf)
        self._looks: deque[NDArray[np.float32]] = deque(maxlen=_CONTEXT_LOOKS[-1])
        self._contexts: dict[int, tuple[int, dict[str, float]]] = {}
        self._count = 0

    def add(self, samples: NDArray[np.floating]) -> None:
        """The half second since the last look."""
        self._history.add(samples)
        spectrum = fft.rfft(samples.mean(axis=1, dtype=np.float32))
        self._looks.append(fft.irfft(spectrum, round(len(samples) * CONTEXT_RATE / self._rate)))
        self._count += 1

    def context(self, looks: int = _CONTEXT_LOOKS[-1]) -> dict[str, float]:
        """What kind of sound the last looks held. It is renewed when a third of them are new."""
        count, features = self._contexts.get(looks, (0, {}))
        if 3 * (self._count - count) >= min(looks, self._count):
            mono = np.concatenate(list(self._looks)[-looks:])
            features = Context(mono).during(0, looks / 2)
            self._contexts[looks] = self._count, features
        return features

    def verdict(self, sensitivity: float) -> Verdict:
        network, verdict = fitted("live"), Verdict(self._history.band_hz)
        features = self.features()
        interference, note = network.log_odds(network.table(features)).T
        interference -= _NEW_DOUBT * (features["wide 0.6"] > features["wide 8.0"] + _NEW_DB)
        shift, count = np.log2(sensitivity), len(note)
        loudest = ndimage.maximum_filter1d(self._history.last(3)[:, :count].max(axis=(0, 2)), 5)
        # Two looks must agree, though the line may have moved between them.
        condemned = np.minimum(interference, self._before[:count]) + shift > _CONDEMNED
        self._before[:count] = ndimage.maximum_filter1d(interference, 9)
        self._before[count:] = -np.inf
        verdict.ceilings[:count][condemned] = decibels(loudest[condemned]) + _LOUDER_DB
        verdict.notes[:count] = (note - shift > _SPARED) & ~condemned
        return verdict

    def features(self) -> dict[str, NDArray]:
        """A value for each band, up to the highest that matters. None depends on the level."""
        history = self._history
        recent = history.last(1.5).mean(axis=(0, 2))
        top = (
            np.flatnonzero(recent > _FAINTEST * recent.sum()).max(initial=_FEWEST_BANDS)
            + FLOOR_BANDS
        )
        power = history.last(_SPANS[-1])[:, :top].mean(axis=0)
        power = blur(power / np.float32(power.sum(axis=0).mean() + 1e-20) + np.float32(_RANGE))
        # Frames overlap, so a long span loses little by skipping some.
        counts = {span: history.last(span).shape[-1] for span in _SPANS}
        parts = {span: power[:, -n :: math.ceil(n / _MOST_FRAMES)] for span, n in counts.items()}
        floor = floor_of(ranks(parts[3.0], (0.5,))[0], FLOOR_BANDS)
        features = {
            "octave": np.log2(np.arange(len(power)) + 2),
            "heard": np.log(history.seconds),
            "floor": floor,
        }
        for span, part in parts.items():
            levels, totals = (ranks(x, _SHARES) for x in (part, part.sum(axis=0, keepdims=True)))
            for share, level, whole in zip(_SHARES, levels, totals, strict=True):
                features[f"level {span} {share}"] = level - floor
                features[f"total {span} {share}"] = whole
            for name, level in ("quiet", levels[1]), ("loud", levels[3]):
                features[f"{name} prominence {span}"] = over = level - floor_of(level, FLOOR_BANDS)
                features[f"{name} lines {span}"] = np.sqrt(np.maximum(over - 8, 0).sum())
                features[f"{name} peak {span}"] = level - level.max()
            # A line that moves is always somewhere in a wider band.
            wide = ndimage.uniform_filter1d(part, 9, axis=0).clip(min=_RANGE)
            features[f"wide {span}"] = ranks(wide, (0.15,))[0] - floor
        for looks in _CONTEXT_LOOKS:
            features |= {f"{name} {looks / 2}": self.context(looks)[name] for name in HEARD}
        return dict(zip(features, np.broadcast_arrays(*features.values()), strict=True))


def ranks(power: NDArray, shares: tuple[float, ...]) -> NDArray:
    """For each share, the dB that each band stays under for that share of the frames."""
    return decibels(np.sort(power)[:, [int(share * power.shape[1]) for share in shares]].T)
