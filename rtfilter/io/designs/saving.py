"""Where `rtfilter design` puts its result, and in which format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from rtfilter.arguments import choice
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_TAPS, Filter, as_chain
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, check_output, write_bytes, write_text
from rtfilter.io.designs.design import USUAL_RATE, Design
from rtfilter.io.designs.export import Export
from rtfilter.io.designs.impulse import write_impulse_response
from rtfilter.io.designs.recipes import DesignSize
from rtfilter.io.designs.tables import read_curve
from rtfilter.io.designs.toml_text import coefficient_entry, design_text
from rtfilter.keywords import python_names
from rtfilter.measurement import is_stable
from rtfilter.structures.precision import Arithmetic

# Each format's extensions and writer. Some writers bring in numba, so each is imported when used.
_FORMATS = {
    "toml": (".toml", ""),
    "camilladsp": (".yml .yaml", "camilladsp:camilladsp_text"),
    "apo": (".txt", "apo:apo_text"),
    "pipewire": (".conf", "pipewire:pipewire_text"),
    "sox": (".sox", "sox:sox_text"),
    "ffmpeg": (".ffmpeg", "ffmpeg:ffmpeg_text"),
    "csv": (".csv", "structure_export:structure_csv"),
    "json": (".json", "structure_export:json_text"),
    "npz": (".npz", "structure_export:npz_bytes"),
    "c": (".h", "c_header:c_text"),
    "wav": (".wav", ""),
    "cmsis": ("", "cmsis:cmsis_text"),
}
_FORMAT_OF_SUFFIX = {end: name for name, (ends, _) in _FORMATS.items() for end in ends.split()}


@dataclass(frozen=True)
class DesignOutput:
    design: Design
    path: Path | None  # None for standard output
    format: str
    force: bool
    how: Arithmetic = field(default_factory=Arithmetic)

    @classmethod
    def checked(
        cls, design: Design, path: str | None, format: str | None, force: bool
    ) -> "DesignOutput":
        """Refuses a bad output before any designing is done."""
        target = None if path in (None, STANDARD_STREAM) else Path(str(path))
        suffix = target.suffix.lower() if target else ".toml"
        if format is None and suffix not in _FORMAT_OF_SUFFIX:
            raise UsageError(
                f"The name {path} does not say which format to write. End it with one of "
                f"{', '.join(_FORMAT_OF_SUFFIX)}, or give --format."
            )
        format = choice("format", _FORMAT_OF_SUFFIX[suffix] if format is None else format, _FORMATS)
        if (format == "wav" and suffix != ".wav") or (format == "npz" and not target):
            raise UsageError(f"The {format} format goes into a file: give -o NAME.{format}.")
        if target:
            check_output(target, inputs=design.sources, force=force)
        return cls(design, target, format, force)

    def write(
        self, filters: Sequence[Filter], rate: float, entries: Sequence[Mapping[str, Any]] = ()
    ) -> str | None:
        """Write the file; or, if there is none, return the text.

        A design file holds `entries` if there are any, and otherwise the filters' coefficients.
        """
        if self.format == "toml":
            entries = entries or _stored(filters)
            text = design_text(entries, self.design.description, self.design.default_rate)
        else:
            for number, each in enumerate(filters, 1):
                if not is_stable(each):
                    raise Error(f"Filter {number} is unstable, and would run away. Mend it first.")
            if self.format == "wav" and self.path:
                write_impulse_response(self.path, filters, rate)
                return None
            job = Export(filters, rate, self.path, self.design.name, **vars(self.how))
            text = resolve_name(f"{__package__}.{_FORMATS[self.format][1]}")(job)
            for path in job.responses:
                check_output(path, inputs=self.design.sources, force=self.force)
            for path, chain in job.responses.items():
                write_impulse_response(path, chain, rate)
        if self.path is None:
            return text
        (write_bytes if isinstance(text, bytes) else write_text)(self.path, text)
        return None

    def recipes(self, built: Sequence[Sequence[Filter]]) -> list[Mapping[str, Any]]:
        """The design's entries, with no other file to go missing. `built` is by entry."""
        entries: list[Mapping[str, Any]] = []
        size = DesignSize(MAX_TAPS)
        for entry, made in zip(self.design.entries, built, strict=True):
            if entry["type"] == "coefficients":
                size.add(*made)
            rateless = entry["type"] == "coefficients" and "rate" not in entry
            if rateless or ("file" in entry and entry["type"] != "curve"):
                entries += map(coefficient_entry, made)
            else:
                entries.append(self._with_points(entry) if "file" in entry else entry)
        return entries

    def _with_points(self, curve: Mapping[str, Any]) -> Mapping[str, Any]:
        columns = read_curve(self.design.folder / curve["file"])
        points = zip(("frequencies", "gains", "weights"), columns, strict=True)
        kept = {key: value for key, value in curve.items() if key != "file"}
        return kept | {key: column.tolist() for key, column in points}


def _stored(filters: Sequence[Filter]) -> list[Mapping[str, Any]]:
    DesignSize(MAX_TAPS).add(*filters)  # so that the file opens again
    return [coefficient_entry(each) for each in filters]


@python_names
def save_design(path: PathLike, filters: Filter | Iterable[Filter], *, force: bool = False) -> None:
    """Write a design file that gives back exactly these coefficients. `force` replaces a file.

    An extension of another program's format, such as .csv or .yml, exports them in that format.
    """
    chain = as_chain(filters)
    check_output(path, force=force)
    design = Design(None, "", [{"type": "coefficients"}], [""])
    format = _FORMAT_OF_SUFFIX.get(Path(path).suffix.lower(), "toml")
    output = DesignOutput(design, Path(path), format, force)
    output.write(chain, chain[0].rate if chain else USUAL_RATE)
