"""How much of each block the audio callback takes, on a private JACK server. Prints Markdown.

    python benchmarks/live_callback.py [--seconds S] [--only TEXT]

Stereo at 48 kHz in blocks of 128 frames. The callback reads the clock as it starts and ends, so
the times include cold caches and any preemption. Timing starts once the tones are locked.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf
from scipy import signal
from sound_servers import RATE, mains_hum, missing, portaudio_on_jack, wait_until

import rtfilter as rt
from rtfilter.bench.hardware import describe_hardware
from rtfilter.live.layout import LOAD_STEPS

PERIOD = 128
LOCKING_SECONDS = 10


def crowded(seconds: float) -> np.ndarray:
    """The worst content for `speech`: enough of each kind of tone to fill every stage."""
    random, t = np.random.default_rng(1), np.arange(round(seconds * RATE)) / RATE
    sound = mains_hum(seconds, 128)
    later = (t > 4).astype(float)  # once the hum is locked
    for pitch, period in (233, 1.7), (311, 2.3):  # motors that start and stop
        phase = 2 * np.pi * np.cumsum(pitch * (1 + 0.01 * np.sin(t / period))) / RATE
        harmonics = sum(0.012 * np.cos(k * phase + k * k) for k in range(1, 33))
        sound += later * (t % period > 0.2) * harmonics
    for hz in np.geomspace(7000, 19500, 32):  # blurred lines
        sound += signal.lfilter(*signal.iirpeak(hz, hz / 30, RATE), random.normal(0, 0.2, len(t)))
    for start in np.arange(4, seconds - 1, 0.25):  # howls, which die as if their notch had worked
        since = t[: RATE // 3]
        howl = 10 ** np.minimum(4 * since - 1.6, 12.4 - 52 * since)
        howl *= np.sin(2 * np.pi * 300 * 60 ** random.random() * since)
        sound[round(start * RATE) :][: len(howl)] += howl
    return sound


def loads(file: Path, seconds: float, lines: int, **options: Any) -> tuple[np.ndarray, str]:
    """Each callback's time as a part of its block, rounded up, and what was being removed."""
    with rt.LiveStream(auto=lines > 0, file=file, output="system", **options) as stream:
        wait_until(lambda: len(stream.tones) >= lines or stream.wait(0), "the tones")
        before = stream.rig.path._state["loads"].copy()
        if stream.wait(seconds):
            raise SystemExit(f"Only {len(stream.tones)} of {lines} tones were locked in time.")
        counts = stream.rig.path._state["loads"] - before
        work = f"{len(stream.tones)} | {len(stream.notches)}"
    return np.repeat((np.arange(1, len(counts) + 1) / LOAD_STEPS).clip(max=1), counts), work


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=20, help="for each row")
    parser.add_argument("--only", default="", help="the rows whose name has this text")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    if reason := missing("jackd", "jack_lsp"):
        raise SystemExit(f"This benchmark {reason}.")
    lowpass = rt.Filter.from_taps(signal.firwin(4095, 8000, fs=RATE), RATE)
    cases: dict[str, tuple[int, dict[str, Any]]] = {
        "no filter": (0, {}),
        "`hum50` (8 notches)": (0, {"design": "hum50"}),
        "FIR of 4,095 taps": (0, {"design": lowpass}),
        "`--auto`, 40 harmonics": (40, {}),
        "`--auto`, 128 harmonics (the most)": (128, {}),
        "`--content speech`, the worst content": (160, {"content": "speech"}),
    }
    print(f"{describe_hardware()}\n")
    print(
        "| Stereo, 128 frames at 48 kHz | Tones | Notches | Median | 99.9th percentile | Longest |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    with portaudio_on_jack(PERIOD), tempfile.TemporaryDirectory() as folder:
        file, length = Path(folder) / "sound.wav", seconds + LOCKING_SECONDS
        for name, (lines, options) in cases.items():
            if arguments.only not in name:
                continue
            sound = crowded(length) if "content" in options else mains_hum(length, lines)
            sf.write(file, sound[:, None] * [1, -0.7], RATE, "FLOAT")
            parts, work = loads(file, seconds, lines, **options)
            figures = " | ".join(f"{x:.2%}" for x in np.percentile(parts, [50, 99.9, 100]))
            print(f"| {name} | {work} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
