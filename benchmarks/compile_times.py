"""Where a command's first run spends its time: each kernel, and what it made numba compile.

    python benchmarks/compile_times.py clean audio/speech_hum.wav -o out.wav

What costs most is assigning one array to a slice of another, then NumPy's functions and `**`.
"""

import os
import sys
import tempfile
import time
from typing import Any

from numba.core import event

from rtfilter.cli.app import main


class Compilations(event.Listener):
    def __init__(self) -> None:
        self.started: list[float] = []
        self.names: list[str] = []

    def on_start(self, compilation: Any) -> None:
        self.started.append(time.process_time())
        self.names.append(compilation.data["dispatcher"].py_func.__qualname__.partition(".")[0])

    def on_end(self, compilation: Any) -> None:
        spent = time.process_time() - self.started.pop()
        if not self.started:
            print(f"| {self.names[0]} | {spent:.2f} | {', '.join(self.names[1:])} |")
            self.names.clear()


if __name__ == "__main__":
    print("| Kernel | Processor seconds | Also compiled |\n|---|--:|---|")
    with (
        tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"],
        event.install_listener("numba:compile", Compilations()),
    ):
        main(sys.argv[1:])
