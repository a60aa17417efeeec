import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt
from rtfilter.tones.audio.recording import recording_of
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import examine
from rtfilter.tones.propose.long_fft import long_rfft
from rtfilter.tones.propose.salience import salience_of
from rtfilter.tones.propose.stretch import Stretch


def frequencies(tones):
    return [tone.frequency for tone in tones]


@given(hz=st.floats(100, 3900), amplitude=st.floats(0.005, 0.02))
def test_a_steady_tone_in_speech_is_placed_within_a_tenth_of_a_hertz(scene, hz, amplitude):
    speech = scene(seconds=6)
    (tone,) = rt.detect(speech.programme + speech.series(hz, amplitude=amplitude), speech.rate)
    assert tone.frequency == pytest.approx(hz, abs=0.1)
    assert tone.level == pytest.approx(20 * np.log10(amplitude), abs=0.5)
    assert not tone.rising


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 96000, 192000])
def test_the_whole_band_is_searched_at_every_rate(scene, rate):
    speech = scene(rate=rate, seconds=4)
    wanted = [20.3, 1234.5, rate / 2 - 7.7]
    samples = speech.programme + sum(speech.series(hz) for hz in wanted)
    assert frequencies(rt.detect(samples, rate)) == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize("seconds", [3, 12])
@pytest.mark.parametrize("shape", ["straight", "exponential"])
def test_a_rising_tone_is_found_and_called_rising(scene, seconds, shape):
    speech = scene(seconds=seconds)
    ramp = speech.time / seconds
    envelope = ramp if shape == "straight" else 30 ** (ramp - 1)
    tones = rt.detect(speech.programme + envelope * speech.series(1777), speech.rate)
    tone = max(tones, key=lambda x: x.level)
    assert tone.frequency == pytest.approx(1777, abs=0.1)
    assert tone.rising


@pytest.mark.parametrize(
    ("hz", "harmonics"),
    [(50.03, range(2, 9)), (59.96, range(3, 40, 2)), (60, range(2, 13, 2)), (93.1, range(3, 9))],
)
def test_a_series_is_grouped_without_its_fundamental(scene, hz, harmonics):
    speech = scene()
    tones = rt.detect(speech.programme + speech.series(hz, harmonics), speech.rate)
    assert [tone.harmonic for tone in tones] == list(harmonics)
    assert [tone.series for tone in tones] == pytest.approx([hz] * len(tones), abs=0.01)


def test_unrelated_series_and_lone_tones_are_told_apart(scene):
    speech = scene()
    tones = speech.series(49.98, range(1, 6)) + speech.series(143.3, range(1, 4))
    found = rt.detect(speech.programme + tones + speech.series(3111), speech.rate)
    series = sorted(round(tone.series or 0, 1) for tone in found)
    assert series == [0] + [50.0] * 5 + [143.3] * 3


def test_most_of_thirty_tones_at_once(scene):
    speech = scene()
    wanted = np.sort(np.random.default_rng(2).uniform(300, 3900, 30))
    samples = speech.programme + sum(speech.series(hz, amplitude=0.005) for hz in wanted)
    found = np.array(frequencies(rt.detect(samples, speech.rate)))
    distances = np.abs(found[:, None] - wanted)
    assert np.sum(distances.min(axis=0) < 0.1) >= 22 and distances.min(axis=1).max() < 1


def test_a_tone_s_span_and_channels_are_reported(scene):
    speech = scene(seconds=16)
    samples = np.column_stack([speech.programme] * 12)
    samples[:, 9] += speech.series(2222) * (speech.time > 5) * (speech.time < 12)
    (tone,) = rt.detect(samples, speech.rate)
    assert tone.channels == (9,)
    assert (tone.start, tone.end) == pytest.approx((5, 12), abs=0.2)


def note(scene, hz, start, end, vibrato=0.0):
    envelope = np.clip(np.minimum(scene.time - start, end - scene.time) / 0.05, 0, 1)
    phase = vibrato * hz / 5.5 * np.sin(2 * np.pi * 5.5 * scene.time)
    return envelope * scene.series(hz, range(1, 7), 0.05, phase)


PLAYED = {
    "held note": lambda s: note(s, 220, 2, 9),
    "held note with vibrato": lambda s: note(s, 329.63, 0, 12, vibrato=0.004),
    "drone": lambda s: note(s, 98, -1, 13),
    "drone near the mains": lambda s: note(s, 61.74, -1, 13),
    "chord": lambda s: sum(s.series(hz, amplitude=0.03) for hz in (261.63, 329.63, 392, 523.25)),
    "repeated bass note": lambda s: sum(note(s, 49, t, t + 0.45) for t in np.arange(0, 12, 0.5)),
    "dying note": lambda s: note(s, 123.47, 0.2, 13) * np.exp(-s.time / 4),
}


@pytest.mark.parametrize("played", PLAYED)
def test_notes_in_music_are_not_interference(scene, played):
    tune = scene("tune")
    assert rt.detect(tune.programme + PLAYED[played](tune), tune.rate) == []


@pytest.mark.parametrize("played", ["held note", "held note with vibrato", "dying note"])
def test_a_note_alone_is_not_interference(scene, played):
    tune = scene("tune")
    assert rt.detect(1e-3 * tune.programme + PLAYED[played](tune), tune.rate) == []


def test_a_drone_is_listed_as_doubtful_and_sensitivity_takes_it(scene):
    tune = scene("tune")
    samples = tune.programme + tune.series(138.59, range(1, 4), 0.02)
    findings = examine(recording_of(samples, tune.rate), DetectionOptions())
    doubts = {round(doubt.tone.frequency): doubt.reason for doubt in findings.doubtful}
    assert findings.tones == []
    assert "in tune" in doubts[139]
    assert 139 in np.round(frequencies(rt.detect(samples, tune.rate, sensitivity=2)))


def test_range_and_keep_narrow_the_result(scene):
    speech = scene()
    samples = speech.programme + speech.series(50, range(1, 7))
    found = rt.detect(samples, speech.rate, frequency_range=(90, 260), keep=[200])
    assert frequencies(found) == pytest.approx([100, 150, 250], abs=0.1)


@pytest.mark.parametrize("frame_size", [16, 256, 4096, 1 << 20])
@pytest.mark.parametrize("overlap", [0, 0.75, 0.9])
def test_frame_options_still_find_a_plain_tone(scene, frame_size, overlap):
    speech = scene(seconds=6)
    samples = speech.programme + speech.series(3011, amplitude=0.03)
    found = rt.detect(samples, speech.rate, frame_size=frame_size, overlap=overlap)
    assert frequencies(found) == pytest.approx([3011], abs=0.1)


def test_only_short_frames_see_into_short_pauses():
    time = np.arange(48000) / 8000
    noise = np.random.default_rng(0).standard_normal(len(time))
    samples = noise * np.where(time % 0.5 < 0.25, 1, 0.01) + 0.015 * np.sin(2 * np.pi * 1234 * time)
    stretch = Stretch(samples[None].astype(np.float32) / 5, 8000)

    def height(frame_size, overlap):
        salience = salience_of(stretch, frame_size, overlap)
        return salience.best[round(1234 / salience.step)]

    assert height(256, 0.75) > height(256, 0) + 1
    assert frequencies(rt.detect(samples, 8000, frame_size=256)) == pytest.approx([1234], abs=0.1)


@pytest.mark.parametrize("gain", [1e-12, 1, 32768, 1e12])
def test_the_scale_of_the_samples_does_not_matter(scene, gain):
    speech = scene(seconds=4)
    (tone,) = rt.detect(gain * (speech.programme + speech.series(777)), speech.rate)
    assert tone.level == pytest.approx(20 * np.log10(0.01 * gain), abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_clicks_hold_no_tone(seed):
    noise = np.random.default_rng(seed).standard_normal(80000)
    brown = signal.lfilter([1], [1, -0.999], noise)
    for samples in noise, brown, 0.3 + 0 * noise, 1.0 * (noise > 3.7):
        assert rt.detect(samples, 8000) == []


@pytest.mark.parametrize(
    ("samples", "obstacle"),
    [(np.zeros(0), "too short"), (np.ones(4000), "too short"), (np.zeros(16000), "silence")],
)
def test_what_cannot_be_judged_says_why(samples, obstacle):
    findings = examine(recording_of(samples, 8000), DetectionOptions())
    assert findings.tones == []
    assert obstacle in findings.obstacle


@pytest.mark.parametrize(
    ("samples", "rate", "options", "message"),
    [
        (np.array([0, np.nan]), 8000, {}, "NaN or infinity, first at frame 1"),
        (np.zeros((2, 8000)), 8000, {}, "Transpose"),
        (np.zeros(9, complex), 8000, {}, "complex128"),
        (np.zeros(9), 0, {}, "sample rate"),
        (np.zeros(9), 8000, {"frequency_range": (5000, 6000)}, "nothing above 4000"),
        (np.zeros(9), 8000, {"frequency_range": (9, 3)}, "lower first"),
        (np.zeros(9), 8000, {"sensitivity": 0}, "sensitivity"),
    ],
)
def test_bad_input_is_explained(samples, rate, options, message):
    with pytest.raises(rt.Error, match=message):
        rt.detect(samples, rate, **options)


@given(rows=st.integers(2, 50), columns=st.sampled_from([8, 24, 200]), short=st.integers(0, 7))
def test_the_long_fft_matches_numpy(rows, columns, short):
    samples = np.random.default_rng(rows).standard_normal((2, rows * columns - short))
    expected = np.fft.rfft(samples / 2, rows * columns)
    actual = long_rfft(samples.astype(np.float32), rows, columns, 0.5)
    np.testing.assert_allclose(actual, expected, atol=1e-5 * np.abs(expected).max())
