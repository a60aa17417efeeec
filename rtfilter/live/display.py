"""The terminal display of a running stream, and its keys."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from prompt_toolkit.input import create_input
from prompt_toolkit.keys import Keys
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from rtfilter.live.automatic import describe
from rtfilter.live.notices import alarms
from rtfilter.live.stream import LiveStream
from rtfilter.wording import printable

_REFRESH_SECONDS = 0.1
_METER_FLOOR_DB = -60.0
_METER_FALL_DB = 3.0  # a refresh
_SPECTRUM_SECONDS = 0.25  # long enough to part 50 Hz from 60
_SPECTRUM_FLOOR_DB, _SPECTRUM_TOP_DB = -100.0, -10.0
_LOWEST_HZ = 30.0
_MARKS = {50: "50", 100: "100", 200: "200", 500: "500"} | {
    1000 * n: f"{n}k" for n in (1, 2, 5, 10, 20)
}
_MARGIN = 5  # columns for labels
_MOST_TONE_ROWS = 4
_MONITOR_LABELS = {
    "filtered": (" FILTERING ", "black on green"),
    "bypass": (" BYPASS ", "black on yellow"),
    "removed": (" REMOVED ONLY ", "black on magenta"),
}


def show(stream: LiveStream, stop: threading.Event) -> None:
    """Draw on standard error until the stream ends, `stop` is set or the user quits."""
    console = Console(file=sys.stderr, highlight=False)
    panel = Panel(stream, plain=console.options.ascii_only)
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    # Losing the terminal ends the run as quitting does.
    with suppress(OSError), _key_presses() as pressed, live:
        while not stop.is_set() and not stream.wait(_REFRESH_SECONDS):
            for key in pressed():
                if key in ("q", Keys.ControlC.value):
                    return
                press(stream, key)
            live.update(panel.draw(*console.size), refresh=True)


@contextmanager
def _key_presses() -> Iterator[Callable[[], list[str]]]:
    """Yield a function that returns the keys pressed since it was last called."""
    if not _has_keyboard():
        yield list
        return
    keyboard = create_input()
    with keyboard.raw_mode():
        yield lambda: [press.key.lower() for press in keyboard.read_keys()]


def _has_keyboard() -> bool:
    """A background job that touched the terminal would be suspended."""
    try:
        return os.isatty(0) if sys.platform == "win32" else os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


def _can_audition(stream: LiveStream) -> bool:
    """What is removed would take the voice's place in a call or a recording."""
    return not (stream.is_call or stream.summary()["recording"])


def press(stream: LiveStream, key: str) -> None:
    if key == "r" and not _can_audition(stream):
        return
    if monitor := {"b": "bypass", " ": "bypass", "r": "removed"}.get(key):
        stream.monitor = "filtered" if stream.monitor == monitor else monitor
    elif key == "s":
        stream.rig.wants_next_structure.set()


class Panel:
    def __init__(self, stream: LiveStream, *, plain: bool = False) -> None:
        self._stream, self._path = stream, stream.rig.path
        self._blocks = " ...:::##" if plain else " ▁▂▃▄▅▆▇█"
        self._meter, self._track = ("#", ".") if plain else ("■", "·")
        self._peaks = {"in": -np.inf, "out": -np.inf}
        self._position, self._busy, self._load = 0, 0.0, 0.0
        frames = min(round(_SPECTRUM_SECONDS * self._path.rate), self._path.input.reach)
        self._window = np.hanning(frames)[:, None] * 4 / frames

    def draw(self, width: int, height: int) -> Group:
        summary = self._stream.summary()
        before, after = self._path.latest(len(self._window))
        levels = zip(("in", "out"), self._path.peaks(), strict=True)
        top = [self._heading(summary), *(self._level(*level, width) for level in levels)]
        warnings = [Text(printable(alarm), "bold red") for alarm in alarms(summary)]
        bottom = [
            *self._tones(),
            *self._notches(),
            *self._noise(),
            *warnings,
            *self._health(summary),
        ]
        rows = min(height - len(top) - len(bottom) - 2, 9)
        spectrum = self._spectrum(before, after, width - _MARGIN - 1, rows) if rows >= 2 else []
        lines = [*top, *spectrum, *bottom]
        for line in lines:
            line.no_wrap, line.overflow = True, "crop"
        return Group(*lines)

    def _heading(self, summary: dict[str, Any]) -> Text:
        minutes, seconds = divmod(int(summary["seconds"]), 60)
        structures = ", ".join(dict.fromkeys(summary["structures"]))
        return Text.assemble(
            _MONITOR_LABELS[self._stream.monitor],
            f" {minutes}:{seconds:02}",
            ("  REC", "bold red") if summary["recording"] else "",
            f"  structure: {structures}" if structures else "",
        )

    def _level(self, name: str, peak: float, width: int) -> Text:
        self._peaks[name] = peak = max(peak, self._peaks[name] - _METER_FALL_DB)
        cells = max(width - _MARGIN - 9, 1)
        lit = round(cells * np.clip(1 - peak / _METER_FLOOR_DB, 0, 1))
        colour = "red" if peak > -1 else "yellow" if peak > -9 else "green"
        return Text.assemble(
            name.ljust(_MARGIN),
            (self._meter * lit, colour),
            (self._track * (cells - lit), "dim"),
            f" {peak:4.0f} dB" if peak > -150 else "  silent",
        )

    def _spectrum(self, before: NDArray, after: NDArray, columns: int, rows: int) -> list[Text]:
        """Bars of the output, with what the input had beyond it in red."""
        if columns < 10:
            return []
        rate = self._path.rate
        edges = np.geomspace(_LOWEST_HZ, min(rate / 2, 24_000), columns + 1)
        bins = np.rint(edges * len(before) / rate).astype(int)
        heights = []
        for samples in (before, after):
            magnitude = np.abs(np.fft.rfft(samples * self._window, axis=0)).max(axis=1)
            levels = 20 * np.log10(
                np.maximum.reduceat(magnitude[: bins[-1] + 1], bins[:-1]) + 1e-10
            )
            part = (levels - _SPECTRUM_FLOOR_DB) / (_SPECTRUM_TOP_DB - _SPECTRUM_FLOOR_DB)
            heights.append(np.rint(part.clip(0, 1) * rows * 8).astype(int).tolist())
        lines = []
        for row in reversed(range(rows)):
            level = _SPECTRUM_FLOOR_DB + (_SPECTRUM_TOP_DB - _SPECTRUM_FLOOR_DB) * (row + 1) / rows
            line = Text.assemble((f"{level:4.0f} " if row % 2 == 0 else " " * _MARGIN, "dim"))
            for had, has in zip(*heights, strict=True):
                removed = had - has >= 4 and has - 8 * row < 4
                eighths = min(max((had if removed else has) - 8 * row, 0), 8)
                line.append(self._blocks[eighths], "red" if removed else "cyan")
            lines.append(line)
        axis = [" "] * (columns + 3)
        for hz, label in _MARKS.items():
            column = int(np.searchsorted(edges, hz)) - 1
            if column + len(label) <= columns and not "".join(axis[max(column - 1, 0) :]).strip():
                axis[column : column + len(label)] = label
        return [*lines, Text("  Hz " + "".join(axis).rstrip(), "dim")]

    def _tones(self) -> list[Text]:
        if not self._stream.auto:
            return []
        phrases = describe(self._stream.tones)
        if len(phrases) > _MOST_TONE_ROWS:
            phrases[_MOST_TONE_ROWS - 1 :] = [f"{len(phrases) - _MOST_TONE_ROWS + 1} more tones"]
        lines = [Text.assemble(("Removing ", "bold"), phrase) for phrase in phrases]
        return lines or [Text("Listening for tones", "dim")]

    def _noise(self) -> list[Text]:
        limit = self._stream.denoise_limit
        words = "background noise" + ("" if limit is None else f", by up to {limit:g} dB")
        return [Text.assemble(("Removing ", "bold"), words)] if self._stream.denoise else []

    def _notches(self) -> list[Text]:
        # The channels of a stereo microphone howl together, so each frequency is shown once.
        depths: dict[int, float] = {}
        for notch in self._stream.notches:
            hz = next((hz for hz in depths if abs(hz - notch.frequency) < notch.width / 2), None)
            hz = hz or round(notch.frequency)
            depths[hz] = max(depths.get(hz, 0), notch.depth)
        cuts = ", ".join(f"{hz} Hz -{depth:.0f} dB" for hz, depth in depths.items())
        return [Text.assemble((f"Feedback notches ({len(depths)}) ", "bold"), cuts)] if cuts else []

    def _health(self, summary: dict[str, Any]) -> list[Text]:
        position, busy = summary["frames"], self._path.busy_frames
        if position - self._position >= self._path.rate / 2:
            self._load = (busy - self._busy) / (position - self._position)
            self._position, self._busy = position, busy
        removed = "r removed only   " * _can_audition(self._stream)
        dropouts, clipped = (
            summary["dropouts"],
            (summary["clipped_input"], summary["clipped_output"]),
        )
        return [
            Text.assemble(
                f"latency {summary['latency_ms']:.1f} ms   load {self._load:.1%}   ",
                (f"dropouts {dropouts}", "bold red" if dropouts else ""),
                "   ",
                ("clipped {} in, {} out".format(*clipped), "bold red" if any(clipped) else ""),
            ),
            Text(f"b bypass   {removed}s next structure   q quit", "dim"),
        ]
