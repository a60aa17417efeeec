"""Work at a lowered rate gives what work at the full rate does."""

import numpy as np
import pytest
from scipy import signal

from rtfilter.tones.audio.pieces import Piece
from rtfilter.tones.fit.glimpse import Carrier
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.model.envelope import demodulate
from rtfilter.tones.model.octaves import doubled, halved
from rtfilter.tones.propose.spectrogram import Spectrogram, short_spectra

RATE = 48000


def noise(count):
    return np.random.default_rng(count).standard_normal((2, count)).astype(np.float32)


@pytest.mark.parametrize("count", [2047, 2048, 9001])
@pytest.mark.parametrize("cycles", [0.003, 0.1, 0.174])
def test_a_sine_in_the_band_is_kept_and_its_alias_is_stopped(count, cycles):
    kept, alias = np.cos(2 * np.pi * np.outer([cycles, 0.5 - cycles], np.arange(count)), dtype="f8")
    low = halved(np.float32([kept + alias]))
    np.testing.assert_allclose(low[0, 11:-11], kept[::2][11:-11], atol=3e-5)
    np.testing.assert_allclose(doubled(low)[0, 44 : count - 44], kept[44:-44], atol=4e-5)


def test_frames_are_the_same_at_whatever_rate_each_line_is_read():
    residual = Residual(Piece(noise(RATE), 0, range(2), True), RATE)
    cycles, harmonics = np.cumsum(np.linspace(1.2, 1.3, 44)), np.array([1.0, 9, 40, 90, 300])
    frames = Carrier(-2400, 1200, RATE, cycles, np.zeros(44)).frames(residual, harmonics)
    plain = demodulate(residual.samples, -2400, 1200, cycles, harmonics)
    np.testing.assert_allclose(frames[..., 5:-5], plain[..., 5:-5], atol=2e-4 * plain.std())


@pytest.mark.parametrize("bins", [30, 200, 1537])
def test_the_low_bins_are_those_of_scipy(bins):
    samples = noise(20000)
    spectra = np.hstack([part for _, part in short_spectra(samples, 3072, 768, bins)])
    expected = 2 * signal.stft(samples, nperseg=3072, noverlap=2304)[2].swapaxes(1, 2)
    np.testing.assert_allclose(spectra[:, 3:24], expected[:, 3:24, :bins], atol=2e-5)


def test_a_renewed_spectrogram_is_as_good_as_a_new_one():
    rest = 0.01 * noise(RATE)
    renewed = Spectrogram(
        rest + np.float32(np.hanning(RATE) * np.sin(np.arange(RATE) * 0.05)), RATE
    )
    renewed.renew(rest, 0.05 * RATE / (2 * np.pi))
    new = Spectrogram(rest, RATE)
    assert np.abs(renewed.levels - new.levels)[3:-5].mean(axis=0).max() < 0.5
    assert np.abs(renewed.standing[1] - new.standing[1])[:, :40].max() < 0.2
