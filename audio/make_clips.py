"""Make the demo clips in this folder. Needs espeak-ng.

Run it with the project's Python: .venv/bin/python audio/make_clips.py

Each clip with a tone is its clean clip plus that tone, so a cleaned clip can be scored.
"""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.typing import NDArray

from rtfilter.tones.audio import signals

Samples = NDArray[np.float64]

RATE = 22050  # espeak-ng's own rate
FRAMES = 8 * RATE
SENTENCES = (
    "The kettle is on, and the fridge is humming.",
    "Somebody left a cable by the lamp.",
    "Can you still hear my voice?",
)
BEAT_SECONDS = 0.4
# (MIDI note, beats); None is a rest.
MELODY = (
    *((69, 1), (72, 0.5), (74, 0.5), (76, 1), (81, 1), (79, 1.5), (76, 0.5), (74, 1), (None, 1)),
    *((77, 1), (76, 0.5), (74, 0.5), (72, 1), (71, 1), (68, 1), (71, 1), (69, 2)),
)
BASS = ((45, 2), (48, 2), (52, 2), (50, 1), (None, 1), (53, 2), (50, 2), (40, 2), (45, 2))


def spoken(sentence: str) -> Samples:
    command = ["espeak-ng", "-v", "en-gb", "-s", "175", "--stdout", sentence]
    samples, rate = sf.read(io.BytesIO(subprocess.check_output(command)))
    if rate != RATE:
        sys.exit(f"espeak-ng spoke at {rate} Hz, not {RATE} Hz.")
    return np.trim_zeros(samples)


def speech() -> Samples:
    """The sentences, with equal pauses before, between and after."""
    sentences = [spoken(sentence) for sentence in SENTENCES]
    pause = np.zeros((FRAMES - sum(map(len, sentences))) // (len(sentences) + 1))
    joined = np.concatenate([part for sentence in sentences for part in (pause, sentence)])
    return np.pad(joined, (0, FRAMES - len(joined)))


def plucked(note: int, seconds: float) -> Samples:
    """A string whose higher partials fade sooner, damped at the end of the note."""
    time = np.arange(int((seconds + 0.25) * RATE)) / RATE
    hz = 440 * 2 ** ((note - 69) / 12)
    partials = sum(
        np.sin(2 * np.pi * k * hz * time) * np.exp(-(1.5 + 1.2 * k) * time) / k**1.3
        for k in range(1, 10)
    )
    return partials * -np.expm1(-time / 0.004) * np.exp(-np.maximum(time - seconds, 0) / 0.035)


def tune() -> Samples:
    total = np.zeros(FRAMES)
    for part, gain in ((MELODY, 1.0), (BASS, 0.7)):
        start = 0.5
        for note, beats in part:
            if note is not None:
                sound, first = plucked(note, beats * BEAT_SECONDS), int(start * RATE)
                total[first : first + len(sound)] += gain * sound
            start += beats * BEAT_SECONDS
    return total


def recorded(samples: Samples, seed: int) -> Samples:
    """At a peak of 0.5, over the noise of a quiet room."""
    room = signals.noise("pink", 10 ** (-62 / 20), RATE, seed)(0, FRAMES)
    return 0.5 * samples / np.abs(samples).max() + room


def main() -> None:
    if not shutil.which("espeak-ng"):
        sys.exit("espeak-ng is not on the PATH. Install it: apt install espeak-ng")
    voice, music = recorded(speech(), seed=1), recorded(tune(), seed=2)
    mains_50 = signals.tone(50.02, 0.04, RATE, harmonics=8, wander=0.03)
    mains_60 = signals.tone(59.98, 0.04, RATE, harmonics=6, wander=0.03)
    whistle = signals.tone(2730, 0.02, RATE, wander=0.1)
    rising = signals.tone(1450, 0.03, RATE, rise_frames=FRAMES)
    clips = {
        "speech": voice,
        "speech_hum": voice + mains_50(0, FRAMES),
        "speech_whistle": voice + whistle(0, FRAMES),
        "speech_rising": voice + rising(0, FRAMES),
        "tune": music,
        "tune_hum": music + mains_60(0, FRAMES),
    }
    for name, samples in clips.items():
        path = Path(__file__).with_name(f"{name}.wav")
        sf.write(path, np.round(samples * 32768).astype(np.int16), RATE)
        print(path)


if __name__ == "__main__":
    main()
