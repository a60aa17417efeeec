"""From the names that the user gave to a list of jobs, no two of which share an output."""

import os
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import STANDARD_STREAM, identity
from rtfilter.io.audio.formats import CONTAINER_OF_EXTENSION

_READ_ONLY_EXTENSIONS = {
    *(".wma", ".ape", ".tta", ".amr", ".spx", ".dts", ".eac3", ".voc"),
    *(".wmv", ".flv", ".ogv"),
}


@dataclass(frozen=True)
class Job:
    source: str
    output: str | None = None
    refusal: str | None = None
    """Why it cannot be run."""
    passed_over: str | None = None
    """Why there is nothing to do."""


def is_batch(inputs: Sequence[str]) -> bool:
    return len(inputs) != 1 or _is_folder(inputs[0])


def _is_folder(name: str) -> bool:
    return name not in (STANDARD_STREAM, "") and os.path.isdir(name)  # noqa: PTH112 (never raises)


def names_a_file(output: str) -> bool:
    like_audio = Path(output).suffix.lower() in CONTAINER_OF_EXTENSION
    return not _is_folder(output) and (
        os.path.lexists(output) or (like_audio and not output.endswith(("/", os.sep)))
    )


def _output_name(source: Path, infix: str | None, extension: str | None) -> str:
    """A format that can only be read gives a WAV."""
    own = source.suffix if source.suffix.lower() in CONTAINER_OF_EXTENSION else ".wav"
    return f"{source.stem}{f'.{infix}' if infix else ''}{extension or own}"


def single_output(source: str, output: str | None, infix: str, extension: str | None) -> str:
    """Where the result for one input goes, if `output` is a file, a folder or None."""
    if output == "":
        raise UsageError("The output's name is empty. Name a file or a folder.")
    if output is None or _is_folder(output) or output.endswith(("/", os.sep)):
        if source == STANDARD_STREAM or (os.path.exists(source) and Path(source).is_fifo()):  # noqa: PTH110
            raise UsageError("A pipe has no name to give the output. Use -o FILE, or -o - to pipe.")
        if output is None:
            return str(Path(source).parent / _output_name(Path(source), infix, extension))
        return str(Path(output) / _output_name(Path(source), None, extension))
    if extension and Path(output).suffix.lower() != extension:
        raise UsageError(f"--format {extension[1:]} disagrees with the output {output}. Drop one.")
    return output


def plan(
    inputs: Sequence[str],
    folder: str | None,
    infix: str | None,
    extension: str | None = None,
    recursive: bool = False,
    resuming: bool = False,
) -> list[Job]:
    """Jobs with outputs under `folder`, or beside their inputs; or with none, if no `infix`.

    When `resuming`, no file is replaced, so an input may be an earlier output.
    """
    if STANDARD_STREAM in (*inputs, folder):
        raise UsageError("A pipe carries one file. Give one input, or name files and a folder.")
    if "" in (*inputs, folder) or any("\0" in name for name in (*inputs, folder or "")):
        raise UsageError("A name is empty or holds a null character.")
    if folder is not None and names_a_file(folder):
        which = "Several inputs" if len(inputs) > 1 else "The files of a folder or a list"
        raise UsageError(f"{which} need a folder as their output, and {folder} is a file.")
    jobs = []
    for given, place in _places(inputs):
        for job in _scan(given, recursive, folder) if _is_folder(given) else [Job(given)]:
            source = Path(job.source)
            if infix is None or job.refusal or job.passed_over:
                jobs.append(job)
            elif folder is not None:
                name = _output_name(source, None, extension)
                below = place / source.relative_to(given)
                jobs.append(Job(job.source, str(Path(folder) / below.parent / name)))
            elif job.source == given or not source.stem.endswith(f".{infix}"):
                name = _output_name(source, infix, extension)
                jobs.append(Job(job.source, str(source.parent / name)))
    if not jobs:
        hint = "" if recursive else " Add --recursive to look in subfolders."
        raise Error(f"There are no audio files in {', '.join(inputs) or 'an empty list'}.{hint}")
    jobs = list({_absolute(job.source): job for job in jobs}.values())
    if folder is None:
        # A pattern such as *.wav also matches what the last run made.
        made = {_absolute(job.output): job.source for job in jobs if job.output}
        for index, job in enumerate(jobs):
            if maker := made.get(_absolute(job.source)):
                jobs[index] = Job(job.source, passed_over=f"it is named as the result of {maker}")
        if resuming:
            jobs = [job for job in jobs if _absolute(job.source) not in made]
    return list(_refuse_clashes(jobs))


def _absolute(name: str) -> Path:
    return Path(os.path.abspath(name))  # noqa: PTH100 (links must keep their own names)


def _places(inputs: Sequence[str]) -> list[tuple[str, Path]]:
    """Each input, and where it goes below the output folder."""
    given = {_absolute(name): name for name in inputs}
    if len(given) == 1 and _is_folder(inputs[0]):
        return [(inputs[0], Path())]
    if len({path.name.casefold() for path in given}) < len(given):
        with suppress(ValueError):  # on different drives
            common = os.path.commonpath([path.parent for path in given])
            return [(name, path.relative_to(common)) for path, name in given.items()]
    return [(name, Path(path.name)) for path, name in given.items()]


def _scan(top: str, recursive: bool, output_folder: str | None) -> Iterator[Job]:
    unreadable: list[OSError] = []
    outputs = output_folder and os.path.realpath(output_folder)
    for folder, subfolders, names in os.walk(top, onerror=unreadable.append):
        subfolders[:] = sorted(
            name
            for name in subfolders
            if recursive and name[0] != "." and os.path.realpath(Path(folder, name)) != outputs
        )
        for name in sorted(names):
            extension = Path(name).suffix.lower()
            known = extension in CONTAINER_OF_EXTENSION or extension in _READ_ONLY_EXTENSIONS
            if known and name[0] != ".":
                path = str(Path(folder, name))
                special = os.path.exists(path) and not os.path.isfile(path)  # noqa: PTH110, PTH113
                yield Job(path, passed_over="it is a pipe or a device" if special else None)
    for error in unreadable:
        yield Job(error.filename, refusal=f"Cannot read {error.filename}: {error.strerror}.")


def _refuse_clashes(jobs: list[Job]) -> Iterator[Job]:
    inputs = {found: job.source for job in jobs if (found := identity(job.source))}
    claims: dict[str, dict[str, str]] = {}
    for job in jobs:
        if job.output is None:
            yield job
            continue
        real = os.path.realpath(job.output)
        alike = claims.setdefault(unicodedata.normalize("NFC", real).casefold(), {})
        rival = alike.get(real)
        if alike and not rival and _ignores_case(Path(real)):
            rival = next(iter(alike.values()))
        existing = identity(job.output)
        if existing in inputs:
            refusal = f"The output {job.output} is the same file as the input {inputs[existing]}."
            yield replace(job, refusal=f"{refusal} Choose another output, or leave that input out.")
        elif rival:
            refusal = f"{job.source} and {rival} would both be written to {job.output}."
            yield replace(job, refusal=f"{refusal} Rename one, or process it apart.")
        else:
            alike[real] = job.source
            yield job


def _ignores_case(path: Path) -> bool:
    """Whether the disk that will hold `path` takes A.wav and a.wav for one file."""
    try:
        folder = next(parent for parent in path.parents if parent.is_dir())
        with tempfile.NamedTemporaryFile(prefix=".case", dir=folder) as probe:
            return Path(probe.name).with_name(Path(probe.name).name.upper()).exists()
    except OSError:
        return True
