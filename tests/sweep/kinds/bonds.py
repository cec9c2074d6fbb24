"""An observable, as a user would write it."""

import numpy as np


def bonds(state):
    return np.exp(1j * (state.angles[:, 1:3] - state.angles[:, :1]))
