"""What the benchmark finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rounded:
    """What follows from a word length. A figure that does not apply is None."""

    bits: int
    stable: bool
    # Of the rounded coefficients alone:
    error_db: float | None = None
    attenuation_db: float | None = None
    ripple_db: float | None = None
    meets_spec: bool | None = None
    # In integers:
    data_bits: int | None = None
    snr_db: float | None = None  # round-off alone
    predicted_snr_db: float | None = None
    total_snr_db: float | None = None  # against the exact filter
    overflows: int | None = None
    limit_cycle: int | None = None  # its peak in steps, or 0 if the output dies away


@dataclass(frozen=True)
class Fewest:
    """The shortest coefficients with which a structure meets a design's spec, if any up to 32."""

    design: str
    structure: str
    bits: int | None
    multiplies: float | None


@dataclass(frozen=True)
class Result:
    """One design in one structure, at one block size, channel count and word length."""

    design: str
    structure: str
    block_size: int
    channels: int
    samples_per_second: float  # of all channels together
    times_real_time: float
    median_block_us: float
    p999_block_us: float
    deadline_us: float
    multiplies: float  # for each sample
    additions: float
    state_bytes: int  # of all channels together
    error_db: float  # the largest error, relative to the output's peak
    chosen_by_auto: bool
    rounded: Rounded | None


@dataclass(frozen=True)
class Refused:
    design: str
    structure: str
    reason: str
