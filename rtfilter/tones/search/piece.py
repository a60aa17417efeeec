"""The fits of one piece of a recording, in the recording's own time, level and channels."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtfilter.tones.audio.pieces import SHARED_HOPS, Piece
from rtfilter.tones.baseband.frames import hop_for
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.judge.score import Judge
from rtfilter.tones.model.envelope import Gate, fade
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.segment import Fit, Mute, Segment
from rtfilter.tones.model.selection import spared
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.search.named import RegionSearch
from rtfilter.tones.search.unaided import Search

_SEAM_SECONDS = 0.5
"""Of the crossfade from one stretch's fits to the next one's."""
_REGION_FADE_SECONDS = 0.01
_AROUND_SECONDS = 1.0
"""A region is searched with this much audio on each side, for a fit needs some room."""
_SHORTEST_DOUBT_SECONDS = 2.0
"""A shorter fit that is not believed is a note or a vowel, unless a seam has cut it."""
_SURE_ODDS = 2.5
"""A fit that is judged so well alone is left to the unaided result, and not made again."""
_UNDER_NYQUIST_HZ = 0.1
"""A line at the Nyquist frequency may be estimated above it, where no region could name it."""


def unaided(piece: Piece, rate: float, options: DetectionOptions) -> list[Fit]:
    """It depends on no region of `options`."""
    residual = Residual(piece, rate)
    if not residual.peak:
        return []
    fits = Search(residual, Judge(options.content, options.sensitivity), options).run()
    worth = [
        fit
        for fit in fits
        if fit.believed
        or fit.end - fit.start > _SHORTEST_DOUBT_SECONDS
        or (piece.start and fit.start < 0.1)
        or (not piece.is_last and fit.end > residual.duration - 0.1)
    ]
    return _placed(worth, piece, residual, _seams(piece, rate))


def steered(
    piece: Piece,
    rate: float,
    found: Sequence[Fit],
    lines: Sequence[Region],
    added: Sequence[Region],
) -> list[Fit]:
    """`found`, with the named or learnt `lines` alone, and the `added` regions' series."""
    fits, start = list(found), piece.start / rate
    end = start + piece.samples.shape[1] / rate
    for regions, harmonics in (lines, False), (added, True):
        for span in dict.fromkeys((x.start, x.end) for x in regions if x.overlaps(start, end)):
            named = [region for region in regions if (region.start, region.end) == span]
            fits = _with_regions(piece, rate, fits, named, harmonics)
    return fits


def _with_regions(
    piece: Piece, rate: float, fits: list[Fit], regions: list[Region], harmonics: bool
) -> list[Fit]:
    """The regions have the same times."""
    span, start = (regions[0].start, regions[0].end), piece.start / rate
    first = max(round((span[0] - _AROUND_SECONDS - start) * rate), 0)
    stop = round(min((span[1] + _AROUND_SECONDS - start) * rate, piece.samples.shape[1]))
    part = piece._replace(samples=piece.samples[:, first:stop].copy(), start=piece.start + first)
    sure = [fit for fit in fits if fit.named or fit.odds > _SURE_ODDS]
    for segment in (x for fit in sure for x in fit.segments):
        seamless = replace(segment.envelope, gates=segment.envelope.gates[:-2], first_channel=0)
        replace(segment, envelope=seamless).add_to(part.samples, part.start, rate, -1.0)
    residual, added = Residual(part, rate), []
    if residual.peak:
        empty = [r for r in regions if not any(x.lines_in(r) for fit in sure for x in fit.segments)]
        added = RegionSearch(residual, regions, empty, harmonics).run()
        added = _placed(added, part, residual, _seams(piece, rate), span)
    sure = [
        replace(fit, named=True)
        if any(x.lines_in(r) for x in fit.segments for r in regions)
        else fit
        for fit in sure
    ]
    unsure = (fit for fit in fits if not (fit.named or fit.odds > _SURE_ODDS))
    taken = [x for fit in added for x in fit.segments]
    return sure + added + [rest for fit in unsure if (rest := _besides(fit, taken))]


def _besides(fit: Fit, taken: list[Segment]) -> Fit | None:
    """Without the lines and times that `taken` hold: subtracting one twice would add it back."""
    segments = [
        part
        for segment in fit.segments
        for part in spared(
            segment,
            [
                Mute(line.row, other.start, other.end)
                for other in taken
                if other.start < segment.end and segment.start < other.end
                for line in segment.lines
                if any(x.low - 1 < line.high and line.low < x.high + 1 for x in other.lines)
            ],
        )
        if part is segment or part.duration > _SEAM_SECONDS / 2
    ]
    return replace(fit, segments=tuple(segments)) if segments else None


def _seams(piece: Piece, rate: float) -> tuple[float, float]:
    """The samples between which this piece speaks for the recording."""
    half = SHARED_HOPS * hop_for(rate) / 2
    stop = piece.start + piece.samples.shape[1]
    return (
        piece.start + half if piece.start else -math.inf,
        math.inf if piece.is_last else stop - half,
    )


def _placed(
    fits: list[Fit],
    piece: Piece,
    residual: Residual,
    seams: tuple[float, float],
    span: tuple[float, float] = (0.0, math.inf),
) -> list[Fit]:
    """The last two gates of each segment are its seams."""
    rate, width = residual.rate, _REGION_FADE_SECONDS * residual.rate
    inside = span[0] * rate + width / 2 + 1 if span[0] else -math.inf, span[1] * rate - width / 2
    gates = *_between(inside, width), *_between(seams, _SEAM_SECONDS * rate)
    times = max(seams[0] / rate, span[0]), min(seams[1] / rate, span[1])
    placed = (
        (fit, [y for x in fit.segments if (y := _moved(x, piece, residual, times, gates))])
        for fit in fits
    )
    return [replace(fit, segments=tuple(segments)) for fit, segments in placed if segments]


def _moved(
    segment: Segment,
    piece: Piece,
    residual: Residual,
    times: tuple[float, float],
    gates: tuple[Gate, ...],
) -> Segment | None:
    """None if nothing of it is heard between these seconds."""
    offset, channel, sound = piece.start / residual.rate, piece.channels.start, segment.envelope
    start, end = max(segment.start + offset, times[0]), min(segment.end + offset, times[1])
    envelope = replace(
        sound,
        origin=sound.origin + piece.start,
        amplitudes=sound.amplitudes[:] * np.float32(residual.peak),
        gates=(*((at + piece.start, gains) for at, gains in sound.gates), *gates),
        first_channel=channel,
    )
    if start > end + _SEAM_SECONDS / 2 or envelope.extent[0] >= envelope.extent[1]:
        return None
    top = residual.rate / 2 - _UNDER_NYQUIST_HZ
    lines = tuple(
        replace(
            line,
            frequency=min(line.frequency, top),
            low=min(line.low, top),
            high=min(line.high, top),
            power=line.power * residual.peak**2,
            channels=tuple(channel + each for each in line.channels),
        )
        for line in segment.lines
    )
    return replace(
        segment,
        start=min(start, end),
        end=end,
        times=segment.times + offset,
        lines=lines,
        envelope=envelope,
    )


def _between(ends: tuple[float, float], width: float) -> list[Gate]:
    always = np.zeros(1), np.ones(1)
    return [
        fade(at, width, rising) if math.isfinite(at) else always
        for at, rising in zip(ends, (True, False), strict=True)
    ]
