"""An observable that reads the positions."""

import numpy as np


def within_one(state):
    """The mean number of other particles within the distance 1, of shape (copy,)."""
    apart = state.positions[:, :, None] - state.positions[:, None, :]
    apart -= state.box * np.rint(apart / state.box)
    return (np.linalg.norm(apart, axis=-1) <= 1).sum(axis=2).mean(axis=1) - 1
