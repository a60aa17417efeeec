"""Where `rtfilter design` puts its result, and in which format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtfilter.arguments import brief, choice
from rtfilter.errors import UsageError
from rtfilter.filter import MAX_TAPS, Filter
from rtfilter.io import export
from rtfilter.io.atomic import STANDARD_STREAM, PathLike, check_output, write_text
from rtfilter.io.design_file import Design
from rtfilter.io.imported import USUAL_RATE
from rtfilter.io.pipewire import pipewire_text
from rtfilter.io.recipes import DesignSize
from rtfilter.io.tables import read_curve
from rtfilter.io.toml_text import coefficient_entry, design_text
from rtfilter.keywords import python_names

_TEXT_WRITERS = export.TEXT_WRITERS | {"pipewire": pipewire_text}


@dataclass(frozen=True)
class DesignOutput:
    design: Design
    path: Path | None  # None for standard output
    format: str
    force: bool

    @classmethod
    def checked(
        cls, design: Design, path: str | None, format: str | None, force: bool
    ) -> "DesignOutput":
        """Refuses a bad output before any designing is done."""
        target = None if path in (None, STANDARD_STREAM) else Path(str(path))
        if format is None:
            format = export.FORMAT_OF_SUFFIX.get(target.suffix.lower()) if target else "toml"
            if format is None:
                raise UsageError(
                    f"The name {path} does not say which format to write. End it with one of "
                    f"{', '.join(export.FORMAT_OF_SUFFIX)}, or give --format."
                )
        format = choice("format", format, export.FORMATS)
        if format == "wav" and (target is None or target.suffix.lower() != ".wav"):
            raise UsageError("An impulse response goes into a file: give -o NAME.wav.")
        if target:
            check_output(target, inputs=design.sources, force=force)
        return cls(design, target, format, force)

    def write(
        self, built: Sequence[Sequence[Filter]], rate: float, *, coefficients: bool
    ) -> str | None:
        """Write the file; or, if there is none, return the text. `built` is by entry."""
        filters = [each for made in built for each in made]
        if self.format == "toml":
            text = design_text(
                self._entries(built, coefficients),
                self.design.description,
                self.design.default_rate,
            )
        else:
            export.require_stable(filters)
            if self.format == "wav" and self.path:
                export.write_impulse_response(self.path, filters, rate)
                return None
            job = export.Export(filters, rate, self.path)
            text = _TEXT_WRITERS[self.format](job)
            for path in job.responses:
                check_output(path, inputs=self.design.sources, force=self.force)
            for path, chain in job.responses.items():
                export.write_impulse_response(path, chain, rate)
        if self.path is None:
            return text
        write_text(self.path, text)
        return None

    def _entries(
        self, built: Sequence[Sequence[Filter]], coefficients: bool
    ) -> list[Mapping[str, Any]]:
        """Recipes where they can be, with no other file to go missing."""
        entries: list[Mapping[str, Any]] = []
        stored: list[Filter] = []
        for entry, made in zip(self.design.entries, built, strict=True):
            stored += made if coefficients or entry["type"] == "coefficients" else []
            rateless = entry["type"] == "coefficients" and "rate" not in entry
            if coefficients or rateless or ("file" in entry and entry["type"] != "curve"):
                entries += map(coefficient_entry, made)
            else:
                entries.append(self._with_points(entry) if "file" in entry else entry)
        size = DesignSize(MAX_TAPS)  # so that the file opens again
        for each in stored:
            size.add(each)
        return entries

    def _with_points(self, curve: Mapping[str, Any]) -> Mapping[str, Any]:
        columns = read_curve(self.design.folder / curve["file"])
        points = zip(("frequencies", "gains", "weights"), columns, strict=True)
        kept = {key: value for key, value in curve.items() if key != "file"}
        return kept | {key: column.tolist() for key, column in points}


@python_names
def save_design(path: PathLike, filters: Filter | Iterable[Filter], *, force: bool = False) -> None:
    """Write a design file that gives back exactly these coefficients. `force` replaces a file.

    An extension of another program's format, such as .csv or .yml, exports them in that format.
    """
    chain = list(filters) if isinstance(filters, Iterable) else [filters]
    if not all(isinstance(each, Filter) for each in chain):
        raise UsageError(f"save_design takes a Filter or a list of them, not {brief(filters)}.")
    if len({each.rate for each in chain}) > 1:
        raise UsageError("The filters of one design must share a sample rate.")
    check_output(path, force=force)
    design = Design(None, "", [{"type": "coefficients"}], [""])
    format = export.FORMAT_OF_SUFFIX.get(Path(path).suffix.lower(), "toml")
    output = DesignOutput(design, Path(path), format, force)
    output.write([chain], chain[0].rate if chain else USUAL_RATE, coefficients=True)
