"""What a stream cleans unaided: tones, and then noise. It holds the settings, and both slots."""

import threading
from dataclasses import replace
from typing import Any

from rtfilter.arguments import choice, switch
from rtfilter.errors import UsageError
from rtfilter.live.automatic import Automatic
from rtfilter.live.denoising import DenoisingSlot
from rtfilter.live.filters import FilterSlot
from rtfilter.live.notices import saying_if_slow
from rtfilter.live.path import SignalPath
from rtfilter.tones.cleaning_options import METHODS
from rtfilter.tones.live.steering import Steering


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
        self._denoising: DenoisingSlot | None = None
        self._lock = threading.Lock()

    def open(self, path: SignalPath, filters: FilterSlot, *, late: bool) -> None:
        """Before the stream starts. If `late`, the first `poll` compiles and starts the work."""
        self._arguments, self._late = (path, self._method, filters, self._steering), late
        if self.auto and not late:
            self.automatic = Automatic(*self._arguments)
        self._denoising = DenoisingSlot(path, self.wishes if self.denoise and not late else None)

    def poll(self) -> None:
        if self._late:
            self._late = False
            with saying_if_slow("The sound passes uncleaned while its kernels are compiled."):
                self.set_denoising()
                if self.auto:
                    self.automatic = Automatic(*self._arguments, running=True)
        if self.automatic:
            self.automatic.poll()

    def steer(self, add: Any, keep: Any) -> None:
        if not self.automatic:
            raise UsageError("Only automatic removal can be steered. Start with auto=True.")
        self.automatic.steer(add=add, keep=keep)
        self.set_denoising(spared=self.automatic.steering.wishes(None).spared)

    def set_denoising(self, on: bool | None = None, **changes: Any) -> None:
        """Any thread may call it. `changes` are to the wishes, which are kept while it is off."""
        with self._lock:
            on, wishes = self.denoise if on is None else on, replace(self.wishes, **changes)
            if self._denoising:
                self._denoising.set(wishes if on else None)
            self.denoise, self.wishes = on, wishes
