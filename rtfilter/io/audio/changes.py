"""The warnings that say how an output differs from its input."""

from collections.abc import Iterator

from rtfilter.io.audio.bitrate import Bitrate
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.speakers import LFE, is_marked


def changes(
    source: AudioFormat, target: AudioFormat, bitrate: Bitrate | None, *, chosen: bool
) -> Iterator[str]:
    """`chosen` is whether the user named the subtype."""
    stored, written = (source.subtype, source.bits), (target.subtype, target.bits)
    if target.lossy:
        setting = f" ({bitrate})" if bitrate else ""
        yield (
            f"{'Re-encoded' if source.lossy else 'Encoded'} as {target}{setting}, which is lossy. "
            "Write a .wav or .flac to lose nothing."
        )
    elif not chosen and target.depth < source.depth:
        yield f"{source.subtype} samples were rounded to {target.subtype} for {target.container}."
    elif not chosen and source.container == target.container and source.lossy:
        yield f"{source.subtype} is written as lossless {target.subtype}, which takes more room."
    elif not chosen and source.container == target.container and stored != written:
        was = f"{source.bits}-bit" if source.bits else source.subtype
        yield f"{was} samples are written as {target.subtype}, which holds them exactly."
    mask = target.channel_mask or 0
    named = is_marked(source.channel_mask, source.channels)
    if mask & LFE and is_marked(mask, target.channels) and not named:
        number = (mask & 2 * LFE - 1).bit_count()
        yield f"It names no speakers, so channel {number} was taken for LFE, and keeps only bass."
    if target.rate != source.rate:
        yield f"{target.container} holds only whole rates: {source.rate} Hz became {target.rate}."


def not_carried(lost: list[str], container: str) -> list[str]:
    names = list(dict.fromkeys(lost))
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return [f"Not carried into {container}: {', '.join(names[:20])}{more}."] if names else []
