"""Time Processors block by block, taking turns so that a busy spell hits them all alike."""

import sys
from collections.abc import Sequence
from itertools import cycle, islice
from time import perf_counter, perf_counter_ns, thread_time
from typing import NamedTuple

import numpy as np

from rtfilter.engine.processor import Processor
from rtfilter.structures.graph import Floats

_ROUNDS = 20
_NOISE_SAMPLES = 2**15
_MOST_BLOCKS_A_ROUND = 50_000

# Speed leaves out the time that other programs take, except on Windows, whose count is too coarse.
_own_time = perf_counter if sys.platform == "win32" else thread_time


class BlockTimes(NamedTuple):
    """Seconds for one block."""

    mean: float  # of processor time, in the median round
    median: float
    p999: float  # the slowest, if there were fewer than 1,000 blocks


class _Round(NamedTuple):
    seconds: float  # of processor time
    blocks: Floats  # by the clock, as a deadline counts them


def time_blocks(
    processors: Sequence[Processor], block_size: int, seconds: float
) -> list[BlockTimes]:
    """Spend about `seconds` on each processor. They must all have the same number of channels."""
    channels = processors[0].channels
    shape = max(1, _NOISE_SAMPLES // (block_size * channels)), block_size, channels
    noise = np.random.default_rng(0).uniform(-1, 1, shape)
    blocks = list(noise if channels > 1 else noise[..., 0])
    counts = [_blocks_a_round(processor, blocks, seconds / _ROUNDS) for processor in processors]
    turns = list(zip(processors, counts, strict=True))
    rounds = [[_run(each, blocks, count) for each, count in turns] for _ in range(_ROUNDS)]
    return [_summary(its_rounds) for its_rounds in zip(*rounds, strict=True)]


def _blocks_a_round(processor: Processor, blocks: list[Floats], seconds: float) -> int:
    _run(processor, blocks, 1)  # compiles
    count = 1
    while (spent := _run(processor, blocks, count).seconds) < seconds / 4 and count < 2**16:
        count *= 4
    spent = min(spent, _run(processor, blocks, count).seconds)  # one may have been disturbed
    return int(np.clip(count * seconds / max(spent, 1e-9), 1, _MOST_BLOCKS_A_ROUND))


def _run(processor: Processor, blocks: list[Floats], count: int) -> _Round:
    process, stamps = processor.process, [perf_counter_ns()] * (count + 1)
    start, stamps[0] = _own_time(), perf_counter_ns()
    for index, block in enumerate(islice(cycle(blocks), count), 1):
        process(block)
        stamps[index] = perf_counter_ns()
    return _Round(_own_time() - start, np.diff(stamps) / 1e9)


def _summary(rounds: Sequence[_Round]) -> BlockTimes:
    mean = np.median([seconds / blocks.size for seconds, blocks in rounds])
    every = np.concatenate([blocks for _, blocks in rounds])
    slow = np.quantile(every, 0.999, method="higher")
    return BlockTimes(float(mean), float(np.median(every)), float(slow))
