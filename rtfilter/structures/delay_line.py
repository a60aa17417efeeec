"""Past input, kept so that a kernel always sees one contiguous stretch of it.

It is a ring whose last `span` samples are also written just before its start. So nothing is ever
moved, and no block pays for the length of the filter.
"""

from typing import Any

import numpy as np

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, copy, pointer, stack_doubles
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import store
from rtfilter.structures.stage import HEADER, round_up

# Outputs that an FIR kernel keeps in registers at once: AVX-512 has 32 registers, the others 16.
# It must be a power of two, or LLVM takes the vectors apart.
TILE_REGISTERS = 8 if REGISTER_LANES == 8 else 4
TILE = TILE_REGISTERS * REGISTER_LANES
FEW_OUTPUTS = TILE // 4  # up to here, one dot product each beats a mostly empty tile

# Kernels read whole vectors, and so this far past both ends. What they find there goes unused.
_MARGIN = 128
_STRETCH = 384  # a multiple of every TILE, and of the usual block sizes up to 128


def sizes(past: int) -> tuple[int, int, int]:
    """The span and ring size to give `append`, and the state size, to remember `past` samples."""
    span = round_up(past, HEADER)
    ring = round_up(span + _STRETCH, _STRETCH)
    return span, ring, HEADER + _MARGIN + span + ring + _MARGIN


@helper
def append(state: Any, span: int, ring: int, samples: Any, frames: int) -> tuple[Any, int]:
    """Take in as many of the samples as fit in one stretch. Returns their copy and their number."""
    positions = pointer(state, np.int64)
    position = positions[0]
    count = frames if frames < _STRETCH else _STRETCH
    if count > ring - position:
        count = ring - position
    stretch = advance(state, HEADER + _MARGIN + span + position)
    copy(stretch, samples, count)
    unmirrored = ring - span - position if position < ring - span else 0
    if unmirrored < count:
        copy(advance(stretch, unmirrored - ring), advance(samples, unmirrored), count - unmirrored)
    positions[0] = position + count if position + count < ring else 0
    return stretch, count


@helper
def store_tile(samples: Any, index: int, count: int, tile: Any) -> None:
    """Store the lanes of `tile` that lie before `count`."""
    if index + TILE <= count:
        store(samples, index, tile)
    else:
        spill = stack_doubles(TILE)
        store(spill, 0, tile)
        copy(advance(samples, index), spill, count - index)
