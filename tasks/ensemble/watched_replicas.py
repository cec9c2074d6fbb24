"""Replicas that also give their angles at regular samples along the way.

For a tiny system, starting `Replicas.run` and converting the phases take a third as long as the
hundred steps between two observations. So both are done once for many observations.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tasks.ensemble.replicas import Replicas
from tasks.observables.state import with_places
from tasks.support.arrays import Floats, Ints

_MOST_PHASES = 2**16  # that are kept at once, unless one observation has more; they fit a cache
_RADIANS = 2 * np.pi / 2**32  # of one unit of a phase


class WatchedReplicas(Replicas):
    """Watching has no effect on the paths or the sums."""

    def run_watched(self, samples: int, stride: int) -> Iterator[tuple[range, Floats]]:
        """Add so many samples to the window, and look at each whose number `stride` divides.

        It yields some of those numbers at a time, with the angles (sample, replica, particle). For
        moving particles those are `with_places`.
        """
        stop = self.taken + samples
        numbers = range((self.taken // stride + 1) * stride, stop + 1, stride)
        if self.forces.swarm:
            for number in numbers:
                self.run(number - self.taken)
                yield range(number, number + 1), with_places(self.angles, self.positions)[None]
            numbers = range(0)
        at_once = max(1, _MOST_PHASES // self._phases.size)
        for first in range(0, len(numbers), at_once):
            some = numbers[first : first + at_once]
            kept = self.run(some[-1] - self.taken, some).swapaxes(0, 1)
            phases = kept.reshape(len(some), -1).take(self._positions, axis=1)
            yield some, np.asarray(_RADIANS * phases)
        if self.taken < stop:
            self.run(stop - self.taken)

    @cached_property
    def _positions(self) -> Ints:
        """Where each angle (replica, particle) is among the flattened phases."""
        group, lane = np.divmod(np.arange(self.count), self._places.width)
        first_particle = group * self._phases[0].size + lane
        return np.asarray(first_particle[:, None] + self._places.place)
