"""YAML as plain lists, tables and text, within limits.

Every value stays text, so a filter may be called "off", and 1e-5 and 0,5 can be read as numbers.
"""

from typing import Any, ClassVar

import yaml

from rtfilter.errors import Error
from rtfilter.filter import MAX_TAPS

_MAX_DEPTH = 32  # PyYAML recurses in C, where too deep a nest would crash the process
_MAX_VALUES = MAX_TAPS + 2**16


class _Loader(getattr(yaml, "CBaseLoader", yaml.BaseLoader)):  # type: ignore[misc]
    # PyYAML's own test for a null, by the first character. It passes over what is in quotes.
    yaml_implicit_resolvers: ClassVar = {
        first: yaml.SafeLoader.yaml_implicit_resolvers[first] for first in ("", "~", "n", "N")
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[str, Any]:
        table = super().construct_mapping(node, deep)
        if len(table) < len(node.value):  # PyYAML would keep the last without a word
            raise yaml.MarkedYAMLError(None, None, "this table has a key twice", node.start_mark)
        # A null counts as left out. But in {q: 0,5} the 5 is such a key, and must be noticed.
        nulls = {key.value for key, value in node.value if value.tag.endswith(":null")}
        return {key: each for key, each in table.items() if key not in nulls or key[:1].isdecimal()}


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
