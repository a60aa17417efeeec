"""The stages of live cleaning, and their row as the audio callback runs it."""

from copy import copy
from typing import Any, Self

import numpy as np

from rtfilter.compiler.jit import native
from rtfilter.compiler.memory import call, pointer
from rtfilter.compiler.routine import STAGE_KERNEL, Routine


class Stage(Routine):
    """One whose whole state is in its records, so that it can be copied."""

    def copy(self) -> Self:
        """A twin that runs on as this one would."""
        twin = copy(self)
        twin._state = self._state.copy()
        return twin


@native(STAGE_KERNEL)
def run_stages(address: int, source: Any, target: Any, frames: int) -> None:
    table = pointer(address, np.int64)
    for row in range(table[0]):
        call(table[2 * row + 1], (table[2 * row + 2], target if row else source, target, frames))


class Stages(Stage):
    """Copies of some stages, one after another."""

    def __init__(self, *stages: Stage) -> None:
        self._stages = [stage.copy() for stage in stages]
        words = [word for stage in self._stages for word in (stage.function, stage.address)]
        super().__init__(run_stages, np.array([len(stages), *words], np.int64))
