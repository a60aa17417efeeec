"""Coefficients for CMSIS-DSP's arm_biquad_cascade_df1 and arm_fir, in f32, q15 or q31.

The library adds the feedback terms where SciPy subtracts them, takes an FIR's taps last first, and
has one binary point for all of a filter's coefficients.
"""

from collections.abc import Sequence

import numpy as np

from rtfilter.design.analysis import impulse_response
from rtfilter.errors import Error, UsageError
from rtfilter.filter import Filter
from rtfilter.io.designs.c_source import header, identifier, table
from rtfilter.io.designs.export import Export, one_chain
from rtfilter.measurement import is_stable
from rtfilter.structures.graph import Floats
from rtfilter.structures.precision import Precision
from rtfilter.structures.scaling import arranged
from rtfilter.structures.stage import as_sos

_KINDS = {None: ("f32", "float"), 16: ("q15", "int16_t"), 32: ("q31", "int32_t")}
_MOST_STAGES, _MOST_TAPS = 127, 65534  # the q15 cascade counts in an int8_t, an FIR in a uint16_t
_Q31_HEADROOM = 2  # between sections, because q31 wraps round where q15 saturates


def checked_precision(structure: str, precision: Precision) -> Precision:
    """The library's data are as long as its coefficients, so --bits alone chooses the type too."""
    if precision.bits and not precision.data_bits and precision.bits <= 32:
        precision = Precision(precision.bits, 16 if precision.bits <= 16 else 32)
    if precision.data_bits not in _KINDS or (precision.bits or 0) > (precision.data_bits or 0):
        raise UsageError(
            "CMSIS-DSP has f32, q15 and q31. Give no word length, --data-bits 16 or --data-bits 32."
        )
    if structure not in ("auto", "cascade", "direct", "linear-phase"):
        raise UsageError(f"CMSIS-DSP has no {structure} here. For that, write -o NAME.h alone.")
    return precision


def _rounded(values: Floats, precision: Precision) -> tuple[Floats, int]:
    """The values as the library holds them, and the bits that they need before the point."""
    if not precision.bits:
        return values.astype(np.float32).astype(float), 0
    top = 2.0 ** (precision.bits - 1)
    shift = max(0, int(np.frexp(np.abs(values).max() * (1 - 1 / top))[1]))  # 1 counts as just below
    words = np.rint(np.ldexp(values * top, -shift)).clip(-top, top - 1)
    return np.ldexp(words / top, shift), shift


def rounded_taps(chain: Sequence[Filter], precision: Precision) -> Floats:
    taps, shift = _rounded(impulse_response(chain), precision)
    if shift:
        raise Error(
            f"CMSIS-DSP's fixed-point FIR takes taps up to 1, and one is {np.abs(taps).max():.3g}. "
            f"Add a gain of {-20 * np.log10(np.abs(taps).max()) - 0.05:.1f} dB to the design."
        )
    return taps


def rounded_sections(chain: Sequence[Filter], precision: Precision) -> tuple[Floats, int]:
    """Rows of b0, b1, b2, -a1, -a2, and the post-shift."""
    sos = arranged(np.vstack([each.sos for each in chain]), exactly=True)
    if precision.data_bits == 32:
        sos[0, :3] /= _Q31_HEADROOM
        sos[-1, :3] *= _Q31_HEADROOM
    return _rounded(np.hstack([sos[:, :3], -sos[:, 4:]]), precision)


def _is_fir(chain: Sequence[Filter], structure: str) -> bool:
    recursive = any(each.recursive for each in chain)
    if recursive and structure not in ("auto", "cascade"):
        raise UsageError(
            f"CMSIS-DSP runs an IIR as a cascade. For {structure}, write -o NAME.h alone."
        )
    return not recursive and (structure != "cascade" or not chain)


def as_run(chain: Sequence[Filter], rate: float, structure: str, precision: Precision) -> Filter:
    """The filter that the library makes of the exported coefficients."""
    if _is_fir(chain, structure):
        return Filter.from_taps(rounded_taps(chain, precision), rate)
    rows, _ = rounded_sections(chain, precision)
    return Filter.from_sos(as_sos(rows[:, :3], -rows[:, 3:]), rate)


def cmsis_text(export: Export) -> str:
    chain, precision = one_chain(export.filters, "cmsis"), export.precision
    name, (suffix, kind) = identifier(export), _KINDS[precision.data_bits]
    upper, scale = name.upper(), 2.0 ** (precision.data_bits - 1) if precision.data_bits else 1.0
    if not is_stable(as_run(chain, export.rate, export.structure, precision)):
        raise Error(f"In {suffix}, rounding makes the filter unstable. Use --data-bits 32.")
    if _is_fir(chain, export.structure):
        values = rounded_taps(chain, precision) * scale
        if suffix == "q15":  # its count must be even, and at least 4
            values = np.pad(values, (0, max(values.size % 2, 4 - values.size)))
        values, count, most = values[::-1], values.size, _MOST_TAPS
        sizes = {"TAPS": count}
        call = f"arm_fir_init_{suffix}(&instance, {upper}_TAPS, {name}_coeffs, state, block_size)"
        state = f"{upper}_TAPS + block_size"
    else:
        values, shift = rounded_sections(chain, precision)
        values = np.ldexp(values * scale, -shift)
        values = np.insert(values, 1, 0, axis=1) if suffix == "q15" else values
        count, most, sizes = len(values), _MOST_STAGES, {"STAGES": len(values), "POST_SHIFT": shift}
        call = (
            f"arm_biquad_cascade_df1_init_{suffix}(&instance, {upper}_STAGES, {name}_coeffs, state"
            + f", {upper}_POST_SHIFT" * (suffix != "f32")
            + ")"
        )
        state = f"4 times {upper}_STAGES"
    if count > most:
        raise Error(f"CMSIS-DSP takes {most:,} {next(iter(sizes)).lower()} at most, not {count:,}.")
    paragraphs = [f"For CMSIS-DSP: {call}, where state has room for {state} samples."]
    if suffix == "q31":
        paragraphs.append("q31 wraps round on overflow, so keep the output within full scale.")
    defined = [f"#define {upper}_{key} {value}" for key, value in sizes.items()]
    return header(export, paragraphs, [*defined, "", table(f"{name}_coeffs", kind, values + 0.0)])
