"""Telling installed packages, which are recorded by version, from a user's own modules."""

import importlib.metadata
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

_OUR_PACKAGES = {"tasks", "sweep"}  # installed, even where they are run from a checkout
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_installed(module: str) -> bool:
    """Whether importing this name gives a part of Python or of an installed package."""
    top = module.partition(".")[0]
    if top in _OUR_PACKAGES or top in sys.stdlib_module_names:
        return True
    return any(_is_installed_at(path) for path in locations(top))


def is_own_namespace(namespace: Mapping[str, object]) -> bool:
    """Whether these are the globals of a script, a notebook or a user's own module."""
    name = str(namespace.get("__name__"))
    file = namespace.get("__file__")
    if name == "__main__" or not is_installed(name):
        return True
    if name.partition(".")[0] in _OUR_PACKAGES or not isinstance(file, str):
        return False
    # A script's own statistics.py hides the standard module of that name.
    return name in sys.stdlib_module_names and not _is_installed_at(Path(file))


def is_own_module(name: object) -> bool:
    """Whether a class or function with this `__module__` is the user's own."""
    module = sys.modules.get(str(name))
    return is_own_namespace(getattr(module, "__dict__", {"__name__": name}))


def locations(top: str) -> list[Path]:
    """The file of a top-level module or the folders of a package, found without importing it."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(folder) for folder in spec.submodule_search_locations]
    if spec.has_location and spec.origin:
        return [Path(spec.origin)]
    return []


def is_in_installation(path: Path) -> bool:
    """Whether a path lies in the standard library or in a folder of installed packages."""
    return bool(_PACKAGE_FOLDERS & set(path.parts)) or path.is_relative_to(_STANDARD_LIBRARY)


def versions(modules: Iterable[str]) -> dict[str, str]:
    """The name and version of each distribution that provides one of these modules."""
    found: dict[str, str] = {}
    for top in {module.partition(".")[0] for module in modules} - sys.stdlib_module_names:
        found.update(_versions_of(top))
    return dict(sorted(found.items()))


@cache
def _is_installed_at(path: Path) -> bool:
    if is_in_installation(path):
        return True
    if any(path.parent.glob(f"{path.stem}-*.dist-info")):  # as `pip install --target` leaves it
        return True
    # Compiled code cannot travel as text, so workers need their own copy.
    if (path / "__init__.py").is_file():
        return any(path.rglob(f"*{EXTENSION_SUFFIXES[-1]}"))
    return path.name.endswith(tuple(EXTENSION_SUFFIXES))


@cache
def _versions_of(top: str) -> dict[str, str]:
    name = "rotor-sweep" if top in _OUR_PACKAGES else top
    try:
        return {name: importlib.metadata.version(name)}
    except (importlib.metadata.PackageNotFoundError, ValueError):
        # This reads every distribution's list of files, so it is only the second try.
        names = importlib.metadata.packages_distributions().get(top, [])
        return {name: importlib.metadata.version(name) for name in names}
