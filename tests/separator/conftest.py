from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

AUDIO = Path(__file__).parents[2] / "audio"


@pytest.fixture(scope="session")
def clip():
    """A demo clip, and the same in hiss that is `under` dB below it."""

    def make(name="speech", rate=16000, seconds=6.0, under=10.0):
        samples, own_rate = sf.read(AUDIO / f"{name}.wav")
        samples = np.resize(signal.resample_poly(samples, rate, own_rate), round(seconds * rate))
        hiss = np.random.default_rng(0).standard_normal(len(samples))
        return samples, samples + hiss * samples.std() * 10 ** (-under / 20)

    return make
