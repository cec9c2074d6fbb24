"""Which global names a piece of code reads, and which modules it imports."""

import ast
import dis
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType

from tasks.code.sources import absolute_name

Dotted = tuple[str, ...]  # ("np", "linalg", "norm") for np.linalg.norm

# Code that uses one of these may read any global, whatever names it spells out.
READS_ANY_GLOBAL = {"globals", "eval", "exec"}


@dataclass(frozen=True)
class Import:
    """One name of an import statement, which runs `module` and binds `name` to `target`.

    `target` is a module followed by its attributes. `name` is "*" for `from module import *`.
    """

    name: str
    module: str
    target: Dotted


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    """A code object, and those of all the functions and classes that are defined in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def globals_read(code: CodeType) -> list[Dotted]:
    """The globals that code reads, each with the attributes that it takes of them at once.

    The compiler has already told local names from global ones, so this reads the bytecode.
    """
    found: list[Dotted] = []
    for part in nested_codes(code):
        follows_global = False
        for step in dis.get_instructions(part):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                found.append((step.argval,))
                follows_global = True
            elif follows_global and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                found[-1] += (step.argval,)
            elif step.opname != "EXTENDED_ARG":
                follows_global = False
    return sorted(set(found))


def dotted_names(tree: ast.AST) -> list[Dotted]:
    """All names in a syntax tree, local ones too, each with the attributes taken of it at once."""
    inner = {node.value for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    found = []
    for node in ast.walk(tree):
        if node in inner:
            continue
        attributes: Dotted = ()
        while isinstance(node, ast.Attribute):
            attributes = (node.attr, *attributes)
            node = node.value
        if isinstance(node, ast.Name):
            found.append((node.id, *attributes))
    return found


def imports_in(tree: ast.AST, package: str) -> Iterator[Import]:
    """The imports at any depth of a syntax tree. Relative ones start from `package`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                target = alias.name if alias.asname else alias.name.partition(".")[0]
                yield Import(alias.asname or target, alias.name, (target,))
        elif isinstance(node, ast.ImportFrom):
            module = absolute_name(node.module or "", node.level, package)
            for alias in node.names:
                yield Import(alias.asname or alias.name, module, (module, alias.name))
