"""How soon `rtfilter app` shows and plays a long recording, and in what memory. Prints Markdown.

    python benchmarks/app_speed.py [--minutes 60] [--format wav] [--live]

The recording is 48 kHz 16-bit stereo: the demo speech, then the demo tune with a drone, with hum
and a whistle throughout. Headless Chromium is running already, and the kernels are compiled. An
edit is timed from its key to the samples that reach the browser's output, while the search is
still going on. `--live` counts dropouts instead, on a private PulseAudio server, while the page
watches and hangs. Needs Chromium, Playwright and psutil.
"""

import argparse
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import soundfile
from app_driver import CHROMIUM_FLAGS, TAP, running_app
from playwright.sync_api import sync_playwright
from pulse_probes import playing
from scipy.signal import resample_poly
from sound_servers import pulse_server

from rtfilter.bench.hardware import describe_hardware

RATE, CLIP_SECONDS = 48_000, 8
WHISTLE_HZ, DRONE_HZ, LEVEL = 9100, 7040, 0.02
"""Both lie above the clips' own sound, so that 10 ms tell whether they are there."""
LIVE_SECONDS = 30
AUDIO = Path(__file__).parents[1] / "audio"

HELPERS = """
window.sleep = (ms) => new Promise((resume) => setTimeout(resume, ms));
window.press = (key) =>
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
// Milliseconds from `act` until the page plays sound with, or without, a tone at `hz`.
window.untilHeard = async (hz, wanted, act) => {
  played.length = 0;
  const began = Date.now();
  act();
  while (Date.now() - began < 60000) {
    for (const { time, samples } of played.splice(0)) {
      const sum = (wave) => samples.reduce((total, x, n) => total +
        x * Math.sin(Math.PI * n / samples.length) ** 2 * wave(2 * Math.PI * hz * n / 48000), 0);
      const there = 4 * Math.hypot(sum(Math.sin), sum(Math.cos)) / samples.length > 0.005;
      const whole = samples[0] && samples.at(-1) && time >= began;
      if (whole && there === wanted) return time - began;
    }
    await sleep(5);
  }
  throw new Error(`The tone at ${hz} Hz never ${wanted ? "came" : "went"}.`);
};
window.untilDrawn = async (key) => {
  const began = performance.now();
  press(key);
  while (picture.ariaBusy === "true") await sleep(2);
  await new Promise(requestAnimationFrame);
  return performance.now() - began;
};
"""
BOX = """async ([hz, region]) => {
  const form = document.forms.region;
  await untilHeard(hz, true, () => {});
  form.elements.region.value = region;
  return untilHeard(hz, false, () => form.requestSubmit());
}"""


def write_recording(path: Path, minutes: float) -> None:
    speech, tune = (
        resample_poly(soundfile.read(AUDIO / f"{name}.wav")[0], 320, 147)
        for name in ("speech", "tune")
    )
    random, clips = np.random.default_rng(0), round(60 * minutes / CLIP_SECONDS)
    t = np.arange(CLIP_SECONDS * RATE) / RATE
    tones = sum(0.03 / k * np.sin(2 * np.pi * 50 * k * t + k) for k in range(1, 9))
    tones += LEVEL * np.sin(2 * np.pi * WHISTLE_HZ * t)
    drone = LEVEL * (1 + 0.3 * np.sin(np.pi * t / 4)) * np.sin(2 * np.pi * DRONE_HZ * t)
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for clip in range(clips):
            sound = tones + (speech if clip < clips // 2 else tune + drone)
            file.write(sound[:, None] + 0.001 * random.standard_normal((len(t), 2), np.float32))


@contextmanager
def peak_memory(server: int) -> Iterator[dict[str, float]]:
    """The most MB that were resident in the server, and in the largest of Chromium's tabs."""
    peaks, done = {"server": 0.0, "tab": 0.0}, threading.Event()

    def watch() -> None:
        while not done.wait(0.25):
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    tab = "--type=renderer" in " ".join(process.cmdline())
                    if name := "server" if process.pid == server else "tab" * tab:
                        peaks[name] = max(peaks[name], process.memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peaks
    finally:
        done.set()


def row(what: str, target: str, milliseconds: list[float]) -> None:
    figure = f"{np.median(milliseconds):,.0f} ms"
    slowest = f" (slowest of {len(milliseconds)}: {max(milliseconds):,.0f})"
    print(f"| {what} | {target} | {figure}{slowest * (len(milliseconds) > 1)} |", flush=True)


def seek(page: Any, share: float) -> None:
    box = page.locator("#overview").bounding_box()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def time_opening(page: Any, address: str, began: float) -> None:
    def since() -> list[float]:
        return [1000 * (time.perf_counter() - began)]

    page.goto(address, wait_until="commit")
    page.wait_for_function("document.body?.dataset.state === 'ready'", polling=5)
    page.keyboard.press(" ")
    page.wait_for_function(
        "picture.ariaBusy === 'false' && played.some((x) => x.samples.some(Boolean))", polling=5
    )
    row("Picture and sound, from the command", "2,000 ms", since())
    page.wait_for_function("found.textContent.includes('Whistle')", polling=20)
    row("First sources", "", since())


def time_edits(page: Any, minutes: float) -> None:
    def heard(act: str, wanted: bool) -> float:
        page.wait_for_timeout(400)
        return float(page.evaluate(f"untilHeard({WHISTLE_HZ}, {int(wanted)} > 0, () => {act})"))

    heard("{}", False)
    switch = "found.querySelector('[aria-label^=\"Remove Whistle\"]').click()"
    row("A source's switch heard", "200 ms", [heard(switch, n % 2 == 0) for n in range(10)])
    times = [heard(f"press('{n % 2 + 1}')", n % 2 == 0) for n in range(10)]
    row("Original or cleaned heard", "200 ms", times)
    times = []
    for share in (0.6, 0.7, 0.8, 0.9):
        seek(page, share)
        heard("{}", False)  # the search has reached this place
        start = 60 * minutes * share
        region = f"{DRONE_HZ - 200}-{DRONE_HZ + 200}@{start - 3:.0f}-{start + 20:.0f}"
        times.append(page.evaluate(BOX, [DRONE_HZ, region]))
    row("A new box heard", "1,000 ms", times)
    times = []
    for key in "++++]++]++++0":
        page.wait_for_timeout(400)
        times.append(page.evaluate("untilDrawn", key))
    row("A new zoom drawn", "300 ms", times)


def count_dropouts(context: Any) -> None:
    def dropouts(address: str) -> int:
        return int(context.request.get(f"{address}api/live").json()["figures"]["dropouts"])

    hum = resample_poly(soundfile.read(AUDIO / "speech_hum.wav")[0], 320, 147)
    with (
        pulse_server() as server,
        playing(server, hum),
        running_app(environment=server.environment) as (address, _),
    ):
        page = context.new_page()
        page.goto(f"{address}#live")
        page.wait_for_selector("#live[data-phase=stopped]")
        page.click("#power")
        page.wait_for_selector("#live-sources li")
        hang = f"for (const end = Date.now() + {1000 * LIVE_SECONDS}; Date.now() < end; );"
        print(f"| The page | Dropouts in {LIVE_SECONDS} s |\n|---|---|")
        for what, act in {
            "watches": lambda: time.sleep(LIVE_SECONDS),
            "hangs": lambda: page.evaluate(f"() => {{ {hang} }}"),
        }.items():
            before = dropouts(address)
            act()
            print(f"| {what} | {dropouts(address) - before} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--format", choices=("wav", "flac"), default="wav")
    parser.add_argument("--live", action="store_true")
    arguments = parser.parse_args()
    chromium = shutil.which("chromium") or sys.exit("Install Chromium first.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        context = browser.new_context(viewport={"width": 1440, "height": 900}, bypass_csp=True)
        context.set_default_timeout(1_800_000)
        context.add_init_script(TAP + HELPERS)
        print(f"{describe_hardware()}\n")
        if arguments.live:
            return count_dropouts(context)
        write_recording(path := Path(folder) / f"long.{arguments.format}", arguments.minutes)
        write_recording(short := Path(folder) / "short.wav", 1)
        with running_app(short) as (address, _), context.new_page() as page:
            page.goto(address)
            page.wait_for_selector("#clean[aria-busy=false]")
        print("| | Target | Measured |\n|---|---|---|")
        page, began = context.new_page(), time.perf_counter()
        with running_app(path) as (address, process), peak_memory(process.pid) as peaks:
            time_opening(page, address, began)
            time_edits(page, arguments.minutes)
            # Playwright has the tab keep every response, so more sound would measure only that.
            page.keyboard.press(" ")
            page.wait_for_function("clean.ariaBusy === 'false'", polling=250)
            print(f"| The whole search | | {time.perf_counter() - began:.0f} s |")
            page.wait_for_timeout(3000)
            print(f"| Server's memory | 600 MB | {peaks['server']:.0f} MB |")
            print(f"| Tab's memory | 500 MB | {peaks['tab']:.0f} MB |")


if __name__ == "__main__":
    main()
