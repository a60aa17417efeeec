"""A structure in few bits: its response, round-off noise, overflows and limit cycles."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtfilter.bench.quality import Judge
from rtfilter.bench.tables import ROUNDED_KEYS, Row
from rtfilter.design.paths import named_chains
from rtfilter.engine.accuracy import probe_noise, reference_output
from rtfilter.engine.choice import StructureError, links_of
from rtfilter.engine.processor import Processor
from rtfilter.engine.rounding import Realization, UnstableError, rounded
from rtfilter.filter import Filter
from rtfilter.measurement import Measurement
from rtfilter.structures.graph import Floats, in_series, output_response
from rtfilter.structures.precision import MAX_DATA_BITS, MIN_BITS, MIN_DATA_BITS, Precision
from rtfilter.structures.words import roundoff_power

_NOISE_PEAK = 0.25  # of full scale, so that saturation does not pass for round-off
_SWEEP_PEAK = 0.5  # any louder, and the exact output of a notch overshoots full scale too
_NOISE_FRAMES, _SWEEP_FRAMES = 2**15, 2**17
_LOWEST_SWEPT = 1e-4  # cycles a sample
_WATCHED_FRAMES = 4096  # of silence, once the exact filter would have died away


def assess(filters: Sequence[Filter], structure: str, precisions: Sequence[Precision]) -> list[Row]:
    """For a structure that applies. Without `data_bits`, the data words are as long as `bits`.

    Where channels differ, it is for the first that is filtered.
    """
    if not precisions:
        return []
    judge = Judge(next(filter(None, named_chains(filters).values()), ()))
    return [_assessed(judge, structure, each) for each in precisions]


def _assessed(judge: Judge, structure: str, precision: Precision) -> Row:
    assert precision.bits
    found: Row = dict.fromkeys(ROUNDED_KEYS)
    found.update(bits=precision.bits, stable=False, data_bits=precision.data_bits)
    try:
        chain = [each.realized() for each in _rounded(judge.filters, structure, precision)]
        measured = _against_specs(judge.filters, structure, precision)
    except UnstableError:
        return found | {"meets_spec": False if any(x.spec for x in judge.filters) else None}
    found.update(stable=True, error_db=judge.error_of(chain))
    if measured:
        found["attenuation_db"] = min(each.attenuation for each in measured)
        found["ripple_db"] = max(each.ripple for each in measured)
        found["meets_spec"] = all(each.met for each in measured)
    else:
        found["attenuation_db"] = judge.attenuation_of(chain)
    data_bits = precision.data_bits or precision.bits
    if MIN_DATA_BITS <= data_bits <= MAX_DATA_BITS:
        with suppress(StructureError):
            found |= _in_integers(judge, structure, replace(precision, data_bits=data_bits))
    return found


def fewest_bits(filters: Sequence[Filter], structure: str, damping: float | None) -> Row:
    """The shortest coefficients that meet the specs, if any up to 32 bits do.

    Tries every length, because a longer word can miss a spec that a shorter one meets.
    """
    for bits in range(MIN_BITS, MAX_DATA_BITS + 1):
        with suppress(UnstableError):
            precision = Precision(bits, damping=damping)
            if all(each.met for each in _against_specs(filters, structure, precision)):
                made = _rounded(filters, structure, precision)
                return {
                    "bits": bits,
                    "multiplies": sum(x.stage.operations.multiplies for x in made),
                }
    return {"bits": None, "multiplies": None}


def _rounded(filters: Sequence[Filter], structure: str, precision: Precision) -> list[Realization]:
    return [rounded(link.filter, structure, precision) for link in links_of(filters, structure)]


def _against_specs(
    filters: Sequence[Filter], structure: str, precision: Precision
) -> list[Measurement]:
    return [
        each.spec.measure(_rounded([each], structure, precision)[0].realized())
        for each in filters
        if each.spec
    ]


def _in_integers(judge: Judge, structure: str, precision: Precision) -> Row:
    assert precision.data_bits
    processor = Processor(judge.filters, structure=structure, **vars(precision))
    made, step = processor.realizations, 2.0 ** (1 - precision.data_bits)
    graph = in_series(each.stage.graph() for each in made if each.stage.graph)
    silence = np.zeros(output_response(graph).size + _WATCHED_FRAMES)

    def run(signal: Floats) -> tuple[Floats, int, int]:
        processor.reset()
        output, overflows = processor.process(signal), processor.overflows
        left = np.abs(processor.process(silence)[-_WATCHED_FRAMES:]).max()
        return output, overflows, int(left / step)

    noise = np.rint(probe_noise(judge.memory + _NOISE_FRAMES) * _NOISE_PEAK / step) * step
    cycles = np.geomspace(_LOWEST_SWEPT, 0.5, _SWEEP_FRAMES)
    output, overflows, left = run(noise)
    _, swept_overflows, swept_left = run(_SWEEP_PEAK * np.sin(2 * np.pi * np.cumsum(cycles)))
    linear = reference_output([each.realized() for each in made], noise)
    exact = reference_output(judge.filters, noise)

    def power(samples: Floats) -> float:
        return float(np.mean(np.square(samples[-_NOISE_FRAMES:])))

    return {
        "data_bits": precision.data_bits,
        "snr_db": _ratio_db(power(linear), power(output - linear)),  # round-off alone
        "predicted_snr_db": _ratio_db(power(linear), roundoff_power(graph, precision.data_bits)),
        "total_snr_db": _ratio_db(power(exact), power(output - exact)),
        "overflows": overflows + swept_overflows,
        "limit_cycle": max(left, swept_left),  # in steps, or 0 if the output dies away
    }


def _ratio_db(signal: float, noise: float) -> float:
    if not (signal and noise):
        return math.inf if signal else -math.inf
    return 10 * math.log10(signal / noise)
