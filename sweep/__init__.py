"""Sweeps of coupled noisy rotors: `run` a spec into a store, and `open` the store with xarray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.shadowing import require_our_tasks

if TYPE_CHECKING:
    from sweep import analysis, formulas, plots
    from sweep.cancelling import cancel
    from sweep.errors import RunError
    from sweep.exporting import export
    from sweep.planning import plan
    from sweep.reporting.page import report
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
    "analysis",
    "cancel",
    "export",
    "formulas",
    "merge",
    "open",
    "plan",
    "plots",
    "report",
    "resume",
    "run",
    "status",
    "submit",
    "verify",
]

# Imported on first use: `sweep --help` and every worker would otherwise wait for all of it.
_MODULES = ("analysis", "formulas", "plots")
_HOMES = {
    "export": "sweep.exporting:export",
    "report": "sweep.reporting.page:report",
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


require_our_tasks()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"sweep.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].partition(":")
    return getattr(import_module(module), attribute)


def __dir__() -> list[str]:
    return __all__
