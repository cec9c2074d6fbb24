"""The order in which complex levels are listed."""

import numpy as np

from tasks.support.arrays import Complexes, Ints

# Real parts this close count as equal, and the imaginary parts then decide the order.
TIE = 1e-8


def level_order(levels: Complexes) -> Ints:
    """The indices that sort each row by real part, then by imaginary part; NaN comes last."""
    by_real = np.argsort(levels.real, axis=1, kind="stable")
    levels = np.take_along_axis(levels, by_real, 1)
    ties_with_previous = np.diff(levels.real, axis=1, prepend=np.nan) <= TIE
    cluster = np.cumsum(~ties_with_previous, axis=1)
    return np.take_along_axis(by_real, np.lexsort((levels.imag, cluster)), 1)
