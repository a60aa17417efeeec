"""How overlap-add cuts up a long response. Numbers only, so planning loads no kernel.

Short blocks go through a head in direct form and then levels of ever larger partitions. Long
blocks skip all that and take one transform of the whole response.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from rtfilter.compiler.target import REGISTER_LANES

_HEADS = (64, 128, 256)
_LARGEST_PARTITION = 16384  # one transform cannot be spread over blocks, so this bounds the slowest
_BULK_SIZES = 4
_HEAD_TAP_TIME = {8: 0.036, 4: 0.044, 2: 0.146}[REGISTER_LANES]  # nanoseconds, like all times here


class Level(NamedTuple):
    size: int  # taps in each partition, and samples in each block of input
    start: int  # the first tap that it covers
    partitions: int


class Plan(NamedTuple):
    head: int  # taps in direct form
    levels: tuple[Level, ...]
    bulk_sizes: tuple[int, ...]  # complex points of the whole-response transforms, ascending
    bulk_from: int  # the shortest block that they take


def plan(length: int, block_size: int | None) -> Plan:
    """The cheapest plan for `length` taps. It suits any block size if `block_size` is None."""
    head, levels = _cheapest_partitions(length)
    streaming = streaming_time(head, levels)
    smallest = max(128, 1 << (length * 9 // 16).bit_length())
    ladder = [smallest << step for step in range(_BULK_SIZES)]
    times = [bulk_time(size) / hop(size, length) for size in ladder]
    # Of sizes within 5%, the smallest is really the fastest: it leaves more of the cache free.
    ladder = ladder[: 1 + [time <= 1.05 * min(times) for time in times].index(True)]
    for index, size in enumerate(ladder):
        break_even = math.ceil(bulk_time(size) / streaming)
        if break_even <= min(hop(size, length), block_size or math.inf):
            return Plan(head, levels, tuple(ladder[index:]), break_even)
    return Plan(head, levels, (), 0)


def hop(size: int, length: int) -> int:
    """Samples that one transform of `size` complex points can convolve with `length` taps."""
    return (2 * size - length + 1) // 8 * 8


def bulk_transforms(plan: Plan, length: int, frames: int) -> Iterator[tuple[int, int]]:
    """The size and number of the transforms that a long block takes."""
    full, rest = divmod(frames, hop(plan.bulk_sizes[-1], length))
    yield plan.bulk_sizes[-1], full
    if rest:
        yield next(size for size in plan.bulk_sizes if hop(size, length) >= rest), 1


def streaming_time(head: int, levels: tuple[Level, ...]) -> float:
    spectra_bytes = sum(32 * level.size * level.partitions for level in levels)
    product = 0.45 if spectra_bytes < 2**20 else 0.7
    levels_time = sum(bulk_time(size) / size + product * count for size, _, count in levels)
    return 1.2 + _HEAD_TAP_TIME * head + levels_time


def bulk_time(size: int) -> float:
    """Estimated nanoseconds to transform `size` points, multiply and transform back."""
    beyond_cache = max(0.0, math.log2(size) - 13)
    return 250 + size * (2.0 + 0.5 * math.log2(size) + 0.6 * beyond_cache**2)


@lru_cache(maxsize=256)
def _cheapest_partitions(length: int) -> tuple[int, tuple[Level, ...]]:
    options = []
    for head in _HEADS:
        larger = [1 << n for n in range(head.bit_length() + 1, _LARGEST_PARTITION.bit_length())]
        larger = [size for size in larger if 2 * size < length]
        for number in range(4):
            for sizes in combinations(larger, number):
                options.append((min(head, length), _levels(length, head, sizes)))
    return min(options, key=lambda option: streaming_time(*option))


def _levels(length: int, head: int, larger: tuple[int, ...]) -> tuple[Level, ...]:
    # The first level is due as soon as its block is whole. Each later one starts two of its
    # blocks into the response, which leaves it the time of one block to do its work in.
    starts = [head, *(2 * size for size in larger)]
    spans = zip((head, *larger), starts, [*starts[1:], length], strict=True)
    return tuple(
        Level(size, start, -(-(end - start) // size)) for size, start, end in spans if end > start
    )
