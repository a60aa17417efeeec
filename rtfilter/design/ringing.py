"""What a recorded impulse response tells: a filter that reproduces it, and the Q of its ring."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, signal

from rtfilter.arguments import real_array, vector, whole
from rtfilter.design.limits import DesignError, caution
from rtfilter.design.linear_phase import Array
from rtfilter.errors import UsageError
from rtfilter.filter import MAX_TAPS, Filter
from rtfilter.measurement import is_stable, parabola_tops

MAX_PRONY_ORDER = 64
MAX_PRONY_SAMPLES = 2**17


def prony(response: ArrayLike, rate: float, *, zeros: int, poles: int) -> Filter:
    """The IIR with so many `zeros` and `poles` whose impulse response starts like `response`.

    With zeros + poles + 1 samples it is exact. With more, the poles are a least-squares fit.
    """
    samples = vector("The impulse response", response, MAX_PRONY_SAMPLES)
    zeros = whole("The count of zeros", zeros, 0, MAX_PRONY_ORDER)
    poles = whole("The count of poles", poles, 1, MAX_PRONY_ORDER)
    if samples.size <= zeros + poles or not 1e-100 < np.abs(samples).max() < 1e100:
        raise UsageError(
            f"{zeros} zeros and {poles} poles need {zeros + poles + 1} samples that are not all "
            f"0, and the response has {samples.size}."
        )
    # Past the numerator's reach, each sample is a fixed combination of those before it.
    past = linalg.toeplitz(samples, np.zeros(poles + 1))
    later = past[zeros + 1 :]
    a = np.append(1.0, linalg.lstsq(later[:, 1:], -later[:, 0], cond=1e-13)[0])
    made = Filter.from_ba(past[: zeros + 1] @ a, a, rate)
    if not is_stable(made):
        raise DesignError(
            "The filter that fits this response is unstable. Give a longer response that dies "
            "away, or ask for fewer poles."
        )
    fitted = signal.lfilter(*made.ba, signal.unit_impulse(samples.size))
    missed = np.linalg.norm(fitted - samples) / np.linalg.norm(samples)
    if missed > 0.1:
        caution(
            f"The fit misses the response by {missed:.0%} (r.m.s.). Ask for more zeros or poles, "
            "or trim any silence from its start."
        )
    return made.described("Prony fit")


def q_from_ring(ring: ArrayLike) -> float:
    """The Q of a resonance, from the ratio of each peak to the one a cycle before it.

    `ring` is that ratio, between 0 and 1, or the recorded samples of the ring.
    """
    given = real_array("The ring", ring)
    ratio = float(given) if given.ndim == 0 else measure_ring(given)[0]
    if not 0 < ratio < 1:
        raise UsageError(f"The ratio of successive peaks must lie between 0 and 1, not {ratio:g}.")
    return math.hypot(math.pi / math.log(ratio), 0.5)


def measure_ring(recording: ArrayLike) -> tuple[float, float]:
    """The ratio of peaks a cycle apart, and the cycle's length in samples."""
    samples = vector("The ring", recording, 16 * MAX_TAPS)
    rest = float(np.median(samples[-(samples.size // 4 + 1) :]))
    samples = samples[np.argmax(np.abs(samples - rest)) :] - rest
    places, heights = _swings(samples)
    # Stop where the ring sinks towards the noise or loses its beat.
    gaps = np.diff(places)
    usual = np.median(gaps[:5]) if gaps.size else 0
    ended = np.append(np.abs(gaps - usual) > 0.4 * usual + 0.5, True)
    count = int(np.argmax(ended)) + 1
    if count >= 3:
        # From crest to trough, so that an offset cancels.
        sizes = np.abs(np.diff(heights[:count]))
        kept = max(2, int(np.argmax(np.append(sizes < 0.03 * sizes[0], True))))
        slope = np.polyfit(np.arange(kept), np.log(sizes[:kept]), 1, w=sizes[:kept] / sizes[0])[0]
        if slope < -1e-9 and sizes[kept - 1] < 0.99 * sizes[0]:
            return math.exp(2 * slope), float(2 * (places[kept] - places[0]) / kept)
    raise DesignError(
        "No decaying ring was found after the loudest sample. Record one struck resonance, for "
        "at least two cycles."
    )


def _swings(samples: Array) -> tuple[Array, Array]:
    """Place and height of the crest or trough of each half cycle after the first."""
    # A change of sign counts only once it is large beside what is still to come, which noise
    # near a crossing is not.
    envelope = np.maximum.accumulate(np.abs(samples)[::-1])[::-1]
    firm = np.flatnonzero(np.abs(samples) > 0.4 * envelope)
    starts = firm[1:][np.diff(samples[firm] > 0)][:20_000]
    tops = np.array(
        [
            start + np.argmax(samples[start:stop] * np.sign(samples[start]))
            for start, stop in pairwise(starts)
        ],
        dtype=np.intp,
    )
    return parabola_tops(np.arange(samples.size, dtype=float), samples, tops)
