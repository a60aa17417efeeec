"""Numbers and names as messages, plots and pages show them."""

import math
import unicodedata

NOTHING = "–"


def plain(text: str) -> str:
    """`text` with control characters and undecodable bytes spelled out."""
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cs") else character
        for character in text
    )


def printable(text: object) -> str:
    """Stricter than `plain`, so that a file name cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def decibel_text(value: float | None, *, signed: bool = False, unit: str = "dB") -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    rounded = round(value, 1) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return f"{rounded:{'+' if signed and rounded else ''}.1f} {unit}".replace("-", "−")


def hertz_tick(hz: float) -> str:
    return f"{hz / 1000:.8g}k" if hz >= 1000 else f"{hz:.8g}"


def clock_text(seconds: float) -> str:
    """1:05, 1:05.5 or 1:02:03."""
    minutes, rest = divmod(round(seconds, 2), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:05.2f}".rstrip("0").rstrip(".")
    return f"{hours}:{minutes:02d}:{tail}" if hours else f"{minutes}:{tail}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
