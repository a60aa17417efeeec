"""Many files, on any executor."""

import os
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtfilter.errors import Error, UsageError
from rtfilter.files import history, results
from rtfilter.files.output import OutputOptions
from rtfilter.files.planning import (
    Job,
    extension_named,
    is_batch,
    names_a_file,
    plan,
    single_output,
)
from rtfilter.files.results import Result
from rtfilter.files.tasks import Apply, Clean, Task
from rtfilter.files.tracks import on_tracks
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, check_output, keeping, write_errors
from rtfilter.io.temporary import clear_abandoned
from rtfilter.keywords import in_python, python_names
from rtfilter.structures.precision import Precision

if TYPE_CHECKING:
    from rtfilter.filter import Filter

Work = Callable[[str, str | None], Result]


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
    output_options = OutputOptions(
        subtype=subtype, dither=dither, headroom=headroom, bitrate=bitrate
    )
    precision = Precision(bits, data_bits, damping)
    task: Task
    if design is None:
        if structure != "auto" or precision != Precision():
            raise UsageError(
                "A structure or a word length is for running a design. Give design= too."
            )
        from rtfilter.tones.cleaning_options import CleaningOptions

        task = Clean(CleaningOptions.named(**cleaning), output_options)
    elif cleaning:
        raise UsageError(f"The option {next(iter(cleaning))} is for cleaning, not for a design.")
    else:
        task = Apply.of(design, structure, output_options, precision)
    side_inputs = task.design_sources if isinstance(task, Apply) else ()
    task = on_tracks(task, track)
    jobs = _jobs(inputs, output, task.infix, extension_named(format), recursive, skip_existing)

    def finish(result: Result) -> None:
        names = [result["input"], result["output"] or ""]
        result["error"] = result["error"] and in_python(result["error"], names)
        result["warnings"] = [in_python(text, names) for text in result["warnings"]]
        if progress:
            progress(result)

    return run_jobs(
        task,
        jobs,
        executor,
        force=force,
        skip_existing=skip_existing,
        progress=finish,
        side_inputs=side_inputs,
    )


def _jobs(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike | None,
    infix: str | None,
    extension: str | None,
    recursive: bool,
    resuming: bool,
) -> list[Job]:
    names = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    try:
        sources = [os.fsdecode(name) for name in names]
        folder = None if output is None else os.fsdecode(output)
    except TypeError:
        raise UsageError("The inputs and the output must be paths.") from None
    if not sources:
        return []
    lone = names is not inputs and not is_batch(sources) and sources != [STANDARD_STREAM]
    if lone and infix and folder and names_a_file(folder):
        return [Job(sources[0], single_output(sources[0], folder, infix, extension))]
    return plan(
        sources, folder, infix=infix, recursive=recursive, extension=extension, resuming=resuming
    )


def run_jobs(
    task: Task,
    jobs: Sequence[Job],
    executor: Executor | None,
    *,
    force: bool,
    skip_existing: bool,
    progress: Callable[[Result], object] | None,
    side_inputs: Sequence[str] = (),
    wants_findings: bool = True,
    page_of: Callable[[str], str] | None = None,
) -> list[Result]:
    """A file that is skipped has the findings of the run that did it. It is examined again, and
    its output left as it is, if they are wanted and were not kept, or if it lacks its page."""
    check_resuming(force=force, skip_existing=skip_existing)
    clear_abandoned()
    history.forget_old()
    side_inputs = [_anchored(name) for name in side_inputs]

    def work_for(job: Job) -> Result | Work:
        skipped = results.bare(job.source, job.output, "skipped")
        if job.refusal:
            return results.bare(job.source, job.output, "failed", job.refusal)
        if job.passed_over:
            return skipped | {"warnings": [f"Passed over, as {job.passed_over}."]}
        if not (skip_existing and job.output and os.path.isfile(job.output)):  # noqa: PTH113 (never raises)
            return partial(_run_job, task, side_inputs, force)
        earlier = history.recall(job.source, job.output)
        lacks_page = page_of and not Path(page_of(job.source)).exists()
        if task.infix == Clean.infix and (lacks_page or (wants_findings and not earlier)):
            return partial(_examine_again, task)
        return (earlier or skipped) | {"status": "skipped"}

    finished: dict[Job, Result] = {}
    with closing(_as_they_finish(jobs, work_for, executor)) as arriving:
        for job, result in arriving:
            finished[job] = result | {"input": job.source, "output": job.output}
            if job.output and "format" in result:
                history.remember(job.source, job.output, finished[job])
            if progress:
                progress(finished[job])
    return [finished[job] for job in jobs]


def _as_they_finish(
    jobs: Sequence[Job], work_for: Callable[[Job], Result | Work], executor: Executor | None
) -> Generator[tuple[Job, Result], None, None]:
    running: dict[Future[Result], Job] = {}
    try:
        for job in jobs:
            if isinstance(work := work_for(job), dict):
                yield job, work
            elif executor is None:
                yield job, work(job.source, job.output)
            else:
                # A worker's working folder may be another, or on another machine.
                source, output = _anchored(job.source), job.output and _anchored(job.output)
                try:
                    running[executor.submit(work, source, output)] = job
                except BrokenExecutor as error:
                    yield job, _failure(source, output, error)
        for future in as_completed(running):
            job = running[future]
            try:
                result = future.result()
            except Exception as error:
                result = _failure(job.source, job.output, error)
            yield job, result
    finally:
        for future in running:
            future.cancel()


def check_resuming(*, force: bool, skip_existing: bool) -> None:
    if force and skip_existing:
        raise UsageError("--force replaces outputs and --skip-existing keeps them. Give one.")


def _anchored(name: str) -> str:
    return str(Path(name).absolute())


def _run_job(
    task: Task, side_inputs: Sequence[str], force: bool, source: str, output: str | None
) -> Result:
    try:
        if output is not None:
            prepare_output(output, [source, *side_inputs], force=force, new_folders=True)
        return task.run(source, output)
    except Exception as error:  # whatever is wrong with one file, the rest must still be done
        return _failure(source, output, error)


def _examine_again(task: Task, source: str, output: str | None) -> Result:
    assert output is not None
    with suppress(Exception), keeping(output):  # a failure here leaves the job skipped
        result = task.run(source, output)
        result["warnings"].append(
            "It was examined again, with this run's options, for its findings."
        )
        return result | {"status": "skipped"}
    return results.bare(source, output, "skipped")


def prepare_output(output: str, sources: Sequence[str], *, force: bool, new_folders: bool) -> None:
    """Check `output`, unless the first source is missing, which matters more to the user."""
    if sources[0] == STANDARD_STREAM or os.path.lexists(sources[0]):
        if new_folders:
            with write_errors(output):
                Path(output).parent.mkdir(parents=True, exist_ok=True)
        check_output(output, inputs=sources, force=force)


def _failure(source: str, output: str | None, error: Exception) -> Result:
    if isinstance(error, Error):
        reason = str(error)
    elif isinstance(error, BrokenExecutor):
        reason = f"The worker for {source} died, perhaps for want of memory. Try it alone."
    else:
        reason = f"Could not process {source}: {type(error).__name__}: {error}"
    return results.bare(source, output, "failed", reason)
