"""Whole-process times: `rtfilter apply` beside SoX, `--help`, and a first run. Prints Markdown.

    python benchmarks/command_speed.py [--minutes 10] [--runs 5]

The input is 48 kHz 16-bit stereo noise, and both programs run the same eight notches with their
default options. They take turns, and each keeps its median. Needs SoX.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from rtfilter.bench.hardware import describe_hardware

RATE = 48000
MAINS, WIDTH, HARMONICS = 60, 2, 8
RTFILTER = [sys.executable, "-m", "rtfilter"]
DESIGN = f"""format = 1

[[filter]]
type = "notch"
frequency = {MAINS}
width = {WIDTH}
harmonics = {HARMONICS}
"""


def seconds(*command: object, **environment: str) -> tuple[float, float]:
    """By the clock, and of processor time."""
    start, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [str(part) for part in command],
        check=True,
        capture_output=True,
        env=os.environ | environment,
    )
    return time.perf_counter() - start, sum(os.times()[2:4]) - before


def check_agreement(first: Path, second: Path) -> None:
    ours, theirs = (soundfile.read(path, start=-10 * RATE)[0] for path in (first, second))
    if soundfile.info(first).frames != soundfile.info(second).frames:
        sys.exit("The outputs differ in length, so the times mean nothing.")
    if (difference := np.abs(ours - theirs).max()) > 1e-3:
        sys.exit(f"The outputs differ by {difference:.2g}, so the times mean nothing.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    if not shutil.which("sox"):
        sys.exit("SoX is not on the PATH. Install it: apt install sox")

    with tempfile.TemporaryDirectory() as folder:
        source, ours, theirs, design = (
            Path(folder, name) for name in ("in.wav", "ours.wav", "sox.wav", "notches.toml")
        )
        design.write_text(DESIGN)
        hiss = "synth", 60 * options.minutes, "whitenoise", "pinknoise", "vol", 0.25
        seconds("sox", "-n", "-r", RATE, "-c", 2, "-b", 16, source, *hiss)
        notches = [
            part for k in range(1, HARMONICS + 1) for part in ("bandreject", k * MAINS, WIDTH)
        ]
        apply = [*RTFILTER, "apply", design, source, "-o", ours]
        commands = [apply, ["sox", source, theirs, *notches], [*RTFILTER, "--help"]]
        cold = seconds(*apply, NUMBA_CACHE_DIR=str(Path(folder, "empty-cache")))
        rounds = []
        for _ in range(1 + options.runs):
            ours.unlink()
            theirs.unlink(missing_ok=True)
            rounds.append([seconds(*command) for command in commands])
        check_agreement(ours, theirs)

    warm, sox, helping = np.median(rounds[1:], axis=0)
    print(f"{describe_hardware()}\n")
    print("| Command | Seconds | Processor seconds | Of SoX's processor time | Target |")
    print("|---|--:|--:|--:|--:|")
    for name, (elapsed, used), share, target in (
        (f"`rtfilter apply`, {options.minutes:g} minutes", warm, f"{warm[1] / sox[1]:.2f}", "0.25"),
        ("the same, compiling its kernels", cold, f"{cold[1] / sox[1]:.2f}", ""),
        ("SoX, eight `bandreject` effects", sox, "", ""),
        ("`rtfilter --help`", helping, "", "0.3 s"),
    ):
        print(f"| {name} | {elapsed:.2f} | {used:.2f} | {share} | {target} |")


if __name__ == "__main__":
    main()
