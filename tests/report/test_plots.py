"""The picture files. Each test reads the figure's own data back from the axes."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import signal

import rtfilter as rt
from rtfilter.report.bench_plot import plot_bench
from rtfilter.report.charts import draw_curve
from rtfilter.report.detection_plot import plot_detection
from rtfilter.report.figure import inline_svg
from rtfilter.report.filter_plot import plot_designs
from rtfilter.tones.audio.recording import ArrayRecording
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.tone import Tone

RATE = 8000


@pytest.fixture
def saved(monkeypatch):
    """The figures that were saved."""
    figures, save = [], Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


def test_a_design_s_panels_agree_with_scipy(tmp_path, saved):
    spec = rt.Spec("lowpass", passband=1000, stopband=1300, rate=RATE, ripple=1, attenuation=50)
    lowpass = rt.design.from_spec(spec, method="elliptic")
    plot_designs(tmp_path / "p.PNG", [("costs $5^ or $6 日本\udcff", [lowpass], RATE)])
    assert Image.open(tmp_path / "p.PNG").format == "PNG"
    magnitude, _, phase, delay, roots, impulse, step = saved[0].axes
    words = "elliptic lowpass, passband 1000 Hz, stopband 1300 Hz; IIR of order 6, at 8000 Hz"
    assert saved[0].get_suptitle().endswith(words)

    def curve(axes):
        x, y = axes.lines[0].get_data()
        return x[(x > 0) & (x < 1000)], y[(x > 0) & (x < 1000)]

    def response(hz):
        return signal.sosfreqz(lowpass.sos, hz, fs=RATE)[1]

    hz, gain = curve(magnitude)
    np.testing.assert_allclose(gain, 20 * np.log10(np.abs(response(hz))), atol=1e-6)
    hz, degrees = curve(phase)
    np.testing.assert_allclose(np.radians(degrees), np.unwrap(np.angle(response(hz))), atol=1e-6)
    hz, milliseconds = curve(delay)
    expected = signal.group_delay(lowpass.ba, hz, fs=RATE)[1]
    np.testing.assert_allclose(milliseconds * RATE / 1000, expected, rtol=1e-5)
    samples = impulse.lines[0].get_ydata()
    expected = signal.sosfilt(lowpass.sos, signal.unit_impulse(len(samples)))
    np.testing.assert_allclose(samples, expected, atol=1e-12)
    samples = step.lines[0].get_ydata()
    np.testing.assert_allclose(
        samples, signal.sosfilt(lowpass.sos, np.ones(len(samples))), atol=1e-3
    )
    assert [len(marks.get_xdata()) for marks in roots.lines] == [lowpass.order] * 2
    stopband_mask = magnitude.collections[-1].get_paths()[0].vertices.min(axis=0)
    assert stopband_mask == pytest.approx([1300, -50], abs=0.01)


def test_designs_and_channels_that_differ_each_get_a_named_curve(tmp_path, saved):
    left, right = (rt.design.gain(level, RATE).on_channels(n) for n, level in enumerate((-3, -9)))
    smooth = rt.Filter.from_taps([0.5, 0.5], 2 * RATE)
    plot_designs(tmp_path / "p.png", [("_eq", [left, right], RATE), ("mean", [smooth], 2 * RATE)])
    assert [text.get_text() for text in saved[0].legends[0].texts] == [
        "_eq, channel 1: gain -3 dB; FIR of 1 tap, at 8000 Hz",
        "_eq, channel 2: gain -9 dB; FIR of 1 tap, at 8000 Hz",
        "mean: lowpass; FIR of 2 taps, at 16000 Hz",
    ]
    at_dc = [line.get_ydata()[0] for line in saved[0].axes[0].lines]
    assert at_dc == pytest.approx([-3, -9, 0], abs=1e-6)


def test_an_unstable_design_is_drawn_as_such(tmp_path, saved):
    runaway = rt.Filter.from_ba([1], [1, -1.01], RATE)
    plot_designs(tmp_path / "p.svg", [("runaway", [runaway], RATE)])
    samples = saved[0].axes[5].lines[0].get_ydata()
    np.testing.assert_allclose(samples, 1.01 ** np.arange(len(samples)))


def test_the_persistence_spectrum_keeps_a_tone_and_drops_a_louder_note(tmp_path, saved):
    time = np.arange(20 * RATE) / RATE
    samples = np.random.default_rng(0).normal(0, 1e-4, len(time))
    samples += 0.01 * np.sin(2 * np.pi * 100 * time)
    samples += 0.5 * np.sin(2 * np.pi * 440 * time) * (time < 10)
    place = {"series": None, "harmonic": None, "start": 0, "end": 20, "channels": (0, 1)}
    findings = Findings([Tone(frequency=100, level=-40, prominence=60, **place)], [], 20)
    source = ArrayRecording(np.column_stack([samples, -samples]), RATE)
    plot_detection(tmp_path / "p.png", source, findings, title="tone and note")
    mean, held, marks = saved[0].axes[0].lines
    assert np.interp(100, *held.get_data()) == pytest.approx(-40, abs=1)
    assert np.interp(440, *held.get_data()) < -90 < -15 < np.interp(440, *mean.get_data())
    assert list(marks.get_xdata()) == [100]


def test_the_benchmark_plot_shows_speed_load_and_instability(tmp_path, saved):
    costs = {"times_real_time": 1, "median_block_us": 1, "multiplies": 1, "additions": 1}
    results = [
        dict(
            design="low",
            structure="direct",
            block_size=size,
            channels=1,
            samples_per_second=size * 1e6,
            p999_block_us=8,
            deadline_us=size,
            state_bytes=8,
            error_db=-np.inf,
            chosen_by_auto=True,
            rounded={"bits": 8, "stable": False, "data_bits": None},
            **costs,
        )
        for size in (64, 16)
    ]
    plot_bench(tmp_path / "p.pdf", results)
    speed, load, error = saved[0].axes
    assert speed.lines[0].get_xydata().tolist() == [[16, 16], [64, 64]]
    assert load.lines[0].get_xydata().tolist() == [[16, 50], [64, 12.5]]
    assert "unstable" in error.texts[0].get_text()


def test_another_extension_is_refused(cli, tmp_path):
    run = cli("inspect", "hum50", "--plot", tmp_path / "p.wav")
    assert run.status == 2 and ".png, .svg or .pdf" in run.err and not list(tmp_path.iterdir())


def test_a_dense_curve_stays_small_and_keeps_a_notch_one_point_wide():
    x = np.arange(1.0, 500_000)
    y = np.where(x == 123_456, -90, np.random.default_rng(0).uniform(-1, 0, x.size))

    def draw(figure):
        axes = figure.subplots()
        axes.set(xlim=(0, 500_000), ylim=(-100, 0))
        draw_curve(axes, x, y, gid="version-1")

    path = inline_svg(draw, "dense", 1000, 166).partition("data-version")[2].split('"')[3]
    heights = [float(y) for y in re.findall(r"[ML] \S+ (\S+)", path)]
    assert len(heights) < 12_000 and max(heights) - min(heights) == pytest.approx(90, abs=0.5)
