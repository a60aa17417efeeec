"""How `clean`, `apply` and `detect` run their task: on one file, or on many."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from rtfilter import signals
from rtfilter.cli import browser, outputs, slips, terminal
from rtfilter.errors import UsageError
from rtfilter.files import planning, results
from rtfilter.files.batch import Batch, prepare_output
from rtfilter.files.results import Result
from rtfilter.files.tracks import ALL, Task
from rtfilter.io.atomic import STANDARD_OUTPUT, STANDARD_STREAM, check_output, write_errors
from rtfilter.io.audio.formats import container_for
from rtfilter.io.temporary import clear_abandoned
from rtfilter.report.reporters import Reporter
from rtfilter.wording import printable

Describe = Callable[[Result], Iterable[str]]
"""Gives all the lines for one file."""
Summarize = Callable[[Result], str]
"""Gives one line for a file of many."""


@dataclass(frozen=True, kw_only=True)
class Request(Batch):
    track: str | None = None
    jobs: int | None = None
    cluster: str | None = None
    as_json: bool = False
    side_outputs: Mapping[str, str | None] = field(default_factory=dict)
    """Further files to be written, by the option that names each."""
    open_report: bool = False

    @property
    def is_many(self) -> bool:
        return planning.is_batch(self.inputs) or self.cluster is not None

    @property
    def reporter(self) -> Reporter | None:
        if not (report := outputs.apart(self.side_outputs).get("--report")):
            return None
        return Reporter.of_many(report) if self.is_many else Reporter(Path(slips.page_name(report)))

    def run(self, task: Task, describe: Describe, summarize: Summarize) -> None:
        task = task.on_track(self.track)
        for option in outputs.apart(self.side_outputs):
            if task.track == ALL:
                raise UsageError(f"{option} names one file, so it needs one track. Give --track N.")
            if self.is_many and option != "--report":
                raise UsageError(f"{option} names one file, so it needs one input, processed here.")
        with _ending_tidily():
            failed = (
                self._run_many(task, summarize) if self.is_many else self._run_one(task, describe)
            )
            if self.open_report and self.reporter and self.reporter.path.is_file():
                browser.open_page(self.reporter.path)
            if failed:
                sys.exit(1)

    def _run_one(self, task: Task, describe: Describe) -> bool:
        """Unlike a file of many, it raises its error and shows its own progress."""
        clear_abandoned()
        source, output = self.inputs[0], None
        if task.infix:
            output = planning.single_output(source, self.output, task.infix, self.extension)
            output = STANDARD_STREAM if output == "/dev/stdout" else output
            container_for(output)
        named = outputs.apart({"-o": output, **self.side_outputs}, self.as_json)
        if output and self.skip_existing and os.path.isfile(output):  # noqa: PTH113 (never raises)
            check_output(output, inputs=[source], force=True)
            result = results.bare(source, output, "skipped")
            lines = [f"Skipped {source}: {output} exists."]
        else:
            for option, path in named.items():
                in_new_folder = option == "-o" and self.output not in (path, "/dev/stdout")
                prepare_output(path, [source, *task.reads], self.force, new_folders=in_new_folder)
            result, lines = task.run(source, output, terminal.progress_bar), []
            for heading, part in _by_track(result):
                lines += [*filter(None, [heading.strip()]), *describe(part)]
            if written := [path for path in named.values() if path != STANDARD_STREAM]:
                lines.append(f"Wrote {', '.join(written)}")
        for warning in result["warnings"]:
            terminal.warn(warning)
        self._print(result, lines, piped=STANDARD_STREAM in named.values())
        return False

    def _run_many(self, task: Task, summarize: Summarize) -> bool:
        """Returns whether any failed."""
        jobs, pages = self.planned(task, lone=True), self.reporter
        if pages:
            force = self.force or (self.skip_existing and pages.has_index())
            with write_errors(pages.path):
                pages.path.parent.mkdir(parents=True, exist_ok=True)
            check_output(pages.path, inputs=[job.source for job in jobs], force=force)
        tally = Counter(done=0, skipped=0, failed=0)
        with (
            _clearing_up_after(jobs),
            self._executor(jobs) as executor,
            terminal.progress_bar(f"{len(jobs):,} files") as show,
        ):

            def report(result: Result) -> None:
                tally[result["status"]] += 1
                show(tally.total() / len(jobs))
                if not self.as_json and not sys.stderr.isatty():
                    where = printable(result["input"])
                    terminal.note(f"[{tally.total()}/{len(jobs)}] {result['status']}: {where}")
                _tell(result)

            files = self.run_jobs(task, jobs, executor, report, self.as_json or bool(pages))
        lines = [_summary(result, summarize) for result in files]
        lines.append(", ".join(f"{count:,} {status}" for status, count in tally.items()) + ".")
        if pages:
            pages.write_index(files)
            lines.append(f"Wrote {pages.path}")
        self._print({"files": files, **tally}, lines)
        return bool(tally["failed"])

    def _print(self, document: Result, lines: list[str], *, piped: bool = False) -> None:
        with suppress(BrokenPipeError), write_errors(STANDARD_OUTPUT):
            if self.as_json:
                terminal.print_json(document)
            else:
                (terminal.note if piped else terminal.say)("\n".join(lines))

    def _executor(self, jobs: list[planning.Job]) -> AbstractContextManager[Executor | None]:
        from rtfilter.files import workers

        if self.cluster is not None:
            if self.jobs is not None:
                raise UsageError(
                    "--jobs is for this machine. With --cluster, its workers set the pace."
                )
            return workers.cluster_workers(self.cluster)
        processes = min(self.jobs or workers.worth_starting(job.source for job in jobs), len(jobs))
        return workers.LocalWorkers(processes) if processes > 1 else nullcontext()


def _by_track(result: Result) -> list[tuple[str, Result]]:
    """The result for each track that was used, under a heading if the file has several."""
    count = result["track_count"]
    return [
        (f"Track {part['track']} of {count}: " * (count > 1), part)
        for part in result.get("tracks", [result])
    ]


def _tell(result: Result) -> None:
    if error := result["error"]:
        terminal.complain(error if result["input"] in error else f"{result['input']}: {error}")
    # The warnings of an output that was there already were given when it was made.
    if result["status"] != "skipped" or not result["output"]:
        for warning in result["warnings"]:
            terminal.warn(f"{result['input']}: {warning}")


def _summary(result: Result, summarize: Summarize) -> str:
    outcome = result["status"]
    if outcome == "done":
        outcome = "; ".join(heading + summarize(part) for heading, part in _by_track(result))
    arrow = f" -> {result['output']}" if result["output"] and not result["error"] else ""
    return printable(f"{result['input']}{arrow}: {outcome}")


@contextmanager
def _clearing_up_after(jobs: list[planning.Job]) -> Iterator[None]:
    """A worker that crashed, or on Windows had to stop with files open, could not delete them."""
    try:
        yield
    finally:
        clear_abandoned()
        for folder in {Path(job.output).parent for job in jobs if job.output}:
            clear_abandoned(folder)


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """Unwind on a request to stop, so that temporary files go; and end quietly on a closed pipe."""
    try:
        with (
            signals.handling(lambda x: sys.exit(128 + x), *signals.STOPS),
            suppress(BrokenPipeError),
        ):
            yield
            with write_errors(STANDARD_OUTPUT):
                print(end="", flush=True)
    finally:
        try:
            print(end="", flush=True)
        except OSError:
            # Python flushes once more as it exits, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
