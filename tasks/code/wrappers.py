"""Wrappers that remember earlier calls, as recipes for new ones that remember nothing."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, cast

Recipe = tuple[Callable[..., Any], tuple[Any, ...]]  # a function and its arguments, as in pickle

_LRU_CACHE = type(functools.cache(abs))
_SINGLE_DISPATCH = cast(FunctionType, functools.singledispatch(abs)).__code__


def wrapper_recipe(value: Any) -> Recipe | None:
    """How to make a cached, dispatching or jitted function anew, or None for any other object."""
    if isinstance(value, _LRU_CACHE):
        return _cached, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, functools.cached_property):
        return _cached_property, (value.func, value.attrname)
    if isinstance(value, FunctionType) and value.__code__ is _SINGLE_DISPATCH:
        cases = dict(vars(value)["registry"])
        return _dispatching, (cases.pop(object), cases)
    kind = type(value)
    if kind.__name__ == "CPUDispatcher" and kind.__module__.startswith("numba."):
        options = {name: given for name, given in value.targetoptions.items() if given is not None}
        if value.locals:
            options["locals"] = value.locals
        declared = None
        if not value._can_compile:
            declared = [(each.return_type, each.args) for each in value.nopython_signatures]
        return _jitted, (value.py_func, declared, dict(sorted(options.items())))
    return None


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _cached_property(function: Callable[..., Any], name: str) -> Any:
    made = functools.cached_property(function)
    made.attrname = name
    return made


def _dispatching(default: Callable[..., Any], cases: dict[type, Callable[..., Any]]) -> Any:
    made = functools.singledispatch(default)
    for kind, function in cases.items():
        made.register(kind, function)
    return made


def _jitted(function: Callable[..., Any], declared: list[Any] | None, options: Any) -> Any:
    import numba  # which is slow to import, and which most functions do without

    if declared is None:
        return numba.jit(**options)(function)
    signatures = [returned(*arguments) for returned, arguments in declared]
    return numba.jit(signatures, **options)(function)
