"""YAML as plain lists, tables and text, within limits.

Every value stays text, so a filter may be called "off", and 1e-5 and 0,5 can be read as numbers.
"""

from typing import Any

import yaml

from rtfilter.arguments import spelling
from rtfilter.errors import Error
from rtfilter.filter import MAX_TAPS

_MAX_DEPTH = 32  # PyYAML recurses in C, where too deep a nest would crash the process
_MAX_VALUES = MAX_TAPS + 2**16


class Node(dict[str, Any]):
    def value(self, key: str, default: Any = None) -> Any:
        """By its exact key, or else in any letter case. A null counts as left out."""
        if key not in self:
            key = next((given for given in self if spelling(given) == spelling(key)), key)
        return default if self.get(key) is None else self[key]


class _Loader(getattr(yaml, "CBaseLoader", yaml.BaseLoader)):  # type: ignore[misc]
    def construct_mapping(self, node: Any, deep: bool = False) -> Node:
        table = super().construct_mapping(node, deep)
        if len(table) < len(node.value):  # PyYAML would keep the last without a word
            raise yaml.MarkedYAMLError(None, None, "this table has a key twice", node.start_mark)
        nulls = ("", "~", "null", "Null", "NULL")
        return Node({key: None if value in nulls else value for key, value in table.items()})


def parse_yaml(text: str) -> Any:
    try:
        depth = 0
        for count, event in enumerate(yaml.parse(text, _Loader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if count > _MAX_VALUES or depth > _MAX_DEPTH:
                raise Error(f"It nests too deeply, or passes the limit of {MAX_TAPS:,} values.")
        return next(filter(None, yaml.load_all(text, _Loader)), None)
    except yaml.YAMLError as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise Error(f"It is not valid YAML: {reason}.") from None
