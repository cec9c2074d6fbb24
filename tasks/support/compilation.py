"""Compile Numba kernels once for each kind of machine, safely among any number of processes.

Each set of kernels is kept in one file, whose name changes with its sources and the machine. Any
process may write that file. A lock only saves the others the same work.
"""

import inspect
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from threading import Lock
from types import FunctionType, ModuleType, UnionType
from typing import Annotated, Any, cast, get_args, get_origin

import numba
import numpy as np
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from tasks.support import kernel_file
from tasks.support.garbage import collection_paused
from tasks.support.validation import Function

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_INLINED = {**_OPTIONS, "forceinline": True, "_nrt": False}
_lock = Lock()  # one thread loads at a time
_all_kernels: list["Kernels"] = []
# A process that holds a file's lock for longer than this may have been suspended.
_LONGEST_WAIT = 90.0
_POLL_SECONDS = 0.05  # between two tries of such a lock
_UNREMARKABLE_SECONDS = 1  # the user is told of any longer compilation
# Code that can do without its kernels does so until that has cost this share of their compilation.
_BREAK_EVEN_SHARE = 0.3

LOG = logging.getLogger("rotor-sweep.compilation")


class _Stopwatch:
    """The time that this process has spent on loading kernels, which is no part of any task."""

    def __init__(self) -> None:
        self._state: tuple[float, float | None] = 0.0, None  # so far, and since when it runs
        self.is_compiling = False  # or waiting for another process to

    @property
    def seconds(self) -> float:
        total, since = self._state
        return total if since is None else total + time.monotonic() - since

    @contextmanager
    def running(self) -> Iterator[None]:
        self._state = self.seconds, time.monotonic()
        try:
            yield
        finally:
            self._state = self.seconds, None
            self.is_compiling = False


LOADING = _Stopwatch()


def inlined(function: Function) -> Function:
    """Compile a function into each kernel that calls it.

    It cannot create arrays, and in return does not count references to those that it gets.
    If it takes a `NamedTuple`, Python cannot call it, as the way in would take long to compile.
    """
    hints = inspect.get_annotations(function).values()
    is_inner = any(hasattr(each, "_fields") for hint in hints for each in (hint, *get_args(hint)))
    return cast(Function, numba.njit(function, no_cpython_wrapper=is_inner, **_INLINED))


class ChosenByType:
    """One name for several compiled functions, each of which takes another `NamedTuple`.

    In a kernel the choice is made as that is compiled, and costs nothing. Numba's `overload` would
    put one more function in between, and optimize all that is inlined into it once more.
    """

    def __init__(self, choices: Mapping[type, Callable[..., Any]]) -> None:
        self._choices = choices

        def typed(typing: Any, *arguments: Any) -> Any:
            chosen = typing.resolve_value_type(
                self._chosen(getattr(each, "instance_class", None) for each in arguments)
            )
            signature = chosen.get_call_type(typing, arguments, {})

            def code(context: Any, builder: Any, _signature: Any, packed: Any) -> Any:
                values = cgutils.unpack_tuple(builder, packed[0])
                return context.get_function(chosen, signature)(builder, values)

            return signature.return_type(numba.types.StarArgTuple.from_types(arguments)), code

        self._intrinsic = intrinsic(typed)

    @property
    def _numba_type_(self) -> Any:
        """Numba takes it for its intrinsic."""
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(self._intrinsic)

    def __call__(self, *arguments: Any) -> Any:
        return self._chosen(map(type, arguments))(*arguments)

    def _chosen(self, types: Iterable[Any]) -> Callable[..., Any]:
        return next(self._choices[each] for each in types if each in self._choices)


@cache
def interpreted(function: Function) -> Function:
    """A kernel as plain Python, with all that it calls. Its integers warn where they wrap."""
    plain = getattr(function, "py_func", function)
    called = {name: plain.__globals__.get(name) for name in plain.__code__.co_names}
    twins = {name: interpreted(each) for name, each in called.items() if hasattr(each, "py_func")}
    return cast(Function, FunctionType(plain.__code__, plain.__globals__ | twins))


def _argument_types(annotated: Any) -> tuple[Any, ...]:
    """The Numba types of a function's parameters, or of the fields of a `NamedTuple`."""
    hints = inspect.get_annotations(annotated)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _replaced(numba_type: Any, others: Mapping[type, type]) -> Any:
    """A type with other `NamedTuple`s in place of some, also where they are fields of one."""
    if not isinstance(numba_type, numba.types.NamedTuple):
        return numba_type
    own = numba_type.instance_class
    if own in others:
        return _numba_type(others[own])
    return numba.types.NamedTuple([_replaced(field, others) for field in numba_type], own)


def _numba_type(hint: Any, dimensions: int = 0) -> Any:
    """An array is contiguous, and has one dimension unless it is `Annotated` with more.

    A union stands for its first member; `Kernels.for_other_types` compiles for another.
    """
    if isinstance(hint, UnionType):
        return _numba_type(get_args(hint)[0])
    if hasattr(hint, "_fields"):
        # As Numba types a value. A tuple whose fields are all alike has a type of its own.
        return numba.types.BaseTuple.from_types(_argument_types(hint), hint)
    if get_origin(hint) is tuple:
        return numba.types.Tuple([*map(_numba_type, get_args(hint))])
    if get_origin(hint) is Annotated:
        return _numba_type(*get_args(hint))
    if get_args(hint):  # an array, and then its dtype
        return _numba_type(get_args(hint)[-1], dimensions or 1)
    number = numba.from_dtype(np.dtype(hint))
    return numba.types.Array(number, dimensions, "C") if dimensions else number


class Kernels:
    """The compiled functions of one source file. Any other module whose functions they call must
    be among the `helpers`, or the cache would not notice a change there. If they call other
    `Kernels`, they are loaded `after` those. Compiling them takes about so many `seconds`.
    """

    def __init__(
        self,
        *helpers: ModuleType,
        after: "Kernels | None" = None,
        seconds: float = 1.0,
        is_rare: bool = False,
    ) -> None:
        _all_kernels.append(self)
        # Whether it is worth compiling ahead of need, by a process that has to wait anyway.
        self._is_usual = after is None and not is_rare
        self._seconds = seconds
        self._lost_seconds = 0.0  # that doing without these kernels has cost so far
        # Sources are read as they are imported. If one were edited before the kernels are loaded,
        # its old code would otherwise be saved under the name of the new.
        self._sources: dict[Path, tuple[float, bytes]] = {}
        for each in (Kernels, kernel_file, *helpers):
            self._note_source(each)
        self._after: list[Kernels] = [] if after is None else [*after._after, after]
        self._signatures: dict[Any, tuple[Any, ...]] = {}
        self._ready = False

    def compiled(self, function: Function, *, allocates: bool = False) -> Function:
        """Add a kernel, for the types in its annotations only. Making arrays needs `allocates`."""
        dispatcher = numba.njit(function, nogil=True, _nrt=allocates, **_OPTIONS)
        self._signatures[dispatcher] = _argument_types(function)
        self._note_source(function)
        return cast(Function, dispatcher)

    def allocating(self, function: Function) -> Function:
        """Add a kernel that creates arrays, for the types in its annotations only."""
        return self.compiled(function, allocates=True)

    def for_other_types(self, others: Mapping[type, type], *, after: "Kernels") -> "Kernels":
        """The same functions, with other `NamedTuple`s in place of some in their annotations."""
        variant = Kernels(after=after, seconds=self._seconds)
        variant._sources |= self._sources | after._sources
        for dispatcher, signature in self._signatures.items():
            variant._signatures[dispatcher] = tuple(_replaced(each, others) for each in signature)
        return variant

    def pay_off(self, seconds_without: float) -> bool:
        """Whether to use them for some work, and if so load them. A small problem need not wait."""
        if self._ready or numba.config.DISABLE_JIT:
            return self._ready
        self._lost_seconds += seconds_without
        if self._lost_seconds > _BREAK_EVEN_SHARE * self._seconds or self._is_cached():
            self.load()
        return self._ready

    def load(self) -> None:
        """Load or compile the kernels. Without this they work too, but compile in each process."""
        if self._ready or numba.config.DISABLE_JIT:
            return
        with _lock, LOADING.running(), collection_paused():
            chain = [*self._after, self]
            seconds = sum(each._seconds for each in chain if not (each._ready or each._is_cached()))
            if seconds > _UNREMARKABLE_SECONDS:
                LOADING.is_compiling = True
                LOG.warning(f"Compiling, once for this machine; that takes about {seconds:.0f} s.")
            for each in chain:
                each._wait_for_turn_and_load(seconds)

    def _note_source(self, defined: Any) -> None:
        """Record the time and the digest of the file of a module, a class or a function."""
        source = Path(inspect.getfile(defined))
        if source not in self._sources:
            self._sources[source] = source.stat().st_mtime, sha256(source.read_bytes()).digest()

    def _wait_for_turn_and_load(self, seconds: float) -> None:
        """While another process compiles these, compile one other set of no more `seconds`."""
        deadline = time.monotonic() + _LONGEST_WAIT
        others = [x for x in _all_kernels if x._is_usual and x._seconds <= seconds]
        others.sort(key=lambda each: each._seconds)
        while not self._try_to_load(must=time.monotonic() > deadline):
            if not others:
                time.sleep(_POLL_SECONDS)
                continue
            other = others.pop()
            if not other._is_cached() and other._try_to_load(must=False):
                others.clear()

    def _try_to_load(self, *, must: bool) -> bool:
        """Whether they are now loaded. Unless it `must`, this leaves them to a process at work."""
        with ExitStack() as stack:
            if not (self._ready or must or self._is_cached()):
                try:
                    import fcntl

                    self._file.parent.mkdir(parents=True, exist_ok=True)
                    lock = self._file.with_suffix(".lock")
                    fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                    stack.callback(_remove, lock)
                except BlockingIOError:
                    return False
                except (OSError, RuntimeError, ImportError):  # there are no locks to be had
                    pass
            if not self._ready:
                self._load_or_compile()
        self._ready = True
        return True

    def _is_cached(self) -> bool:
        return self._saved_code() is not None

    def _saved_code(self) -> bytes | None:
        try:
            return kernel_file.read_code(self._file)
        except RuntimeError:  # the user has no home
            return None

    def _load_or_compile(self) -> None:
        code = self._saved_code()
        if code is not None:
            kernel_file.install_code(code, self._signatures)
            return
        for dispatcher, signature in self._signatures.items():
            dispatcher.compile(signature)
        try:
            kernel_file.save_code(self._file, self._signatures)
        except (OSError, RuntimeError) as error:
            LOG.warning(
                f"The compiled kernels cannot be saved ({error}), so each process compiles them "
                "again. Set NUMBA_CACHE_DIR to a folder that you can write."
            )

    @cached_property
    def _file(self) -> Path:
        """The file of the machine code, named by all that this code depends on."""
        first = next(iter(self._signatures))
        machine = first.targetctx.codegen().magic_tuple()
        versions = (numba.__version__, np.__version__, sys.version)
        facts = (first.py_func.__module__, self._sources, machine, versions)
        digest = sha256(repr((*facts, *self._signatures.values())).encode()).hexdigest()[:16]
        source = Path(inspect.getfile(first.py_func))
        return _cache_root() / f"{source.stem}-{digest}.kernels"


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _cache_root() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or Path.home() / ".cache", "rotor-sweep")
