"""Causal cleaning, block by block, without a device."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.arguments import number, switch, whole
from rtfilter.errors import UsageError
from rtfilter.separator.stream import Denoiser
from rtfilter.tones.audio.recording import MOST_CHANNELS
from rtfilter.tones.live.stages import Stages
from rtfilter.tones.live.steering import FADE_SECONDS, HIGHEST_RATE, LOWEST_RATE, Notch, Steering
from rtfilter.tones.live.watcher import Watcher
from rtfilter.tones.model.tone import Tone


class LiveCleaner:
    """Finds interfering tones in a stream and removes them, with no delay.

    Until it finds a tone, the output equals the input. The output depends only on the samples so
    far, not on timing or on how they were cut into blocks. Twice a second of audio, `process`
    also searches the recent input, which takes some milliseconds: for a sound card use
    `LiveStream`, which searches on another thread.

    content: "speech" removes beeps in 0.1 s and machines in seconds, and spares held notes.
        "music" removes only what cannot be a note. "auto" waits for seconds of evidence.
        All suppress feedback.
    add, keep: regions, such as "1k" or "900-1100@2:10-2:25", whose tones always go or stay.
        Times count from the first sample.
    tones: remove these lines, and search for no others.
    sensitivity: 0.1 to 10. Above 1, fainter and less steady lines count; from 2, notes too.
    denoise, denoise_limit: remove other noise too, as in `clean`. The output then lags by `delay`.
    """

    def __init__(
        self,
        rate: float,
        channels: int = 1,
        *,
        content: str = "auto",
        add: Any = (),
        keep: Any = (),
        tones: Any = None,
        sensitivity: float = 1.0,
        denoise: bool = False,
        denoise_limit: float | None = None,
    ) -> None:
        self._rate = number("The sample rate", rate, LOWEST_RATE, HIGHEST_RATE)
        self._channels = whole("channels", channels, 1, MOST_CHANNELS)
        denoise = switch("denoise", denoise) or denoise_limit is not None
        steering = Steering(content=content, tones=tones, sensitivity=sensitivity, denoised=denoise)
        self._steering = steering.changed(add, keep, self._rate)
        self._limit = denoise_limit
        length = round(FADE_SECONDS * self._rate)
        self._fade_out = np.cos(np.pi / 2 * np.arange(length) / length)[:, None] ** 2
        self.reset()

    @property
    def delay(self) -> int:
        """Samples by which the output lags: at most 32 ms with `denoise`, and otherwise 0."""
        return self._denoiser.delay if self._denoiser else 0

    @property
    def tones(self) -> list[Tone]:
        """The tones being removed now, in order of frequency."""
        return self._watcher.tones()

    @property
    def notches(self) -> list[Notch]:
        """The notches held against feedback now, in order of frequency."""
        return self._watcher.notches()

    def steer(self, *, add: Any = None, keep: Any = None) -> None:
        """Replace the regions to add or to keep, within half a second. None changes nothing."""
        self._watcher.steering = self._steering = self._steering.changed(add, keep, self._rate)
        if self._denoiser:
            self._denoiser.wish(self._steering.wishes(self._limit))

    def reset(self) -> None:
        """Forget the stream so far."""
        self._watcher = Watcher(self._rate, self._channels, self._steering)
        self._outgoing: Stages | None = None
        self._faded = 0
        wishes = self._steering.wishes(self._limit)
        denoised = self._steering.denoised
        self._denoiser = Denoiser(self._rate, self._channels, wishes) if denoised else None

    def process(self, block: Any) -> NDArray[np.floating]:
        """Clean the next `(frames,)` or `(frames, channels)` samples, of any length.

        The result has the block's shape. It is float32 if the block is, and otherwise float64.
        NaN and infinite samples count as 0. Integers keep their scale.
        """
        block = np.asarray(block)
        samples = self._checked(block)
        scale = _full_scale(block.dtype)
        samples /= scale
        done = 0
        while done < len(samples):
            due = self._watcher.frames_to_look
            part = samples[done : done + due]
            part[:] = self._clean(part)
            done += len(part)
            if len(part) == due:
                before = self._watcher.stages()
                if self._watcher.look():
                    self._outgoing, self._faded = before, 0
        if self._denoiser:
            samples = self._denoiser.run(samples)
        kind = np.float32 if block.dtype == np.float32 else np.float64
        return (samples * scale).reshape(block.shape).astype(kind, copy=False)

    def _checked(self, block: NDArray) -> NDArray[np.float64]:
        """A finite (frames, channels) copy."""
        if block.dtype.kind not in "iuf":
            raise UsageError(f"Samples must be real numbers, not {block.dtype}.")
        if block.shape[1:] != (self._channels,) and (block.ndim, self._channels) != (1, 1):
            raise UsageError(
                f"This LiveCleaner takes blocks of shape (frames, {self._channels}), "
                f"not {block.shape}. Set channels= when you make it."
            )
        samples = np.array(block, np.float64, order="C").reshape(-1, self._channels)
        samples[~np.isfinite(samples)] = 0
        return samples

    def _clean(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        cleaned = self._watcher.clean(samples)
        if self._outgoing is not None:
            fade = self._fade_out[self._faded : self._faded + len(samples)]
            head = cleaned[: len(fade)]
            head += fade * (self._outgoing.run(samples[: len(fade)]) - head)
            self._faded += len(fade)
            if self._faded == len(self._fade_out):
                self._outgoing = None
        return cleaned


def _full_scale(kind: np.dtype) -> float:
    """A power of two, so that scaling is exact. Python's integers are taken for 16-bit samples."""
    return 1.0 if kind.kind == "f" else 2.0 ** (8 * kind.itemsize - 1 if kind.itemsize < 8 else 15)
