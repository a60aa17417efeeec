import atexit
import os
import threading

import click

from rtfilter.cli.browser import open_page
from rtfilter.cli.declaring import argument, declared, option
from rtfilter.cli.terminal import note


@declared(
    given=argument("[FILE | FOLDER]", "A recording, or a folder of them."),
    port=option("N", "The port to listen on [default: a free one].", click.IntRange(0, 65535)),
    no_open=option("", "Print the address, and open no browser."),
)
def command(given: str | None, port: int | None, no_open: bool) -> None:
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
        if not no_open:  # some browsers' commands return only when their window closes
            threading.Thread(target=open_page, args=[address], daemon=True).start()

    serve(given, port or 0, ready)
    stopped.set()


def _leave_at_once(stopped: threading.Event) -> None:
    """A search cannot be interrupted, and Python aborts if it ends under one that is in C++."""
    if stopped.is_set() and threading.active_count() > 1:
        os._exit(0)
