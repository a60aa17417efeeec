"""Designed filters in a slot of the signal path: replacing them, and reloading a design file."""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtfilter.design.limits import cautions
from rtfilter.design.paths import signal_paths
from rtfilter.engine.processor import Processor
from rtfilter.errors import Error
from rtfilter.filter import Filter, as_chain, check_rate
from rtfilter.io.atomic import PathLike, stamp_of
from rtfilter.io.designs.loading import find_design, read_design
from rtfilter.live.notices import saying_if_slow
from rtfilter.live.path import SignalPath, Slot
from rtfilter.structures.precision import STRUCTURE_CHOICES, Arithmetic

log = logging.getLogger("rtfilter.live")

Design = PathLike | Filter | Sequence[Filter] | None

_USUAL_BLOCK = 256  # what structures are chosen for when the device picks its own blocks


class FilterSlot:
    """Any thread may change it. A change that raises `Error` leaves the old filters running."""

    def __init__(self, path: SignalPath, slot: Slot, how: Arithmetic, block_size: int) -> None:
        self._path, self._slot, self._block_size = path, slot, block_size or _USUAL_BLOCK
        self._lock = threading.RLock()
        self.how = how
        self.filters: Sequence[Filter] = []
        self.structures: tuple[str, ...] = ()
        """Those in use, one for each filter."""

    def prepare(self, filters: Sequence[Filter], how: Arithmetic) -> Processor:
        """Check and compile filters for this slot, without running them."""
        path = self._path
        check_rate(filters, path.rate, "the stream")
        with _logged_cautions():
            processor = Processor(
                filters, channels=path.channels, block_size=self._block_size, **how.arguments
            )
        processor.chain.prepare_for_callback()
        return processor

    def load(self, filters: Sequence[Filter], how: Arithmetic | None = None) -> None:
        with self._lock:
            path, how = self._path, how or self.how
            processor = self.prepare(filters, how)
            self._slot.warm_up(
                lambda _: processor.chain, "Choose another structure, or a shorter design."
            )
            self.filters, self.how, self.structures = filters, how, processor.structures
            if self._slot is path.design:  # FIRs hold back the sound, least on the quickest path
                chains = (each.chain for each in signal_paths(filters, path.channels))
                path.set_delay(self._slot, min(map(_fir_delay, chains), default=0))

    def next_structure(self) -> None:
        """Move on to the next that can run these filters. Reloads go on while it is compiled."""
        structures = self.structures
        place = STRUCTURE_CHOICES.index(structures[0] if len(set(structures)) == 1 else "auto")
        for name in STRUCTURE_CHOICES[place + 1 :] + STRUCTURE_CHOICES[1 : place + 1]:
            slow = f"Compiling the structure {name}. The old one runs until then."
            with suppress(Error), saying_if_slow(slow):
                self.prepare(self.filters, replace(self.how, structure=name))
                with self._lock:
                    self.load(self.filters, replace(self.how, structure=name))
                log.info("Structure: %s.", name)
                return
        log.info("No one structure can run all of these filters.")


def _fir_delay(chain: Sequence[Filter]) -> int:
    return sum(int(np.abs(taps).argmax()) for each in chain if (taps := each.taps) is not None)


class DesignSlot(FilterSlot):
    """Loads a design file again whenever it is saved, or a file that it names is."""

    reloads = 0
    error: str | None = None
    """Why the file as last saved is not what is running."""
    _watch: "_Watch | None" = None

    def set(self, design: Design, how: Arithmetic | None = None) -> None:
        with self._lock:
            watch = _Watch(find_design(design)) if isinstance(design, str | os.PathLike) else None
            self.load(watch.filters(self._path) if watch else _as_filters(design), how)
            self._watch, self.reloads, self.error = watch, 0, None

    def poll(self) -> None:
        with self._lock:
            if not (self._watch and self._watch.was_saved()):
                return
            try:
                self.load(self._watch.filters(self._path))
            except Error as error:
                self.error = str(error)
                log.warning("Keeping the old filter. %s", error)
            else:
                self.reloads, self.error = self.reloads + 1, None
                log.info("Reloaded %s.", self._watch.file.name)


class _Watch:
    def __init__(self, file: Path) -> None:
        self.file = file
        self._loaded = self._seen = {file: stamp_of(file)}

    def filters(self, path: SignalPath) -> list[Filter]:
        design = read_design(self.file).at(path.rate)
        # Older stamps stay, so that a save made during the reading is still noticed.
        self._loaded = {file: self._loaded.get(file, stamp_of(file)) for file in design.sources}
        with _logged_cautions():
            return design.filters(path.rate, path.channels)

    def was_saved(self) -> bool:
        """Editors save in several steps, so the files must have stood still since the last call."""
        stamps = {file: stamp_of(file) for file in self._loaded}
        saved, self._seen = self._loaded != stamps == self._seen, stamps
        if saved:
            self._loaded = stamps
        return saved


@contextmanager
def _logged_cautions() -> Iterator[None]:
    with cautions() as said:
        yield
    for message in said:
        log.warning("%s", message)


def _as_filters(design: Any) -> list[Filter]:
    """An iterator is refused, because a design is read more than once."""
    return as_chain([] if design is None else design if isinstance(design, Sequence) else [design])


def requirements(design: Design) -> tuple[list[Path], float | None]:
    """The files that a design reads, and the rate that it needs, if any."""
    if isinstance(design, str | os.PathLike):
        found = read_design(design)
        return found.sources, found.rate
    return [], next((each.rate for each in _as_filters(design)), None)
