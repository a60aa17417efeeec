"""What people do to a recording before they clean it must not change what cleaning does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt

RATE, SECONDS = 8000, 10
TIME = np.arange(SECONDS * RATE) / RATE
ENOUGH_DB, SLACK_DB = 26, 6


def series(hz, count):
    phase = 2 * np.pi * np.cumsum(hz + 0 * TIME) / RATE
    return sum(np.sin(k * phase + k * k) / np.sqrt(k) for k in range(1, count + 1))


def wobble(hz, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(TIME))
    curve = signal.sosfilt(signal.butter(2, hz, fs=RATE, output="sos"), noise)
    return curve / curve.std()


TONES = {
    ("speech", "hum"): series(59.98, 7),
    ("speech", "whistle"): series(2712, 1),
    ("speech", "motor"): series(431 * (1 + 0.005 * wobble(0.5)), 5),
    ("speech", "beeps"): series(2434, 1) * (TIME % 1.1 < 0.35),
    ("tune", "hum"): series(50.03, 7),
    ("tune", "whine"): series(1000, 3),
    ("tune", "flutter"): series(3410 * (1 + 0.001 * wobble(6)), 1),
}
# Each takes the samples, a moment in seconds, and an amount from 0 to 1.
EDITS = {
    "fade out": lambda x, at, by: x * np.clip((SECONDS - TIME) / (0.5 + 2.5 * by), 0, 1),
    "fade in": lambda x, at, by: x * np.clip(TIME / (0.5 + 2.5 * by), 0, 1),
    "ducking": lambda x, at, by: (
        x * np.interp(TIME - at, [0, 0.3, 2, 2.3], [1, *[0.6 - 0.4 * by] * 2, 1])
    ),
    "gain": lambda x, at, by: x * 10 ** (4 - 8 * by),
    "gap": lambda x, at, by: np.insert(x, int(at * RATE), np.zeros(int((0.1 + by) * RATE))),
    "cut": lambda x, at, by: np.delete(x, slice(int(at * RATE), int((at + 0.05 + by) * RATE))),
    "shift": lambda x, at, by: x[1 + int(by * 999) :],
}


def fall(programme, tone):
    error = rt.clean(programme + tone, RATE) - programme
    return min(10 * np.log10(np.sum(tone**2) / np.sum(error**2)), ENOUGH_DB)


@pytest.mark.parametrize("case", TONES, ids=" ".join)
def test_an_edit_costs_little(scene, case):
    programme, tone = (
        scene(case[0], RATE, SECONDS).programme,
        0.012 * TONES[case] / TONES[case].std(),
    )
    plain = fall(programme, tone)
    assert plain > 20

    @settings(max_examples=7)
    @given(st.sampled_from(list(EDITS)), st.floats(2, 7), st.floats(0, 1))
    def check(edit, at, by):
        assert fall(*(EDITS[edit](x, at, by) for x in (programme, tone))) > plain - SLACK_DB

    check()


@settings(max_examples=10)
@given(
    st.sampled_from(["speech", "tune"]),
    st.sampled_from(list(EDITS)),
    st.floats(2, 7),
    st.floats(0, 1),
)
def test_an_edit_makes_no_tone_of_the_programme(scene, name, edit, at, by):
    samples = EDITS[edit](scene(name, RATE, SECONDS).programme, at, by)
    assert np.array_equal(rt.clean(samples, RATE), samples)


def test_the_rate_does_not_matter(scene):
    programme, tone = scene("speech", RATE, SECONDS).programme, 0.01 * TONES["speech", "motor"]
    programme, tone = (signal.resample_poly(x, 441, 160) for x in (programme, tone))
    error = rt.clean(programme + tone, 22050) - programme
    assert np.sum(error**2) < np.sum(tone**2) / 10 ** (ENOUGH_DB / 10)


@pytest.mark.parametrize("seed", range(4))
def test_a_motor_is_followed_through_the_speech_that_hides_it(scene, seed):
    rng = np.random.default_rng(seed)
    motor = series(rng.uniform(280, 700) * (1 + 0.005 * wobble(0.5, seed)), 5)
    motor *= 0.002 * (1 + seed % 2) / motor.std()
    assert fall(scene("speech", RATE, SECONDS).programme, motor) == ENOUGH_DB


@pytest.mark.parametrize("at", [2.3, 4.1, 6.2])
@pytest.mark.parametrize(("level", "least"), [(0.002, 15), (0.001, 13)])
def test_a_cut_is_found_in_hum_that_music_hides(scene, at, level, least):
    hiss = 0.01 * np.random.default_rng(0).standard_normal(len(TIME))
    parts = scene("tune", RATE, SECONDS).programme + hiss, level * TONES["tune", "hum"]
    assert fall(*(EDITS["cut"](x, at, 0.317) for x in parts)) > least


@pytest.mark.parametrize("hz", [730, 1130])
def test_hidden_edges_of_beeps_are_put_on_the_beat(scene, hz):
    beeps = 0.01 * series(hz, 1) * (TIME % 0.7 < 0.3)
    assert fall(scene("speech", RATE, SECONDS).programme, beeps) > 21


def test_a_beep_that_is_plainly_cut_short_is_not_put_on_the_beat(scene):
    beeps = 0.02 * series(3130, 1) * (TIME % 0.7 < 0.3) * ((TIME < 5.16) | (TIME > 5.4))
    assert fall(scene("speech", RATE, SECONDS).programme, beeps) == ENOUGH_DB


def test_a_harmonic_beside_a_loud_note_goes_too(scene):
    swell = np.clip(np.minimum(TIME, SECONDS - TIME), 0, 1) * np.exp(-TIME / 9)
    programme = scene("speech", RATE, SECONDS).programme / 5 + 0.05 * swell * series(233.1, 1)
    assert fall(programme, 0.003 * series(60.02, 7)) == ENOUGH_DB


def test_a_whine_on_harmonics_of_the_mains_goes_whole(scene):
    made = scene("speech", 16000, SECONDS)
    tones = made.series(1000, range(1, 8), 0.003) + made.series(49.99, amplitude=0.001)
    assert made.left(rt.clean(made.programme + tones, made.rate), tones) < -42
