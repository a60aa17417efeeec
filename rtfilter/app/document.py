"""One open file: its samples, the search in them, and what the edits make of the result."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rtfilter.app.edits import Edits
from rtfilter.app.entry import Entry
from rtfilter.app.errors import explain
from rtfilter.app.history import History
from rtfilter.app.rendering import Rendering
from rtfilter.app.samples import Samples
from rtfilter.app.search import Progress, Search
from rtfilter.app.sources import Listing
from rtfilter.io.atomic import stamp_of
from rtfilter.tones.cleaning import sources_to_remove
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.meter.description import programme_level
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.segment import merged
from rtfilter.tones.model.source import Source
from rtfilter.tones.pipeline import findings_of, obstacle_to_judging, sources_of
from rtfilter.wording import plain

NOISE_KEY = 0
"""Of the background noise, beside the keys of the sources."""
_REST_PER_WORK = 8
"""Linking a long recording takes a while, so news that nobody waits for is gathered."""
_revisions = count(1)


@dataclass(frozen=True)
class Outcome:
    """What the page shows and plays. It is replaced whole, so that readers need no lock."""

    revision: int
    edits: Edits
    """Those that suit the audio."""
    progress: Progress
    findings: Findings
    listing: Listing
    rendering: Rendering
    solos: dict[int, Rendering] = field(default_factory=dict)
    """By key, as they are asked for."""


class Document:
    def __init__(self, entry: Entry, scratch: Path) -> None:
        self.entry = entry
        self.samples = Samples(entry.path, scratch)
        self._stamp = stamp_of(entry.path)
        self._lock, self._linking = threading.Lock(), threading.Lock()
        self._rest_until = 0.0
        self._linked: list[Source] = []
        edits = self._fit_edits()
        nothing = Findings([], [], self.duration)
        waiting = Progress([], [(0.0, self.duration)], 0.0, 0.0, 0.0, 0.0)
        rendering = self._rendering([], replace(edits, denoise=True).options, waiting)
        self.outcome = Outcome(next(_revisions), edits, waiting, nothing, Listing(), rendering)
        with self._linking:  # its first news may come before it has this name
            self.search = Search(self.samples, edits.options.detection, self._hear_news)

    @property
    def duration(self) -> float:
        return self.samples.frames / self.samples.rate

    @property
    def outdated(self) -> bool:
        """Whether another program has written the file since. One that has gone stays open."""
        return stamp_of(self.entry.path) not in (None, self._stamp)

    def final_findings(self, outcome: Outcome) -> Findings | None:
        """What `clean` would find in the file as it now is, if `outcome` has that."""
        findings = outcome.findings
        whole = not outcome.progress.pending and findings.duration == self.duration
        troubled = self.outdated or self.samples.failure or findings.obstacle
        return findings if whole and not troubled else None

    def check(self, edits: Edits) -> None:
        """Refuse a new edit that lies outside the audio."""
        for name, error in edits.within(self.samples.rate, self._known_duration)[1].items():
            if name not in self._outside:
                raise error

    def edit(self, act: Callable[[History[Edits]], None]) -> None:
        """`act` has the history to itself, and an `outcome` that holds still."""
        with self._lock:
            act(self.entry.history)
            edits = self._fit_edits()
            self.search.steer(edits.options.detection)
            progress, linked = self.outcome.progress, self._linked
            if edits.search != self.outcome.edits.search:
                known, progress = progress, self.search.progress()
                if set(progress.pending) <= set(known.pending):
                    linked = self._link(progress)
                else:  # the search will soon have news, and one linking serves for both
                    progress = progress._replace(fits=known.fits)
            self._settle(progress, linked)

    def sound(
        self,
        first: int,
        frames: int,
        solo: int | None = None,
        noise: Literal["exact", "soon", "none"] = "exact",
    ) -> tuple[NDArray[np.float64], bool]:
        """(2, channels, frames): the original, and what is removed or all of the row `solo`.

        With it comes whether its noise is only a draft, which it may be if it is wanted "soon".
        """
        outcome = self.outcome
        rendering = outcome.rendering if solo is None else self._solo(outcome, solo)
        both, draft = rendering.tones(first, frames), False
        if solo == NOISE_KEY:
            both[1] = 0
        if solo == NOISE_KEY or (solo is None and noise != "none" and outcome.edits.denoise):
            draft = noise == "soon" and not rendering.holds_noise(first, frames)
            both[1] += (rendering.draft_noise if draft else rendering.noise)(first, frames)
        return both, draft

    def as_json(self, drawn: int | None = None) -> dict[str, Any]:
        """`drawn` is the listing whose lines the page already has."""
        outcome, samples = self.outcome, self.samples
        findings, progress = outcome.findings, outcome.progress
        notes = [*samples.reader.warnings, *filter(None, [findings.obstacle])]
        notes += [f"{name} is left out: it lies outside this audio." for name in self._outside]
        notes += [
            f"Nothing tonal was found in {region}."
            for region in findings.empty
            if not any(region.overlaps(*span) for span in progress.pending)
        ]
        failure = samples.failure or self.search.failure
        return self.entry.as_json() | {
            "revision": outcome.revision,
            "rate": samples.rate,
            "channels": samples.channels,
            "frames": samples.frames,
            "decoded": samples.available,
            "format": samples.reader.format.container,
            "edits": self.entry.history.present.as_json(),
            "command": plain(self.entry.command(outcome.edits)),
            "history": self.entry.history.as_json(),
            "done": progress.done,
            "pending": merged(progress.pending),
            "notes": [plain(note) for note in notes],
            "failure": failure and plain(failure),
            "listing": outcome.listing.serial,
            "sources": outcome.listing.rows(outcome.edits),
            "unlisted": outcome.listing.unlisted,
            "lines": None if drawn == outcome.listing.serial else outcome.listing.lines,
        }

    def close(self) -> None:
        self.search.close()
        self.samples.close()

    @property
    def _known_duration(self) -> float:
        return self.duration if self.samples.complete else 0.0

    def _fit_edits(self) -> Edits:
        """Saved ones may lie outside a file that has been written again. They stay saved, since
        it may be only half written."""
        present = self.entry.history.present
        self._edits, self._outside = present.within(self.samples.rate, self._known_duration)
        return self._edits

    def _hear_news(self, awaited: bool) -> None:
        """On a thread of the search."""
        with self._linking:
            if (began := time.monotonic()) < self._rest_until and not awaited:
                return
            try:
                while not self._catch_up():
                    pass
            except Exception as error:  # the page must hear of it, or it would wait for ever
                with self._lock:
                    self.search.failure = explain(error)
                    self.outcome = replace(self.outcome, revision=next(_revisions))
            self._rest_until = began + _REST_PER_WORK * (time.monotonic() - began)

    def _catch_up(self) -> bool:
        """False if an edit overtook it. It links outside the lock, so that a switch never waits."""
        with self._lock:
            if self._fit_edits() != self.outcome.edits:  # decoding has shown where the audio ends
                self.search.steer(self._edits.options.detection)
            asked, progress = self._edits.search, self.search.progress()
            linked = self._linked if progress.fits == self.outcome.progress.fits else None
        if linked is None:
            linked = self._link(progress)
        with self._lock:
            if current := asked == self._edits.search:
                self._settle(progress, linked)
        return current

    def _link(self, progress: Progress) -> list[Source]:
        sources = sources_of(
            progress.fits, self.samples.rate, self.duration, self._edits.options.detection
        )
        for source in sources:
            _ = source.partials  # slow, and kept
        return sources

    def _settle(self, progress: Progress, linked: list[Source]) -> None:
        """Redo the steps after the linking, from the first whose input has changed."""
        old, edits = self.outcome, self._edits
        findings, listing, options = old.findings, old.listing, edits.options
        news = linked is not self._linked or progress.searched != old.progress.searched
        if news or (edits.keep, edits.add) != (old.edits.keep, old.edits.add):
            self._linked = linked
            findings = findings_of(self._linked, options.detection, self.duration, progress.peak)
            programme = programme_level(progress.mean_square, self._linked, progress.searched)
            listing = Listing(
                findings.sources, progress.searched, listing, next(_revisions), programme
            )
        if not progress.pending:
            obstacle = obstacle_to_judging(self.duration, heard=progress.mean_square > 0)
            findings = replace(findings, obstacle=obstacle)
        rendering, noisy = old.rendering, replace(edits, denoise=True)
        same = listing is old.listing and progress.pending == old.progress.pending
        if not same or noisy != replace(old.edits, denoise=True):
            rendering = self._rendering(
                sources_to_remove(findings, options), noisy.options, progress
            )
        self.outcome = Outcome(next(_revisions), edits, progress, findings, listing, rendering)

    def _rendering(
        self, sources: list[Source], options: CleaningOptions, progress: Progress
    ) -> Rendering:
        """The peak that nothing may pass is known only when all has been searched."""
        return Rendering(
            self.samples, sources, options, math.inf if progress.pending else progress.peak
        )

    def _solo(self, outcome: Outcome, key: int) -> Rendering:
        if key not in outcome.solos:
            listed, options = outcome.listing.sources, CleaningOptions()
            sources = [listed[key]] if key in listed else []
            if key == NOISE_KEY:
                options = replace(outcome.edits, denoise=True, denoise_limit=None).options
                sources = sources_to_remove(outcome.findings, options)
            outcome.solos[key] = self._rendering(sources, options, outcome.progress)
        return outcome.solos[key]
