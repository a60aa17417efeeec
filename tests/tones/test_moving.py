"""Tones that move, come and go, or have no phase to follow. Each limit is in dB re the tone."""

import numpy as np
import pytest
from scipy import ndimage, signal

import rtfilter as rt
from rtfilter.tones.audio.recording import recording_of
from rtfilter.tones.model.kinds import Kind
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import examine

RATE = 16000
t = np.arange(12 * RATE) / RATE


def sine(hz):
    return np.sin(2 * np.pi * np.cumsum(hz + 0 * t) / RATE)


def keyed(on):
    return ndimage.uniform_filter1d(on.astype(float), RATE // 200)


def narrow_noise(hz, width):
    sections = signal.butter(2, (hz - width / 2, hz + width / 2), "bandpass", fs=RATE, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(4).standard_normal(len(t)))
    return noise / noise.std()


def sources(samples, **options):
    return examine(recording_of(samples, RATE), DetectionOptions(**options)).sources


@pytest.fixture(scope="module")
def speech(scene):
    return scene(rate=RATE)


@pytest.fixture(scope="module")
def hiss(scene):
    made = scene(rate=RATE)
    made.programme = np.random.default_rng(0).normal(0, 0.003, len(t))
    return made


ALONE_OR_UNDER_SPEECH = {
    "a swaying level": (lambda: 0.1 * sine(946) * (1 + 0.25 * np.sin(4 * t)), -54),
    "a wobbling pitch": (lambda: 0.1 * sine(946 + 3 * np.sin(9 * t)), -43),
    "a drifting pitch": (lambda: 0.1 * sine(1000 + 2 * t), -34),
    "a low tone that rests": (lambda: 0.1 * sine(67) * (t % 6 < 4), -42),
}
UNDER_SPEECH = {
    "beeps": (lambda: 0.1 * sine(1000) * (t % 1 < 0.5), -38),
    "beeps of 50 ms": (lambda: 0.1 * sine(2200) * keyed(t % 0.7 > 0.65), -17),
    "Morse": (lambda: 0.07 * sine(700) * keyed(np.isin(t // 0.08 % 12, [0, 2, 3, 4, 8])), -12),
    "a late buzz": (lambda: 0.2 * (sine(1575) + sine(3150) + sine(4725)) * (t > 9), -70),
    "a retuned carrier": (lambda: 0.05 * sine(1500 + 400 * np.sin(0.9 * t)), -27),
    "a motor": (
        lambda: sum(0.02 * sine(k * (170 + 9 * np.sin(0.8 * t))) for k in range(1, 9)),
        -28,
    ),
    "a siren": (lambda: sum(0.05 / k * sine(k * (950 + 300 * np.sin(2 * t))) for k in (1, 3)), -24),
    "a howl": (lambda: 0.3 * sine(2100) * np.exp(-np.abs(t - 6) * np.where(t < 6, 4, 9)), -33),
    "a blurred whine": (lambda: 0.03 * narrow_noise(2600, 40), -12),
    "a high and wide one": (lambda: 0.02 * narrow_noise(5200, 100), -9),
}


@pytest.mark.parametrize("name", ALONE_OR_UNDER_SPEECH | UNDER_SPEECH)
def test_it_is_removed_from_speech(speech, name):
    make, limit = (ALONE_OR_UNDER_SPEECH | UNDER_SPEECH)[name]
    tone = make()
    assert speech.left(rt.clean(speech.programme + tone, RATE), tone) < limit


@pytest.mark.parametrize("name", ALONE_OR_UNDER_SPEECH)
def test_a_long_pure_tone_is_removed_with_no_speech_to_go_by(hiss, name):
    tone = ALONE_OR_UNDER_SPEECH[name][0]()
    assert hiss.left(rt.clean(hiss.programme + tone, RATE), tone) < -46


def test_a_whine_that_automatic_gain_ducks(speech):
    talking = ndimage.uniform_filter1d(speech.programme**2, RATE // 10) > 1e-4
    gain = 10 ** (-15 / 20 * ndimage.uniform_filter1d(talking.astype(float), RATE // 20))
    tone = 0.03 * (sine(4000) + sine(6000)) * gain
    assert speech.left(rt.clean(speech.programme + tone, RATE), tone) < -18


@pytest.mark.parametrize("sounds", [t < 11.95, t > 0.05], ids=["stops", "starts"])
def test_a_tone_is_not_added_to_the_gap_at_an_edge(hiss, sounds):
    tone = 0.3 * sine(1575) * sounds
    output = rt.clean(hiss.programme + tone, RATE)
    assert output[~sounds].std() < 1.1 * hiss.programme.std()
    assert hiss.left(output, tone) < -80


def test_fast_regular_beeps_are_one_source_and_not_a_comb(speech):
    tone = 0.07 * sine(2013) * keyed(t % 0.18 < 0.09)
    found = sources(speech.programme + tone)
    (beeps,) = (x for x in found if x.removed)
    assert beeps.kind is Kind.BEEPS and len(beeps.tones) <= 2


def test_between_beeps_the_audio_is_untouched(speech):
    samples = speech.programme + UNDER_SPEECH["beeps"][0]()
    between = np.abs(t % 1 - 0.75) < 0.22
    assert np.array_equal(rt.clean(samples, RATE)[between], samples[between])


@pytest.mark.parametrize(
    ("name", "kind", "spans"),
    [
        ("beeps", Kind.BEEPS, 12),
        ("a motor", Kind.MOTOR, 1),
        ("a retuned carrier", Kind.SWEEP, 1),
        ("a blurred whine", Kind.WHINE, 1),
    ],
)
def test_one_source_is_one_track(speech, name, kind, spans):
    found = sources(speech.programme + UNDER_SPEECH[name][0]())
    assert [(x.kind, len(x.spans)) for x in found if x.removed] == [(kind, spans)]


def test_a_blurred_line_is_lowered_to_the_floor_and_no_further(speech):
    noise = np.random.default_rng(1).normal(0, 0.01, len(t))
    output = rt.clean(speech.programme + noise + 0.03 * narrow_noise(6000, 40), RATE)
    hz, after = signal.welch(output, RATE, nperseg=1024)
    ideal = signal.welch(speech.programme + noise, RATE, nperseg=1024)[1]
    assert np.abs(10 * np.log10(after / ideal))[np.abs(hz - 6000) < 200].max() < 5.5


def test_a_low_blurred_line_falls_at_a_rate_that_halves_to_an_odd_hop(scene):
    voice = scene(rate=44100, seconds=6)
    low = signal.butter(4, (78, 102), "bandpass", fs=44100, output="sos")
    rumble = signal.sosfilt(low, np.random.default_rng(5).standard_normal(len(voice.time)))
    rumble *= 0.03 / rumble.std()
    assert voice.left(rt.clean(voice.programme + rumble, 44100, add=["60-120"]), rumble) < -11


def test_a_siren_in_a_room_falls_with_its_echoes(speech):
    room = np.random.default_rng(2).standard_normal(RATE) * np.exp(-9 * t[:RATE])
    siren = sum(sine(k * (950 + 300 * np.sin(1.5 * t))) / k for k in (1, 2, 3))
    siren = signal.fftconvolve(siren, room)[: len(t)]
    siren *= 0.03 / siren.std()
    assert speech.left(rt.clean(speech.programme + siren, RATE), siren) < -5


def test_a_whistle_on_a_harmonic_of_held_notes_is_removed_alone(scene):
    music = scene("tune", RATE)
    music.programme += sum(0.01 * sine(220 * k) / k for k in range(1, 9)) * keyed(t < 5)
    whistle = 0.01 * sine(13 * 220 * (1 + 0.001 * np.sin(23 * t) * np.sin(3 * t)))
    assert music.left(rt.clean(music.programme + whistle, RATE), whistle) < -36


def test_a_tone_that_rests_is_followed_through_minutes(scene):
    long = scene(seconds=100)
    tone = long.series(452, amplitude=0.05) * (long.time % 6 < 3)
    assert long.left(rt.clean(long.programme + tone, long.rate), tone) < -17


KEPT = {
    "a struck bell": lambda: 0.2 * sine(1219) * np.exp(-(t % 2.3) / 1.5),
    "a singing bowl": lambda: 0.2 * (sine(75) + sine(226)) * np.exp(-t / 40),
    "a bird": lambda: 0.05 * sine(4000 + 900 * np.sin(25 * t)) * keyed(t % 1.7 < 0.25),
}


@pytest.mark.parametrize("name", KEPT)
def test_bells_and_birds_are_kept(speech, hiss, name):
    for samples in hiss.programme + KEPT[name](), speech.programme + KEPT[name]():
        assert np.array_equal(rt.clean(samples, RATE), samples)


def test_content_decides_what_cannot_be_programme(speech, hiss):
    beeps = UNDER_SPEECH["beeps"][0]()
    clarinet = 0.1 * (sine(442.8) + 0.4 * sine(3 * 442.8)) * keyed(t < 8)
    (offered,) = sources(hiss.programme + clarinet, content="music")
    assert not offered.removed
    assert offered.strongest.frequency == pytest.approx(442.8, abs=0.5)
    assert hiss.left(rt.clean(hiss.programme + beeps, RATE, content="speech"), beeps) < -59
    bowl = KEPT["a singing bowl"]()
    assert speech.left(rt.clean(speech.programme + bowl, RATE, content="speech"), bowl) < -24


def test_a_music_bed_under_a_voice_is_kept(scene, speech):
    samples = speech.programme + 0.4 * scene("tune", RATE).programme
    assert np.array_equal(rt.clean(samples, RATE), samples)


def test_each_line_has_its_own_channels(speech):
    samples = np.column_stack([speech.programme + speech.series(50, [1, 2, 3])] * 2)
    samples[:, 0] += speech.series(50, [5, 7])
    found = {round(tone.frequency): tone.channels for tone in rt.detect(samples, RATE)}
    assert found == {50: (0, 1), 100: (0, 1), 150: (0, 1), 250: (0,), 350: (0,)}
