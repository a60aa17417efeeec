"""Make the pictures in this folder from the clips in audio/. Needs Playwright and chromium,
and PulseAudio for the live view.

python -m docs.images.make_images [app] [before-after] [compare] [forms] [live]
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from PIL import Image
from playwright.sync_api import sync_playwright
from scipy import signal

import rtfilter as rt
from benchmarks.app_driver import CHROMIUM, CHROMIUM_FLAGS, running_app
from benchmarks.pulse_probes import RATE, playing
from benchmarks.sound_servers import pulse_server
from rtfilter.report.charts import frequency_ticks
from rtfilter.report.comparing import Request, compare
from rtfilter.report.figure import picture
from rtfilter.report.palette import LEVEL_COLOUR_MAP
from rtfilter.report.spectra import Bands, level_range, spectrogram
from rtfilter.tones.cleaning_options import METHODS
from rtfilter.wording import hertz_tick

HERE = Path(__file__).resolve().parent
CLIP = HERE.parents[1] / "audio" / "speech_hum.wav"


def draw_before_and_after(path: Path) -> None:
    noisy, rate = soundfile.read(CLIP, always_2d=True)
    cleaned = rt.clean(noisy, rate)
    panels = {"Before": noisy, "After rtfilter clean": cleaned, "Removed": noisy - cleaned}
    bands = Bands(rate, 600)
    levels = [spectrogram(samples, bands, 600) for samples in panels.values()]
    low, high = level_range(levels[0])
    with picture(path, "", 11, 3.6) as figure:
        row = figure.subplots(1, len(panels), sharey=True)
        for axes, title, shown in zip(row, panels, levels, strict=True):
            image = axes.imshow(
                shown,
                LEVEL_COLOUR_MAP,
                vmin=low,
                vmax=high,
                origin="lower",
                aspect="auto",
                extent=(0, len(noisy) / rate, 0, 1),
            )
            axes.set(title=title, xlabel="Seconds")
            axes.grid(False)
        ticks = frequency_ticks(*bands.edges[[0, -1]])
        row[0].set_yticks([bands.place(hz) for hz in ticks], map(hertz_tick, ticks))
        row[0].set_ylabel("Frequency (Hz)")
        figure.colorbar(image, ax=row, pad=0.01, label="dBFS").outline.set_visible(False)


def four_forms(t: np.ndarray, rate: int) -> dict[str, np.ndarray]:
    def sine(hz: np.ndarray | float) -> np.ndarray:
        return np.sin(2 * np.pi * np.cumsum(np.broadcast_to(hz, t.shape)) / rate)

    band = signal.butter(3, (2560, 2640), "bandpass", fs=rate, output="sos")
    whine = signal.sosfilt(band, np.random.default_rng(1).standard_normal(len(t)))
    return {
        "Steady": sum(0.02 / number * sine(410 * number) for number in range(1, 9)),
        "Moving": 0.02 * sine(2000 + 1100 * np.sin(1.1 * t - 1)),
        "Pulsed": 0.03 * sine(1950) * np.clip(20 * np.sin(2 * np.pi * t / 0.9), 0, 1),
        "Blurred": 0.015 * whine / whine.std(),
    }


def draw_forms(path: Path) -> None:
    """Each form of interference under speech, with the pitch that was found, and once cleaned."""
    speech, rate = soundfile.read(CLIP.with_name("speech.wav"))
    t = np.arange(len(speech)) / rate
    with picture(path, "", 9.5, 4.4) as figure:
        columns = figure.subplots(2, 4, sharex=True, sharey=True).T
        for column, (form, added) in zip(columns, four_forms(t, rate).items(), strict=True):
            noisy = speech + added
            sources = [source for source in rt.find_sources(noisy, rate) if source.removed]
            cleaned = rt.clean(noisy, rate, sources=sources)
            for axes, samples in zip(column, (noisy, cleaned), strict=True):
                hz, times, power = signal.spectrogram(
                    samples, rate, "hann", 1024, 768, scaling="spectrum"
                )
                axes.imshow(
                    10 * np.log10(2 * power + 1e-20),
                    LEVEL_COLOUR_MAP,
                    vmin=-75,
                    vmax=-15,
                    origin="lower",
                    aspect="auto",
                    extent=(times[0], times[-1], 0, hz[-1] / 1000),
                )
                axes.grid(False)
            for source in sources:
                seconds, pitch = source.pitch
                column[0].plot(seconds, pitch / 1000, color="cyan", linewidth=1)
            column[0].set(title=form, xlim=(times[0], times[-1]), ylim=(0, 4), yticks=range(5))
            column[1].set_xlabel("Seconds")
        for axes, label in zip(columns[0], ("Before", "After"), strict=True):
            axes.set_ylabel(f"{label} (kHz)")


def photograph_page(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        file = Path(folder) / "page.html"
        compare(CLIP, file, Request(methods=METHODS))
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1160, "height": 740})
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-state=ready]")
        for key in ("2", "ArrowRight", "ArrowRight", "ArrowRight"):
            page.keyboard.press(key)
        bottom = page.locator("#spectra").bounding_box()["y"] - 2
        clip = {"x": 0, "y": 0, "width": 1160, "height": bottom}
        page.screenshot(path=path, clip=clip, full_page=True)


@contextmanager
def app_page(*arguments: str, **options: Any) -> Iterator[Any]:
    with running_app(*arguments, **options) as (address, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 800}, color_scheme="dark")
        page.set_default_timeout(300_000)
        page.goto(address)
        yield page


def photograph_live(path: Path) -> None:
    """The hum is made here, so that it has no jump where the clip loops."""
    speech, rate = soundfile.read(CLIP.with_name("speech.wav"))
    noisy, t = signal.resample_poly(speech, RATE, rate), np.arange(8 * RATE) / RATE
    noisy += sum(0.03 / k * np.sin(2 * np.pi * 50 * k * t + k) for k in range(1, 9))
    noisy += np.random.default_rng(0).normal(0, 0.002, len(noisy))
    with pulse_server() as server, app_page(environment=server.environment) as page:
        server.hurry()
        page.click("#to-live")
        page.select_option("#live-output", "virtual microphone")
        page.select_option("#design", "rumble")
        page.click("#power")
        page.wait_for_selector("#live[data-phase=running]")
        with playing(server, noisy):
            page.wait_for_selector("#live-sources li")
            page.wait_for_timeout(9000)  # for the pictures to fill
            page.screenshot(path=path)


def photograph_app(path: Path) -> None:
    """The demo's hum, with a whistle that wanders and some beeps."""
    noisy, rate = soundfile.read(CLIP)
    t = np.arange(len(noisy)) / rate
    whistle = np.sin(2 * np.pi * np.cumsum(5200 + 900 * np.sin(0.8 * t - 1)) / rate)
    beeps = np.sin(2 * np.pi * 1950 * t) * np.clip(20 * np.sin(2 * np.pi * t / 0.9), 0, 1)
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder) / "interview.wav", noisy + 0.01 * whistle + 0.03 * beeps, rate)
        with app_page("interview.wav", folder=Path(folder)) as page:
            page.wait_for_selector("#clean[aria-busy=false]")
            page.get_by_role("switch", name="Background noise").click()
            page.get_by_label("Amount of Beeps").first.fill("24")
            page.locator("#time-axis").click(position={"x": 340, "y": 10})
            page.wait_for_timeout(3000)  # for the finer picture
            page.screenshot(path=path)


def shrink(path: Path) -> None:
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(
        path, optimize=True
    )


if __name__ == "__main__":
    makers = {
        "app": photograph_app,
        "before-after": draw_before_and_after,
        "compare": photograph_page,
        "forms": draw_forms,
        "live": photograph_live,
    }
    for name in sys.argv[1:] or makers:
        makers[name](HERE / f"{name}.png")
        shrink(HERE / f"{name}.png")
