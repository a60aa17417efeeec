"""The `rtfilter clean` command that does what given options do, ready to paste into a shell."""

import math
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import PurePath

from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.regions import Region, clock, parse_region
from rtfilter.tones.options import DetectionOptions

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:-][\w./\\:=@+-]*")
_LIVE_IN_DOUBLE_QUOTES = re.compile('[$`"“”„]')
"""To PowerShell, which takes curly quotes for straight ones."""


def clean_command(
    inputs: str | Iterable[str],
    options: CleaningOptions,
    *more: str,
    platform: str = sys.platform,
) -> str:
    """`more` are further words, such as "-o" and a name. Defaults are left out."""
    names = [inputs] if isinstance(inputs, str) else inputs
    words = ["rtfilter", "clean", *map(as_argument, names), *chain(*_flags(options)), *more]
    return " ".join(quoted(word, platform) for word in words)


def adding(region: Region, options: CleaningOptions) -> CleaningOptions:
    """The options that remove `region` too."""
    if options.makes_filters:  # which take no times
        region = Region(region.low, region.high)
    detection = replace(options.detection, add=(*options.detection.add, region))
    return replace(options, detection=detection)


def as_argument(path: str) -> str:
    """A name that starts with a hyphen would be taken for an option."""
    dashed = path.startswith("-") and path != "-"
    return f"{os.curdir}{os.sep}{PurePath(path)}" if dashed else path


def _flags(options: CleaningOptions) -> Iterator[tuple[str, ...]]:
    detection = options.detection
    for given, usual, names in (
        (options, CleaningOptions(), ("method", "ripple", "attenuation", "order", "reduction")),
        (detection, DetectionOptions(), ("content", "sensitivity", "frame_size", "overlap")),
    ):
        for name in names:
            if (value := getattr(given, name)) != getattr(usual, name):
                yield f"--{name.replace('_', '-')}", _word(value)
    if options.denoise:
        yield ("--denoise",)
    if options.denoise_limit is not None:
        yield "--denoise-limit", _word(options.denoise_limit)
    if detection.only:
        yield "--only", ",".join(kind.name.lower() for kind in detection.only)
    if detection.frequency_range:
        yield "--range", *(_word(min(hz, 1e9)) for hz in detection.frequency_range)
    if detection.learn:
        start, end = detection.learn
        yield "--learn", f"{clock(start)}-{clock(end) if end < math.inf else ''}"
    if detection.span[0]:
        yield "--start", clock(detection.span[0])
    if detection.span[1] < math.inf:
        yield "--end", clock(detection.span[1])
    yield from (("--tone", _word(parse_region(tone).low)) for tone in options.tones or ())
    yield from (("--keep", str(region)) for region in detection.keep)
    yield from (("--limit", f"{region}={_word(most)}") for region, most in options.limit)
    yield from (("--add", str(region)) for region in detection.add)


def _word(value: object) -> str:
    return str(value).removesuffix(".0")


def quoted(word: str, platform: str = sys.platform) -> str:
    if platform == "win32":
        return _quoted_for_windows(word)
    if word.isprintable():
        return shlex.quote(word)
    # Spelled out, since a control character could steer the terminal that it is pasted into.
    escaped = (
        c if c.isprintable() and c not in "'\\" else "".join(f"\\{x:03o}" for x in os.fsencode(c))
        for c in word
    )
    return f"$'{''.join(escaped)}'"


def _quoted_for_windows(word: str) -> str:
    """For both cmd and PowerShell where one spelling serves, and otherwise for PowerShell."""
    # PowerShell splits -a.b and -a:b in two.
    if _PLAIN_ON_WINDOWS.fullmatch(word) and not re.match(r"-.*[.:]", word):
        return word
    if _LIVE_IN_DOUBLE_QUOTES.search(word):
        return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
