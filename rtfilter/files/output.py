"""Writing what a job made of its input."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtfilter.arguments import number
from rtfilter.files.results import Result
from rtfilter.io.atomic import STANDARD_STREAM
from rtfilter.io.audio.bitrate import parse_bitrate
from rtfilter.io.audio.chunks import UNFINISHED
from rtfilter.io.audio.compression import check_bitrate
from rtfilter.io.audio.ffmpeg.muxing import Remux
from rtfilter.io.audio.formats import AudioFormat, container_for, output_format, subtype_named
from rtfilter.io.audio.reader import AudioReader
from rtfilter.io.audio.rounding import Rounder, needs_dither
from rtfilter.io.audio.writer import check_writable, copy_audio, create_audio

BlockPairs = Iterable[tuple[NDArray[np.float64], NDArray[np.float64]]]


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    subtype: str | None = None
    dither: bool | None = None
    headroom: float = 0.0
    bitrate: int | str | None = None

    def __post_init__(self) -> None:
        number("The headroom in dB", self.headroom, 0, 200)
        if self.subtype is not None:
            object.__setattr__(self, "subtype", subtype_named(self.subtype))
        if self.bitrate is not None:
            parse_bitrate(self.bitrate)

    @property
    def bits_a_second(self) -> int | None:
        return None if self.bitrate is None else parse_bitrate(self.bitrate)

    def check(self, path: str, output: str, source: AudioFormat) -> None:
        """Refuse `path`, the output or a second file, if it could be known to fail."""
        target = output_format(path, source, self.subtype_for(path, output))
        check_writable(path, target)
        if path == output and self.bits_a_second:
            check_bitrate(self.bits_a_second, target)

    def rounding(
        self, output: str, source: AudioFormat
    ) -> Callable[[NDArray[np.float64]], NDArray[np.float64]]:
        """From samples to what `output` would hold of them, with the headroom taken back."""
        target = output_format(output, source, self.subtype)
        dither = needs_dither(source, target) if self.dither is None else self.dither
        return Rounder(target, dither=dither, headroom=self.headroom).round_trip

    def flags(self) -> list[str]:
        """As the command line gives them."""
        values = {"--subtype": self.subtype, "--bitrate": self.bitrate, "--headroom": self.headroom}
        words = [str(word) for pair in values.items() if pair[1] for word in pair]
        return words + {None: [], True: ["--dither"], False: ["--no-dither"]}[self.dither]

    def subtype_for(self, path: str, output: str) -> str | None:
        """`subtype` is meant for the output: a second file takes it only if it is of that kind."""
        return self.subtype if container_for(path) == container_for(output) else None


class _Unchanged(Exception):
    """Abandons an encoding that turned out to have nothing new in it."""


def write_output(
    audio: AudioReader,
    pairs: BlockPairs,
    output: str,
    options: OutputOptions,
    remux: Remux | None,
    changes: bool,
    removed: str | None = None,
) -> Result:
    """Write the second of each pair of blocks to `output`, and their difference to `removed`.

    `changes` is False if the two are known to be the same. Where they are, and encoding would
    alter the samples, the input is copied.
    """
    copyable = _better_copied(audio, output, options)
    create = partial(create_audio, like=audio, dither=options.dither, headroom=options.headroom)
    writer = residue = None
    with ExitStack() as outputs:
        if removed is not None:
            subtype = options.subtype_for(removed, output)
            residue = outputs.enter_context(create(removed, subtype=subtype))
        try:
            with ExitStack() as encoding:
                if changes or not copyable:
                    subtype, bitrate = options.subtype, options.bits_a_second
                    making = create(output, subtype=subtype, bitrate=bitrate, remux=remux)
                    writer = encoding.enter_context(making)
                for before, after in pairs:
                    if writer:
                        writer.write(after)
                        copyable = copyable and np.array_equal(before, after)
                    if residue:
                        residue.write(before - after)
                if copyable:
                    raise _Unchanged
        except _Unchanged:
            assert audio.path is not None
            if remux is None:
                copy_audio(output, audio.path)
            writer = None
    written = writer.format if writer else audio.format
    warnings = audio.warnings + (writer.warnings if writer else [])
    if residue:
        warnings += [f"{removed}: {text}" for text in residue.warnings if text not in warnings]
    return {
        "output_format": written.container,
        "output_subtype": written.subtype,
        "copied": writer is None,
        "clipped": writer.clipped if writer else 0,
        "warnings": warnings,
    }


def _better_copied(audio: AudioReader, output: str, options: OutputOptions) -> bool:
    source = audio.format
    target = output_format(output, source, options.subtype)
    same_extension = Path(output).suffix.lower() == Path(audio.name).suffix.lower()
    same_name = options.subtype is None and same_extension
    return (
        (source.lossy or not target.holds(source))
        and target.container == source.container
        and (target.subtype == source.subtype or same_name)
        and not (options.headroom or options.dither or options.bitrate)
        and (same_extension or not audio.metadata.streams)  # a copy would put video in a .mka
        and UNFINISHED not in audio.warnings  # its header would hide the rest again
        and audio.path is not None
        and output != STANDARD_STREAM
    )
