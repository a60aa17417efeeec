"""Filling in the templates of `web/`, with their styles and scripts inline."""

import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from rtfilter.report.palette import css_variables

_IMPORT = re.compile(r"^import .*;\n", re.MULTILINE)
"""The app loads the scripts as modules. Here they are joined into one, in the order given."""


def render(template: str, styles: Sequence[str], scripts: Sequence[str], **content: Any) -> bytes:
    folder = resources.files("rtfilter.report") / "web"
    style, script = (
        "\n".join((folder / name).read_text("utf-8") for name in names)
        for names in (styles, scripts)
    )
    environment = Environment(
        loader=PackageLoader("rtfilter.report", "web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    content["style"] = Markup(f"{css_variables()}\n{style}")
    content["script"] = Markup(_IMPORT.sub("", script))
    return environment.get_template(template).render(content).encode()
