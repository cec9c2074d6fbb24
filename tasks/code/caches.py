"""Recognizing a variable in which a function keeps its earlier results.

Such a cache is hashed and sent empty, so that trying the function out is no edit. The rule is
narrow, since a table that is mistaken for a cache would be lost: the variable starts empty, the
function writes to it, and no other statement mentions it.
"""

import ast
from typing import Any

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_FILLING_METHODS = {"add", "append", "setdefault", "update"}
_EMPTY_VALUES: dict[str, type] = {
    "{}": dict,
    "dict()": dict,
    "[]": list,
    "list()": list,
    "set()": set,
    "None": type(None),
    "0": int,
}


def is_filled_by(name: str, definition: Definition) -> bool:
    """Whether a function assigns to a variable, or adds items to it."""
    for node in ast.walk(definition):
        if (isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)) or (
            isinstance(node, ast.Attribute) and node.attr in _FILLING_METHODS
        ):
            changed = node.value
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            changed = node
        else:
            continue
        if isinstance(changed, ast.Name) and changed.id == name:
            return True
    return False


def empty_cache(name: str, value: Any, definition: Definition, scope: list[ast.stmt]) -> Any:
    """The first value of a variable if the statements of `scope` leave it empty, else `value`."""
    function_name = getattr(definition, "name", None)
    assigned = set()
    for statement in scope:
        if isinstance(statement, ast.FunctionDef) and statement.name == function_name:
            continue  # the function itself, or its version in an earlier cell
        if not any(isinstance(node, ast.Name) and node.id == name for node in ast.walk(statement)):
            continue
        if isinstance(statement, ast.Assign) and len(statement.targets) == 1:
            target = statement.targets[0]
        elif isinstance(statement, ast.AnnAssign):
            target = statement.target
        else:
            return value
        if ast.unparse(target) != name or statement.value is None:
            return value
        assigned.add(ast.unparse(statement.value))
    if len(assigned) == 1 and assigned <= _EMPTY_VALUES.keys():
        return _EMPTY_VALUES[assigned.pop()]()
    return value
