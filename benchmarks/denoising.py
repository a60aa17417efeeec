"""Denoising beside RNNoise and DeepFilterNet3: quality, word errors and time. Prints Markdown.

    python benchmarks/denoising.py machines MACHINES SPEECH
    python benchmarks/denoising.py pairs NOISY CLEAN
    python benchmarks/denoising.py music MUSIC
    python benchmarks/denoising.py speed MACHINES SPEECH

It needs the extras dev, peers and training. `--words` also counts the words that Whisper hears
otherwise than in the clean speech. It must be English, or Whisper skips whole clips.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from clips import gain_for, read_clips, under_speech
from measures import snr
from peers import deep_filtered, rnnoised
from scenes import Samples
from scipy import signal
from tables import print_table, table_row

import rtfilter as rt

Case = tuple[Samples, Samples, int]
"""The programme, the mixture and their rate."""
SPEECH_RATE, SPEED_RATE, SPEED_SECONDS = 16000, 48000, 30
MUSIC_OVER_HISS_DB = 20
WORSE_DB = -0.2
WHISPER, WHISPER_SECONDS = "openai/whisper-base", 25


def live(samples: Samples, rate: int, content: str) -> Samples:
    cleaner = rt.LiveCleaner(rate, content=content, denoise=True)
    return cleaner.process(np.pad(samples, ((0, cleaner.delay), (0, 0))))[cleaner.delay :]


CLEANERS: dict[str, Callable[[Samples, int], Samples]] = {
    "Untouched": lambda samples, rate: samples,
    "RNNoise": rnnoised,
    "DeepFilterNet3": deep_filtered,
    "`clean`": rt.clean,
    "`clean --denoise`": partial(rt.clean, denoise=True),
    "`clean --denoise-limit 12`": partial(rt.clean, denoise_limit=12),
    "`live --denoise --content speech`": partial(live, content="speech"),
}


def machines(folder: Path, speech_folder: Path) -> Iterator[Case]:
    for noise, speech in under_speech(folder, speech_folder, None, seed=1):
        yield speech, speech + noise.samples, noise.rate


def pairs(noisy: Path, clean: Path) -> Iterator[Case]:
    for mixture, speech in zip(*(read_clips(x, None, 1) for x in (noisy, clean)), strict=True):
        yield speech.samples, mixture.samples, speech.rate


def music(folder: Path) -> Iterator[Case]:
    for clip in read_clips(folder, 15):
        played = clip.mono()[:, None]
        hiss = np.random.default_rng(1).standard_normal(played.shape)
        yield played, played + hiss * gain_for(played, hiss, MUSIC_OVER_HISS_DB), clip.rate


def narrowed(samples: Samples, rate: int) -> Samples:
    return signal.resample_poly(samples[:, 0], SPEECH_RATE, rate)


def transcribed(clips: list[Samples]) -> str:
    """Short clips are joined, since each call costs as much as half a minute does."""
    from transformers import pipeline
    from transformers.models.whisper.english_normalizer import BasicTextNormalizer

    whisper, parts = pipeline("automatic-speech-recognition", WHISPER), [np.zeros(0)]
    for clip in clips:
        if len(parts[-1]) + len(clip) > WHISPER_SECONDS * SPEECH_RATE:
            parts.append(np.zeros(0))
        parts[-1] = np.r_[parts[-1], clip]
    settings = {"task": "transcribe", "language": "en", "num_beams": 1, "max_new_tokens": 120}
    texts = [whisper(part, generate_kwargs=settings)["text"] for part in parts]
    return BasicTextNormalizer()(" ".join(texts))


def score(title: str, cases: list[Case], *, spoken: bool, words: bool) -> None:
    from jiwer import wer
    from pesq import pesq
    from pystoi import stoi

    wanted = [narrowed(programme, rate) for programme, _, rate in cases]
    said, rows = words and transcribed(wanted), []
    for name, clean in CLEANERS.items():
        outputs = [clean(mixture, rate) for _, mixture, rate in cases]
        gains = [snr(x, out) - snr(x, y) for (x, y, _), out in zip(cases, outputs, strict=True)]
        row = table_row(name, [np.mean(gains), min(gains)])
        row.append(str(sum(gain < WORSE_DB for gain in gains)))
        heard = [narrowed(out, case[2]) for out, case in zip(outputs, cases, strict=True)]
        if spoken:
            both = list(zip(wanted, heard, strict=True))
            row.append(f"{np.mean([pesq(SPEECH_RATE, *pair, 'wb') for pair in both]):.2f}")
            row.append(f"{np.mean([stoi(*pair, SPEECH_RATE, True) for pair in both]):.3f}")
        rows.append(row + ([f"{wer(said, transcribed(heard)):.1%}"] if words else []))
    header = ["", "SNR gained", "Least", "Made worse", *["PESQ", "ESTOI"] * spoken]
    print_table(f"{title}: means of {len(cases)}", header + ["Word errors"] * words, rows)


def speed(cases: list[Case]) -> None:
    """On half a minute of each mixture, played to and fro, and of the speech in hiss."""
    fast = [signal.resample_poly(np.hstack(case[:2]), SPEED_RATE, case[2]) for case in cases]
    mixtures = [np.resize(np.r_[x, x[::-1]], (SPEED_SECONDS * SPEED_RATE, 2)) for x in fast]
    speech = np.resize(np.concatenate(fast)[:, :1], (SPEED_SECONDS * SPEED_RATE, 1))
    hissy = speech + np.random.default_rng(1).normal(0, speech.std() / 5, speech.shape)

    def times_real_time(clean: Callable[[Samples, int], Samples], samples: Samples) -> float:
        start = time.process_time()
        clean(samples, SPEED_RATE)
        return SPEED_SECONDS / (time.process_time() - start)

    rows = []
    alone = "`denoise=True, tones=[]`", partial(rt.clean, denoise=True, tones=[])
    for name, clean in [*list(CLEANERS.items())[1:], alone]:
        clean(mixtures[0][: 5 * SPEED_RATE, 1:], SPEED_RATE)  # loads the kernels
        over_machines = np.median([times_real_time(clean, x[:, 1:]) for x in mixtures])
        rows.append(table_row(name, [over_machines, times_real_time(clean, hissy)], ".0f"))
    print_table("Times real time, by CPU time", ["", "Over a machine", "In hiss"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", choices=["machines", "pairs", "music", "speed"])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--words", action="store_true", help="count a recogniser's errors")
    parser.add_argument("--every", type=int, default=1, help="use only every Nth case")
    options = parser.parse_args()
    source = {"pairs": pairs, "music": music}.get(options.check, machines)
    cases = list(source(*options.folders))[:: options.every]
    if options.check == "speed":
        speed(cases)
    else:
        score(options.check.title(), cases, spoken=source is not music, words=options.words)


if __name__ == "__main__":
    main()
