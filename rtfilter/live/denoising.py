"""The separator in its slot of the signal path, switched on and off while the stream runs."""

from rtfilter.errors import Error
from rtfilter.live.path import Overrun, SignalPath, Worker
from rtfilter.separator.stream import Denoiser
from rtfilter.separator.wishes import Wishes

_WARM_SECONDS = 2.0  # of past sound, from which a denoiser that is switched on learns the noise
_PASSING = Worker(0, 0, lambda samples: samples)


class DenoisingSlot:
    def __init__(self, path: SignalPath, wishes: Wishes | None) -> None:
        """None is off. Make it before the stream starts."""
        self._path = path
        self._denoiser: Denoiser | None = None
        if wishes:
            self._adopt(Denoiser(path.rate, path.channels, wishes))
        path.denoising.install(_worker(self._denoiser))

    def set(self, wishes: Wishes | None) -> None:
        """Raises `Error`, and changes nothing, if the machine is too slow for it."""
        path = self._path
        if wishes and self._denoiser:
            self._denoiser.wish(wishes)
        elif wishes or self._denoiser:
            Denoiser.compile()  # now, since the ring would not outlast it
            history = min(round(_WARM_SECONDS * path.rate), path.input.reach // 2)
            since = max(path.position - history, 0)
            new = Denoiser(path.rate, path.channels, wishes, since) if wishes else None
            try:
                path.denoising.offer(_worker(new), since)
            except Overrun:
                raise Error(
                    "Denoising runs too slowly to keep up with the stream. Use fewer channels "
                    "or a lower rate."
                ) from None
            self._adopt(new)

    def _adopt(self, denoiser: Denoiser | None) -> None:
        self._denoiser = denoiser
        self._path.set_delay(self._path.denoising, denoiser.delay if denoiser else 0)


def _worker(denoiser: Denoiser | None) -> Worker:
    return Worker(denoiser.function, denoiser.address, denoiser.run) if denoiser else _PASSING
