import atexit
import os
import threading
from typing import Annotated

import typer

from rtfilter.cli.browser import open_address
from rtfilter.cli.options import Text, option
from rtfilter.cli.terminal import note


def command(
    given: Annotated[
        Text, typer.Argument(metavar="[FILE | FOLDER]", help="A recording, or a folder of them.")
    ] = None,
    port: Annotated[
        int,
        option(
            "N",
            "The port to listen on [default: a free one].",
            min=0,
            max=65535,
            show_default=False,
        ),
    ] = 0,
    no_open: Annotated[
        bool, option("--no-open", "Print the address, and open no browser.")
    ] = False,
) -> None:
    """See the tones, click them and hear the result, in your browser.

    \b
    Examples:
      rtfilter app noisy.wav
      rtfilter app tapes --port 8765 --no-open
    """
    stopped = threading.Event()
    atexit.register(_leave_at_once, stopped)  # first, so that it runs last
    from rtfilter.app.server import serve

    def ready(address: str) -> None:
        print(address, flush=True)
        note("Only this computer can open that address. Press Ctrl-C to stop.")
        if not no_open:
            _open_browser(address)

    serve(given, port, ready)
    stopped.set()


def _leave_at_once(stopped: threading.Event) -> None:
    """A search cannot be interrupted, and Python aborts if it ends under one that is in C++."""
    if stopped.is_set() and threading.active_count() > 1:
        os._exit(0)


def _open_browser(address: str) -> None:
    def run() -> None:
        if not open_address(address):
            note("No browser would start. Paste the address into one.")

    # Some browsers' commands return only when their window closes.
    threading.Thread(target=run, daemon=True).start()
