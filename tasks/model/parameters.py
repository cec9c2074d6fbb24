"""The values that each parameter of a point may have."""

from typing import Any, Literal

import numpy as np

from tasks.support.validation import real, refuse, whole

Ell = int | Literal["auto"]


def check_ell(value: Any) -> Ell:
    if isinstance(value, str):
        if value.strip().lower() != "auto":
            raise refuse(value, 'a whole number or "auto"')
        return "auto"
    # A store's coordinate has inf for "auto", and may be handed back.
    is_number = isinstance(value, float) or getattr(value, "ndim", None) == 0
    return "auto" if is_number and value == np.inf else whole(1, 10_000)(value)


check_coupling = real()


LARGEST_N = 2**20

check_N = whole(2, LARGEST_N)
check_particle = whole(0, LARGEST_N - 1)
check_m = whole(1, 100)
check_mode = whole(1, 1000)
