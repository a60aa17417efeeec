"""The routes of the clean view."""

import asyncio
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from rtfilter.app import spectrogram
from rtfilter.app.answers import (
    MOST_UPLOAD_BYTES,
    Query,
    async_route,
    binary,
    query_of,
    receive_file,
    route,
)
from rtfilter.app.document import Document
from rtfilter.app.editing import act, restore
from rtfilter.app.errors import UnknownFile
from rtfilter.app.export import Export, Proposal, propose_file, propose_folder
from rtfilter.app.library import Library
from rtfilter.errors import Error
from rtfilter.wording import plain

_LONGEST_WAIT_SECONDS, _DECODING_WAIT_SECONDS, _WAIT_STEP_SECONDS = 10.0, 0.4, 0.02
_MOST_SOUND_SECONDS = 4
_QUICK_NOISE_SECONDS = 60
"""The separator cannot skip, so a longer view loses its noise only in the fine picture."""
_MOST_LOUDNESS_SECONDS = 30
_GLANCE_FRAMES = 2048
"""Of each column, for the first overview."""
_READ_COST, _RENDER_COST = 4_000, 40_000
"""What one more read costs, without and with the tones, in samples transformed."""


class CleanRoutes:
    def __init__(self, library: Library, stopping: Callable[[], bool]) -> None:
        self._library, self._stopping = library, stopping
        self._export: Export | None = None
        self._exporting = threading.Lock()
        self._latest_picture: dict[str, Query] = {}

    def routes(self) -> list[Route]:
        return [
            route("GET", "/files", self._files),
            async_route("POST", "/files", self._upload),
            async_route("GET", "/files/{id}", self._state),
            route("POST", "/files/{id}/edits/{action}", self._edit),
            route("POST", "/files/{id}/stored", lambda query: restore(self._library, query)),
            route("PUT", "/files/{id}/focus", self._focus),
            route("GET", "/files/{id}/sound", self._sound),
            route("GET", "/files/{id}/picture", self._picture),
            route("GET", "/files/{id}/overview", self._overview),
            route("GET", "/files/{id}/line", self._line),
            route("GET", "/files/{id}/loudness", self._loudness),
            route("GET", "/files/{id}/export", lambda query: self._proposal(query).as_json()),
            route("POST", "/files/{id}/export", self._start_export),
            route("DELETE", "/export", lambda _: self.close()),
            route("GET", "/download", self._download),
        ]

    @property
    def export(self) -> dict[str, Any] | None:
        return self._export.as_json() if self._export and not self._export.seen else None

    def close(self) -> None:
        if self._export:
            self._export.cancel()

    def _document(self, query: Query) -> Document:
        return self._library.document(query.text("id"))

    def _files(self, query: Query) -> dict[str, Any]:
        folder = self._library.folder
        return {
            "files": [entry.as_json() for entry in self._library.entries],
            "folder": folder and plain(folder),
            "uploadLimit": MOST_UPLOAD_BYTES,
        }

    async def _upload(self, request: Request) -> dict[str, Any]:
        path = self._library.place_for(request.query_params.get("name", ""))
        await receive_file(request, path)
        return (await run_in_threadpool(self._library.adopt, path)).as_json()

    async def _state(self, request: Request) -> dict[str, Any]:
        """Answers once there is a later revision than `since`, or after a while."""
        query = await query_of(request)
        document, since = await run_in_threadpool(self._document, query), query.optional("since")
        deadline = time.monotonic() + (
            _LONGEST_WAIT_SECONDS if document.samples.complete else _DECODING_WAIT_SECONDS
        )
        while document.outcome.revision == since and time.monotonic() < deadline:
            if self._stopping():
                break
            await asyncio.sleep(_WAIT_STEP_SECONDS)
        return await run_in_threadpool(document.as_json, query.optional("drawn"))

    def _edit(self, query: Query) -> dict[str, Any]:
        document = self._document(query)
        act(document, query)
        return document.as_json(query.optional("drawn"))

    def _focus(self, query: Query) -> None:
        self._document(query).search.attend_to(query.number("time"))

    def _sound(self, query: Query) -> Response:
        document = self._document(query)
        samples, first = document.samples, int(query.number("first"))
        frames = int(query.number("frames", 1, _MOST_SOUND_SECONDS * samples.rate))
        samples.wait_for(first + frames)
        both, draft = document.sound(
            first, frames, query.optional("solo"), "soon" if query.flag("soon") else "exact"
        )
        both = both[:, _rows(document, query)]
        both = both.mean(axis=1, keepdims=True) if both.shape[1] > 2 else both
        return binary(both.astype("<f4"), draft=draft)

    def _picture(self, query: Query) -> Response:
        document, version, fine = self._document(query), query.text("version"), query.flag("fine")
        start, end, low, high = (query.number(x) for x in ("start", "end", "low", "high"))
        width, height = int(query.number("width")), int(query.number("height"))
        view = spectrogram.View(start, end, low, high, query.flag("log"), width, height)
        outcome, processed = document.outcome, version in ("cleaned", "removed")
        noise = end - start <= _QUICK_NOISE_SECONDS or (fine and not outcome.progress.pending)
        name, reader = query.text("id"), _reader(document, query, version, noise=noise)
        self._latest_picture[name] = query

        def read(first: int, frames: int) -> NDArray[np.floating]:
            if fine and (self._latest_picture[name] is not query or self._stopping()):
                raise Error("The view has moved on.")
            return reader(first, frames)

        try:
            levels, best = spectrogram.paint(
                read,
                document.samples.rate,
                len(range(document.samples.channels)[_rows(document, query)]),
                view,
                spectrogram.FINE_SAMPLES if fine else spectrogram.QUICK_SAMPLES,
                _RENDER_COST if processed and outcome.listing.sources else _READ_COST,
            )
        except Error:
            if self._latest_picture[name] is query:
                raise
            return Response(status_code=204)
        document.search.hurry()
        partial = processed and outcome.edits.denoise and not noise
        best = fine or (best and not partial)
        return binary(levels, best=best, partial=partial, **spectrogram.SCALE)

    def _overview(self, query: Query) -> Response:
        document, columns = self._document(query), int(query.number("columns", 1, 4096))
        frames = document.samples.frames
        most = frames if query.flag("fine") else _GLANCE_FRAMES
        heights = spectrogram.peaks(_reader(document, query), frames, columns, most)
        return binary(heights.astype("<f4"), best=most * columns >= frames)

    def _line(self, query: Query) -> dict[str, Any]:
        document = self._document(query)
        place = (query.number(name) for name in ("time", "low", "high"))
        return {
            "hz": spectrogram.line_near(_reader(document, query), document.samples.rate, *place)
        }

    def _loudness(self, query: Query) -> dict[str, Any]:
        """The gain in dB that makes the cleaned stretch as loud as the original."""
        from rtfilter.report.measures import loudness

        document, start = self._document(query), query.number("start")
        rate, seconds = document.samples.rate, query.number("end", start) - start
        frames = round(min(seconds, _MOST_LOUDNESS_SECONDS) * rate)
        both, _ = document.sound(round(start * rate), frames)
        original, removed = both[:, _rows(document, query)]
        if len(original) > 2:
            original, removed = (x.mean(axis=0, keepdims=True) for x in (original, removed))
        before, after = (loudness(x.T, round(rate)) for x in (original, original - removed))
        offset = None if before is None or after is None else before - after
        return {"offset": offset, "identical": not removed.any()}

    def _proposal(self, query: Query) -> Proposal:
        entry = self._library.entry(query.text("id"))
        if query.flag("folder"):
            return propose_folder(
                self._library, entry.history.present if query.flag("shared") else None
            )
        return propose_file(self._library, self._document(query), query.text("name"))

    def _start_export(self, query: Query) -> dict[str, Any]:
        with self._exporting:
            if self._export and self._export.running:
                raise Error("An export is still running. Wait for it, or cancel it.")
            proposal = self._proposal(query)
            self._export = Export(proposal, self._library, replace=query.flag("replace"))
            return self._export.as_json()

    def _download(self, query: Query) -> Response:
        if not (path := self._export and self._export.download):
            raise UnknownFile("There is nothing to download. Export first.")
        return FileResponse(path, filename=plain(path.name), media_type="application/octet-stream")


def _rows(document: Document, query: Query) -> slice:
    channel = query.optional("channel", 0, document.samples.channels - 1)
    return slice(None) if channel is None else slice(channel, channel + 1)


def _reader(
    document: Document, query: Query, version: str = "original", *, noise: bool = True
) -> spectrogram.Reader:
    rows = _rows(document, query)

    def read(first: int, frames: int) -> NDArray[np.floating]:
        if version not in ("cleaned", "removed"):
            return document.samples.read(first, frames).T[rows]
        both, _ = document.sound(first, frames, noise="exact" if noise else "none")
        original, removed = both[:, rows]
        return removed if version == "removed" else original - removed

    return read
