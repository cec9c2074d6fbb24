"""The top-level statements of a module, sorted into mere definitions and all others.

A *definition* only binds names, so it matters only to code that reads them. Any other statement,
such as a loop, `TABLE[0] = 1` or a call of the user's own function, may affect anything.
"""

import ast
import builtins
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tasks.code.installed import is_installed
from tasks.code.references import dotted_names, imports_in
from tasks.code.syntax import does_nothing

# Calling into these packages makes a value and changes nothing, with the exceptions that follow.
_PURE_PACKAGES = {
    *("builtins", "cmath", "collections", "dataclasses", "enum", "fractions", "functools"),
    *("itertools", "math", "numba", "numpy", "pathlib", "scipy", "tasks", "typing"),
}
_IMPURE_NAMES = {
    *("at", "copyto", "delattr", "eval", "exec", "fill_diagonal", "globals", "locals", "map"),
    *("next", "place", "put", "putmask", "random", "rvs", "setattr", "seterr", "vars"),
}
_MAIN_TESTS = {"__name__ == '__main__'", "'__main__' == __name__"}


@dataclass(frozen=True, eq=False)
class Statement:
    """A top-level statement. `defines` is None unless it does nothing but bind those names."""

    node: ast.stmt
    defines: frozenset[str] | None
    is_movable: bool  # whether its place in the file makes no difference


def statements_of(tree: ast.Module, package: str) -> list[Statement]:
    """The statements that run on import, with one for each name of an import statement."""
    nodes = list(_run_on_import(tree.body))
    bindings = Counter(name for node in nodes for name in _bound_names(node, package))
    origins = {name: f"builtins.{name}" for name in vars(builtins) if name not in bindings}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for imported in imports_in(node, package):
                if imported.module and is_installed(imported.module):
                    origins[imported.name] = ".".join(imported.target)
    statements = []
    for node in nodes:
        names = frozenset(_bound_names(node, package))
        if "*" in names or not _is_definition(node, origins):
            statements.append(Statement(node, None, is_movable=False))
        else:
            is_only_binding = all(bindings[name] == 1 for name in names)
            statements.append(Statement(node, names, is_only_binding and _reads_nothing(node)))
    return statements


def _run_on_import(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    for node in body:
        if isinstance(node, ast.If) and ast.unparse(node.test) in _MAIN_TESTS:
            yield from _run_on_import(node.orelse)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                yield ast.copy_location(ast.Import([alias]), node)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield ast.copy_location(ast.ImportFrom(node.module, [alias], node.level), node)
        elif not does_nothing(node):
            yield node


def _bound_names(node: ast.stmt, package: str) -> set[str]:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return {node.name}
    names = {imported.name for imported in imports_in(node, package)}
    for part in ast.walk(node):
        if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
            names.add(part.id)
    return names


def _is_definition(node: ast.stmt, origins: Mapping[str, str]) -> bool:
    """`origins` has the full names of the builtins and of what comes from installed packages."""
    if isinstance(node, ast.Import | ast.ImportFrom) or does_nothing(node):
        return True
    if isinstance(node, ast.Assign | ast.AnnAssign):
        return _is_pure(node, origins)
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        hooks = node.decorator_list
        is_pure = _is_pure(node.args, origins)
    elif isinstance(node, ast.ClassDef):
        hooks = [*node.decorator_list, *node.bases, *(keyword.value for keyword in node.keywords)]
        is_pure = all(_is_definition(part, origins) for part in node.body)
    else:
        return False
    # The user's own decorator or base class may enter what it is given in some table.
    return is_pure and all(_origin(hook, origins) for hook in hooks)


def _is_pure(tree: ast.AST, origins: Mapping[str, str]) -> bool:
    """Whether evaluating this is known to change no existing object."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            return False
        if isinstance(node, ast.Call):
            called = _origin(node.func, origins)
            if not called or called[0] not in _PURE_PACKAGES or _IMPURE_NAMES & set(called):
                return False
            if any(keyword.arg == "out" for keyword in node.keywords):
                return False
    return True


def _origin(node: ast.expr, origins: Mapping[str, str]) -> list[str]:
    """["numpy", "arange", "reshape"] for `np.arange(4).reshape`, and [] for a user's own object."""
    if isinstance(node, ast.Call):
        return _origin(node.func, origins)
    if isinstance(node, ast.Attribute):
        owner = _origin(node.value, origins)
        return [*owner, node.attr] if owner else []
    if isinstance(node, ast.Name) and node.id in origins:
        return origins[node.id].split(".")
    return []


def _reads_nothing(node: ast.stmt) -> bool:
    """Whether running a definition reads no variable, whose value might depend on the place."""
    if isinstance(node, ast.FunctionDef):
        evaluated = [*node.decorator_list, *node.args.defaults, *node.args.kw_defaults]
        return not any(dotted_names(part) for part in evaluated if part)
    if isinstance(node, ast.Assign):
        return not dotted_names(node.value)
    if isinstance(node, ast.Import):
        return is_installed(node.names[0].name)
    return isinstance(node, ast.ImportFrom) and not node.level and is_installed(node.module or "")
