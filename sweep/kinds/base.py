"""What the service knows about a kind of task."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from sweep.kinds.cost import Cost
from sweep.procedures.at_once import AT_ONCE, Procedure
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.schema.axes import Axis, AxisValues
from sweep.schema.variables import Layout
from tasks.outcome import Outcome
from tasks.support.validation import Checked

GENERAL_REPORT = "sweep.reporting.sections:any_kind"  # it draws each variable

Compute = Callable[[PointBatch, Allowance], Outcome]
# From the settings, and the values of each axis. It raises an InputError if they do not fit.
CheckTogether = Callable[[Settings, Mapping[str, AxisValues]], None]


def accept_all(_settings: Settings, _axes: Mapping[str, AxisValues]) -> None:
    """The check of a kind whose keys and axes do not depend on each other."""


@dataclass(frozen=True)
class Kind:
    name: str
    revision: int  # rises whenever the same spec would give other numbers
    axes: Mapping[str, Axis]  # in the order of the store
    sections: Mapping[str, type[Checked]]  # its own, and any that it shares with other kinds
    layout: Callable[[Settings], Layout]
    cost: Callable[[PointBatch], Cost]
    compute: Compute  # it is pickled, and sent to the workers with each task
    procedure: Procedure = AT_ONCE
    check: CheckTogether = accept_all
    # Its axes for some settings and the names in [grid], if they are not always `axes`.
    find_axes: Callable[[Settings, Collection[str]], Mapping[str, Axis]] | None = None
    # Sentences for a plan, about settings that would make these points much cheaper.
    advice: Callable[[PointBatch], list[str]] = lambda _batch: []
    # A batch as a worker is to get it, without any settings that its points do not need.
    for_worker: Callable[[PointBatch], PointBatch] = lambda batch: batch
    # The values of its layout's fingerprints at a batch's first point, without computing that.
    fingerprints: Callable[[PointBatch], Mapping[str, int]] = lambda _batch: {}
    # The new name of each variable or dimension that has given way to a user's axis.
    new_names: Callable[[Settings], Mapping[str, str]] = lambda _settings: {}
    # Those of a kind that a spec has defined. They hold code, which a store never gives back.
    own_settings: Settings | None = None
    # Its code is then part of this package, and workers must have the same revision of it.
    is_built_in: bool = False
    # One sentence for each revision after the first, which tells users what it corrected.
    corrections: tuple[str, ...] = ()
    title: str = ""  # in the report
    # The function that fills its section of the report. It is named, so that workers and the
    # command line need not import matplotlib.
    report: str = GENERAL_REPORT

    def axes_in(self, settings: Settings, grid: Collection[str]) -> Mapping[str, Axis]:
        return self.find_axes(settings, grid) if self.find_axes else self.axes
