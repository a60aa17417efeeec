import numpy as np
import pytest
from scipy import signal

from rtfilter.report.measures import measure, true_peak
from rtfilter.report.spectra import Bands, spectrogram
from rtfilter.tones.model.tone import Tone

RATE = 48000
TIME = np.arange(4 * RATE)[:, None] / RATE


def sine(hz, amplitude=1.0, phase=0.0):
    return amplitude * np.sin(2 * np.pi * hz * TIME + phase)


def test_known_changes_are_measured():
    shared = {"prominence": 40, "series": None, "harmonic": None, "start": 0, "end": 4}
    tones = [
        Tone(frequency=hz, level=level, channels=(0,), **shared)
        for hz, level in ((100, -26), (200, -20), (300, -26))
    ]
    programme = sine(997, 0.5)
    original = programme + sine(100, 0.05) + sine(200, 0.1) + sine(300, 0.05)
    cleaned = 0.99 * programme + sine(100, 0.005) + sine(200, 0.001) + sine(300, 0.05)
    measures = measure(original, original - cleaned, RATE, tones)
    assert measures.strongest_fall == pytest.approx(40, abs=0.1)
    assert measures.median_fall == pytest.approx(20, abs=0.1)
    assert measures.change_elsewhere == pytest.approx(-40, abs=0.1)


def test_loudness_and_peak_have_their_reference_values():
    nothing = np.zeros_like(TIME)
    # BS.1770: a full-scale sine of 997 Hz in one channel reads -3.01 LUFS.
    assert measure(sine(997), nothing, RATE, []).loudness == pytest.approx(-3.01, abs=0.1)
    between_samples = sine(RATE / 4, phase=np.pi / 4) * np.hanning(len(TIME))[:, None]
    assert measure(between_samples, nothing, RATE, []).peak == pytest.approx(0, abs=0.05)
    assert measure(nothing, nothing, RATE, []).loudness is None


@pytest.mark.parametrize("seed", range(20))
def test_the_true_peak_is_that_of_the_whole_oversampled(seed):
    random = np.random.default_rng(seed)
    samples = random.normal(size=(1500, 2)) * np.hanning(1500)[:, None] ** 40
    samples = np.roll(samples, random.integers(1500), axis=0)
    whole = 20 * np.log10(np.abs(signal.resample_poly(samples, 4, 1)).max())
    assert true_peak(samples, RATE) == pytest.approx(whole, abs=0.01)


def test_the_spectrogram_parts_hum_harmonics_and_keeps_a_whistle():
    hum = sum(sine(50 * harmonic, 0.01, harmonic**2) for harmonic in range(1, 21))
    bands = Bands(RATE, 720)
    levels = spectrogram(hum + sine(15734, 0.01), bands, 200).mean(axis=1)

    def level_at(hz):
        return levels[int(bands.place(hz) * bands.count)]

    for harmonic in range(1, 21):
        assert level_at(50 * harmonic) == pytest.approx(-40, abs=1.5)
        assert level_at(50 * harmonic + 25) < -55
    assert level_at(15734) == pytest.approx(-40, abs=1.5)
