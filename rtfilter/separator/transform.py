"""A frame's spectrum up to 16 kHz, and back, for any length of frame and with no allocation.

It is Bluestein's chirp transform: a product with a chirp, a convolution with its conjugate, and
another product. The convolution runs on the FFT of overlap-add. Frames overlap by half under a sine
window, applied both ways, so that their sum is exact.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.compiler.jit import helper
from rtfilter.compiler.memory import advance, clear
from rtfilter.compiler.vector import LANES, load, store
from rtfilter.separator.cues import EDGES, FRAME_SECONDS
from rtfilter.structures import spectra
from rtfilter.structures.spectra import fft, inverse_fft, load_run, product, store_run
from rtfilter.structures.stage import aligned_zeros

MOST_BINS = int(EDGES[-1]) + 1
_TWIDDLES, _CHIRP, _WINDOWED, _FORWARD, _BACKWARD, _WORK = 0, 2, 3, 4, 5, 6
"""Where each table starts, in multiples of the FFT's doubles."""


def hop_of(rate: float) -> int:
    """Half a frame, in samples."""
    return int(rate * FRAME_SECONDS / 2)


def plan(hop: int) -> tuple[int, int, NDArray[np.float64]]:
    """The number of bins, the size of the FFT, and its tables with room to work in."""
    frame, bins = 2 * hop, min(hop + 1, MOST_BINS)
    size = 1 << (frame + bins - 2).bit_length()
    n = np.arange(size)
    chirp = np.exp(-1j * np.pi * (n * n % (2 * frame)) / frame)

    def convolution(outputs: int) -> NDArray[np.float64]:
        # Taps at negative times wrap round to the end. This FFT turns what wraps by a quarter of
        # a circle, so they are turned back first.
        taps = np.where(n < outputs, chirp.conj(), chirp[-n].conj() / 1j)
        return spectra.response_spectra(np.concatenate([taps.real, taps.imag])[None], size)

    tables = aligned_zeros(2 * size * (_WORK + 1))
    for place, values in {
        _TWIDDLES: spectra.twiddles(size),
        _CHIRP: spectra.in_runs(chirp),
        _WINDOWED: spectra.in_runs(chirp * np.pad(window(hop), (0, size - frame))),
        _FORWARD: convolution(bins),
        _BACKWARD: convolution(frame),
    }.items():
        tables[2 * size * place :][: values.size] = values.ravel()
    return bins, size, tables


def window(hop: int) -> NDArray[np.float64]:
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))


@helper(forceinline=False)
def _convolve(tables: Any, size: int, place: int) -> None:
    work, response = advance(tables, 2 * size * _WORK), advance(tables, 2 * size * place)
    fft(work, tables, size)
    for n in range(0, 2 * size, 2 * LANES):
        store_run(work, n, product(load_run(work, n), load_run(response, n)))
    inverse_fft(work, tables, size)


@helper
def _place(index: int) -> int:
    """Of a real part, in runs. The imaginary part is LANES further on."""
    return index + (index & -LANES)


@helper
def _complex(runs: Any, index: int) -> complex:
    return complex(runs[_place(index)], runs[_place(index) + LANES])


@helper(forceinline=False)
def analyse(tables: Any, size: int, hop: int, bins: int, samples: Any, spectrum: Any) -> None:
    """`samples` must be finite for LANES past the frame's end."""
    work, windowed = advance(tables, 2 * size * _WORK), advance(tables, 2 * size * _WINDOWED)
    clear(advance(work, 4 * hop & -2 * LANES), 2 * size - (4 * hop & -2 * LANES))
    for n in range(0, 2 * hop, LANES):
        x, factor = load(samples, n), load_run(windowed, 2 * n)
        store_run(work, 2 * n, (x * factor[0], x * factor[1]))
    _convolve(tables, size, _FORWARD)
    for k in range(bins):
        spectrum[k] = _complex(work, k) * _complex(advance(tables, 2 * size * _CHIRP), k)


@helper(forceinline=False)
def add_part(
    tables: Any, size: int, hop: int, bins: int, spectrum: Any, top: float, samples: Any, out: Any
) -> None:
    """Add to `out` the frame that has this spectrum, and the `top` share of the `samples`."""
    work, windowed = advance(tables, 2 * size * _WORK), advance(tables, 2 * size * _WINDOWED)
    clear(work, 2 * size)
    for k in range(bins - 1):
        z = spectrum[k].conjugate() * _complex(advance(tables, 2 * size * _CHIRP), k)
        scale = 1 / (hop if k else 2 * hop)
        work[_place(k)], work[_place(k) + LANES] = scale * z.real, scale * z.imag
    _convolve(tables, size, _BACKWARD)
    for n in range(0, 2 * hop, LANES):
        factor = load_run(windowed, 2 * n)
        whole = load(samples, n) * (factor[0] * factor[0] + factor[1] * factor[1])
        store(out, n, load(out, n) + top * whole + product(load_run(work, 2 * n), factor)[0])
