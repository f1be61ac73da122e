"""What the files of every export share."""

import re
from typing import Any

import jinja2

from unhum import __version__
from unhum._filters import Filter
from unhum.hdl.verilog.names import RESERVED
from unhum.model.base import Parameters

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("unhum._export", "."),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


def check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", name) or name in RESERVED:
        raise ValueError(f"{name!r} cannot name a module: use letters, digits and _, and no Verilog keyword")


def render(template: str, row: Filter, parameters: Parameters, name: str, **facts: Any) -> str:
    settings = {key: ascii(value) for key, value in parameters.stated().items()}
    common = {"name": name, "version": __version__, "row": row, "settings": settings}
    return _TEMPLATES.get_template(template).render(common | {"p": parameters} | facts)
