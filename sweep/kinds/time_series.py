"""What the kinds that record moments in time share."""

from collections.abc import Mapping, Sequence

from sweep.procedures.batch import Settings
from sweep.schema.axes import AxisValues
from tasks.model.time_series import Initial, Record
from tasks.support.validation import Checked, named

SECTIONS: dict[str, type[Checked]] = {"initial": Initial, "record": Record}


def series_coordinates(settings: Settings) -> dict[str, Sequence[float]]:
    return {"species": range(len(settings["model"].species)), **settings["record"].coordinates}


def check_series(settings: Settings, axes: Mapping[str, AxisValues]) -> None:
    named("[record]", settings["record"].require_particles, int(axes["N"].max()))
