"""CamillaDSP configurations, against SciPy and the formulas in CamillaDSP's manual."""

import numpy as np
import pytest
import soundfile as sf
from numpy.testing import assert_allclose
from scipy import signal

import rtfilter as rt
from tests.design_files.test_equalizer_text import RATE, cookbook

HZ = np.geomspace(20, 20000, 40)
NOISE = np.random.default_rng(0).normal(size=(300, 2))
TAPS = np.array([0.5, -0.25, 0.125, -1.0])


def config(kind, parameters, name="off"):
    lines = "".join(f"      {line}\n" for line in parameters.split("; "))
    return (
        f"---\ndevices:\n  samplerate: {RATE}\n  capture: {{channels: 2}}\nfilters:\n  {name}:\n"
        f"    type: {kind}\n    parameters:\n{lines}pipeline:\n- type: Filter\n  names: [{name}]\n"
    )


def butter(order, kind="low"):
    return signal.butter(order, 900, kind, fs=RATE, output="sos").tolist()


@pytest.mark.parametrize(
    ("kind", "parameters", "sections"),
    [
        (
            "Biquad",
            "type: Peaking; freq: 100; gain: -7.3; q: 1.414",
            [cookbook("peak", 100, -7.3, 1.414)],
        ),
        ("Biquad", "type: Notch; freq: 900; bandwidth: 0.7", [cookbook("notch", 900, octaves=0.7)]),
        (
            "Biquad",
            "type: Lowshelf; freq: 90; gain: 4; slope: 6",
            [cookbook("lowshelf", 90, 4, slope=0.5)],
        ),
        ("Biquad", "type: HighpassFO; freq: 900", butter(1, "high")),
        ("Biquad", "type: AllpassFO; freq: 12000", [[0, 1, 0, 1, 0, 0]]),
        ("Biquad", "type: HighshelfFO; freq: 12000; gain: 12.04119983", [[6, -2, 0, 3, 1, 0]]),
        ("Biquad", "type: LowshelfFO; freq: 12000; gain: 12.04119983", [[6, 2, 0, 3, -1, 0]]),
        (
            "Biquad",
            "type: GeneralNotch; freq_z: 900; freq_p: 900; q_p: 2",
            [cookbook("notch", 900, q=2)],
        ),
        (
            "Biquad",
            "type: Free; b0: 1; b1: 1e-1; b2: 0; a1: -0.5; a2: 0.25",
            [[1, 0.1, 0, 1, -0.5, 0.25]],
        ),
        ("BiquadCombo", "type: ButterworthLowpass; freq: 900; order: 5", butter(5)),
        ("BiquadCombo", "type: LinkwitzRileyHighpass; freq: 900; order: 6", butter(3, "high") * 2),
        (
            "BiquadCombo",
            "type: Tilt; gain: 4",
            [cookbook("lowshelf", 110, -2, 0.35), cookbook("highshelf", 3500, 2, 0.35)],
        ),
        (
            "BiquadCombo",
            "type: GraphicEqualizer; freq_min: 100; freq_max: 1600; gains: [0.0, 2.5]",
            [cookbook("peak", 800, 2.5, octaves=2)],
        ),
        ("DiffEq", "a: [2.0, -0.5]; b: [0.5, 0.25]", [[0.5, 0.25, 0, 2, -0.5, 0]]),
        ("Gain", "gain: 0.5; scale: linear; inverted: true; mute: null", [[-0.5, 0, 0, 1, 0, 0]]),
        ("Delay", "delay: 14.3; unit: mm", [[0, 0, 1, 1, 0, 0]]),
        ("Delay", "delay: 0.5; unit: samples; subsample: true", [[1, 3, 0, 3, 1, 0]]),
        ("Conv", "type: Values; values: [0.5, 0.25]", [[0.5, 0.25, 0, 1, 0, 0]]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_each_filter_however_it_was_saved(saved, kind, parameters, sections):
    text = config(kind, parameters)
    expected = np.prod([signal.freqz(s[:3], s[3:], HZ, fs=RATE)[1] for s in sections], axis=0)
    for content in (text, text.upper().replace(".", ",").replace("\n", "\r\n").encode("utf-16")):
        made = rt.load_design(saved(content, "config"), RATE)
        assert_allclose(np.prod([each.response(HZ) for each in made], axis=0), expected, atol=1e-8)


def test_null_is_missing_only_without_quotes(saved):
    saved("0.5", "null")
    made = rt.load_design(saved(config("Conv", 'filename: "null"; format: null'), "c.yml"), RATE)
    assert made == [rt.Filter.from_taps([0.5], RATE)]
    with pytest.raises(rt.Error, match="Missing 'filename'"):
        rt.load_design(saved(config("Conv", "filename: null"), "c.yml"), RATE)


def test_a_delay_between_samples(saved):
    made = rt.load_design(saved(config("Delay", "delay: 0.11; subsample: true"), "c.yml"), RATE)
    phase = np.angle(np.prod([each.response(100) for each in made]))
    assert -phase / (2 * np.pi * 100) == pytest.approx(0.11e-3, rel=1e-6)


def integers(bits, size):
    words = (int(tap * 2 ** (bits - 1)) % 2**bits for tap in TAPS)
    return b"".join(word.to_bytes(size, "little") for word in words)


@pytest.mark.parametrize(
    ("options", "content"),
    [
        ("type: Raw", "0.5\n-0.25\n0.125\n-1\n"),
        ("type: File; skip_bytes_lines: 1; read_bytes_lines: 4", "4\n0,5\n-0,25\n0,125\n-1\n9"),
        ("type: Raw; format: FLOAT32LE", TAPS.astype("<f4").tobytes()),
        ("type: Raw; format: F64_LE; skip_bytes_lines: 3", b"abc" + TAPS.astype("<f8").tobytes()),
        ("type: Raw; format: S16LE", integers(16, 2)),
        ("type: Raw; format: S24LE", integers(24, 4)),
        ("type: Raw; format: S24_3_LE", integers(24, 3)),
        ("type: Raw; format: S32LE", integers(32, 4)),
    ],
    ids=lambda value: value[-12:] if isinstance(value, str) else "",
)
def test_raw_coefficients(saved, options, content):
    saved(content, "fir_48000_2")
    path = saved(config("Conv", f"{options}; filename: fir_$samplerate$_$channels$"), "c.yml")
    assert rt.load_design(path, RATE) == [rt.Filter.from_taps(TAPS, RATE)]


def test_another_rate_takes_its_own_file_or_is_resampled(saved):
    saved("0.5", "48000.txt")
    saved("0.25", "96000.txt")
    path = saved(config("Conv", "type: Raw; filename: $samplerate$.txt"), "c.yml")
    assert rt.load_design(path, 96000) == [rt.Filter.from_taps([0.25], 96000)]
    with pytest.warns(UserWarning, match="for 48000 Hz, and was resampled to 44100"):
        assert abs(rt.load_design(path, 44100)[0].response(1000)) == pytest.approx(0.5, abs=1e-3)


def test_a_wav_from_another_machine_is_found_beside_the_configuration(saved, tmp_path):
    sf.write(tmp_path / "room.wav", np.column_stack([TAPS[::-1], TAPS]), RATE, "FLOAT")
    text = config("Conv", f"type: Wav; filename: {tmp_path / 'gone' / 'room.wav'}; channel: 1")
    with pytest.warns(UserWarning, match="so .*room.wav is used"):
        assert rt.load_design(saved(text, "c.yml"), RATE) == [rt.Filter.from_taps(TAPS, RATE)]


CROSSFEED = """
filters:
  late: {type: Delay, parameters: {delay: 3, unit: samples}}
  half: {type: Gain, parameters: {gain: 0.5, scale: linear}}
  unused: {type: Limiter}
mixers:
  wide:
    channels: {in: 2, out: 4}
    mapping:
      - {dest: 0, sources: [{channel: 0}]}
      - {dest: 1, sources: [{channel: 0, gain: -20}]}
      - {dest: 2, sources: [{channel: 1, gain: -20, inverted: true}]}
      - {dest: 3, sources: [{channel: 1, gain: 0}, {channel: 0, mute: true}]}
  narrow:
    channels: {in: 4, out: 2}
    mapping:
      - {dest: 0, sources: [{channel: 0}, {channel: 2}]}
      - {dest: 1, sources: [{channel: 1}, {channel: 3}]}
pipeline:
  - {type: Mixer, name: wide}
  - {type: Filter, channels: [1, 2], names: [late]}
  - {type: Filter, names: [half]}
  - {type: Filter, names: [late], bypassed: true}
  - {type: Mixer, name: narrow}
  - {type: Filter, channel: 1, names: [half]}
"""


@pytest.mark.filterwarnings("error")
def test_a_pipeline_that_widens_and_narrows(saved):
    found = rt.Processor(rt.load_design(saved(CROSSFEED, "c.txt"), RATE), channels=2).process(NOISE)
    (left, right), late = NOISE.T, signal.lfilter([0, 0, 0, 0.1], 1, NOISE.T)
    assert_allclose(found.T, [(left - late[1]) / 2, (right + late[0]) / 4], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (config("Limiter", "clip_limit: -3"), "filter 'off': Limiter cannot be imported"),
        (config("Biquad", "type: Lowpass; freq: 90; q: 1; gian: 3"), "Unknown key 'gian'"),
        (config("Biquad", "type: Lowpass; q: 1"), "filter 'off': Missing 'freq'"),
        (config("Conv", "type: Raw; filename: gone.txt"), "filter 'off': .* no file .*gone.txt"),
        (config("Gain", "gain: 1; gain: 2"), "a key twice at line 9"),
        (config("Gain", "gain: [1"), "It is not valid YAML: .* line 10"),
        (CROSSFEED.replace("[half]}", "[halve]}"), "pipeline step 3: There is no 'halve'"),
        (CROSSFEED.replace("dest: 3", "dest: 4"), "mixer 'wide': It maps 1 to 4"),
        (
            "processors: {c: {type: Compressor}}\npipeline:\n- {type: Processor, name: c}",
            "pipeline step 1: The Compressor processor 'c' cannot",
        ),
    ],
    ids=lambda value: value[-14:],
)
def test_what_cannot_be_followed_is_refused_by_name(saved, text, message):
    with pytest.raises(rt.Error, match=message):
        rt.load_design(saved(text, "c.yml"), RATE)
