"""The routes of the live view."""

import asyncio
import shutil
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from rtfilter.app import spectrogram
from rtfilter.app.answers import Query, async_route, binary, receive_file, route
from rtfilter.app.edits import written
from rtfilter.app.library import Library
from rtfilter.errors import Error
from rtfilter.structures.precision import MAX_BITS, STRUCTURE_CHOICES

if TYPE_CHECKING:
    from rtfilter.app.live.draft import Draft
    from rtfilter.app.live.session import Session

_ATTENDING_SECONDS = 0.25


class LiveRoutes:
    """Nothing of the live side is imported until its view is opened, to keep the start quick."""

    def __init__(self, library: Library, stopping: Callable[[], bool]) -> None:
        self._library, self._stopping = library, stopping
        self._opened: Session | None = None
        self._opening = threading.Lock()

    def routes(self) -> list[Route]:
        def action(path: str, act: Callable[["Session", Query], Any]) -> Route:
            def work(query: Query) -> dict[str, Any]:
                result = act(self._session, query)
                return self._state(query) | {"result": result}

            return route("POST", f"/live/{path}", work)

        def redesign(path: str, make: Callable[["Draft", Query], "Draft"]) -> Route:
            return action(
                f"design/{path}",
                lambda session, x: session.designer.change(
                    lambda old: make(old, x), x.text("gesture")
                ),
            )

        return [
            route("GET", "/live", self._state),
            async_route("GET", "/live/attend", self._attend),
            route("GET", "/live/choices", self._choices),
            route("GET", "/live/columns", self._columns),
            route("GET", "/live/line", self._line),
            action("start", lambda session, _: session.start()),
            action("stop", lambda session, _: session.stop()),
            action("settings", lambda session, query: session.change(query.values)),
            action("switch", lambda session, x: session.switch(int(x.number("key")), x.flag("on"))),
            action(
                "mark", lambda session, x: session.mark(x.text("kind"), written(x.text("text")))
            ),
            action(
                "unmark", lambda session, x: session.unmark(x.text("kind"), written(x.text("text")))
            ),
            action("record", lambda session, query: session.record(query.flag("on"))),
            redesign("choose", lambda draft, query: draft.ready(query.text("name"))),
            redesign("add", _added),
            redesign("set", _set),
            redesign("remove", lambda draft, query: draft.removed(int(query.number("index")))),
            redesign("compute", _computed),
            action("design/undo", lambda session, _: session.designer.travel(back=True)),
            action("design/redo", lambda session, _: session.designer.travel(back=False)),
            action("design/save", self._save),
            action("design/c", lambda x, _: x.designer.c_header()),
            async_route("POST", "/live/design/open", self._open_design),
        ]

    @property
    def active(self) -> bool:
        return bool(self._opened and self._opened.active)

    def close(self) -> None:
        if self._opened:
            self._opened.stop()

    @property
    def _session(self) -> "Session":
        with self._opening:
            if self._opened is None:
                from rtfilter.app.live.session import Session

                self._opened = Session(self._library.scratch)
            return self._opened

    def _state(self, query: Query) -> dict[str, Any]:
        self._session.attend()
        return self._session.as_json(query.optional("drawn"))

    async def _attend(self, request: Request) -> None:
        """Answers when the stream ends. A browser slows a hidden page's timers to one a minute,
        so it is this open connection that shows the page to be there."""
        session = self._opened
        while session and session.active and not self._stopping():
            if await request.is_disconnected():
                return
            session.attend()
            await asyncio.sleep(_ATTENDING_SECONDS)

    def _choices(self, query: Query) -> dict[str, Any]:
        self._session  # noqa: B018 (one thread at a time makes the imports)
        from rtfilter.app.live.settings import device_choices
        from rtfilter.io.designs.loading import read_design, ready_designs

        try:
            devices = device_choices()
        except Error as error:
            devices = {"input": [], "output": [], "failure": str(error)}
        designs = ((name, read_design(path)) for name, path in ready_designs().items())
        listed = [(name, design.description) for name, design in designs if design.entries]
        return devices | {"designs": listed, "structures": STRUCTURE_CHOICES}

    def _columns(self, query: Query) -> Response | None:
        if not (scope := self._session.scope):
            return None
        levels, following = scope.columns(int(query.number("since")))
        return binary(levels, next=following, peaks=scope.path.peaks(), **spectrogram.SCALE)

    def _line(self, query: Query) -> dict[str, Any]:
        scope = self._session.scope
        return {"hz": scope and scope.line_between(query.number("low"), query.number("high"))}

    def _save(self, session: "Session", query: Query) -> str:
        inputs = [entry.path for entry in self._library.entries]
        return session.designer.save(query.text("name"), inputs, overwrite=query.flag("replace"))

    async def _open_design(self, request: Request) -> dict[str, Any]:
        path = self._library.place_for(request.query_params.get("name", ""))
        await receive_file(request, path)

        def work() -> dict[str, Any]:
            try:
                self._session.designer.change(lambda draft: draft.dropped(path))
            finally:
                shutil.rmtree(path.parent)
            return self._session.as_json()

        return await run_in_threadpool(work)


def _added(draft: "Draft", query: Query) -> "Draft":
    return draft.added(query.text("kind"), query.number("hz") if query.text("hz") else None)


def _set(draft: "Draft", query: Query) -> "Draft":
    index, value = int(query.number("index")), query.number("value", -1e6, 1e6)
    return draft.set(index, query.text("field"), value)


def _computed(draft: "Draft", query: Query) -> "Draft":
    """Only what is named changes."""
    names = [name for name in ("bits", "data_bits") if name in query.values]
    words = {name: query.optional(name, 1, MAX_BITS) for name in names}
    how = replace(draft.how, structure=query.text("structure") or draft.how.structure)
    return replace(draft, how=replace(how, precision=replace(how.precision, **words)))
