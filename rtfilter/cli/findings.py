"""What `detect` and `clean` print: the verdict, and with --verbose a table of the lines."""

import math
from collections.abc import Callable
from typing import TextIO

from rtfilter.cli.terminal import print_table, printable, say
from rtfilter.files import verdict
from rtfilter.files.results import Result
from rtfilter.tones.model.description import minutes
from rtfilter.tones.model.kinds import Reason
from rtfilter.tones.options import DetectionOptions

_MOST_SOURCES, _MOST_DOUBTS = 8, 3


def print_verdict(
    result: Result, file: TextIO, *, options: DetectionOptions, verbose: bool
) -> None:
    name = "standard input" if result["input"] == "-" else printable(result["input"])
    say(verdict.headline(result, name), file=file)
    sources = verdict.loudest_first(result["sources"])
    for source in sources if verbose else sources[:_MOST_SOURCES]:
        say(f"  {verdict.source_line(source, result)}", file=file)
    if not verbose:
        _print_rest(len(sources) - _MOST_SOURCES, file)
    for remark in verdict.remarks(result, options):
        say(remark, file=file)
    _print_doubts(result, file, verbose)
    if verbose:
        _print_lines(result, file)


def _print_doubts(result: Result, file: TextIO, verbose: bool) -> None:
    doubts = verdict.likeliest_first(result["doubtful_sources"])
    shown = doubts if verbose else [doubt for doubt in doubts if doubt["audible"]][:_MOST_DOUBTS]
    fate = verdict.fate(result).capitalize()
    if not shown:
        if doubts:
            faint = verdict.counted(len(doubts), "doubtful source")
            say(f"{fate}: {faint}, too faint to hear. --verbose has more.", file=file)
        return
    left = fate if "action" in result else "Doubtful"
    unasked = any(doubt["reason"] == Reason.NOT_ASKED for doubt in shown)
    why = "" if unasked else ", as it may belong to the programme"
    say(f"\n{left}{why}. To remove one, run its command:", file=file)
    for doubt in shown:
        say(f"  {verdict.doubt_line(doubt, result)}\n    {doubt['command']}", file=file)
    _print_rest(len(doubts) - len(shown), file)
    say(file=file)


def _print_rest(count: int, file: TextIO) -> None:
    if count > 0:
        say(f"  And {count:,} more, which --verbose lists.", file=file)


def _print_lines(result: Result, file: TextIO) -> None:
    if tones := result["tones"]:
        if result.get("method") == "track":
            say(result["action"], file=file)
        columns = _columns(result) | ({"Fell by": _fall} if "fall" in tones[0] else {})
        _print(columns, tones, file)
    if doubts := result["doubtful"]:
        say("Doubtful lines:", file=file)
        _print(_columns(result) | {"Why": lambda line: line["reason"]}, doubts, file)


def _print(columns: dict[str, Callable[[Result], str]], lines: list[Result], file: TextIO) -> None:
    say(file=file)
    print_table(
        list(columns), [[cell(line) for cell in columns.values()] for line in lines], file=file
    )
    say(file=file)


def _columns(result: Result) -> dict[str, Callable[[Result], str]]:
    def channels(tone: Result) -> str:
        everywhere = len(tone["channels"]) == result["channels"]
        return "all" if everywhere else ",".join(str(each + 1) for each in tone["channels"])

    return {
        "Frequency": lambda tone: f"{tone['frequency']:.2f} Hz",
        "Level": lambda tone: f"{tone['level']:.1f} dBFS" if _shows(tone) else "not seen",
        "Prominence": lambda tone: f"{tone['prominence']:.1f} dB" if _shows(tone) else "-",
        "Series": lambda t: f"{t['series']:.2f} Hz x {t['harmonic']:<2}" if t["series"] else "-",
        "Time": lambda t: f"{minutes(t['start'])}-{minutes(t['end'])}" + " rising" * t["rising"],
    } | ({"Channels": channels} if result["channels"] > 1 else {})


def _shows(tone: Result) -> bool:
    """A tone named by --tone is listed even if there is no trace of it."""
    return math.isfinite(tone["level"])


def _fall(tone: Result) -> str:
    if not _shows(tone):
        return "-"
    if tone["backed_off"]:
        return "backed off"
    return "-" if tone["fall"] is None else f"{tone['fall']:.1f} dB"
