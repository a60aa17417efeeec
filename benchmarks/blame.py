"""Which step of cleaning loses what, on held-out scenes whose truth is known. Prints Markdown.

    python -m benchmarks.blame FOLDER [--scenes 300]

FOLDER is made by `training/recordings.py`. Each scene is cleaned three times: with the true paths
handed to the fitter, with the real search and a perfect verdict, and as the package does. The steps
between the columns are the losses of proposing and of judging. The last table sets the fall that
`rtfilter clean` reports against the true one.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table, table_row
from rtfilter.tones.audio.recording import recording_of
from rtfilter.tones.baseband.frames import runs_of
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model import path as paths
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.search.unaided import Search
from training.scenes import Scene, Scenes
from training.truth import PerfectJudge, Truth

KINDS = ("speech + tones",) * 3 + ("music + steady tones", "speech + machine")
HEARD_SHARE = 1e-3
"""Of the mixture's power. Fainter interference is left out."""
PATH_RATE = 100
ENOUGH_DB = 30
"""Greater falls count as this."""


class Handed(Search):
    def along(self, scene: Scene) -> None:
        stride = scene.rate // PATH_RATE
        power = np.convolve(scene.interference**2, np.ones(stride), "same")[::stride]
        core = max(runs_of(power > power.max() / 4).tolist(), key=np.diff)
        for pitch, levels in (x for x in scene.paths if x.levels):
            clearest = sorted(levels, key=levels.get, reverse=True)[: paths.MOST_GUIDES]
            shared = {
                "times": np.arange(len(pitch[::stride])) / PATH_RATE,
                "pitch": np.maximum(pitch[::stride], 1),
                "guides": np.sort(np.array(clearest, float)),
                "top": max(levels),
            }
            rivals = [
                paths.Path(clue=clue, **shared) for clue in (paths.Clue.PEAK, paths.Clue.HUMP)
            ]
            rivals.append(
                paths.Path(
                    clue=paths.Clue.PULSE, core=np.divide(core, PATH_RATE).tolist(), **shared
                )
            )
            self._keep(self._fit(self._best(rivals)))
        self.blurred_lines()


def fall(scene: Scene, left: np.ndarray) -> float:
    left = left * (scene.mixture != 0)
    return 10 * np.log10(scene.interference @ scene.interference / (left @ left + 1e-30))


def with_the_truth(scene: Scene, *, handed: bool) -> float:
    truth = Truth(scene)
    search = Handed(truth.residual, PerfectJudge(truth=truth), DetectionOptions())
    search.along(scene) if handed else search.run()
    return fall(scene, truth.parts[0] * truth.residual.peak)


def as_it_is(scene: Scene) -> tuple[float, float | None]:
    """The true fall, and the reported one if there is a single source with a figure."""
    cleaning = Cleaning(recording_of(scene.mixture, scene.rate), CleaningOptions())
    removed = np.concatenate([(x - y)[:, 0] for x, y in cleaning.measured_blocks()])
    reported = list(cleaning.falls.sources.values())
    return fall(scene, scene.interference - removed), reported[0] if len(reported) == 1 else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scenes", type=int, default=300)
    arguments = parser.parse_args()
    scenes = Scenes(arguments.folder, held_out=True)
    falls, errors = defaultdict(list), defaultdict(list)
    for seed in range(arguments.scenes):
        scene = scenes.draw(seed, KINDS[seed % len(KINDS)], longest=15)
        if scene.interference.var() < HEARD_SHARE * scene.mixture.var():
            continue
        real = scene.kind == "speech + machine"
        name = (
            "recorded machines"
            if real
            else "under music"
            if scene.music.any()
            else scene.name.split()[0]
        )
        true, reported = as_it_is(scene)
        handed = with_the_truth(scene, handed=True) if scene.paths else np.nan
        falls[name].append((handed, with_the_truth(scene, handed=False), true))
        if reported is not None and not real and "appliance" not in name and "tool" not in name:
            errors[name].append(reported - true)
    rows = [
        table_row(
            f"{name} ({len(x)})",
            [
                np.minimum(y, ENOUGH_DB)[~np.isnan(y)].mean() if np.isfinite(y).any() else np.nan
                for y in np.transpose(x)
            ],
            ".1f",
        )
        for name, x in sorted(falls.items())
    ]
    header = ["Scenes", "True path", "Perfect verdict", "As it is"]
    print_table(f"Mean gain in SNR, in dB, counted up to {ENOUGH_DB}", header, rows)
    errors["all"] = [error for each in errors.values() for error in each]
    rows = [
        table_row(f"{name} ({len(x)})", (np.median(x), 100 * np.mean(np.abs(x) <= 6)), ".0f")
        for name, x in sorted(errors.items())
    ]
    print_table(
        "The reported fall less the true one", ["Scenes", "Median, dB", "Within 6 dB, %"], rows
    )


if __name__ == "__main__":
    main()
