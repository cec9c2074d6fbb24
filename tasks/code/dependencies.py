"""The statements of a user's files on which a function can depend, found without running them."""

import ast
from dataclasses import dataclass, field

from tasks.code.references import (
    READS_ANY_GLOBAL,
    Dotted,
    Import,
    dotted_names,
    globals_read,
    imports_in,
)
from tasks.code.sources import Finder, joined, package_of
from tasks.code.statements import Statement, statements_of
from tasks.code.syntax import hashed, syntax_digest


@dataclass
class _Module:
    package: str
    statements: list[Statement]
    imports: list[Import]  # those that bind its globals
    counted: set[Statement] = field(default_factory=set)

    def digest(self) -> str:
        counted = [statement for statement in self.statements if statement in self.counted]
        movable = [syntax_digest(each.node) for each in counted if each.is_movable]
        fixed = [syntax_digest(each.node) for each in counted if not each.is_movable]
        return hashed(*sorted(movable), *fixed)


class Dependencies:
    """Follows names through the user's modules, and counts each statement that it meets."""

    def __init__(self, finder: Finder) -> None:
        self.installed: set[str] = set()  # the other modules that the counted statements import
        self._finder = finder
        self._modules: dict[str, _Module] = {}
        self._followed: set[tuple[str, Dotted]] = set()

    def digest(self, first: str = "") -> str:
        """A digest of what was counted, in which the name of the module `first` plays no part."""
        names = sorted(self._modules, key=lambda name: (name != first, name))
        modules = [self._modules[name] for name in names]
        return hashed(*(module.digest() for module in modules if module.counted))

    def follow(self, name: str, dotted: Dotted) -> None:
        """Count what `dotted` needs in the module `name`, or all of the module if it is empty."""
        if (name, dotted) in self._followed:
            return
        self._followed.add((name, dotted))
        if dotted and self._finder.find(joined(name, dotted[0])):
            self.follow(joined(name, dotted[0]), dotted[1:])
        module = self._open(name)
        if module is None:
            self.installed.add(name)
        elif not dotted or dotted[0] in READS_ANY_GLOBAL or dotted[0] == "__dict__":
            self._follow_all(name, module)
        else:
            for statement in module.statements:
                if {dotted[0], "__getattr__"} & (statement.defines or set()):
                    self._count(name, statement)
            for imported in module.imports:
                self._follow_import(imported, dotted)

    def follow_imports(self, tree: ast.AST, package: str) -> None:
        """Count what a piece of code takes from the modules that it imports itself."""
        for imported in imports_in(tree, package):
            self._run_import(imported)
            if self._finder.find(imported.module) is None:
                self.installed.add(imported.module)
            for dotted in dotted_names(tree):
                self._follow_import(imported, dotted)

    def _follow_all(self, name: str, module: _Module) -> None:
        for statement in module.statements:
            self._count(name, statement)
        for imported in module.imports:
            if imported.name == "*":
                self.follow(imported.module, ())
            else:
                self._follow_import(imported, (imported.name,))
        for other in list(self._finder.sources):
            if other.startswith(f"{name}."):
                self.follow(other, ())

    def _follow_import(self, imported: Import, dotted: Dotted) -> None:
        """Follow `dotted` into another module, if this import may be where it comes from."""
        if imported.name == "*":
            self.follow(imported.module, ("__all__",))
            self.follow(imported.module, dotted)
        elif imported.name == dotted[0]:
            self.follow(imported.target[0], (*imported.target[1:], *dotted[1:]))

    def _run_import(self, imported: Import) -> None:
        self._open(imported.module)
        self._open(joined(*imported.target))  # `from package import name` may name a module

    def _open(self, name: str) -> _Module | None:
        """An own module. Since importing runs it, all but its definitions count from now on."""
        if name in self._modules:
            return self._modules[name]
        source = self._finder.find(name)
        if source is None:
            return None
        package = package_of(name, source)
        module = _Module(package, statements_of(source.parse(), package), imports=[])
        self._modules[name] = module
        for statement in module.statements:
            if not isinstance(statement.node, ast.FunctionDef | ast.ClassDef):
                module.imports += imports_in(statement.node, package)
        self._open(name.rpartition(".")[0])
        for imported in module.imports:
            self._run_import(imported)
        for statement in module.statements:
            if statement.defines is None:
                self._count(name, statement)
        return module

    def _count(self, name: str, statement: Statement) -> None:
        module = self._modules[name]
        if statement in module.counted:
            return
        module.counted.add(statement)
        alone = ast.Module([statement.node], type_ignores=[])
        try:
            reads = globals_read(compile(alone, name, "exec", dont_inherit=True, optimize=0))
        except RecursionError:  # a formula of a thousand terms, which compiles only as text
            reads = dotted_names(alone)
        for dotted in reads:
            self.follow(name, dotted)
        self.follow_imports(statement.node, module.package)
