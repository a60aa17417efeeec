"""Assembling a Comparison into one self-contained HTML file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtfilter.errors import Error
from rtfilter.io.atomic import PathLike, write_bytes
from rtfilter.report import charts, sections
from rtfilter.report.encoding import Track, encode
from rtfilter.report.excerpt import ExcerptPicker
from rtfilter.report.measures import Measures, measure
from rtfilter.report.sections import Section, SpectrogramPainter
from rtfilter.report.templates import render
from rtfilter.report.versions import Comparison, Version
from rtfilter.wording import NOTHING, clock_text, counted, decibel_text, hertz_tick, plain

MOST_BYTES = 30_000_000
_PICTURE_BYTES_EACH = 1_000_000  # what a version's spectrograms and curves seldom exceed
_STYLES = ("page.css", "player.css", "abx.css")
_SCRIPTS = (
    *("player.js", "excerpt.js", "timeline.js", "results.js"),
    *("abx.js", "keys.js", "repeats.js", "main.js"),
)
_CEILING = -0.2  # dBFS; resamplers differ a little in the peaks that they find


@dataclass(frozen=True)
class Entry:
    version: Version
    measures: Measures
    track: int
    offset: float | None
    """The gain in dB that makes it as loud as the original."""
    twin: str | None
    """The label of an earlier version that is identical."""


def write_page(
    path: PathLike,
    comparison: Comparison,
    *,
    heading: str = "Listening comparison",
    more_charts: Sequence[Section] = (),
    tables: Sequence[Section] = (),
    index: str | None = None,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Returns what `compare --json` prints, and the rows of the page's table, the original first.

    `index` is the address of a page that lists this one.
    """
    room = MOST_BYTES - _PICTURE_BYTES_EACH * (1 + len(comparison.versions))
    while room > MOST_BYTES / 10:
        tracks, track_of = encode(comparison)
        if (size := sum(len(track["flac"]) for track in tracks)) > room:
            comparison = _shortened(comparison, room / size)
            continue
        notes = [*comparison.notes, *_cuts(comparison)]
        entries, painter = _entries(comparison, track_of), SpectrogramPainter(comparison)
        # A table of tones has their falls over the whole recording, and one figure is enough.
        falls = not any(table["name"] == "tones" for table in tables)
        rows = [_row(entry, comparison.rate, falls=falls) for entry in entries]
        drawn = sections.spectra_chart(comparison), sections.response_chart(comparison)
        html = render(
            *("page.html", _STYLES, _SCRIPTS),
            heading=heading,
            index=index,
            title=plain(comparison.title),
            facts=_facts(comparison),
            notes=[plain(note) for note in notes],
            duration=comparison.duration,
            versions=rows,
            columns=sections.filled_columns([row["cells"] for row in rows]),
            can_match=entries[0].offset is not None,
            charts=filter(None, [*drawn, *more_charts]),
            tables=tables,
            data={
                "title": plain(comparison.title),
                "start": comparison.start / comparison.rate,
                "audio": _audio_data(comparison, tracks, entries),
                "pictures": _pictures(painter, comparison.original, entries),
            },
            **_spectrogram_axes(comparison, painter),
        )
        if len(html) < MOST_BYTES:
            write_bytes(path, html)
            return _document(path, comparison, entries, notes), rows
        # The pictures took more than their share.
        room = size - (len(html) - MOST_BYTES) - _PICTURE_BYTES_EACH // 2
    raise Error(f"The page would take over {MOST_BYTES / 1e6:.0f} MB. Compare fewer versions.")


def _shortened(comparison: Comparison, share: float) -> Comparison:
    seconds = 0.97 * share * comparison.duration
    frames = round((math.floor(seconds) if seconds > 5 else seconds) * comparison.rate)
    if comparison.start_is_fixed:
        return comparison.cropped(0, frames)
    picker = ExcerptPicker(comparison.findings.tones, comparison.rate, frames, comparison.start)
    picker.add(comparison.original[:, :, None])
    return comparison.cropped(picker.finish()[0] - comparison.start, frames)


def _document(
    path: PathLike, comparison: Comparison, entries: Sequence[Entry], notes: list[str]
) -> dict[str, Any]:
    return {
        "output": str(path),
        "start": comparison.start / comparison.rate,
        "duration": comparison.duration,
        "versions": [
            {
                "label": entry.version.label,
                "strongest_fall_db": entry.measures.strongest_fall,
                "median_fall_db": entry.measures.median_fall,
                "change_elsewhere_db": entry.measures.change_elsewhere,
                "delay_samples": entry.version.delay,
                "group_delay_samples": (entry.version.group_delay or [entry.version.delay])[0],
                "group_delay_hz": entry.version.group_delay and entry.version.group_delay.hz,
                "loudness_lufs": entry.measures.loudness,
                "identical_to": entry.twin,
            }
            for entry in entries
        ],
        "warnings": notes,
    }


def _entries(comparison: Comparison, track_of: Sequence[int]) -> list[Entry]:
    original, tones = comparison.original, comparison.sounding_tones()
    untouched = Version(label="Original", detail="As recorded", removed=np.zeros_like(original))
    entries: list[Entry] = []
    for version, track in zip([untouched, *comparison.versions], track_of, strict=True):
        if twin := next((entry for entry in entries if entry.track == track), None):
            entries.append(replace(twin, version=version, twin=twin.version.label))
            continue
        filtered = version.response is not None
        measures = measure(original, version.removed, comparison.rate, tones, filtered=filtered)
        target = (entries[0].measures if entries else measures).loudness
        offset = None if target is None or measures.loudness is None else target - measures.loudness
        entries.append(Entry(version, measures, track, offset, None))
    return entries


def _cuts(comparison: Comparison) -> list[str]:
    cuts = []
    if len(comparison.original) < comparison.wanted_frames:
        cuts.append(
            f"The excerpt is shortened to {comparison.duration:.3g} s, "
            f"to keep the page under {MOST_BYTES / 1e6:.0f} MB."
        )
    if comparison.played_channels < comparison.recorded_channels:
        cuts.append(f"The page plays the {comparison.recorded_channels} channels mixed to stereo.")
    return cuts


def _facts(comparison: Comparison) -> list[str]:
    start, findings = comparison.start / comparison.rate, comparison.findings
    times = (start, start + comparison.duration, findings.duration)
    first, last, length = (clock_text(round(seconds, 1)) for seconds in times)
    whole = first == "0:00" and last == length
    count = comparison.recorded_channels
    layout = {1: "mono", 2: "stereo"}.get(count, f"{count} channels")
    return [
        f"{length} long" if whole else f"{first} to {last} of {length}",
        f"{comparison.rate / 1000:g} kHz {layout}",
        findings.obstacle
        or (counted(len(findings.tones), "tone") if findings.tones else "no tone found"),
    ]


def _row(entry: Entry, rate: int, *, falls: bool) -> dict[str, Any]:
    def fall_text(fall: float | None) -> str:
        return NOTHING if fall is None or not falls else decibel_text(-fall, signed=True)

    version, measures = entry.version, entry.measures
    milliseconds = f"{1000 * version.delay / rate:,.1f} ms".replace("-", "−")
    delay = f"{version.delay:,} sample{'s' * (version.delay != 1)}, {milliseconds}"
    delay = (
        version.group_delay.text(rate) if version.group_delay else delay if version.delay else "0"
    )
    return {
        "label": plain(version.label),
        "detail": plain(version.detail),
        "twin": plain(entry.twin or ""),
        "cells": {
            "Strongest tone": fall_text(measures.strongest_fall),
            "Median tone": fall_text(measures.median_fall),
            "Change elsewhere": decibel_text(measures.change_elsewhere, signed=True),
            "Delay": delay,
            "Loudness": decibel_text(measures.loudness, unit="LUFS"),
            "Offset to match": decibel_text(entry.offset, signed=True),
        },
    }


def _audio_data(
    comparison: Comparison, tracks: list[Track], entries: Sequence[Entry]
) -> dict[str, Any]:
    peak = max(entry.measures.peak for entry in entries)
    matched_peak = max(entry.measures.peak + (entry.offset or 0) for entry in entries)
    return {
        "rate": comparison.rate,
        "frames": len(comparison.original),
        "channels": comparison.played_channels,
        "tracks": tracks,
        "trim": {"plain": min(0, _CEILING - peak), "whenMatched": min(0, _CEILING - matched_peak)},
        "versions": [
            {
                "label": plain(entry.version.label),
                "track": entry.track,
                "offset": entry.offset or 0,
                "boostLimit": math.floor(_CEILING - entry.measures.removed_peak),
            }
            for entry in entries
        ],
    }


def _pictures(
    painter: SpectrogramPainter, original: np.ndarray, entries: Sequence[Entry]
) -> list[dict[str, str]]:
    """For each track, the spectrograms of what its version kept and removed."""
    removals = (entry.version.removed for entry in entries[1:] if entry.twin is None)
    return [
        {"kept": painter.original, "removed": painter.silence},
        *(
            {"kept": painter.paint(original - removed), "removed": painter.paint(removed)}
            for removed in removals
        ),
    ]


def _spectrogram_axes(comparison: Comparison, painter: SpectrogramPainter) -> dict[str, Any]:
    start, duration = comparison.start / comparison.rate, comparison.duration
    bands = painter.bands
    marks = {round(100 * bands.place(tone.frequency), 2) for tone in comparison.sounding_tones()}
    return {
        "frequency_ticks": [
            (round(100 * bands.place(hz), 2), hertz_tick(hz))
            for hz in charts.frequency_ticks(*bands.edges[[0, -1]])
        ],
        "tone_marks": sorted(place for place in marks if place >= 0),
        "time_ticks": [
            (round(100 * (seconds - start) / duration, 2), clock_text(seconds))
            for seconds in charts.time_ticks(start, start + 0.98 * duration, 10)
        ],
        "scale": {
            "low": f"{painter.low}".replace("-", "−"),
            "high": f"{painter.high}".replace("-", "−"),
            "colours": painter.colours,
        },
    }
