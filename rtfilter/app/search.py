"""The search for tones, piece by piece in the background, starting where the user is.

It keeps each piece's results, so that an edit repeats only the pieces that it touches.
"""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtfilter.app.errors import explain
from rtfilter.app.rendering import load_separator
from rtfilter.app.samples import Samples
from rtfilter.tones.audio.recording import BLOCK_FRAMES
from rtfilter.tones.model.regions import Region
from rtfilter.tones.model.segment import Fit
from rtfilter.tones.model.spool import Spool
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import SHORTEST_SECONDS, propose_and_fit

if TYPE_CHECKING:
    from rtfilter.tones.audio.pieces import Piece, Place

_REMEMBERED = 6
"""Results kept for each piece, so that undo is immediate."""
_NEAR_SECONDS = 5.0
"""What plays within this long is urgent."""
_DECODING_POLL_SECONDS = 0.1
_HEAD_START_SECONDS = 2.0
"""For a page to get its first picture, which the search's imports would slow."""


class _Request(NamedTuple):
    """All that one piece's fits depend on."""

    content: str
    learn: tuple[float, float] | None
    added: tuple[Region, ...]


@dataclass
class _Work:
    place: "Place"
    found: dict[str, list[Fit]] = field(default_factory=dict)
    """Unaided, by content."""
    steered: dict[_Request, list[Fit]] = field(default_factory=dict)
    shown: list[Fit] = field(default_factory=list)
    """The latest result, which stands in while the next is made."""
    running: set[_Request] = field(default_factory=set)
    mean_square: float | None = None
    """Of its loudest channel, once it has been read."""
    peak: float = 0.0


class Progress(NamedTuple):
    fits: list[Fit]
    pending: list[tuple[float, float]]
    """The seconds of each piece whose fits are missing or out of date."""
    done: float
    """From 0 to 1, which it reaches only at the very end."""
    searched: float
    """The seconds that have been read."""
    mean_square: float
    peak: float
    """Both of those seconds."""


class Search:
    def __init__(
        self, samples: Samples, options: DetectionOptions, announce: Callable[[bool], None]
    ) -> None:
        """`announce` is called when there is news, with whether someone is waiting for it."""
        self._samples, self._options, self._announce = samples, options, announce
        self.failure: str | None = None
        self._focus = 0.0
        self._work: list[_Work] = []
        self._all_placed = self._closed = False
        self._spool = Spool()
        self._changed = threading.Condition()
        self._learning = threading.Lock()
        self._learnt: dict[tuple[float, float] | None, list[Region]] = {}
        self._hurried, self._first_done = threading.Event(), threading.Event()
        # The second thread takes only what is urgent, which so never waits behind a whole piece.
        for urgent_only in (False, True):
            threading.Thread(target=self._run, args=[urgent_only], daemon=True).start()

    def steer(self, options: DetectionOptions) -> None:
        with self._changed:
            self._options, self.failure = options, None
            self._changed.notify_all()

    def attend_to(self, seconds: float) -> None:
        with self._changed:
            self._focus = seconds
            self._changed.notify_all()

    def hurry(self) -> None:
        """End the page's head start."""
        self._hurried.set()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._first_done.set()

    def progress(self) -> Progress:
        with self._changed:
            pending = []
            for work in self._work:
                if (fits := work.steered.get(self._request(work))) is None:
                    pending.append(self._seconds(work))
                else:
                    work.shown = fits
            duration = self._samples.frames / self._samples.rate
            placed = self._seconds(self._work[-1])[1] if self._work else 0.0
            done = (1 - len(pending) / max(len(self._work), 1)) * min(placed / duration, 1)
            if not self._all_placed:
                pending.append((placed, duration))
            squares = [x.mean_square for x in self._work if x.mean_square is not None]
            return Progress(
                [fit for work in self._work for fit in work.shown],
                pending,
                min(done, 0.99) if pending else 1.0,
                placed * len(squares) / max(len(self._work), 1),
                sum(squares) / max(len(squares), 1),
                max((work.peak for work in self._work), default=0.0),
            )

    def _seconds(self, work: _Work) -> tuple[float, float]:
        return work.place.start / self._samples.rate, work.place.stop / self._samples.rate

    def _request(self, work: _Work) -> _Request:
        options, span = self._options, self._seconds(work)
        added = tuple(region for region in options.add if region.overlaps(*span))
        return _Request(options.content, options.learn, added)

    def _run(self, urgent_only: bool) -> None:
        if "numba" not in sys.modules:
            self._hurried.wait(_HEAD_START_SECONDS)
        if urgent_only:
            self._first_done.wait()  # two threads would only queue for the imports and the compiler
            if not self._closed:
                load_separator(self._samples.rate)
        while job := self._take(urgent_only):
            work, request, options = job
            try:
                fits = self._examine(work, request, options)
            except Exception as error:  # the page must hear of it, or it would wait for ever
                with self._changed:
                    if request == self._request(work):
                        self.failure = explain(error)
            else:
                with self._changed:
                    work.steered[request] = fits
                    if len(work.steered) > _REMEMBERED:
                        del work.steered[next(iter(work.steered))]
            with self._changed:
                work.running.discard(request)
                left = [x for x in self._work if self._request(x) not in x.steered]
                urgent_left = any(map(self._is_urgent, left))
                self._changed.notify_all()
            self._first_done.set()
            # One linking serves all the pieces that are about to play.
            if (self.failure or not urgent_left) and not self._closed:
                self._announce(bool(self.failure) or not left or self._is_urgent(work))

    def _take(self, urgent_only: bool) -> tuple[_Work, _Request, DetectionOptions] | None:
        from rtfilter.tones.audio.pieces import places_of

        samples = self._samples
        with self._changed:
            while not self._closed:
                if not self._all_placed:
                    self._all_placed = samples.complete
                    places = places_of(samples.available, samples.rate, samples.channels)
                    known = {work.place: work for work in self._work}
                    self._work = [
                        known.get(place) or _Work(place)
                        for place in places
                        if self._all_placed or not place.is_last
                    ]
                # Nothing else is begun while someone waits, for it would slow them.
                hurried = urgent_only or any(x.running and self._is_urgent(x) for x in self._work)
                waiting = [
                    work
                    for work in self._work
                    if (request := self._request(work)) not in work.steered
                    and request not in work.running
                    and (not hurried or self._is_urgent(work))
                ]
                if waiting and not self.failure:
                    work = min(waiting, key=self._rank)
                    work.running.add(self._request(work))
                    return work, self._request(work), self._options
                self._changed.wait(None if self._all_placed else _DECODING_POLL_SECONDS)
        return None

    def _is_urgent(self, work: _Work) -> bool:
        start, end = self._seconds(work)
        return start - _NEAR_SECONDS <= self._focus <= end

    def _rank(self, work: _Work) -> tuple[bool, bool, float]:
        """What is about to play; then what a box covers; then onward from there, and round."""
        start, end = self._seconds(work)
        boxed = any(region.is_timed for region in self._request(work).added)
        return not self._is_urgent(work), not boxed, start if end > self._focus else 1e9 + start

    def _examine(self, work: _Work, request: _Request, options: DetectionOptions) -> list[Fit]:
        from rtfilter.tones.search.learning import learnt_regions

        piece = self._piece(work.place)
        with self._learning:
            if request.learn not in self._learnt:
                self._learnt[request.learn] = learnt_regions(self._samples, options.learn)
        lines, found = self._learnt[request.learn], work.found.get(request.content)
        searched = propose_and_fit(piece, self._samples.rate, options, lines, self._spool, found)
        squares = np.einsum("ij,ij->i", piece.samples, piece.samples, dtype=np.float64)
        work.mean_square, work.peak = float(squares.max()) / piece.samples.shape[1], searched.peak
        if searched.end >= SHORTEST_SECONDS:
            work.found[request.content] = searched.unaided
        return searched.fits

    def _piece(self, place: "Place") -> "Piece":
        from rtfilter.tones.audio.pieces import Piece

        rows = slice(place.channels.start, place.channels.stop)
        held = np.empty((len(place.channels), place.stop - place.start), np.float32)
        for first in range(0, held.shape[1], BLOCK_FRAMES):
            part = held[:, first : first + BLOCK_FRAMES]
            part[:] = self._samples.read(place.start + first, part.shape[1])[:, rows].T
        return Piece(held, place.start, place.channels, place.is_last)
