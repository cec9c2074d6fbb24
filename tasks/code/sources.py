"""Finding and reading a user's own modules. Each is read once, and never from a .pyc file."""

import ast
import sys
import tokenize
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from tasks.code.installed import is_installed, locations
from tasks.errors import InputError


@dataclass(frozen=True)
class Source:
    """The text of one module. `file` is its name in messages, such as "tools/bonds.py"."""

    file: str
    path: str
    text: str
    is_package: bool = False

    def parse(self) -> ast.Module:
        """The syntax tree, or an `InputError` with the line of a syntax error."""
        try:
            # Only the compiler finds some errors, such as a `return` outside a function.
            compile(self.text, self.path, "exec", dont_inherit=True)
            return ast.parse(self.text, self.path)
        except (SyntaxError, ValueError) as error:
            line = getattr(error, "lineno", None) or 1
            cause = getattr(error, "msg", error)
            raise InputError(
                f"{self.file}, line {line} is not valid Python: {cause}; correct that line"
            ) from error


class Finder:
    """Looks for own modules in `folders` and then on `sys.path`, and keeps them in `sources`."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self.folders = list(folders)
        self.sources: dict[str, Source] = {}

    def find(self, module: str) -> Source | None:
        """The source of a module, or None if it is installed or does not exist."""
        if module not in self.sources:
            source = self._search(module)
            if source is None:
                return None
            self.sources[module] = source
        return self.sources[module]

    def add_file(self, path: Path) -> str:
        """Read a file, make the modules beside it importable, and return its name as a module."""
        root = path.parent
        while (root / "__init__.py").is_file() and root != root.parent:
            root = root.parent
        self.folders = [path.parent, root, *self.folders]
        source = _read(path, path.name)
        nodes = ast.walk(source.parse())
        is_relative = any(isinstance(node, ast.ImportFrom) and node.level for node in nodes)
        if is_relative and root != path.parent:
            parts = path.relative_to(root).with_suffix("").parts
            top = root / parts[0]
            self.sources[parts[0]] = _read(top / "__init__.py", f"{top.name}/__init__.py", True)
            return ".".join(parts).removesuffix(".__init__")
        module = path.stem.replace(".", "_")
        if is_installed(module):
            module += "_file"  # so that `import tasks` in a tasks.py still finds the package
        self.sources[module] = source
        return module

    def _search(self, module: str) -> Source | None:
        parent, _, name = module.rpartition(".")
        if parent:
            package = self.find(parent)
            if package is None or not package.is_package:
                return None
            folders = [Path(package.path).parent]
        elif not name or name == "__main__" or is_installed(name):
            return None
        else:
            folders = [*self.folders, *(Path(entry).absolute() for entry in sys.path)]
            folders += [path.parent for path in locations(name)]  # of an editable install
        file = module.replace(".", "/")
        for folder in folders:
            if (folder / name / "__init__.py").is_file():
                return _read(folder / name / "__init__.py", f"{file}/__init__.py", True)
            if (folder / f"{name}.py").is_file():
                return _read(folder / f"{name}.py", f"{file}.py")
        for folder in folders:
            if (folder / name).is_dir():  # a package without an __init__.py
                return Source(f"{file}/__init__.py", str(folder / name / "__init__.py"), "", True)
        return None


def package_of(module: str, source: Source) -> str:
    """The package from which the relative imports of a module start."""
    return module if source.is_package else module.rpartition(".")[0]


def absolute_name(module: str, level: int, package: str) -> str:
    """The full name of `from <level dots><module> import …`, as written in `package`.

    The empty name stands for the user's folder, so `from . import helper` needs no __init__.py.
    """
    if level == 0:
        return module
    parts = package.split(".") if package else []
    kept = parts[: max(len(parts) - level + 1, 0)]
    return joined(*kept, module)


def joined(*names: str) -> str:
    """The dotted name of a module, without empty parts."""
    return ".".join(name for name in names if name)


def _read(path: Path, file: str, is_package: bool = False) -> Source:
    try:
        with tokenize.open(path) as stream:
            return Source(file, str(path), stream.read(), is_package)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; make it readable") from error
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}; save it as UTF-8") from error
