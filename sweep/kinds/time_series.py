"""What the kinds that record moments in time share."""

from collections.abc import Mapping

from sweep.kinds.base import Settings
from sweep.kinds.rotors import check_model
from sweep.schema.variables import Variable
from tasks.model.time_series import Initial, Record
from tasks.support.arrays import Floats
from tasks.support.validation import Checked, named

SECTIONS: dict[str, type[Checked]] = {"initial": Initial, "record": Record}

MOMENTS = {
    "moment": Variable("⟨exp(−i mode θ)⟩, averaged over particles", ("mode", "time"), "complex128"),
    "particle_moment": Variable(
        "⟨exp(−i mode θ)⟩ of one particle", ("particle", "mode", "time"), "complex128"
    ),
}


def check_series(settings: Settings, axes: Mapping[str, Floats]) -> None:
    check_model(settings, axes)
    named("[record]", settings["record"].require_particles, int(axes["N"].max()))
