"""The structure and the word lengths that filters are asked to run in."""

from dataclasses import dataclass
from typing import Any, Self

from rtfilter.arguments import choice, positive, whole
from rtfilter.errors import UsageError
from rtfilter.structures.catalogue import STRUCTURES

STRUCTURE_CHOICES = ("auto", *STRUCTURES)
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

    def __str__(self) -> str:
        if self.data_bits is None:
            return f"{self.bits}-bit coefficients" if self.bits else "floating point"
        if self.bits == self.data_bits:
            return f"{self.bits}-bit fixed point"
        return f"{self.bits}-bit coefficients and {self.data_bits}-bit data"


@dataclass(frozen=True)
class Arithmetic:
    structure: str = "auto"
    precision: Precision = Precision()

    def __post_init__(self) -> None:
        vars(self).update(structure=choice("structure", self.structure, STRUCTURE_CHOICES))

    @classmethod
    def of(cls, structure: str = "auto", **lengths: Any) -> Self:
        """As a user names it, who is told of a damping that would do nothing."""
        how = cls(structure, Precision(**lengths))
        if how.precision.damping not in (1, how.arguments["damping"]):
            raise UsageError("--damping applies only with --structure frequency-sampling.")
        return how

    @property
    def arguments(self) -> dict[str, Any]:
        """For a Processor. Only one structure takes the damping."""
        damping = self.precision.damping if self.structure == "frequency-sampling" else None
        return vars(self.precision) | {"structure": self.structure, "damping": damping}
