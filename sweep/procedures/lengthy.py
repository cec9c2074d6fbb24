"""What the procedures share whose points can be taken further."""

from collections.abc import Callable

import numpy as np

from sweep.procedures.at_once import Procedure, Stored
from sweep.procedures.batch import Settings
from sweep.schema.variables import PROGRESS
from tasks.outcome import Status
from tasks.support.arrays import Bools, Floats, Ints
from tasks.target_error import Target

_LEAST_SHARE = 1e-9  # a pending point that has its whole length must still be evaluated


class Lengthy(Procedure):
    """Its kind stores a `PROGRESS`, whose first word is the length that a point has reached."""

    def __init__(self, length_key: str, target: Callable[[Settings], Target]) -> None:
        self.length_key, self.target = length_key, target

    def length(self, settings: Settings) -> int:
        return self.target(settings).longest

    def may_stop_early(self, settings: Settings) -> bool:
        return bool(self.target(settings).errors)

    def wants_more(self, settings: Settings, stored: Stored) -> Bools:
        """Also those whose flag may be about an earlier target. They are only looked at again."""
        target, reached = self.target(settings), length_reached(stored)
        status = stored.read("status")
        if not target.errors:
            return np.asarray((reached < target.longest) | (status == Status.UNCONVERGED))
        if not all(stored.has(f"{name}_error") for name, _ in target.errors):
            return np.ones(len(stored), bool)
        is_at_a_look = np.array([target.is_look(length) for length in reached.tolist()])
        stays = (status == Status.DONE) & is_at_a_look & target.is_clearly_met(stored.read)
        return np.asarray(~stays)

    def share_left(self, settings: Settings, stored: Stored) -> Floats:
        return np.maximum(1 - length_reached(stored) / self.length(settings), _LEAST_SHARE)


def length_reached(stored: Stored) -> Ints:
    return stored.read(PROGRESS)[:, 0]
