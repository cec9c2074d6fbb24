"""The eigenvectors of the last truncation, as a start for the iteration at the next."""

from collections.abc import Hashable

import numpy as np
from zict import LRU

from tasks.support.arrays import Floats, Keys, Singles

_MOST_NUMBERS = 5_000_000


class WarmStarts:
    def __init__(self) -> None:
        self._known = LRU[Hashable, tuple[Keys, Singles]](
            _MOST_NUMBERS, {}, weight=lambda _name, kept: kept[1].size
        )

    def take(self, name: Hashable, keys: Keys) -> Floats | None:
        """The vectors (state, column) on the states with these keys, if those include the old."""
        if name not in self._known:
            return None
        old_keys, old = self._known.pop(name)
        order = np.argsort(keys)
        places = order[np.minimum(np.searchsorted(keys[order], old_keys), len(keys) - 1)]
        if (keys[places] != old_keys).any():
            return None
        vectors = np.zeros((len(keys), old.shape[1]))
        vectors[places] = old
        return vectors

    def keep(self, name: Hashable, keys: Keys, vectors: Floats) -> None:
        self._known[name] = keys, vectors.astype(np.float32)
