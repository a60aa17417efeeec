"""The separator on live sound, as a function that an audio callback can call."""

from typing import Any

import numpy as np
from numba import carray

from rtfilter.compiler.denormals import flush_denormals, restore_denormals
from rtfilter.compiler.jit import helper, native
from rtfilter.compiler.memory import advance, clear, copy, pointer
from rtfilter.compiler.routine import STAGE_KERNEL, Routine
from rtfilter.compiler.vector import LANES
from rtfilter.separator.cues import CELLS
from rtfilter.separator.frames import (
    CUE_ROOM,
    FORWARD,
    STATE,
    Frames,
    add_noise,
    decide,
    listen,
)
from rtfilter.separator.network import ROWS
from rtfilter.separator.wishes import Wishes
from rtfilter.structures.stage import aligned_zeros

_LOUDEST = 1e9
"""Of a sample. Beyond it, single floats could overflow and leave NaN in the network for good."""

_STREAM = np.dtype(
    [
        ("rows", "f4", ROWS),
        ("cues", "f4", CUE_ROOM),
        ("gains", "f4", (3, CELLS)),  # like the spectra: the last frame, this one, and silence
        ("filled", "i8"),  # samples of the newest hop that have come
        ("frame", "i8"),
        ("stride", "i8"),
        # Addresses. The last three have a row for each channel, `stride` apart:
        *((name, "i8") for name in ("state", "spectra", "recent", "noise", "ready")),
    ]
)


class Denoiser(Routine):
    """The output lags by `delay` samples, and does not depend on how blocks are cut."""

    def __init__(self, rate: float, channels: int, wishes: Wishes, position: int = 0) -> None:
        """`position` is where in the stream it starts, for the times of `wishes`."""
        self._frames = frames = Frames(rate, channels, wishes)
        self.delay, self.wish = 2 * frames.hop, frames.wish
        self._spectra = np.zeros((3, channels, frames.room), np.complex64)
        self._buffers = np.zeros((3, channels, self.delay + LANES))
        record = aligned_zeros(_STREAM.itemsize // 8).view(_STREAM)
        record["frame"], record["stride"] = position // frames.hop, self._buffers.shape[2]
        arrays = frames.record, self._spectra, *self._buffers
        for name, array in zip(
            ("state", "spectra", "recent", "noise", "ready"), arrays, strict=True
        ):
            record[name] = array.ctypes.data
        super().__init__(_denoise, record)

    @staticmethod
    def compile() -> int:
        """The address of the function. The first call may take seconds."""
        return _denoise.address


@helper
def _finish_hop(stream: Any, state: Any, recent: Any, ready: Any) -> None:
    hop, stride, noise = state.hop, stream.stride, pointer(stream.noise, np.float64)
    size, cues, x = state.channels * state.room, advance(stream.cues, 0), advance(stream.rows, 0)
    spectra, gains = (
        advance(pointer(stream.spectra, np.complex64), size),
        advance(stream.gains, CELLS),
    )
    listen(state, recent, stride, spectra, cues, x)
    decide(state, FORWARD, x, cues, gains)
    add_noise(state, FORWARD, stream.frame, spectra, cues, gains, recent, stride, noise)
    copy(advance(spectra, -size), spectra, size)
    copy(advance(gains, -CELLS), gains, CELLS)
    for first in range(0, state.channels * stride, stride):
        for n in range(first, first + hop):
            # The first hop lies before the sound began.
            ready[n] = recent[n] - noise[n] if stream.frame else 0.0
        copy(advance(recent, first), advance(recent, first + hop), hop)
        copy(advance(noise, first), advance(noise, first + hop), hop)
        clear(advance(noise, first + hop), hop)
    stream.filled = 0
    stream.frame += 1


@native(STAGE_KERNEL)
def _denoise(address: int, source: Any, target: Any, frames: int) -> None:
    stream = carray(pointer(address, _STREAM), 1)[0]
    state, mode = carray(pointer(stream.state, STATE), 1)[0], flush_denormals()
    recent, ready = pointer(stream.recent, np.float64), pointer(stream.ready, np.float64)
    for n in range(frames):
        for channel in range(state.channels):
            index, at = n * state.channels + channel, channel * stream.stride + stream.filled
            recent[at + state.hop] = min(max(source[index], -_LOUDEST), _LOUDEST)
            target[index] = ready[at]
        stream.filled += 1
        if stream.filled == state.hop:
            _finish_hop(stream, state, recent, ready)
    restore_denormals(mode)
