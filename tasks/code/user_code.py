"""A user's function as a value that can be compared, recorded and sent to a worker."""

import hashlib
import importlib
import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

import cloudpickle

from tasks.errors import InputError

_FUNCTIONS: dict[bytes, Callable[..., Any]] = {}


@dataclass(frozen=True)
class UserCode:
    """A function with all that a worker needs to call it. Equal digests mean the same code."""

    name: str = field(compare=False)
    digest: str
    texts: Mapping[str, str] = field(compare=False, repr=False)
    packages: Mapping[str, str] = field(compare=False)
    where: str = field(compare=False)
    payload: bytes = field(compare=False, repr=False)

    def function(self) -> Callable[..., Any]:
        """The function, which is built on the first call in each process."""
        if self.payload not in _FUNCTIONS:
            _FUNCTIONS[self.payload] = pickle.loads(self.payload)
        return _FUNCTIONS[self.payload]

    def line_in(self, frames: Iterable[tuple[FrameType, int]]) -> str:
        """The file and line of the innermost frame that is the user's, or else `where`."""
        found = self.where
        for frame, line in frames:
            file = Path(frame.f_code.co_filename).name
            if file in self.texts:
                found = f"{file}, line {line}"
        return found


def load_code(value: object, folder: Path) -> UserCode:
    """Load "file.py:function", relative to `folder`, "package.module:function" or a callable."""
    function: Any = value
    if isinstance(value, str):
        name = value
        source, _, attribute = value.rpartition(":")
        try:
            if source.endswith(".py"):
                namespace: dict[str, Any] = {"__name__": "__user__"}
                exec(compile((folder / source).read_text(), source, "exec"), namespace)
            else:
                namespace = vars(importlib.import_module(source))
            function = namespace[attribute]
        except Exception as error:
            raise InputError(f"cannot load {value}: {error!r}") from error
    else:
        name = f"{function.__module__}:{getattr(function, '__qualname__', 'function')}"
    texts = {}
    where = name
    if hasattr(function, "__code__"):
        path = folder / function.__code__.co_filename
        texts[path.name] = path.read_text() if path.is_file() else ""
        where = f"{path.name}, line {function.__code__.co_firstlineno}"
    payload = cloudpickle.dumps(function)
    digest = hashlib.sha256(repr((name, texts)).encode()).hexdigest()
    return UserCode(name, digest, texts, {}, where, payload)
