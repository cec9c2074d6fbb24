"""States that stand still or turn rigidly, by Newton's method, and their stability."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from tasks.self_consistent import kernel
from tasks.self_consistent.equations import Truncation
from tasks.self_consistent.kernel import State
from tasks.support.arrays import Floats

_MOST_ITERATIONS = 10
_LAST_CORRECTION = 1e-7  # which leaves an error of about its square


@dataclass(frozen=True, eq=False)
class Steady:
    z: State
    jacobian: Floats  # in the frame that turns with it
    tangent: Floats | None  # the unit vector along which a rotation moves it, if that is free

    def growth_rate(self) -> float:
        """That of the fastest perturbation, other than a rotation."""
        matrix = self.jacobian
        if self.tangent is not None:
            # This moves the rotation's eigenvalue from 0 to −1, and leaves all others.
            matrix = matrix - np.outer(self.tangent, self.tangent)
        real_parts, *_, failed = lapack.dgeev(matrix, compute_vl=False, compute_vr=False)
        return np.inf if failed else float(real_parts.max())


def steady_near(truncation: Truncation, start: State, reach: float) -> Steady | None:
    """Solve dz_n/dt = inΩ z_n, if there is a solution within `reach` of the start in every mode."""
    equations, can_turn = truncation.equations, not truncation.flock.has_field
    z, size = start.copy(), 2 * start.size
    turn = 1j * truncation.stride * np.arange(1, truncation.modes + 1)
    # Where the matrix of z → inz has its entries, between real and imaginary parts.
    real = np.arange(0, size, 2)
    n = np.tile(turn.imag, len(z))
    # The last row keeps the correction from turning the state, and the last unknown corrects Ω.
    matrix, residual = np.zeros((size + 1, size + 1), order="F"), np.zeros(size + 1)
    matrix[size, size] = 0.0 if can_turn else 1.0
    speed, tangent = 0.0, None
    for iteration in range(_MOST_ITERATIONS):
        change, slopes = kernel.linearize(z, equations)
        matrix[:size, :size] = slopes.view(float).reshape(size, size).T
        residual[:size] = change.view(float).ravel()
        if can_turn:
            along = (turn * z).view(float).ravel()
            square = along @ along
            if not square > 0:
                return None
            if iteration == 0:
                speed = along @ residual[:size] / square
            residual[:size] -= speed * along
            matrix[real, real + 1] += speed * n
            matrix[real + 1, real] -= speed * n
            matrix[:size, size] = matrix[size, :size] = -along
            tangent = along / np.sqrt(square)
        *_, correction, is_singular = lapack.dgesv(matrix, residual)
        z -= correction[:size].view(complex).reshape(z.shape)
        speed -= correction[size]
        if is_singular or not np.abs(z - start).max() <= reach:
            return None
        if np.abs(correction).max() < _LAST_CORRECTION:
            return Steady(z, matrix[:size, :size], tangent)
    return None
