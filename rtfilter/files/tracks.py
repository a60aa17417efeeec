"""Running a task on one audio track of a file, or on each."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from rtfilter.errors import Error, UsageError
from rtfilter.files.output import OutputOptions
from rtfilter.files.results import Result
from rtfilter.files.tasks import ProgressBar, Task, no_progress
from rtfilter.io.atomic import scratch_folder
from rtfilter.io.audio.changes import not_carried
from rtfilter.io.audio.formats import container_for, holds_several_tracks
from rtfilter.io.audio.reader import open_audio
from rtfilter.io.audio.remux import Remux
from rtfilter.io.audio.writer import copy_audio

ALL = "all"


def parse_track(given: object) -> int | str | None:
    text = str(given).strip().lower()
    if given is None:
        return None
    if text == ALL:
        return ALL
    if text.isascii() and text.isdigit() and len(text) < 6 and int(text) > 0:
        return int(text)
    raise UsageError(f"A track is a number, counting audio tracks from 1, or all; not {given!r}.")


def on_tracks(task: Task, given: object) -> Task:
    track = parse_track(given)
    return _EachTrack(task) if track == ALL else _with(task, track=track)


def _with(task: Task, **changes: object) -> Task:
    return cast(Task, replace(cast(Any, task), **changes))


@dataclass(frozen=True)
class _EachTrack:
    """Its result is that of the default track, with those of all under `tracks`."""

    task: Task

    @property
    def infix(self) -> str | None:
        return self.task.infix

    def run(self, source: str, output: str | None, bar: ProgressBar = no_progress) -> Result:
        with open_audio(source) as audio, scratch_folder() as scratch:
            assert audio.path is not None
            # A pipe has been copied by now, and cannot be read again.
            readable = source if audio.path == Path(source) else str(audio.path)
            task, remux = self.task, Remux(scratch)
            together = output is not None and audio.track_count > 1
            if output is not None and together:
                if not holds_several_tracks(container_for(output)):
                    raise Error(
                        f"{source} has {audio.track_count} audio tracks, and {output} can hold "
                        "one. Choose one with --track N, or write a .mkv, .mka or .mp4."
                    )
                options: OutputOptions = cast(Any, task).output_options
                task = _with(task, output_options=replace(options, remux=remux))
            numbers = range(1, audio.track_count + 1)
            each = [_with(task, track=number).run(readable, output, bar) for number in numbers]
            result: Result = each[audio.track_number - 1] | {"input": source}
            if audio.track_count > 1:
                result["warnings"] = [
                    f"Track {one['track']}: {text}" for one in each for text in one["warnings"]
                ]
            if output is not None and together:
                if remux.audio:
                    result["warnings"] += not_carried(remux.write(output), container_for(output))
                else:
                    copy_audio(output, audio.path)
                result["copied"] = not remux.audio
                result["clipped"] = sum(one["clipped"] for one in each)
        return result | {"tracks": [one | {"input": source} for one in each]}
