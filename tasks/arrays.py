"""Short names for array types."""

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Singles = NDArray[np.float32]
Phases = NDArray[np.int32]
Keys = NDArray[np.uint64]

COMPLEX_NAN = complex(np.nan, np.nan)
