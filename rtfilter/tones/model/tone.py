"""What the detector reports."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tone:
    """One line of a source of interference."""

    frequency: float
    """Mean frequency in Hz."""
    level: float
    """dB re a full-scale sine, in its loudest channel, while it sounds."""
    prominence: float
    """dB over the spectrum beside it."""
    series: float | None
    """The fundamental in Hz of the harmonic series that it belongs to, or None."""
    harmonic: int | None
    """Its number in that series, or None."""
    start: float
    """Seconds."""
    end: float
    """Seconds."""
    channels: tuple[int, ...]
    """The channels that hold it, counted from 0."""
    rising: bool = False
    """Whether its level climbs over its time span."""
    wander: float = 0.0
    """Hz from its lowest frequency to its highest."""
