"""How fast `rt.clean` is on speech over real machines, warm, by CPU time. Prints Markdown.

    python benchmarks/machine_speed.py MACHINES SPEECH [--seconds 120] [--every 1]

Each machine is played to and fro for that long, 5 dB under speech, as 48 kHz mono.
"""

import argparse
import time
from itertools import islice
from pathlib import Path

import numpy as np
from clips import SPEECH_OVER_BACKGROUND_DB, Clip, gain_for, read_clips
from scenes import Samples
from scipy import signal
from tables import print_table, table_row

import rtfilter as rt

RATE = 48000


def resampled(clip: Clip) -> Samples:
    return signal.resample_poly(clip.mono(), RATE, clip.rate)


def times_real_time(samples: Samples) -> float:
    start = time.process_time()
    rt.clean(samples, RATE)
    return len(samples) / RATE / (time.process_time() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("machines", type=Path)
    parser.add_argument("speech", type=Path)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--every", type=int, default=1, help="use only every Nth machine")
    options = parser.parse_args()
    voices = np.concatenate([resampled(x) for x in read_clips(options.speech, None)])
    speech, speeds = np.resize(voices, round(options.seconds * RATE)), {}
    for clip in islice(read_clips(options.machines, None), 0, None, options.every):
        machine = np.resize(np.r_[(once := resampled(clip)), once[::-1]], len(speech))
        mixture = speech + machine * gain_for(speech, machine, SPEECH_OVER_BACKGROUND_DB)
        rt.clean(mixture[: 3 * RATE], RATE)  # loads the kernels
        speeds[clip.name] = times_real_time(mixture)
    speeds |= {"Median": np.median(list(speeds.values())), "No machine": times_real_time(speech)}
    rows = [table_row(name, [speed], ".0f") for name, speed in speeds.items()]
    print_table("Speech over a machine", ["Machine", "× real time"], rows)


if __name__ == "__main__":
    main()
