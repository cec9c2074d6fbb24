"""Sweeps of coupled noisy rotors: `run` a spec into a store, and `open` the store with xarray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.support.import_guard import require_our_tasks

if TYPE_CHECKING:
    from sweep import analysis, formulas, plots
    from sweep.api.cancel import cancel
    from sweep.api.export import export
    from sweep.api.open import open_tree as open
    from sweep.api.plan import plan
    from sweep.api.report import report
    from sweep.api.run import resume, run
    from sweep.api.status import status
    from sweep.api.submit import submit
    from sweep.errors import RunError
    from sweep.store.merge import merge
    from sweep.store.verify import verify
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
    "export": "sweep.api.export:export",
    "report": "sweep.api.report:report",
    "InputError": "tasks.errors:InputError",
    "RunError": "sweep.errors:RunError",
    "cancel": "sweep.api.cancel:cancel",
    "merge": "sweep.store.merge:merge",
    "open": "sweep.api.open:open_tree",
    "plan": "sweep.api.plan:plan",
    "resume": "sweep.api.run:resume",
    "run": "sweep.api.run:run",
    "status": "sweep.api.status:status",
    "submit": "sweep.api.submit:submit",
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
