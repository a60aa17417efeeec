"""Dropouts and memory in a long live run, beside native pass-through callbacks. Prints Markdown.

    python benchmarks/live_soak.py [--minutes M]

rtfilter runs with --auto at 128 frames and 48 kHz on a private JACK server. It draws its display
on a pseudo-terminal and reloads a design every three seconds, beside a busy Python thread.

One pass-through callback shares that server. JACK tells all its clients of every missed deadline,
so that count cannot show whose fault one was. A second therefore runs at the same time on a server
of its own, and counts the dropouts that the machine alone causes.
"""

import argparse
import multiprocessing
import os
import pty
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import numba
import numpy as np
import psutil
from sound_servers import PATIENCE_SECONDS, RATE, JackDevice, mains_hum, missing, portaudio_on_jack

import rtfilter as rt
from rtfilter.bench.hardware import describe_hardware
from rtfilter.compiler.memory import pointer
from rtfilter.live.callback import SIGNATURE
from rtfilter.live.display import show

PERIOD = 128
RELOAD_SECONDS = 3
WARM_SECONDS = 20  # the history of the search has filled by then, and every structure has loaded
DESIGN = """format = 1
[[filter]]
type = "notch"
frequency = {}
width = 5
harmonics = 4
"""


@contextmanager
def pass_through(library: Any) -> Iterator[Callable[[], int]]:
    """The least that a callback can do. Yields a reader of its count of flagged blocks."""

    @numba.cfunc(SIGNATURE)
    def callback(source: int, target: int, frames: int, times: int, flags: int, count: int) -> int:
        for n in range(frames):
            pointer(target, np.float32)[n] = pointer(source, np.float32)[n]
        pointer(count, np.int64)[0] += flags & 15 != 0
        return 0

    count = np.zeros(1, np.int64)
    with library._StreamBase(
        "duplex",
        device=("microphone", "system"),
        channels=1,
        dtype="float32",
        samplerate=RATE,
        callback=library._ffi.cast("PaStreamCallback*", callback.address),
        userdata=library._ffi.cast("void*", count.ctypes.data),
        wrap_callback=None,
    ):
        yield lambda: int(count[0])


@contextmanager
def studio() -> Iterator[Callable[[], int]]:
    """A server with a humming microphone and a pass-through callback."""
    with (
        portaudio_on_jack(PERIOD) as server,
        closing(JackDevice(server, "microphone", mains_hum(8, 40), playing=True)) as microphone,
    ):
        microphone.run(10**6)
        import sounddevice

        with pass_through(sounddevice) as dropouts:
            yield dropouts


def control(together: Any, result: Any) -> None:
    with studio() as dropouts:
        together.wait(PATIENCE_SECONDS + WARM_SECONDS)
        before = dropouts()
        together.wait()
        result.value = dropouts() - before


@contextmanager
def harassed(stream: rt.LiveStream, design: Path) -> Iterator[None]:
    stop = threading.Event()
    screen, terminal = pty.openpty()

    def spin() -> None:
        while not stop.is_set():
            sum(range(1000))

    def edit() -> None:
        random = np.random.default_rng(0)
        while not stop.wait(RELOAD_SECONDS):
            design.write_text(DESIGN.format(random.uniform(2100, 3000)))

    def drain() -> None:
        while os.read(screen, 1 << 16):
            pass

    threads = [threading.Thread(target=job) for job in (spin, edit, lambda: show(stream, stop))]
    threading.Thread(target=drain, daemon=True).start()
    os.environ |= {"TERM": "xterm-256color", "COLUMNS": "100", "LINES": "30"}
    with redirect_stderr(os.fdopen(terminal, "w", encoding="utf-8", closefd=False)):
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()


def soak(seconds: float, design: Path) -> list[tuple[str, str]]:
    context = multiprocessing.get_context("spawn")
    together, apart = context.Barrier(2), context.Value("q", -1)
    process = context.Process(target=control, args=(together, apart), daemon=True)
    process.start()
    design.write_text(DESIGN.format(2500))
    with (
        studio() as beside,
        rt.LiveStream(design, auto=True, input="microphone", output="system") as stream,
        harassed(stream, design),
    ):
        stream.wait(WARM_SECONDS)
        together.wait(PATIENCE_SECONDS)
        first, beside_first, memory = stream.summary(), beside(), []
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            memory.append(psutil.Process().memory_info().rss / 1e6)
            stream.wait(0.5)
        last, beside_last = stream.summary(), beside()
        together.wait()
        overlong = int(stream.rig.path._state["loads"][-1])
    process.join()
    quarters = ", ".join(f"{np.median(part):.1f}" for part in np.array_split(memory, 4))
    return [
        ("Blocks", f"{(last['frames'] - first['frames']) // PERIOD:,}"),
        ("Reloads", f"{last['reloads'] - first['reloads']}"),
        ("Tones being removed at the end", f"{len(last['tones'])}"),
        ("Dropouts: rtfilter", f"{last['dropouts'] - first['dropouts']}"),
        ("Dropouts: pass-through on the same server", f"{beside_last - beside_first}"),
        ("Dropouts: pass-through on a server of its own", f"{apart.value}"),
        ("Callbacks of rtfilter that outlasted their block", f"{overlong}"),
        ("Callback time, 99.9th percentile", f"{last['load']['p999']:.2%} of a block"),
        ("Resident memory in each quarter of the run", f"{quarters} MB"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=1)
    minutes = parser.parse_args().minutes
    if reason := missing("jackd", "jack_lsp"):
        raise SystemExit(f"This benchmark {reason}.")
    sys.stdin = open(os.devnull)  # noqa: PTH123, SIM115 (keys must not reach the display)
    with tempfile.TemporaryDirectory() as folder:
        rows = soak(max(60 * minutes, 2), Path(folder) / "design.toml")
    print(f"{describe_hardware()}\n\n| {minutes:g} min at 128 frames | |\n|---|--:|")
    for row in rows:
        print("| {} | {} |".format(*row))


if __name__ == "__main__":
    main()
