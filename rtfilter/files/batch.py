"""Many files, on any executor."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtfilter.errors import Error, UsageError, unknown_choice
from rtfilter.files import history, results
from rtfilter.files.output import OutputOptions
from rtfilter.files.planning import Job, is_batch, names_a_file, plan, single_output
from rtfilter.files.results import Result
from rtfilter.files.tasks import Clean
from rtfilter.files.tracks import Task
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, check_output, keeping, write_errors
from rtfilter.io.audio.formats import CONTAINER_OF_EXTENSION
from rtfilter.io.temporary import clear_abandoned
from rtfilter.keywords import in_python, python_names
from rtfilter.tones.cleaning_options import CleaningOptions

if TYPE_CHECKING:
    from rtfilter.filter import Filter

Work = Callable[[Job], Result]


@python_names
def process_files(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike | None = None,
    *,
    design: "PathLike | Filter | Sequence[Filter] | None" = None,
    structure: str = "auto",
    bits: int | None = None,
    data_bits: int | None = None,
    damping: float | None = None,
    executor: Executor | None = None,
    recursive: bool = False,
    force: bool = False,
    skip_existing: bool = False,
    format: str | None = None,
    subtype: str | None = None,
    dither: bool | None = None,
    headroom: float = 0.0,
    bitrate: int | str | None = None,
    track: int | str | None = None,
    progress: Callable[[dict[str, Any]], object] | None = None,
    **cleaning: Any,
) -> list[dict[str, Any]]:
    """Clean files and folders of files, or with a `design` filter them, into the folder `output`.

    Returns one dictionary a file, in order, with the keys that `--json` prints. A file that
    fails has the status "failed" and does not stop the rest.

    output: without it, each result goes beside its input as NAME.clean.EXT or NAME.filtered.EXT.
        If `inputs` is the path of one file, it may name a file.
    design: a design file's path or name, or filters, to run in `structure`.
    bits, data_bits, damping: as for `Processor`.
    executor: any `concurrent.futures` executor. Without one the files are done in turn, here.
    recursive, force, skip_existing, format, subtype, dither, headroom: as on the command line.
    bitrate: of a lossy output, such as 192000 or "192k". By default it follows the input's.
    track: the audio track, counting from 1, or "all". By default, the one that a player chooses.
    progress: called here with each file's dictionary as it finishes.
    cleaning: the options of `rtfilter.clean`, such as `method`.
    """
    encoding = OutputOptions(subtype=subtype, dither=dither, headroom=headroom, bitrate=bitrate)
    arithmetic = {"structure": structure, "bits": bits, "data_bits": data_bits, "damping": damping}
    task = _task(design, arithmetic, cleaning, encoding).on_track(track)
    names = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    try:
        sources = [os.fsdecode(name) for name in names]
        folder = None if output is None else os.fsdecode(output)
    except TypeError:
        raise UsageError("The inputs and the output must be paths.") from None
    batch = Batch(sources, folder, format, recursive, force, skip_existing)
    jobs = batch.planned(task, lone=names is not inputs) if sources else []
    return batch.run_jobs(task, jobs, executor, partial(_tell_in_python, progress))


def _task(
    design: Any, arithmetic: dict[str, Any], cleaning: dict[str, Any], encoding: OutputOptions
) -> Task:
    if design is None:
        if any(value not in (None, "auto") for value in arithmetic.values()):
            raise UsageError(
                "A structure or a word length is for running a design. Give design= too."
            )
        return Clean(CleaningOptions.named(**cleaning), encoding)
    if cleaning:
        raise UsageError(f"The option {next(iter(cleaning))} is for cleaning, not for a design.")
    from rtfilter.files.applying import Apply

    return Apply.of(design, encoding, **arithmetic)


def _tell_in_python(progress: Callable[[Result], object] | None, result: Result) -> None:
    """Its messages name keywords in place of the command's options."""
    names = [result["input"], result["output"] or ""]
    result["error"] = result["error"] and in_python(result["error"], names)
    result["warnings"] = [in_python(text, names) for text in result["warnings"]]
    if progress:
        progress(result)


@dataclass(frozen=True)
class Batch:
    """Which files to do, and where their results go. `process_files` explains the fields."""

    inputs: Sequence[str]
    output: str | None = None
    format: str | None = None
    recursive: bool = False
    force: bool = False
    skip_existing: bool = False

    def __post_init__(self) -> None:
        if self.force and self.skip_existing:
            raise UsageError("--force replaces outputs and --skip-existing keeps them. Give one.")
        if self.extension not in (None, *CONTAINER_OF_EXTENSION):
            names = (extension[1:] for extension in CONTAINER_OF_EXTENSION)
            raise UsageError(unknown_choice("format", self.format, names))

    @property
    def extension(self) -> str | None:
        return None if self.format is None else "." + self.format.lower().removeprefix(".")

    def planned(self, task: Task, *, lone: bool) -> list[Job]:
        """If `lone`, a single input may have a file as its output."""
        source, output = self.inputs[0], self.output
        lone = lone and not is_batch(self.inputs) and source != STANDARD_STREAM
        if lone and task.infix and output and names_a_file(output):
            return [Job(source, single_output(source, output, task.infix, self.extension))]
        return plan(
            self.inputs, output, task.infix, self.extension, self.recursive, self.skip_existing
        )

    def run_jobs(
        self,
        task: Task,
        jobs: Sequence[Job],
        executor: Executor | None,
        progress: Callable[[Result], object],
        wants_findings: bool = True,
    ) -> list[Result]:
        clear_abandoned()
        history.forget_old()
        finished: dict[Job, Result] = {}
        running: dict[Future[Result], Job] = {}

        def finish(job: Job, result: Result) -> None:
            finished[job] = result | {"input": job.source, "output": job.output}
            if job.output and "format" in result:
                history.remember(job.source, job.output, finished[job])
            progress(finished[job])

        try:
            for job in jobs:
                if isinstance(work := self._work_for(task, job, wants_findings), dict):
                    finish(job, work)
                elif executor is None:
                    finish(job, work(job))
                else:
                    # A worker's working folder may be another, or on another machine.
                    paths: Any = (x and str(Path(x).absolute()) for x in (job.source, job.output))
                    try:
                        running[executor.submit(work, Job(*paths))] = job
                    except BrokenExecutor as error:
                        finish(job, _failure(job, error))
            for future in as_completed(running):
                try:
                    result = future.result()
                except Exception as error:
                    result = _failure(running[future], error)
                finish(running[future], result)
        finally:
            for future in running:
                future.cancel()
        return [finished[job] for job in jobs]

    def _work_for(self, task: Task, job: Job, wants_findings: bool) -> Result | Work:
        """A file that is skipped has the findings of the run that did it. It is examined again, and
        its output left as it is, if they are wanted and were not kept, or if it lacks its page."""
        skipped = results.bare(job.source, job.output, "skipped")
        if job.refusal:
            return results.bare(job.source, job.output, "failed", job.refusal)
        if job.passed_over:
            return skipped | {"warnings": [f"Passed over, as {job.passed_over}."]}
        if not (self.skip_existing and job.output and os.path.isfile(job.output)):  # noqa: PTH113 (never raises)
            return partial(_run_job, task, self.force)
        earlier = history.recall(job.source, job.output)
        if isinstance(task, Clean):
            lacks_page = task.reporter and not Path(task.reporter.path_for(job.source)).exists()
            if lacks_page or (wants_findings and not earlier):
                return partial(_examine_again, task)
        return (earlier or skipped) | {"status": "skipped"}


def _run_job(task: Task, force: bool, job: Job) -> Result:
    try:
        if job.output is not None:
            prepare_output(job.output, [job.source, *task.reads], force, new_folders=True)
        return task.run(job.source, job.output)
    except Exception as error:  # whatever is wrong with one file, the rest must still be done
        return _failure(job, error)


def _examine_again(task: Task, job: Job) -> Result:
    assert job.output is not None
    with suppress(Exception), keeping(job.output):  # a failure here leaves the job skipped
        result = task.run(job.source, job.output)
        again = "It was examined again, with this run's options, for its findings."
        return result | {"status": "skipped", "warnings": [*result["warnings"], again]}
    return results.bare(job.source, job.output, "skipped")


def prepare_output(output: str, sources: Sequence[str], force: bool, *, new_folders: bool) -> None:
    """Check `output`, unless the first source is missing, which matters more to the user."""
    if sources[0] == STANDARD_STREAM or os.path.lexists(sources[0]):
        if new_folders:
            with write_errors(output):
                Path(output).parent.mkdir(parents=True, exist_ok=True)
        check_output(output, inputs=sources, force=force)


def _failure(job: Job, error: Exception) -> Result:
    if isinstance(error, Error):
        reason = str(error)
    elif isinstance(error, BrokenExecutor):
        reason = f"The worker for {job.source} died, perhaps for want of memory. Try it alone."
    else:
        reason = f"Could not process {job.source}: {type(error).__name__}: {error}"
    return results.bare(job.source, job.output, "failed", reason)
