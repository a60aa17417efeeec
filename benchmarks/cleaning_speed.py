"""Time and memory of `rtfilter clean` on long files, beside SoX. Prints Markdown.

    python benchmarks/cleaning_speed.py SPEECH_FOLDER [--minutes 40] [--runs 3] [--methods ...]

The folder's recordings of real speech, for a synthetic voice hides the cost, are joined and
repeated as 48 kHz 16-bit stereo, with eight harmonics of wandering mains. rtfilter has to find
them; SoX is told them, as eight `bandreject` effects. Each figure is for the whole process: the
best time and the largest memory of the interleaved runs. A file a tenth as long shows how time
grows with length. Needs SoX, a Unix system, and about 1 GB in the temporary folder.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

RATE = 48000
MAINS = 50
HARMONICS = 8
RTFILTER = [sys.executable, "-m", "rtfilter"]


@dataclass(frozen=True)
class Run:
    seconds: float
    processor_seconds: float
    megabytes: float
    output: bytes


def run(*command: object) -> Run:
    """This process imports nothing large: a child's peak memory starts from its parent's."""
    start = time.perf_counter()
    with subprocess.Popen([str(part) for part in command], stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(process.args)} failed.")
    size = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Run(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, size / 1e6, output)


def make_input(path: Path, speech: Path, seconds: float) -> None:
    dry = path.with_name("dry.wav")
    parts = []
    for clip in sorted(x for x in speech.iterdir() if x.suffix.lower() in (".wav", ".flac")):
        parts.append(path.with_name(f"part{len(parts)}.wav"))
        run("sox", "-V1", "-R", clip, "-b", 16, parts[-1], "channels", 1, "rate", RATE, "norm", -9)
    if not parts:
        sys.exit(f"There are no WAV or FLAC files in {speech}.")
    effects = ["repeat", "-", "trim", 0, seconds, "remix", "1", "1v0.8"]
    run("sox", "-V1", "-R", *parts, "-b", 16, dry, *effects, "delay", "0s", "30s")
    hum = ["--tone", MAINS, "--harmonics", HARMONICS, "--wander", 0.03, "--level", -30]
    run(*RTFILTER, "synth", dry, *hum, "-o", path)
    dry.unlink()


def clean(source: Path, output: Path, method: str) -> Run:
    result = run(*RTFILTER, "clean", source, "-o", output, "--method", method, "--json")
    output.unlink()
    found = [tone["frequency"] for tone in json.loads(result.output)["tones"]]
    for number in range(1, HARMONICS + 1):
        if not any(abs(hz - number * MAINS) < 1 for hz in found):
            sys.exit(f"rtfilter missed the tone at {number * MAINS} Hz, so its time means nothing.")
    return result


def sox(source: Path, output: Path) -> Run:
    notches = [part for k in range(1, HARMONICS + 1) for part in ("bandreject", k * MAINS, 2)]
    result = run("sox", "-V1", source, output, *notches)
    output.unlink()
    return result


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("speech", type=Path, metavar="SPEECH_FOLDER")
    parser.add_argument("--minutes", type=float, default=40)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--methods", nargs="+", default=["track"])
    options = parser.parse_args()
    if not shutil.which("sox"):
        sys.exit("SoX is not on the PATH. Install it: apt install sox")

    lengths = (options.minutes / 10, options.minutes)
    runs: dict[tuple[str, float], list[Run]] = {}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "output.wav")
        inputs = {minutes: Path(folder, f"{minutes}.wav") for minutes in lengths}
        for minutes, path in inputs.items():
            make_input(path, options.speech, 60 * minutes)
        for method in options.methods:
            clean(inputs[lengths[0]], output, method)  # compiles the kernels
        for _ in range(options.runs):
            for minutes, path in inputs.items():
                runs.setdefault(("SoX", minutes), []).append(sox(path, output))
                for method in options.methods:
                    runs.setdefault((method, minutes), []).append(clean(path, output, method))
    report(runs, options.methods, lengths)


def report(
    runs: dict[tuple[str, float], list[Run]], methods: list[str], lengths: tuple[float, float]
) -> None:
    from rtfilter.bench.hardware import describe_hardware

    best = {key: min(values, key=lambda each: each.seconds) for key, values in runs.items()}
    print(f"{describe_hardware()}\n")
    print("| Program | Minutes | Seconds | CPU seconds | × real time | × SoX's time | Peak MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for (name, minutes), fastest in best.items():
        cells = (
            name if name == "SoX" else f"`clean --method {name}`",
            f"{minutes:g}",
            f"{fastest.seconds:.1f}",
            f"{fastest.processor_seconds:.1f}",
            f"{60 * minutes / fastest.seconds:.0f}",
            f"{fastest.seconds / best['SoX', minutes].seconds:.2f}",
            f"{max(each.megabytes for each in runs[name, minutes]):.0f}",
        )
        print(f"| {' | '.join(cells)} |")
    print()
    for method in methods:
        short, long = (best[method, minutes].seconds for minutes in lengths)
        print(f"With {method}, ten times the length takes {long / short:.1f} times as long.")
    print("Targets for track: 1.5 × SoX's time, 400 MB, and 11 times as long, at most.")


if __name__ == "__main__":
    main()
