"""What some groups have recorded of the inputs that their points were computed from.

A `Fingerprint` must be the same at all points that agree in its axes, in whichever group they are.
An axis that a group lacks counts as 0, as `sample` does. A fingerprint is 0 until it is known.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from sweep.errors import DamageError
from sweep.schema.axes import AxisValues
from sweep.schema.grid import positions
from sweep.store.format.group import Group
from tasks.support.arrays import Bools, Ints

# For each axis, an array with its value at each of some points.
Points = Mapping[str, AxisValues]

_ONLY_ZERO = np.zeros(1, np.int64)


class Fingerprints:
    """It takes eight bytes for each input, however many points share that."""

    def __init__(self, groups: Iterable[Group]) -> None:
        """There is room for all points of these groups, and nothing is known yet."""
        self._axes: dict[str, dict[str, AxisValues]] = {}
        for group in groups:
            for name, fingerprint in group.entry.layout.fingerprints.items():
                axes = self._axes.setdefault(name, {})
                for axis in fingerprint.axes:
                    values = group.grid.axes.get(axis, _ONLY_ZERO)
                    axes[axis] = _union(axes.get(axis, values[:0]), values)
        self._known = {
            name: np.zeros([len(values) for values in axes.values()], np.int64).ravel()
            for name, axes in self._axes.items()
        }

    @staticmethod
    def stored_in(groups: Iterable[Group]) -> "Fingerprints":
        groups = list(groups)
        table = Fingerprints(groups)
        for group in groups:
            for name, points, numbers in recorded_in(group):
                table.learn(name, points, numbers)
        return table

    def known(self, name: str, points: Points) -> Ints:
        return self._known[name][self._places(name, points)]

    def learn(self, name: str, points: Points, numbers: Ints) -> Bools:
        """Take note of those that are new. Returns which of them contradict what is known."""
        known, places = self._known[name], self._places(name, points)
        is_new = (known[places] == 0) & (numbers != 0)
        known[places[is_new]] = numbers[is_new]
        return np.asarray((numbers != 0) & (numbers != known[places]))

    def _places(self, name: str, points: Points) -> Ints:
        places = np.zeros(len(next(iter(points.values()))), np.int64)
        for axis, values in self._axes[name].items():
            own = points.get(axis, _ONLY_ZERO)
            # An axis of whole numbers can be long, and `positions` would sort it at every call.
            found = values.searchsorted(own) if values.dtype.kind == "i" else positions(own, values)
            places = places * len(values) + found
        return places


def recorded_in(group: Group) -> Iterator[tuple[str, Points, Ints]]:
    """Tile by tile: a fingerprint's name, the points that have it, and its value at each."""
    for name in group.entry.layout.fingerprints:
        for tile in sorted(group.written_tiles(name)):
            with suppress(DamageError):  # such a tile is computed again
                numbers = group.read(name, tile)
                slots = np.flatnonzero(numbers)
                if len(slots):
                    yield name, group.grid.values(tile, slots), numbers[slots]


def _union(old: AxisValues, new: AxisValues) -> AxisValues:
    return np.sort(np.append(old, new[positions(new, old) < 0]))
