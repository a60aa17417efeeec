"""Held notes, chords and tunes from General MIDI sound fonts, and the voices of speech engines."""

import struct
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator

from training.music import CHORDS, SCALES

SOUND_FONTS = ("FluidR3_GM", "TimGM6mb")
PITCHED_PROGRAMS = range(112)
SUSTAINED_PROGRAMS = [*range(16, 24), *range(40, 45), *range(48, 104)]
ESPEAK_VOICES = ("en-us", "en-gb+f2", "de+m3", "fr+f4", "es+m1", "it+f3", "en-us+m7", "sv+f1")
FLITE_VOICES = ("kal16", "awb", "rms", "slt")


def instruments(folder: Path) -> Iterator[tuple[str, str, list[Path]]]:
    """A tune for each instrument of each font, and long notes for those that sustain."""
    rng = np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    for font in SOUND_FONTS:
        for take, program in enumerate([*PITCHED_PROGRAMS, *SUSTAINED_PROGRAMS]):
            score, sound = folder / "score.mid", folder / f"{font}_{take}.wav"
            slowest = (0.25, 6) if take < len(PITCHED_PROGRAMS) else (4, 20)
            score.write_bytes(_score(program, np.exp(rng.uniform(*np.log(slowest))), rng))
            options = ["-niq", "-r22050", "-o", "synth.dynamic-sample-loading=1", "-F", sound]
            command = ["fluidsynth", *options, f"/usr/share/sounds/sf2/{font}.sf2", score]
            if not sound.exists():
                subprocess.run(command, check=True, capture_output=True)
            yield "instruments", f"program {program} of {font}", [sound]


def voices(folder: Path) -> Iterator[tuple[str, str, list[Path]]]:
    """eSpeak NG and Flite reading a licence that Debian ships."""
    words = Path("/usr/share/common-licenses/GPL-3").read_text().split()
    for index, voice in enumerate(FLITE_VOICES + ESPEAK_VOICES, 1):
        text, sound = "So " + " ".join(words[200 * index :][:90]), folder / f"voice_{index}.wav"
        flite = ["flite", "-voice", voice, "-t", text, "-o", sound]
        espeak = ["espeak-ng", "-v", voice, "-w", sound, text]
        subprocess.run(flite if voice in FLITE_VOICES else espeak, check=True)
        yield "speech", f"engine/{voice} voice", [sound]


def _score(program: int, pace: float, rng: Generator) -> bytes:
    """14 s of one instrument, with notes of about `pace` seconds."""
    scale, key, chords = SCALES[rng.integers(3)], rng.integers(34, 76), rng.random() < 0.4
    events, now = [(0, bytes([0xC0, program]))], 0.0
    while now < 14:
        length = min(pace * rng.choice([0.5, 1, 1, 2]), 14.01 - now)
        for step in CHORDS[rng.integers(len(CHORDS))] if chords else (0,):
            note = key + (rng.choice(scale) if step == 0 else step)
            events.append((int(now * 200), bytes([0x90, note, rng.integers(60, 115)])))
            events.append((int((now + 0.97 * length) * 200), bytes([0x80, note, 0])))
        now += length
    track, last = b"", 0
    for tick, message in sorted(events):
        track += bytes([0x80 | (tick - last) >> 7, (tick - last) & 127]) + message
        last = tick
    track += b"\0\xff\x2f\0"
    return struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, 100, b"MTrk", len(track)) + track
