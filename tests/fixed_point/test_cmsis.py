"""The export for CMSIS-DSP, run in that library."""

import re

import numpy as np
import pytest

import rtfilter as rt
from tests.fixed_point.cases import FILTERS, RATE

dsp = pytest.importorskip("cmsisdsp", reason="cmsisdsp is not installed")

OPTIONS = {"f32": (), "q15": ("--data-bits", 16), "q31": ("--data-bits", 32)}
TYPES = {"f32": np.float32, "q15": np.int16, "q31": np.int32}
SCALES = {"f32": 1, "q15": 2**15, "q31": 2**31}


def run_in_cmsis(text, kind, samples):
    sizes = {key: int(value) for key, value in re.findall(r"#define \w+?_([A-Z_]+) (\d+)", text)}
    listed = re.search(r"_coeffs\[\d*\] = \{(.*?),\s*\}", text, re.S)[1].replace("f", "")
    coefficients = np.array(listed.split(","), float).astype(TYPES[kind])
    if "TAPS" in sizes:
        instance, name = getattr(dsp, f"arm_fir_instance_{kind}")(), "arm_fir"
        state = np.zeros(sizes["TAPS"] + samples.size - 1, TYPES[kind])
        arguments = sizes["TAPS"], coefficients, state
    else:
        instance = getattr(dsp, f"arm_biquad_casd_df1_inst_{kind}")()
        name, state = "arm_biquad_cascade_df1", np.zeros(4 * sizes["STAGES"], TYPES[kind])
        arguments = sizes["STAGES"], coefficients, state, *[sizes["POST_SHIFT"]] * (kind != "f32")
    assert not getattr(dsp, f"{name}_init_{kind}")(instance, *arguments)
    words = (samples * SCALES[kind]).astype(TYPES[kind])
    return getattr(dsp, f"{name}_{kind}")(instance, words) / SCALES[kind]


@pytest.mark.parametrize(("kind", "limit"), [("f32", 2e-6), ("q15", 2e-3), ("q31", 1e-7)])
@pytest.mark.parametrize("name", FILTERS)
def test_the_library_gives_the_filter_s_output(cli, tmp_path, name, kind, limit):
    rt.save_design(tmp_path / "f.toml", FILTERS[name])
    text = cli("design", tmp_path / "f.toml", "--format", "cmsis", *OPTIONS[kind]).out
    noise = np.random.default_rng(0).uniform(-0.4, 0.4, 3000)
    wanted = rt.Processor(FILTERS[name]).process(noise)
    np.testing.assert_allclose(run_in_cmsis(text, kind, noise), wanted, atol=limit)


@pytest.mark.parametrize("method", ["elliptic", "chebyshev1", "equiripple"])
def test_q15_meets_its_spec_in_the_library(cli, method):
    request = "lowpass", "--passband", "4k", "--stopband", "6k", "--method", method
    text = cli("design", *request, "--format", "cmsis", "--bits", 16).out
    time = np.arange(9600) / RATE

    def gain(hz):
        output = run_in_cmsis(text, "q15", 0.9 * np.sin(2 * np.pi * hz * time))[4800:]
        return 20 * np.log10(abs(np.fft.rfft(output)[hz // 10]) / (0.9 * 2400) + 1e-9)

    passed = [gain(hz) for hz in range(100, 4001, 100)]
    assert np.ptp(passed) <= 0.5
    assert max(passed) - max(gain(hz) for hz in range(6000, 24000, 200)) >= 59.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hiss", "--data-bits", 24], "f32, q15 and q31"),
        (["hiss", "--structure", "lattice"], "no lattice"),
        (["hum50", "--structure", "direct"], "as a cascade"),
        (["comb", "--delay", 9, "--factor", 3, "--data-bits", 16], "Add a gain of -9.6"),
    ],
)
def test_what_the_library_cannot_run_is_refused(cli, arguments, message):
    run = cli("design", *arguments, "--format", "cmsis")
    assert run.status and not run.out and message in run.err
