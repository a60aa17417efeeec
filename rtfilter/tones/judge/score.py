"""One fitted score in place of rules. It is asked of a clue, of a fit, and of a whole source.

Each network gives the log odds that subtracting lowers the error, with harm weighing more than a
miss. Its second output counts music as interference too, which is what `--content speech` says.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtfilter.tones.model.kinds import Content, Reason
from rtfilter.tones.model.network import Network, Singles, fitted
from rtfilter.tones.model.segment import Fit, merged
from rtfilter.tones.model.thresholds import ON_THE_GRID

PROMISING, BELIEVED = -2.0, -1.5
"""Log odds from which a clue is followed, and a fit is taken out so that the search can go on."""
REMOVE, OFFER = 0.65, 0.03
"""The confidences from which a source is removed, and is listed as doubtful."""
_MUSIC_ODDS, _NOTE_ODDS = -1.0, -3.5
"""What the user's word that it is music adds, and what being like a note does. Synthesised notes
can be as steady as any machine, and the scenes hold too few of them for the score to learn it."""
_NOTE_CENTS, _PLAYED_CENTS = 16.0, 4.0
"""From concert pitch: where the user says that it is music, and where a scale is being played."""
_HIGHEST_NOTE_HZ = 4200.0
_RINGING_SHARE = 0.8
"""Of its time, net. Only a struck sound falls for so long."""
ODDS_AN_OCTAVE = 2.5
"""What doubling the sensitivity adds."""
_TOLD_MUSIC = {"speech.speech": -5.0, "music.music": 5.0}
"""Log odds, in place of the context's."""
_LONGEST_LIFE_SECONDS = 50.0
"""The score was fitted on none longer, and more says nothing new."""
_DOUBTS = {
    "faint": Reason.FAINT,
    "brief": Reason.BRIEF,
    "tune": Reason.IN_TUNE,
    "loop": Reason.LOOPED,
    "pitch": Reason.GLIDING,
    "rests": Reason.INTERMITTENT,
    "decay": Reason.DECAYING,
    "level": Reason.SWELLING,
    "company": Reason.PARTIAL,
    "music": Reason.MUSIC,
    "speech": Reason.NO_SPEECH,
}


@dataclass(frozen=True)
class Judge:
    content: Content = Content.AUTO
    sensitivity: float = 1.0
    vouched: float = 0.0
    """Log odds that the user adds by pointing."""

    def is_promising(self, features: Mapping[str, float]) -> bool:
        return self.promise(features) > PROMISING

    def promise(self, features: Mapping[str, float]) -> float:
        return self._odds("clue", features)

    def early_odds(self, fit: Fit) -> float:
        return self._odds("fit", fit.features)

    def believes(self, fit: Fit) -> bool:
        return fit.odds > BELIEVED

    def confidence(self, fits: Sequence[Fit]) -> float:
        """That these fits, which are one source, are interference."""
        features = life_features(fits)
        # Only what was taken out in the search can be removed, or two fits might hold one line.
        company = self._log_odds("source", features) if any(x.believed for x in fits) else 0.0
        return 1 / (1 + math.exp(-features["fit.odds"] - company))

    def doubt(self, fits: Sequence[Fit]) -> Reason:
        """The family of features without which the score would rise most."""
        network, features = fitted("fit"), life_features(fits)
        if _is_like_a_note(features, self.content):
            return Reason.DECAYING if features["decay.falling"] > _RINGING_SHARE else Reason.IN_TUNE
        own = self._table(network, features)
        families = np.array([name.partition(".")[0] for name in network.names])
        neutral = np.array([np.where(families == x, network.mean, own) for x in _DOUBTS])
        return list(_DOUBTS.values())[int(network.log_odds(neutral)[:, 0].argmax())]

    def _odds(self, name: str, features: Mapping[str, float]) -> float:
        prior = ODDS_AN_OCTAVE * math.log2(self.sensitivity) + self.vouched
        if self.content is Content.MUSIC:
            prior += _MUSIC_ODDS
        if name == "fit" and self.content is not Content.SPEECH:
            prior += _NOTE_ODDS * _is_like_a_note(features, self.content)
        return self._log_odds(name, features) + prior

    def _log_odds(self, name: str, features: Mapping[str, float]) -> float:
        network = fitted(name)
        odds = np.clip(network.log_odds(self._table(network, features)), -30, 30)
        return float(odds.max() if self.content is Content.SPEECH else odds[0])

    def _table(self, network: Network, features: Mapping[str, float]) -> Singles:
        told = _TOLD_MUSIC if self.content is Content.MUSIC else {}
        return np.array([told.get(x, features.get(x, 0.0)) for x in network.names], np.float32)


def life_features(fits: Sequence[Fit]) -> dict[str, float]:
    """The mean features of a source's fits, and those of its whole life."""
    seconds = np.array([sum(x.duration for x in fit.segments) + 1e-3 for fit in fits])
    shares, pooled = seconds / seconds.sum(), dict[str, float]()
    for fit, share in zip(fits, shares.tolist(), strict=True):
        for name, value in fit.features.items():
            pooled[name] = pooled.get(name, 0.0) + share * value
    spans = merged((x.start, x.end) for fit in fits for x in fit.segments)
    sounding = sum(end - start for start, end in spans) + 1e-3
    return pooled | {
        "fit.odds": float(np.clip(shares @ [fit.odds for fit in fits], -10, 10)),
        "brief.life": math.log(min(sounding, _LONGEST_LIFE_SECONDS)),
        "rests.life": sounding / (spans[-1][1] - spans[0][0] + 1e-3),
    }


def _is_like_a_note(features: Mapping[str, float], content: Content) -> bool:
    cents, hz, off_mains = (
        math.exp(features[x]) for x in ("tune.concert", "place.pitch", "mains.harmonic_error")
    )
    reach = _NOTE_CENTS if content is Content.MUSIC else _PLAYED_CENTS * features["tune.played"]
    ringing = features["decay.falling"] > _RINGING_SHARE and not features["form.pulsed"]
    return (cents < reach or ringing) and hz < _HIGHEST_NOTE_HZ and off_mains > ON_THE_GRID
