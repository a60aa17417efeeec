"""Showing a page to the user."""

import os
import sys
import webbrowser
from pathlib import Path

from rtfilter.cli.terminal import warn


def open_page(page: Path | str) -> None:
    """A file, or an address."""
    address = page.resolve().as_uri() if isinstance(page, Path) else page
    # Without a display, webbrowser would fill the terminal with a text browser.
    screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    screen = screen or sys.platform in ("win32", "darwin") or not sys.stdout.isatty()
    if not (screen and webbrowser.open(address)):
        warn(f"No browser would start. Open {page} yourself.")
