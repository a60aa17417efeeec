"""Assembling a Comparison into one self-contained HTML file."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib import resources
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rtfilter.errors import Error
from rtfilter.io.atomic import PathLike, write_bytes
from rtfilter.report import charts
from rtfilter.report.encoding import Audio, encode_to_fit
from rtfilter.report.excerpt import SHORTEST_SECONDS
from rtfilter.report.measures import Measures, measure
from rtfilter.report.palette import css_variables
from rtfilter.report.sections import (
    Chart,
    SpectrogramPainter,
    Table,
    response_chart,
    spectra_chart,
)
from rtfilter.report.versions import Comparison, Version
from rtfilter.report.wording import (
    NOTHING,
    clock_text,
    counted,
    decibel_text,
    hertz_tick,
    plain,
)

MOST_BYTES = 30_000_000
_PICTURE_BYTES_EACH = 1_000_000  # what a version's spectrograms and curves seldom exceed
RATES = (3_000, 384_000)  # what Web Audio takes
_STYLES = ("page.css", "player.css", "abx.css")
_SCRIPTS = (
    "player.js",
    "excerpt.js",
    "timeline.js",
    "results.js",
    "abx.js",
    "keys.js",
    "repeats.js",
    "main.js",
)
_IMPORT = re.compile(r"^import .*;\n", re.MULTILINE)
"""The app loads the scripts as modules. Here they are joined into one, in the order above."""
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


@dataclass(frozen=True)
class Page:
    """What was written. The excerpt may be shorter than the one asked for."""

    comparison: Comparison
    entries: list[Entry]
    """The original, then each version."""
    size: int


def check_rate(name: str, rate: float) -> None:
    if not RATES[0] <= rate <= RATES[1]:
        raise Error(
            f"A browser cannot play {name} at its sample rate of {rate:,.0f} Hz. "
            f"Resample it to between {RATES[0]:,} and {RATES[1]:,} Hz."
        )


def check_length(name: str, seconds: float) -> None:
    if round(seconds, 3) < SHORTEST_SECONDS:
        raise Error(
            f"There is too little of {name} to play: {seconds:.3g} s. "
            f"A page needs at least {SHORTEST_SECONDS:g} s."
        )


def write_page(
    path: PathLike,
    comparison: Comparison,
    *,
    wanted_frames: int,
    heading: str = "Listening comparison",
    more_charts: Sequence[Chart] = (),
    tables: Sequence[Table] = (),
    index: str | None = None,
) -> Page:
    """`index` is the address of a page that lists this one."""
    room = MOST_BYTES - _PICTURE_BYTES_EACH * (1 + len(comparison.versions))
    while True:
        comparison, audio = encode_to_fit(comparison, room)
        noted = replace(comparison, notes=[*comparison.notes, *_cuts(comparison, wanted_frames)])
        entries = _entries(noted, audio)
        html = _html(noted, audio, entries, more_charts, tables, heading=heading, index=index)
        if len(html) < MOST_BYTES:
            write_bytes(path, html)
            return Page(noted, entries, len(html))
        # The pictures took more than their share.
        room = sum(len(track.flac) for track in audio.tracks) - (len(html) - MOST_BYTES)
        room -= _PICTURE_BYTES_EACH // 2
        if room < MOST_BYTES / 10:
            raise Error(f"The page would take {len(html) / 1e6:.0f} MB. Compare fewer versions.")


def _html(
    comparison: Comparison,
    audio: Audio,
    entries: Sequence[Entry],
    more_charts: Sequence[Chart],
    tables: Sequence[Table],
    **header: str | None,
) -> bytes:
    painter = SpectrogramPainter(comparison)
    rows = [_row(entry, comparison.rate) for entry in entries]
    return _render(
        **header,
        title=plain(comparison.title),
        facts=_facts(comparison),
        notes=[plain(note) for note in comparison.notes],
        duration=comparison.duration,
        versions=rows,
        # A table of tones has their falls over the whole recording, and one figure is enough.
        columns=_filled_columns(rows, falls=not any(x.name == "tones" for x in tables)),
        can_match=entries[0].offset is not None,
        charts=filter(None, [spectra_chart(comparison), response_chart(comparison), *more_charts]),
        tables=tables,
        data={
            "title": plain(comparison.title),
            "start": comparison.start / comparison.rate,
            "audio": _audio_data(comparison, audio, entries),
            "pictures": _pictures(painter, comparison.original, entries),
        },
        **_spectrogram_axes(comparison, painter),
    ).encode()


def _entries(comparison: Comparison, audio: Audio) -> list[Entry]:
    original, tones = comparison.original, comparison.sounding_tones()
    untouched = Version(label="Original", detail="As recorded", removed=np.zeros_like(original))
    entries: list[Entry] = []
    for version, track in zip([untouched, *comparison.versions], audio.track_of, strict=True):
        if twin := next((entry for entry in entries if entry.track == track), None):
            entries.append(replace(twin, version=version, twin=twin.version.label))
            continue
        filtered = version.response is not None
        measures = measure(original, version.removed, comparison.rate, tones, filtered=filtered)
        target = (entries[0].measures if entries else measures).loudness
        offset = None if target is None or measures.loudness is None else target - measures.loudness
        entries.append(Entry(version, measures, track, offset, None))
    return entries


def _render(**content: Any) -> str:
    folder = resources.files("rtfilter.report") / "web"
    style, script = (
        "\n".join((folder / name).read_text("utf-8") for name in names)
        for names in (_STYLES, _SCRIPTS)
    )
    environment = Environment(
        loader=PackageLoader("rtfilter.report", "web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        style=Markup(f"{css_variables()}\n{style}"),
        script=Markup(_IMPORT.sub("", script)),
        **content,
    )


def _cuts(comparison: Comparison, wanted_frames: int) -> list[str]:
    cuts = []
    if len(comparison.original) < wanted_frames:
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


def _filled_columns(rows: Sequence[dict[str, str]], *, falls: bool) -> dict[str, str]:
    """The key and heading of each column that has something to show."""
    headings = {
        **({"strongest": "Strongest tone", "median": "Median tone"} if falls else {}),
        "elsewhere": "Change elsewhere",
        "delay": "Delay",
        "loudness": "Loudness",
        "offset": "Offset to match",
    }
    return {key: text for key, text in headings.items() if any(r[key] != NOTHING for r in rows)}


def _row(entry: Entry, rate: int) -> dict[str, str]:
    def fall_text(fall: float | None) -> str:
        return NOTHING if fall is None else decibel_text(-fall, signed=True)

    version, measures = entry.version, entry.measures
    milliseconds = f"{1000 * version.delay / rate:,.1f} ms".replace("-", "−")
    delay = (
        f"{version.delay:,} sample{'s' * (version.delay != 1)}, {milliseconds}"
        if version.delay
        else "0"
    )
    return {
        "label": plain(version.label),
        "detail": plain(version.detail),
        "twin": plain(entry.twin or ""),
        "strongest": fall_text(measures.strongest_fall),
        "median": fall_text(measures.median_fall),
        "elsewhere": decibel_text(measures.change_elsewhere, signed=True),
        "delay": version.group_delay.text(rate) if version.group_delay else delay,
        "loudness": decibel_text(measures.loudness, unit="LUFS"),
        "offset": decibel_text(entry.offset, signed=True),
    }


def _audio_data(comparison: Comparison, audio: Audio, entries: Sequence[Entry]) -> dict[str, Any]:
    peak = max(entry.measures.peak for entry in entries)
    matched_peak = max(entry.measures.peak + (entry.offset or 0) for entry in entries)
    return {
        "rate": comparison.rate,
        "frames": len(comparison.original),
        "channels": comparison.played_channels,
        "tracks": [asdict(track) for track in audio.tracks],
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
