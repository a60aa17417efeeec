from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt
from rtfilter.tones.live.canceller import Canceller

RATE = 8000
AUDIO = Path(__file__).parents[3] / "audio"


def times(seconds, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def babble(seconds, rate=RATE, seed=0):
    """Bursts of noise with pauses between them, over a quiet floor."""
    t = times(seconds, rate)
    envelope = 0.05 * np.clip(np.sin(2 * np.pi * 1.3 * t + seed) + 0.4, 0, 1) + 1e-4
    return envelope * np.random.default_rng(seed).standard_normal(len(t))


def series(hz, seconds, harmonics=(1,), rate=RATE):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(hz, len(times(seconds, rate)))) / rate
    return sum(0.02 / np.sqrt(k) * np.cos(k * phase + k * k) for k in harmonics)


def fall(clean, tone, start, stop=None, rate=RATE):
    """dB by which the error is smaller after cleaning, between two times."""
    error = rt.LiveCleaner(rate).process(clean + tone) - clean
    part = slice(round(start * rate), stop and round(stop * rate))
    return 10 * np.log10(np.sum(tone[part] ** 2) / np.sum(error[part] ** 2))


@pytest.mark.parametrize("rate", [8000, 22050, 96000])
def test_hum_is_gone_within_two_seconds(rate):
    hum = series(50.03, 3, range(1, 9), rate)
    assert fall(babble(3, rate), hum, 2, rate=rate) > 30


@pytest.mark.parametrize(
    ("hz", "harmonics"),
    [(59.97, range(3, 64, 2)), (60.02, [2, 4, 6]), (50.6, [1, 2, 3, 4]), (1234.5, [1]), (440, [1])],
    ids=["buzz", "even-only", "tape", "whistle", "sine-on-a-note"],
)
def test_locks_within_about_three_seconds(hz, harmonics):
    assert fall(babble(5), series(hz, 5, harmonics), 3.2) > 28


def test_beats_a_notch_that_is_told_the_frequency():
    clean, hum = babble(8), series(60, 8, range(1, 9))
    errors = []
    for width in (0.25, 0.5, 1, 2):
        sections = [np.hstack(signal.iirnotch(60 * k, 60 * k / width, RATE)) for k in range(1, 9)]
        errors.append(np.sum((signal.sosfilt(sections, clean + hum) - clean)[4 * RATE :] ** 2))
    assert fall(clean, hum, 4) > 10 * np.log10(np.sum(hum[4 * RATE :] ** 2) / min(errors)) + 10


@pytest.mark.parametrize(
    ("hz", "harmonics"),
    [
        (1000 + 0.4 * times(12), [1]),
        (50 + 0.02 * times(12), range(1, 7)),
        (60 + 0.1 * np.sin(0.8 * times(12)), range(1, 7)),
    ],
    ids=["whistle", "mains", "wow"],
)
def test_follows_drift(hz, harmonics):
    assert fall(babble(12), series(hz, 12, harmonics), 4) > 20


def test_follows_a_rising_level():
    assert fall(babble(10), series(900, 10) * (0.1 + times(10) / 5), 4) > 25


@pytest.mark.parametrize(("hz", "harmonics"), [(50, range(1, 6)), (777, [1])])
def test_lets_go_when_the_tone_stops(hz, harmonics):
    clean, tone = babble(9), series(hz, 9, harmonics) * (times(9) < 5)
    cleaner = rt.LiveCleaner(RATE)
    cleaner.process((clean + tone)[: 5 * RATE])
    assert len(cleaner.tones) == len(harmonics)
    error = cleaner.process(clean[5 * RATE :]) - clean[5 * RATE :]
    assert np.abs(error[RATE // 2 :]).max() < np.abs(tone).max() / 10
    assert not error[3 * RATE :].any()
    assert cleaner.tones == []


@pytest.mark.parametrize(("hz", "harmonics"), [(50, range(1, 9)), (1575, [1])])
@pytest.mark.parametrize("content", ["auto", "speech"])
def test_a_tone_that_stops_is_not_played_on(hz, harmonics, content):
    clean, tone = babble(5) / 100, series(hz, 5, harmonics)
    output = rt.LiveCleaner(RATE, content=content).process(clean + tone * (times(5) < 4.2))
    error = (output - clean)[round(4.1 * RATE) :]
    assert np.sum(error**2) / np.mean(tone**2) / RATE < 0.013  # seconds at its full level


def test_a_buzz_at_any_pitch_is_gone_within_two_seconds():
    assert fall(babble(3) / 5, series(97.56, 3, range(3, 40)), 2) > 35


@pytest.mark.parametrize("lost", [17, 64, 100])
def test_relocks_soon_after_lost_samples(lost):
    hum = np.delete(series(60, 8, range(1, 6)), np.arange(lost) + 4 * RATE)[: 7 * RATE]
    assert fall(babble(7), hum, 4.5) > 25


def test_a_second_tone_joins_the_first():
    whistle = series(1500, 9) * (times(9) > 3)
    assert fall(babble(9), series(50, 9, range(1, 6)) + whistle, 6.7) > 28


def test_a_muted_input_stays_silent():
    samples = (babble(4) + series(50, 4, range(1, 6))) * (times(4) < 3)
    assert not rt.LiveCleaner(RATE).process(samples)[3 * RATE + 32 :].any()


def test_a_new_tone_is_faded_in():
    hum = series(50, 2, [1, 2, 3])
    output = rt.LiveCleaner(RATE).process(hum)
    assert np.abs(output[-RATE // 2 :]).max() < 1e-4
    assert np.abs(np.diff(output)).max() < 1.1 * np.abs(np.diff(hum)).max()


def held(hz, seconds, harmonics, vibrato=0.0):
    """A note that starts after a second, in eight seconds of quiet."""
    t = times(8)
    note = series(hz * (1 + vibrato * np.sin(2 * np.pi * 5.5 * t)), 8, harmonics)
    return 5 * note * np.clip(np.minimum(t - 1, 1 + seconds - t) / 0.03, 0, 1)


@pytest.mark.parametrize(
    "programme",
    [
        held(220, 6, range(1, 7)),
        held(98, 6, range(1, 12)),
        held(261.63, 6, [1]) + held(329.63, 6, [1]) + held(392, 6, [1]),
        held(523.25, 6, [1, 2, 3], vibrato=0.01),
        held(440, 6, [1], vibrato=0.005),
        held(293.66, 6, [1, 2, 3], vibrato=0.015),
        held(300, 5, [1, 2, 3, 4]),
        held(137, 5, range(1, 20)),
        held(120, 2, range(1, 20)),
        held(660, 2.5, [1]),
        held(440, 7, [1]) * np.exp(-times(8) / 3),
        10 * series(1219, 8) * np.exp(-(times(8) % 0.3) / 1.5),
        10 * (series(75, 8) + series(226, 8)) * np.exp(-times(8) / 40),
    ],
    ids=[
        *("organ", "bass", "chord", "vibrato", "pure-vibrato", "deep-vibrato"),
        *("note-on-a-mains-harmonic", "vowel", "vowel-at-120-hz", "short-sine", "tuning-fork"),
        *("struck-bell", "singing-bowl"),
    ],
)
def test_held_notes_and_vowels_are_left_alone(programme):
    samples = programme + 1e-4 * np.random.default_rng(1).standard_normal(len(programme))
    assert np.array_equal(rt.LiveCleaner(RATE).process(samples), samples)


def test_a_drone_is_spared_for_twenty_seconds_and_a_vibrato_for_good():
    drone = series(220, 23, range(1, 5)) + babble(23) / 10
    change = rt.LiveCleaner(RATE).process(drone) - drone
    assert not change[: 19 * RATE].any()
    assert change[22 * RATE :].std() > 0.9 * drone.std()
    sung = series(450 + 2 * np.sin(2 * np.pi * 5.7 * times(12)), 12) + babble(12) / 10
    assert np.array_equal(rt.LiveCleaner(RATE).process(sung), sung)


def test_a_chorus_on_a_mains_harmonic_is_left_alone():
    voices = zip((119.9, 121.1, 122.3), (1, 0.7, 0.7), strict=True)
    pad = sum(level * series(hz, 8, range(1, 30)) for hz, level in voices) + babble(8) / 100
    assert np.array_equal(rt.LiveCleaner(RATE).process(pad), pad)


def test_a_wavering_motor_is_followed():
    hz = 586 + 1.2 * np.sin(2 * np.pi * 0.9 * times(12)) * np.sin(times(12))
    assert fall(babble(12) / 3, series(hz, 12), 9) > 12


@pytest.mark.parametrize("name", ["speech", "tune"])
def test_clean_recordings_pass_unchanged(name):
    samples, rate = sf.read(AUDIO / f"{name}.wav", always_2d=True)
    assert np.array_equal(rt.LiveCleaner(rate, samples.shape[1]).process(samples), samples)


@pytest.mark.parametrize("name", ["speech_hum", "speech_whistle", "speech_rising", "tune_hum"])
def test_demo_clips_are_cleaned(name):
    noisy, rate = sf.read(AUDIO / f"{name}.wav")
    clean, _ = sf.read(AUDIO / f"{name.split('_')[0]}.wav")
    assert fall(clean, noisy - clean, 4, rate=rate) > 12


def test_channels_have_their_own_amplitudes_and_a_clean_one_is_untouched():
    clean = np.column_stack([babble(4, seed=seed) for seed in range(3)])
    hum = series(60, 4, range(1, 6))[:, None] * [1, -0.5, 0]
    cleaner = rt.LiveCleaner(RATE, channels=3)
    error = (cleaner.process(clean + hum) - clean)[2 * RATE :]
    assert (error[:, :2].std(axis=0) < hum[:, :2].std(axis=0) / 20).all()
    assert not error[:, 2].any()
    for number, tone in enumerate(cleaner.tones, 1):
        assert (tone.harmonic, tone.channels) == (number, (0, 1))
        assert tone.frequency == pytest.approx(60 * number, abs=0.05)
        assert tone.level == pytest.approx(20 * np.log10(0.02 / np.sqrt(number)), abs=0.3)
    assert len(cleaner.tones) == 5


MIX = babble(2.5) + series(50, 2.5, range(1, 6))


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(MIX)), max_size=40))
def test_the_output_does_not_depend_on_the_blocks(cuts):
    cleaner = rt.LiveCleaner(RATE)
    pieces = [cleaner.process(block) for block in np.split(MIX, sorted(cuts))]
    assert cleaner.tones
    cleaner.reset()
    assert np.array_equal(np.concatenate(pieces), cleaner.process(MIX))


def test_it_is_causal_and_adds_no_delay():
    clicked = MIX.copy()
    clicked[2 * RATE + 5] += 0.5
    change = rt.LiveCleaner(RATE).process(clicked) - rt.LiveCleaner(RATE).process(MIX)
    assert not change[: 2 * RATE + 5].any()
    assert change[2 * RATE + 5] == pytest.approx(0.5)


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e300, 1e8])
def test_wild_samples_do_not_poison_it(wild):
    clean, hum = babble(7), series(50, 7, range(1, 6))
    samples = clean + hum
    samples[2 * RATE : 2 * RATE + 3] = wild
    output = rt.LiveCleaner(RATE).process(samples)
    assert np.isfinite(output).all()
    assert (output - clean)[5 * RATE :].std() < hum.std() / 10


@pytest.mark.parametrize("kind", [np.int16, np.int32])
def test_integers_are_cleaned_as_floats_are(kind):
    scale = np.iinfo(kind).max + 1
    samples, cleaner = 3 * MIX * scale, rt.LiveCleaner(RATE)
    expected = rt.LiveCleaner(RATE).process(samples.astype(kind) / scale)
    assert np.array_equal(cleaner.process(samples.astype(kind)), expected * scale)
    assert len(cleaner.tones) == 5


def test_shapes_and_types():
    cleaner = rt.LiveCleaner(RATE)
    block = np.ones((10, 1), np.float32)
    block.flags.writeable = False
    assert cleaner.process(block).dtype == np.float32
    assert cleaner.process(block).shape == (10, 1)
    assert cleaner.process([1, 2, 3]).tolist() == [1.0, 2.0, 3.0]
    assert cleaner.process(np.empty(0)).shape == (0,)
    assert not cleaner.process(np.zeros(9 * RATE)).any()


@pytest.mark.parametrize("block", [np.zeros(4), np.zeros((2, 4)), np.zeros((4, 2), complex), 1.0])
def test_wrong_blocks_are_refused(block):
    with pytest.raises(rt.Error):
        rt.LiveCleaner(RATE, channels=2).process(block)


@pytest.mark.parametrize(("rate", "channels"), [(0, 1), (np.nan, 1), (1e9, 1), (RATE, 0)])
def test_wrong_settings_are_refused(rate, channels):
    with pytest.raises(rt.Error):
        rt.LiveCleaner(rate, channels)


def test_a_copied_canceller_runs_on_as_the_original_does():
    canceller = Canceller(RATE, 1)
    canceller.add_series(50, 0.1)
    for harmonic in range(1, 6):
        canceller.add_line(0, harmonic, np.array([1e-3]))
    canceller.run(MIX[:9999])
    twin = canceller.copy()
    expected = canceller.run(MIX[9999:])
    assert not np.array_equal(expected, MIX[9999:])
    assert np.array_equal(twin.run(MIX[9999:]), expected)
