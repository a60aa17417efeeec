"""Writing the result, by the task that `rtfilter clean` runs."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rtfilter.app.document import Document
from rtfilter.app.edits import Edits
from rtfilter.app.errors import Exists, explain
from rtfilter.app.library import Library
from rtfilter.errors import UsageError
from rtfilter.files.command import clean_command
from rtfilter.files.output import OutputOptions
from rtfilter.files.planning import Job, plan
from rtfilter.files.tasks import Clean
from rtfilter.io.atomic import check_output, write_errors
from rtfilter.io.audio.formats import container_for
from rtfilter.tones.model.findings import Findings
from rtfilter.wording import counted, plain

_CLOSING_SECONDS = 5.0


class _Cancelled(BaseException):
    """Not an Exception, so that nothing on the way takes it for a fault of one file."""


@dataclass(frozen=True)
class Proposal:
    jobs: dict[Job, Edits]
    command: str
    download: bool
    """A dropped file or a demo clip has no folder of the user's, so the browser saves it."""
    findings: Findings | None = None
    """Of a single file whose search has ended."""

    def as_json(self) -> dict[str, Any]:
        output = Path(next(iter(self.jobs)).output or "")
        return {
            "command": self.command,
            "name": plain(output.name),
            "folder": None if self.download else plain(str(output.parent.absolute())),
            "count": len(self.jobs),
            "timed": any(edits.names_times for edits in self.jobs.values()),
        }


def checked_name(name: str) -> str:
    """Without the spaces around it, which nobody means."""
    name = name.strip()
    if name != Path(name).name or name[:1] in ("", ".") or not name.isprintable() or ":" in name:
        raise UsageError("Give a file name, without a folder and with no dot at its start.")
    return name


def propose_file(library: Library, document: Document, name: str) -> Proposal:
    """`name` is for a file beside the input; the page cannot choose another folder."""
    entry, edits = document.entry, (outcome := document.outcome).edits
    usual, download = entry.usual_output, entry.origin != "given"
    name = usual.name if name in ("", plain(usual.name)) else checked_name(name)
    container_for(name)
    folder = library.scratch / f"export-{entry.id}" if download else usual.parent
    job = Job(str(entry.path), str(folder / name))
    command = plain(entry.command(edits, name))
    return Proposal({job: edits}, command, download, document.final_findings(outcome))


def propose_folder(library: Library, shared: Edits | None) -> Proposal:
    """Each file gets its own edits, or else the `shared` ones."""
    if library.folder is None:
        raise UsageError("No folder was given. Start with one: rtfilter app FOLDER")
    histories = {x.typed: x.history for x in library.entries if x.origin == "given"}
    jobs: dict[Job, Edits] = {}
    alike: dict[Edits, list[str]] = {}
    for job in (x for x in plan(list(histories), None, infix=Clean.infix) if x.output):
        history = histories[job.source]
        edits = shared or history.present
        if history.unknown and not shared:  # they may protect what the defaults would remove
            job = replace(job, refusal=f"Its saved edits cannot be applied. {history.trouble}")
        else:
            alike.setdefault(edits, []).append(job.source)
        jobs[job] = edits
    commands = (
        clean_command(library.folder if len(names) == len(jobs) else names, edits.options)
        for edits, names in alike.items()
    )
    return Proposal(jobs, "\n".join(map(plain, commands)), download=False)


class Export:
    """One run, on a thread of its own. Making it refuses what would cost the user a file."""

    def __init__(self, proposal: Proposal, library: Library, *, replace: bool) -> None:
        self.proposal = proposal
        self._inputs = [entry.path for entry in library.entries]
        self._replace = replace or proposal.download
        self._label, self._done = "Starting", 0.0
        self._results: list[dict[str, Any]] = []
        self._cancelled = False
        self.seen = False
        """Whether the user has dismissed its outcome. Until then, every page shows it."""
        outputs = [Path(job.output) for job in proposal.jobs if job.output and not job.refusal]
        if proposal.download:
            with write_errors("a temporary file"):
                outputs[0].parent.mkdir(exist_ok=True)
        if len(proposal.jobs) == 1 and outputs:
            check_output(outputs[0], inputs=self._inputs, force=True)
        if not self._replace and (there := [x for x in outputs if os.path.lexists(x)]):
            others = f" and {counted(len(there) - 1, 'other result')}" * (len(there) > 1)
            raise Exists(f"{there[0].name}{others} already exist{'' if others else 's'}.")
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def download(self) -> Path | None:
        ready = self.proposal.download and self._results and not self._results[0]["failure"]
        return Path(next(iter(self.proposal.jobs)).output or "") if ready else None

    def cancel(self) -> None:
        """Or, once it has ended, dismiss it."""
        self.seen = not self.running
        self._cancelled |= self.running
        self._thread.join(_CLOSING_SECONDS)

    def as_json(self) -> dict[str, Any]:
        return {
            "running": self.running,
            "cancelled": self._cancelled,
            "count": len(self.proposal.jobs),
            "label": self._label,
            "done": self._done,
            "results": list(self._results),
            "download": self.download is not None,
        }

    def _run(self) -> None:
        with suppress(_Cancelled):
            for job, edits in self.proposal.jobs.items():
                assert job.output
                failure, warnings = job.refusal, []
                try:
                    if not failure:
                        check_output(job.output, inputs=self._inputs, force=self._replace)
                        task = Clean(
                            edits.options, OutputOptions(), findings=self.proposal.findings
                        )
                        warnings = task.run(job.source, job.output, self._bar)["warnings"]
                except Exception as error:  # whatever is wrong with one file, the rest are done
                    failure = explain(error)
                self._results.append(
                    {
                        "source": plain(Path(job.source).name),
                        "name": plain(Path(job.output).name),
                        "failure": failure and plain(failure),
                        "warnings": [plain(text) for text in warnings],
                    }
                )

    @contextmanager
    def _bar(self, label: str) -> Iterator[Callable[[float], None]]:
        count, finished = len(self.proposal.jobs), len(self._results)
        self._label = f"File {finished + 1} of {count}: {label.lower()}" if count > 1 else label
        second_pass = label == "Cleaning"

        def show(fraction: float) -> None:
            if self._cancelled:
                raise _Cancelled
            self._done = (finished + (second_pass + fraction) / 2) / count

        yield show
