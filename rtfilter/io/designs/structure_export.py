"""A structure's own coefficients, as CSV, JSON or NumPy's .npz."""

import io
import json
from typing import Any

import numpy as np

from rtfilter.design.analysis import impulse_response
from rtfilter.engine.choice import AUTO
from rtfilter.engine.rounding import Realization, realizations
from rtfilter.errors import Error
from rtfilter.io.designs.export import Export, exact, one_chain
from rtfilter.io.designs.tables import SECTION_COLUMNS
from rtfilter.structures.graph import Floats
from rtfilter.structures.words import as_words


def exported_realizations(export: Export, format: str) -> list[Realization]:
    made = realizations(one_chain(export.filters, format), export.structure, export.precision)
    if not all(each.stage.graph for each in made):
        raise Error(
            f"The {export.structure} structure holds spectra for one block size, and cannot be "
            "exported. Use direct, which has the taps."
        )
    return made


def _sets(made: list[Realization]) -> dict[str, Floats]:
    """A second filter's names end in _2, and so on."""
    return {
        name + f"_{number}" * (number > 1): values
        for number, each in enumerate(made, 1)
        for name, values in each.stage.named.items()
    }


def _in_words(name: str, values: Floats, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The integers and the fraction bits of each value. A leading 1 is not multiplied by."""
    rows = np.atleast_2d(values)
    cuts = [1] if name.partition("_")[0] in ("a", "comb") else []
    cuts = [3, 4] if values.ndim == 2 and rows.shape[1] == 6 else cuts
    points = np.zeros(rows.shape, np.int64)
    for row, its_points in zip(rows, points, strict=True):
        for part, place in zip(np.split(row, cuts), np.split(its_points, cuts), strict=True):
            usual = bits - 1 - np.frexp(np.abs(part).max(initial=0))[1]
            place[:] = max(usual, as_words(part)[1])
    points = points.reshape(values.shape)
    return np.ldexp(values, points).astype(np.int64), points


def _document(export: Export, format: str) -> dict[str, Any]:
    made, bits = exported_realizations(export, format), export.precision.bits
    document: dict[str, Any] = {"rate": export.rate}
    document["structure"] = ", ".join(each.structure for each in made)
    document |= {key: value for key, value in vars(export.precision).items() if value}
    for name, values in _sets(made).items():
        document[name] = values
        if bits:
            words = _in_words(name, values, bits)
            document[f"{name}_integers"], document[f"{name}_fraction_bits"] = words
    return document


def json_text(export: Export) -> str:
    entries = _document(export, "json").items()
    lines = (f'  "{key}": {json.dumps(np.asarray(value).tolist())}' for key, value in entries)
    return "{\n" + ",\n".join(lines) + "\n}\n"


def npz_bytes(export: Export) -> bytes:
    content = io.BytesIO()
    np.savez(content, **_document(export, "npz"))
    return content.getvalue()


def structure_csv(export: Export) -> str:
    """Plain taps or sections if that is what they are, and otherwise a row for each coefficient."""
    chain, bits = one_chain(export.filters, "csv"), export.precision.bits
    if export.structure != AUTO or bits:
        sets = _sets(exported_realizations(export, "csv"))
    elif any(each.recursive for each in chain):
        sets = {"sos": np.vstack([each.sos for each in chain])}
    else:
        sets = {"taps": impulse_response(chain)}
    # The rate is a cell of the header, as a comment would trip readers that skip just one line.
    rate = f"rate={export.rate}"
    if list(sets) == ["taps"]:
        return "\n".join([f"tap,{rate}", *exact(sets["taps"]), ""])
    if sets and all(name.startswith("sos") for name in sets):
        rows = [[*SECTION_COLUMNS, rate], *map(exact, np.vstack(list(sets.values())))]
        return "".join(",".join(row) + "\n" for row in rows)
    lines = [f"set,row,index,value,{'integer,fraction_bits,' * bool(bits)}{rate}"]
    for name, values in sets.items():
        words = _in_words(name, values, bits) if bits else ()
        columns = [np.atleast_2d(each) for each in (values, *words)]
        for place in np.ndindex(columns[0].shape):
            cells = (name, *place, *(column[place] for column in columns))
            lines.append(",".join(map(str, cells)))
    return "\n".join([*lines, ""])
