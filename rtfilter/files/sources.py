"""The sources of a recording, as results list them."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from rtfilter.tones.model.description import described, programme_level
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.regions import Region, parse_region
from rtfilter.tones.model.source import Source

if TYPE_CHECKING:
    from rtfilter.tones.meter.background import Background
    from rtfilter.tones.meter.falls import Falls

_FIELDS = (
    *("id", "kind", "description", "frequency", "low", "high", "lines", "start", "end", "spans"),
    *("channels", "level", "prominence", "audible", "reason", "region", "confidence", "removed"),
)


def about_sources(
    findings: Findings,
    background: "Background",
    command: Callable[[Region], str],
    cleaned: "tuple[Sequence[Source], Falls] | None" = None,
) -> dict[str, Any]:
    """`command` gives the one that would also remove a region.

    After a cleaning, `background` is the output's, and `cleaned` holds the sources with their
    amounts and how far they fell.
    """
    removed = cleaned[0] if cleaned else [x for x in findings.sources if x.removed]
    falls = cleaned[1].sources if cleaned else {}
    sources = described(
        [*removed, *(x for x in findings.sources if not x.removed)], background, falls
    )
    programme = programme_level(background.mean_square, removed, background.seconds, falls)

    def outcome(source: Source, falls: "Falls") -> dict[str, Any]:
        limit = -20 * math.log10(1 - source.amount) + 0.0 if source.amount < 1 else None
        levels = {x: x.level - (falls.tones.get(x) or 0) for x in source.tones}
        hidden = (
            background.hides(x.frequency, y, x.channels, programme) for x, y in levels.items()
        )
        return {
            "fall": falls.sources.get(source.id),
            "limit": limit and round(limit, 6),
            "audible_after": not all(hidden),
        }

    noise = background.noise and {"kind": background.noise, "level": background.noise_level}
    return {
        "sources": [
            _about(x) | (outcome(x, cleaned[1]) if cleaned else {}) for x in sources if x.removed
        ],
        "doubtful_sources": [
            _about(x) | {"command": command(parse_region(x.region))}
            for x in sources
            if not x.removed
        ],
        "empty_regions": [str(region) for region in findings.empty],
        "programme_level": programme if background.mean_square else None,
        "noise": noise,
    }


def harmonics_left(sources: Sequence[Source]) -> list[float]:
    """The Hz of lines that were fitted beside named ones, and are not removed."""
    segments = [x for source in sources for x in source.segments if x.form is not Form.BLURRED]
    taken = [hz for source in sources for hz in source.lines]
    left: list[float] = []
    for hz in sorted(hz for x in segments for hz in x.spared):
        if not any(Region(hz, hz).meets(other, other) for other in taken + left):
            left.append(hz)
    return left


def _about(source: Source) -> dict[str, Any]:
    plain: dict[str, Any] = {"kind": source.kind.value, "reason": source.reason.value}
    plain["spans"] = [list(span) for span in source.spans]
    return {name: getattr(source, name) for name in _FIELDS} | plain
