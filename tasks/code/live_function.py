"""The text of a function that exists in this process, and the values that it reads."""

import __future__

import ast
import dis
import inspect
import linecache
import re
import sys
import tokenize
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeGuard

from tasks.code.caches import Definition, empty_cache, is_filled_by
from tasks.code.references import READS_ANY_GLOBAL, Dotted, globals_read, nested_codes
from tasks.code.syntax import hashed, syntax_digest

_TEXTS_KEPT = 32  # parsed files and cells; the functions of one spec come from a few


@dataclass(frozen=True)
class LiveFunction:
    """A function taken apart. Caches that it fills are given as they were before any call."""

    text: str  # of its file or cell, or "" if that is lost
    digest: str  # of its code alone
    tree: ast.AST  # its definition, or else a stand-in with its imports
    reads: list[Dotted]
    globals: dict[str, Any]
    cells: dict[str, Any]
    defaults: dict[str, Any]


def take_apart(function: FunctionType) -> LiveFunction:
    """What a function consists of. Without a text that matches it, its bytecode is hashed."""
    code = function.__code__
    namespace = function.__globals__
    reads = globals_read(code)
    names = {dotted[0] for dotted in reads}
    if names & READS_ANY_GLOBAL:
        reads += [(name,) for name in public_names(namespace)]
    values = {dotted[0]: namespace[dotted[0]] for dotted in reads if dotted[0] in namespace}
    cells = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            cells[name] = cell.cell_contents
    positional = reversed(code.co_varnames[: code.co_argcount])
    defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
    defaults.update(function.__kwdefaults__ or {})

    for text in _candidate_texts(code.co_filename):
        definition = _definition_in(text, code)
        if definition is not None:
            _empty_caches(definition, text, namespace, values, cells, defaults)
            digest = syntax_digest(definition)
            return LiveFunction(text, digest, definition, reads, values, cells, defaults)
    stand_in = ast.parse("\n".join(_import_lines(code)))
    return LiveFunction("", _bytecode_digest(code), stand_in, reads, values, cells, defaults)


def public_names(namespace: dict[str, Any]) -> list[str]:
    """The names in a module or notebook, without those that Python and IPython put there."""
    hidden = {}
    if "get_ipython" in namespace:
        hidden = namespace["get_ipython"]().user_ns_hidden
    return sorted(name for name in namespace if not name.startswith("__") and name not in hidden)


def _candidate_texts(filename: str) -> Iterator[str]:
    """The file as it is now, and as Python remembers it. A notebook's cell is only remembered."""
    if Path(filename).is_file():
        with suppress(OSError, SyntaxError, UnicodeError), tokenize.open(filename) as stream:
            yield stream.read()
    yield "".join(linecache.getlines(filename))


@lru_cache(maxsize=_TEXTS_KEPT)
def _parsed(text: str) -> ast.Module:
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError):
        return ast.Module([], type_ignores=[])


@lru_cache(maxsize=_TEXTS_KEPT)  # a loop over one-point calls asks again and again
def _definition_in(text: str, code: CodeType) -> Definition | None:
    """The def or lambda that compiles to `code`. There is none if it was edited since."""
    tree = _parsed(text)
    for statement in tree.body:
        candidates = [node for node in ast.walk(statement) if _starts_with(node, code)]
        if not candidates:
            continue
        # IPython compiles each statement alone, which can give other bytecode.
        for body in ([statement], tree.body):
            for compiled in _compiled(body, code):
                if _bytecode_digest(compiled) == _bytecode_digest(code):
                    return _innermost_around(compiled, candidates)
    return None


def _starts_with(node: ast.AST, code: CodeType) -> TypeGuard[Definition]:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        first = node.decorator_list[0] if node.decorator_list else node
        return node.name == code.co_name and first.lineno == code.co_firstlineno
    is_lambda = isinstance(node, ast.Lambda) and code.co_name == "<lambda>"
    return is_lambda and getattr(node, "lineno", None) == code.co_firstlineno


def _compiled(body: list[ast.stmt], like: CodeType) -> list[CodeType]:
    """The code objects in these statements that have the name and first line of `like`."""
    flags = like.co_flags & __future__.annotations.compiler_flag
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):  # the user has seen them already
            module = compile(ast.Module(body, []), "", "exec", flags, dont_inherit=True)
    except (SyntaxError, RecursionError):
        return []
    place = (like.co_name, like.co_firstlineno)
    return [code for code in nested_codes(module) if (code.co_name, code.co_firstlineno) == place]


def _innermost_around(code: CodeType, candidates: list[Definition]) -> Definition | None:
    """Of several lambdas in one line, the innermost whose body holds the instructions of `code`."""
    if len(candidates) == 1:
        return candidates[0]
    spans = []
    for line, end_line, column, end_column in code.co_positions():
        if line and end_line and column and end_column:
            spans.append(((line, column), (end_line, end_column)))
    found = None
    for node in candidates:  # from the outside in
        start = (node.lineno, node.col_offset)
        end = (node.end_lineno or 0, node.end_col_offset or 0)
        holds_all = all(start <= first and last <= end for first, last in spans)
        if holds_all and any(start < first for first, _ in spans):
            found = node
    return found


def _bytecode_digest(code: CodeType) -> str:
    """A digest without line numbers or file names, which holds for one version of Python."""
    kinds_of_arguments = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    counts = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount)
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    header = ascii((kinds_of_arguments, counts, names, code.co_exceptiontable))
    return hashed(header, code.co_code.hex(), *map(_constant_digest, code.co_consts))


def _constant_digest(constant: object) -> str:
    if isinstance(constant, CodeType):
        return _bytecode_digest(constant)
    if isinstance(constant, frozenset):
        return hashed(*sorted(map(_constant_digest, constant)))
    return ascii(constant)


def _import_lines(code: CodeType) -> Iterator[str]:
    """The imports in bytecode as Python, each followed by a use of all that it imports."""
    for part in nested_codes(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            if names.argval is None:
                yield f"import {step.argval}; {step.argval.partition('.')[0]}"
            for name in names.argval or ():
                yield f"from {'.' * level.argval}{step.argval} import {name}; {name}"


def _is_named_by_main(name: str, namespace: dict[str, Any]) -> bool:
    """Whether the script or notebook may have set a module's global, as by `helper.TABLE = …`."""
    if namespace.get("__name__") == "__main__":
        return False
    main = vars(sys.modules["__main__"])
    texts = [*main.get("_ih", []), *_candidate_texts(main.get("__file__") or "")]
    return any(re.search(rf"\b{name}\b", text) for text in texts)


def _empty_caches(
    definition: Definition,
    text: str,
    namespace: dict[str, Any],
    values: dict[str, Any],
    cells: dict[str, Any],
    defaults: dict[str, Any],
) -> None:
    """Put back the first value of each global, cell and default that is the function's cache."""
    tree = _parsed(text)
    for name in values:
        if is_filled_by(name, definition) and not _is_named_by_main(name, namespace):
            history = [node for cell in namespace.get("_ih", []) for node in _parsed(cell).body]
            values[name] = empty_cache(name, values[name], definition, tree.body + history)
    for name in cells:
        if is_filled_by(name, definition):
            for outer in ast.walk(tree):
                if isinstance(outer, ast.FunctionDef) and definition in outer.body:
                    cells[name] = empty_cache(name, cells[name], definition, outer.body)
    arguments = definition.args
    positional = reversed(arguments.posonlyargs + arguments.args)
    written = [*zip(positional, reversed(arguments.defaults), strict=False)]
    keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    for argument, default in [*written, *keywords]:
        is_empty_dict = isinstance(default, ast.Dict) and not default.keys
        if is_empty_dict and is_filled_by(argument.arg, definition):
            defaults[argument.arg] = {}
