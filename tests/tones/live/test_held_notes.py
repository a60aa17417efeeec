"""With content="speech", as in a call: whoever sings, hums or plays gets through."""

import numpy as np
import pytest
from scipy import ndimage, signal

import rtfilter as rt

RATE, SECONDS = 8000, 4
TIME = np.arange(SECONDS * RATE) / RATE


def unsteady(seed, seconds):
    curve = np.random.default_rng(seed).standard_normal(100 * SECONDS)
    curve = ndimage.gaussian_filter1d(curve, 30 * seconds)
    return np.interp(TIME, np.arange(len(curve)) / 100, curve / curve.std())


def level(note):
    return 0.05 * note / note.std() * np.clip(np.minimum(TIME, SECONDS - TIME) / 0.06, 0, 1)


def sung(hz, formants, vibrato=0.0):
    """A glottal source through resonators."""
    pitch = hz * (1 + vibrato * np.sin(34 * TIME) + 0.002 * unsteady(1, 0.3))
    phase = 2 * np.pi * np.cumsum(pitch) / RATE
    note = sum(np.sin(k * phase) / k**1.5 for k in range(1, int(3800 / hz)))
    for formant in formants:
        pole = np.exp((2j * formant - 100) * np.pi / RATE)
        note = signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, note)
    return level(note * (1 + 0.08 * unsteady(2, 0.5)))


def played(hz, levels, decay=0.0):
    partials = (x * np.sin(2 * np.pi * k * hz * TIME + k) for k, x in enumerate(levels, 1))
    return level(sum(partials) * np.exp(-decay * TIME))


NOTES = {
    "low vowel": sung(112, (700, 1100, 2500)),
    "high vowel": sung(233, (350, 2200, 2900)),
    "vibrato": sung(392, (750, 1200, 2700), 0.02),
    "soprano": sung(698, (800, 1200, 2800), 0.03),
    "humming": sung(165, (250,)),
    "flute": played(587.3, (1, 0.3, 0.15, 0.03)),
    "reed": played(220, (1, 0.05, 0.7, 0.1, 0.4, 0.1, 0.2)),
    "string": played(196, (1, 0.7, 0.4, 0.3, 0.1), decay=1),
    "chord": sum(played(hz, (1, 0.4, 0.2), decay=0.7) for hz in (261.6, 329.6, 392)),
}


def change(before, after, part):
    return 10 * np.log10(np.mean((after - before)[part] ** 2) / np.mean(before[part] ** 2) + 1e-12)


@pytest.mark.parametrize("talk", [0, 3], ids=["at once", "after talking"])
@pytest.mark.parametrize("name", NOTES)
def test_a_held_note_gets_through(scene, name, talk):
    call = np.concatenate([scene(seconds=3).programme[: talk * RATE], NOTES[name]])
    call += np.random.default_rng(0).normal(0, 1e-4, len(call))
    output = rt.LiveCleaner(RATE, content="speech").process(call)
    assert change(call, output, slice(talk * RATE, None)) < -40


@pytest.mark.parametrize("name", ["high vowel", "vibrato", "flute"])
def test_hum_and_a_whine_go_from_under_a_held_note(scene, name):
    call = np.concatenate([scene(seconds=4).programme, NOTES[name]])
    made = scene(seconds=4 + SECONDS)
    tones = made.series(50, range(1, 4), 0.02) + made.series(3310, amplitude=0.02)
    output = rt.LiveCleaner(RATE, content="speech").process(call + tones)
    assert change(call, output, slice(4 * RATE, None)) < -25


def test_a_buzz_that_is_talked_over_goes(scene):
    made = scene(seconds=6)
    buzz = made.series(203, range(1, 8), 0.02)
    output = rt.LiveCleaner(RATE, content="speech").process(made.programme + buzz)
    assert made.left(output, buzz, slice(3 * RATE, None)) < -12
