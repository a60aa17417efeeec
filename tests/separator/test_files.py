"""`denoise` on arrays and files."""

import shlex

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

import rtfilter as rt
from rtfilter.files.command import clean_command
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.denoising import Denoising

RATE = 16000


def decibels(samples, reference):
    return 10 * np.log10(np.sum(samples**2) / np.sum(reference**2) + 1e-30)


def gained(programme, noisy, output):
    return decibels(noisy - programme, output - programme)


def band(samples, low, high, rate=RATE):
    return signal.sosfiltfilt(signal.butter(6, (low, high), "band", fs=rate, output="sos"), samples)


def denoised(samples, rate=RATE, **options):
    """With no search for tones."""
    return rt.clean(samples, rate, denoise=True, tones=[], **options)


@pytest.mark.parametrize(("rate", "least"), [(8000, 6), (22050, 8), (48000, 10), (192000, 14.5)])
def test_hiss_falls_at_any_rate(clip, rate, least):
    speech, noisy = clip(rate=rate, seconds=4)
    assert gained(speech, noisy, denoised(noisy, rate)) > least


def test_a_tone_and_its_roar_both_go(clip):
    speech, noisy = clip()
    noisy = noisy + 0.05 * np.sin(2 * np.pi * 700 * np.arange(len(noisy)) / RATE)
    alone, both = (gained(speech, noisy, rt.clean(noisy, RATE, denoise=on)) for on in (False, True))
    assert both > alone + 7


def test_the_band_above_16_khz_is_cleaned_and_not_cut_off(clip):
    speech, noisy = clip(rate=96000, seconds=4)
    assert decibels(*(band(x, 20e3, 45e3, 96000) for x in (denoised(noisy, 96000), noisy))) < -42
    # Squaring spreads the voice over the whole band.
    bright = speech + 0.3 * np.diff(np.sign(speech) * abs(speech) ** 0.3, prepend=0) * abs(speech)
    assert decibels(*(band(x, 20e3, 45e3, 96000) for x in (denoised(bright, 96000), bright))) > -0.2


@pytest.mark.parametrize(("name", "most"), [("speech", -36), ("tune", -55)])
def test_clean_programme_is_all_but_untouched(clip, name, most):
    programme, _ = clip(name)
    assert decibels(denoised(programme) - programme, programme) < most


def test_music_stays_unless_the_content_is_speech(clip):
    (speech, _), (tune, noisy) = clip(), clip("tune", under=20)
    assert gained(tune, noisy, denoised(noisy)) > 5.5
    bed = 0.3 * tune * speech.std() / tune.std()
    assert decibels(denoised(speech + bed) - speech - bed, bed) < -35
    assert decibels(denoised(speech + bed, content="speech") - speech, bed) < -3.5


@pytest.mark.parametrize("scale", [1e-30, 1e-4, 3e4, 1e30])
def test_the_level_does_not_matter(clip, scale):
    _, noisy = clip(seconds=2)
    np.testing.assert_allclose(denoised(noisy * scale) / scale, denoised(noisy), atol=1e-5)


def test_stereo_keeps_its_image_even_out_of_phase(clip):
    _, noisy = clip(seconds=3)
    output = denoised(np.c_[noisy, -0.3 * noisy])
    np.testing.assert_allclose(output, np.outer(denoised(noisy), [1, -0.3]), atol=1e-5)


@pytest.mark.parametrize("limit", [0, 6, 15])
def test_a_limit_bounds_the_fall(limit):
    hiss = np.random.default_rng(0).normal(0, 0.1, 3 * RATE)
    fall = decibels(hiss, rt.clean(hiss, RATE, denoise_limit=limit))
    assert 0.98 * limit - 1e-9 <= fall <= limit + 1e-9


def test_regions_and_times_are_respected():
    hiss = np.random.default_rng(0).normal(0, 0.1, 6 * RATE)
    output = denoised(hiss, start=1, end=5, keep=["2000-3000", "5000-6000@2-3"])
    assert np.array_equal(output[:RATE], hiss[:RATE])
    assert np.array_equal(output[5 * RATE :], hiss[5 * RATE :])

    def taken(low, high, second):
        part = slice(round((second + 0.1) * RATE), round((second + 0.9) * RATE))
        return decibels(band(hiss - output, low, high)[part], band(hiss, low, high)[part])

    assert taken(2200, 2800, 3) < -35
    assert taken(5200, 5800, 2) < -35
    assert taken(5200, 5800, 3) > -2
    ranged = denoised(hiss, frequency_range=(0, 1000))
    assert decibels(band(hiss - ranged, 1500, 7000), hiss) < -35


def test_silence_stays_silent_and_the_peak_does_not_rise(clip):
    _, noisy = clip()
    noisy = np.clip(noisy, -0.1, 0.1)
    noisy[20000:30000] = 0
    output = denoised(noisy)
    assert not output[20000:30000].any()
    assert np.abs(output).max() <= 0.1


@pytest.mark.filterwarnings("ignore:The audio is too short")
@pytest.mark.parametrize("length", [0, 1, 127, 128, 129, 131071, 131072, 131073, 131200])
def test_any_length_comes_back_whole(length):
    hiss = np.random.default_rng(0).normal(0, 0.1, (length, 2)).astype(np.float32)
    output = denoised(hiss, 8000)
    assert (output.shape, output.dtype) == (hiss.shape, hiss.dtype)
    assert np.sum(output[-100:] ** 2) <= np.sum(hiss[-100:] ** 2)


def test_chunks_join_unseen_and_each_can_be_done_alone(clip):
    speech, noisy = clip(rate=8000, seconds=36)
    denoising = Denoising(8000, CleaningOptions(denoise=True), np.abs(noisy).max())
    size, output = denoising.size, denoised(noisy, 8000)
    alone = denoising.noise_of(1, lambda first, stop: noisy[None, first:stop])[0]
    np.testing.assert_allclose((noisy - output)[size:][128:size], alone[128:size], atol=1e-7)
    # Begun later, the grid's joins fall elsewhere.
    later = np.r_[np.zeros(size // 2), denoised(noisy[size // 2 :], 8000)]
    join = slice(size - 400, size + 400)
    assert decibels((output - later)[join], (noisy - speech)[join]) < -20


def test_sources_and_filters_can_be_followed_by_it(clip):
    speech, noisy = clip()
    noisy = noisy + 0.05 * np.sin(2 * np.pi * 700 * np.arange(len(noisy)) / RATE)
    options = {"denoise": True, "content": "speech"}
    chosen = rt.clean(
        noisy, RATE, sources=rt.find_sources(noisy, RATE, content="speech"), **options
    )
    assert decibels(chosen - rt.clean(noisy, RATE, **options), speech) < -40
    assert gained(speech, noisy, rt.clean(noisy, RATE, method="notch", denoise=True)) > 13.5


@pytest.mark.parametrize("options", [{"denoise": "no"}, {"denoise": 12}, {"denoise_limit": -3}])
def test_bad_options_are_refused(options):
    with pytest.raises(rt.Error, match=r"True or False|limit on denoising"):
        rt.clean(np.zeros(RATE), RATE, **options)


def test_the_command_suggests_it_does_it_and_says_what_it_took(clip, cli, tmp_path):
    _, noisy = clip(under=15)
    source, output, removed = (tmp_path / name for name in ("in.wav", "out.wav", "noise.wav"))
    sf.write(source, noisy, RATE, "PCM_16")
    assert "--denoise removes it" in cli("clean", source).out
    assert cli("clean", source, "--json", "--force").json["denoised"] is None

    command = clean_command(str(source), CleaningOptions(denoise_limit=12), platform="linux")
    more = "-o", output, "--removed", removed, "--report", tmp_path / "report.html", "--json"
    result = cli(*shlex.split(command)[1:], *more).json
    before, after, noise = (sf.read(path)[0] for path in (source, output, removed))
    np.testing.assert_allclose(after + noise, before, atol=2 / 32768)
    np.testing.assert_allclose(after, rt.clean(before, RATE, denoise_limit=12), atol=2 / 32768)
    assert result["denoised"] == {
        "taken": pytest.approx(decibels(noise, after), abs=0.1),
        "fall": pytest.approx(11, abs=1.5),
        "limit": 12,
    }
    assert "Denoised: the noise in the pauses fell" in (tmp_path / "report.html").read_text("utf-8")

    (batch,) = rt.process_files(source, tmp_path / "batch.wav", denoise=True)
    assert batch["denoised"]["fall"] > 20
    versions = cli("compare", source, "--denoise", "--json").json["versions"]
    assert [version["label"] for version in versions] == ["Original", "Track", "Denoised"]
    assert versions[2]["identical_to"] is None


@pytest.mark.parametrize(("options", "fall"), [({"reduction": 6}, 6), ({"only": "hum"}, 0)])
def test_a_tone_that_the_user_limits_or_leaves_is_not_denoised(clip, options, fall):
    tone = 0.05 * np.sin(2 * np.pi * 700 * np.arange(6 * RATE) / RATE)
    output = rt.clean(clip()[1] + tone, RATE, denoise=True, content="speech", **options)
    assert -20 * np.log10(output @ tone / (tone @ tone)) == pytest.approx(fall, abs=0.5)
