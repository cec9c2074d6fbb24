"""What travels to a worker, and the function that the worker builds from it once."""

import importlib
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from tasks.code.importer import Importer
from tasks.code.pickling import unpack
from tasks.code.sources import Source

# More functions than any spec has. A long-lived worker forgets the oldest beyond these.
_FUNCTIONS_KEPT = 256


@dataclass
class _Built:
    importer: Importer
    function: Callable[..., Any] | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


_BUILT: dict[str, _Built] = {}
_BUILT_LOCK = threading.Lock()


@dataclass(frozen=True)
class Payload:
    """Plain texts and bytes, so that unpickling runs nothing of the user's.

    The function is `packed` if it was given, and else the `attribute` of `module`. Each loading has
    a new `prefix`. The digest would not do as a key: code with one digest may have other line
    numbers, or read a data file on import that has changed since a worker last ran it.
    """

    prefix: str
    sources: Mapping[str, Source]
    module: str = ""
    attribute: str = ""
    packed: bytes = b""

    def function(self) -> Callable[..., Any]:
        """The function, which one thread of each process builds while the others wait."""
        built = _BUILT.get(self.prefix) or self._register()
        with built.lock:
            if built.function is None:
                function: Callable[..., Any] = self._build(built.importer)
                built.function = function
            return built.function

    def _register(self) -> _Built:
        with _BUILT_LOCK:
            if len(_BUILT) >= _FUNCTIONS_KEPT:
                oldest = next(iter(_BUILT))
                _BUILT.pop(oldest).importer.close()
            return _BUILT.setdefault(self.prefix, _Built(Importer(self.prefix, self.sources.get)))

    def _build(self, importer: Importer) -> Any:
        if self.packed:
            return unpack(self.packed, importer)
        if self.module in self.sources:
            return attrgetter(self.attribute)(importer.module(self.module))
        return attrgetter(self.attribute)(importlib.import_module(self.module))
