"""Work over many scenes that is kept on disk as it goes, so that a stopped run can go on."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from training.scenes import Scenes

SCENES_A_BATCH = 50
Result = TypeVar("Result")


def batches(
    folder: Path, name: str, work: Callable[[Scenes, int], Result], count: int, held_out: bool
) -> Iterator[Result]:
    """The result for each seed up to `count`. Delete FOLDER/NAME after changing the work."""
    (folder / name).mkdir(exist_ok=True)
    stem = "held_out" if held_out else "fitted"
    paths = {x: folder / name / f"{stem}_{x}.pickle" for x in range(0, count, SCENES_A_BATCH)}
    missing = {first: path for first, path in paths.items() if not path.exists()}
    with ProcessPoolExecutor() as pool:
        list(pool.map(partial(_make, folder, work, held_out), missing, missing.values()))
    for path in paths.values():
        yield from pickle.loads(path.read_bytes())


def _make(
    folder: Path, work: Callable[[Scenes, int], object], held_out: bool, first: int, path: Path
) -> None:
    scenes = Scenes(folder, held_out=held_out)
    results = [work(scenes, seed) for seed in range(first, first + SCENES_A_BATCH)]
    path.with_suffix(".part").write_bytes(pickle.dumps(results))
    path.with_suffix(".part").replace(path)
