"""The bitrate of lossy audio: its modes, and the values that each codec has."""

from dataclasses import dataclass
from enum import Enum

from rtfilter.errors import UsageError
from rtfilter.quantities import quantity

_UNITS = {"": 0, "bps": 0, "k": 3, "kb": 3, "kbit": 3, "kbps": 3}

# In kbit/s for bit-rate indices 1 to 14, by (is MPEG-1, layer).
_LOW_STEPS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
MPEG_STEPS = {
    (True, 1): tuple(range(32, 449, 32)),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_STEPS,
    (False, 3): _LOW_STEPS,
}


class Mode(Enum):
    CONSTANT = "constant"
    AVERAGE = "average"
    VARIABLE = "variable"


@dataclass(frozen=True)
class Bitrate:
    bits_a_second: int
    mode: Mode
    high_efficiency: bool = False
    """Whether it is that of HE-AAC, which ffmpeg reads and does not write."""

    def __str__(self) -> str:
        return f"{self.bits_a_second / 1000:.0f} kbit/s, {self.mode.value}"


def parse_bitrate(given: object) -> int:
    """Bits a second, from 192k, 192 kbit/s, 192000 or 192."""
    value = quantity(str(given).lower().removesuffix("/s"), _UNITS)
    if value is None or not 0 < value < 1e8:
        raise UsageError(f"Expected a bitrate, such as 192k, but found {str(given)[:40]!r}.")
    return round(value * 1000 if value < 2000 and str(given)[-1].isdigit() else value)
