"""What the procedures share whose points can be taken further."""

from collections.abc import Callable

import numpy as np

from sweep.procedures.at_once import Procedure, Stored
from sweep.procedures.batch import Settings
from sweep.schema.variables import PROGRESS
from tasks.support.arrays import Bools, Floats, Ints

_LEAST_SHARE = 1e-9  # a pending point that has its whole length must still be evaluated


class Lengthy(Procedure):
    """Its kind stores a `PROGRESS`, whose first word is the length that a point has reached."""

    def __init__(self, length_key: str, length: Callable[[Settings], int]) -> None:
        self.length_key, self._length = length_key, length

    def length(self, settings: Settings) -> int:
        return self._length(settings)

    def wants_more(self, settings: Settings, stored: Stored) -> Bools:
        return length_reached(stored) < self.length(settings)

    def share_left(self, settings: Settings, stored: Stored) -> Floats:
        return np.maximum(1 - length_reached(stored) / self.length(settings), _LEAST_SHARE)


def length_reached(stored: Stored) -> Ints:
    return stored.read(PROGRESS)[:, 0]
