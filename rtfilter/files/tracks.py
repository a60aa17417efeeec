"""What all tasks share: opening one audio track of a file, or each of them in turn."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

from rtfilter.errors import Error, UsageError
from rtfilter.files.results import Result
from rtfilter.io.atomic import scratch_folder
from rtfilter.io.audio.ffmpeg.muxing import Remux
from rtfilter.io.audio.formats import container_for, holds_several_tracks
from rtfilter.io.audio.reader import AudioReader, open_audio
from rtfilter.io.audio.writer import copy_audio, not_carried

ALL = "all"

ProgressBar = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""Takes a label, and yields a function that takes the fraction done."""


def no_progress(label: str) -> AbstractContextManager[Callable[[float], None]]:
    return nullcontext(lambda fraction: None)


@contextmanager
def showing(bar: ProgressBar, label: str, audio: AudioReader) -> Iterator[None]:
    furthest = 0.0
    with bar(label) as show:

        def advance(fraction: float) -> None:
            nonlocal furthest  # two passes may be under way at once
            furthest = max(furthest, fraction)
            show(furthest)

        audio.on_progress = advance
        yield
        audio.on_progress = None


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a command does to one file. It can be sent to another process."""

    track: int | str | None = None
    remux: Remux | None = None
    """Takes the audio instead of the output, when several tracks go into that."""
    reads: Sequence[str] = ()
    """Files other than the input, which no output may replace either."""
    infix: ClassVar[str | None] = None
    """What marks an output that is put beside its input; None if there is no output."""
    reads_once: ClassVar[bool] = False

    def on_track(self, given: object) -> Self:
        text = str(given).strip().lower()
        if given is None or text == ALL:
            return replace(self, track=None if given is None else ALL)
        if text.isascii() and text.isdigit() and len(text) < 6 and int(text) > 0:
            return replace(self, track=int(text))
        raise UsageError(
            f"A track is a number, counting audio tracks from 1, or all; not {given!r}."
        )

    def run(self, source: str, output: str | None, bar: ProgressBar = no_progress) -> Result:
        if isinstance(self.track, str):
            return self._run_each_track(source, output, bar)
        with open_audio(source, once=self.reads_once, track=self.track) as audio:
            return self._process(audio, source, output or "", bar)

    def _process(self, audio: AudioReader, source: str, output: str, bar: ProgressBar) -> Result:
        raise NotImplementedError

    def _run_each_track(self, source: str, output: str | None, bar: ProgressBar) -> Result:
        """The result is that of the default track, with those of all under `tracks`."""
        with open_audio(source) as audio, scratch_folder() as scratch:
            assert audio.path is not None
            # A pipe has been copied by now, and cannot be read again.
            readable = source if audio.path == Path(source) else str(audio.path)
            remux = Remux(scratch) if output and audio.track_count > 1 else None
            if output and remux and not holds_several_tracks(container_for(output)):
                raise Error(
                    f"{source} has {audio.track_count} audio tracks, and {output} can hold "
                    "one. Choose one with --track N, or write a .mkv, .mka or .mp4."
                )
            tasks = (replace(self, track=1 + n, remux=remux) for n in range(audio.track_count))
            each: list[Result] = [
                task.run(readable, output, bar) | {"input": source} for task in tasks
            ]
            result: Result = each[audio.track_number - 1] | {"tracks": each}
            if audio.track_count > 1:
                result["warnings"] = [
                    f"Track {one['track']}: {text}" for one in each for text in one["warnings"]
                ]
            if output and remux:
                if remux.audio:
                    result["warnings"] += not_carried(remux.write(output), container_for(output))
                else:
                    copy_audio(output, audio.path)
                result["copied"] = not remux.audio
                result["clipped"] = sum(one["clipped"] for one in each)
        return result
