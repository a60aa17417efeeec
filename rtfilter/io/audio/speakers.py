"""Which speaker each channel feeds.

Inside rtfilter, channels are in the order of a WAV: that of the bits in their channel mask.
"""

from collections.abc import Sequence
from typing import NamedTuple

_NAMES = (
    *("FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"),
    *("TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR"),
)
LFE, _BACK, _SIDE = 0x8, 0x30, 0x600

USUAL_MASKS = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x607, 6: 0x60F, 7: 0x70F, 8: 0x63F}
"""What FLAC takes each count of channels to mean."""


class Arrangement(NamedTuple):
    mask: int
    order: tuple[int, ...] | None = None
    """Which of our channels each of a file's is, if they are not in our order."""


def bits_named(names: str) -> list[int]:
    return [1 << _NAMES.index(name) for name in names.split()]


def names_of(mask: int) -> str:
    return " ".join(name for bit, name in enumerate(_NAMES) if mask >> bit & 1)


def arranged(bits: Sequence[int]) -> Arrangement:
    """For a file whose channels feed these speakers, each a bit of the mask."""
    order = tuple(map(sorted(bits).index, bits))
    return Arrangement(sum(bits), order if list(bits) != sorted(bits) else None)


VORBIS_ORDERS = {
    len(names.split()): arranged(bits_named(names))
    for names in (
        "FL FC FR",
        "FL FR BL BR",
        "FL FC FR BL BR",
        "FL FC FR BL BR LFE",
        "FL FC FR SL SR BC LFE",
        "FL FC FR SL SR BL BR LFE",
    )
}
"""By the count of channels, for Opus too."""

_XIPH = tuple(each.mask for each in VORBIS_ORDERS.values())
_DOLBY = tuple(mask | lfe for mask in (0x3, 0x7, 0x103, 0x107, 0x603, 0x607) for lfe in (0, LFE))
# The masks of more than two channels that a codec can state, where it cannot state them all.
_MASKS = {
    "VORBIS": _XIPH,
    "OPUS": _XIPH,
    "AAC": (0x7, 0xB, 0x103, 0x107, 0x33, 0x37, 0x3F, 0x63F),
    "AC3": _DOLBY,
    "EAC3": _DOLBY,
    "DTS": (0x603, 0x607),  # ffmpeg's encoder loses 10 dB of an LFE channel
    "MPEG_LAYER_II": (),
    "MPEG_LAYER_III": (),
    "WMAV2": (),
    "ALAC": (0x7, 0x107, 0x37, 0x3F, 0x13F, 0xFF),
    "FLAC": tuple(USUAL_MASKS.values()),
    "TRUEHD": (0x607, 0x60F),
    "PCM_BLURAY": (0x7, 0x103, 0x107, 0x603, 0x607, 0x60F),  # ffmpeg garbles 7.1
    "S302M": (0x33, 0x3F),
    "TTA": (0x33, 0x3F),
    "PCM_DVD": (0x60F, 0x63F),
}


def is_marked(mask: int | None, channels: int) -> bool:
    """Whether there are speakers to tell apart, and the mask names one for each channel."""
    return channels > 2 and (mask or 0).bit_count() == channels and (mask or 0) < 1 << len(_NAMES)


def arrangement_for(codec: str, mask: int | None, channels: int) -> Arrangement | None:
    """How `codec` keeps each channel on its speaker, or None if it cannot."""
    offered = _MASKS.get(codec.upper())
    if offered is None or channels <= 2:
        return Arrangement(mask or 0)
    if mask is None or not is_marked(mask, channels):
        # Any speakers will do, and those that are usual for so many are likeliest to be meant.
        usual = USUAL_MASKS.get(channels, 0)
        liked = (usual, sum(_surrounds_renamed(usual)), *offered)
        found = [each for each in liked if each in offered and each.bit_count() == channels]
        if found:
            return Arrangement(found[0])
        return Arrangement(0) if codec in ("VORBIS", "OPUS", "AAC") else None
    if mask in offered:
        return Arrangement(mask)
    bits = _surrounds_renamed(mask)
    if sum(bits) not in offered:
        return None
    order = tuple(map(bits.index, sorted(bits)))
    return Arrangement(sum(bits), order if bits != sorted(bits) else None)


def _surrounds_renamed(mask: int) -> list[int]:
    """A lone pair of surrounds is called side by some codecs, and back by others."""
    renamed = {_BACK: {0x10: 0x200, 0x20: 0x400}, _SIDE: {0x200: 0x10, 0x400: 0x20}}
    new = renamed.get(mask & (_BACK | _SIDE), {})
    return [new.get(bit, bit) for bit in bits_named(names_of(mask))]
