"""What a stream cleans unaided: tones, and then noise. It holds the settings, and both slots."""

import threading
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rtfilter.arguments import choice, switch
from rtfilter.errors import UsageError
from rtfilter.live.filters import FilterSlot
from rtfilter.live.path import SignalPath
from rtfilter.separator.wishes import Wishes
from rtfilter.tones.cleaning_options import METHODS
from rtfilter.tones.live.steering import Steering

if TYPE_CHECKING:
    from rtfilter.live.automatic import Automatic
    from rtfilter.separator.stream import Denoiser


class Cleaning:
    """`LiveStream` explains each argument."""

    def __init__(
        self, steering: Steering, auto: bool | None, method: str, denoise: bool, limit: float | None
    ) -> None:
        self._steering, self._method = steering, choice("method", method, METHODS)
        self.denoise = switch("denoise", denoise) or limit is not None
        self.wishes = steering.wishes(limit)
        # Beside auto=False, the content and the kept regions are there for the denoiser.
        alone = self.denoise and auto is False
        unsteered = Steering(content=steering.content, keep=steering.keep) if alone else Steering()
        self.auto = auto or steering != unsteered or (self.denoise and not alone)
        if self._method != "track" and not self.auto:
            raise UsageError(
                "A method applies only to automatic removal. Add --auto (in Python, auto=True)."
            )
        self.automatic: Automatic | None = None
        self._path: SignalPath | None = None
        self._denoiser: Denoiser | None = None
        self._lock = threading.Lock()

    def start(self, path: SignalPath, filters: FilterSlot) -> None:
        """The sound may be passing already, so that it need not wait for imports and kernels."""
        self._path, self._denoiser = path, None
        self.set_denoising()
        if self.auto:
            from rtfilter.live.automatic import Automatic

            automatic = Automatic(path, self._method, filters, self._steering)
            with self._lock:
                self.automatic, automatic.denoised = automatic, self.denoise

    def steer(self, add: Any, keep: Any) -> None:
        if not self.automatic:
            raise UsageError("Only automatic removal can be steered. Start with auto=True.")
        self.automatic.steer(add=add, keep=keep)
        self.set_denoising(spared=self.automatic.steering.wishes(None).spared)

    def set_denoising(self, on: bool | None = None, **changes: Any) -> None:
        """Any thread may call it. `changes` are to the wishes, which are kept while it is off."""
        with self._lock:
            on, wishes = self.denoise if on is None else on, replace(self.wishes, **changes)
            if on and self._denoiser:
                self._denoiser.wish(wishes)
            elif self._path and (on or self._denoiser):
                self._change_denoiser(self._path, wishes if on else None)
            self.denoise, self.wishes = on, wishes
            if self.automatic:
                self.automatic.denoised = on

    def _change_denoiser(self, path: SignalPath, wishes: Wishes | None) -> None:
        from rtfilter.separator.stream import Denoiser

        Denoiser.compile()
        self._denoiser = new = path.denoising.warm_up(
            lambda since: Denoiser(path.rate, path.channels, wishes, since) if wishes else None,
            "Denoise fewer channels, or at a lower rate.",
        )
        path.set_delay(path.denoising, new.delay if new else 0)
