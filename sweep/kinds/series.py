"""What the kinds that record moments in time share."""

from sweep.kinds.kind import Settings
from sweep.store.layout import Variable
from tasks.checks import Checked, named
from tasks.recording import Initial, Record

SECTIONS: dict[str, type[Checked]] = {"initial": Initial, "record": Record}

MOMENTS = {
    "moment": Variable("⟨exp(−i mode θ)⟩, averaged over particles", ("mode", "time"), "complex128"),
    "particle_moment": Variable(
        "⟨exp(−i mode θ)⟩ of one particle", ("particle", "mode", "time"), "complex128"
    ),
}


def check_particles(settings: Settings, largest_N: int) -> None:
    named("[record]", settings["record"].require_particles, largest_N)
