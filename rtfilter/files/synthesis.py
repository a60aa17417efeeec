"""Writing test signals to a file, alone or added to a recording."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtfilter.arguments import number, positive, whole
from rtfilter.errors import UsageError
from rtfilter.io.atomic import check_output
from rtfilter.io.audio.formats import HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS, AudioFormat
from rtfilter.io.audio.pcm import silence
from rtfilter.io.audio.reader import open_audio
from rtfilter.io.audio.writer import create_audio
from rtfilter.tones.audio import signals

LONGEST_SECONDS = 24 * 3600
_ADVICE = "The peak is {excess:g} dB too high: lower --level or --amplitude."


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """The signals to sum. Levels are in dB re a full-scale sine."""

    tones: Sequence[float] = ()
    harmonics: int = 1
    rising: bool = False
    wander: float = 0.0
    sweep: tuple[float, float] | None = None
    noise: str | None = None
    level: float | None = None
    amplitude: float | None = None
    noise_level: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if not (self.tones or self.sweep or self.noise):
            raise UsageError("There is nothing to make. Give --tone, --sweep or --noise.")
        if not self.tones and (self.harmonics != 1 or self.rising or self.wander):
            raise UsageError("--harmonics, --rising and --wander shape a tone. Give --tone too.")
        if self.noise_level is not None and not self.noise:
            raise UsageError("--noise-level needs --noise white or --noise pink.")
        if self.level is not None and self.amplitude is not None:
            raise UsageError("--level and --amplitude set the same thing. Give one.")
        for name, level in (("--level", self.level), ("--noise-level", self.noise_level)):
            if level is not None:
                number(name, level, -200, 0)
        if self.amplitude is not None:
            positive("--amplitude", self.amplitude, 1)
        for hz in self.tones:
            positive("--tone", hz)
        whole("--harmonics", self.harmonics, 1, 10_000)
        number("--wander", self.wander, 0)
        whole("--seed", self.seed, 0, 2**53)

    def parts(self, rate: float, frames: int, default_level: float) -> list[signals.Signal]:
        level = default_level if self.level is None else self.level
        amplitude = self.amplitude or 10 ** (level / 20)
        rise = frames if self.rising else None
        parts = [
            signals.tone(
                hz, amplitude, rate, harmonics=self.harmonics, wander=self.wander, rise_frames=rise
            )
            for hz in self.tones
        ]
        if self.sweep:
            parts.append(signals.sweep(*self.sweep, amplitude, rate, frames))
        if self.noise:
            if self.noise_level is not None:
                amplitude = 10 ** (self.noise_level / 20)
            parts.append(signals.noise(self.noise, amplitude, rate, self.seed))
        return parts


def synthesise(
    mixture: Mixture,
    recording: str | None,
    output: str,
    *,
    duration: float | None = None,
    rate: float | None = None,
    channels: int | None = None,
    subtype: str | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Write the mixture, the same in every channel, and return a summary of the file."""
    if recording is not None and (duration, rate, channels) != (None, None, None):
        raise UsageError("The input sets the duration, rate and channels. Drop those options.")
    check_output(output, inputs=[] if recording is None else [recording], force=force)
    with ExitStack() as stack:
        audio = None if recording is None else stack.enter_context(open_audio(recording))
        if audio is None:
            form = AudioFormat(
                rate=whole("--rate", 48000 if rate is None else rate, LOWEST_RATE, HIGHEST_RATE),
                channels=whole("--channels", 1 if channels is None else channels, 1, MOST_CHANNELS),
                subtype="PCM_16",
            )
            seconds = positive("--duration", 5 if duration is None else duration, LONGEST_SECONDS)
            frames = max(1, round(seconds * form.rate))
            blocks = silence(frames, form.channels)
        else:
            form, frames, blocks = audio.format, audio.count_frames(), audio.blocks()
        parts = mixture.parts(form.rate, frames, default_level=-20 if audio is None else -34)
        with create_audio(
            output, audio or form, subtype=subtype, clipping_advice=_ADVICE
        ) as writer:
            done = 0
            for block in blocks:
                writer.write(block + np.sum([part(done, len(block)) for part in parts], 0)[:, None])
                done += len(block)
    return {
        "output": output,
        "rate": form.rate,
        "channels": form.channels,
        "duration": done / form.rate,
        "clipped": writer.clipped,
        "warnings": [*(audio.warnings if audio else ()), *writer.warnings],
    }
