"""Factor polynomials in z^-1 into second-order sections that stay accurate in a cascade."""

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error

MAX_FACTORED_ORDER = 2048  # finding roots costs the cube of the order

# A tap this small beside the largest is a rounded zero, as at the ends of a windowed sinc.
# Kept, it would put a root near infinity and spoil all the others.
_NEGLIGIBLE = 1e-14

# Up to this order each pole goes with its nearest zero. Beyond it, as in a feedback comb, the
# order of the sections matters more than their pairing.
_PAIRED_ORDER = 24


def polynomial_roots(coefficients: NDArray[np.float64]) -> tuple[NDArray[np.complex128], int]:
    """The roots away from 0 and infinity, and the samples of pure delay."""
    size = np.abs(coefficients)
    kept = np.flatnonzero(size > _NEGLIGIBLE * size.max())
    if kept.size == 0:
        return np.empty(0, complex), 0
    first, last = int(kept[0]), int(kept[-1])
    if last - first > MAX_FACTORED_ORDER or first > MAX_FACTORED_ORDER:
        raise Error(
            f"A filter of {coefficients.size:,} taps is too long to factor into sections (the "
            f"limit is {MAX_FACTORED_ORDER + 1:,}). Use its taps, in direct form or overlap-add."
        )
    return np.roots(coefficients[first : last + 1]).astype(complex), first


def leja_order(factors: NDArray[np.float64]) -> NDArray[np.intp]:
    """An order for polynomials (one a row) that keeps every partial product flat.

    Rounding noise grows with the swing of the partial products. So each step takes the factor
    that is smallest, for its mean level, where the product so far is largest.
    """
    count = len(factors)
    points = 4 * count * factors.shape[1]
    # Half a bin off, so that no point falls on the common zeros at 0 and Nyquist.
    angles = np.pi * (np.arange(points) + 0.5) / points
    powers = np.exp(-1j * np.outer(np.arange(factors.shape[1]), angles))
    levels = np.array([np.log(np.abs(factor @ powers) + 1e-300) for factor in factors])
    return flattest_order(levels - levels.mean(axis=1, keepdims=True))


def flattest_order(levels: NDArray[np.float64]) -> NDArray[np.intp]:
    """Each step takes the row that is lowest where the sum of those so far is highest."""
    product, left, order = np.zeros(levels.shape[1]), list(range(len(levels))), []
    while left:
        order.append(left.pop(int(np.argmin(levels[left, np.argmax(product)]))))
        product += levels[order[-1]]
    return np.array(order, dtype=np.intp)


def fir_sections(taps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sections, in SciPy's layout, whose cascade is the FIR `taps`."""
    if taps.size <= 3 or not taps.any():
        return np.array([[*np.pad(taps[:3], (0, 3))[:3], 1.0, 0.0, 0.0]])
    zeros, delay = polynomial_roots(taps)
    factors = _real_quadratics(zeros)
    factors = factors[leja_order(factors)]
    delays = [[0.0, 0.0, 1.0]] * (delay // 2) + [[0.0, 1.0, 0.0]] * (delay % 2)
    factors = np.vstack([factors, *delays])
    # The gain comes from the response's peak: the first tap may be too small to be accurate.
    spectrum = np.fft.rfft(taps, 4 * taps.size)
    peak = int(np.argmax(np.abs(spectrum)))
    at_peak = factors @ np.exp(-2j * np.pi * peak / (4 * taps.size) * np.arange(3))
    factors[0] *= (spectrum[peak] / np.prod(at_peak)).real
    return np.hstack([factors, np.tile([1.0, 0.0, 0.0], (len(factors), 1))])


def iir_sections(b: NDArray[np.float64], a: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sections whose cascade is b/a, where a[0] is 1."""
    if max(b.size, a.size) <= 3:
        return np.array([[*np.pad(b, (0, 3 - b.size)), *np.pad(a, (0, 3 - a.size))]])
    poles = np.roots(np.trim_zeros(a, "b")).astype(complex)
    if max(b.size, a.size) > _PAIRED_ORDER + 1 or b[0] == 0:
        return _unpaired_sections(fir_sections(b), _real_quadratics(poles))
    from scipy.signal import zpk2sos

    return np.asarray(zpk2sos(np.roots(np.trim_zeros(b, "b")), poles, b[0]))


def _unpaired_sections(
    zeros: NDArray[np.float64], denominators: NDArray[np.float64]
) -> NDArray[np.float64]:
    sections = np.tile([1.0, 0, 0, 1, 0, 0], (max(len(zeros), len(denominators)), 1))
    sections[: len(zeros)] = zeros
    sections[: len(denominators), 3:] = denominators[leja_order(denominators)]
    sections[:, 3:] /= sections[:, 3:4].copy()  # poles outside the circle came scaled
    return sections


def _real_quadratics(roots: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Real factors of order two at most, each with a geometric mean gain of 1."""
    rows = [
        np.array([1.0, -2 * root.real, abs(root) ** 2]) / max(1.0, abs(root) ** 2)
        for root in roots[roots.imag > 0]
    ]
    real = np.sort(roots[roots.imag == 0].real)
    linear = [np.array([1.0, -root]) / max(1.0, abs(root)) for root in real]
    while len(linear) > 1:
        rows.append(np.convolve(linear.pop(0), linear.pop()))
    rows += [np.append(factor, 0.0) for factor in linear]
    return np.array(rows or [[1.0, 0.0, 0.0]])
