"""What `live`, `play` and `mic` share: their options, and running until told to stop."""

import atexit
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from rtfilter import signals
from rtfilter.cli import options
from rtfilter.cli.declaring import option
from rtfilter.cli.terminal import note, print_json, say, warn
from rtfilter.errors import Error, UsageError
from rtfilter.io.atomic import STANDARD_STREAM
from rtfilter.live.notices import listening
from rtfilter.live.portaudio import hushed
from rtfilter.wording import counted

if TYPE_CHECKING:
    from rtfilter.live.stream import LiveStream

DESIGN = options.design("[DESIGN]", "A design file, reloaded when it is saved, or a ready design.")
DEVICE = option("DEVICE", "Its number or part of its name [default: the system's].")
INPUT = {"input": DEVICE, "channels": option("N", "Input channels [default: 2, or else 1].", int)}
SETTINGS = {
    "auto": option("--auto/--no-auto", "Find hum and whistles, and remove them."),
    **options.DENOISING,
    **options.STEERING,
    "tones": options.TONES,
    "method": options.METHOD,
    "record": option("FILE", "Save the output to this audio file."),
    "duration": option("TIME", "Stop after this, as 90 or 1:30.", options.seconds),
    "rate": option("HZ", "Sample rate [default: one that the devices take].", options.rate),
    "block_size": option("N", "Frames a callback [default: the device's].", int),
    "latency": option("MS", "Buffering for each device; more cures dropouts.", options.number),
    "force": options.FORCE,
    **options.ARITHMETIC,
}

_STATUS_SECONDS = 5
_MEASURING_SECONDS = 0.6  # after which the latency is a measured one


def build(design: str | None, *, microphone: bool = False, **settings: Any) -> "LiveStream":
    """A stream that has checked its arguments, and has not started."""
    from rtfilter.live.microphone import VirtualMicrophone
    from rtfilter.live.stream import LiveStream

    if "latency" in settings:
        settings["latency"] /= 1000
    return (VirtualMicrophone if microphone else LiveStream)(design, **settings)


def run(design: str | None, *, as_json: bool, **settings: Any) -> None:
    piped = settings.get("record") == STANDARD_STREAM
    if piped and as_json:
        raise UsageError("--json and --record - both need standard output. Record to a file.")
    stream = build(design, **settings)
    # A caller would sooner be heard uncleaned than not at all. A take must be cleaned throughout.
    stream.hurried = stream.is_call and not settings.keys() & {"record", "duration"}
    conclude = print_json if as_json else partial(_conclude, tell=note if piped else say)
    started, stop, status = threading.Event(), threading.Event(), 1

    def fade_out(number: int) -> None:
        stop.set()
        if not started.is_set():  # compiling can take many seconds, and there is nothing to fade
            raise SystemExit(128 + number)

    stopping = signals.handling(fade_out, "SIGINT", "SIGBREAK", *signals.STOPS)
    try:
        with _own_standard_error(), stopping, listening(_tell), stream:
            started.set()
            stream.wait(_MEASURING_SECONDS)
            _introduce(stream, idle=design is None and not (stream.auto or stream.denoise))
            if sys.stderr.isatty():
                from rtfilter.live.display import show

                show(stream, stop)
            else:
                _report_plainly(stream, stop, changes_only=stream.is_call)
        status = 0
    except Error:
        if started.is_set():
            conclude(stream.summary())
        raise
    finally:
        _abandon_compilation(status)
    conclude(stream.summary())


def _introduce(stream: "LiveStream", *, idle: bool) -> None:
    summary, virtual = stream.summary(), getattr(stream, "name", None)
    target = virtual or summary["output"] or summary["recording"] or "nowhere"
    note(
        f"{summary['input'] or 'No microphone yet'} -> {target}: "
        f"{summary['rate']} Hz, {summary['channels']} ch, latency {summary['latency_ms']:.1f} ms. "
        "Ctrl-C stops."
    )
    if virtual:
        note(f'Choose "{virtual}" as the microphone in your call or recorder.')
    if stream.rig.route.may_howl:
        warn("A microphone that hears the loudspeakers may howl with feedback. Use headphones.")
    if idle:
        note("The sound passes unchanged. Give a design, or --auto to remove tones.")


def _report_plainly(stream: "LiveStream", stop: threading.Event, *, changes_only: bool) -> None:
    """`changes_only` spares the journal of a service that runs all day."""
    due, reported = _STATUS_SECONDS, None
    while not stop.is_set() and not stream.wait(0.1):
        if stream.rig.path.position >= due * stream.rate:
            summary = stream.summary()
            due = (summary["seconds"] // _STATUS_SECONDS + 1) * _STATUS_SECONDS
            if summary["dropouts"] != reported or not changes_only:
                tones = counted(len(summary["tones"]), "tone")
                if summary["notches"]:
                    tones += f", {len(summary['notches'])} notched against feedback"
                note(f"{summary['seconds']:.0f} s: {tones}, {_health(summary)}")
            reported = summary["dropouts"]


def _abandon_compilation(status: int) -> None:
    """Have the process end without waiting for a kernel that nobody needs now."""
    from rtfilter.live.duties import stragglers

    def leave() -> None:
        if stragglers():
            for output in sys.stdout, sys.stderr:
                with suppress(OSError):
                    output.flush()
            os._exit(status)

    if stragglers():
        atexit.register(leave)


@contextmanager
def _own_standard_error() -> Iterator[None]:
    """ALSA, JACK and PortAudio print on descriptor 2 at any time. Ours moves to another."""
    replaced = sys.stderr is not sys.__stderr__
    if sys.platform == "win32" or replaced:
        yield
        return
    # Left open, since a thread that is compiling may yet have something to say.
    ours = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace", closefd=False)
    with hushed(), redirect_stderr(ours):
        yield


def _conclude(summary: dict[str, Any], tell: Callable[[str], None]) -> None:
    tell(f"Ran for {summary['seconds']:.1f} s ({summary['frames']} frames): {_health(summary)}.")
    if summary["recording"] not in (None, STANDARD_STREAM):
        tell(f"Recorded to {summary['recording']}.")


def _health(summary: dict[str, Any]) -> str:
    return (
        f"{counted(summary['dropouts'], 'dropout')}, "
        f"{counted(summary['clipped_output'], 'sample')} clipped, "
        f"load {summary['load']['median']:.1%}, latency {summary['latency_ms']:.1f} ms"
    )


def _tell(record: logging.LogRecord) -> None:
    with suppress(OSError):  # a closed terminal must not stop the sound
        (warn if record.levelno >= logging.WARNING else note)(record.getMessage())
