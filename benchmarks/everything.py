"""Times each feature through each interface, on three lengths of real audio. Prints Markdown.

    python -m benchmarks.everything SPEECH_FOLDER [--seconds 4 240 2400] [--only clean command]
    python -m benchmarks.everything --start

The folder's recordings of real speech, for a synthetic voice hides the cost, are joined and
repeated as 48 kHz 16-bit stereo, with eight harmonics of wandering mains. The folder interface gets
the same audio as clips of 4 s. The peer is SoX, told the hum as eight `bandreject` effects.

Times are CPU seconds of whole processes, with the kernels compiled; Python's are of the call alone.
Growth is the last length's cost for each second of audio over the one before's: above 1, time
grows faster than the input. `--start` times first and later runs instead.

Needs SoX and a Unix system, and for `--start` PulseAudio.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

RATE, MAINS, HARMONICS, CLIP_SECONDS = 48000, 50, 8, 4
RTFILTER = shlex.join([sys.executable, "-m", "rtfilter"])
NOTCHES = " ".join(f"bandreject {k * MAINS} 2" for k in range(1, HARMONICS + 1))
DESIGN = f'[[filter]]\ntype = "notch"\nfrequency = {MAINS}\nharmonics = {HARMONICS}\n'
ROOT = Path(__file__).resolve().parents[1]

TIMED_CALL = """
import sys, time, soundfile, rtfilter as rt
samples, rate = soundfile.read("in.wav")
call = eval("lambda x: " + sys.argv[1])
call(samples[: 2 * rate])
start = time.process_time()
call(samples)
print(time.process_time() - start)
"""
LEFT_OF_HUM = f"""
import sys, numpy as np, soundfile
def hum(name):
    x = soundfile.read(name, start=-2 * {RATE})[0][:, 0]
    return abs(np.fft.rfft(x * np.hanning(len(x)))[2 * {MAINS}])
print(hum(sys.argv[2]) / hum(sys.argv[1]))
"""


@dataclass(frozen=True)
class Cost:
    cpu: float
    clock: float
    megabytes: float
    output: bytes = b""


def run(line: str, during: Callable[[subprocess.Popen], None] | None = None) -> Cost:
    """This process imports nothing large: a child's peak memory starts from its parent's."""
    start = time.perf_counter()
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(line, shell=True, stdout=subprocess.PIPE, stderr=log) as process,
    ):
        if during:
            try:
                during(process)
            finally:
                process.terminate()
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{line} failed:\n{log.read().decode()}")
    size = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, size / 1e6, output)


def python(script: str, *arguments: str) -> Cost:
    return run(shlex.join([sys.executable, "-c", script, *arguments]))


def timed_call(expression: str) -> Cost:
    cost = python(TIMED_CALL, expression)
    return replace(cost, cpu=float(cost.output), clock=float("nan"))


def dehumming(line: str, source: str = "in.wav", output: str = "out.wav") -> Cost:
    cost = run(line)
    if float(python(LEFT_OF_HUM, source, output).output) > 0.1:
        sys.exit(f"{line} left the hum in, so its time means nothing.")
    return cost


def search_and_export(app: subprocess.Popen) -> None:
    address = app.stdout.readline().decode().strip()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(path: str, body: bytes | None = None) -> dict:
        with direct.open(f"{address}api/{path}", body) as answer:
            return json.load(answer)

    file = f"files/{ask('files')['files'][0]['id']}"
    state = ask(file)
    while state["done"] < 1 and not state["failure"]:
        state = ask(f"{file}?since={state['revision']}")
    export = ask(f"{file}/export", b"{}")
    while export["running"]:
        time.sleep(0.1)
        export = ask("status")["export"]
    if not Path("in.clean.wav").exists():
        sys.exit(f"The app exported nothing: {export}")


def file_cases(feature: str, words: str) -> dict[str, Callable[[], Cost]]:
    line = f"{RTFILTER} {words}"
    return {
        f"{feature}, command": partial(dehumming, f"{line} in.wav -o out.wav -f"),
        f"{feature}, pipe": partial(dehumming, f"cat in.wav | {line} - -o - >out.wav"),
        f"{feature}, folder": partial(
            dehumming, f"{line} clips -o out -f", "clips/001.wav", "out/001.wav"
        ),
    }


CASES: dict[str, Callable[[], Cost]] = {
    **file_cases("clean", "clean"),
    "clean, Python": partial(timed_call, "rt.clean(x, rate)"),
    "clean, app": partial(run, f"exec {RTFILTER} app in.wav --no-open", search_and_export),
    "clean with a report, command": partial(
        dehumming, f"{RTFILTER} clean in.wav -o out.wav -f --report out.html"
    ),
    **file_cases("denoise", "clean --denoise"),
    "denoise, Python": partial(timed_call, "rt.clean(x, rate, denoise=True)"),
    "detect, command": partial(run, f"{RTFILTER} detect in.wav"),
    "detect, pipe": partial(run, f"cat in.wav | {RTFILTER} detect -"),
    "detect, folder": partial(run, f"{RTFILTER} detect clips"),
    "detect, Python": partial(timed_call, "rt.detect(x, rate)"),
    **file_cases("apply", "apply notches.toml"),
    "apply, Python": partial(
        timed_call, "rt.Processor(rt.load_design('notches.toml', rate), channels=2).process(x)"
    ),
    **{
        f"apply to {name}, command": partial(
            run, f"{RTFILTER} apply notches.toml in.wav -o out.{name} -f"
        )
        for name in ("flac", "mp3")
    },
    "live, Python": partial(timed_call, "rt.LiveCleaner(rate, 2).process(x)"),
    "compare, command": partial(run, f"{RTFILTER} compare in.wav -o out.html -f"),
    "synth, command": partial(run, f"{RTFILTER} synth in.wav --tone 1k -o out.wav -f"),
}


def make_inputs(speech: list[Path], seconds: float) -> None:
    for number, clip in enumerate(speech):
        name = shlex.quote(str(clip))
        run(f"sox -V1 -R {name} -b 16 part{number:04}.wav channels 1 rate {RATE} norm -9")
    spread = "remix 1 1v0.8 delay 0s 30s"
    run(f"sox -V1 -R part*.wav -b 16 dry.wav repeat - {spread} trim 0 {seconds}")
    hum = f"--tone {MAINS} --harmonics {HARMONICS} --wander 0.03 --level -30"
    run(f"{RTFILTER} synth dry.wav {hum} -o in.wav -f")
    run("rm -rf clips out in.clean.wav; mkdir clips")
    run(f"sox -V1 in.wav clips/%3n.wav trim 0 {CLIP_SECONDS} : newfile : restart")
    Path("notches.toml").write_text(DESIGN)


def print_features(speech: list[Path], lengths: list[float], names: list[str]) -> None:
    make_inputs(speech, CLIP_SECONDS)
    for name in names:
        CASES[name]()  # compiles the kernels
    costs: dict[str, list[Cost]] = {name: [] for name in ("SoX", *names)}
    for seconds in lengths:
        make_inputs(speech, seconds)
        costs["SoX"].append(run(f"sox -V1 in.wav out.wav {NOTCHES}"))
        for name in names:
            costs[name].append(CASES[name]())
    times = "".join(f" {seconds:g} s |" for seconds in lengths)
    print(f"| CPU seconds for |{times} × SoX | Growth | By the clock | Peak MB |")
    print("|---|" + "--:|" * (len(lengths) + 4))
    for name, row in costs.items():
        each = [cost.cpu / seconds for cost, seconds in zip(row, lengths, strict=True)]
        cells = [f"{cost.cpu:.2f}" for cost in row]
        cells += [f"{row[-1].cpu / costs['SoX'][-1].cpu:.2f}", f"{each[-1] / each[-2:][0]:.2f}"]
        cells += [f"{row[-1].clock:.1f}".replace("nan", ""), f"{row[-1].megabytes:.0f}"]
        print(f"| {name} | {' | '.join(cells)} |")


def until_mic_passes_sound() -> float:
    import psutil

    from benchmarks.sound_servers import pulse_server, wait_until

    with pulse_server() as server, server.run(*shlex.split(RTFILTER), "mic") as mic:
        wait_until(lambda: server.pactl("list", "short", "sink-inputs").strip(), "rtfilter")
        return sum(psutil.Process(mic.pid).cpu_times()[:2])


def print_starts() -> None:
    clip = shlex.quote(str(ROOT / "audio" / "speech_hum.wav"))
    commands = {
        "`--help`": "--help",
        "`clean` of the demo clip": f"clean {clip} -o out.wav -f",
        "`apply hum50` to it": f"apply hum50 {clip} -o out.wav -f",
        "`design` of a low-pass": "design lowpass --passband 3k --stopband 3.4k",
    }
    starts = {name: lambda x=words: run(f"{RTFILTER} {x}").cpu for name, words in commands.items()}
    starts["`mic`, until sound passes"] = until_mic_passes_sound
    print("| CPU seconds for | The first run | Later runs |\n|---|--:|--:|")
    for number, (name, start) in enumerate(starts.items()):
        os.environ["NUMBA_CACHE_DIR"] = str(Path(f"cache{number}").absolute())
        first, *later = (start() for _ in range(4))
        print(f"| {name} | {first:.2f} | {min(later):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    given = parser.add_mutually_exclusive_group(required=True)
    given.add_argument("speech", type=Path, nargs="?", metavar="SPEECH_FOLDER")
    given.add_argument("--start", action="store_true")
    parser.add_argument("--seconds", type=float, nargs="+", default=[4, 240, 2400])
    parser.add_argument("--only", nargs="+", default=[], help="the rows that have all these words")
    options = parser.parse_args()
    found = options.speech.resolve().iterdir() if options.speech else ()
    speech = sorted(path for path in found if path.suffix.lower() in (".wav", ".flac"))
    if options.speech and not (speech and shutil.which("sox")):
        sys.exit(f"This needs SoX on the PATH, and WAV or FLAC files in {options.speech}.")
    os.environ["PYTHONPATH"] = str(ROOT)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its byte code
    hardware = "from rtfilter.bench.hardware import *; print(describe_hardware())"
    print(python(hardware).output.decode())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["XDG_CACHE_HOME"] = folder
        if options.start:
            print_starts()
        else:
            names = [name for name in CASES if all(word in name for word in options.only)]
            print_features(speech, options.seconds, names)


if __name__ == "__main__":
    main()
