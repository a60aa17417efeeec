"""Putting decoded audio where its timestamps say, as a player does.

Screen and call recorders skip packets, so samples laid end to end run ahead of the picture. They
also stamp packets by a clock that jitters, which must not cut the sound up. So only an offset
that lasts is acted on.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rtfilter.errors import Error
from rtfilter.io.audio.pcm import Blocks, silence

_LASTING_SECONDS = 0.5  # longer than a recorder's buffer, whose packets may share one stamp
_LEAST_JUMP_SECONDS = 0.005  # above the rounding of Matroska's stamps, below one lost packet
_MOST_DRIFT_SECONDS = 0.04  # a frame of film: mending less costs more than it gains
_LONGEST_GAP_SECONDS = 6 * 3600  # beyond any pause: the stamp is corrupt


class Splice(NamedTuple):
    position: int
    """Among the decoded frames."""
    shift: int
    """Frames of silence to put in, or if negative, frames to leave out."""


def find_splices(packets: Iterable[tuple[int, int]], rate: float) -> Iterator[Splice]:
    """One splice a packet, nearly all with no shift. A packet is its stamp and length in frames."""
    ahead: deque[tuple[int, int]] = deque()  # position, and stamp less position
    settled: int | None = None
    previous = 0

    def decide() -> Splice:
        nonlocal settled, previous
        position, offset = ahead[0]
        if settled is None:
            settled = previous = offset
        jumped = abs(offset - previous) > _LEAST_JUMP_SECONDS * rate
        tolerance = (_LEAST_JUMP_SECONDS if jumped else _MOST_DRIFT_SECONDS) * rate
        shift = 0
        if abs(offset - settled) > tolerance:
            errors = [later - settled for _, later in ahead]
            lasting = max(min(errors), 0) + min(max(errors), 0)
            # With little to look ahead to, jitter cannot be told from a small jump.
            if ahead[-1][0] - position < _LASTING_SECONDS * rate:
                tolerance = _MOST_DRIFT_SECONDS * rate
            shift = lasting if abs(lasting) > tolerance else 0
        if shift > _LONGEST_GAP_SECONDS * rate:
            raise Error(
                f"Its timestamps are damaged: at {position / rate:.1f} s they jump by "
                f"{shift / rate / 3600:,.0f} hours. Convert it to a WAV with ffmpeg first."
            )
        settled, previous = settled + shift, offset
        ahead.popleft()
        return Splice(position, shift)

    position = 0
    for stamp, frames in packets:
        ahead.append((position, stamp - position))
        while ahead[-1][0] - ahead[0][0] >= _LASTING_SECONDS * rate:
            yield decide()
        position += frames
    while ahead:
        yield decide()


def spliced(blocks: Blocks, splices: Iterator[Splice]) -> Blocks:
    position = owed = 0
    upcoming = next(splices, None)
    for block in blocks:
        start, end = position, position + len(block)
        while position < end:
            while upcoming and upcoming.position < end and not upcoming.shift:
                upcoming = next(splices, None)
            stop = min(upcoming.position, end) if upcoming else end
            skipped = min(owed, stop - position)
            if position + skipped < stop:
                yield block[position + skipped - start : stop - start]
            position, owed = stop, owed - skipped
            if upcoming and stop < end:
                owed -= upcoming.shift
                yield from silence(-owed, block.shape[1])
                owed = max(owed, 0)
                upcoming = next(splices, None)
    deque(splices, maxlen=0)


def describe(splices: list[Splice], rate: float) -> Iterator[str]:
    for sign, noun, action in ((1, "gap", "filled with silence"), (-1, "overlap", "left out")):
        found = [each for each in splices if math.copysign(1, each.shift) == sign]
        if found:
            seconds = abs(sum(each.shift for each in found)) / rate
            count = f"{len(found):,} {noun}s, the first" if len(found) > 1 else f"one {noun},"
            yield (
                f"Its timestamps have {count} at {found[0].position / rate:.2f} s. "
                f"To stay in sync, {seconds:.3g} s was {action}."
            )
