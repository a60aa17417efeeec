"""Filters for some channels only, and mixes between channels, against SciPy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt
from rtfilter import design, routing

RATE = 48000


def noise(channels, frames=5000):
    return np.random.default_rng(channels).normal(size=(frames, channels))


def fir(*taps):
    return rt.Filter.from_taps(taps, RATE)


def through(filter, samples):
    return signal.lfilter(*filter.ba, samples)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from([1, 2, 3, 9, 17]))
def test_each_channel_passes_through_its_own_filters(data, channels):
    some = st.none() | st.sets(st.integers(0, channels - 1), min_size=1)
    kinds = [design.peak(900, RATE, gain=5, q=2), design.notch(3000, RATE), fir(1, 0.5, 0, -0.2)]
    chosen = data.draw(st.lists(st.tuples(st.sampled_from(kinds), some), max_size=6))
    samples = noise(channels)
    expected = samples.copy()
    for each, where in chosen:
        for channel in where or range(channels):
            expected[:, channel] = through(each, expected[:, channel])
    processor = rt.Processor([each.on_channels(where) for each, where in chosen], channels=channels)
    found = np.concatenate([processor.process(block) for block in np.split(samples, [7, 4000])])
    np.testing.assert_allclose(found, expected, atol=1e-10)
    assert len(processor.structures) == len(chosen)


@pytest.mark.parametrize("channels", [2, 11])
def test_a_mix_sums_its_paths_and_a_repeated_path_starts_another(channels):
    taps = np.random.default_rng(0).normal(size=(2, 2, 40))
    mix = [fir(*taps[i, o]).on_channels(o, source=i) for i in (0, 1) for o in (0, 1)]
    samples = noise(channels)
    expected = samples.copy()
    for _ in range(2):
        expected[:, :2] = np.transpose(
            [sum(signal.lfilter(taps[i, o], 1, expected[:, i]) for i in (0, 1)) for o in (0, 1)]
        )
    processor = rt.Processor(mix + mix, channels=channels)
    first = processor.process(samples[:333])
    rest = pickle.loads(pickle.dumps(processor)).process(samples[333:])
    np.testing.assert_allclose(np.concatenate([first, rest]), expected, atol=1e-10)


def test_a_spare_channel_holds_a_copy_between_mixes():
    dull = design.shelf("high", 700, RATE, gain=-12)
    crossfeed = [
        fir(0.3).on_channels(5, source=0),
        dull.on_channels(5),
        fir(1).on_channels(1, source=1),
        fir(1).on_channels(1, source=5),
    ]
    samples = noise(2)
    found = rt.Processor(crossfeed, channels=2).process(samples)
    np.testing.assert_array_equal(found[:, 0], samples[:, 0])
    fed = 0.3 * through(dull, samples[:, 0])
    np.testing.assert_allclose(found[:, 1], samples[:, 1] + fed, atol=1e-12)
    assert routing.channel_count(crossfeed) == 2


def test_a_channel_that_is_not_there_is_silent_and_warned_of():
    chain = [fir(3).on_channels([0, 2]), fir(3).on_channels(3), fir(2).on_channels(1, source=2)]
    with pytest.warns(UserWarning, match="channels 3 and 4, but the audio has only 2"):
        processor = rt.Processor(chain, channels=2)
    np.testing.assert_array_equal(processor.process(noise(2)), noise(2) * [3, 0])
    with pytest.raises(rt.Error, match=r"channel 2, .* only 1 channel\. .* --channel 2"):
        rt.Processor(fir(2).on_channels(1))


def test_the_channels_are_part_of_the_value():
    plain = fir(1, 2, 1)
    right = plain.on_channels([1, 1])
    assert (plain.channels, right.channels, right.source) == (None, (1,), None)
    assert right != plain == right.on_channels(None)
    assert right != plain.on_channels(1, source=0)
    assert design.minimum_phase(right).channels == (1,)


@pytest.mark.parametrize(
    ("channels", "source"),
    [([], None), (-1, None), ("L", None), (0.5, None), ([0, 1], 0), (None, 0)],
)
def test_bad_channels_are_refused(channels, source):
    with pytest.raises(rt.Error, match="hannel"):
        fir(1).on_channels(channels, source=source)


@pytest.mark.parametrize("channels", [3, 4, 6, 8, 13])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_any_number_of_channels_and_frames_is_taken_apart_and_put_back(channels, dtype):
    gains = [rt.Filter.from_taps([n + 1.0], 48000).on_channels(n) for n in range(channels)]
    processor = rt.Processor(gains, channels=channels)
    for frames in (1, 3, 4, 63, 64, 66, 131, 3201):
        block = np.random.default_rng(frames).integers(-99, 99, (frames, channels)).astype(dtype)
        block[block == 7] = np.nan
        wanted = np.nan_to_num(block) * np.arange(1, channels + 1)
        assert np.array_equal(processor.process(block, out=block), wanted)
