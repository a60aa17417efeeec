"""Headers through a real compiler, under the sanitizers, against `apply` and the engine."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import rtfilter as rt
from tests.fixed_point.cases import CASES, FILTERS, RATE, damping_of, hard_signal

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")

STRICT = "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"
SANITIZERS = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
EXTRAS = {
    "nothing": [],
    "silence": [rt.Filter.from_taps([0.0], RATE)],
    "chain": [FILTERS["quiet"], rt.design.gain(20, RATE), FILTERS["odd"], FILTERS["elliptic"]],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_headers(names, samples):
    """Each header's output, from one program that feeds it blocks of growing length, in place."""
    kind = {"int16": "int16_t", "int32": "int32_t", "float32": "float"}[samples.dtype.name]
    includes = "".join(f'#include "{name}.h"\n' * 2 for name in names)
    runs = "".join(f"RUN({name}) if ({name.upper()}_RATE != {RATE}) return 1;\n" for name in names)
    Path("main.c").write_text(f"""{includes}#include <stdio.h>
#include <string.h>
enum {{ N = {samples.size} }};
static {kind} x[N], y[N];
#define RUN(f) {{ f##_state s; memset(&s, 85, sizeof s); f##_init(&s); memcpy(y, x, sizeof x); \\
    for (size_t at = 0, n = 0; at < N; at += n++) \\
        f##_process(&s, y + at, y + at, n < N - at ? n : N - at); \\
    fwrite(y, sizeof y, 1, stdout); }}
int main(void) {{ if (fread(x, sizeof x, 1, stdin) != 1) return 1; {runs} return 0; }}
""")
    subprocess.run(["gcc", *STRICT, *SANITIZERS, "main.c", "-o", "main"], check=True)
    quiet = {"ASAN_OPTIONS": "detect_leaks=0"}  # which needs ptrace, and nothing is allocated
    run = subprocess.run(["./main"], input=samples.tobytes(), stdout=-1, check=True, env=quiet)
    return np.frombuffer(run.stdout, samples.dtype).reshape(len(names), -1)


def write_all(cli, *options):
    cases = [([FILTERS[name]], structure) for name, structure in CASES]
    cases += [(chain, "auto") for chain in EXTRAS.values()]
    for number, (chain, structure) in enumerate(cases):
        rt.save_design("f.toml", chain, force=True)
        request = "f.toml", "--structure", structure, *options, "--format", "c"
        if options and damping_of(structure):
            request += "--damping", damping_of(structure)
        run = cli("design", *request)
        assert run.status == 0, run.err
        Path(f"f{number}.h").write_text(
            run.out.replace("f_", f"f{number}_").replace("F_", f"F{number}_")
        )
    return [f"f{number}" for number in range(len(cases))], cases


@pytest.mark.parametrize(("bits", "dtype"), [(12, np.int16), (16, np.int16), (32, np.int32)])
def test_every_structure_gives_the_engine_s_bits(cli, bits, dtype):
    names, cases = write_all(cli, "--data-bits", bits)
    samples = hard_signal(8 * dtype().itemsize, 2000).astype(dtype)
    top = -float(np.iinfo(dtype).min)
    for output, (chain, structure) in zip(run_headers(names, samples), cases, strict=True):
        processor = rt.Processor(
            chain or rt.design.gain(0, RATE),
            structure=structure,
            data_bits=bits,
            damping=damping_of(structure),
        )
        assert np.array_equal(output, processor.process(samples / top) * top), (chain, structure)


def test_every_structure_in_floats(cli):
    names, cases = write_all(cli)
    samples = (hard_signal(16, 2000) / 2**15).astype(np.float32)
    for output, (chain, _) in zip(run_headers(names, samples), cases, strict=True):
        np.testing.assert_allclose(output, rt.Processor(chain).process(samples), atol=1e-5)


def test_narrow_notches_compute_in_double(cli):
    cli("design", "hum50", "-o", "hum.h")
    samples = np.sin(2 * np.pi * 50 * np.arange(RATE) / RATE).astype(np.float32)
    wanted = rt.Processor(rt.load_design("hum50", RATE)).process(samples)
    np.testing.assert_allclose(run_headers(["hum"], samples)[0], wanted, atol=2e-7)


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(("bits", "method"), [(16, "elliptic"), (32, "elliptic"), (16, "kaiser")])
def test_from_a_spec_to_the_bits_that_apply_writes(cli, bits, method, fitted):
    spec = "lowpass", "--passband", "4k", "--stopband", "6k", "--method", method
    options = "--data-bits", bits
    cli("design", *spec, *options * fitted, "-o", "low.toml")
    assert cli("design", *(spec if fitted else ["low.toml"]), *options, "-o", "low.h").status == 0
    samples = hard_signal(bits, 4000).astype(f"int{bits}")
    sf.write("in.wav", samples, RATE, f"PCM_{bits}")
    run = cli("apply", "low.toml", "in.wav", "-o", "out.wav", *options)
    assert "saturated" in run.err
    assert np.array_equal(
        run_headers(["low"], samples)[0], sf.read("out.wav", dtype=samples.dtype)[0]
    )


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="arm-none-eabi-gcc is missing")
@pytest.mark.parametrize("options", [(), ("--data-bits", 32)])
def test_it_builds_for_a_cortex_m_with_no_library(cli, options):
    names, _ = write_all(cli, *options)
    kept = "".join(f"(void (*)(void)){name}_process, " for name in names)
    includes = "".join(f'#include "{name}.h"\n' for name in names)
    Path("main.c").write_text(f"{includes}void (*const kept[])(void) = {{ {kept} }};\n")
    target = "-mcpu=cortex-m0", "-mthumb", "-ffreestanding", "-nostdlib", "-Wl,-e,0"
    subprocess.run(["arm-none-eabi-gcc", *STRICT, *target, "main.c", "-lgcc"], check=True)


@pytest.mark.parametrize("format", ["c", "cmsis"])
@pytest.mark.parametrize(
    ("file", "name"), [("3 kHz; é-low.h", "filter_3_kHz_low"), ("int.h", "int"), ("é.h", "filter")]
)
def test_names_and_labels_stay_identifiers_and_comments(cli, file, name, format):
    label = "*/ #error ??/\\n/* \\\\"
    Path("f.toml").write_text(f'[[filter]]\ntype = "gain"\ngain = -3\nlabel = "{label}"')
    assert cli("design", "f.toml", "-o", file, "--format", format).status == 0
    Path(file).rename("any.h")
    used = f"sizeof {name}_coeffs" if format == "cmsis" else f"sizeof({name}_state)"
    Path("main.c").write_text(f'#include "any.h"\nint size = {used} + {name.upper()}_RATE;\n')
    subprocess.run(["gcc", *STRICT, "-c", "main.c"], check=True)
