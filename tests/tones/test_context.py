from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from rtfilter.tones.judge.context.spectra import CONTEXT_RATE
from rtfilter.tones.judge.context.windows import HEARD, Context, window_features
from rtfilter.tones.model.network import fitted

TIME = np.arange(12 * CONTEXT_RATE) / CONTEXT_RATE


def clip(name, seconds=12):
    samples, rate = sf.read(Path(__file__).parents[2] / "audio" / f"{name}.wav")
    return np.resize(signal.resample_poly(samples, CONTEXT_RATE, rate), seconds * CONTEXT_RATE)


def mix(*parts):
    """Of (samples, level in dB), in a quiet room."""
    total = sum(samples / samples.std() * 10 ** (db / 20) for samples, db in parts)
    return (total + 0.01 * np.random.default_rng(0).standard_normal(len(total))).astype(np.float32)


def heard(samples, start=0, end=12):
    odds = Context(samples).during(start, end)
    return {name for name in ("speech", "music") if odds[name] > 0}


def series(hz, harmonics=1):
    phase = 2 * np.pi * np.cumsum(hz + 0 * TIME) / CONTEXT_RATE
    return sum(np.cos(k * phase + k * k) / k for k in range(1, harmonics + 1))


INTERFERENCE = {
    "hum": series(50.02, 9),
    "buzz": series(119.97, 30),
    "whistle": series(1234),
    "engine": series(140 * (1 + 0.05 * np.sin(TIME)), 10),
    "siren": series(900 + 300 * np.sin(1.3 * TIME), 3),
    "beeps": series(1870) * (TIME % 1 < 0.3),
}
MUSIC = {
    "tune": clip("tune"),
    "pad": sum(
        series(hz * detuning, 6) * (1.2 + np.sin(hz + TIME * hz / 300))
        for hz in (220, 261.63, 329.63)
        for detuning in (0.998, 1.002)
    ),
    "bell": sum(
        series(311 * ratio) * np.exp(-0.8 * ratio * (TIME % 3))
        for ratio in (0.5, 1, 1.2, 1.5, 2, 3)
    ),
}


@pytest.mark.parametrize("db", [5, -10, -25])
@pytest.mark.parametrize("name", INTERFERENCE)
def test_speech_with_interference_is_speech_and_no_music(name, db):
    assert heard(mix((clip("speech"), 0), (INTERFERENCE[name], db))) == {"speech"}


@pytest.mark.parametrize("name", INTERFERENCE)
def test_interference_alone_is_neither(name):
    assert heard(mix((INTERFERENCE[name], -15))) == set()


@pytest.mark.parametrize("hum_db", [-100, -10])
@pytest.mark.parametrize("name", MUSIC)
def test_music_is_music_and_no_speech(name, hum_db):
    assert heard(mix((MUSIC[name], 0), (INTERFERENCE["hum"], hum_db))) == {"music"}


@pytest.mark.parametrize("db", [-5, -18])
@pytest.mark.parametrize("name", MUSIC)
def test_a_bed_under_speech_is_both(name, db):
    assert heard(mix((clip("speech"), 0), (MUSIC[name], db))) == {"speech", "music"}


def test_a_bird_at_the_pace_of_syllables_is_no_speech():
    chirps = series(3200 - 900 * (4 * TIME % 1)) * (4 * TIME % 1 < 0.6) * (TIME % 3 < 2)
    assert "speech" not in heard(mix((chirps, 0)))


def test_an_intro_is_told_from_the_talk_after_it():
    samples = np.r_[mix((clip("tune", 15), 0)), mix((clip("speech", 25), 0))]
    assert (heard(samples, 0, 7), heard(samples, 28, 40)) == ({"music"}, {"speech"})


def test_digital_silence_does_not_hide_speech():
    samples = np.r_[np.zeros(20 * CONTEXT_RATE, np.float32), mix((clip("speech"), 0))]
    assert heard(samples, 22, 32) == {"speech"}


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_scale_does_not_matter(scale):
    samples = mix((clip("speech"), 0), (MUSIC["tune"], -25))
    plain, scaled = (Context(x).during(0, 12) for x in (samples, samples * np.float32(scale)))
    assert [scaled[name] for name in HEARD] == pytest.approx(
        [plain[name] for name in HEARD], abs=0.05
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    count=st.integers(0, 3 * CONTEXT_RATE) | st.integers(11 * CONTEXT_RATE, 13 * CONTEXT_RATE),
    pattern=st.lists(st.floats(width=32), min_size=1, max_size=5),
    lasting=st.integers(1, 20000),
)
def test_any_samples_give_finite_odds(count, pattern, lasting):
    samples = np.resize(np.repeat(np.array(pattern, np.float32), lasting), count)
    before = samples.copy()
    assert np.isfinite(list(Context(samples).during(0, 1).values())).all()
    np.testing.assert_array_equal(samples, before)


def test_the_weights_were_fitted_to_these_features():
    assert list(window_features(mix((MUSIC["tune"], 0)))[1]) == fitted("context").names
