"""What the user points at is removed, whatever its form. Each limit is in dB re the tone."""

import numpy as np
import pytest

import rtfilter as rt
from rtfilter.tones.audio.recording import recording_of
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import examine


def sweep(made, hz):
    return 0.05 * np.sin(2 * np.pi * np.cumsum(hz) / made.rate)


def beeps(made, hz=1530):
    return made.series(hz, amplitude=0.06) * (made.time % 1 > 0.7)


UNDER_A_SONG = {
    "beeps by their pitch": (beeps, "1530", -26),
    "beeps in a band": (beeps, "1400-1700", -26),
    "a sweep in a band": (lambda s: sweep(s, 900 + 70 * s.time), "850-1800", -26),
    "a whistle in a box": (
        lambda s: s.series(1360, amplitude=0.05) * (np.abs(s.time - 3) < 1),
        "1100-1600@1.8-4.2",
        -32,
    ),
    "a series by its fundamental": (lambda s: s.series(220, range(1, 6), 0.03), "220", -29),
    "a swelling drone": (
        lambda s: s.series(3520, amplitude=0.02) * (1 + 0.5 * np.sin(np.pi * s.time / 2)),
        "3400-3600",
        -39,
    ),
}


@pytest.mark.parametrize("name", UNDER_A_SONG)
def test_an_added_region_is_cleaned_under_music(scene, name):
    tune, (make, region, limit) = scene("tune"), UNDER_A_SONG[name]
    tone = make(tune)
    assert tune.left(rt.clean(tune.programme + tone, tune.rate, add=region), tone) < limit


@pytest.mark.parametrize(
    ("make", "limit"),
    [(beeps, -26), (lambda s: sweep(s, 1530 + 25 * np.sin(1.5 * s.time)), -22)],
    ids=["pulsed", "moving"],
)
def test_a_named_tone_is_followed(scene, make, limit):
    tune = scene("tune")
    tone = make(tune)
    assert tune.left(rt.clean(tune.programme + tone, tune.rate, tones=[1530]), tone) < limit


def test_a_whistle_is_named_by_a_round_figure(scene):
    speech = scene(rate=48000, seconds=5)
    tone = speech.series(15734)
    assert speech.left(rt.clean(speech.programme + tone, 48000, tones=[15700]), tone) < -70


def test_keeping_a_frequency_spares_only_the_nearest_line(scene):
    speech = scene(rate=32000, seconds=6)
    samples = speech.programme + speech.series(8000) + speech.series(8020)
    found = rt.detect(samples, speech.rate, keep=[8020])
    assert [round(tone.frequency) for tone in found] == [8000]


def test_detected_tones_keep_their_times(scene):
    speech = scene(seconds=22)
    whistle = speech.series(1500) * (np.abs(speech.time - 6) < 5)
    note = speech.series(1503, amplitude=0.1) * (np.abs(speech.time - 18) < 0.2)
    samples = speech.programme + whistle + note
    tones = rt.detect(samples, speech.rate)
    assert np.array_equal(
        rt.clean(samples, speech.rate, tones=tones), rt.clean(samples, speech.rate)
    )
    output = rt.clean(samples, speech.rate, tones=[x for x in tones if x.start < 12])
    assert speech.left(output - note, whistle) < -30
    assert np.array_equal(output[speech.time > 12], samples[speech.time > 12])


def test_a_doubtful_source_is_taken_by_its_own_region(scene):
    made = scene(seconds=6)
    made.programme *= 0.01
    note = made.series(440, range(1, 5), 0.1) * np.exp(-made.time / 2)
    samples = made.programme + note
    offered = examine(recording_of(samples, made.rate), DetectionOptions(content="music")).sources
    assert not any(source.removed for source in offered)
    regions = [source.region for source in offered]
    assert made.left(rt.clean(samples, made.rate, content="music", add=regions), note) < -46


def test_a_learnt_drone_is_removed_though_it_is_in_tune(scene):
    tune = scene("tune", seconds=16)
    tune.programme *= np.clip(tune.time - 3, 1e-3, 1)
    drone = tune.series(110, range(1, 5), 0.02)
    # The song's own A lies exactly on it, and goes with it.
    assert tune.left(rt.clean(tune.programme + drone, tune.rate, learn="0-3"), drone) < -2.7
