"""The values that each parameter of a point may have."""

from typing import Any, Literal

import numpy as np

from tasks.support.validation import or_auto, real, whole

Ell = int | Literal["auto"]
_check_cutoff = or_auto(whole(1, 10_000), "a whole number")


def check_ell(value: Any) -> Ell:
    # A store's coordinate has inf for "auto", and may be handed back.
    is_number = isinstance(value, float) or getattr(value, "ndim", None) == 0
    return "auto" if is_number and value == np.inf else _check_cutoff(value)


check_coupling = real()


LARGEST_N = 2**20

check_N = whole(2, LARGEST_N)
check_particle = whole(0, LARGEST_N - 1)
check_m = whole(1, 100)
check_sample = whole(0, 2**31 - 1)
check_seed = whole(0, 2**63 - 1)
check_mode = whole(1, 1000)
