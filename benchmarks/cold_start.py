"""How long the first `clean` of the demo clip takes, with an empty kernel cache. Prints Markdown.

    python benchmarks/cold_start.py [--runs 3]
    python benchmarks/cold_start.py --kernels clean audio/speech_hum.wav -o out.wav

--kernels shows where a command's compile time goes: each kernel, and what it made numba compile.
What costs most is assigning one array to a slice of another, then NumPy's functions and `**`.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from rtfilter.bench.hardware import describe_hardware

CLIP = Path(__file__).parents[1] / "audio" / "speech_hum.wav"


def seconds(cache: Path, *words: object) -> float:
    settings = {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-m", "rtfilter", *map(str, words)]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | settings)
    return time.perf_counter() - start


def one_round(folder: Path) -> dict[str, float]:
    clean = "clean", CLIP, "-o", folder / "out.wav", "--force"
    folder.mkdir()
    return {case: seconds(folder, *clean) for case in ("First run", "Later runs")}


def print_kernels(words: list[str]) -> None:
    from numba.core import event

    from rtfilter.cli.app import main

    started: list[float] = []
    names: list[str] = []

    class Compilations(event.Listener):
        def on_start(self, compilation: Any) -> None:
            started.append(time.process_time())
            names.append(compilation.data["dispatcher"].py_func.__qualname__.partition(".")[0])

        def on_end(self, compilation: Any) -> None:
            spent = time.process_time() - started.pop()
            if not started:
                print(f"| {names[0]} | {spent:.2f} | {', '.join(names[1:])} |")
                names.clear()

    print("| Kernel | Processor seconds | Also compiled |\n|---|--:|---|")
    with event.install_listener("numba:compile", Compilations()):
        main(words)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--kernels", nargs=argparse.REMAINDER, metavar="COMMAND")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if arguments.kernels:
            os.environ["NUMBA_CACHE_DIR"] = folder
            print_kernels(arguments.kernels)
            return
        rounds = [one_round(Path(folder, str(run))) for run in range(arguments.runs)]
    print(f"{describe_hardware()}\n\n| `rtfilter clean` | Seconds |\n|---|--:|")
    for case in rounds[0]:
        print(f"| {case} | {statistics.median(times[case] for times in rounds):.1f} |")


if __name__ == "__main__":
    main()
