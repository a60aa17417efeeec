"""The files that the page may open: those given, those dropped, and the demo clips."""

import hashlib
import os
import shutil
import stat
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from rtfilter.app.document import Document
from rtfilter.app.edits import Edits
from rtfilter.app.entry import Entry
from rtfilter.app.errors import UnknownFile
from rtfilter.app.history import History, id_of
from rtfilter.app.samples import Samples
from rtfilter.errors import Error
from rtfilter.files.planning import plan
from rtfilter.io.atomic import write_errors
from rtfilter.io.audio.recording import read_errors

_MOST_OPEN = 3
"""Each open file holds its sources, and perhaps a decoded copy."""
_DEMOS = {
    "speech_hum.wav": "Speech with mains hum",
    "speech_whistle.wav": "Speech with a whistle",
    "speech_rising.wav": "A tone that swells",
    "tune_hum.wav": "Music with mains hum",
}


class Library:
    def __init__(self, given: str | None, scratch: Path) -> None:
        self.scratch = scratch
        self.folder = given if given is not None and os.path.isdir(given) else None  # noqa: PTH112
        self._lock = threading.Lock()
        self._open: dict[str, Document] = {}
        entries = [Entry(id_of(Path(x)), Path(x), "given", x) for x in _files_of(given)]
        entries += [Entry(id_of(x), x, "demo", str(x), _DEMOS[x.name]) for x in _demo_clips()]
        self._entries: dict[str, Entry] = {}
        for entry in entries:
            self._entries.setdefault(entry.id, entry)

    @property
    def entries(self) -> list[Entry]:
        return list(self._entries.values())

    def entry(self, name: str) -> Entry:
        if name not in self._entries:
            raise UnknownFile("That file is not among those given or dropped. Drop it here.")
        return self._entries[name]

    def document(self, name: str) -> Document:
        """The open file. Opening one more closes that which has been unused longest."""
        entry = self.entry(name)
        with self._lock:
            document = self._open.pop(name, None)
            if document and document.outdated:
                document.close()
                document = None
            self._open[name] = document or Document(entry, self.scratch)
            if len(self._open) > _MOST_OPEN:
                self._open.pop(next(iter(self._open))).close()
            return self._open[name]

    def edit(self, entry: Entry, act: Callable[[History[Edits]], None]) -> None:
        """Without opening the file."""
        with self._lock:
            if document := self._open.get(entry.id):
                document.edit(act)
            else:
                act(entry.history)

    def place_for(self, name: str) -> Path:
        """For a dropped file, in a folder of its own."""
        name = Path(name.replace("\0", "")).name
        with write_errors("a temporary file"):
            return Path(tempfile.mkdtemp(dir=self.scratch), name if name.strip(".") else "dropped")

    def adopt(self, path: Path) -> Entry:
        """A dropped file has no path to know it by, so its name and content find its edits."""
        try:
            Samples(path, self.scratch).close()
        except Error as error:
            shutil.rmtree(path.parent)
            raise Error(str(error).replace(str(path), path.name)) from None
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.sha256(os.fsencode(path.name)))
        entry = Entry(digest.hexdigest()[:16], path, "dropped", path.name)
        if self._entries.setdefault(entry.id, entry) is not entry:
            shutil.rmtree(path.parent)
        return self._entries[entry.id]

    def close(self) -> None:
        with self._lock:
            while self._open:
                self._open.popitem()[1].close()


def _files_of(given: str | None) -> list[str]:
    if given is None:
        return []
    with read_errors(given):
        mode = os.stat(given).st_mode  # noqa: PTH116 (an empty name must not mean this folder)
    if stat.S_ISREG(mode):
        return [os.path.join(os.curdir, given) if given == "-" else given]  # noqa: PTH118
    if not stat.S_ISDIR(mode):
        raise Error(f"The app reads its file many times, and {given} is a pipe or a device.")
    try:
        jobs = plan([given], None, infix="clean")
    except Error:
        raise Error(
            f"There are no audio files in {given}. Name a file, or another folder."
        ) from None
    if jobs[0].refusal and jobs[0].output is None:
        raise Error(jobs[0].refusal)
    return [job.source for job in jobs if os.path.isfile(job.source)]  # noqa: PTH113 (never raises)


def _demo_clips() -> list[Path]:
    """They lie at the top of a checkout, and beside this file in a wheel."""
    here = Path(__file__).resolve().parent
    folder = here / "demo" if (here / "demo").is_dir() else here.parents[1] / "audio"
    return [folder / name for name in _DEMOS if (folder / name).is_file()]
