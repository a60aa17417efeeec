"""Automatic tone removal for a stream: the search runs here, away from the audio thread.

The watcher runs the stages itself on the same input as the callback, so the two stay equal
without sharing any state. After each edit to its own, it offers the callback a copy.
"""

import logging
from dataclasses import replace
from typing import Any

from rtfilter.errors import Error
from rtfilter.live.filters import FilterSlot
from rtfilter.live.path import Overrun, SignalPath
from rtfilter.tones.filters.designs import causal_filters
from rtfilter.tones.live.steering import Notch, Steering
from rtfilter.tones.live.watcher import Watcher
from rtfilter.tones.model.tone import Tone

log = logging.getLogger("rtfilter.live")

_SAME_SOURCE = 0.05  # as a fraction of a pitch that has been announced
_DRIFT_HZ = 0.1  # of a fundamental, before filters are designed afresh


class Automatic:
    def __init__(
        self, path: SignalPath, method: str, filters: FilterSlot, steering: Steering
    ) -> None:
        self.steering = steering.changed(None, None, path.rate)
        self.denoised = False
        """Any thread may set it."""
        self.notches: list[Notch] = []
        self._path, self._method, self._filters = path, method, filters
        self._watcher = Watcher(path.rate, path.channels, self.steering)
        self._stale = False
        self._designed_for: list[Tone] = []
        self._announced: list[float] = []
        self._howled = False
        self.tones: list[Tone] = []
        if method != "track":
            # Imports, compilation and a structure that cannot run this method: all come now.
            filters.prepare(causal_filters([_stand_in(path.rate)], path.rate, method), filters.how)
        elif path.started:
            self._watcher.stages()  # to compile them
        else:
            path.automatic.offer(self._watcher.stages(), 0)
        if path.started:
            self._start_from_now()

    def _start_from_now(self) -> None:
        path = self._path
        self._watcher = Watcher(path.rate, path.channels, self.steering, position=path.position)
        self._stale = True

    def steer(self, *, add: Any = None, keep: Any = None) -> None:
        """As `LiveCleaner.steer`. Any thread may call it."""
        self.steering = self.steering.changed(add, keep, self._path.rate)

    def poll(self) -> None:
        """Catch up with the input, and take a look at it if one is due."""
        try:
            while self._watcher.frames_to_look <= self._backlog():
                start, frames = self._watcher.canceller.position, self._watcher.frames_to_look
                self._watcher.clean(self._path.input.read(start, start + frames))
                # A thread that has been kept waiting skips to the latest look.
                if self._backlog() < self._watcher.frames_to_look:
                    self._look()
                    return
        except Overrun:
            log.warning("The search for tones fell behind the input, and starts again.")
            self._start_from_now()

    def _backlog(self) -> int:
        return self._path.position - self._watcher.canceller.position

    def _look(self) -> None:
        self._watcher.steering = replace(self.steering, denoised=self.denoised)
        changed = self._watcher.look() or self._stale
        tones = self._watcher.tones(moving=self._method == "track")
        if self._method != "track":
            if changed or self._has_drifted(tones):
                self._design(tones)
        else:
            self.notches = self._watcher.notches()
            if changed:
                self._path.automatic.offer(self._watcher.stages(), self._watcher.canceller.position)
        self._stale, self.tones = False, tones
        self._announce()

    def _announce(self) -> None:
        """Log a new source, but not each harmonic that joins it, nor each move of its pitch."""
        pitches = [tone.series or tone.frequency for tone in self.tones]
        if any(all(abs(hz / old - 1) > _SAME_SOURCE for old in self._announced) for hz in pitches):
            log.info("Removing %s.", "; ".join(describe(self.tones)))
        elif self._announced and not pitches:
            log.info("No tones now.")
        if self.notches and not self._howled:
            log.info("Suppressing feedback at %.0f Hz.", self.notches[0].frequency)
        self._announced, self._howled = pitches, bool(self.notches)

    def _has_drifted(self, tones: list[Tone]) -> bool:
        """Whether some tone has left the filter that was designed for it, or never had one."""
        return not all(
            any(
                abs(tone.frequency - old.frequency) < _DRIFT_HZ * (tone.harmonic or 1)
                for old in self._designed_for
            )
            for tone in tones
        )

    def _design(self, tones: list[Tone]) -> None:
        self._designed_for = tones
        try:
            self._filters.load(causal_filters(tones, self._path.rate, self._method))
        except Error as error:
            log.warning("Keeping the old filter. %s", error)


def _stand_in(rate: float) -> Tone:
    return Tone(
        frequency=rate / 8,
        level=-30.0,
        prominence=30.0,
        series=None,
        harmonic=None,
        start=0.0,
        end=1.0,
        channels=(0,),
    )


def describe(tones: list[Tone]) -> list[str]:
    """A phrase for each series and each lone tone."""
    groups: dict[float, list[Tone]] = {}
    for tone in tones:
        groups.setdefault(tone.series or tone.frequency, []).append(tone)
    phrases = []
    for frequency, members in groups.items():
        level = f"{max(tone.level for tone in members):.0f} dB"
        if members[0].series is None:
            phrases.append(f"a tone at {frequency:.1f} Hz, {level}")
        elif len(members) == 1:
            phrases.append(f"hum at {members[0].frequency:.2f} Hz, {level}")
        else:
            phrases.append(f"hum on {frequency:.2f} Hz, {len(members)} harmonics up to {level}")
    return phrases
