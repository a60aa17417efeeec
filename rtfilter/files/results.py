"""What a job reports. These dictionaries are what `--json` prints, so their keys are public."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from rtfilter.io.audio.reader import AudioReader
from rtfilter.tones.meter.description import described, programme_level
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.regions import Region, parse_region
from rtfilter.tones.model.selection import named_by
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.tone import Tone

if TYPE_CHECKING:
    from rtfilter.tones.cleaning import Cleaning
    from rtfilter.tones.meter.background import Background

Result = dict[str, Any]
Command = Callable[[Region], str]
"""Gives the command that would also remove a region."""

_FIELDS = (
    *("id", "kind", "description", "frequency", "low", "high", "lines", "start", "end", "spans"),
    *("channels", "level", "prominence", "audible", "reason", "region", "confidence", "removed"),
)


def bare(source: str, output: str | None, status: str, error: str | None = None) -> Result:
    """The keys that every result has."""
    return {"input": source, "output": output, "status": status, "error": error, "warnings": []}


def done(source: str, output: str | None, audio: AudioReader) -> Result:
    frames = audio.count_frames()
    return bare(source, output, "done") | {
        "format": audio.format.container,
        "subtype": audio.format.subtype,
        "rate": audio.rate,
        "channels": audio.channels,
        "frames": frames,
        "duration": frames / audio.rate,
        "track": audio.track_number,
        "track_count": audio.track_count,
    }


def about_findings(
    findings: Findings,
    background: "Background",
    command: Command,
    cleaning: "Cleaning | None" = None,
) -> Result:
    """After a `cleaning`, `background` is the output's."""
    removed = cleaning.sources if cleaning else [x for x in findings.sources if x.removed]
    falls = cleaning.falls.sources if cleaning else {}
    left = (x for x in findings.sources if not x.removed)
    sources = described([*removed, *left], background, falls)
    programme = programme_level(background.mean_square, removed, background.seconds, falls)

    def outcome(source: Source) -> Result:
        if not cleaning:
            return {}
        limit = -20 * math.log10(1 - source.amount) + 0.0 if source.amount < 1 else None
        levels = {x: x.level - (cleaning.falls.tones.get(x) or 0) for x in source.tones}
        hidden = (
            background.hides(x.frequency, y, x.channels, programme) for x, y in levels.items()
        )
        return {
            "fall": falls.get(source.id),
            "limit": limit and round(limit, 6),
            "audible_after": not all(hidden),
        }

    return {
        "tones": [_about_tone(tone) for tone in findings.tones],
        "doubtful": [
            _about_tone(doubt.tone)
            | {"reason": doubt.reason, "option": f"--add {doubt.tone.frequency:.2f}"}
            for doubt in findings.doubtful
        ],
        "obstacle": findings.obstacle,
        "sources": [_about_source(x) | outcome(x) for x in sources if x.removed],
        "doubtful_sources": [
            _about_source(x) | {"command": command(parse_region(x.region))}
            for x in sources
            if not x.removed
        ],
        "empty_regions": [str(region) for region in findings.empty],
        "programme_level": programme if background.mean_square else None,
        "noise": background.noise and {"kind": background.noise, "level": background.noise_level},
    }


def about_cleaning(cleaning: "Cleaning", background: "Background", command: Command) -> Result:
    findings, options, backed_off = cleaning.findings, cleaning.options, set(cleaning.backed_off)
    result = about_findings(findings, background, command, cleaning)
    for about, tone in zip(result["tones"], findings.tones, strict=True):
        about |= {"fall": cleaning.falls.tones[tone], "backed_off": tone in backed_off}
    limit = {"limit": options.denoise_limit}
    return result | {
        "harmonics_left": _harmonics_left(cleaning.sources) if options.tones else [],
        "unused_limits": [str(x) for x, _ in options.limit if not named_by(x, findings.sources)],
        "denoised": cleaning.denoised and cleaning.denoised._asdict() | limit,
        "method": options.method,
        "action": cleaning.action,
    }


def _harmonics_left(sources: Sequence[Source]) -> list[float]:
    """The Hz of lines that were fitted beside named ones, and are not removed."""
    segments = [x for source in sources for x in source.segments if x.form is not Form.BLURRED]
    taken = [hz for source in sources for hz in source.lines]
    left: list[float] = []
    for hz in sorted(hz for x in segments for hz in x.spared):
        if not any(Region(hz, hz).meets(other, other) for other in taken + left):
            left.append(hz)
    return left


def _about_source(source: Source) -> Result:
    plain: Result = {"kind": source.kind.value, "reason": source.reason.value}
    plain["spans"] = [list(span) for span in source.spans]
    return {name: getattr(source, name) for name in _FIELDS} | plain


def _about_tone(tone: Tone) -> Result:
    return asdict(tone) | {"channels": list(tone.channels)}
