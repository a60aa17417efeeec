import json
import re
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rtfilter as rt
from rtfilter import design
from rtfilter.io.designs.loading import read_design, ready_designs
from rtfilter.io.designs.recipes import RECIPES
from rtfilter.measurement import is_stable
from rtfilter.spec import KINDS

NOTCH = 'format = 1\n[[filter]]\ntype = "notch"\nfrequency = 1000\nwidth = 2.5\n'


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["recipes.toml", "coefficients.toml", "equalizer.txt"])
def test_frozen_files_give_the_same_filters(samples, name):
    """A row holds the order, then the real and imaginary gain at three frequencies."""
    rows = json.loads((samples / "expected.json").read_text())[name]
    for made, (order, *gains) in zip(rt.load_design(samples / name, 8000), rows, strict=True):
        assert made.order == order
        # An optimiser may stop a little nearer to its optimum in another release.
        optimised = made.fitted or made.label == "frequency sampling"
        found = made.response([70, 950, 2900]).view(float)
        assert_allclose(found, gains, atol=1e-3 if optimised else 1e-6)


def test_frozen_specs_keep_their_meaning_and_are_met(samples):
    made = rt.load_design(samples / "specs.toml", 8000)
    low = ("lowpass", 1000, 2000, 0.5, 60)
    band = ("bandpass", (1500, 2500), (800, 3200), 0.5, 60)
    specs = [each.spec for each in made]
    assert [(s.kind, s.passband, s.stopband, s.ripple, s.attenuation) for s in specs] == [
        low,
        ("highpass", 2000, 1000, 1, 40),
        band,
        ("bandstop", (800, 3200), (1500, 2500), 0.5, 60),
        low,
        ("lowpass", 300, 900, 0.5, 60),
        band,
    ]
    assert all(each.spec.measure(each).met for each in made)
    assert [each.order for each in made[2:]] == [80, 60, 40, 5, 10]


def test_the_frozen_files_cover_every_type_and_key(samples):
    entries = [
        entry
        for path in samples.parent.glob("format*/*.toml")
        for entry in read_design(path).entries
    ]
    assert {entry["type"] for entry in entries} == set(RECIPES)
    for kind, recipe in RECIPES.items():
        kin = next((group for group in (KINDS, ("lowshelf", "highshelf")) if kind in group), [kind])
        used = {key for entry in entries if entry["type"] in kin for key in entry}
        assert used >= {*recipe.required, *recipe.optional}, kind


@pytest.mark.parametrize("name", ["specs.toml", "recipes.toml", "coefficients.toml"])
def test_a_design_written_elsewhere_stands_alone(cli, samples, tmp_path, name):
    copy = tmp_path / "copy.toml"
    assert cli("design", samples / name, "--rate", "8k", "-o", copy).status == 0
    assert rt.load_design(copy, 8000) == rt.load_design(samples / name, 8000)


@pytest.mark.filterwarnings("ignore:.*Check the scale")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.lists(st.floats(-1e100, 1e100), min_size=5, max_size=20), st.floats(1, 1e6))
def test_floats_survive_saving_bit_for_bit(tmp_path, values, rate):
    chain = [
        rt.Filter.from_taps(values, rate),
        rt.Filter.from_sos([*values[:3], 1, *values[3:5]], rate),
        rt.Filter.from_ba(values, [1, 0.1, *values[:3]], rate),
    ]
    rt.save_design(tmp_path / "saved.toml", chain, force=True)
    loaded = rt.load_design(tmp_path / "saved.toml", rate)
    assert loaded == chain
    assert loaded[0].taps.tobytes() == np.array(values).tobytes()


def test_saving_keeps_the_spec_and_spares_an_existing_file(tmp_path):
    path = tmp_path / "saved.toml"
    made = design.from_spec(rt.Spec("highpass", passband=900.1, stopband=300, rate=8000))
    rt.save_design(path, made)
    with pytest.raises(rt.Error, match="exists"):
        rt.save_design(path, [])
    assert rt.load_design(path, 8000)[0].spec == made.spec
    with pytest.raises(rt.Error, match="hold for 8000 Hz, but the sample rate is 44100 Hz"):
        rt.load_design(path, 44100)


@pytest.mark.parametrize("name", ready_designs())
def test_ready_designs_load_at_the_usual_rates(name):
    assert read_design(name).description
    for rate in (44100, 48000):
        for made in rt.load_design(name, rate):
            assert is_stable(made)
            assert made.spec is None or made.spec.measure(made).met


@pytest.mark.parametrize(
    ("name", "stopped", "passed"),
    [
        ("hum50", [50, 400], [75, 450]),
        ("HUM-60", [60, 480], [90, 540]),
        ("buzz50", [50, 450, 3000], [2975, 3050]),
        ("buzz60", [60, 540, 3000], [2970, 3060]),
        ("rumble", [15], [40]),
        ("dc-block", [0], [20]),
        ("voice", [30, 10000], [80, 8000]),
        ("telephone.toml", [150, 3900], [300, 3400]),
        ("line-whistle", [15625, 15734], [15000]),
        ("fm-pilot", [19000], [15000]),
    ],
)
def test_ready_designs_do_what_they_say(name, stopped, passed):
    gains = np.prod(
        [abs(each.response(stopped + passed)) for each in rt.load_design(name, 44100)], 0
    )
    assert gains[: len(stopped)].max() < 0.0101
    assert gains[len(stopped) :].min() > 0.89


def test_a_list_without_quotes_may_hold_narrow_spaces(saved):
    text = "[[filter]]\ntype = bandpass\norder = 2\ncutoff = [1\u202fkHz, 2\u2009kHz]"
    assert read_design(saved(text)).entries[0]["cutoff"] == [1000, 2000]


def test_a_ready_design_says_which_rate_it_needs():
    with pytest.raises(rt.Error, match="needs a rate above 37,000 Hz"):
        rt.load_design("fm-pilot", 16000)
    with pytest.raises(rt.Error, match="Did you mean 'telephone'"):
        rt.load_design("telefone", 8000)


@pytest.mark.parametrize(
    "content",
    [
        *(NOTCH.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        NOTCH.replace("\n", "\r\n"),
        NOTCH.replace("\n", "\r"),
        NOTCH.upper(),
        NOTCH.replace('"', ""),
        NOTCH.replace('"notch"', "“notch”"),
        NOTCH.replace("[[filter]]", "[filter]"),
        NOTCH.replace("2.5", "2,5"),
        ("# café\n" + NOTCH).encode("cp1252"),
        *(NOTCH.replace("1000", hz) for hz in ('"1k"', "1k", "1 kHz", "1000Hz # why", '"1 000"')),
    ],
    ids=lambda content: "",
)
def test_a_file_reads_the_same_however_it_was_saved_or_typed(saved, content):
    assert rt.load_design(saved(content), 8000) == [design.notch(1000, 8000, width=2.5)]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_accent_far_into_a_file_is_read(saved, encoding):
    text = "# 0.123456789\n" * 20_000 + 'description = "Café"\n' + NOTCH
    assert read_design(saved(text.encode(encoding))).description == "Café"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "It is empty"),
        (b"\x00\x01\x02" * 9, "not a text file"),
        (NOTCH.replace("width", "widht"), "filter 1: Unknown key 'widht'. Did you mean 'width'"),
        (NOTCH.replace("notch", "noch"), "Did you mean 'notch'"),
        (NOTCH.replace("[[filter]]", "[[filters]]"), "Did you mean 'filter'"),
        (NOTCH.replace("frequency = 1000", ""), "Missing 'frequency'"),
        (NOTCH.replace("format = 1", "format = 2"), "has format 2"),
        (NOTCH.replace("1000", "1,000"), "could mean 1000 or 1.000"),
        (NOTCH.replace("1000", "nan"), "not finite"),
        (NOTCH + "channels = 0", "number from 1"),
        (NOTCH + "source = 1", "leads to one channel"),
        (NOTCH + "Width = 3", "given twice"),
        (NOTCH + "[oops\n", "line 6"),
        ("[[filter]]\ntype = 'gain'", "filter 1: Give gain, or factor."),
        ("[[filter]]\nrate = 8000\ntaps = [1]\na = [1]", r"Give taps, or sos, or b \[and a\], or"),
        ("[[filter]]\ntaps = [1]", "Missing 'rate'"),
        ('[[filter]]\nfile = "gone.txt"', "Cannot read"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(rt.Error, match=message):
        rt.load_design(saved(content), 8000)


def test_frozen_files_with_channels_give_the_same_output(samples):
    """Rows are inputs and columns outputs: the real and imaginary gain at 950 Hz."""
    folder = samples.with_name("format1_channels")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        with pytest.warns(UserWarning, match="resampled") if "recipes" in name else nullcontext():
            processor = rt.Processor(rt.load_design(folder / name, 8000), channels=2)
        for source, row in enumerate(expected):
            processor.reset()
            impulse = np.zeros((16000, 2))
            impulse[0, source] = 1
            found = np.fft.rfft(processor.process(impulse), axis=0)[1900]
            assert_allclose(found.view(float), row, atol=2e-3 if "recipes" in name else 1e-9)


def test_channels_survive_saving(tmp_path):
    notch = design.notch(50, 8000)
    chain = [notch, notch.on_channels([0, 5]), notch.on_channels(1, source=0)]
    rt.save_design(tmp_path / "saved.toml", chain)
    assert rt.load_design(tmp_path / "saved.toml", 8000) == chain


@pytest.mark.parametrize(
    ("gain", "message"), [(45, r"up to \+45.0 dB"), (-90, "at most -90.0 dB"), (25, None)]
)
def test_an_absurd_gain_is_warned_of(saved, recwarn, gain, message):
    text = f'[[filter]]\ntype = "gain"\ngain = {gain}\n'
    if gain > 0:  # on one channel, and narrow enough to lie between the points of a plain grid
        text = text.replace('"gain"', '"peak"') + "frequency = 777\nq = 5000\nchannels = 2"
    rt.load_design(saved(text), 8000)
    assert [bool(re.search(message, str(each.message))) for each in recwarn] == [True] * bool(
        message
    )
