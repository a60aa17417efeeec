"""Write a run's weights into the package.

python -m training.separator.export RUN
"""

import sys
from pathlib import Path

import numpy as np
import torch

import rtfilter.separator
from rtfilter.separator.network import WIDTH
from training.separator.network import Separator


def arrays_of(model: Separator) -> dict[str, np.ndarray]:
    """As `rtfilter.separator.network.weights` reads them."""
    stacked: dict[str, list[np.ndarray]] = {}
    for path, tensor in model.state_dict().items():
        layer = path.split(".")[0] if path.startswith(("blocks", "heads")) else "embedding"
        name, values = path.removesuffix(".weight").split(".")[-1], tensor.numpy()
        values = values.T if path.endswith(".weight") else values
        if name.startswith("drive"):  # one product in training, for speed
            stacked.setdefault(f"{layer}.{name.replace('drive', 'pace')}", []).append(
                values[:, WIDTH:]
            )
            values = values[:, :WIDTH]
        stacked.setdefault(f"{layer}.{name}", []).append(values)
    return {name: np.array(values, np.float16) for name, values in stacked.items()}


if __name__ == "__main__":
    trained = Separator()
    trained.load_state_dict(torch.load(sys.argv[1])["parts"][0])
    np.savez(Path(rtfilter.separator.__file__).with_name("weights.npz"), **arrays_of(trained))
