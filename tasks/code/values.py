"""A digest of a given callable: its code, and every value that it can reach, as they are now."""

import copyreg
import dataclasses
import enum
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from types import FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse

from tasks.code.dependencies import Dependencies
from tasks.code.installed import is_own_module, is_own_namespace
from tasks.code.live_function import LiveFunction, public_names, take_apart
from tasks.code.references import Dotted
from tasks.code.syntax import hashed
from tasks.code.wrappers import wrapper_recipe

_PLAIN_TYPES = (type(None), bool, float, complex, str, bytes, type(...), type(NotImplemented))
_PICKLE_PROTOCOL = 4  # fixed, since an object's reduction may depend on it
_MADE_BY_NAMEDTUPLE = {"__new__", "_make", "_replace", "_asdict"}
_NUMPY_GENERATOR = np.random.mtrand._rand  # behind np.random.rand; each process seeds it anew


class Values:
    """Hashes objects, and keeps what `pickling` needs to send the same objects."""

    def __init__(self, dependencies: Dependencies) -> None:
        self.functions: dict[FunctionType, LiveFunction] = {}  # the user's own
        self.attributes: dict[ModuleType, set[str]] = {}  # which are read of each own module
        self.installed: set[str] = set()
        self.trail: list[str] = []  # the variables that lead to the object being hashed
        self._dependencies = dependencies
        self._digests: dict[int, str] = {}
        self._alive: list[object] = []  # so that no id is used twice

    def digest(self, value: Any) -> str:
        """A digest that depends on no address, hash seed or order of a set."""
        if type(value) in _PLAIN_TYPES:
            return ascii(value)
        if type(value) is int:
            return hex(value)
        if id(value) not in self._digests:
            self._digests[id(value)] = f"cycle to {getattr(type(value), '__name__', '')}"
            if isinstance(value, FunctionType | type):
                self._digests[id(value)] += f" {value.__name__}"
            self._alive.append(value)
            self._digests[id(value)] = hashed(*self._parts(value))
        return self._digests[id(value)]

    def _parts(self, value: Any) -> list[str]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *map(self.digest, value)]
        if kind in (dict, MappingProxyType):
            return ["dict", *map(self.digest, value.items())]
        if isinstance(value, set | frozenset):
            return [self.digest(kind), *sorted(map(self.digest, value))]
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return self._array_parts(value)
        if scipy.sparse.issparse(value):  # whose own state has flags that reading it sets
            self.installed.add("scipy")
            entries = value.tocoo()
            return [kind.__name__, self.digest((value.shape, entries.coords, entries.data))]
        if isinstance(value, ModuleType):
            return [self._attribute(value, ())]
        if isinstance(value, FunctionType) and is_own_namespace(value.__globals__):
            return self._function_parts(value)
        if isinstance(value, type) and is_own_module(value.__module__):
            return self._class_parts(value)
        if isinstance(value, type) or _is_importable(value):
            return self._name_parts(value.__module__, value.__qualname__)
        recipe = wrapper_recipe(value)
        if recipe is not None:
            self.installed.add(kind.__module__)
            return [kind.__name__, self.digest(recipe[1])]
        if isinstance(value, FunctionType):  # made by an installed decorator
            name = self._name_parts(value.__globals__["__name__"], value.__code__.co_name)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return [*name, self.digest((cells, value.__defaults__, value.__kwdefaults__))]
        return self._object_parts(value)

    def _array_parts(self, array: Any) -> list[str]:
        self.installed.add("numpy")
        header = ascii((type(array).__name__, array.dtype.descr, array.shape))
        if array.dtype.kind in "OT" or array.dtype.hasobject:  # which hold addresses
            return [header, self.digest(array.tolist())]
        return [header, hashlib.sha256(array.tobytes()).hexdigest()]

    def _name_parts(self, module: str, name: str) -> list[str]:
        """An installed object by name, without the private modules that releases rearrange."""
        self.installed.add(module)
        return ["installed", module.partition("._")[0], name]

    def _function_parts(self, function: FunctionType) -> list[str]:
        live = take_apart(function)
        self.functions[function] = live
        self._dependencies.follow_imports(live.tree, function.__globals__.get("__package__") or "")
        parts = {"code " + live.digest}
        for name, *attributes in live.reads:
            if name in live.globals and name != "__file__":
                self.trail.append(name)
                parts.add(f"{name} {self._attribute(live.globals[name], tuple(attributes))}")
                self.trail.pop()
        variables = map(self._variables, (live.cells, live.defaults, vars(function)))
        return [*sorted(parts), *variables]

    def _attribute(self, value: Any, attributes: Dotted) -> str:
        """A digest of a value. Of an own module, only the attribute that is read counts."""
        if not isinstance(value, ModuleType):
            return self.digest(value)
        if not is_own_namespace(vars(value)):
            self.installed.add(value.__name__)
            return f"module {value.__name__}"
        read = self.attributes.setdefault(value, set())
        if attributes and attributes[0] != "__dict__" and hasattr(value, attributes[0]):
            name = attributes[0]
            read.add(name)
            if name == "__file__":
                return name
            return f"{name} {self._attribute(getattr(value, name), attributes[1:])}"
        names = public_names(vars(value))
        read.update(names)
        return self._variables({name: getattr(value, name) for name in names})

    def _variables(self, variables: Mapping[str, Any]) -> str:
        parts = []
        for name in sorted(variables):
            self.trail.append(name)
            parts += [name, self.digest(variables[name])]
            self.trail.pop()
        return hashed(*parts)

    def _class_parts(self, kind: type) -> list[str]:
        members = {name: value for name, value in vars(kind).items() if _is_written(kind, name)}
        if issubclass(kind, enum.Enum):
            members.update({name: member.value for name, member in kind.__members__.items()})
            members["order of members"] = list(kind.__members__)
        if dataclasses.is_dataclass(kind):
            members["dataclass fields"] = [
                (field.name, _given(field.default), _given(field.default_factory))
                for field in dataclasses.fields(kind)
            ]
        return [kind.__name__, self.digest((type(kind), kind.__bases__)), self._variables(members)]

    def _object_parts(self, value: Any) -> list[str]:
        """Any other object is what pickle would make it from."""
        kind = type(value)
        if isinstance(value, PurePath):  # which each version of Python pickles in its own way
            return ["path", value.as_posix()]
        if value is _NUMPY_GENERATOR:
            return ["NumPy's global generator"]
        if isinstance(value, enum.Enum):
            return [self.digest((kind, value.name, value.value))]
        if isinstance(value, property):
            return ["property", self.digest((value.fget, value.fset, value.fdel))]
        if isinstance(value, staticmethod | classmethod):
            return [kind.__name__, self.digest(value.__func__)]
        if inspect.ismethod(value):
            return ["method", self.digest((value.__func__, value.__self__))]
        if kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            return [self.digest((kind, value.__wrapped__))]  # without what it has compiled so far
        if kind.__module__.startswith("numba.core.types"):  # whose state numbers them by first use
            return ["Numba type", str(value)]
        if kind in copyreg.dispatch_table:
            reduced: Any = copyreg.dispatch_table[kind](value)
        else:
            reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
        if isinstance(reduced, str):
            return [self.digest(kind), reduced]
        return [self.digest(list(part) if isinstance(part, Iterator) else part) for part in reduced]


def _is_importable(value: Any) -> bool:
    """Whether an installed module has this very object under the object's own name."""
    module = getattr(value, "__module__", None)
    name = getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or is_own_module(module):
        return False
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is value


def _is_written(kind: type, name: str) -> bool:
    """Whether the user wrote this member of a class. What Python adds depends on its version."""
    member = vars(kind)[name]
    if name == "_abc_impl" or inspect.ismemberdescriptor(member):
        return False
    is_namedtuple = issubclass(kind, tuple) and "_fields" in vars(kind)
    if is_namedtuple and name in {*_MADE_BY_NAMEDTUPLE, *vars(kind)["_fields"]}:
        return False
    if not (name.startswith("_") and name.endswith("_")):
        return True
    if name.startswith("__annotate"):
        return False
    if isinstance(member, functools.partial | functools.partialmethod):
        return True
    function = inspect.unwrap(member) if callable(member) else getattr(member, "__func__", None)
    if not isinstance(function, FunctionType):
        return False
    is_from_dataclass = function.__code__.co_qualname.startswith("__create_fn__")
    return is_own_namespace(function.__globals__) and not is_from_dataclass


def _given(default: object) -> list[object]:
    return [] if default is dataclasses.MISSING else [default]
