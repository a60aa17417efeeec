"""The separator in its slot of the signal path, switched on and off while the stream runs."""

import threading

from rtfilter.live.path import SignalPath, Worker
from rtfilter.separator.stream import Denoiser
from rtfilter.separator.wishes import Wishes

_WARM_SECONDS = 2.0  # of past sound, from which a denoiser that is switched on learns the noise
_PASSING = Worker(0, 0, lambda samples: samples)


class DenoisingSlot:
    def __init__(self, path: SignalPath, wishes: Wishes | None) -> None:
        """None is off. Make it before the stream starts."""
        self._path, self._lock = path, threading.Lock()
        self._denoiser: Denoiser | None = None
        path.denoising.install(self._worker(wishes, 0))

    def set(self, wishes: Wishes | None) -> None:
        path = self._path
        with self._lock:
            if wishes and self._denoiser:
                self._denoiser.wish(wishes)
            elif wishes or self._denoiser:
                # The first denoiser may have to compile, which outlasts the ring.
                self._worker(wishes, 0)
                history = min(round(_WARM_SECONDS * path.rate), path.input.reach // 2)
                since = max(path.position - history, 0)
                path.denoising.offer(self._worker(wishes, since), since)

    def _worker(self, wishes: Wishes | None, position: int) -> Worker:
        path = self._path
        new = Denoiser(path.rate, path.channels, wishes, position) if wishes else None
        self._denoiser = new
        path.set_delay(path.denoising, new.delay if new else 0)
        return Worker(new.function, new.address, new.run) if new else _PASSING
