"""Audio and regions at the edges of what is possible. NumPy's warnings count as failures."""

import numpy as np
import pytest

import rtfilter as rt
from rtfilter.tones.audio.recording import recording_of
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import examine

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATE = 4000


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def sine(hz, seconds=4.0):
    return 0.1 * np.sin(2 * np.pi * hz * times(seconds))


def hiss(seconds=4.0):
    return 1e-3 * np.random.default_rng(0).standard_normal(round(seconds * RATE))


def left(error, tone):
    """In dB."""
    return 10 * np.log10(np.mean(error**2) / np.mean(tone**2))


@pytest.mark.parametrize(("hz", "seconds"), [(1234, 0.3), (1234, 0.85), (10, 4)])
def test_a_named_tone_is_tracked_where_none_would_be_detected(hz, seconds):
    tone, noise = sine(hz, seconds), hiss(seconds)
    assert rt.detect(tone + noise, RATE) == []
    assert left(rt.clean(tone + noise, RATE, tones=[hz]) - noise, tone) < -45


def test_an_added_band_may_start_at_0_hz():
    output = rt.clean(sine(700) + hiss() + 0.01, RATE, add="0-2000")
    assert left(output - hiss() - 0.01, sine(700)) < -45


def test_a_tone_on_an_offset_that_dies_to_nothing_overflows_nowhere():
    samples = 0.5 + sine(880) * np.exp(-80 * times(4))
    assert np.isfinite(rt.clean(samples, RATE, content="speech")).all()


def test_lines_at_the_nyquist_frequency_are_listed_below_it():
    samples = sine(1990) * np.exp(-times(4)) + 0.01 * np.cos(np.pi * RATE * times(4)) + hiss()
    sources = examine(recording_of(samples, RATE), DetectionOptions(content="speech")).sources
    assert 1995 < max(tone.frequency for source in sources for tone in source.tones) < 2000
    for source in sources:
        source.box.check(RATE)


def test_scale_changes_nothing_until_single_floats_give_out():
    samples = sine(1234) + hiss()
    for scale in 1e-28, 1e30:
        assert left(rt.clean(scale * samples, RATE) / scale - hiss(), samples) < -45
    assert rt.detect(1e-36 * samples, RATE) == []
    for options in {}, {"learn": "0-2"}:
        with pytest.raises(rt.Error, match="Scale them down"):
            rt.clean(1e200 * samples, RATE, **options)


def test_a_filter_spares_a_kept_band():
    hum, bass = sine(50), sine(30)
    output = rt.clean(hum + bass + hiss(), RATE, method="iir", tones=[50], keep="25-35")
    assert left(output - bass, bass) < -20


def test_a_box_takes_nothing_of_a_note_outside_it_and_the_rest_is_still_offered():
    time, samples = times(8), sum(sine(440 * k, 8) / k for k in (1, 2, 3)) + hiss(8)
    samples *= np.exp(-time / 12)
    options = {"content": "music", "add": "440@3-5"}
    output = rt.clean(samples, RATE, **options)
    outside, inside = (time < 3) | (time > 5), (time > 3.1) & (time < 4.9)
    assert np.array_equal(output[outside], samples[outside])
    assert left(output[inside], samples[inside]) < -30
    sources = examine(recording_of(samples, RATE), DetectionOptions(**options)).sources
    offered = [span for source in sources if not source.removed for span in source.spans]
    assert np.allclose(offered, [(0, 3), (5, 8)], atol=0.1)


@pytest.mark.parametrize("regions", [["440@1-2", "440@4-5"], ["870-890", "440"], ["440", "439.9"]])
def test_a_doubted_line_is_taken_once_in_each_region_that_names_it(regions):
    note = sum(sine(440 * k, 6) / k for k in (1, 2, 3)) * np.exp(-times(6) / 4)
    output = rt.clean(note + hiss(6), RATE, content="music", add=regions)
    for middle in 1.5, 4.5:
        inside = np.abs(times(6) - middle) < 0.45
        assert left((output - hiss(6))[inside], note[inside]) < -35


def test_beeps_in_one_channel_leave_the_speech_in_the_other(scene):
    speech = scene()
    beeps = speech.series(450, (1, 2, 3), 0.04) * (speech.time % 0.7 < 0.3)
    output = rt.clean(np.c_[speech.programme + beeps, speech.programme], speech.rate)
    assert speech.left(output[:, 0], beeps) < -18
    assert np.array_equal(output[:, 1], speech.programme)


def test_a_line_that_is_listed_twice_is_notched_once():
    tone = sine(617, 100) * (np.abs(times(100) - 50) > 38)
    samples, early = tone + hiss(100), slice(3 * RATE, 9 * RATE)
    assert len(rt.detect(samples, RATE)) == 2
    output = rt.clean(samples, RATE, method="notch", reduction=12)
    assert left(output[early], tone[early]) == pytest.approx(-12, abs=0.3)
