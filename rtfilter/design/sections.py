"""Single second-order sections: notch, peak, shelf, and the other shapes of an equalizer."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from rtfilter.arguments import audible, choice, number, positive, sample_rate, whole
from rtfilter.design.limits import DesignError
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_SECTIONS, Filter
from rtfilter.measurement import is_stable

SHAPES = ("peak", "lowshelf", "highshelf", "lowpass", "highpass", "bandpass", "notch", "allpass")
FLAT_Q = math.sqrt(0.5)  # the steepest that does not overshoot
_MAX_GAIN = 200.0


def notch(
    frequency: float, rate: float, *, width: float = 2.0, harmonics: int | Iterable[int] = 1
) -> Filter:
    """A null at `frequency` and its multiples, each `width` Hz between its -3 dB points.

    `harmonics` is a count, or the harmonic numbers themselves, such as (1, 3, 5). Those that the
    rate cannot hold are left out.
    """
    rate = sample_rate(rate)
    frequency = positive("The notch frequency", frequency)
    width = audible("The notch width", width, rate)
    if isinstance(harmonics, Iterable) and not isinstance(harmonics, str):
        numbers = sorted({whole("A harmonic number", each, 1, 10**6) for each in harmonics})
    else:
        numbers = list(range(1, 1 + whole("The count of harmonics", harmonics, 1, MAX_SECTIONS)))
    if not numbers:
        raise UsageError("The list of harmonics is empty. Name at least one, such as 1.")
    audible("The notch frequency", numbers[0] * frequency, rate)
    centres = [each * frequency for each in numbers if each * frequency < rate / 2]
    label = f"notch {frequency:g} Hz" + (f", {len(centres)} harmonics" if centres[1:] else "")
    return _stable([notch_section(centre, width, rate) for centre in centres], rate, label)


def notch_section(frequency: float, width: float, rate: float) -> list[float]:
    """The row that scipy.signal.iirnotch gives, without the time that importing it takes."""
    scale = 1 / (1 + math.tan(math.pi * width / rate))
    middle = -2 * scale * math.cos(2 * math.pi * frequency / rate)
    return [scale, middle, scale, 1.0, middle, 2 * scale - 1]


def peak(
    frequency: float,
    rate: float,
    *,
    gain: float,
    q: float | None = None,
    width: float | None = None,
) -> Filter:
    """A boost or cut of `gain` dB. Give `q`, or the `width` in Hz at half the gain in dB."""
    if (q is None) == (width is None):
        raise UsageError("A peak needs either q or width, and not both.")
    if width is not None:
        rate = sample_rate(rate)
        angle = 2 * math.pi * audible("The frequency", frequency, rate) / rate
        q = math.sin(angle) / (2 * math.tan(math.pi * audible("The width", width, rate) / rate))
    return biquad("peak", frequency, rate, gain=gain, q=q)


def shelf(side: str, frequency: float, rate: float, *, gain: float, q: float = FLAT_Q) -> Filter:
    """`gain` dB on the "low" or "high" `side` of `frequency`, where it is half of that."""
    side = choice("side of a shelf", side, ("low", "high"))
    return biquad(f"{side}shelf", frequency, rate, gain=gain, q=q)


def gain(gain: float, rate: float) -> Filter:
    """A change of level by `gain` dB."""
    gain = number("The gain in dB", gain, -_MAX_GAIN, _MAX_GAIN)
    made = Filter.from_sos([10 ** (gain / 20), 0, 0, 1, 0, 0], rate)
    return made.described(f"gain {gain:+g} dB")


def biquad(
    shape: str,
    frequency: float,
    rate: float,
    *,
    gain: float = 0.0,
    q: float | None = None,
    octaves: float | None = None,
    order: int = 2,
) -> Filter:
    """An analog section through the bilinear transform, as equalizers define it."""
    shape, rate = choice("shape", shape, SHAPES), sample_rate(rate)
    frequency = audible("The frequency", frequency, rate)
    gain = number("The gain in dB", gain, -_MAX_GAIN, _MAX_GAIN)
    if gain and shape not in SHAPES[:3]:
        raise UsageError(f"A {shape} section takes no gain. Add a gain entry after it.")
    angle = 2 * math.pi * frequency / rate
    label = f"{shape} {frequency:g} Hz" + (f", {gain:+g} dB" if gain else "")
    level, warp = 10 ** (gain / 40), math.tan(angle / 2)
    if whole("A biquad's order", order, 1, 2) == 1:
        if q is not None or octaves is not None:
            raise UsageError("A first-order section has no q or octaves.")
        return _stable([_first_order(shape, level, warp)], rate, f"first-order {label}")
    if octaves is None:
        damping = 1 / number("q", FLAT_Q if q is None else q, 1e-6, 1e9)
    elif q is None:
        stretched = positive("The width in octaves", octaves, 20) * angle / math.sin(angle)
        damping = 2 * math.sinh(min(math.log(2) / 2 * stretched, 100))
    else:
        raise UsageError("Give q or octaves, not both.")

    # Coefficients of s², s and 1, with the section's frequency at s = j.
    tilt, plain = damping * math.sqrt(level), (1, damping, 1)
    above, below = {
        "peak": ((1, damping * level, 1), (1, damping / level, 1)),
        "lowshelf": ((level, level * tilt, level**2), (level, tilt, 1)),
        "highshelf": ((level**2, level * tilt, level), (1, tilt, level)),
        "lowpass": ((0, 0, 1), plain),
        "highpass": ((1, 0, 0), plain),
        "bandpass": ((0, damping, 0), plain),
        "notch": ((1, 0, 1), plain),
        "allpass": ((1, -damping, 1), plain),
    }[shape]
    return _stable([_bilinear(above, warp) + _bilinear(below, warp)], rate, label)


def _first_order(shape: str, level: float, warp: float) -> list[float]:
    # Coefficients of s and 1, above and below.
    analog = {
        "lowpass": ((0, 1), (1, 1)),
        "highpass": ((1, 0), (1, 1)),
        "allpass": ((-1, 1), (1, 1)),
        "lowshelf": ((level, level**2), (level, 1)),
        "highshelf": ((level**2, level), (1, level)),
    }
    halves = analog[choice("shape of a first-order section", shape, analog)]
    return [term for s, one in halves for term in (one * warp + s, one * warp - s, 0.0)]


def linkwitz_transform(
    *, frequency: float, q: float, target_frequency: float, target_q: float, rate: float
) -> Filter:
    """Cancels a closed box's resonance at `frequency`, and puts the target's in its place."""
    old = audible("The frequency", frequency, rate), number("q", q, 1e-6, 1e9)
    new = audible("The target frequency", target_frequency, rate), number("q", target_q, 1e-6, 1e9)
    middle = (old[0] + new[0]) / 2
    warp = math.tan(math.pi * middle / rate)
    above, below = (
        _bilinear((1, hz / middle / q, (hz / middle) ** 2), warp) for hz, q in (old, new)
    )
    return _stable([above + below], rate, f"Linkwitz transform {old[0]:g} to {new[0]:g} Hz")


def shelf_q(gain: float, slope: float) -> float:
    """The Q of a shelf with this slope, where 1 is the steepest without overshoot."""
    try:
        spread = 10 ** (gain / 40) + 10 ** (-gain / 40)
        return 1 / math.sqrt(spread * (1 / slope - 1) + 2)
    except (ArithmeticError, ValueError):
        raise DesignError("No shelf has this gain with this slope.") from None


class NamedSection(NamedTuple):
    shape: str
    frequency: float
    q: float
    gain: float = 0.0


def named_section(section: list[float], rate: float) -> NamedSection | None:
    """The notch, peak or shelf that has these coefficients, if there is one."""
    b0, b1, b2, _, a1, a2 = section
    if not abs(a1) < 1 + a2 < 2:
        return None
    # Undo the bilinear transform: the coefficients of s², s and 1.
    above, below = (
        (b0 - b1 + b2, 2 * (b0 - b2), b0 + b1 + b2),
        (1 - a1 + a2, 2 * (1 - a2), 1 + a1 + a2),
    )
    high, middle, low = (b / a for b, a in zip(above, below, strict=True))
    pole, q = math.sqrt(below[2] / below[0]), math.sqrt(below[0] * below[2]) / below[1]
    guesses = [("notch", pole, q, 1.0)]
    if middle > 0:
        guesses.append(("peak", pole, q / math.sqrt(middle), middle))
    if low > 0 and high > 0:
        guesses += [
            ("lowshelf", pole * low**0.25, q, low),
            ("highshelf", pole / high**0.25, q, high),
        ]
    for shape, warp, q, factor in guesses:
        guess = NamedSection(shape, math.atan(warp) * rate / math.pi, q, 20 * math.log10(factor))
        with suppress(Error):
            made = biquad(shape, guess.frequency, rate, gain=guess.gain, q=q).sos[0]
            # Errors count against the poles' distance from 0 Hz and Nyquist, where they show.
            if abs(made - section).max() < max(1e-14, 1e-9 * min(below)):
                return guess
    return None


def _bilinear(analog: tuple[float, float, float], warp: float) -> list[float]:
    square, linear, constant = analog[0], analog[1] * warp, analog[2] * warp**2
    return [square + linear + constant, 2 * (constant - square), square - linear + constant]


def _stable(rows: list[list[float]], rate: float, label: str) -> Filter:
    made = Filter.from_sos(rows, rate)
    if not is_stable(made):
        raise DesignError(
            f"The {label} is too narrow, or too near 0 Hz or Nyquist, to be stable in 64-bit "
            "arithmetic. Widen it or move it."
        )
    return made.described(label)
