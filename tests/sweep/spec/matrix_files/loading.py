"""Load a matrix file through a spec."""

import numpy as np

from sweep.spec.parser import load_spec

MATRIX = [[0, 1.5, -2], [0.25, 0, 1], [-1, 3, 0]]


def load(path, content=None, N=3, **keys):
    """The pattern, and the notes about it as one text."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    grid = {"N": N, "m": 1, "gamma_bar": 0, "gamma": 1}
    spec = load_spec({"grid": grid, "model": {"pattern": {"file": path, **keys}}, "ed": {}})
    return np.array(spec.sections["model"].pattern).tolist(), "\n".join(spec.notes)
