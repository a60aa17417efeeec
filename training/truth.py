"""What subtracting a fit really does, in a scene whose parts are known."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rtfilter.tones.audio.pieces import Piece
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.judge.score import Judge
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.segment import Fit
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.search.unaided import Search
from training.scenes import Scene

LEAST_BENEFIT = {False: 0.4, True: 0.1}
"""Of a fit's own energy: by how much the error must fall. A blur takes programme by design."""
LEAST_SHARE = 1e-7
"""Of the mixture's energy. Less changes nothing."""


@dataclass
class Effect:
    """Energies, as shares of the mixture's."""

    energy: float
    benefit: float
    """By which the error falls."""
    music: float
    """The same, if the music counted as interference."""
    speech: float
    """The same, if the speech did."""
    helps: bool


class Truth:
    """Follows one search. `parts` are what is left of interference, music and speech."""

    def __init__(self, scene: Scene) -> None:
        self.residual = Residual(Piece(np.float32([scene.mixture]), 0, range(1), True), scene.rate)
        parts = [scene.interference, scene.interference + scene.music, scene.speech]
        self.parts = np.float32(parts) / np.float32(self.residual.peak or 1)
        self._whole = float(self.residual.samples[0] @ self.residual.samples[0]) + 1e-30

    def search(self, judge: Judge | None = None) -> Search:
        search = Search(self.residual, judge or PerfectJudge(truth=self), DetectionOptions())
        # What has been taken from the parts is not put back.
        search.most_refits, search.doubted_odds = 0, -np.inf
        return search

    def effect(self, fit: Fit) -> tuple[Effect, np.ndarray]:
        """And the fit's sound."""
        sound = self.residual.sound_of(fit.segments)
        energy = float(sound[0] @ sound[0]) / self._whole
        benefit, music, speech = (2 * self.parts @ sound[0] / self._whole - energy).tolist()
        helps = benefit > LEAST_BENEFIT[fit.main.form is Form.BLURRED] * energy
        return Effect(energy, benefit, music, speech, helps and energy > LEAST_SHARE), sound[0]

    def take(self, effect: Effect, sound: np.ndarray) -> None:
        self.parts[0] -= sound * effect.helps
        self.parts[1] -= sound * (effect.music > 0)


@dataclass(frozen=True)
class PerfectJudge(Judge):
    truth: Truth = field(kw_only=True)

    def promise(self, features: Mapping[str, float]) -> float:
        return 0.0

    def early_odds(self, fit: Fit) -> float:
        return 0.0

    def believes(self, fit: Fit) -> bool:
        effect, sound = self.truth.effect(fit)
        if effect.helps:
            self.truth.take(effect, sound)
        return effect.helps
