import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile as sf
import yaml
from numpy.testing import assert_allclose
from scipy import signal

import rtfilter as rt
from rtfilter import design

RATE = 8000
NOISE = np.random.default_rng(0).uniform(-0.3, 0.3, (6000, 2))
LOWPASS = design.from_cutoff("lowpass", 1500, RATE, method="kaiser", length=40)
CHAINS = {
    "none": [],
    "notches": [design.notch(59.97, RATE, width=8, harmonics=3), design.gain(-2, RATE)],
    "elliptic": [design.from_cutoff("bandpass", (300, 3000), RATE, method="elliptic", order=7)],
    "fir": [LOWPASS],
    "mixed": [
        design.gain(30, RATE),
        rt.Filter.from_taps([0.1, 0.02, 0, -0.01, 1e-05], RATE),
        design.peak(700, RATE, gain=5, q=2),
        rt.Filter.from_ba([0.1, 0.1, 0.05, 0.01], [1, -0.5, 0.2, -0.1], RATE),
        LOWPASS,
    ],
}
pytestmark = pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)


def filtered(chain):
    samples = NOISE
    for each in chain:
        if each.taps is None:
            samples = signal.sosfilt(each.sos, samples, axis=0)
        else:
            samples = signal.lfilter(each.taps, 1, samples, axis=0)
    return samples


@pytest.fixture
def export(cli, tmp_path, chain):
    def write(name):
        rt.save_design(tmp_path / "chain.toml", chain)
        run = cli("design", tmp_path / "chain.toml", "--rate", RATE, "-o", tmp_path / name)
        assert run.status == 0, run.err
        return tmp_path / name

    return write


def run_on_noise(folder, command, noise=NOISE, rate=RATE):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    sf.write(folder / "in.wav", noise, rate, "DOUBLE")
    subprocess.run(command, cwd=folder, check=True, stdin=subprocess.DEVNULL)
    return sf.read(folder / "out.wav")[0]


def ffmpeg_command(graph):
    return ["ffmpeg", "-v", "error", "-i", "in.wav", "-af", graph, "-c:a", "pcm_f64le", "out.wav"]


def test_sox_gives_the_same_samples(export, tmp_path, chain):
    effects = export("effects.sox").read_text().split()
    output = run_on_noise(tmp_path, ["sox", "in.wav", "out.wav", *effects])
    assert_allclose(output, filtered(chain), atol=1e-6)  # SoX passes 32-bit integers along


def test_ffmpeg_gives_the_same_samples(export, tmp_path, chain):
    graph = export("graph.ffmpeg").read_text().strip()
    command = ffmpeg_command(graph)
    assert_allclose(run_on_noise(tmp_path, command), filtered(chain), atol=1e-11)


def test_camilladsp_holds_the_same_filters_with_scipy_s_signs(export, chain):
    document, steps = yaml.safe_load(export("config.yml").read_text()), []
    for name in (name for step in document["pipeline"] for name in step["names"]):
        kind, given = document["filters"][name]["type"], document["filters"][name]["parameters"]
        assert (kind, given["type"]) in (("Conv", "Values"), ("Biquad", "Free"))
        if kind == "Conv":
            steps.append(rt.Filter.from_taps(given["values"], RATE))
        else:
            row = [given.get(key, 1) for key in ("b0", "b1", "b2", "a0", "a1", "a2")]
            steps.append(rt.Filter.from_sos(row, RATE))
    assert_allclose(filtered(steps), filtered(chain), atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*changes nothing")
@pytest.mark.parametrize("name", ["apo.txt", "camilla.yml", "coefficients.csv", "response.wav"])
def test_an_export_loads_again_as_the_same_chain(export, chain, name):
    assert_allclose(filtered(rt.load_design(export(name), RATE)), filtered(chain), atol=1e-7)


def test_equalizer_apo_gets_no_frequency_that_it_misreads(export):
    text = export("apo.txt").read_text()
    assert not re.search(r"Fc \d+\.\d{3} ", text)
    assert all(" Q " in line for line in text.splitlines() if " NO " in line)
