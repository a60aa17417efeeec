"""The word lengths that a structure is asked to run in."""

from dataclasses import dataclass
from typing import Any

from rtfilter.arguments import positive, whole
from rtfilter.errors import UsageError

MIN_BITS, MAX_BITS = 2, 53
MIN_DATA_BITS, MAX_DATA_BITS = 8, 32  # a product of two words must fit in 64 bits


@dataclass(frozen=True)
class Precision:
    """Its fields are arguments of `Processor`, which explains them."""

    bits: int | None = None
    data_bits: int | None = None
    damping: float | None = None

    def __post_init__(self) -> None:
        data_bits, bits = self.data_bits, self.data_bits if self.bits is None else self.bits
        if data_bits is not None:
            data_bits = whole("--data-bits", data_bits, MIN_DATA_BITS, MAX_DATA_BITS)
        if bits is not None:
            bits = whole("--bits", bits, MIN_BITS, MAX_BITS)
            if data_bits and bits > MAX_DATA_BITS:
                raise UsageError(f"With --data-bits, --bits must be at most {MAX_DATA_BITS}.")
        damping = None if self.damping is None else positive("--damping", self.damping, 1)
        vars(self).update(bits=bits, data_bits=data_bits, damping=damping)

    def arguments(self, structure: str) -> dict[str, Any]:
        """For a Processor in one of several structures, of which only one takes the damping."""
        return vars(self) | ({} if structure == "frequency-sampling" else {"damping": None})

    def check(self, structure: str) -> None:
        if self.damping not in (None, 1) and structure != "frequency-sampling":
            raise UsageError("--damping applies only with --structure frequency-sampling.")

    def __str__(self) -> str:
        if self.data_bits is None:
            return f"{self.bits}-bit coefficients" if self.bits else "floating point"
        if self.bits == self.data_bits:
            return f"{self.bits}-bit fixed point"
        return f"{self.bits}-bit coefficients and {self.data_bits}-bit data"
