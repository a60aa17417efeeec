"""What tone removal leaves of machines under speech: the noise that the separator really meets.

python -m training.separator.leftovers FOLDER COUNT
"""

import sys
from pathlib import Path

import numpy as np

import rtfilter as rt
from training.recordings import RATE
from training.scenes import Scenes
from training.stage import Stage

SECONDS = 10.256


def write(folder: Path, count: int) -> None:
    scenes = Scenes(folder, held_out=False)
    (folder / "leftovers").mkdir(exist_ok=True)
    for seed in range(count):
        s = Stage(SECONDS, RATE, np.random.default_rng(seed))
        speech = scenes.speech(s)
        noise = scenes.added(s, "machines" if s.chance(0.8) else "tones", []) * s.gain(-15, 0)
        mixture = 0.05 * (speech + noise + scenes.background(s) * s.gain(-50, -25))
        if s.chance(0.3):
            cleaned = rt.LiveCleaner(RATE, content="speech").process(mixture)
        else:
            cleaned = rt.clean(mixture, RATE)
        if np.any(cleaned != mixture):
            np.save(folder / "leftovers" / f"{seed}.npy", np.float16(cleaned / 0.05 - speech))


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]))
