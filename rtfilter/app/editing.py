"""The changes that a page may ask for.

It names one change, and never sends the whole of the edits. So a page that is behind, as in a
second tab, cannot undo what it has not seen.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rtfilter.app.answers import Query
from rtfilter.app.document import Document
from rtfilter.app.edits import Edits, lesson_in, written
from rtfilter.app.errors import UnknownFile
from rtfilter.app.history import History
from rtfilter.app.library import Library
from rtfilter.app.sources import Listing
from rtfilter.errors import Error
from rtfilter.io.audio.reader import open_audio


def act(document: Document, query: Query) -> None:
    """Refuses, and changes nothing, if `clean` would refuse the result."""

    def change(history: History[Edits]) -> None:
        if (action := query.text("action")) in ("undo", "redo"):
            history.travel(lambda _: None, back=action == "undo")
        else:
            new = _changed(history.present, document.outcome.listing, query)
            history.change(new, document.check, query.text("gesture"))

    document.edit(change)


def _changed(edits: Edits, listing: Listing, query: Query) -> Edits:
    text = query.text("text")
    match query.text("action"):
        case "content":
            return replace(edits, content=text)
        case "learn":
            return replace(edits, learn=lesson_in(text) if text else None)
        case "mark":
            return edits.marked(query.text("kind"), written(text))
        case "unmark":
            return edits.unmarked(query.text("kind"), written(text))
        case "switch":
            return listing.limited(edits, written(text), on=query.flag("on"))
        case "amount":
            return listing.limited(edits, written(text), db=query.optional("db", 1, 120))
        case "denoise":
            return replace(edits, denoise=query.flag("on"))
        case "denoise-limit":
            return replace(edits, denoise_limit=query.optional("db", 1, 120))
        case "unlimit":
            return listing.limited(edits, written(text), db=None, on=True)
    raise UnknownFile("There is no such edit.")


def restore(library: Library, query: Query) -> bool:
    """Take in what an earlier release left in the browser. True if the browser may forget it."""
    entry, stored = library.entry(query.text("id")), query.values
    with open_audio(entry.path) as audio:
        if audio.rate != query.number("rate"):  # they were for another recording of this name
            return False
    past = [*_steps(stored.get("past")), *_steps([stored.get("edits")])] or [Edits()]
    library.edit(entry, lambda history: history.precede(past, [*_steps(stored.get("future"))]))
    return entry.history.trouble is None


def _steps(given: Any) -> Iterator[Edits]:
    """What was typed while that server was stopped had no check, and may be no region."""
    for step in given if isinstance(given, list) else ():
        with suppress(Error):
            yield Edits.from_json(step)
