"""How soon `rtfilter app` shows and plays a long recording, and in what memory. Prints Markdown.

    python benchmarks/app_speed.py [--minutes 10] [--format wav] [--machine FILE] [--live]

The recording is 48 kHz 16-bit stereo: the demo speech, then the demo tune with a drone, with hum
and a whistle throughout. With `--machine` it is all speech, and that file is looped under it in
place of the hum. Headless Chromium is running already, and the kernels are compiled. An edit is
timed from its key to the samples that reach the browser's output, once the search has ended.
`--live` counts dropouts instead, on a private PulseAudio server, while the page watches and hangs.
Needs Chromium, Playwright and psutil.
"""

import argparse
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import soundfile
from app_driver import CHROMIUM, CHROMIUM_FLAGS, TAP, running_app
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
window.levelAt = (samples, hz) => {
  const sum = (wave) => samples.reduce((total, x, n) => total +
    x * Math.sin(Math.PI * n / samples.length) ** 2 * wave(2 * Math.PI * hz * n / 48000), 0);
  return 4 * Math.hypot(sum(Math.sin), sum(Math.cos)) / samples.length;
};
// Milliseconds from `act` until the page plays a block of which `holds` is true.
window.until = async (holds, act) => {
  played.length = 0;
  const began = Date.now();
  act();
  while (Date.now() - began < 60000) {
    for (const { time, samples } of played.splice(0)) {
      if (samples[0] && samples.at(-1) && time >= began && holds(samples)) return time - began;
    }
    await sleep(5);
  }
  throw new Error(`It was never so that ${holds}`);
};
window.untilHeard = (hz, wanted, act) => until((x) => levelAt(x, hz) > 0.005 === wanted, act);
window.untilDenoised = async () => {
  const hiss = (x) => [12, 14, 15, 16, 18, 19].reduce((sum, k) => sum + levelAt(x, 1000 * k), 0);
  let before;
  await until((x) => (before = hiss(x)), () => {});
  return until((x) => hiss(x) < before / 3, () => press("d"));
};
window.untilDrawn = async (key) => {
  const began = performance.now();
  press(key);
  while (picture.ariaBusy === "true") await sleep(2);
  await new Promise(requestAnimationFrame);
  return performance.now() - began;
};
"""
ROW_OF = """async (hz) => {
  const { sources, lines } = await (await fetch(`api/files/${location.hash.split("/")[1]}`)).json();
  const seconds = ({ key }) => lines[key].level.reduce(
    (sum, [line, start, end]) => sum + (Math.abs(line - hz) < 5) * (end - start), 0);
  const all = sources.filter((x) => !x.doubtful).map(seconds);
  return all.indexOf(Math.max(...all));
}"""
BOX = """async (hz, region) => {
  const form = document.forms.region;
  form.elements.region.value = region;
  if (hz) return untilHeard(hz, false, () => form.requestSubmit());
  const began = Date.now();
  form.requestSubmit();
  while (form.elements.region.value || clean.ariaBusy === "true") await sleep(5);
  return Date.now() - began;
}"""


def write_recording(path: Path, minutes: float, machine: Path | None) -> None:
    speech, tune = (
        resample_poly(soundfile.read(AUDIO / f"{name}.wav")[0], 320, 147)
        for name in ("speech", "tune")
    )
    random, clips = np.random.default_rng(0), round(60 * minutes / CLIP_SECONDS)
    t = np.arange(CLIP_SECONDS * RATE) / RATE
    tones = sum(0.03 / k * np.sin(2 * np.pi * 50 * k * t + k) for k in range(1, 9))
    if machine:
        recorded, rate = soundfile.read(machine, always_2d=True)
        tones = resample_poly(recorded[:, 0], RATE, rate)
        tones *= 0.5 * speech.std() / tones.std()
    whistle = LEVEL * np.sin(2 * np.pi * WHISTLE_HZ * t)
    drone = LEVEL * (1 + 0.3 * np.sin(np.pi * t / 4)) * np.sin(2 * np.pi * DRONE_HZ * t)
    with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
        for clip in range(clips):
            sound = whistle + tones.take(np.arange(len(t)) + clip * len(t), mode="wrap")
            sound += speech if machine or clip < clips // 2 else tune + drone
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


def row(what: str, milliseconds: list[float], busy: float) -> None:
    """`busy` is the server's CPU seconds in all of them."""
    figure, count = f"{np.median(milliseconds):,.0f} ms", len(milliseconds)
    slowest = f" (slowest of {count}: {max(milliseconds):,.0f})" * (count > 1)
    print(f"| {what} | {figure}{slowest} | {1000 * busy / count:,.0f} ms |", flush=True)


def cpu_seconds(pid: int) -> float:
    return float(sum(psutil.Process(pid).cpu_times()[:2]))


def seek(page: Any, share: float) -> None:
    box = page.locator("#overview").bounding_box()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def time_opening(page: Any, address: str, began: float, pid: int) -> None:
    page.goto(address, wait_until="commit")
    for what, condition in {
        "The picture, from the command": "window.picture?.ariaBusy === 'false'",
        "The first sources": "found.children.length",
        "The whole search": "clean.ariaBusy === 'false'",
    }.items():
        page.wait_for_function(condition, polling=20)
        row(what, [1000 * (time.perf_counter() - began)], cpu_seconds(pid))


def time_edits(page: Any, minutes: float, pid: int, *, drone: bool) -> None:
    def timed(
        what: str, scripts: list[str], prepare: Callable[[int], None] = lambda _: None
    ) -> None:
        times, busy = [], 0.0
        for turn, script in enumerate(scripts):
            prepare(turn)
            page.wait_for_timeout(3000)
            before = cpu_seconds(pid)
            times.append(page.evaluate(script))
            busy += cpu_seconds(pid) - before
        row(what, times, busy)

    def heard(acts: list[str]) -> list[str]:
        return [f"untilHeard({WHISTLE_HZ}, {n % 2} == 0, () => {x})" for n, x in enumerate(acts)]

    def elsewhere_with_noise(turn: int) -> None:
        page.evaluate("noise.querySelector('[aria-checked=true]')?.click()")
        seek(page, 0.1 + turn / 10)

    page.keyboard.press(" ")
    switch = f"found.children[{page.evaluate(ROW_OF, WHISTLE_HZ)}].firstChild.click()"
    timed("A source's switch heard", heard([switch] * 6))
    timed("Original or cleaned heard", heard(["press('1')", "press('2')"] * 3))
    timed("The noise's switch heard", ["untilDenoised()"] * 4, elsewhere_with_noise)
    elsewhere_with_noise(0)
    starts = [60 * minutes * (0.6 + turn / 10) for turn in range(4)]
    boxes = [f"{DRONE_HZ - 200}-{DRONE_HZ + 200}@{x - 3:.0f}-{x + 20:.0f}" for x in starts]
    scripts = [f"({BOX})({DRONE_HZ * drone}, '{box}')" for box in boxes]
    what = "A new 23 s box " + ("heard" if drone else "searched")
    timed(what, scripts, lambda turn: seek(page, 0.6 + turn / 10))
    timed("A new zoom drawn", [f"untilDrawn('{key}')" for key in "+++]++0"])


def count_dropouts(context: Any) -> None:
    def dropouts(address: str) -> int:
        return int(context.request.get(f"{address}api/live").json()["figures"]["dropouts"])

    hum = resample_poly(soundfile.read(AUDIO / "speech_hum.wav")[0], 320, 147)
    with (
        pulse_server() as server,
        playing(server, hum),
        running_app(environment=server.environment) as (address, _),
    ):
        server.hurry()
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
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--machine", type=Path)
    parser.add_argument("--format", choices=("wav", "flac"), default="wav")
    parser.add_argument("--live", action="store_true")
    arguments = parser.parse_args()
    chromium = CHROMIUM or sys.exit("Install Chromium first.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        context = browser.new_context(viewport={"width": 1440, "height": 900}, bypass_csp=True)
        context.set_default_timeout(1_800_000)
        context.add_init_script(TAP + HELPERS)
        print(f"{describe_hardware()}\n")
        if arguments.live:
            return count_dropouts(context)
        path, short = Path(folder) / f"long.{arguments.format}", Path(folder) / "short.wav"
        write_recording(path, arguments.minutes, arguments.machine)
        write_recording(short, 0.3, arguments.machine)
        with running_app(short) as (address, _), context.new_page() as page:
            page.goto(address)
            page.wait_for_selector("#clean[aria-busy=false]")
        print("| | Time | The server's CPU time |\n|---|---|---|")
        page, began = context.new_page(), time.perf_counter()
        with running_app(path) as (address, process), peak_memory(process.pid) as peaks:
            time_opening(page, address, began, process.pid)
            time_edits(page, arguments.minutes, process.pid, drone=not arguments.machine)
        print(f"\nPeak memory: server {peaks['server']:.0f} MB, tab {peaks['tab']:.0f} MB.")


if __name__ == "__main__":
    main()
