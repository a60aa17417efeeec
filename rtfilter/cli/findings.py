"""What `detect` and `clean` print: the verdict, and with --verbose a table of the lines."""

from collections.abc import Iterator

from rtfilter.cli.terminal import table
from rtfilter.files import verdict
from rtfilter.files.results import Result
from rtfilter.tones.model.kinds import Reason
from rtfilter.tones.options import DetectionOptions
from rtfilter.wording import counted, printable

_MOST_SOURCES, _MOST_DOUBTS = 8, 3
_MORE = ", which --verbose lists"


def describe(result: Result, *, options: DetectionOptions, verbose: bool) -> Iterator[str]:
    name = "standard input" if result["input"] == "-" else printable(result["input"])
    yield verdict.headline(result, name)
    most = len(result["sources"]) if verbose else _MOST_SOURCES
    yield from (f"  {line}" for line in verdict.source_lines(result, most, _MORE))
    yield from verdict.remarks(result, options)
    yield from _doubts(result, verbose)
    if verbose and result["tones"]:
        if result.get("method") == "track":
            yield result["action"]
        yield f"\n{table(verdict.tone_row(tone, result) for tone in result['tones'])}\n"
    if verbose and result["doubtful"]:
        rows = (verdict.tone_row(x, result) | {"Why": x["reason"]} for x in result["doubtful"])
        yield f"Doubtful lines:\n\n{table(rows)}\n"


def _doubts(result: Result, verbose: bool) -> Iterator[str]:
    doubts = verdict.likeliest_first(result["doubtful_sources"])
    shown = doubts if verbose else [doubt for doubt in doubts if doubt["audible"]][:_MOST_DOUBTS]
    fate = verdict.fate(result).capitalize()
    if not shown:
        if doubts:
            faint = counted(len(doubts), "doubtful source")
            yield f"{fate}: {faint}, too faint to hear. --verbose has more."
        return
    left = fate if "action" in result else "Doubtful"
    unasked = any(doubt["reason"] == Reason.NOT_ASKED for doubt in shown)
    why = "" if unasked else ", as it may belong to the programme"
    yield f"\n{left}{why}. To remove one, run its command:"
    for doubt in shown:
        yield f"  {verdict.doubt_line(doubt, result)}\n    {doubt['command']}"
    if rest := len(doubts) - len(shown):
        yield f"  And {rest:,} more{_MORE}."
    yield ""
