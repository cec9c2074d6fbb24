"""Write tasks/__init__.pyi, from which type checkers and editors learn the keywords.

Run `python -m tasks.api.stub` after any change of a keyword. A test fails until you have.

The signatures are made at import, which a type checker does not follow. `**keywords:
Unpack[TypedDict]` would need no such file, but mypy then refuses the keywords that are named after
a user's couplings, since it does not know the `extra_items` of PEP 728.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Any, get_args

from numpy.typing import ArrayLike

import tasks
from tasks.api.reserved_words import reserved_words
from tasks.api.strengths import Strength
from tasks.model.parameters import Ell

STUB = Path(__file__).parent.with_name("__init__.pyi")

_WIDTH = 100
_HEAD = """\
# Written by `python -m tasks.api.stub`; do not edit. The keywords are in tasks/api/keywords.py.
# ruff: noqa: I001
# fmt: off
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from tasks.api.strengths import Strength
from tasks.model.parameters import Ell
"""
# Python does not keep the names of aliases. Any other that a keyword uses goes here and above.
_ALIASES = {ArrayLike: "ArrayLike", Ell: "Ell", Strength: "Strength"}


def stub_text() -> str:
    """What the file should hold, given the public names as they are now."""
    classes: set[type] = set()  # to import
    definitions = []
    for name in tasks.__all__:
        public = getattr(tasks, name)
        if inspect.isfunction(public):
            definitions.append(_definition(public))
            returned = inspect.signature(public).return_annotation
            classes.update(get_args(returned) or [returned])  # for a list, the class of its items
        else:
            classes.add(public)
    imports = sorted(f"from {each.__module__} import {each.__name__}\n" for each in classes)
    exported = _filled([f'"{name}"' for name in tasks.__all__])
    return "\n".join([_HEAD + "".join(imports), f"__all__ = [\n{exported}\n]\n", *definitions])


def _definition(function: Callable[..., Any]) -> str:
    signature = inspect.signature(function)
    parts: list[str] = []
    for parameter in signature.parameters.values():
        if parameter.kind == Parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        part = f"{parameter.name}: {_type(parameter.annotation)}"
        if parameter.kind == Parameter.VAR_KEYWORD:
            part = f"**{part}"
        elif parameter.name not in reserved_words(function.__name__):
            # It may be the value of a coupling with this name. The linter wants None at the end.
            before_none, none, _ = part.partition(" | None")
            part = f"{before_none} | float{none}"
        if parameter.default is not Parameter.empty:
            part += f" = {parameter.default!r}"
        parts.append(part)
    returned = _type(signature.return_annotation)
    return f"def {function.__name__}(\n{_filled(parts)}\n) -> {returned}: ...\n"


def _type(annotation: Any) -> str:
    """An annotation as one would write it, without the names of modules."""
    if annotation in _ALIASES:
        return _ALIASES[annotation]
    return re.sub(r"\b(\w+\.)+", "", inspect.formatannotation(annotation))


def _filled(parts: list[str]) -> str:
    """Indented lines of these parts with commas. A line is broken only after a comma."""
    unbreakable = "\N{NO-BREAK SPACE}"
    text = re.sub("(?<!,) ", unbreakable, ", ".join(parts) + ",")
    lines = textwrap.fill(text, _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return lines.replace(unbreakable, " ")


if __name__ == "__main__":
    STUB.write_text(stub_text(), encoding="utf-8")
