"""A form of code without comments, docstrings or layout, which is the same in every Python.

Stores keep digests of this form, so any change to it makes all their code look edited.
"""

import ast
import hashlib

_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_ignores"}


def hashed(*parts: str) -> str:
    """The SHA-256 of a sequence of texts, in hexadecimal."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def syntax_digest(tree: ast.AST) -> str:
    """A digest of a syntax tree. Empty fields are left out, since new Pythons add such fields."""
    words = []
    pending: list[object] = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Constant):
            words.append(f"constant {node.value!a}")
        elif isinstance(node, ast.AST):
            fields = _fields(node)
            words.append(f"{type(node).__name__}({' '.join(fields)})")
            pending.extend(fields.values())
        elif isinstance(node, list):
            words.append(f"list of {len(node)}")
            pending.extend(node)
        else:
            words.append(ascii(node))
    return hashed(*words)


def does_nothing(node: object) -> bool:
    """Whether this is `pass`, a docstring or another bare constant."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    return isinstance(node, ast.Pass)


def _fields(node: ast.AST) -> dict[str, object]:
    if isinstance(node, ast.JoinedStr):
        return {"values": _joined_literals(node.values)}
    fields = {}
    for name in sorted(set(node._fields) - _IGNORED_FIELDS):
        value = getattr(node, name, None)
        if isinstance(value, list):
            value = [item for item in value if not does_nothing(item)]
        if value is not None and value != []:
            fields[name] = value
    return fields


def _joined_literals(parts: list[ast.expr]) -> list[object]:
    """The parts of an f-string, whose literal text Python 3.12 splits otherwise than 3.11."""
    result: list[object] = [""]
    for part in parts:
        if isinstance(part, ast.Constant):
            result[-1] = f"{result[-1]}{part.value!s}"
        else:
            result += [part, ""]
    return result
