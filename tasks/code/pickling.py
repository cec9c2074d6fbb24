"""Packing a given callable with all that is the user's own, for a process without their files.

cloudpickle would send a function of an importable module by name only. Here the user's functions,
classes and modules all go by value, and are rebuilt in the private modules of an `Importer`.
"""

import io
import pickle
import sys
import threading
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from tasks.code.importer import Importer
from tasks.code.installed import is_own_module
from tasks.code.values import Values
from tasks.code.wrappers import wrapper_recipe

_REGISTRY_LOCK = threading.RLock()  # cloudpickle has one list of modules to send by value


def pack(function: object, values: Values) -> bytes:
    """The pickle of a callable that `values` has hashed."""
    stream = io.BytesIO()
    pickler = _Pickler(stream, values)
    with _REGISTRY_LOCK:
        try:
            pickler.dump(function)
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
    return stream.getvalue()


def unpack(packed: bytes, importer: Importer) -> Any:
    """A new copy of a packed callable, which shares nothing with the original."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, names: tuple[str, str]) -> ModuleType:
            return importer.empty_module(*names)

    return Unpickler(io.BytesIO(packed)).load()


@dataclass(frozen=True)
class _Namespace:
    """Stands in the pickle for the globals of one module, script or notebook."""

    name: str
    package: str


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO, values: Values) -> None:
        super().__init__(stream)
        self.registered: list[ModuleType] = []
        self._values = values
        self._namespaces: dict[int, _Namespace] = {}

    def persistent_id(self, value: object) -> tuple[str, str] | None:
        return (value.name, value.package) if type(value) is _Namespace else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and value in self._values.functions:
            return self._reduce_function(value)
        if isinstance(value, CodeType):
            # cloudpickle drops the name of the file, by which a user's line is found in an error.
            make, arguments = self.dispatch_table[CodeType](value)
            return _code_in_file, (value.co_filename, make, arguments)
        if isinstance(value, ModuleType) and value in self._values.attributes:
            read = {name: getattr(value, name) for name in sorted(self._values.attributes[value])}
            return _same, (self._namespace(vars(value)),), read
        recipe = wrapper_recipe(value)
        if recipe is not None and is_own_module(recipe[1][0].__module__):
            return recipe
        if not isinstance(value, FunctionType | type) or not is_own_module(value.__module__):
            return super().reducer_override(value)
        self._send_by_value(value.__module__)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            # With its tracking id, a copy would overwrite the methods of every earlier copy of the
            # class in the process, and those of the original.
            make, (*arguments, _tracking_id, extra), *rest = reduced
            return (make, (*arguments, None, extra), *rest)
        return reduced

    def _send_by_value(self, name: str) -> None:
        if name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self.registered.append(sys.modules[name])

    def _namespace(self, variables: dict[str, Any]) -> _Namespace:
        name = f"_namespace_{len(self._namespaces)}"
        package = variables.get("__package__") or ""
        return self._namespaces.setdefault(id(variables), _Namespace(name, package))

    def _reduce_function(self, function: FunctionType) -> tuple[Any, ...]:
        """First the bare function and then its values, which may refer back to it."""
        live = self._values.functions[function]
        code = function.__code__
        positional = code.co_varnames[: code.co_argcount]
        defaults = [live.defaults[name] for name in positional if name in live.defaults]
        keywords = {name: live.defaults[name] for name in function.__kwdefaults__ or {}}
        attributes = {
            "__name__": function.__name__,
            "__qualname__": function.__qualname__,
            "__doc__": function.__doc__,
            "__defaults__": tuple(defaults) or None,
            "__kwdefaults__": keywords or None,
            **vars(function),
        }
        arguments = (code, self._namespace(function.__globals__))
        state = (live.globals, live.cells, attributes)
        return _bare_function, arguments, state, None, None, _fill_function


def _same(module: ModuleType) -> ModuleType:
    return module


def _code_in_file(path: str, make: type[CodeType], arguments: tuple[Any, ...]) -> CodeType:
    return make(*arguments).replace(co_filename=path)


def _bare_function(code: CodeType, module: ModuleType) -> FunctionType:
    return FunctionType(code, vars(module), closure=tuple(CellType() for _ in code.co_freevars))


def _fill_function(function: FunctionType, state: tuple[dict[str, Any], ...]) -> None:
    variables, cells, attributes = state
    function.__globals__.update(variables)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name in cells:
            cell.cell_contents = cells[name]
    for name, value in attributes.items():
        setattr(function, name, value)
