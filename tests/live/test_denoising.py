"""`denoise` in LiveCleaner, and in the native callback."""

from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

import rtfilter as rt
from rtfilter.live.microphone import VirtualMicrophone

RATE, DELAY, FADE = 8000, 256, 320
SPEECH = sf.read(Path(__file__).parents[2] / "audio" / "speech.wav")[0]
SPEECH = signal.resample_poly(SPEECH, RATE, 22050)[: 6 * RATE]
HISS = np.random.default_rng(0).normal(0, 0.3 * SPEECH.std(), len(SPEECH)).astype(np.float32)
NOISY = (SPEECH + HISS).astype(np.float32)


def decibels(samples, reference):
    return 10 * np.log10(np.mean(samples**2) / np.mean(reference**2) + 1e-30)


def test_a_cleaner_lags_by_its_delay_and_starts_afresh_when_reset():
    assert rt.LiveCleaner(RATE).delay == 0
    cleaner = rt.LiveCleaner(RATE, content="speech", denoise=True)
    output = cleaner.process(NOISY)
    assert cleaner.delay == DELAY
    assert decibels(output[DELAY:] - SPEECH[:-DELAY], HISS) < -5.3
    cleaner.reset()
    assert np.array_equal(
        np.hstack([cleaner.process(x) for x in np.split(NOISY, [1, 777])]), output
    )


def test_a_band_can_be_kept_while_it_runs():
    cleaner = rt.LiveCleaner(RATE, denoise=True)
    before = cleaner.process(HISS)
    cleaner.steer(keep="0-2000")
    assert decibels(before, HISS) < -25
    assert decibels(cleaner.process(HISS), HISS) == pytest.approx(-3, abs=0.5)


def test_the_callback_gives_what_the_cleaner_does(opened, card):
    with opened(denoise=True, auto=False, content="speech") as stream:
        output = card.exchange(NOISY, sizes=(128, 1, 700))[:, 0]
        assert stream.summary()["latency_ms"] == pytest.approx(10 + 32)
        stream.monitor = "removed"
        removed = card.exchange(HISS)[:, 0]
    expected = rt.LiveCleaner(RATE, content="speech", denoise=True, tones=[]).process(NOISY)
    np.testing.assert_allclose(output[FADE:], expected[FADE:], atol=1e-6)
    assert decibels(removed[RATE:] - HISS[RATE - DELAY : -DELAY], HISS) < -25


def test_it_is_switched_and_limited_while_the_stream_runs(opened, card):
    with opened() as stream:
        card.exchange(HISS)
        stream.denoise = True
        assert decibels(card.exchange(HISS)[2 * FADE :], HISS) < -25
        stream.denoise_limit = 6
        assert decibels(card.exchange(HISS)[2 * FADE :], HISS) == pytest.approx(-5.7, abs=0.4)
        stream.denoise = False
        assert np.array_equal(card.exchange(HISS)[2 * FADE :, 0], HISS[2 * FADE :])
        assert stream.summary()["latency_ms"] == pytest.approx(10)


def test_a_played_file_is_heard_to_its_end(opened, card, tmp_path):
    sf.write(tmp_path / "clip.wav", NOISY[:RATE], RATE)
    with opened(file=tmp_path / "clip.wav", denoise=True) as stream:
        card.free_running = True
        assert stream.wait(30)
    assert stream.summary()["frames"] == RATE + DELAY


def test_it_removes_tones_too_unless_told_not_to(opened, card):
    with opened(denoise=True) as stream:
        stream.steer(keep=440)
    with opened(denoise=True, auto=False) as stream, pytest.raises(rt.Error, match="auto=True"):
        stream.steer(keep=440)


@pytest.mark.parametrize(("content", "kept"), [(None, True), ("speech", False)])
def test_the_microphone_denoises_and_keeps_music_unless_told(card, content, kept):
    tune = sf.read(Path(__file__).parents[2] / "audio" / "tune.wav")[0]
    tune = signal.resample_poly(tune, RATE, 22050)
    with VirtualMicrophone(output="speakers", content=content, rate=RATE, auto=False):
        hiss, music = (card.exchange(x) for x in (HISS / 10, tune))
        card.free_running = True
    assert decibels(hiss, HISS / 10) < -25
    assert (decibels(music, tune) > -1) == kept
    with pytest.raises(rt.Error, match="--no-denoise"):
        VirtualMicrophone(denoise=False, denoise_limit=10)
