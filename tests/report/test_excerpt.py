import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtfilter.report.excerpt import ExcerptPicker, cut
from rtfilter.tones.audio.recording import ArrayRecording
from rtfilter.tones.model.tone import Tone

RATE = 4000


def tone_at(hz, *, start=0.0, end=60.0, channels=(0,)):
    return Tone(
        frequency=hz,
        level=-40,
        prominence=30,
        series=None,
        harmonic=None,
        start=start,
        end=end,
        channels=channels,
    )


def pick(samples, tones, seconds, block=3001):
    picker = ExcerptPicker(tones, RATE, round(seconds * RATE))
    for start in range(0, len(samples), block):
        picker.add(samples[start : start + block, None, None])
    start, layers = picker.finish()
    np.testing.assert_array_equal(layers[:, 0, 0], samples[start:][: len(layers)].astype("f"))
    return start / RATE, len(layers) / RATE


def test_it_picks_where_the_tone_sounds_and_the_programme_is_quiet():
    time = np.arange(60 * RATE) / RATE
    programme = np.random.default_rng(0).normal(0, 0.2, len(time))
    programme[(time > 5) & (time < 15)] *= 0.001  # quietest, but before the tone
    programme[(time > 40) & (time < 50)] *= 0.1
    samples = programme + 0.01 * np.sin(2 * np.pi * 300 * time) * (time > 20)
    samples[(time > 25) & (time < 35)] = 0
    assert pick(samples, [tone_at(300, start=20)], 10) == (40, 10)


def test_without_tones_it_avoids_silence():
    samples = np.random.default_rng(0).normal(0, 0.1, 30 * RATE)
    samples[: 22 * RATE] = 0
    assert pick(samples, [], 8) == (22, 8)


@given(st.integers(1, 3 * RATE), st.floats(0.1, 2), st.integers(100, 9000))
def test_any_length_and_blocks_give_the_wanted_frames_or_all_there_are(frames, seconds, block):
    samples = np.random.default_rng(frames).normal(0, 0.1, frames)
    _, length = pick(samples, [tone_at(1999.9)], seconds, block)
    assert round(length * RATE) == min(frames, round(seconds * RATE))


def test_memory_does_not_grow_with_the_recording():
    picker = ExcerptPicker([], RATE, 2 * RATE)
    tracemalloc.start()
    for step in range(1, 200):
        picker.add(np.full((5 * RATE, 1, 1), 1.02**step))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 20 * RATE * 4  # 20 s of the 1,000 that passed


@pytest.mark.parametrize(("start", "frames"), [(-5, 3), (-5, 70_020), (65_530, 10), (80_000, 4)])
def test_reading_beyond_the_ends_gives_silence(start, frames):
    samples = np.arange(1.0, 140_001).reshape(-1, 2)
    expected = np.pad(samples, ((5, 20_000), (0, 0)))[start + 5 :][:frames]
    got = cut(ArrayRecording(samples, RATE).blocks(), start, frames, np.eye(2))
    np.testing.assert_array_equal(got, expected)
