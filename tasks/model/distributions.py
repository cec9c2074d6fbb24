"""The distributions from which frequencies and fields are drawn."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

import numpy as np
from scipy.special import ndtri

from tasks.support.arrays import Floats
from tasks.support.validation import Checked, boolean, known_entries, one_of, setting

DISTRIBUTION = "distribution"

# The value below which a share of each distribution lies. All are centred at 0.
QUANTILE_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "lorentzian": lambda share: np.tan(np.pi * (share - 0.5)),  # of half-width 1
    "gaussian": ndtri,  # of standard deviation 1
    "uniform": lambda share: 2 * share - 1,  # from −1 to 1
    "bimodal": lambda share: np.sign(share - 0.5),  # −1 or 1
}


@dataclass(frozen=True)
class Distribution(Checked):
    distribution: str = setting("gaussian", one_of(*QUANTILE_FUNCTIONS))
    quantiles: bool = setting(False, boolean)

    @staticmethod
    def of(table: Mapping[Any, Any]) -> "Distribution":
        return Distribution(**known_entries(table, Distribution.checks()))

    def drawn(self, sizes: Sequence[int], name: str, sample: int, seed: int) -> Floats:
        """One value for each particle, where the species have these `sizes`.

        With `quantiles`, a species of n particles gets those at (i + ½)/n, in a random order.
        Only the generator's raw bits are used, which NumPy keeps the same in all its versions.
        """
        digest = sha256(json.dumps([seed, sample, name]).encode()).digest()
        words = np.random.PCG64(int.from_bytes(digest)).random_raw(sum(sizes))
        if self.quantiles:
            by_species = np.split(words, np.cumsum(sizes)[:-1])
            ranks = [np.argsort(each, kind="stable") for each in by_species]
            shares = np.concatenate([(rank + 0.5) / len(rank) for rank in ranks])
        else:
            shares = ((words >> np.uint64(12)) + 0.5) * 2.0**-52
        return QUANTILE_FUNCTIONS[self.distribution](shares)


def names_distribution(value: Any) -> bool:
    """Whether what was written is a table with that key. Beside a function it is a keyword."""
    if not isinstance(value, Mapping) or "function" in value:
        return False
    return any(str(key).strip().lower() == DISTRIBUTION for key in value)
