"""Compile Numba kernels once for each kind of machine, safely among any number of processes.

Numba's own cache can be corrupted when processes fill it at once, as a cluster's workers do on a
shared disk. Here each fills a folder of its own and then renames it. The first one wins, and a
folder under its final name never changes.
"""

import inspect
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import Any, cast

import numba
from numba.core.caching import NullCache

from tasks.support.validation import Function

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_lock = Lock()  # the folder is a setting of the whole process


def inlined(function: Function) -> Function:
    """It cannot create arrays, and in return does not count references to those that it gets."""
    return cast(Function, numba.njit(function, forceinline=True, _nrt=False, **_OPTIONS))


class Kernels:
    """The compiled functions of one source file. Any other module whose functions they call must
    be among the `helpers`, or the cache would not notice a change there. If they call other
    `Kernels`, they are loaded `after` those.
    """

    def __init__(self, *helpers: ModuleType, after: "Kernels | None" = None) -> None:
        self._other_sources = [Path(__file__), *(Path(inspect.getfile(each)) for each in helpers)]
        self._after = after
        self._signatures: dict[Any, tuple[Any, ...]] = {}
        self._ready = False

    def compiled(self, *signature: Any, allocates: bool = False) -> Callable[[Function], Function]:
        """With the Numba types of its arguments. Only one that `allocates` can create arrays."""

        def register(function: Function) -> Function:
            dispatcher = numba.njit(function, nogil=True, _nrt=allocates, **_OPTIONS)
            self._signatures[dispatcher] = signature
            return cast(Function, dispatcher)

        return register

    def load(self) -> None:
        """Call this before any of them. Otherwise they work too, but compile in each process."""
        if self._ready or numba.config.DISABLE_JIT:
            return
        if self._after:
            self._after.load()
        with _lock:
            if not self._ready:
                self._load_or_compile()
            self._ready = True

    def _load_or_compile(self) -> None:
        try:
            final = _cache_root() / self._digest()
            if final.is_dir() and self._could_load(final):
                return
            final.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix="staged-", dir=final.parent) as staged:
                self._compile(Path(staged, "kernels"))
                Path(staged, "kernels").rename(final)
        except (OSError, RuntimeError):  # another process was first, or nothing can be written
            self._compile(None)

    def _could_load(self, folder: Path) -> bool:
        with suppress(Exception):  # damaged files raise anything
            self._compile(folder)
            return True
        shutil.rmtree(folder, ignore_errors=True)
        return False

    def _compile(self, folder: Path | None) -> None:
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            for dispatcher, signature in self._signatures.items():
                if folder:
                    dispatcher.enable_caching()
                dispatcher.compile(signature)
        finally:
            numba.config.CACHE_DIR = before
            for dispatcher in self._signatures:
                dispatcher._cache = NullCache()  # there is no public way to turn it off again

    def _digest(self) -> str:
        """Of all that Numba would take as a reason to write to a finished folder."""
        first = next(iter(self._signatures))
        source = Path(inspect.getfile(first.py_func))
        machine = first.targetctx.codegen().magic_tuple()
        facts = (source, source.stat().st_mtime, numba.__version__, sys.version, machine)
        content = b"".join(map(Path.read_bytes, [source, *self._other_sources]))
        return f"{source.stem}-{sha256(repr(facts).encode() + content).hexdigest()[:16]}"


def _cache_root() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or Path.home() / ".cache", "rotor-sweep")
