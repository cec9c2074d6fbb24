"""Sweeps of coupled noisy rotors: `run` a spec into a store, and `open` the store with xarray.

The public functions are in `api`. docs/architecture.md follows one point through the other folders.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from sweep.support.import_guard import require_our_tasks

if TYPE_CHECKING:
    from sweep import analysis, formulas, plots
    from sweep.api.cancel import cancel
    from sweep.api.check import check
    from sweep.api.coupling_matrix import coupling_matrix
    from sweep.api.export import export
    from sweep.api.merge import merge
    from sweep.api.open import open_tree as open
    from sweep.api.plan import plan
    from sweep.api.report import report
    from sweep.api.run import resume, run
    from sweep.api.status import status
    from sweep.api.submit import submit
    from sweep.datasets.results import to_dataset
    from sweep.errors import RunError
    from sweep.store.operations.verify import verify
    from tasks.errors import InputError

__all__ = [
    "InputError",
    "RunError",
    "analysis",
    "cancel",
    "check",
    "coupling_matrix",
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
    "to_dataset",
    "verify",
]

# Imported on first use: `sweep --help` and every worker would otherwise wait for all of it.
# Each is "module" or "module:attribute".
_HOMES = {
    "InputError": "tasks.errors:InputError",
    "RunError": "sweep.errors:RunError",
    "analysis": "sweep.analysis",
    "cancel": "sweep.api.cancel:cancel",
    "check": "sweep.api.check:check",
    "coupling_matrix": "sweep.api.coupling_matrix:coupling_matrix",
    "export": "sweep.api.export:export",
    "formulas": "sweep.formulas",
    "merge": "sweep.api.merge:merge",
    "open": "sweep.api.open:open_tree",
    "plan": "sweep.api.plan:plan",
    "plots": "sweep.plots",
    "report": "sweep.api.report:report",
    "resume": "sweep.api.run:resume",
    "run": "sweep.api.run:run",
    "status": "sweep.api.status:status",
    "submit": "sweep.api.submit:submit",
    "to_dataset": "sweep.datasets.results:to_dataset",
    "verify": "sweep.store.operations.verify:verify",
}

require_our_tasks()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return resolve_name(_HOMES[name])


def __dir__() -> list[str]:
    return __all__
