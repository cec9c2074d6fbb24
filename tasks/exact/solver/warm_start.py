"""The eigenvectors of the last truncation, as a start for the iteration at the next."""

from collections.abc import Hashable

import numpy as np
from zict import LRU

from tasks.exact.basis.tableaux import find_keys
from tasks.support.arrays import Floats, Keys, Singles

_MOST_NUMBERS = 5_000_000  # 20 MB in single precision, which is enough for a start


class WarmStarts:
    """Vectors under a name, with the keys of their states. The oldest make room for new ones."""

    def __init__(self) -> None:
        self._known = LRU[Hashable, tuple[Keys, Singles]](
            _MOST_NUMBERS, {}, weight=lambda _name, kept: kept[1].size
        )

    def take(self, name: Hashable, keys: Keys) -> Floats | None:
        """The vectors (state, column) on the states with these keys, if those include the old."""
        if name not in self._known:
            return None
        old_keys, old = self._known.pop(name)
        order = keys.argsort(kind="stable")  # which is quick, since they mostly rise already
        sorted_places = find_keys(keys[order], old_keys)
        if (sorted_places < 0).any():
            return None
        places = order[sorted_places]
        vectors = np.zeros((len(keys), old.shape[1]))
        vectors[places] = old
        return vectors

    def keep(self, name: Hashable, keys: Keys, vectors: Floats) -> None:
        self._known[name] = keys, vectors.astype(np.float32)
