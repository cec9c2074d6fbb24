"""Sweeps of coupled noisy rotors: `run` a spec into a store, and `open` the store with xarray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.cancelling import cancel
    from sweep.errors import RunError
    from sweep.planning import plan
    from sweep.running import resume, run
    from sweep.store.census import status
    from sweep.store.merge import merge
    from sweep.store.reader import open_tree as open
    from sweep.store.verify import verify
    from sweep.submission import submit
    from tasks.errors import InputError

__all__ = [
    "InputError",
    "RunError",
    "cancel",
    "merge",
    "open",
    "plan",
    "resume",
    "run",
    "status",
    "submit",
    "verify",
]

# Imported on first use: `sweep --help` and every worker would otherwise wait for all of it.
_HOMES = {
    "InputError": "tasks.errors:InputError",
    "RunError": "sweep.errors:RunError",
    "cancel": "sweep.cancelling:cancel",
    "merge": "sweep.store.merge:merge",
    "open": "sweep.store.reader:open_tree",
    "plan": "sweep.planning:plan",
    "resume": "sweep.running:resume",
    "run": "sweep.running:run",
    "status": "sweep.store.census:status",
    "submit": "sweep.submission:submit",
    "verify": "sweep.store.verify:verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].partition(":")
    return getattr(import_module(module), attribute)


def __dir__() -> list[str]:
    return __all__
