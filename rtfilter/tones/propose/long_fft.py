"""A real FFT of millions of points as two batches of short ones, which is twice as fast."""

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray


def long_rfft(
    samples: NDArray[np.float32], rows: int, columns: int, scale: float
) -> NDArray[np.complex64]:
    """`rfft(scale * samples, rows * columns)` for each channel of (channels, samples)."""
    size, half, kept = rows * columns, rows // 2 + 1, columns // 2 + 1
    spectra = np.empty((len(samples), kept, rows), np.complex64)
    padded = np.zeros(size, np.float32)
    for channel, spectrum in zip(samples, spectra, strict=True):
        np.multiply(channel, np.float32(scale), out=padded[: len(channel)])
        inner = scipy.fft.rfft(padded.reshape(rows, columns).T)
        inner *= _twiddles(rows, columns)
        # outer[j, k] is bin j * rows + k. The other half of each row is in the mirror image.
        outer = scipy.fft.fft(inner, axis=0, overwrite_x=True)
        spectrum[:, :half] = outer[:kept]
        np.conjugate(outer[::-1][:kept, rows - half : 0 : -1], out=spectrum[:, half:])
    return spectra.reshape(len(samples), -1)[:, : size // 2 + 1]


@lru_cache(maxsize=1)
def _twiddles(rows: int, columns: int) -> NDArray[np.complex64]:
    step = np.float32(-2 * np.pi / (rows * columns))
    angles = np.outer(np.arange(columns, dtype="f4"), np.arange(rows // 2 + 1, dtype="f4") * step)
    twiddles = np.empty(angles.shape, np.complex64)
    twiddles.real, twiddles.imag = np.cos(angles), np.sin(angles)
    return twiddles
