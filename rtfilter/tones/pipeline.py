"""From a recording to its sources: propose and fit by stretch, then link, judge and select."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from rtfilter.errors import Error
from rtfilter.tones.audio.ahead import map_ahead
from rtfilter.tones.audio.recording import Recording
from rtfilter.tones.model.findings import Doubt, Findings
from rtfilter.tones.model.regions import Region, clock, parse_regions
from rtfilter.tones.model.segment import Fit
from rtfilter.tones.model.selection import only, within, without
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.spool import Spool
from rtfilter.tones.model.tone import Tone
from rtfilter.tones.options import DetectionOptions

if TYPE_CHECKING:
    from rtfilter.tones.audio.pieces import Piece

SHORTEST_SECONDS = 0.9
_SHORTEST_NAMED_SECONDS = 0.25
"""A named line needs no judging, only enough frames for a fit."""
_MOST_DOUBTS = 100


class Searched(NamedTuple):
    """What one piece holds."""

    end: float
    peak: float
    unaided: list[Fit]
    """These depend on no region, so they serve again when only the regions change."""
    fits: list[Fit]


def examine(
    recording: Recording, options: DetectionOptions, named: Sequence[Region] | None = None
) -> Findings:
    """With `named` lines, only those are looked for, besides the regions that `options` add."""
    # Imported here so that options can be checked before numba and SciPy are loaded.
    from rtfilter.tones.audio.pieces import pieces_of
    from rtfilter.tones.search.learning import learnt_regions

    rate, spool, detecting, named = recording.rate, Spool(), named is None, named or ()
    check_regions(options, rate, named=named)
    lines = [*named, *learnt_regions(recording, options.learn)]

    def search(piece: "Piece") -> Searched:
        return propose_and_fit(piece, rate, options, lines, spool, None if detecting else [])

    ends, peaks, _, fits = zip(*map_ahead(search, pieces_of(recording)), strict=True)
    duration, peak = max(ends), max(peaks)
    check_regions(options, rate, duration)
    if (obstacle := obstacle_to_judging(duration, peak > 0)) and detecting:
        return Findings([], [], duration, obstacle)
    sources = sources_of((fit for each in fits for fit in each), rate, duration, options)
    return findings_of(sources, options, duration, peak, named)


def propose_and_fit(
    piece: "Piece",
    rate: float,
    options: DetectionOptions,
    lines: Sequence[Region],
    spool: Spool,
    found: list[Fit] | None = None,
) -> Searched:
    """`found` stands in for the unaided search: an earlier result, or empty to skip it."""
    from rtfilter.tones.search.piece import steered, unaided

    start, end = piece.start / rate, (piece.start + piece.samples.shape[1]) / rate
    shortest = SHORTEST_SECONDS if found is None else _SHORTEST_NAMED_SECONDS
    if end < shortest or start >= options.span[1] or options.span[0] >= end:
        return Searched(end, piece.peak, [], [])
    if found is None:
        found = [_spooled(fit, spool) for fit in unaided(piece, rate, options)]
    fits = steered(piece, rate, found, lines, options.add)
    return Searched(end, piece.peak, found, [x if x in found else _spooled(x, spool) for x in fits])


def sources_of(
    fits: Iterable[Fit], rate: float, duration: float, options: DetectionOptions
) -> list[Source]:
    from rtfilter.tones.judge.verdict import judged
    from rtfilter.tones.link.chains import chains_of

    return judged(chains_of(fits), rate, duration, options)


def obstacle_to_judging(duration: float, heard: bool) -> str | None:
    if duration < SHORTEST_SECONDS:
        return f"The audio is too short to judge: it lasts {duration:.2f} s, and 1 s is needed."
    return None if heard else "The audio is all silence."


def findings_of(
    sources: Sequence[Source],
    options: DetectionOptions,
    duration: float,
    peak: float,
    named: Sequence[Region] = (),
) -> Findings:
    """What remains of the sources once the range, the times and the kept regions have had a say."""
    taken = [x for source in sources if source.removed for x in source.segments]
    empty = [region for region in options.add if not any(x.lines_in(region) for x in taken)]
    lines = *named, *options.add
    sources = only(within(sources, *options.span), lambda x: options.covers(x.frequency, lines))
    sources = without(sources, options.keep)
    tones = [tone for source in sources if source.removed for tone in source.tones]
    doubts = [Doubt(y, x.reason.value) for x in sources if not x.removed for y in x.tones]
    doubts = sorted(doubts, key=lambda doubt: -doubt.tone.prominence)[:_MOST_DOUBTS]
    return Findings(
        sorted(tones, key=lambda tone: (tone.frequency, tone.start)),
        sorted(doubts, key=lambda doubt: doubt.tone.frequency),
        duration,
        sources=sources,
        empty=empty,
        peak=peak,
    )


def named_tones(
    recording: Recording, named: Sequence[Any], options: DetectionOptions | None = None
) -> Findings:
    """Only these lines, as frequencies or Tones. One that does not show is kept as it was named."""
    options = options or DetectionOptions()
    if named and all(isinstance(each, Tone) for each in named):
        # If they are this recording's own, their times and channels hold too.
        findings = examine(recording, options)
        if set(named) <= set(findings.tones):
            sources = only(findings.sources, set(named).__contains__)
            return findings_of(sources, options, findings.duration, findings.peak)
    regions = parse_regions(named)
    findings = examine(recording, options, regions)
    unseen = [
        Tone(
            frequency=region.low,
            level=-math.inf,
            prominence=0.0,
            series=None,
            harmonic=None,
            start=0.0,
            end=findings.duration,
            channels=tuple(range(recording.channels)),
        )
        for region in regions
        if not any(
            region.meets(x.frequency - x.wander, x.frequency + x.wander) for x in findings.tones
        )
    ]
    tones = sorted(findings.tones + unseen, key=lambda tone: tone.frequency)
    return replace(findings, tones=tones if findings.duration else [], doubtful=[])


def check_regions(
    options: DetectionOptions, rate: float, duration: float = 0.0, named: Sequence[Region] = ()
) -> None:
    """Refuse what lies outside the audio. A `duration` of 0 is not known yet."""
    if options.frequency_range and options.frequency_range[0] >= rate / 2:
        raise Error(
            f"The range starts at {options.frequency_range[0]:g} Hz, but audio at "
            f"{rate:g} Hz holds nothing above {rate / 2:g} Hz. Lower the range."
        )
    # Keeping a plain frequency that a file cannot hold is harmless, and happens in a mixed batch.
    for region in (*named, *options.add, *(x for x in options.keep if x.is_timed or not x.is_line)):
        region.check(rate, duration)
    if options.span[0] >= duration > 0:
        raise Error(
            f"The part to clean starts at {clock(options.span[0])}, but the audio ends at "
            f"{clock(duration)}. Name an earlier start."
        )


def _spooled(fit: Fit, spool: Spool) -> Fit:
    sounds = (
        replace(x.envelope, amplitudes=spool.put(x.envelope.amplitudes[:])) for x in fit.segments
    )
    segments = (replace(x, envelope=sound) for x, sound in zip(fit.segments, sounds, strict=True))
    return replace(fit, segments=tuple(segments))
