"""Running a user's modules from their texts, apart from all other modules of the process.

Each `Importer` has a package of its own, such as `_user_code_3f…`, and its modules have their own
`__import__`. So two files of one name, or two versions of one file, never meet, and `import helper`
elsewhere in the process finds nothing new. The modules are in `sys.modules` under these private
names, because dataclasses and Numba look a module up there.
"""

import ast
import builtins
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from tasks.code.installed import is_in_installation
from tasks.code.sources import Source, absolute_name, joined, package_of

_NUMBA_DECORATORS = {"jit", "njit", "vectorize", "guvectorize", "cfunc"}


class Importer:
    """Imports the modules for which `find` has a source, and leaves the others to Python."""

    def __init__(self, prefix: str, find: Callable[[str], Source | None]) -> None:
        self.prefix = prefix
        self.added_folders: list[Path] = []  # which the user's modules have put on sys.path
        self._find = find
        self._builtins = {**vars(builtins), "__import__": self._import}
        self._modules: dict[str, ModuleType] = {}
        self._lock = threading.RLock()
        self._depth = 0  # of the imports that are under way

    def module(self, name: str) -> ModuleType:
        """The module of this name, which is run on the first call. "" is the user's folder."""
        with self._lock:
            if not name:
                return self.empty_module("", "")
            parent_name, _, child = name.rpartition(".")
            if name in self._modules:
                return self._modules[name]
            parent = self.module(parent_name)
            if name not in self._modules:  # which the parent may just have imported
                self._run(name)
                setattr(parent, child, self._modules[name])
            return self._modules[name]

    def empty_module(self, name: str, package: str) -> ModuleType:
        """The module of this name, made if need be. Its relative imports start from `package`."""
        if name not in self._modules:
            if name:
                self.empty_module("", "")
            module = ModuleType(joined(self.prefix, name))
            module.__package__ = joined(self.prefix, package)
            vars(module)["__builtins__"] = self._builtins
            self._modules[name] = module
            sys.modules[module.__name__] = module
        return self._modules[name]

    def close(self) -> None:
        """Take the modules out of `sys.modules`, so that their memory can be freed."""
        for module in list(self._modules.values()):
            sys.modules.pop(module.__name__, None)

    def _run(self, name: str) -> None:
        source = self._find(name)
        if source is None:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        module = self.empty_module(name, package_of(name, source))
        module.__file__ = source.path
        if source.is_package:
            module.__path__ = []
        try:
            with self._restoring_path():
                exec(_compiled(source), vars(module))
        except BaseException:
            del self._modules[name]
            sys.modules.pop(module.__name__, None)
            raise

    @contextmanager
    def _restoring_path(self) -> Iterator[None]:
        """Undo a user's `sys.path.insert` when the outermost import ends."""
        before = list(sys.path)
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
            if self._depth == 0 and sys.path != before:
                added = [entry for entry in sys.path if entry not in before]
                self.added_folders += [Path(entry).absolute() for entry in added]
                # An installed package that extends the path goes on needing its entry.
                sys.path[:] = before + [entry for entry in added if is_in_installation(Path(entry))]

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        """What an import statement in the user's code calls, in place of `__import__`."""
        top = name.partition(".")[0]
        if level == 0 and self._find(top) is None:
            return builtins.__import__(name, globals, locals, fromlist, level)
        package = (globals or {}).get("__package__") or ""
        name = absolute_name(name, level, package.removeprefix(self.prefix).lstrip("."))
        module = self.module(name)
        if not fromlist:
            return self.module(top)
        if "*" in fromlist:
            fromlist = getattr(module, "__all__", ())
        for child in fromlist:
            if not hasattr(module, child) and self._find(joined(name, child)):
                self.module(joined(name, child))
        return module


def _compiled(source: Source) -> CodeType:
    """The module's code, without the `cache=True` of Numba's decorators.

    Numba's cache goes by the file on disk, which may be missing or hold another version.
    """
    tree = source.parse()
    if "numba" not in source.text or "cache" not in source.text:
        return compile(source.text, source.path, "exec", dont_inherit=True)
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            called = getattr(node.func, "attr", getattr(node.func, "id", None))
            if called in _NUMBA_DECORATORS:
                node.keywords = [keyword for keyword in node.keywords if keyword.arg != "cache"]
    return compile(tree, source.path, "exec", dont_inherit=True)
