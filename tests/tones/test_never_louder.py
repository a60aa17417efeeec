import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import rtfilter as rt
from rtfilter.tones.subtract.restraint import limit_rise

RATE = 8000
CELL = 32
TIME = np.arange(4 * RATE) / RATE


def most_rise(before, after, seconds):
    """dB, in any stretch of that length. An edge may be placed a cell early or late."""
    size = round(seconds * RATE)
    was = np.convolve(np.pad(before, CELL) ** 2, np.ones(size + 2 * CELL), "valid")
    return 10 * np.log10((np.convolve(after**2, np.ones(size), "valid") / was).max())


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0, 0.5), st.floats(0.5, 1), st.floats(-3, 3), st.floats(100, 3000))
def test_however_wrong_a_fit_is_it_makes_nothing_much_louder(start, stop, gain, hz):
    time = TIME[:RATE]
    tone = np.sin(2 * np.pi * hz * time)
    samples = 0.003 * np.random.default_rng(0).standard_normal(RATE)
    samples += tone * (start < time) * (time < stop)
    removed = gain * tone[None]
    limit_rise(removed, samples[None], CELL)
    assert most_rise(samples, samples - removed[0], 0.1) < 4
    assert most_rise(samples, samples - removed[0], 0.02) < 7


def test_a_right_fit_is_left_alone():
    tone = np.sin(2 * np.pi * 700 * TIME)[None]
    removed = tone.copy()
    limit_rise(removed, tone + np.random.default_rng(0).standard_normal(len(TIME)), CELL)
    assert np.array_equal(removed, tone)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0, 0.15), st.floats(0, 0.15), st.floats(0, 0.3), st.floats(60, 3500))
def test_cleaning_adds_nothing_to_the_gaps_in_a_tone(lead, tail, gap, hz):
    sounds = (lead < TIME) & (4 - tail > TIME) & (np.abs(TIME - 2) > gap / 2)
    samples = 0.003 * np.random.default_rng(0).standard_normal(len(TIME))
    samples += 0.5 * np.sin(2 * np.pi * hz * TIME) * sounds
    output = rt.clean(samples, RATE, content="speech")
    assert output.std() < 0.2 * samples.std()
    assert most_rise(samples, output, 0.02) < 7
