"""The recordings that scenes are mixed from, decoded once into a folder.

    python -m training.recordings FOLDER AUDIO

AUDIO holds speech/, machines/, noise/, music/ and rooms/. Debian's packages are added to it, which
needs Debian 12 with fluidsynth, fluid-soundfont-gm, timgm6mb-soundfont, espeak-ng and flite. A
recording is one voice, piece or sound, and is either fitted or held out, whole.
"""

import json
import re
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile as sf
from scipy import signal

from training import instruments, packages

RATE = 32000
LONGEST_SECONDS = defaultdict(lambda: 30, speech=90)
SHORTEST_SECONDS = defaultdict(lambda: 1.0, speech=2.0, music=4.0, rooms=0.01)
# Single instruments, bells, birds and voices among the music.
NOTES = re.compile(r"/(esc|lmms|sfz|singing|snap_notes|tinysol|luanti|cdda|ambie|blanket)")


class Recording(NamedTuple):
    name: str
    samples: np.ndarray


def load(folder: Path, *, held_out: bool) -> dict[str, list[Recording]]:
    """By kind."""
    samples, pools = np.memmap(folder / "samples.f16", np.float16, "r"), defaultdict(list)
    for kind, name, first, stop in json.loads((folder / "index.json").read_text()):
        if is_held_out(name) == held_out:
            pools[kind].append(Recording(name, samples[first:stop]))
    return pools


def is_held_out(name: str) -> bool:
    """A fifth, by name. Numbered takes of one sound, and one instrument's fonts, stay together."""
    stem = name if "esc_" in name else re.sub(r"(?<![_\d])\d{1,2}$| of .*", "", name)
    return zlib.crc32(stem.encode()) % 5 == 0


def decode(folder: Path, audio: Path) -> None:
    packages.fetch(folder / "packages")
    found = chain(
        _in_folders(audio),
        packages.packaged(folder / "packages"),
        instruments.instruments(folder / "rendered"),
        instruments.voices(folder / "rendered"),
    )
    rng, index, position = np.random.default_rng(0), [], 0
    with (folder / "samples.f16").open("wb") as file:
        for kind, name, paths in found:
            parts: list[np.ndarray] = []
            for path in rng.permutation(np.array(paths)):
                parts.append(_read(path, LONGEST_SECONDS[kind]))
                if sum(map(len, parts)) >= LONGEST_SECONDS[kind] * RATE / 2 or kind != "speech":
                    break
                parts.append(np.zeros(int(rng.uniform(0, 0.4) * RATE)))
            samples = np.concatenate(parts)
            if len(samples) >= SHORTEST_SECONDS[kind] * RATE:
                file.write(samples.astype(np.float16).tobytes())
                index.append((kind, name, position, position := position + len(samples)))
    (folder / "index.json").write_text(json.dumps(index))


def _in_folders(audio: Path) -> Iterator[tuple[str, str, list[Path]]]:
    for path in sorted(audio.glob("*/*")):
        kind, name = path.parent.name, f"{path.parent.name}/{path.stem}"
        yield "notes" if kind == "music" and NOTES.search(name) else kind, name, [path]


def _read(path: Path, seconds: int) -> np.ndarray:
    """The middle `seconds` of a file, mono, without silence at its ends."""
    if path.suffix == ".ALS":
        samples, native = np.fromfile(path, np.uint8)[64:-64] - 128.0, 11025
    elif path.suffix == ".raw":
        samples, native = np.fromfile(path, "<i2").astype(float), 8000
    else:
        try:
            with sf.SoundFile(path) as file:
                native = file.samplerate
                file.seek(max(0, (file.frames - seconds * native) // 2))
                samples = file.read(seconds * native, "float32", always_2d=True).mean(axis=1)
        except sf.LibsndfileError:
            print(f"skipped {path.name}: libsndfile cannot read it")
            return np.zeros(0)
    if len(samples) < 100 or np.ptp(samples) == 0:
        return np.zeros(0)
    samples = signal.resample_poly(samples - samples.mean(), RATE, native)
    heard = np.flatnonzero(abs(samples) > 0.01 * abs(samples).max())
    samples = samples[max(0, heard[0] - RATE // 10) : heard[-1] + RATE // 5]
    return samples / samples.std()


if __name__ == "__main__":
    decode(*map(Path, sys.argv[1:]))
