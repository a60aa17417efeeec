"""Named features of each 12 s go through a small network."""

import math

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.judge.context.partials import tonal_features
from rtfilter.tones.judge.context.spectra import CONTEXT_RATE, WINDOW_SECONDS, Features
from rtfilter.tones.judge.context.voice import voice_features
from rtfilter.tones.model.network import fitted

LONGEST_STEP_SECONDS = 9  # between windows
SURE = 6  # log odds; a surer window would overrule its neighbours
HEARD = ("speech", "music", "interference")


class Context:
    def __init__(self, samples: NDArray[np.float32]) -> None:
        """Of mono audio at CONTEXT_RATE, of any scale."""
        self._centres, features = window_features(samples)
        network = fitted("context")
        table = network.table(features)
        self._names = [*network.names, *HEARD]
        self._table = np.hstack([table, np.clip(network.log_odds(table), -SURE, SURE)])

    def during(self, start: float, end: float) -> dict[str, float]:
        """The log odds of each of HEARD, and the features behind them."""
        reach = (end - start + WINDOW_SECONDS) / 2
        shares = np.maximum(reach - np.abs(self._centres - (start + end) / 2), 1e-6)
        return dict(zip(self._names, (shares @ self._table / shares.sum()).tolist(), strict=True))


def window_features(samples: NDArray[np.float32]) -> tuple[NDArray, Features]:
    """The centre in seconds of each window, and its features. Windows lie wholly in the audio."""
    scaled = _scaled(samples)
    duration = len(scaled) / CONTEXT_RATE
    length = min(duration, WINDOW_SECONDS)
    count = 1 + math.ceil((duration - length) / LONGEST_STEP_SECONDS)
    features = {"duration": np.full(count, math.log(length))}
    features |= voice_features(scaled, count) | tonal_features(scaled, count)
    return np.linspace(length / 2, duration - length / 2, count), features


def _scaled(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    """At least a second, finite, with no offset, and of a size whose square float32 can hold."""
    peak = np.abs(samples).max(initial=0)
    if not np.isfinite(peak):
        return _scaled(np.nan_to_num(samples, nan=0, posinf=0, neginf=0))
    scaled = np.zeros(max(len(samples), CONTEXT_RATE), np.float32)
    if peak > 0:
        heard = np.divide(samples, peak, out=scaled[: len(samples)])
        heard -= heard.mean()
    return scaled
