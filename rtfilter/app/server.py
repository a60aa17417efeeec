"""Starting and stopping the server."""

import errno
import secrets
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount

from rtfilter.app import page
from rtfilter.app.answers import route
from rtfilter.app.clean_routes import CleanRoutes
from rtfilter.app.guard import Guard
from rtfilter.app.library import Library
from rtfilter.app.live.routes import LiveRoutes
from rtfilter.errors import Error
from rtfilter.io.atomic import scratch_folder
from rtfilter.signals import STOPS, handling

_HOST = "127.0.0.1"
_USUAL_PORT = 25060
"""Earlier releases left edits in the browser, which shows them only to a page on this port."""
_SWITCH_SECONDS = 0.0002
"""A request gives up the interpreter at each NumPy call, and by default would wait 5 ms each time
for the search to give it back."""
_GRACE_SECONDS = 2


class Server:
    """It listens from the moment that it is made, and answers while `run` lasts."""

    def __init__(self, given: str | None, port: int, cleanup: ExitStack) -> None:
        self.library = Library(given, cleanup.enter_context(scratch_folder()))
        cleanup.callback(self.library.close)
        self._listener = cleanup.enter_context(
            closing(_listen(port) if port else _listen_anywhere())
        )
        port, token = self._listener.getsockname()[1], secrets.token_hex(16)
        self.address = f"http://{_HOST}:{port}/{token}/"

        def stopping() -> bool:
            return self._server.should_exit

        clean = CleanRoutes(self.library, stopping)
        cleanup.callback(clean.close)
        live = cleanup.enter_context(closing(LiveRoutes(self.library, stopping)))
        status = route("GET", "/status", lambda _: {"export": clean.export, "live": live.active})
        routes = [Mount("/api", routes=[status, *clean.routes(), *live.routes()]), *page.routes()]
        config = uvicorn.Config(
            Guard(Starlette(routes=[Mount(f"/{token}", routes=routes)]), token, port),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="critical",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=600,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        self._server: uvicorn.Server = uvicorn.Server(config)
        # `serve` answers signals. uvicorn would answer even one that is to be ignored.
        self._server.capture_signals = nullcontext  # type: ignore[method-assign,assignment]

    def run(self) -> None:
        self._server.run([self._listener])

    def stop(self) -> None:
        self._server.should_exit = True


def serve(given: str | None, port: int, ready: Callable[[str], None]) -> None:
    """Run until a signal asks to stop. `ready` gets the page's address."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    with ExitStack() as signals, ExitStack() as cleanup:
        server = Server(given, port, cleanup)
        signals.enter_context(handling(lambda _: server.stop(), "SIGINT", "SIGBREAK", *STOPS))
        if given is not None and server.library.folder is None:
            server.library.document(server.library.entries[0].id)  # or it is refused now
        ready(server.address)
        server.run()


def _listen_anywhere() -> socket.socket:
    try:
        return _listen(_USUAL_PORT)
    except Error:
        return _listen(0)


def _listen(port: int) -> socket.socket:
    # asyncio turns off Nagle's algorithm only for a socket that names its protocol.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    # On Windows SO_REUSEADDR would let another program take the port over.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    listener.setsockopt(socket.SOL_SOCKET, option, 1)
    try:
        listener.bind((_HOST, port))
        listener.listen()
    except OSError as error:
        listener.close()
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise Error(
            f"Cannot listen on port {port}: {cause}. Name another, or leave --port out."
        ) from None
    return listener
