"""`rtfilter compare`: choose an excerpt, make each version of it, and write the page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rtfilter.design.limits import cautions
from rtfilter.errors import Error, UsageError
from rtfilter.io.audio.reader import AudioReader, open_audio
from rtfilter.io.designs.loading import load_design
from rtfilter.report import excerpt
from rtfilter.report.design_versions import bulk_delay, design_makers
from rtfilter.report.downmix import downmix_for, mixed
from rtfilter.report.other_audio import version_from_file
from rtfilter.report.page import write_page
from rtfilter.report.responses import gain_curve
from rtfilter.report.versions import MOST_VERSIONS, Comparison, Maker, Version
from rtfilter.structures.precision import Precision
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import MAX_ORDER, METHODS, CleaningOptions
from rtfilter.wording import clock_text

# Everything plays low enough for the loudest version, so one runaway would silence the others.
_LOUDEST_DB = 40
_NAMES = {
    "track": ("Track", "Follows and subtracts"),
    "notch": ("Notch", "Narrow biquads"),
    "fir": ("FIR", "Linear-phase filter"),
    "iir": ("IIR", "Chebyshev filter"),
    "denoise": ("Denoised", "Tones, then all other noise"),
}


@dataclass(frozen=True)
class Request:
    search: CleaningOptions
    """Finds the tones, which all the cleanings remove and every version is measured on."""
    cleanings: Sequence[CleaningOptions]
    designs: Sequence[str]
    structures: Sequence[str]
    precisions: Sequence[Precision]
    files: Sequence[str]
    start: float | None = None
    duration: float = excerpt.DEFAULT_SECONDS

    def __post_init__(self) -> None:
        if self.duration < excerpt.SHORTEST_SECONDS:
            raise UsageError(f"--duration must be at least {excerpt.SHORTEST_SECONDS:g} s.")


def cleanings_for(
    methods: Sequence[str] | None, given: dict[str, Any]
) -> tuple[CleaningOptions, list[CleaningOptions]]:
    """The search and the cleanings. Each option of `clean` goes to the versions that use it."""
    shape = {name: given[name] for name in ("ripple", "attenuation", "order") if name in given}
    asked = CleaningOptions.named(**{name: given[name] for name in given.keys() - shape})
    search = replace(asked, denoise=False, denoise_limit=None)
    if methods is None:  # a filter takes no limits and no times
        timed = any(region.is_timed for region in asked.detection.regions)
        methods = ["track"] if asked.denoise or asked.limit or timed else METHODS
    if shape and not set(methods) & set(MAX_ORDER):
        raise UsageError(
            f"--{next(iter(shape))} shapes a filter. Add --method fir or --method iir."
        )
    cleanings = [replace(search, method=x, **(shape if x in MAX_ORDER else {})) for x in methods]
    cleanings += [asked] * asked.denoise
    if not cleanings and (asked.limit or asked.reduction):
        raise UsageError("--limit and --reduction bound a cleaning. Add --method track.")
    return search, cleanings


def compare(
    recording: str, output: str, request: Request, progress: Callable[[float], None]
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    with open_audio(recording) as audio:
        notes: list[str] = []
        makers = _makers(audio, request, notes)
        base = _excerpt(audio, request, 1 + len(makers))
        notes += audio.warnings
        if not base.findings.tones and {x.denoise for x in request.cleanings} == {False}:
            reason = base.findings.obstacle or "No tone was found."
            notes.append(f"{reason} The cleaning methods change nothing. Name a tone with --tone.")
        versions = []
        for done, make in enumerate(makers, 1):
            progress(done / (len(makers) + 2))
            if (version := make(base)) and _is_playable(version, base, notes):
                versions.append(version)
    if not versions:
        raise Error(" ".join(["There is nothing to compare with the original.", *notes]))
    progress(1 - 1 / (len(makers) + 2))
    return write_page(output, replace(base, versions=versions, notes=notes))


def _makers(audio: AudioReader, request: Request, notes: list[str]) -> list[Maker]:
    """Whatever can be refused before the long work, is."""
    makers: list[Maker] = [partial(_cleaned, each, audio, notes) for each in request.cleanings]
    with cautions() as said:
        for design, name in _labels(request.designs, "stem").items():
            filters = load_design(design, audio.rate, channels=audio.channels)
            ways = product(request.structures, request.precisions)
            labelled = [(_label(request, name, *way), *way) for way in ways]
            makers += design_makers(name, filters, labelled, audio, notes)
    notes += said
    for path, label in _labels(request.files, "name").items():
        with open_audio(path):
            makers.append(partial(version_from_file, path, label, notes=notes))
    if len(makers) >= MOST_VERSIONS:
        raise UsageError(
            f"That makes {len(makers)} versions, and a page holds {MOST_VERSIONS - 1} beside the "
            "original. Name fewer designs, structures, methods or files."
        )
    return makers


def _labels(paths: Sequence[str], part: str) -> dict[str, str]:
    """The "name" or "stem" of each path; the whole path where that would be ambiguous."""
    short = [getattr(Path(path), part) for path in paths]
    return {x: name if short.count(name) == 1 else x for x, name in zip(paths, short, strict=True)}


def _label(request: Request, design: str, structure: str, precision: Precision) -> str:
    """Only what tells it from the other versions."""
    parts = [design] * (len(request.designs) > 1) + [structure] * (structure != "auto")
    if len(request.precisions) > 1 or (precision.bits and not parts):
        parts.append(str(precision).removesuffix(" fixed point").removesuffix(" coefficients"))
    return ", ".join(parts) or design


def _excerpt(audio: AudioReader, request: Request, versions: int) -> Comparison:
    """A comparison with no versions yet."""
    title, rate, length = Path(audio.name).name, round(audio.rate), audio.count_frames()
    if request.start and request.start * rate >= length:
        raise Error(
            f"--start {request.start:g} is past the end of {title}, "
            f"which lasts {clock_text(length / rate)}."
        )
    start, downmix = round((request.start or 0) * rate), downmix_for(audio.format)
    wanted = round(min(request.duration * rate, length - start))
    frames = excerpt.playable_frames(title, audio.rate, wanted, downmix, versions)
    findings = Cleaning(audio, request.search).findings
    if request.start is None and frames < length:
        picker = excerpt.ExcerptPicker(findings.tones, rate, frames)
        for block in audio.blocks():
            picker.add(mixed(block, downmix)[:, :, None])
        start, layers = picker.finish()
        original = layers[:, :, 0]
    else:
        original = excerpt.cut(audio.blocks(), start, frames, downmix).astype(np.float32)
    return Comparison(
        title=title,
        rate=rate,
        original=original,
        start=start,
        wanted_frames=wanted,
        start_is_fixed=request.start is not None,
        downmix=downmix,
        findings=findings,
    )


def _cleaned(
    options: CleaningOptions, audio: AudioReader, notes: list[str], base: Comparison
) -> Version | None:
    """Cleans from the start of the recording, so that the page plays what `clean` would write."""
    label, detail = _NAMES["denoise" if options.denoise else options.method]
    try:
        cleaning = Cleaning(audio, options, findings=base.findings)
    except Error as refusal:
        notes.append(f"Left out {label}. {refusal}")
        return None
    differences = (before - after for before, after in cleaning.blocks())
    removed = excerpt.cut(differences, base.start, len(base.original), base.downmix)
    return Version(
        label=label,
        detail=detail,
        removed=removed.astype(np.float32),
        delay=int(bulk_delay(cleaning.filters)),
        response=gain_curve(cleaning.filters),
    )


def _is_playable(version: Version, base: Comparison, notes: list[str]) -> bool:
    most = max(1.0, float(np.abs(base.original).max())) * 10 ** (_LOUDEST_DB / 20)
    if np.abs(version.removed).max() <= most:
        return True
    notes.append(f"Left out {version.label}. It peaks more than {_LOUDEST_DB} dB over full scale.")
    return False
