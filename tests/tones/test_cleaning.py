import csv
import os
import pickle
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

import rtfilter as rt
from rtfilter.errors import UsageError
from rtfilter.tones.audio.recording import ArrayRecording, recording_of
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import METHODS, CleaningOptions
from rtfilter.tones.meter.falls import FallMeter
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import examine

AUDIO = Path(__file__).parents[2] / "audio"
RATE = 8000
FILTER_METHODS = ("notch", "iir", "fir")


@pytest.fixture(scope="module")
def speech():
    samples, rate = sf.read(AUDIO / "speech.wav")
    samples = signal.resample_poly(samples, RATE, rate)
    return 0.5 * samples / np.abs(samples).max()


def phasor(hz, frames, rate=RATE):
    return np.exp(2j * np.pi * hz * np.arange(frames) / rate + 1j)


def decibels(part, whole):
    return 10 * np.log10(np.mean(np.abs(part) ** 2) / np.mean(np.abs(whole) ** 2) + 1e-300)


def tone_at(hz, channels=(0,), start=0, end=1e4):
    fields = {"level": -30, "prominence": 30, "series": None, "harmonic": None}
    return rt.Tone(frequency=hz, channels=channels, start=start, end=end, **fields)


@dataclass
class Chopped:
    samples: np.ndarray
    size: int = 1 << 16
    rate: int = RATE
    frames_read: int = 0

    @property
    def channels(self):
        return self.samples.shape[1]

    def blocks(self):
        for first in range(0, len(self.samples), self.size):
            self.frames_read = first + self.size
            yield self.samples[first : first + self.size]


def filtered(source, tones, method):
    """Skips detection, so that these tests judge the filtering alone."""
    cleaning = Cleaning(source, CleaningOptions(method=method), Findings(tones, [], 0))
    before, after = map(np.concatenate, zip(*cleaning.blocks(), strict=True))
    assert np.array_equal(before, source.samples)
    return after, cleaning


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("hz", "amplitude", "rising"),
    [
        (100, 0.02, False),
        (133.3, 0.005, True),
        (517.7, 0.005, False),
        (1234.5, 0.01, True),
        (2999.2, 0.02, True),
        (3900, 0.005, False),
    ],
)
def test_a_tone_in_speech_falls_27_db_and_the_speech_remains(speech, method, hz, amplitude, rising):
    wave = phasor(hz, len(speech)) * (np.linspace(0, 1, len(speech)) if rising else 1)
    output = rt.clean(speech + amplitude * wave.real, RATE, method=method)
    # Tracking leaves the speech's own share at that frequency, which is not the tone.
    left = output - speech if method == "track" else output
    assert decibels(2 * np.vdot(wave, left) / np.vdot(wave, wave), amplitude) < -27
    takes_the_bass = method in ("fir", "iir") and hz < 140
    assert decibels(output - speech, speech) < (-6 if takes_the_bass else -15)


@pytest.mark.parametrize("method", METHODS)
def test_without_a_tone_the_samples_come_back_in_a_new_array(speech, method):
    for samples in (speech.astype(np.float32), np.zeros((RATE, 2)), speech[:10]):
        output = rt.clean(samples, RATE, method=method)
        assert output.dtype == samples.dtype
        assert np.array_equal(output, samples)
        assert not np.shares_memory(output, samples)


@pytest.mark.parametrize("method", METHODS)
def test_a_clean_channel_stays_as_it_is(speech, method):
    tone = 0.02 * phasor(2100, len(speech)).real
    samples = np.stack([speech, speech[::-1] + tone], axis=1).astype(np.float32)
    output = rt.clean(samples, RATE, method=method)
    assert (output.dtype, output.shape) == (samples.dtype, samples.shape)
    assert np.array_equal(output[:, 0], samples[:, 0])
    assert decibels(output[:, 1] - speech[::-1], tone) < -10


@pytest.mark.parametrize("method", METHODS)
def test_options_reach_the_detector_and_the_remover(speech, method):
    waves = np.stack([phasor(hz, len(speech)) for hz in (1730, 2900)])
    samples = speech + 0.03 * waves.real.sum(axis=0)

    def falls(**options):
        output = rt.clean(samples, RATE, method=method, reduction=12, **options)
        return -20 * np.log10(np.abs(waves.conj() @ output) / np.abs(waves.conj() @ samples))

    for options in ({"keep": [1730]}, {"tones": [2900]}, {"frequency_range": (2000, 3500)}):
        assert falls(**options) == pytest.approx([0, 12], abs=1)


@pytest.mark.parametrize("method", FILTER_METHODS)
def test_the_stream_is_the_saved_filter_with_zero_phase_however_it_is_cut(method):
    samples = np.zeros((20 * RATE, 1))
    samples[RATE * 5 : RATE * 15, 0] = np.random.default_rng(1).standard_normal(10 * RATE)
    for size in (997, 1 << 20):
        output, cleaning = filtered(Chopped(samples, size), [tone_at(2000)], method)
        hz = np.fft.rfftfreq(len(samples), 1 / RATE)
        if method == "fir":
            expected = signal.fftconvolve(samples[:, 0], cleaning.filters[0].taps, "same")
        else:
            gain = np.abs(
                signal.freqz_sos(np.vstack([f.sos for f in cleaning.filters]), hz, fs=RATE)[1]
            )
            expected = np.fft.irfft(np.fft.rfft(samples[:, 0]) * gain)
        assert np.abs(output[:, 0] - expected).max() < (1e-9 if method == "fir" else 1e-6)


@pytest.mark.parametrize("method", FILTER_METHODS)
@pytest.mark.parametrize(
    "frequencies", [[21], [3998], [2000, 2003], 50.0 * np.arange(1, 40)], ids=lambda hz: f"{hz[-1]}"
)
def test_nothing_rings_at_either_end(method, frequencies):
    tones = sum(phasor(hz, 3 * RATE).real for hz in frequencies) * np.linspace(0.5, 1, 3 * RATE)
    output, _ = filtered(Chopped(tones[:, None]), [tone_at(hz) for hz in frequencies], method)
    for part in (slice(0, 400), slice(-400, None), slice(None)):
        assert decibels(output[part], tones[part]) < -29


@pytest.mark.parametrize("method", FILTER_METHODS)
def test_each_channel_is_filtered_for_its_own_tones(method):
    low, high = phasor(2000, RATE).real, phasor(3000, RATE).real
    samples = np.stack([low + high] * 3, axis=1)
    tones = [tone_at(2000, channels=(0,)), tone_at(3000, channels=(2,))]
    output, cleaning = filtered(Chopped(samples), tones, method)
    assert decibels(output[:, 0] - high, low) < -22
    assert decibels(output[:, 2] - low, high) < -22
    assert np.array_equal(output[:, 1], samples[:, 1])
    assert np.abs(np.prod([f.response([2000, 3000]) for f in cleaning.filters], 0)).max() < 0.032


@pytest.mark.parametrize("method", FILTER_METHODS)
@pytest.mark.parametrize("frames", [1, 2, 50])
def test_a_clip_shorter_than_the_filter_keeps_its_length_and_stays_bounded(method, frames):
    samples = np.random.default_rng(frames).uniform(-1, 1, (frames, 1))
    output, cleaning = filtered(Chopped(samples), [tone_at(3000)], method)
    assert output.shape == samples.shape
    assert np.abs(output).max() < 2
    list(cleaning.measured_blocks())
    assert list(cleaning.falls.tones.values()) == [None]


@pytest.mark.parametrize("method", FILTER_METHODS)
def test_reading_stays_a_few_seconds_ahead_of_writing(method):
    source = Chopped(np.zeros((120 * RATE, 1)), RATE)
    cleaning = Cleaning(source, CleaningOptions(method=method), Findings([tone_at(3000)], [], 120))
    written = 0
    for _, block in cleaning.blocks():
        assert source.frames_read - written < 10 * RATE
        written += len(block)
    assert written == 120 * RATE


@pytest.mark.parametrize("method", FILTER_METHODS)
def test_a_faint_harmonic_is_cut_only_where_the_programme_is_fainter(method):
    noise = np.random.default_rng(2).normal(0, 0.1, 10 * RATE)
    programme = signal.sosfilt(signal.butter(8, 1000, fs=RATE, output="sos"), noise)
    # Below 1 kHz the programme has -53 dB re a full-scale sine in each hertz.
    levels = {200: -26, 400: -52, 600: -62, 3000: -62}
    waves = {hz: phasor(hz, len(noise)) for hz in levels}
    samples = programme + sum(10 ** (levels[hz] / 20) * waves[hz].real for hz in levels)
    tones = [replace(tone_at(hz, end=10), level=levels[hz], series=200) for hz in levels]
    tones[0] = replace(tones[0], prominence=40)
    source, findings = ArrayRecording(samples[:, None], RATE), Findings(tones, [], 10)
    for named, spared in [((), [600]), (levels, [])]:
        cleaning = Cleaning(source, CleaningOptions(method=method, tones=named or None), findings)
        output = np.concatenate([after[:, 0] for _, after in cleaning.blocks()])
        assert [tone.frequency for tone in cleaning.backed_off] == spared
        for hz, wave in waves.items():
            change = decibels(np.vdot(wave, output), np.vdot(wave, samples))
            assert abs(change) < 1 if hz in spared else change < -20


def test_the_meter_reads_known_falls_under_speech(speech):
    programme = np.tile(speech, 40)
    brief = np.zeros(len(programme))
    brief[200 * RATE : 212 * RATE] = 1
    waves = [phasor(hz, len(programme)).real * 0.02 for hz in (450, 500, 1000)]
    before = programme + waves[0] + waves[1] + waves[2] * brief
    after = programme + 0.1 * waves[0] + waves[1] + 0.01 * waves[2] * brief
    meter = FallMeter(
        [tone_at(450, end=320), tone_at(500, end=320), tone_at(1000, start=200, end=212)],
        RATE,
        filtered=True,
    )
    for first in range(0, len(before), 50_001):
        meter.add(before[first : first + 50_001, None], after[first : first + 50_001, None])
    assert list(meter.finish().tones.values()) == pytest.approx([20, 0, 40], abs=1)


def test_a_run_reports_what_it_did(speech):
    source = ArrayRecording((speech + 0.02 * phasor(2500, len(speech)).real)[:, None], RATE)
    for method, words in [("track", "subtracted 1 tone."), ("iir", "Chebyshev I band-stop")]:
        cleaning = Cleaning(source, CleaningOptions(method=method))
        list(cleaning.measured_blocks())
        assert words in cleaning.action
        (fall,) = cleaning.falls.sources.values()
        assert fall > 40
        assert bool(cleaning.filters) == (method == "iir")
        assert [track.kind for track in cleaning.sources] == ["whistle"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "noch"}, "Did you mean 'notch'"),
        ({"ripple": 1}, '^ripple does not apply .* Add method="fir"'),
        ({"method": "notch", "order": 2}, "^order does not apply to the method notch"),
        ({"method": "iir", "order": 2.5}, "whole number"),
        ({"method": "iir", "order": 99}, "1 to 16"),
        ({"method": "fir", "ripple": float("nan")}, "ripple"),
        ({"method": "fir", "attenuation": 40, "reduction": 9}, "Give one"),
        ({"reduction": -3}, "reduction"),
        ({"tones": [0]}, "above 0"),
        ({"tones": ["hum"]}, "frequency"),
        ({"tones": [60], "sensitivity": 2}, "frame_size .* which tones skips"),
        ({"tones": [60], "keep": [60]}, "both"),
        ({"tones": [60], "frequency_range": (100, 200)}, "outside the range"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(UsageError, match=message):
        rt.clean(np.zeros(RATE), RATE, **options)


def test_a_tone_above_nyquist_is_refused(speech):
    with pytest.raises(rt.Error, match=r"4,?000"):
        rt.clean(speech, RATE, tones=[4100])


def test_options_can_be_sent_to_another_process():
    options = CleaningOptions(method="FIR", tones=[60, 50], detection=DetectionOptions(keep=[99]))
    assert pickle.loads(pickle.dumps(options)) == replace(options, method="fir", tones=(50, 60))


def recordings(kind):
    if not (folder := os.environ.get("RTFILTER_RECORDINGS")):
        pytest.skip("RTFILTER_RECORDINGS names no folder of recordings")
    paths = sorted(Path(folder, kind).glob("*.flac"))
    assert paths
    return paths


def test_real_clean_speech_is_not_changed():
    for path in recordings("speech"):
        samples, rate = sf.read(path)
        assert np.array_equal(rt.clean(samples, rate), samples), path.name


def test_the_strongest_line_of_real_hum_is_found_and_lowered_by_every_method():
    for path in recordings("hum"):
        with path.with_name("lines.tsv").open() as file:
            listed = dict(csv.reader(file, delimiter="\t"))
        samples, rate = sf.read(path, 12 * sf.info(path).samplerate, always_2d=True)
        lines = np.array(listed[path.stem].split(), float)
        before = signal.welch(samples.mean(axis=1), rate, nperseg=2 * rate)[1]
        strongest = max(lines, key=lambda hz, power=before: power[round(2 * hz)])
        source = recording_of(samples, rate)
        findings = examine(source, DetectionOptions())
        assert min(abs(tone.frequency - strongest) for tone in findings.tones) < 0.5, path.name
        for method in METHODS:
            run = Cleaning(source, CleaningOptions(method=method), findings)
            output = np.concatenate([block for _, block in run.blocks()])
            after = signal.welch(output.mean(axis=1), rate, nperseg=2 * rate)[1]
            assert (after / before)[round(2 * strongest)] < 1 / 4, (path.name, method)
