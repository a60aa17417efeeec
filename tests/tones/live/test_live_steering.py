"""What `content`, `add`, `keep`, `tones` and `sensitivity` do to a live cleaner."""

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt

RATE = 8000


def gain(before, after, hz, start, stop):
    """dB by which the line at `hz` has changed, between two times."""
    part = np.arange(round(start * RATE), round(stop * RATE))
    probe = np.hanning(len(part)) * np.exp(-2j * np.pi * hz * part / RATE)
    return 20 * np.log10(abs(after[part] @ probe) / abs(before[part] @ probe))


@pytest.fixture(scope="module")
def two_tones(scene):
    made = scene(seconds=8)
    return made.programme + made.series(1130, amplitude=0.05) + made.series(2710, amplitude=0.05)


@pytest.mark.parametrize("content", ["auto", "speech"])
@pytest.mark.parametrize("options", [{"keep": ["1130"]}, {"tones": [2710]}], ids=str)
def test_one_tone_goes_and_the_other_stays(two_tones, content, options):
    cleaner = rt.LiveCleaner(RATE, content=content, **options)
    output = cleaner.process(two_tones[: 5 * RATE])
    assert gain(two_tones, output, 1130, 0, 5) == pytest.approx(0, abs=0.1)
    assert gain(two_tones, output, 2710, 3.5, 5) < -40
    assert [round(tone.frequency) for tone in cleaner.tones] == [2710]


def test_an_added_region_takes_beeps_only_in_its_time(scene):
    made = scene(seconds=6)
    beeps = made.programme + made.series(1000, amplitude=0.1) * (made.time % 1 < 0.5)
    output = rt.LiveCleaner(RATE, add=["900-1100@2-4"]).process(beeps)
    assert np.array_equal(output[: 2 * RATE], beeps[: 2 * RATE])
    assert gain(beeps, output, 1000, 3, 3.5) < -30
    assert np.array_equal(output[5 * RATE :], beeps[5 * RATE :])


def test_a_running_cleaner_can_be_told_to_keep_a_tone_and_to_take_it_again(two_tones):
    cleaner, parts = rt.LiveCleaner(RATE, content="speech"), []
    for keep, part in zip(
        [[], ["1130"], []], np.split(two_tones, [4 * RATE, 6 * RATE]), strict=True
    ):
        cleaner.steer(keep=keep)
        parts.append(cleaner.process(part))
    output = np.concatenate(parts)
    assert gain(two_tones, output, 1130, 4.6, 6) == pytest.approx(0, abs=0.05)
    assert gain(two_tones, output, 1130, 6.6, 8) < -40


def test_music_keeps_a_pure_note_that_auto_takes(scene):
    made = scene(seconds=5)
    samples = made.programme + made.series(880, amplitude=0.05)
    assert np.array_equal(rt.LiveCleaner(RATE, content="music").process(samples), samples)
    assert gain(samples, rt.LiveCleaner(RATE).process(samples), 880, 3.5, 5) < -28


def test_a_high_sensitivity_takes_a_drone(scene):
    made = scene(seconds=5)
    samples = made.programme + made.series(220, range(1, 5), amplitude=0.05)
    assert np.array_equal(rt.LiveCleaner(RATE).process(samples), samples)
    assert gain(samples, rt.LiveCleaner(RATE, sensitivity=2).process(samples), 440, 4, 5) < -30


@pytest.mark.parametrize(
    "options", [{"content": "song"}, {"add": ["5k"]}, {"keep": ["x"]}, {"sensitivity": 0}], ids=str
)
def test_wrong_options_are_refused(options):
    with pytest.raises(rt.Error):
        rt.LiveCleaner(RATE, **options)


def test_a_named_band_loses_a_blurred_line_and_keeps_the_voice(scene):
    made = scene(seconds=6)
    assert np.array_equal(
        rt.LiveCleaner(RATE, add=["1000-3900"]).process(made.programme), made.programme
    )
    noise = np.random.default_rng(2).normal(0, 0.3, len(made.time))
    line = signal.lfilter(*signal.iirpeak(2500, 200, RATE), noise)
    output = rt.LiveCleaner(RATE, add=["1000-3900"]).process(made.programme + line)
    assert made.left(output, line, slice(2 * RATE, None)) < -4.5
