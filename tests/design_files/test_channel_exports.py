"""Exports of designs whose channels differ, and PipeWire's, run in the real programs."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from numpy.testing import assert_allclose
from scipy import signal

import rtfilter as rt
from rtfilter import design
from tests.design_files.test_export import ffmpeg_command, run_on_noise

RATE = 48000
NOISE = np.random.default_rng(0).uniform(-0.2, 0.2, (6000, 2))
FIR = rt.Filter.from_taps([0.5, -0.2, 0, 0.1, 0.05], RATE)
DULL = design.from_cutoff("lowpass", 2000, RATE, order=3)
CHAINS = {
    "equalizer": [
        design.gain(-4, RATE),
        design.shelf("low", 300, RATE, gain=4),
        design.peak(900, RATE, gain=5, q=2).on_channels(0),
        design.notch(3000, RATE, width=500).on_channels(1),
        design.shelf("high", 8000, RATE, gain=-3, q=0.7).on_channels(1),
    ],
    "responses": [
        FIR.on_channels(1),
        DULL.on_channels(0),
        design.shelf("low", 300, RATE, gain=4, q=2),
    ],
    "mix": [
        FIR.on_channels(0, source=0),
        DULL.on_channels(0, source=1),
        design.gain(-9, RATE).on_channels(1, source=0),
        design.peak(900, RATE, gain=5, q=2).on_channels(1),
        design.gain(-3, RATE).on_channels(1, source=1),
        design.gain(-6, RATE).on_channels(1, source=0),
    ],
    "signs": [rt.Filter.from_taps([x], RATE).on_channels(n) for n, x in enumerate((-0.5, 0))],
}
each_chain = pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)


def filtered(chain, samples=NOISE):
    """The engine is held against SciPy in its own tests."""
    return rt.Processor(chain, channels=2).process(samples)


@pytest.fixture
def export(cli, tmp_path):
    def write(chain, name, *options):
        rt.save_design(tmp_path / "chain.toml", chain, force=True)
        run = cli("design", tmp_path / "chain.toml", "-o", tmp_path / name, *options)
        assert run.status == 0, run.err
        return tmp_path / name

    return write


@each_chain
@pytest.mark.parametrize("name", ["apo.txt", "camilla.yml", "response.wav", "copy.toml"])
@pytest.mark.filterwarnings("error")
def test_an_export_loads_again_with_the_same_output(export, chain, name):
    assert_allclose(filtered(rt.load_design(export(chain, name), RATE)), filtered(chain), atol=1e-7)


@each_chain
def test_ffmpeg_gives_the_same_samples(export, tmp_path, chain):
    graph = export(chain, "graph.ffmpeg").read_text().strip()
    command = ffmpeg_command(graph)
    assert_allclose(run_on_noise(tmp_path, command, NOISE, RATE), filtered(chain), atol=1e-7)


@pytest.mark.parametrize("format", ["sox", "csv"])
def test_a_format_without_channels_is_refused_with_a_remedy_that_works(
    cli, export, tmp_path, format
):
    chain = CHAINS["responses"]
    right = export(chain, "right.csv", "--channel", "2")
    assert_allclose(filtered(rt.load_design(right, RATE))[:, 1], filtered(chain)[:, 1], atol=1e-9)
    run = cli("design", tmp_path / "chain.toml", "--format", format)
    assert (run.status, run.out, "--channel N" in run.err) == (1, "", True)


def test_pipewire_needs_no_other_file_for_a_plain_equalizer(export, tmp_path):
    text = export(CHAINS["equalizer"], "eq.conf").read_text()
    assert [text.count(f"bq_{name}") for name in ("lowshelf", "peaking", "notch")] == [2, 1, 1]
    assert not list(tmp_path.glob("*.wav"))
    # Single precision would move so narrow a notch off its frequency.
    assert "convolver" in export([design.notch(50, RATE, width=6)], "hum.conf").read_text()


# No session manager, so nothing looks for sound cards: streams make their own ports, and the test
# links them. The long quantum rides out a busy machine.
LIBRARIES = """
context.spa-libs = {
  audio.convert.* = audioconvert/libspa-audioconvert
  support.* = support/libspa-support
}
stream.properties = { adapter.auto-port-config = { mode = dsp } node.autoconnect = false }
"""
SERVER = """
context.properties = {
  core.daemon = true core.name = pipewire-0 support.dbus = false
  default.clock.rate = 48000 default.clock.quantum = 4096 default.clock.min-quantum = 4096
}
context.objects = [
  { factory = spa-node-factory
    args = { factory.name = support.node.driver node.name = clock priority.driver = 1 } }
]
"""


def modules(*names):
    listed = " ".join(f"{{ name = libpipewire-module-{name} }}" for name in names)
    return f"context.modules = [ {listed} ]"


def play_through_pipewire(configuration, samples):
    # A short path, since a socket's is limited to 108 bytes.
    with tempfile.TemporaryDirectory() as name, ExitStack() as running:
        folder = Path(name)
        environment = {"PATH": os.environ["PATH"], "HOME": name}
        environment |= {"XDG_RUNTIME_DIR": name, "PIPEWIRE_CONFIG_DIR": name}
        common = ("protocol-native", "client-node", "adapter")
        served = modules(*common, "access", "spa-node-factory", "link-factory", "metadata")
        (folder / "pipewire.conf").write_text(SERVER + LIBRARIES + served)
        for client in ("client.conf", "client-rt.conf"):
            properties = "context.properties = { support.dbus = false }"
            (folder / client).write_text(properties + LIBRARIES + modules(*common))
        (folder / "pipewire.conf.d").mkdir()
        shutil.copy(configuration, folder / "pipewire.conf.d")
        sf.write(folder / "in.wav", samples, RATE, "FLOAT")

        def start(*command):
            process = subprocess.Popen(command, env=environment, cwd=folder)
            running.callback(process.wait, 60)
            running.callback(process.terminate)
            return process

        def until_it_works(*command):
            deadline = time.monotonic() + 60
            while (run := subprocess.run(command, env=environment, capture_output=True)).returncode:
                assert server.poll() is None and time.monotonic() < deadline, run.stderr
                time.sleep(0.05)

        def link(output, input):
            for side in ("FL", "FR"):
                until_it_works("pw-link", f"{output}_{side}", f"{input}_{side}")

        server = start("pipewire")
        until_it_works("pw-link", "-o")
        options = ("--target", "0", "--format", "f32", "-P")
        recorder = start("pw-record", *options, "{ node.name = tape }", "out.wav")
        link("effect_output.eq:output", "tape:input")
        player = start("pw-play", *options, "{ node.name = player }", "in.wav")
        link("player:output", "effect_input.eq:playback")
        player.wait(60)
        recorder.terminate()
        recorder.wait(60)
        return sf.read(folder / "out.wav")[0]


@each_chain
@pytest.mark.skipif(not shutil.which("pw-play"), reason="PipeWire is not installed")
def test_pipewire_gives_the_same_samples(export, chain):
    """The burst repeats, since the links come one by one and a busy machine may drop a block."""
    burst = np.pad(NOISE, ((0, 4000), (0, 0)))
    recorded = play_through_pipewire(export(chain, "eq.conf"), np.tile(burst, (12, 1)))
    expected = filtered(chain, burst)
    match = signal.correlate(recorded, expected, "valid")[:, 0]
    errors = [abs(recorded[at : at + len(burst)] - expected).max() for at in match.argsort()[-12:]]
    assert min(errors) < 5e-4


@pytest.mark.skipif(not shutil.which("pw-play"), reason="PipeWire is not installed")
def test_a_notch_keeps_its_depth_in_pipewire_s_convolver(export):
    hum = 0.5 * np.sin(2 * np.pi * 50 * np.arange(3 * RATE) / RATE)
    configuration = export([design.notch(50, RATE, width=6)], "eq.conf")
    recorded = play_through_pipewire(configuration, np.column_stack([hum, hum]))[:, 0]
    start = np.flatnonzero(abs(recorded) > 0.05)[0] + RATE
    pieces = recorded[start : start + RATE].reshape(10, -1)
    left = abs(np.fft.rfft(pieces)[:, 5]) / (pieces.shape[1] / 4)
    assert 0 < left.min() < 10 ** (-130 / 20)
