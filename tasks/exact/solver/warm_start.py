"""The eigenvectors of the last truncation, as a start for the iteration at the next."""

from collections.abc import Hashable

import numpy as np

from tasks.support.arrays import Floats, Keys, Singles

_MOST_NUMBERS = 5_000_000


class WarmStarts:
    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Keys, Singles]] = {}  # the oldest first
        self._numbers = 0

    def take(self, name: Hashable, keys: Keys) -> Floats | None:
        """The vectors (state, column) on the states with these keys, if those include the old."""
        if name not in self._known:
            return None
        old_keys, old = self._forget(name)
        order = np.argsort(keys)
        places = order[np.minimum(np.searchsorted(keys[order], old_keys), len(keys) - 1)]
        if (keys[places] != old_keys).any():
            return None
        vectors = np.zeros((len(keys), old.shape[1]))
        vectors[places] = old
        return vectors

    def keep(self, name: Hashable, keys: Keys, vectors: Floats) -> None:
        if name in self._known:
            self._forget(name)
        self._known[name] = keys, vectors.astype(np.float32)
        self._numbers += vectors.size
        while self._numbers > _MOST_NUMBERS:
            self._forget(next(iter(self._known)))

    def _forget(self, name: Hashable) -> tuple[Keys, Singles]:
        keys, vectors = self._known.pop(name)
        self._numbers -= vectors.size
        return keys, vectors
