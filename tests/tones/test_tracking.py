import numpy as np
import pytest
from scipy import linalg, signal

import rtfilter as rt
from rtfilter.tones.audio.recording import recording_of
from rtfilter.tones.baseband.frames import FRAME_RATE, OVERLAP
from rtfilter.tones.baseband.smoothing import _MODELS, smooth
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.envelope import Cells, Envelope, demodulate
from rtfilter.tones.propose.spectrogram import short_spectra

HUM = range(1, 9)


def swing(scene, hz):
    return np.sin(2 * np.pi * hz * scene.time)


INTERFERENCE = {
    "mains wander": lambda s: s.series(50.02, HUM, phase=0.3 * swing(s, 0.06)),
    "tape wow": lambda s: s.series(60.4, range(1, 7), phase=0.5 * swing(s, 0.6)),
    "a whistle with wow": lambda s: s.series(2010, amplitude=0.02, phase=3.7 * swing(s, 0.8)),
    "a drifting whistle": lambda s: s.series(2500 + 0.4 * s.time, amplitude=0.02),
    "a wavering level": lambda s: s.series(50, HUM) * (1 + 0.2 * swing(s, 0.3)),
    "a rising tone": lambda s: s.series(1777) * s.time / 6,
    "a start": lambda s: s.series(59.97, HUM) * (s.time > 3.3),
    "a stop": lambda s: s.series(59.97, HUM) * (s.time < 8.2),
    "a jump of phase": lambda s: s.series(50.02, HUM, phase=2.0 * (s.time > 7.3)),
    "a splice of two takes": lambda s: np.where(
        s.time < 5.2, s.series(50, HUM), sum(s.series(50 * k, phase=k**3) / k for k in HUM)
    ),
    "a jump of level": lambda s: s.series(59.97, HUM) * (1 + (s.time > 6.1)),
    "lines off the series": lambda s: sum(
        s.series(60 * k + off) for k, off in enumerate([0, 0.3, -0.4, 0.9, -1.2, 0.6], 1)
    ),
    "two series": lambda s: s.series(49.98, range(1, 6)) + s.series(143.3, range(1, 4)),
    "two close tones": lambda s: s.series(1000) + s.series(1003),
    "a weaker tone 1 Hz away": lambda s: s.series(1700) + s.series(1701, amplitude=0.006),
}


@pytest.mark.parametrize(
    ("kind", "limit"),
    [
        ("mains wander", -41),
        ("tape wow", -27),
        ("a whistle with wow", -30),
        ("a drifting whistle", -42),
        ("a wavering level", -27),
        ("a rising tone", -44),
        ("a start", -47),
        ("a stop", -47),
        ("a jump of phase", -46),
        ("a splice of two takes", -25),
        ("a jump of level", -34),
        ("lines off the series", -29),
        ("two series", -51),
        ("two close tones", -41),
    ],
)
def test_interference_is_followed_and_subtracted(scene, kind, limit):
    speech = scene()
    tone = INTERFERENCE[kind](speech)
    assert speech.left(rt.clean(speech.programme + tone, speech.rate), tone) < limit


def test_two_tones_that_beat_as_a_bowl_does_go_when_only_speech_is_wanted(scene):
    speech = scene()
    tone = INTERFERENCE["a weaker tone 1 Hz away"](speech)
    output = rt.clean(speech.programme + tone, speech.rate, content="speech")
    assert speech.left(output, tone) < -27


def test_ninety_harmonics(scene):
    speech = scene(rate=16000)
    tone = speech.series(50.03, range(1, 91), 0.004, phase=0.1 * swing(speech, 0.05))
    samples = speech.programme + tone
    assert [each.harmonic for each in rt.detect(samples, speech.rate)] == list(range(1, 91))
    assert speech.left(rt.clean(samples, speech.rate), tone) < -38


@pytest.mark.parametrize(("programme", "lead"), [("speech", 28), ("tune", 40)])
def test_tracking_beats_the_best_notch_at_the_true_frequencies(scene, programme, lead):
    made = scene(programme)
    tone = INTERFERENCE["mains wander"](made)
    samples = made.programme + tone

    def notched(width):
        sections = [signal.iirnotch(k * 50.02, k * 50.02 / width, fs=made.rate) for k in HUM]
        return signal.sosfiltfilt([np.concatenate(each) for each in sections], samples)

    best = min(made.left(notched(width), tone) for width in (0.25, 0.5, 1, 2, 4))
    assert made.left(rt.clean(samples, made.rate), tone) < best - lead


@pytest.mark.parametrize("waver", [0, 0.03, 0.15])
def test_a_line_ends_at_the_floor_with_no_peak_and_no_hole(waver):
    rate, random = 8000, np.random.default_rng(5)
    time = np.arange(25 * rate) / rate
    slow = signal.resample(random.standard_normal(25), len(time))
    bass = 0.03 * np.cos(2 * np.pi * 138 * time) * (time % 2 < 1.5)
    samples = 0.01 * random.standard_normal(len(time)) + bass
    samples += 0.02 * (1 + waver * slow) * np.cos(2 * np.pi * 120 * time)
    hz, power = signal.welch(rt.clean(samples, rate), rate, nperseg=2 * rate)
    over_floor = 10 * np.log10(power / np.median(power[np.abs(hz - 120) <= 12]))
    assert np.abs(over_floor[np.abs(hz - 120) <= 0.5].max()) < 5


def test_nothing_is_subtracted_where_the_tone_is_absent(scene):
    speech = scene(seconds=16)
    sounds = (speech.time > 5) & (speech.time < 12)
    samples = speech.programme + speech.series(50, HUM) * sounds
    changed = speech.time[rt.clean(samples, speech.rate) != samples]
    assert (changed[0], changed[-1]) == pytest.approx((5, 12), abs=0.35)


@pytest.mark.parametrize("second", [0, -1, 0.3])
def test_channels_have_their_own_amplitudes(scene, second):
    speech = scene()
    tone = speech.series(50, HUM)
    samples = speech.programme[:, None] + np.outer(tone, [1, second])
    output = rt.clean(samples, speech.rate)
    assert max(speech.left(channel, tone) for channel in output.T) < -47
    assert np.array_equal(output[:, 1], samples[:, 1]) == (second == 0)


def test_digital_silence_stays_silent(scene):
    speech = scene()
    tone = speech.series(60, HUM)
    silent = (speech.time < 0.7) | (np.abs(speech.time - 5) < 1) | (np.abs(speech.time - 9) < 0.01)
    output = rt.clean((speech.programme + tone) * ~silent, speech.rate)
    assert not output[silent].any()
    assert speech.left(output, tone, ~silent) < -29


def test_a_long_recording_has_no_seams_and_a_late_tone_is_found(scene):
    speech = scene(seconds=150)
    hum = speech.series(50, HUM, phase=2 * swing(speech, 0.01))
    whistle = speech.series(2345) * (speech.time > 131) * (speech.time < 143)
    output = rt.clean(speech.programme + hum + whistle, speech.rate)
    half_seconds = np.arange(len(output)).reshape(300, -1)
    assert max(speech.left(output, hum, part) for part in half_seconds) < -39


def test_reduction_limits_the_depth_and_keep_spares_a_line(scene):
    speech = scene()
    kept, removed = speech.series(50, [2]), speech.series(50, [1, 3, 4])
    output = rt.clean(speech.programme + kept + removed, speech.rate, reduction=12, keep=[100])
    assert speech.left(output - kept, removed) == pytest.approx(-12, abs=0.3)


def test_a_named_tone_is_found_near_the_round_figure(scene):
    tune = scene("tune")
    drone = tune.series(138.59)
    assert tune.left(rt.clean(tune.programme + drone, tune.rate, tones=[139]), drone) < -42


def test_a_named_tone_that_is_not_there_is_backed_off(scene):
    speech = scene()
    run = Cleaning(recording_of(speech.programme, speech.rate), CleaningOptions(tones=[3333]))
    assert all(np.array_equal(before, after) for before, after in run.blocks())
    assert [tone.frequency for tone in run.backed_off] == [3333]


def test_an_envelope_measures_a_chirp_and_makes_it_again():
    def cycles(samples):
        return 0.05 * samples + 1e-6 * samples**2

    hop, frames = 50, np.arange(-3, 84)
    chirp = 0.3 * np.cos(2 * np.pi * 3 * cycles(np.arange(4000)) + 1)[None]
    # A cubic B-spline through samples of a parabola lies a third of its coefficient above it.
    track = cycles(hop * frames) - 1e-6 * hop**2 / 3
    amplitudes = demodulate(chirp.astype(np.float32), -3 * hop, hop, track, np.array([3.0]))
    np.testing.assert_allclose(amplitudes[0, 0, 6:-7], 0.3 * np.exp(1j), atol=1e-5)
    steady = np.full((len(frames), 1, 1), 0.3 * np.exp(1j), np.complex64)
    Envelope(
        origin=-3 * hop, hop=hop, cycles=track, harmonics=np.array([3.0]), amplitudes=steady
    ).add_to(chirp, 0, -1.0)
    np.testing.assert_allclose(chirp, 0, atol=1e-6)


@pytest.mark.parametrize("hz", [50, 390, 1280, 9000])
def test_an_envelope_gives_the_same_sine_at_whatever_rate_it_is_made(hz):
    frames, time = np.arange(-3, 24), np.arange(1000, 23000) / 48000
    amplitudes = np.ones((len(frames), 1, 1), np.complex64)
    sound = np.zeros((1, len(time)))
    Envelope(
        origin=-3600, hop=1200, cycles=frames * hz / 40, harmonics=np.ones(1), amplitudes=amplitudes
    ).add_to(sound, 1000)
    np.testing.assert_allclose(sound[0], np.cos(2 * np.pi * hz * time), atol=6e-5)


@pytest.mark.parametrize("harmonics", [[1, 2, 3, 4, 5], [2, 5, 6, 40, 41]])
def test_an_envelope_of_many_lines_is_their_sum(harmonics):
    frames, sound = np.arange(-3, 24), np.zeros((1, 4000))
    amplitudes = np.ones((len(frames), 5, 1), np.complex64)
    lines = {"cycles": frames * 2.1, "harmonics": np.array(harmonics, float)}
    Envelope(origin=-600, hop=200, amplitudes=amplitudes, **lines).add_to(sound, 0)
    expected = np.cos(2 * np.pi * np.outer(harmonics, np.arange(4000)) * 2.1 / 200).sum(axis=0)
    np.testing.assert_allclose(sound[0], expected, atol=1e-4)


def test_cells_give_back_the_sound_that_they_were_read_from():
    samples = np.random.default_rng(0).standard_normal((1, 3000)).astype(np.float32)
    spectra = np.hstack([part for _, part in short_spectra(samples, 96, 32, 49)])
    spectra = spectra.transpose(1, 2, 0)
    sound, bins = np.zeros_like(samples), np.arange(49)
    Cells(origin=0, hop=32, amplitudes=spectra, bins=bins, owners=0 * bins).add_to(sound, 0)
    np.testing.assert_allclose(sound[:, 32:2900], samples[:, 32:2900], atol=1e-5)


def test_the_smoother_gives_the_posterior_of_one_of_its_models():
    random, count = np.random.default_rng(3), 80
    weights = random.uniform(200, 2000, count) * (random.random(count) > 0.2)
    values = np.sin(np.arange(count) * 5 / FRAME_RATE) + 0.03 * random.standard_normal(count)
    step = np.eye(3) + np.eye(3, k=1)
    reach = np.array([np.linalg.matrix_power(step, n)[0] for n in range(count)])
    # Each value is the start and every earlier kick, carried forward.
    carried = [linalg.toeplitz(reach[:, state], np.zeros(count)) for state in range(3)]

    def posterior(model):
        kicks, starts = model[:3], [1, *model[3:5]]
        covariance = sum(
            each * np.r_[start, [kick] * (count - 1)] @ each.T
            for each, kick, start in zip(carried, kicks, starts, strict=True)
        )
        trust = np.diag(weights / OVERLAP)
        after = covariance @ np.linalg.inv(trust @ covariance + np.eye(count))
        return np.array([after @ trust @ values, np.diag(after)])

    smoothed, _, variances = smooth(values, weights)
    assert min(np.abs([smoothed, variances] - posterior(x)).max() for x in _MODELS.T) < 1e-6
    assert np.abs(smoothed - np.sin(np.arange(count) * 5 / FRAME_RATE)).std() < 0.02


@pytest.mark.parametrize(("hz", "harmonics"), [(50, HUM), (1777, [1])])
def test_a_tone_is_followed_through_a_noise_gate(scene, hz, harmonics):
    speech = scene(seconds=16)
    is_open = speech.time % 2.7 < 1.8
    tone = speech.series(hz, harmonics)
    output = rt.clean((speech.programme + tone) * is_open, speech.rate)
    assert speech.left(output, tone, is_open) < -22


@pytest.mark.parametrize(("seconds", "named", "limit"), [(4, None, -32), (2, [1000], -14)])
def test_a_brief_loud_whistle_is_removed(scene, seconds, named, limit):
    speech = scene(seconds=24)
    tone = speech.series(1000, amplitude=0.05) * (
        np.abs(speech.time - 3 - seconds / 2) < seconds / 2
    )
    assert speech.left(rt.clean(speech.programme + tone, speech.rate, tones=named), tone) < limit


def test_a_named_tone_is_not_confused_with_one_beside_it(scene):
    speech = scene()
    samples = speech.programme + speech.series(50)
    run = Cleaning(recording_of(samples, speech.rate), CleaningOptions(tones=[51.5]))
    assert [tone.frequency for tone in run.findings.tones] == [51.5]
