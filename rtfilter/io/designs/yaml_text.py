"""YAML as plain lists, tables and text, within limits, with the line on which each table starts.

Every value stays text, so a filter may be called "off", and 1e-5 and 0,5 can be read as numbers.
"""

from typing import Any

from rtfilter.arguments import spelling
from rtfilter.errors import Error
from rtfilter.filter import MAX_TAPS

_MAX_DEPTH = 32
_MAX_VALUES = MAX_TAPS + 2**16


class Node(dict[str, Any]):
    line = 0

    def value(self, key: str, default: Any = None) -> Any:
        """By its exact key, or else in any letter case. A null counts as left out."""
        if key not in self:
            key = next((given for given in self if spelling(given) == spelling(key)), key)
        return default if self.get(key) is None else self[key]


def parse_yaml(text: str) -> Any:
    import yaml

    top: list[Any] = []
    nest: list[tuple[Any, list[Any]]] = [(top, top)]  # each open collection, and its items so far
    anchors: dict[str | None, Any] = {}
    # Events, because composing nodes recurses in C and keeps two marks for every number.
    events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        for count, event in enumerate(events):
            if count > _MAX_VALUES or len(nest) > _MAX_DEPTH:
                raise Error(f"It nests too deeply, or passes the limit of {MAX_TAPS:,} values.")
            if isinstance(event, yaml.CollectionEndEvent):
                _close(*nest.pop())
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise Error(f"line {_line(event.start_mark)}: the alias has no anchor.")
                nest[-1][1].append(anchors[event.anchor])
            elif isinstance(event, yaml.NodeEvent):
                value: Any = []
                if isinstance(event, yaml.ScalarEvent):
                    null = not event.style and event.value.lower() in ("", "~", "null")
                    value = None if null else event.value
                elif isinstance(event, yaml.MappingStartEvent):
                    value = Node()
                    value.line = _line(event.start_mark)
                nest[-1][1].append(value)
                if isinstance(value, list | Node):
                    nest.append((value, value if isinstance(value, list) else []))
                if event.anchor:
                    anchors[event.anchor] = value
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {_line(mark)}: " if mark else ""
        problem = getattr(error, "problem", None) or "it holds a control character"
        raise Error(f"{place}It is not valid YAML: {problem}.") from None
    return next((document for document in top if document is not None), None)


def _line(mark: Any) -> int:
    return int(mark.line) + 1


def _close(collection: Any, items: list[Any]) -> None:
    if not isinstance(collection, Node):
        return
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str) or key in collection:
            fault = f"the key {key[:40]!r} twice" if isinstance(key, str) else "a nameless key"
            raise Error(f"line {collection.line}: the table that starts here has {fault}.")
        collection[key] = value
