"""How well rtfilter removes tones, beside a SciPy notch, RNNoise and noisereduce. Prints Markdown.

    python benchmarks/quality.py mixes [FOLDER...]      add steady interference to clean recordings
    python benchmarks/quality.py moving [FOLDER...]     add tones that move, or come and go
    python benchmarks/quality.py machines FOLDER...     lay speech over recordings of machines
    python benchmarks/quality.py untouched [FOLDER...]  see whether clean recordings are left alone
    python benchmarks/quality.py real FOLDER...         clean recordings that have hum of their own

Without a folder, the two clean clips in audio/ are used. rtfilter runs with default options. The
peers have help that no user has. The SciPy notch is told the frequencies and runs forward and
backward; in `mixes` it has time to settle, and keeps whichever of its widths scored best. RNNoise's
delay and phase shift are undone. Where the clean audio is known, noisereduce keeps the better of
its two modes. Both are made for broadband noise, and a recording's own noise that they remove
counts as error.

`real` judges the lines listed in FOLDER/lines.tsv (a header, then a clip's name without its
extension, a tab, and its frequencies in Hz between spaces). Without that file it judges every
line that persists through a clip, held notes included.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from clips import DEMO_CLIPS, MIX_SECONDS, Clip, gain_for, read_clips, under_speech
from measures import lines_left, persistent_lines, snr, tonal_fall
from peers import (
    DENOISERS,
    NOISEREDUCE,
    NOTCH,
    NOTCH_SETTLING_SECONDS,
    NOTCH_WIDTHS,
    RNNOISE,
    noisereduced,
    notched,
    rnnoised,
)
from scenes import MOVING_SCENES, SCENES, Interference, Samples, Scene, Stage
from tables import label, print_table, table_row

import rtfilter as rt
from rtfilter.tones.cleaning_options import METHODS

STEADY_INPUT_DB = (0, 25)
MOVING_INPUT_DB = (-5, 10)
WORSE_DB = -0.5


def outputs(method: str, samples: Samples, rate: int) -> Iterator[Samples]:
    """One for each mode that the method has, the one for steady noise first."""
    if method == NOISEREDUCE:
        yield from (noisereduced(samples, rate, stationary=mode) for mode in (True, False))
    elif method == RNNOISE:
        yield rnnoised(samples, rate)
    else:
        yield rt.clean(samples, rate, method=method)


def best_snr(method: str, clean: Samples, added: Interference, stage: Stage) -> float:
    """Only the notch hears the interference before and after the clip."""
    mix = added.samples[:, None].copy()
    mix[stage.clip] += clean
    if method == NOTCH:
        tries = (notched(mix, stage.rate, added.lines, hz)[stage.clip] for hz in NOTCH_WIDTHS)
    else:
        tries = outputs(method, mix[stage.clip], stage.rate)
    return max(snr(clean, output) for output in tries)


def scene_scores(
    folder: Path | None,
    options: argparse.Namespace,
    scenes: Sequence[Scene],
    methods: Sequence[str],
    input_db: tuple[float, float],
) -> Samples:
    """SNRs as (clips, scenes, the input and then each method)."""
    random = np.random.default_rng(options.seed)
    margin = NOTCH_SETTLING_SECONDS if NOTCH in methods else 0
    scores = []
    for clip in read_clips(folder, options.seconds or MIX_SECONDS):
        clean = clip.mono()[:, None]
        stage = Stage(len(clean), clip.rate, random, margin)
        for scene in scenes:
            added, before = scene(stage), random.uniform(*input_db)
            added = added.scaled(gain_for(clean, added.samples[stage.clip], before))
            scores.append([before, *(best_snr(x, clean, added, stage) for x in methods)])
            log(options, f"{clip.name} {scene.__name__}", scores[-1])
    return np.reshape(scores, (-1, len(scenes), 1 + len(methods)))


def scene_rows(scenes: Sequence[Scene], scores: Samples) -> list[list[str]]:
    medians = zip(scenes, np.median(scores, axis=0), strict=True)
    rows = [table_row(scene.__name__, values) for scene, values in medians]
    return [*rows, table_row("all scenes", np.median(scores, axis=(0, 1)))]


def failure_rows(gains: Samples) -> list[list[str]]:
    return [
        table_row("gained under 3 dB", np.mean(gains < 3, axis=(0, 1)), ".0%"),
        table_row("made over 0.5 dB worse", np.mean(gains < WORSE_DB, axis=(0, 1)), ".0%"),
    ]


def mixes(folder: Path | None, options: argparse.Namespace) -> None:
    methods = [*options.methods, NOTCH, *DENOISERS]
    scores = scene_scores(folder, options, SCENES, methods, STEADY_INPUT_DB)
    leads = np.median(scores - scores[..., [1 + methods.index(NOTCH)]], axis=(0, 1))
    rows = [*scene_rows(SCENES, scores), table_row("lead over the SciPy notch", leads, "+.1f")]
    rows += [[name, "", *rest] for name, *rest in failure_rows(scores[..., 1:] - scores[..., :1])]
    title = f"Median SNR in dB: {label(folder)}, {len(scores)} clips, seed {options.seed}"
    print_table(title, ["Scene", "input", *methods], rows)


def moving(folder: Path | None, options: argparse.Namespace) -> None:
    methods = [*options.methods, *DENOISERS]
    scores = scene_scores(folder, options, MOVING_SCENES, methods, MOVING_INPUT_DB)
    gains = scores[..., 1:] - scores[..., :1]
    title = f"Median gain in SNR, in dB: {label(folder)}, {len(scores)} clips, seed {options.seed}"
    print_table(title, ["Scene", *methods], scene_rows(MOVING_SCENES, gains) + failure_rows(gains))


def machine_scores(method: str, machine: Clip, speech: Samples) -> tuple[float, float]:
    """The fall in tonal power and the gain in SNR. Damage to the speech counts against both."""
    mix = speech + machine.samples
    return max(
        (tonal_fall(machine.samples, x - speech, machine.rate), snr(speech, x) - snr(speech, mix))
        for x in outputs(method, mix, machine.rate)
    )


def machines(folder: Path, options: argparse.Namespace) -> None:
    methods = [*options.methods, *DENOISERS]
    voices = options.speech or DEMO_CLIPS[0]
    rows, scores = [], []
    for machine, speech in under_speech(folder, voices, options.seconds, options.seed):
        scores.append([machine_scores(method, machine, speech) for method in methods])
        rows.append(table_row(machine.name, [fall for fall, _ in scores[-1]]))
        log(options, machine.name, np.ravel(scores[-1]))
    falls, gains = np.moveaxis(scores, 2, 0)
    rows += [
        table_row("median", np.median(falls, axis=0)),
        table_row("fell 6 dB or more", np.mean(falls >= 6, axis=0), ".0%"),
        table_row("median gain in SNR", np.median(gains, axis=0)),
        table_row("made over 0.5 dB worse", np.mean(gains < WORSE_DB, axis=0), ".0%"),
    ]
    title = f"Fall in tonal power, in dB: {label(folder)} under speech, seed {options.seed}"
    print_table(title, ["Clip", *methods], rows)


def untouched(folder: Path | None, options: argparse.Namespace) -> None:
    methods = [*options.methods, *DENOISERS]
    if options.speech:
        beds = under_speech(folder, options.speech, options.seconds, options.seed)
        clips = (Clip(bed.name, bed.samples + speech, bed.rate) for bed, speech in beds)
    else:
        clips = read_clips(folder, options.seconds, shortest=1)
    changes = []
    for clip in clips:
        results = (next(outputs(method, clip.samples, clip.rate)) for method in methods)
        changes.append(
            [-np.inf if np.array_equal(x, clip.samples) else -snr(clip.samples, x) for x in results]
        )
        log(options, clip.name, changes[-1])
    rows = [
        [
            method,
            f"{np.isinf(values).sum()} of {len(values)}",
            "none" if np.isinf(values).all() else f"{max(values):.1f} dB",
        ]
        for method, values in zip(methods, np.transpose(changes), strict=True)
    ]
    title = f"Clean clips: {label(folder)}{' under speech' if options.speech else ''}"
    print_table(title, ["Method", "Identical", "Largest change"], rows)


def lines_of(clip: Clip, folder: Path) -> list[float]:
    listing = (folder.parent if folder.is_file() else folder) / "lines.tsv"
    if not listing.exists():
        return persistent_lines(clip.samples, clip.rate)
    rows = dict(row.split("\t")[:2] for row in listing.read_text().splitlines() if "\t" in row)
    return [float(hz) for hz in rows.get(clip.name, "").split()]


def real(folder: Path, options: argparse.Namespace) -> None:
    methods = [*options.methods, NOTCH, *DENOISERS]
    rows, shares = [], []
    for clip in read_clips(folder, options.seconds):
        if not (lines := lines_of(clip, folder)):
            print(f"Skipped {clip.name}: it has no lines to judge.", file=sys.stderr)
            continue
        highest = lines_left(clip.samples, clip.samples, clip.rate, lines).heights.max()
        rows.append([clip.name, str(len(lines)), f"{highest:.0f}"])
        shares.append([])
        for method in methods:
            if method == NOTCH:
                output = notched(clip.samples, clip.rate, lines, width=2)
            else:
                output = next(outputs(method, clip.samples, clip.rate))
            left = lines_left(clip.samples, output, clip.rate, lines)
            loss = "none" if left.loss < -150 else f"{left.loss:.0f}"
            rows[-1].append(f"{left.heights.max():.0f} / {loss}")
            shares[-1].append([np.mean(left.heights <= 6), np.mean(left.depths < -6)])
    if not rows:
        sys.exit("No recording could be used.")
    names = ("lines within 6 dB of the floor or under it", "lines that became holes over 6 dB deep")
    for name, values in zip(names, np.mean(shares, axis=0).T, strict=True):
        rows.append([name, "", "", *(f"{share:.0%}" for share in values)])
    title = (
        f"Real hum: {label(folder)}. Each cell: the highest line left, in dB over the floor / "
        "what was removed over 4 Hz from the lines, in dB re the input. Shares: mean of the clips."
    )
    print_table(title, ["Clip", "Lines", "Highest", *methods], rows)


def log(options: argparse.Namespace, name: str, values: Sequence[float]) -> None:
    if options.verbose:
        print(f"{name:36}", *(f"{value:6.1f}" for value in values), file=sys.stderr)


def main() -> None:
    modes = {mode.__name__: mode for mode in (mixes, moving, machines, untouched, real)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mode", choices=modes)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER", help="or one recording")
    parser.add_argument(
        "--speech", type=Path, metavar="FOLDER", help="machines, untouched: lay this over each clip"
    )
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seconds", type=float, help="of each clip (15 in a mixture; else all)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="also print each clip's figures")
    options = parser.parse_args()
    if options.mode in ("machines", "real") and not options.folders:
        parser.error(f"{options.mode} needs a folder of recordings with interference")
    if options.speech and options.mode not in ("machines", "untouched"):
        parser.error("--speech is for machines and untouched only")
    for folder in options.folders or [None]:
        modes[options.mode](folder, options)


if __name__ == "__main__":
    main()
