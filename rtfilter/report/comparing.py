"""`rtfilter compare`: choose an excerpt, make each version of it, and write the page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from rtfilter.design.limits import cautions
from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import PathLike
from rtfilter.io.audio.reader import AudioReader, open_audio
from rtfilter.io.designs.loading import load_design
from rtfilter.report.design_versions import bulk_delay, realizations, version_from_design
from rtfilter.report.downmix import downmix_for, mixed
from rtfilter.report.excerpt import (
    DEFAULT_SECONDS,
    ExcerptPicker,
    cut,
    most_frames,
    read_excerpt,
)
from rtfilter.report.other_audio import version_from_file
from rtfilter.report.page import Page, check_length, check_rate, write_page
from rtfilter.report.responses import gain_curve
from rtfilter.report.versions import METHOD_NAMES, MOST_VERSIONS, Comparison, Version
from rtfilter.report.wording import clock_text
from rtfilter.structures.precision import Precision
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import examine, named_tones

# Everything plays low enough for the loudest version, so one runaway would silence the others.
_LOUDEST_DB = 40


@dataclass(frozen=True, kw_only=True)
class Request:
    methods: Sequence[str] = ()
    designs: Sequence[str] = ()
    structures: Sequence[str] = ()
    precisions: Sequence[Precision] = (Precision(),)
    files: Sequence[Path] = ()
    tones: Sequence[float] = ()
    denoise: bool = False
    denoise_limit: float | None = None
    start: float | None = None
    duration: float = DEFAULT_SECONDS


def compare(
    recording: PathLike,
    output: PathLike,
    request: Request,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Page:
    with open_audio(recording) as audio:
        title, notes = Path(audio.name).name, list[str]()
        check_rate(title, audio.rate)
        makers = _version_makers(audio, request, notes)
        if request.tones:
            findings = named_tones(audio, request.tones)
        else:
            findings = examine(audio, DetectionOptions())
        notes += audio.warnings
        base, wanted_frames = _excerpt(audio, title, findings, request, 1 + len(makers))
        if request.methods and not request.denoise and not findings.tones:
            reason = findings.obstacle or "No tone was found."
            notes.append(f"{reason} The cleaning methods change nothing. Name a tone with --tone.")
        versions = []
        for done, make in enumerate(makers, 1):
            progress(done / (len(makers) + 2))
            if (version := make(base)) and _is_playable(version, base, notes):
                versions.append(version)
    if not versions:
        raise Error(" ".join(["There is nothing to compare with the original.", *notes]))
    progress(1 - 1 / (len(makers) + 2))
    comparison = replace(base, versions=versions, notes=notes)
    return write_page(output, comparison, wanted_frames=wanted_frames)


def _version_makers(
    audio: AudioReader, request: Request, notes: list[str]
) -> list[Callable[[Comparison], Version | None]]:
    """One function for each version. Whatever can be refused before the long work, is."""
    names = _labels(request.designs, "stem")
    with cautions() as said:
        designs = [
            (name, load_design(design, audio.rate, channels=audio.channels))
            for name, design in zip(names, request.designs, strict=True)
        ]
        ready = list(
            realizations(designs, request.structures, request.precisions, audio.channels, notes)
        )
    notes += said
    for path in request.files:
        with open_audio(path):
            pass
    cleanings = [
        CleaningOptions(method=each, tones=request.tones or None) for each in request.methods
    ]
    if request.denoise:
        limit = request.denoise_limit
        cleanings += [
            CleaningOptions(tones=request.tones or None, denoise=True, denoise_limit=limit)
        ]
    makers: list[Callable[[Comparison], Version | None]] = [
        *(partial(_version_from_method, each, audio, notes=notes) for each in cleanings),
        *(partial(version_from_design, each, audio) for each in ready),
        *(
            partial(version_from_file, path, label, notes=notes)
            for path, label in zip(request.files, _labels(request.files, "name"), strict=True)
        ),
    ]
    if len(makers) >= MOST_VERSIONS:
        raise UsageError(
            f"That makes {len(makers)} versions, and a page holds {MOST_VERSIONS - 1} beside the "
            "original. Name fewer designs, structures, methods or files."
        )
    return makers


def _labels(paths: Sequence[PathLike], part: str) -> list[str]:
    """The "name" or "stem" of each path; the whole path where that would be ambiguous."""
    short = [getattr(Path(path), part) for path in paths]
    return [
        name if short.count(name) == 1 else str(path)
        for name, path in zip(short, paths, strict=True)
    ]


def _excerpt(
    audio: AudioReader, title: str, findings: Findings, request: Request, versions: int
) -> tuple[Comparison, int]:
    """A comparison with no versions yet, and the frames that it would have with room for all."""
    rate, length = round(audio.rate), audio.count_frames()
    if request.start and request.start * rate >= length:
        raise Error(
            f"--start {request.start:g} is past the end of {title}, "
            f"which lasts {clock_text(length / rate)}."
        )
    start = round((request.start or 0) * rate)
    wanted_frames = round(min(request.duration * rate, length - start))
    check_length(title, wanted_frames / rate)
    downmix = downmix_for(audio.format)
    frames = min(wanted_frames, most_frames(downmix.shape[1], versions))
    if request.start is None and frames < length:
        picker = ExcerptPicker(findings.tones, rate, frames)
        for block in audio.blocks():
            picker.add(mixed(block, downmix)[:, :, None])
        start, layers = picker.finish()
        original = layers[:, :, 0]
    else:
        original = read_excerpt(audio, start, frames, downmix)
    base = Comparison(
        title=title,
        rate=rate,
        original=original,
        start=start,
        start_is_fixed=request.start is not None,
        downmix=downmix,
        findings=findings,
        versions=[],
    )
    return base, wanted_frames


def _version_from_method(
    options: CleaningOptions, audio: AudioReader, base: Comparison, notes: list[str]
) -> Version | None:
    """Cleans from the start of the recording, so that the page plays what `clean` would write."""
    label, detail = METHOD_NAMES["denoise" if options.denoise else options.method]
    try:
        cleaning = Cleaning(audio, options, findings=base.findings)
    except Error as refusal:
        notes.append(f"Left out {label}. {refusal}")
        return None
    differences = (mixed(before - after, base.downmix) for before, after in cleaning.blocks())
    return Version(
        label=label,
        detail=detail,
        removed=cut(differences, base.start, len(base.original)).astype(np.float32),
        delay=int(bulk_delay(cleaning.filters)),
        response=gain_curve(cleaning.filters),
    )


def _is_playable(version: Version, base: Comparison, notes: list[str]) -> bool:
    most = max(1.0, float(np.abs(base.original).max())) * 10 ** (_LOUDEST_DB / 20)
    if np.abs(version.removed).max() <= most:
        return True
    notes.append(f"Left out {version.label}. It peaks more than {_LOUDEST_DB} dB over full scale.")
    return False
