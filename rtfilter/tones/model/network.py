"""A small fitted network over named features. `training/` makes the files that it loads."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

WEIGHTS = Path(__file__).parents[1] / "weights"
MOST_DEVIATIONS = 4
"""A feature further from its mean counts as this far."""

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Network:
    names: list[str]
    mean: Singles
    deviation: Singles
    layers: list[Singles]
    """Each has a row for each input, then the bias. All but the last are rectified."""

    def table(self, features: Mapping[str, ArrayLike]) -> Singles:
        return np.array([features[name] for name in self.names], np.float32).T

    def standard(self, table: Singles) -> Singles:
        return np.clip((table - self.mean) / self.deviation, -MOST_DEVIATIONS, MOST_DEVIATIONS)

    def log_odds(self, table: Singles) -> Singles:
        """From (..., features) to (..., outputs)."""
        values = self.standard(table)
        for layer in self.layers[:-1]:
            values = values @ layer[:-1]
            values += layer[-1]
            np.maximum(values, np.zeros_like(layer[-1]), out=values)
        return values @ self.layers[-1][:-1] + self.layers[-1][-1]

    def save(self, name: str) -> None:
        layers = (layer.astype(np.float16) for layer in self.layers)
        parts = {"names": np.array(self.names), "mean": self.mean, "deviation": self.deviation}
        np.savez_compressed(WEIGHTS / name, *layers, allow_pickle=False, **parts)
        fitted.cache_clear()


@cache
def fitted(name: str) -> Network:
    with np.load(WEIGHTS / f"{name}.npz") as file:
        layers = [file[key].astype(np.float32) for key in sorted(file) if key.startswith("arr_")]
        return Network(file["names"].tolist(), file["mean"], file["deviation"], layers)
