"""Designed filters in a slot of the signal path: replacing them, and reloading a design file."""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rtfilter.design.limits import cautions
from rtfilter.design.paths import signal_paths
from rtfilter.engine.processor import Processor
from rtfilter.errors import Error, UsageError
from rtfilter.filter import Filter
from rtfilter.io.designs.loading import read_design
from rtfilter.live.callback import filter_frames
from rtfilter.live.notices import saying_if_slow
from rtfilter.live.path import Overrun, SignalPath, Slot, Worker
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.structures.precision import Precision

log = logging.getLogger("rtfilter.live")

STRUCTURE_CHOICES = ("auto", *STRUCTURES)
_WARM_SECONDS = 2.0  # a notch 1 Hz wide has settled to -54 dB by then


class FilterSlot:
    """A chain that starts warm, on the recent input, so that a change brings no transient."""

    def __init__(
        self,
        path: SignalPath,
        slot: Slot,
        structure: str,
        block_size: int,
        precision: Precision | None = None,
    ) -> None:
        self._precision = precision or Precision()
        self._path, self._slot, self._block_size = path, slot, block_size
        self._lock = threading.RLock()
        self.structure = structure
        self.filters: list[Filter] = []
        self.structures: tuple[str, ...] = ()
        """Those in use, one for each filter."""
        self.delay = 0
        """Frames by which FIR filters hold back the bulk of the sound, on the quickest path."""

    def prepare(
        self,
        filters: Sequence[Filter],
        structure: str | None = None,
        precision: Precision | None = None,
    ) -> Processor:
        """Check and compile filters for this slot, without running them."""
        path = self._path
        for each in filters:
            if each.rate != path.rate:
                raise Error(
                    f"The filter is for {each.rate:,g} Hz but the stream runs at "
                    f"{path.rate:,g} Hz. Design it for {path.rate:,g} Hz."
                )
        with _logged_cautions():
            return Processor(
                filters,
                structure=structure or self.structure,
                channels=path.channels,
                block_size=self._block_size,
                **(precision or self._precision).arguments(structure or self.structure),
            )

    @property
    def channels(self) -> int:
        return self._path.channels

    def load(
        self,
        filters: Sequence[Filter],
        structure: str | None = None,
        precision: Precision | None = None,
        *,
        running: bool = True,
    ) -> None:
        """Raises `Error`, and changes nothing, if these filters cannot run in that structure."""
        with self._lock:
            path, structure = self._path, structure or self.structure
            processor = self.prepare(filters, structure, precision)
            worker = Worker(filter_frames.address, processor.address, processor.process)
            if running:
                # The first block may have to compile, which outlasts the ring.
                processor.process(np.zeros((1, path.channels)))
                history = min(round(_WARM_SECONDS * path.rate), path.input.reach // 2)
                try:
                    self._slot.offer(worker, max(path.position - history, 0))
                except Overrun:
                    raise Error(
                        "These filters run too slowly to keep up with the stream. "
                        "Choose another structure, or a shorter design."
                    ) from None
            else:
                self._slot.install(worker)
            self.filters, self.structure = list(filters), structure
            self.structures, self._precision = processor.structures, precision or self._precision
            chains = (each.chain for each in signal_paths(filters, path.channels))
            self.delay = min(map(_fir_delay, chains), default=0)
            if self._slot is path.design:
                path.set_delay(self._slot, self.delay)

    def set_structure(self, structure: str) -> None:
        """As `load`, for the same filters. Reloads go on while the structure is compiled."""
        with saying_if_slow(f"Compiling the structure {structure}. The old one runs until then."):
            self.prepare(self.filters, structure)
        with self._lock:
            if self.filters:
                self.load(self.filters, structure)
            self.structure = structure

    def next_structure(self) -> None:
        """Move on to the next structure that can run these filters."""
        structures = self.structures
        place = STRUCTURE_CHOICES.index(structures[0] if len(set(structures)) == 1 else "auto")
        for structure in STRUCTURE_CHOICES[place + 1 :] + STRUCTURE_CHOICES[1 : place + 1]:
            try:
                self.set_structure(structure)
            except Error:
                continue
            log.info("Structure: %s.", structure)
            return
        log.info("No one structure can run all of these filters.")


def _fir_delay(chain: Sequence[Filter]) -> int:
    return sum(int(np.abs(taps).argmax()) for each in chain if (taps := each.taps) is not None)


class DesignFile:
    """Loads a design file into a slot again whenever it is saved, or a file that it names is."""

    def __init__(self, file: Path, slot: FilterSlot, rate: float) -> None:
        self.file, self._slot, self._rate = file, slot, rate
        self._sources = [file]
        self._loaded = self._seen = self._stamps()
        self.reloads = 0
        self.error: str | None = None
        """Why the file as last saved is not what is running."""

    def filters(self) -> list[Filter]:
        design = read_design(self.file).at(self._rate)
        self._sources = design.sources
        # Older stamps stay, so that a save made during the reading is still noticed.
        self._loaded = {path: self._loaded.get(path, now) for path, now in self._stamps().items()}
        with _logged_cautions():
            return design.filters(self._rate, self._slot.channels)

    def poll(self) -> None:
        stamps = self._stamps()
        # Editors save in several steps: wait until the files have stood still for one poll.
        settled, self._seen = stamps == self._seen, stamps
        if not settled or stamps == self._loaded:
            return
        self._loaded = stamps
        try:
            self._slot.load(self.filters())
        except Error as error:
            self.error = str(error)
            log.warning("Keeping the old filter. %s", error)
        else:
            self.error = None
            self.reloads += 1
            log.info("Reloaded %s.", self.file.name)

    def _stamps(self) -> dict[Path, tuple[int, int, int] | None]:
        return {path: _stamp(path) for path in self._sources}


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


@contextmanager
def _logged_cautions() -> Iterator[None]:
    with cautions() as said:
        yield
    for message in said:
        log.warning("%s", message)


def as_filters(design: Any) -> list[Filter]:
    filters = [] if design is None else design if isinstance(design, Sequence) else [design]
    if not all(isinstance(each, Filter) for each in filters):
        raise UsageError("A design must be a path, a name, a Filter or a list of Filters.")
    return list(filters)


def requirements(design: Any) -> tuple[list[Path], float | None]:
    """The files that a design reads, and the rate that it needs, if any."""
    if isinstance(design, str | os.PathLike):
        found = read_design(design)
        return found.sources, found.rate
    return [], next((each.rate for each in as_filters(design)), None)
