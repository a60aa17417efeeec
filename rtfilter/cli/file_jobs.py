"""How `clean`, `apply` and `detect` run their task: on one file, or on many."""

import os
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import typer

from rtfilter.cli import browser, slips, terminal
from rtfilter.errors import UsageError
from rtfilter.files import batch, planning, results, tracks
from rtfilter.files.results import Result
from rtfilter.files.tasks import Task
from rtfilter.io.atomic import STANDARD_OUTPUT, STANDARD_STREAM, check_output, write_errors
from rtfilter.io.audio.formats import container_for
from rtfilter.io.temporary import clear_abandoned
from rtfilter.report.reporters import OnePage, PageEach


@dataclass(frozen=True, kw_only=True)
class Request:
    inputs: Sequence[str]
    output: str | None = None
    extension: str | None = None
    track: str | None = None
    recursive: bool = False
    jobs: int | None = None
    cluster: str | None = None
    force: bool = False
    skip_existing: bool = False
    as_json: bool = False
    side_outputs: Mapping[str, str | None] = field(default_factory=dict)
    """Further files to be written, by the option that names each."""
    side_inputs: Sequence[str] = ()
    report: str | None = None
    open_report: bool = False

    @property
    def is_many(self) -> bool:
        return planning.is_batch(self.inputs) or self.cluster is not None


def reporter_for(request: Request) -> OnePage | PageEach | None:
    if request.report is None:
        return None
    if request.report in ("", STANDARD_STREAM) or "\0" in request.report:
        raise UsageError("--report needs the name of a file.")
    if request.is_many:
        return PageEach.named(request.report)
    slips.check_page_name(request.report)
    return OnePage(request.report)


def run(
    task: Task,
    request: Request,
    *,
    describe: Callable[[Result, TextIO], None],
    summarize: Callable[[Result], str],
) -> None:
    """`describe` tells the whole result for one file, and `summarize` gives a line of many."""
    batch.check_resuming(force=request.force, skip_existing=request.skip_existing)
    task = tracks.on_tracks(task, request.track)
    for option, path in {**request.side_outputs, "--report": request.report}.items():
        if path is not None and tracks.parse_track(request.track) == tracks.ALL:
            raise UsageError(f"{option} names one file, so it needs one track. Give --track N.")
    with _ending_tidily():
        if request.is_many:
            _run_many(task, request, summarize)
        else:
            _run_one(task, request, describe)


def _run_one(task: Task, request: Request, describe: Callable[[Result, TextIO], None]) -> None:
    clear_abandoned()
    source, output = request.inputs[0], None
    if task.infix:
        extension = planning.extension_named(request.extension)
        output = planning.single_output(source, request.output, task.infix, extension)
        output = STANDARD_STREAM if output == "/dev/stdout" else output
        container_for(output)
    named = {"-o": output, **request.side_outputs, "--report": request.report}
    outputs = {option: path for option, path in named.items() if path is not None}
    _check_apart(outputs, request.as_json)
    text = sys.stderr if STANDARD_STREAM in outputs.values() else sys.stdout
    if output and request.skip_existing and os.path.isfile(output):  # noqa: PTH113 (never raises)
        check_output(output, inputs=[source], force=True)
        result = results.bare(source, output, "skipped")
    else:
        for option, path in outputs.items():
            in_new_folder = option == "-o" and request.output not in (path, "/dev/stdout")
            sources = [source, *request.side_inputs]
            batch.prepare_output(path, sources, force=request.force, new_folders=in_new_folder)
        result = task.run(source, output, terminal.progress_bar)
    for warning in result["warnings"]:
        terminal.warn(warning)
    with write_errors(STANDARD_OUTPUT):
        if request.as_json:
            terminal.print_json(result)
        elif result["status"] == "skipped":
            terminal.say(f"Skipped {source}: {output} exists.")
        else:
            for heading, part in _by_track(result):
                if heading:
                    terminal.say(heading.strip(), file=text)
                describe(part, text)
            if written := [path for path in outputs.values() if path != STANDARD_STREAM]:
                terminal.say(f"Wrote {', '.join(written)}", file=text)
    if request.report and request.open_report and Path(request.report).is_file():
        browser.open_page(Path(request.report))


def _by_track(result: Result) -> list[tuple[str, Result]]:
    """The result for each track that was used, under a heading if the file has several."""
    count = result["track_count"]
    return [
        (f"Track {part['track']} of {count}: " * (count > 1), part)
        for part in result.get("tracks", [result])
    ]


def _check_apart(outputs: Mapping[str, str], as_json: bool) -> None:
    claimed = {STANDARD_STREAM: "--json"} if as_json else {}
    for option, path in outputs.items():
        streamed = path == STANDARD_STREAM
        if not path or "\0" in path or (streamed and option not in ("-o", "--removed")):
            raise UsageError(f"{option} needs the name of a file.")
        rival = claimed.setdefault(path if streamed else os.path.realpath(path), option)
        if rival != option:
            where = STANDARD_OUTPUT if streamed else path
            raise UsageError(f"{rival} and {option} would both write to {where}. Change one.")


def _jobs(request: Request, infix: str | None) -> list[planning.Job]:
    extension = planning.extension_named(request.extension)
    if infix and not planning.is_batch(request.inputs) and (source := request.inputs[0]) != "-":
        output = planning.single_output(source, request.output, infix, extension)
        return [planning.Job(source, output)]
    return planning.plan(
        request.inputs,
        request.output,
        infix=infix,
        recursive=request.recursive,
        extension=extension,
        resuming=request.skip_existing,
    )


def _tell(result: Result) -> None:
    if error := result["error"]:
        terminal.complain(error if result["input"] in error else f"{result['input']}: {error}")
    # The warnings of an output that was there already were given when it was made.
    if result["status"] != "skipped" or not result["output"]:
        for warning in result["warnings"]:
            terminal.warn(f"{result['input']}: {warning}")


def _run_many(task: Task, request: Request, summarize: Callable[[Result], str]) -> None:
    for option, path in request.side_outputs.items():
        if path is not None:
            raise UsageError(f"{option} names one file, so it needs one input, processed here.")
    jobs = _jobs(request, task.infix)
    pages = PageEach.named(request.report) if request.report else None
    if pages:
        force = request.force or (request.skip_existing and pages.has_index())
        with write_errors(str(pages.index)):
            pages.index.parent.mkdir(parents=True, exist_ok=True)
        check_output(pages.index, inputs=[job.source for job in jobs], force=force)
    tally = Counter(done=0, skipped=0, failed=0)
    with (
        _clearing_up_after(jobs),
        _executor(request, jobs) as executor,
        terminal.progress_bar(f"{len(jobs):,} files") as show,
    ):

        def report(result: Result) -> None:
            tally[result["status"]] += 1
            show(tally.total() / len(jobs))
            if not request.as_json and not sys.stderr.isatty():
                where = terminal.printable(result["input"])
                terminal.note(f"[{tally.total()}/{len(jobs)}] {result['status']}: {where}")
            _tell(result)

        finished = batch.run_jobs(
            task,
            jobs,
            executor,
            force=request.force,
            skip_existing=request.skip_existing,
            progress=report,
            side_inputs=request.side_inputs,
            wants_findings=request.as_json or pages is not None,
            page_of=pages.path_for if pages else None,
        )
    if pages:
        pages.write_index(finished)
    with suppress(BrokenPipeError), write_errors(STANDARD_OUTPUT):
        if request.as_json:
            terminal.print_json({"files": finished, **tally})
        else:
            _print_summary(finished, tally, summarize)
            if pages:
                terminal.say(f"Wrote {pages.index}")
    if pages and request.open_report:
        browser.open_page(pages.index)
    if tally["failed"]:
        raise typer.Exit(1)


@contextmanager
def _clearing_up_after(jobs: Sequence[planning.Job]) -> Iterator[None]:
    """A worker that crashed, or on Windows had to stop with files open, could not delete them."""
    try:
        yield
    finally:
        clear_abandoned()
        for folder in {Path(job.output).parent for job in jobs if job.output}:
            clear_abandoned(folder)


def _print_summary(
    finished: list[Result], tally: Mapping[str, int], summarize: Callable[[Result], str]
) -> None:
    for result in finished:
        outcome = result["status"]
        if outcome == "done":
            outcome = "; ".join(heading + summarize(part) for heading, part in _by_track(result))
        arrow = f" -> {result['output']}" if result["output"] and not result["error"] else ""
        terminal.say(terminal.printable(f"{result['input']}{arrow}: {outcome}"))
    terminal.say(", ".join(f"{count:,} {status}" for status, count in tally.items()) + ".")


def _executor(
    request: Request, jobs: Sequence[planning.Job]
) -> AbstractContextManager[Executor | None]:
    from rtfilter.files import workers

    if request.cluster is not None:
        if request.jobs is not None:
            raise UsageError(
                "--jobs is for this machine. With --cluster, its workers set the pace."
            )
        return workers.cluster_workers(request.cluster)
    processes = min(request.jobs or workers.worth_starting(job.source for job in jobs), len(jobs))
    return workers.LocalWorkers(processes) if processes > 1 else nullcontext()


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """Unwind on a request to stop, so that temporary files go; and end quietly on a closed pipe."""

    def stop(number: int, frame: object) -> None:
        sys.exit(128 + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    on_main_thread = threading.current_thread() is threading.main_thread()
    caught = [n for n in numbers if on_main_thread and signal.getsignal(n) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, stop)
    try:
        yield
        with write_errors(STANDARD_OUTPUT):
            print(end="", flush=True)
    except BrokenPipeError:
        pass
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
        try:
            print(end="", flush=True)
        except OSError:
            # Python flushes once more as it exits, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
