"""What the routes share: reading a request, and turning errors into answers."""

import json
import math
import shutil
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import numpy as np
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from rtfilter.app.errors import Exists, UnknownFile, explain
from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import write_errors
from rtfilter.wording import plain

MOST_UPLOAD_BYTES = 4_000_000_000
_MOST_JSON_BYTES = 1 << 24
"""More than a browser's storage holds."""
_STATUS: dict[type, int] = {UnknownFile: 404, Exists: 409, UsageError: 400}


class Query:
    """The values in a request's path, its query and its JSON body."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.values = values

    def text(self, name: str) -> str:
        value = self.values.get(name)
        return "" if value is None else str(value)

    def flag(self, name: str) -> bool:
        return self.values.get(name) in (True, "true")

    def number(self, name: str, least: float = 0, most: float = 1e12) -> float:
        try:
            value = float(self.values[name])
        except (KeyError, TypeError, ValueError, OverflowError):
            value = math.nan
        if not least <= value <= most:
            raise UsageError(f"The {name} must be a number from {least:g} to {most:g}.")
        return value

    def optional(self, name: str, least: int = 0, most: float = 1e12) -> int | None:
        return int(self.number(name, least, most)) if self.text(name) else None


def route(method: str, path: str, work: Callable[[Query], Any]) -> Route:
    """`work` runs on a thread, and returns a Response, or a value to send as JSON."""

    async def endpoint(request: Request) -> Any:
        return await run_in_threadpool(work, await query_of(request))

    return async_route(method, path, endpoint)


def async_route(method: str, path: str, work: Callable[[Request], Awaitable[Any]]) -> Route:
    async def endpoint(request: Request) -> Response:
        try:
            result = await work(request)
            return result if isinstance(result, Response) else _json(result)
        except ClientDisconnect:
            return Response(status_code=400)
        except Exception as error:  # the page shows it, and the terminal gets no traceback
            status = _STATUS.get(type(error), 422 if isinstance(error, Error) else 500)
            return _json({"error": plain(explain(error))}, status)

    return Route(path, endpoint, methods=[method])


async def query_of(request: Request) -> Query:
    body = b""
    async for part in request.stream():
        if len(body := body + part) > _MOST_JSON_BYTES:
            raise UsageError("The request is too large.")
    try:
        return Query({**request.query_params, **json.loads(body or "{}"), **request.path_params})
    except (ValueError, TypeError, RecursionError):
        raise UsageError("The request is not a JSON object.") from None


async def receive_file(request: Request, path: Path) -> None:
    """Write the request's body to `path`. If that fails, its folder is deleted."""
    stated, size = int(request.headers.get("content-length", 0)), 0
    try:
        with write_errors(f"a copy of {path.name}"), path.open("xb") as file:
            async for part in request.stream():
                if max(stated, size := size + len(part)) > MOST_UPLOAD_BYTES:
                    raise Error(
                        f"A dropped file may hold {MOST_UPLOAD_BYTES / 1e9:g} GB. Name a larger "
                        "one on the command line: rtfilter app FILE"
                    )
                await run_in_threadpool(file.write, part)
    except BaseException:
        shutil.rmtree(path.parent)
        raise


def binary(array: np.ndarray, **about: Any) -> Response:
    """The array's bytes, with its shape and anything else in a header."""
    headers = {"X-About": json.dumps({"shape": array.shape, **about})}
    return Response(array.tobytes(), media_type="application/octet-stream", headers=headers)


def _json(value: Any, status: int = 200) -> Response:
    return Response(json.dumps(value, allow_nan=False), status, media_type="application/json")
