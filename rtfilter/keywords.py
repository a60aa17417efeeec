"""Messages are written with the command line's flags. Python's callers get their own names."""

import re
from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

from rtfilter.errors import Error

_P = ParamSpec("_P")
_T = TypeVar("_T")

_RENAMED = {"tone": "tones", "range": "frequency_range", "o": "output"}
_SWITCHES = ("force", "recursive", "skip-existing", "dither", "denoise")
_VALUED = (
    *("tone", "range", "add", "keep", "limit", "learn", "start", "end", "content", "sensitivity"),
    *("only", "denoise-limit"),
    *("frame-size", "overlap", "method", "ripple", "attenuation", "order", "reduction"),
    *("format", "subtype", "bitrate", "headroom", "track", "structure"),
    *("bits", "data-bits", "damping"),
)
_VALUE = r"\d+(?:\.\d+)?|N|all|track|notch|fir|iir|AAC|frequency-sampling"
_FLAG = re.compile(
    rf"(?<![^\s(])(?:--({'|'.join(_SWITCHES)})|--({'|'.join(_VALUED)})(?: ({_VALUE}))?|-(o))"
    r"(?=[.,;:)]*(?:\s|$))"
)


def in_python(message: str, names: Iterable[str] = ()) -> str:
    """`names` are the user's own, such as paths, and stay as they are."""

    def keyword(match: re.Match[str]) -> str:
        if match["name"] is not None:
            return match["name"]
        _, switch, valued, value, short = match.groups()
        flag = switch or valued or short
        name = _RENAMED.get(flag, flag.replace("-", "_"))
        if switch or not value:
            return f"{name}=True" if switch else name
        return f"{name}={value}" if value == "N" or value[0].isdigit() else f'{name}="{value}"'

    message = message.replace(" (in Python, force=True)", "")
    own = "|".join(re.escape(name) for name in names if "-" in name) or "(?!)"
    return re.sub(f"(?P<name>{own})|{_FLAG.pattern}", keyword, message)


def python_names(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """For a public function: its errors name its arguments."""

    @wraps(function)
    def translating(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        try:
            return function(*args, **kwargs)
        except Error as error:
            error.args = (in_python(str(error)),)
            raise

    return translating
