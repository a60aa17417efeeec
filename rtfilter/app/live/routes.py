"""The routes of the live view."""

import asyncio
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from rtfilter.app import spectrogram
from rtfilter.app.answers import Query, async_route, binary, receive_file, route
from rtfilter.app.library import Library
from rtfilter.errors import Error

if TYPE_CHECKING:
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

        return [
            route("GET", "/live", self._state),
            route("GET", "/live/active", lambda _: bool(self._opened and self._opened.active)),
            async_route("GET", "/live/attend", self._attend),
            route("GET", "/live/choices", self._choices),
            route("GET", "/live/columns", self._columns),
            route("GET", "/live/line", self._line),
            action("start", lambda session, _: session.start()),
            action("stop", lambda session, _: session.stop()),
            action("settings", lambda session, query: session.change(query.values)),
            action("switch", _switch),
            action("record", lambda session, query: session.record(query.flag("on"))),
            action("design/choose", _choose),
            action("design/add", _add),
            action("design/set", _set),
            action("design/remove", _remove),
            action("design/structure", lambda session, x: session.restructure(x.text("name"))),
            action("design/save", _save),
            async_route("POST", "/live/design/open", self._open_design),
        ]

    def close(self) -> None:
        if self._opened:
            self._opened.close()

    @property
    def _session(self) -> "Session":
        with self._opening:
            if self._opened is None:
                from rtfilter.app.live.session import Session

                self._opened = Session(self._library)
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
        from rtfilter.live.filters import STRUCTURE_CHOICES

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
        floor, step = spectrogram.FLOOR_DB, spectrogram.STEP_DB
        return binary(levels, next=following, peaks=scope.peaks(), floor=floor, step=step)

    def _line(self, query: Query) -> dict[str, Any]:
        scope = self._session.scope
        return {"hz": scope and scope.line_between(query.number("low"), query.number("high"))}

    async def _open_design(self, request: Request) -> dict[str, Any]:
        entry = await receive_file(request, self._library)

        def work() -> dict[str, Any]:
            try:
                self._session.redesign(lambda draft: draft.dropped(entry.path))
            finally:
                self._library.forget(entry)
            return self._session.as_json()

        return await run_in_threadpool(work)


def _switch(session: "Session", query: Query) -> None:
    session.switch(int(query.number("key")), query.flag("on"))


def _choose(session: "Session", query: Query) -> None:
    session.redesign(lambda draft: draft.ready(query.text("name")))


def _add(session: "Session", query: Query) -> None:
    hz = query.number("hz") if query.text("hz") else None
    session.redesign(lambda draft: draft.added(query.text("kind"), hz))


def _set(session: "Session", query: Query) -> None:
    index, value = int(query.number("index")), query.number("value", -1e6, 1e6)
    session.redesign(lambda draft: draft.set(index, query.text("field"), value))


def _remove(session: "Session", query: Query) -> None:
    session.redesign(lambda draft: draft.removed(int(query.number("index"))))


def _save(session: "Session", query: Query) -> str:
    return session.save_design(query.text("name"), overwrite=query.flag("replace"))
