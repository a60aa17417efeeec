from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtfilter.report.alignment import find_excerpt

AUDIO = Path(__file__).parents[2] / "audio"
SPEECH, RATE = soundfile.read(AUDIO / "speech.wav", always_2d=True)
TUNE, _ = soundfile.read(AUDIO / "tune.wav", always_2d=True)
HUM = 0.3 * np.sin(2 * np.pi * 50 * np.arange(len(SPEECH)) / RATE)[:, None]


@given(st.integers(0, 2 * RATE), st.sampled_from([-2, -0.01, 0.3, 1]), st.booleans())
def test_any_delay_and_gain_are_found_under_loud_hum(position, gain, hum_was_removed):
    noisy = (SPEECH + HUM)[: 3 * RATE]
    other = gain * (SPEECH[: 3 * RATE] if hum_was_removed else noisy)
    assert find_excerpt(noisy[position:][:RATE], other, RATE) == (position, gain < 0)


@pytest.mark.parametrize("samples", [SPEECH, TUNE], ids=["speech", "tune"])
@pytest.mark.parametrize("band", [(300, 3400), (20, 500)])
def test_a_copy_with_most_of_its_spectrum_gone_is_found(samples, band):
    taps = signal.firwin(801, band, pass_zero=False, window=("kaiser", 12), fs=RATE)
    other = np.round(signal.oaconvolve(samples, taps[:, None]) * 2**15) / 2**15
    assert find_excerpt(samples[RATE : 5 * RATE], other, RATE) == (RATE + 400, False)


@pytest.mark.parametrize("other", [TUNE + HUM, 0 * TUNE], ids=["tune", "silence"])
def test_other_audio_is_no_match(other):
    assert find_excerpt((SPEECH + HUM)[RATE : 4 * RATE], other, RATE) is None


@pytest.mark.parametrize("other", [TUNE, TUNE + HUM / 10, HUM, SPEECH[::-1]])
def test_an_unrelated_file_between_silences_is_no_match(other):
    assert find_excerpt(SPEECH + HUM / 10, np.pad(other, ((4 * RATE,) * 2, (0, 0))), RATE) is None


def test_a_copy_that_a_gate_has_cut_up_is_found():
    spectra = signal.stft(SPEECH[:, 0], nperseg=512)[2]
    gains = np.random.default_rng(0).uniform(0, 1, spectra.shape) ** 2
    gated = signal.istft(spectra * gains)[1][: len(SPEECH), None]
    assert find_excerpt(SPEECH[RATE : 4 * RATE], gated, RATE) == (RATE, False)
