"""With content="speech": tones that move, pulse or blur go, and voices stay."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt
from rtfilter.tones.live.follower import Follower

RATE = 8000


def cleaner(rate=RATE, channels=1, **options):
    return rt.LiveCleaner(rate, channels, **{"content": "speech"} | options)


def gliding(hz, harmonics=(1,), amplitude=0.05, rate=RATE):
    phase = 2 * np.pi * np.cumsum(hz) / rate
    return sum(amplitude / np.sqrt(k) * np.cos(k * phase + k * k) for k in harmonics)


def between(start, stop=None, rate=RATE):
    return slice(round(start * rate), stop and round(stop * rate))


def blurred(hz, frames):
    noise = np.random.default_rng(2).standard_normal(frames)
    line = signal.lfilter(*signal.iirpeak(hz, hz / 12, RATE), noise)
    return 0.02 * line / line.std()


@pytest.mark.parametrize("rate", [4000, 16000, 44100, 48000, 192000])
def test_partials_are_measured_at_any_rate(rate):
    follower, time = Follower(rate, 1), np.arange(rate // 5) / rate
    follower.run(0.1 * np.sin(2 * np.pi * 431.7 * time) + 0.01 * np.sin(2 * np.pi * 1502.3 * time))
    state = follower._state[0]
    partials = state["partials"][: state["partial_count"][0]]
    loudest = partials[np.argsort(-partials["level"])[:2]]
    assert loudest["hz"] == pytest.approx([431.7, 1502.3], abs=0.01)
    assert loudest["level"] == pytest.approx([-20, -40], abs=0.05)


@pytest.mark.parametrize("rate", [8000, 48000])
def test_a_carrier_goes_within_a_tenth_of_a_second(scene, rate):
    made = scene(rate=rate, seconds=1.5)
    tone = made.series(1830, amplitude=0.1) * (made.time > 0.5)
    output = cleaner(rate).process(made.programme + tone)
    assert made.left(output, tone, between(0.61, rate=rate)) < -20


@pytest.mark.parametrize(
    ("pitch", "harmonics", "start", "most"),
    [
        (lambda t: 1500 + 300 * np.sin(t), [1], 1, -20),
        (lambda t: 946 + 3 * np.sin(9 * t), [1], 1, -16),
        (lambda t: 170 + 8 * np.sin(t), range(1, 11), 7, -6),
    ],
    ids=["dial", "flutter", "engine"],
)
def test_a_moving_pitch_is_followed(scene, pitch, harmonics, start, most):
    made, live = scene(seconds=start + 5), cleaner()
    tone = gliding(pitch(made.time), harmonics)
    assert made.left(live.process(made.programme + tone), tone, between(start)) < most
    assert min(abs(t.frequency - pitch(start + 5)) for t in live.tones) < (2 if start == 1 else 8)


@pytest.mark.parametrize("hz", [700, 2100])
def test_a_beep_is_caught_at_its_next_onset(scene, hz):
    made = scene(seconds=12)
    tone = made.series(hz, amplitude=0.1) * np.cos(np.pi * (made.time // 2.5))
    output = cleaner().process(made.programme + tone * ((made.time - 0.3) % 2.5 < 0.4))
    for onset in np.arange(2.8, 11, 2.5):
        assert made.left(output, tone, between(onset + 0.02, onset + 0.1)) < -10


def test_a_steady_tone_passes_to_the_canceller_without_a_blip(scene):
    made = scene(seconds=4)
    made.programme /= 100
    tone = made.series(1670, amplitude=0.1)
    assert made.left(cleaner().process(made.programme + tone), tone, between(1)) < -40


def test_a_blurred_line_is_damped_and_then_let_go(scene):
    made, live = scene(seconds=12), cleaner()
    line = blurred(2500, len(made.time))
    samples = made.programme + line * (made.time < 6)
    output = live.process(samples[: 2 * RATE])
    assert [tone.frequency for tone in live.tones] == pytest.approx([2500], abs=15)
    output = np.concatenate([output, live.process(samples[2 * RATE :])])
    assert made.left(output, line, between(2, 6)) < -3.5
    assert made.left(output, line, between(10)) < -60


def test_a_blurred_line_is_left_to_the_separator_if_that_follows(scene):
    made, live = scene(seconds=6), rt.LiveCleaner(RATE, content="speech", denoise=True)
    line = blurred(2500, len(made.time))
    output = live.process(np.pad(made.programme + line, (0, live.delay)))[live.delay :]
    assert not live.tones
    assert made.left(output, line, between(2, 6)) < -10


def real_voices():
    folder = os.environ.get("RTFILTER_RECORDINGS")
    return sorted(Path(folder, "speech").glob("*.flac")) if folder else []


@pytest.mark.parametrize("path", real_voices(), ids=lambda path: path.stem)
def test_real_voices_are_left_alone(path):
    samples, rate = sf.read(path, 12 * sf.info(path).samplerate, always_2d=True)
    change = cleaner(rate, samples.shape[1]).process(samples) - samples
    assert change.std() < samples.std() / 100


def test_a_synthetic_voice_is_left_alone(scene):
    voice = scene(rate=22050, seconds=8).programme
    assert np.array_equal(cleaner(22050).process(voice), voice)


@pytest.fixture(scope="module")
def busy(scene):
    """Something for every stage, in two channels, and what one call makes of it."""
    made = scene(seconds=3)
    time = made.time
    howl = 10 ** np.minimum(4 * time - 1.6, 12.4 - 52 * time) * np.sin(5000 * time)
    tones = howl + (time > 0.4) * (gliding(1500 + 100 * time) + blurred(3000, len(time)))
    samples = np.column_stack([tones, made.programme + made.series(50, range(1, 6))])
    live = cleaner(channels=2)
    output = live.process(samples)
    assert live.notches
    assert {round(tone.frequency, -2) for tone in live.tones} >= {100, 1800, 3000}
    return samples, output


@settings(max_examples=8)
@given(st.lists(st.integers(0, 3 * RATE), max_size=60))
def test_the_output_does_not_depend_on_the_blocks(busy, cuts):
    samples, expected = busy
    live = cleaner(channels=2)
    pieces = [live.process(block) for block in np.split(samples, sorted(cuts))]
    assert np.array_equal(np.concatenate(pieces), expected)


def test_it_is_causal_and_adds_no_delay(busy):
    samples, expected = busy
    clicked, moment = samples.copy(), 5 * RATE // 2 + 777
    clicked[moment] += 0.5
    change = cleaner(channels=2).process(clicked) - expected
    assert not change[:moment].any()
    assert change[moment] == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize("wild", [np.nan, 1e300, 1e5])
def test_wild_samples_do_not_poison_it(scene, wild):
    made = scene(seconds=6)
    tone = gliding(1500 + 100 * made.time)
    samples = made.programme + tone
    samples[RATE : RATE + 3] = wild
    output = cleaner().process(samples)
    assert np.isfinite(output).all()
    assert made.left(output, tone, between(4)) < -20
