"""The compiled separator against NumPy's FFT and a plain statement of the network."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtfilter.separator.stream import Denoiser
from rtfilter.separator.stretch import noise_in
from rtfilter.separator.transform import hop_of
from rtfilter.separator.wishes import Wishes
from tests.separator.reference import denoised

CASES = [
    (8000, 1, True),
    (11025, 2, False),
    (32000, 1, False),
    (44100, 2, True),
    (192000, 1, False),
]


def channels_of(noisy, count):
    return np.stack([noisy, -0.5 * np.roll(noisy, 9)][:count])


@pytest.mark.parametrize(("rate", "channels", "voices_only"), CASES)
def test_a_stream_equals_the_reference(clip, rate, channels, voices_only):
    samples = channels_of(clip(rate=rate, seconds=1.5)[1], channels)
    denoiser = Denoiser(rate, channels, Wishes(voices_only))
    output = denoiser.run(np.pad(samples, ((0, 0), (0, denoiser.delay))).T).T
    expected = denoised(samples, rate, looks_ahead=False, voices_only=voices_only)
    assert not output[:, : denoiser.delay].any()
    np.testing.assert_allclose(output[:, denoiser.delay :], expected, atol=2e-5)
    assert np.abs(expected - samples).max() > 0.02


@pytest.mark.parametrize(("rate", "channels", "voices_only"), CASES)
def test_a_stretch_equals_the_reference(clip, rate, channels, voices_only):
    samples = channels_of(clip(rate=rate, seconds=1.5)[1], channels)
    noise = noise_in(np.pad(samples, ((0, 0), (hop_of(rate), 0))), rate, Wishes(voices_only), 1)
    expected = denoised(samples, rate, looks_ahead=True, voices_only=voices_only)
    np.testing.assert_allclose(samples - noise, expected, atol=2e-5)


@given(st.integers(4000, 96000), st.lists(st.integers(0, 3000), min_size=1, max_size=8))
def test_a_stream_does_not_depend_on_its_blocks_and_lags_32_ms_at_most(rate, sizes):
    samples = np.random.default_rng(rate).standard_normal((sum(sizes) + rate // 10, 2))
    whole, cut = (Denoiser(rate, 2, Wishes()) for _ in range(2))
    parts = [cut.run(block) for block in np.split(samples, np.cumsum(sizes))]
    assert np.array_equal(np.concatenate(parts), whole.run(samples))
    assert whole.delay <= 0.032 * rate


def test_a_stream_recovers_from_silence_and_from_absurd_samples(clip):
    _, noisy = clip(rate=8000, seconds=4)
    start = np.r_[np.zeros(4000), noisy[:4000], 1e300, -1e300, np.zeros(4000)]
    output = Denoiser(8000, 1, Wishes()).run(np.r_[start, noisy][:, None])[:, 0]
    assert not output[:3800].any()
    assert np.isfinite(output).all()
    assert output[-8000:].std() > 0.5 * noisy[-8000:].std()
