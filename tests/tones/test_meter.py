"""Reported falls, against the truth that only a test knows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from rtfilter.tones.audio.frames import FrameCutter
from rtfilter.tones.audio.recording import ArrayRecording
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.meter.background import BackgroundMeter

RATE = 8000
TIME = np.arange(12 * RATE) / RATE


def along(hz, harmonics=(1,)):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(hz, TIME.shape)) / RATE
    return sum(np.cos(k * phase + k * k) / np.sqrt(k) for k in harmonics)


def keyed(on):
    return ndimage.uniform_filter1d(on.astype(float), 40)


def whine():
    noise = np.random.default_rng(3).standard_normal(len(TIME))
    return signal.sosfilt(signal.butter(2, (2490, 2510), "bandpass", fs=RATE, output="sos"), noise)


SOURCES = {
    "hum": lambda: along(50.02 + 0.02 * np.sin(TIME / 2), range(1, 9)),
    "switched": lambda: along(59.97, range(1, 7)) * keyed(TIME > 4),
    "flutter": lambda: along(2100 * (1 + 0.003 * np.sin(2 * np.pi * 1.3 * TIME))),
    "retuned": lambda: along(1500 + 250 * np.sin(TIME * 0.9)),
    "engine": lambda: along(170 * (1 + 0.05 * np.sin(TIME * 0.8)), range(1, 9)),
    "beeps": lambda: along(1330) * keyed(TIME % 1.1 < 0.3),
    "whine": whine,
}


# One misplaced edge can be nearly all that is left, and the fit cannot see it.
WIDER = {"switched": 15, "whine": 7}


def reported_and_true(speech, source):
    source = source * 0.03 / source.std()
    cleaning = Cleaning(ArrayRecording((speech + source)[:, None], RATE), CleaningOptions())
    output = np.concatenate([after[:, 0] for _, after in cleaning.measured_blocks()])
    true = 10 * np.log10(np.sum(source**2) / np.sum((output - speech) ** 2))
    main = max(cleaning.sources, key=lambda x: (x.end - x.start) * 10 ** (x.strongest.level / 10))
    return cleaning.falls.sources[main.id], true


@pytest.mark.parametrize("name", SOURCES)
def test_a_fall_is_near_the_truth(scene, name):
    reported, true = reported_and_true(scene().programme, SOURCES[name]())
    assert reported == pytest.approx(true, abs=WIDER.get(name, 6))


def test_falls_of_rising_tones_are_near_the_truth_on_average(scene):
    # So rigid a fit errs in only a few numbers, and by luck those may be large or small.
    tones = (along(hz) * (0.1 + TIME / 12) for hz in (777, 781, 790, 810, 850, 930))
    reported, true = np.mean([reported_and_true(scene().programme, x) for x in tones], axis=0)
    assert true > 70 and reported == pytest.approx(true, abs=3)


@given(st.integers(1, 40), st.integers(1, 50), st.lists(st.integers(0, 200), max_size=8))
def test_frames_do_not_depend_on_the_blocks(size, hop, cuts):
    samples = np.arange(400.0).reshape(200, 2)
    cutter = FrameCutter(size, range(0, 1000, hop))
    frames = [x for block in np.split(samples, sorted(cuts)) for x in cutter.add(block)]
    assert [start for start, _ in frames] == list(range(0, 201 - size, hop))
    assert all(np.array_equal(x[0].T, samples[start : start + size]) for start, x in frames)


def background_of(samples):
    meter = BackgroundMeter(RATE)
    meter.add(samples[:, None])
    return meter.finish()


def test_noise_in_the_pauses_is_named_and_measured():
    white = np.random.default_rng(0).standard_normal(len(TIME))
    talk = 0.1 * along(200 + 30 * np.sin(5 * TIME), range(1, 9)) * keyed(TIME % 2 < 1.2)
    hissing = background_of(talk + 0.01 * white)
    assert (hissing.noise, hissing.noise_level) == ("hiss", pytest.approx(-37, abs=1))
    low = signal.sosfilt(signal.butter(6, 120, fs=RATE, output="sos"), white)
    assert background_of(talk + 0.2 * low).noise == "rumble"
    for quiet in (0 * white, 1e-6 * white, 0.01 * along(440, range(1, 5)) + 1e-4 * white):
        assert background_of(talk + quiet).noise is None
    # The hiss has -73 dB in each hertz, and so -52 dB in the critical band at 1 kHz.
    assert hissing.hides(1000, -62, (0,), -20) and not hissing.hides(1000, -54, (0,), -20)
