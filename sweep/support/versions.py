"""The versions of the packages that decide the numbers."""

import platform
from importlib.metadata import PackageNotFoundError, version

_PACKAGES = ("rotor-sweep", "numpy", "scipy", "numba", "llvmlite", "dask", "distributed")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:  # run from a checkout that was never installed
        return "unknown"
