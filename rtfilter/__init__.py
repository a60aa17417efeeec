"""Find and remove hum, buzz and whistles, and run designed filters in blocks.

The names in ``__all__`` here and in ``rtfilter.design`` are the public interface. Every other
module is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtfilter.errors import Error

if TYPE_CHECKING:
    from rtfilter import design
    from rtfilter.engine.processor import Processor
    from rtfilter.files.batch import process_files
    from rtfilter.filter import Filter
    from rtfilter.io.designs.loading import load_design
    from rtfilter.io.designs.saving import save_design
    from rtfilter.live.stream import LiveStream
    from rtfilter.spec import Spec
    from rtfilter.tones.api import clean, detect, find_sources
    from rtfilter.tones.live.cleaner import LiveCleaner
    from rtfilter.tones.model.source import Source
    from rtfilter.tones.model.tone import Tone

__version__ = "0.1.0"

__all__ = [
    "Error",
    "Filter",
    "LiveCleaner",
    "LiveStream",
    "Processor",
    "Source",
    "Spec",
    "Tone",
    "clean",
    "design",
    "detect",
    "find_sources",
    "load_design",
    "process_files",
    "save_design",
]

# Loaded on first use: NumPy, numba and SciPy cost seconds that `rtfilter --help` must not pay.
_MODULE_OF = {
    "Filter": "filter",
    "LiveCleaner": "tones.live.cleaner",
    "LiveStream": "live.stream",
    "Processor": "engine.processor",
    "Source": "tones.model.source",
    "Spec": "spec",
    "Tone": "tones.model.tone",
    "clean": "tones.api",
    "detect": "tones.api",
    "find_sources": "tones.api",
    "load_design": "io.designs.loading",
    "process_files": "files.batch",
    "save_design": "io.designs.saving",
}


def __getattr__(name: str) -> Any:
    if name == "design":
        return import_module("rtfilter.design")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'rtfilter' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"rtfilter.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
