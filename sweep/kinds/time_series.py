"""What the kinds that record moments in time share."""

from sweep.kinds.base import Settings
from sweep.schema.variables import Variable
from tasks.model.time_series import Initial, Record
from tasks.support.validation import Checked, named

SECTIONS: dict[str, type[Checked]] = {"initial": Initial, "record": Record}

MOMENTS = {
    "moment": Variable("⟨exp(−i mode θ)⟩, averaged over particles", ("mode", "time"), "complex128"),
    "particle_moment": Variable(
        "⟨exp(−i mode θ)⟩ of one particle", ("particle", "mode", "time"), "complex128"
    ),
}


def check_particles(settings: Settings, largest_N: int) -> None:
    named("[record]", settings["record"].require_particles, largest_N)
