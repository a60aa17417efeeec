"""Listing the sources of a recording, and removing chosen ones."""

import json
import warnings

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

import rtfilter as rt

RATE = 8000


def along(hz, harmonics=(1,)):
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    return sum(np.cos(k * phase + k * k) / np.sqrt(k) for k in harmonics)


@pytest.fixture(scope="module")
def mixed(scene):
    speech = scene()
    speech.hum, speech.whistle = speech.series(50, range(1, 6)), speech.series(2311)
    speech.bowl = speech.series(523.25, amplitude=0.06) * np.exp(-speech.time / 5)
    speech.samples = speech.programme + speech.hum + speech.whistle + speech.bowl
    return speech


def test_sources_have_the_fields_of_the_json(mixed, tmp_path, cli):
    sf.write(tmp_path / "in.wav", mixed.samples, RATE, "DOUBLE")
    result = cli("detect", tmp_path / "in.wav", "--json").json
    sources = rt.find_sources(mixed.samples, RATE)
    assert [(x.kind, x.removed) for x in sources] == [
        ("mains hum", True),
        ("whistle", True),
        ("whistle", False),
    ]
    assert min(x.confidence for x in sources[:2]) > 0.9 > 0.5 > sources[2].confidence >= 0
    for source, listed in zip(sources, result["sources"] + result["doubtful_sources"], strict=True):
        listed.pop("command", None)
        assert isinstance(source, rt.Source)
        assert json.loads(json.dumps({key: getattr(source, key) for key in listed})) == listed


def test_exactly_the_chosen_sources_go(mixed):
    hum, whistle, bowl = sources = rt.find_sources(mixed.samples, RATE)
    taken = [x for x in sources if x.removed]
    assert np.array_equal(
        rt.clean(mixed.samples, RATE, sources=taken), rt.clean(mixed.samples, RATE)
    )
    assert (
        mixed.left(
            rt.clean(mixed.samples, RATE, sources=[hum]) - mixed.whistle - mixed.bowl, mixed.hum
        )
        < -40
    )
    output = rt.clean(mixed.samples, RATE, sources=[bowl, whistle, bowl])
    assert mixed.left(output - mixed.hum, mixed.bowl) < -30


@pytest.mark.parametrize("nothing", [{"sources": []}, {"tones": []}, {"tones": ()}])
def test_an_empty_choice_removes_nothing(mixed, nothing):
    assert np.array_equal(rt.clean(mixed.samples, RATE, **nothing), mixed.samples)


def test_sources_of_other_audio_and_needless_options_are_refused(mixed):
    sources = rt.find_sources(mixed.samples, RATE)
    for samples, rate in (mixed.samples[:-1], RATE), (mixed.samples, 2 * RATE):
        with pytest.raises(rt.Error, match="other audio"):
            rt.clean(samples, rate, sources=sources)
    with pytest.raises(ValueError, match="no search"):
        rt.clean(mixed.samples, RATE, sources=sources, content="speech")
    with pytest.raises(ValueError, match="find_sources"):
        rt.clean(mixed.samples, RATE, sources=[50])


@pytest.mark.parametrize("only", ["hum", ["mains hum", "beeps"], "beeps, hum"])
def test_only_some_kinds_go(mixed, only):
    output = rt.clean(mixed.samples, RATE, only=only)
    assert mixed.left(output - mixed.whistle - mixed.bowl, mixed.hum) < -40
    whistle = next(x for x in rt.find_sources(mixed.samples, RATE, only=only) if x.frequency > 2000)
    assert not whistle.removed and "asked" in whistle.reason


def test_an_unknown_kind_is_refused(mixed):
    with pytest.raises(ValueError, match="Did you mean 'hum'"):
        rt.clean(mixed.samples, RATE, only="humm")


@pytest.mark.parametrize("function", [rt.clean, rt.detect, rt.find_sources])
def test_audio_that_is_too_short_to_judge_gives_a_warning(mixed, function):
    with pytest.warns(UserWarning, match="too short to judge"):
        function(mixed.samples[: RATE // 2], RATE)
    with warnings.catch_warnings(action="error"):
        function(mixed.samples[: 2 * RATE], RATE)


def test_a_machine_that_starts_late_is_one_source_from_then(scene):
    speech, random = scene(seconds=100), np.random.default_rng(0)
    sway = signal.resample(random.standard_normal(100), len(speech.time))
    blur = signal.sosfilt(
        signal.butter(2, (1490, 1530), "bandpass", fs=RATE, output="sos"),
        random.standard_normal(len(sway)),
    )
    fridge = 0.008 * along(48.7 + 0.02 * sway, range(1, 9)) + speech.series(50, [2, 4, 6], 0.006)
    fridge += 0.004 * along(833 + 1.5 * sway) + 0.03 * blur
    (source,) = (
        x
        for x in rt.find_sources(speech.programme + fridge * (speech.time > 47), RATE)
        if x.removed
    )
    assert (source.start, source.end) == pytest.approx((47, 100), abs=0.3)


NAMED = {
    "siren": lambda t: 0.04 * along(900 + 280 * np.sin(1.5 * t), (1, 2, 3)),
    "beeps": lambda t: 0.06 * np.sin(2 * np.pi * 2013 * t) * (t % 0.085 < 0.045),
    "phone buzz": lambda t: (
        0.015
        * along(1300 / 6 + 0 * t, range(1, 16))
        * (abs(t - 6) < 3)
        * (np.round(t * 1300 / 6) % 26 != 25)
    ),
}


@pytest.mark.parametrize("kind", NAMED)
def test_a_source_is_named_for_what_it_is(scene, kind):
    speech = scene()
    sources = rt.find_sources(speech.programme + NAMED[kind](speech.time), RATE)
    main, *scraps = sorted((x for x in sources if x.removed), key=lambda x: -x.energy)
    assert main.kind == kind and len(scraps) <= (kind == "phone buzz")


def test_beeps_on_a_harmonic_of_the_voice_leave_the_voice(scene):
    speech = scene()
    beeps = speech.series(12 * 101.4, amplitude=0.01) * (speech.time % 1.1 < 0.35)
    assert speech.left(rt.clean(speech.programme + beeps, RATE), beeps) < -12


def test_the_peak_of_a_clipped_recording_does_not_rise(scene):
    speech = scene()
    samples = np.clip(8 * (speech.programme + speech.series(50, range(1, 6), 0.04)), -1, 1)
    output = rt.clean(samples, RATE)
    assert np.abs(output).max() <= 1 and np.mean(output**2) < 0.6 * np.mean(samples**2)


def test_a_named_line_is_told_of_its_harmonics(mixed, tmp_path, cli):
    sf.write(tmp_path / "in.wav", mixed.samples, RATE)
    text = cli("clean", tmp_path / "in.wav", "--tone", 50).out
    assert "Harmonics are left at 4 lines, from 100 Hz" in text and "too faint" not in text


def test_a_limit_still_names_its_source_when_that_line_is_kept():
    t = np.arange(32_000) / 8000
    hum = sum(0.1 / k * np.sin(2 * np.pi * 50 * k * t) for k in (1, 2, 3))
    noisy = hum + np.random.default_rng(0).normal(0, 0.003, len(t))
    cleaned = rt.clean(noisy, 8000, keep=50, limit={50: 20})
    before, after = (np.abs(np.fft.rfft(x))[[200, 400, 600]] for x in (noisy, cleaned))
    np.testing.assert_allclose(after / before, [1, 0.1, 0.1], atol=0.01)


def test_the_denoiser_leaves_a_source_that_is_switched_off():
    t = np.arange(32_000) / 8000
    hum = sum(0.1 / k * np.sin(2 * np.pi * 50 * k * t) for k in range(1, 9))
    noisy = hum + np.random.default_rng(0).normal(0, 0.003, len(t))
    cleaned = rt.clean(noisy, 8000, limit={50: 0}, denoise=True)
    before, after = (np.abs(np.fft.rfft(x))[200:1601:200] for x in (noisy, cleaned))
    np.testing.assert_allclose(after / before, 1, atol=0.02)
