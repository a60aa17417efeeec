"""From an analog filter to a digital one: the bilinear transform and the three invariances.

Inside this file, analog zeros and poles are in radians a sample.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, signal

from rtfilter.arguments import audible, choice, number, sample_rate
from rtfilter.design.limits import MAX_ORDER, DesignError, caution
from rtfilter.design.linear_phase import Array
from rtfilter.errors import UsageError
from rtfilter.factoring import flattest_order
from rtfilter.filter import Filter
from rtfilter.measurement import decibels, is_stable

Roots = NDArray[np.complex128]

_SCIPY_NAME = {"impulse": "impulse", "step": "zoh", "ramp": "foh"}
TRANSFORMS = ("bilinear", *_SCIPY_NAME)
MAX_INVARIANT_POLES = 40


def from_analog(
    zeros: ArrayLike,
    poles: ArrayLike,
    gain: float,
    rate: float,
    *,
    transform: str = "bilinear",
    prewarp: float | None = None,
) -> Filter:
    """The digital form of gain × Π(s - zero) / Π(s - pole), with s in radians a second.

    "bilinear" is exact at `prewarp` Hz, or else near 0 Hz. "impulse", "step" and "ramp" each
    reproduce the sampled analog response to that input; the first is scaled by 1 / rate.
    """
    rate, transform = sample_rate(rate), choice("transform", transform, TRANSFORMS)
    above, below = _roots("zeros", zeros) / rate, _roots("poles", poles) / rate
    if not 0 < below.size >= above.size or (below.real >= 0).any():
        raise UsageError(
            "An analog filter needs a pole, no more zeros than poles, and every pole in the left "
            "half-plane."
        )
    if number("The gain", gain) == 0:
        raise UsageError("The gain must not be 0.")
    angles = np.geomspace(1e-6, 1e3, 2000)
    log_gain = np.log(complex(gain)) + (above.size - below.size) * math.log(rate)
    with np.errstate(all="ignore"):
        response = np.exp(log_gain + _log_response(above, below, angles))
    analog = np.abs(response)
    if not 1e-50 < analog.max() < 1e50:
        raise UsageError("The analog filter's gain is out of range. Check its gain factor.")
    audible_part = angles < np.pi
    if transform != "bilinear" and analog[~audible_part].max() > 0.5 * analog[audible_part].max():
        raise DesignError(
            f"The {transform}-invariant transform folds everything above Nyquist back down, and "
            "this filter passes much of that. Use the bilinear transform, or a higher rate."
        )
    stretch = 1.0
    if prewarp is not None:
        if transform != "bilinear":
            raise UsageError("Only the bilinear transform takes a prewarp frequency.")
        half = math.pi * audible("The prewarp frequency", prewarp, rate) / rate
        stretch = math.tan(half) / half
    top = int(np.argmax(analog * audible_part))
    made = discretized(
        above * stretch, below * stretch, angles[top] * stretch, response[top], rate, transform
    )
    if transform != "bilinear":
        hz = angles[audible_part] * rate / (2 * np.pi)
        error = np.abs(np.abs(made.response(hz)) - analog[audible_part]).max() / analog.max()
        if error > 0.1:
            caution(
                f"Aliasing moves the gain from the analog filter's by up to {decibels(error):.0f} "
                "dB of its peak. The bilinear transform does not alias."
            )
    return made.described(f"analog filter, {transform} transform")


def discretized(
    zeros: Roots, poles: Roots, anchor: float, gain: complex, rate: float, transform: str
) -> Filter:
    """The analog filter with these roots whose response at s = j × `anchor` is `gain`."""
    if transform == "bilinear":
        angle, delay = 2 * math.atan(anchor / 2), 0
        with np.errstate(all="ignore"):
            zeros, poles, _ = signal.bilinear_zpk(zeros, poles, 1.0, fs=1.0)
    else:
        angle = anchor
        zeros, gain = _invariant_zeros(zeros, poles, anchor, gain, transform)
        poles, delay = np.exp(poles), poles.size - zeros.size
    if np.isfinite(zeros).all() and (np.abs(poles) < 1).all():
        sections = _cascade(zeros, poles, delay, angle, gain)
        if np.isfinite(sections).all() and is_stable(made := Filter.from_sos(sections, rate)):
            return made
    raise DesignError(
        "The poles lie too near the unit circle for 64-bit arithmetic. Lower the order, or move "
        "the edges apart and away from 0 Hz and Nyquist."
    )


def _roots(name: str, given: ArrayLike) -> Roots:
    try:
        roots = np.asarray(given, dtype=complex).ravel()
    except (TypeError, ValueError):
        raise UsageError(f"The {name} must be a list of numbers.") from None
    if roots.size > MAX_ORDER or not (np.abs(roots) < 1e30).all():
        raise UsageError(f"The {name} must be at most {MAX_ORDER} finite numbers.")
    real = np.abs(roots.imag) <= 1e-12 * np.abs(roots)
    upper, lower = (np.sort(roots[~real & (sign * roots.imag > 0)]) for sign in (1, -1))
    paired = upper.size == lower.size and all(
        np.abs(lower.conj() - root).min() <= 1e-9 * abs(root) for root in upper
    )
    if not paired:
        raise UsageError(f"Complex {name} must come in conjugate pairs.")
    return np.concatenate([roots[real].real, upper, upper.conj()])


def _log_response(zeros: Roots, poles: Roots, angles: Array) -> Roots:
    s = 1j * angles[:, None]
    return np.log(s - zeros).sum(axis=1) - np.log(s - poles).sum(axis=1)


def _invariant_zeros(
    zeros: Roots, poles: Roots, anchor: float, gain: complex, transform: str
) -> tuple[Roots, complex]:
    """The digital zeros, and the digital response at the anchor.

    A state space made of sections gives what partial fractions would, for repeated poles too.
    """
    if poles.size > MAX_INVARIANT_POLES:
        raise DesignError(
            f"The {transform}-invariant transform takes at most {MAX_INVARIANT_POLES} poles, not "
            f"{poles.size}. Use the bilinear transform."
        )
    a, b, c, d = _state_space(zeros, poles, anchor)
    scale = (gain / _state_response(a, b, c, d, 1j * anchor)).real
    c, d = c * scale, d * scale
    # An impulse passes straight through d, and SciPy leaves that case to its caller.
    through = d if transform == "impulse" else 0
    a, b, c, d, _ = signal.cont2discrete((a, b, c, d - through), 1, _SCIPY_NAME[transform])
    d = d + through
    tops, bottoms = linalg.eigvals(
        np.block([[a, b], [c, d]]), linalg.block_diag(np.eye(len(a)), 0), homogeneous_eigvals=True
    )
    finite = np.abs(bottoms) > 1e-12 * np.abs(tops)
    found = tops[finite] / bottoms[finite]
    upper = found[found.imag > 0]
    found = np.concatenate([found[found.imag == 0], upper, upper.conj()])
    return found, _state_response(a, b, c, d, np.exp(1j * anchor))


def _state_space(zeros: Roots, poles: Roots, anchor: float) -> tuple[Array, Array, Array, Array]:
    """Sections in series, each with a gain of 1 at the anchor and states of like size."""
    unit = float(np.exp(np.log(np.abs(poles)).mean()))
    a, b, c, d = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    for section in signal.zpk2sos(zeros / unit, poles / unit, 1.0, analog=True):
        above, below = (np.trim_zeros(half, "f") for half in (section[:3], section[3:]))
        level = abs(np.polyval(above, 1j * anchor / unit) / np.polyval(below, 1j * anchor / unit))
        a2, b2, c2, d2 = signal.tf2ss(above, below)
        a = np.block([[a, np.zeros((len(a), len(a2)))], [b2 @ c, a2]])
        b, c, d = np.vstack([b, b2 @ d]), np.hstack([d2 @ c, c2]) / level, d2 @ d / level
    return a * unit, b * unit, c, d


def _state_response(a: Array, b: Array, c: Array, d: Array, at: complex) -> complex:
    return complex((c @ np.linalg.solve(at * np.eye(len(a)) - a, b) + d).item())


def _cascade(zeros: Roots, poles: Roots, delay: int, angle: float, gain: complex) -> Array:
    """Sections that each have a gain of 1 at `angle`, but for the first, which has `gain`."""
    sections = signal.zpk2sos(zeros, poles, 1.0)
    for _ in range(delay):  # zpk2sos stood a zero at the origin in for each sample of delay
        row = int(np.argmin(np.abs(sections[:, 2])))
        sections[row, :3] = np.roll(sections[row, :3], 1)
    with np.errstate(all="ignore"):
        sections = sections[_level_order(sections, poles)]
        there = _section_responses(sections, np.array([angle]))[:, 0]
        sections[:, :3] /= np.abs(there)[:, None]
        sections[0, :3] *= (gain / np.prod(there / np.abs(there))).real
    return sections


def _section_responses(sections: Array, angles: Array) -> Roots:
    powers = np.exp(-1j * np.outer(np.arange(3), angles))
    return np.divide(sections[:, :3] @ powers, sections[:, 3:] @ powers, dtype=complex)


def _level_order(sections: Array, poles: Roots) -> NDArray[np.intp]:
    """An order in which each partial cascade looks like a weaker copy of the whole.

    In SciPy's order, of rising Q, the early sections of a long cascade bury the band edge in
    rounding noise and the late ones amplify it: order 100 is unusable. So each step takes the
    section that most raises the frequency which has fallen furthest behind.
    """
    if len(sections) <= 4:
        return np.arange(len(sections))
    angles = np.unique(np.abs(np.angle(poles))).clip(1e-9, np.pi - 1e-9)
    levels = np.log(np.abs(_section_responses(sections, angles)) + 1e-300)
    levels -= levels.mean(axis=1, keepdims=True)
    return flattest_order(levels.mean(axis=0) - levels)
