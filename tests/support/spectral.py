"""The Fokker-Planck operator with all terms, on a grid of angles: the thing to agree with.

It differentiates by Fourier interpolation, and shares no code or basis with the package.
"""

from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from scipy.linalg import eig, expm


@dataclass
class Rotors:
    """dθ_i = [ω_i − h_i sin θ_i + Σ_k Σ_j Γ^k_ij sin(k(θ_j − θ_i) − α)] dt + √(2D_i) dW_i."""

    omega: np.ndarray
    h: np.ndarray
    D: np.ndarray
    alpha: float
    matrices: dict  # Γ^k by k
    points: int  # along each angle; odd

    @cached_property
    def theta(self):
        """(particle, grid point)."""
        axis = 2 * np.pi * np.arange(self.points) / self.points
        grids = np.meshgrid(*[axis] * len(self.D), indexing="ij")
        return np.array([grid.ravel() for grid in grids])

    @cached_property
    def force(self):
        theta = self.theta
        force = self.omega[:, None] - self.h[:, None] * np.sin(theta)
        for k, matrix in self.matrices.items():
            for i, j in np.argwhere(~np.eye(len(theta), dtype=bool)):
                force[i] += matrix[i, j] * np.sin(k * (theta[j] - theta[i]) - self.alpha)
        return force

    @cached_property
    def derivatives(self):
        n, N = self.points, len(self.D)
        waves = 1j * np.fft.fftfreq(n, 1 / n)
        one = np.fft.ifft(waves[:, None] * np.fft.fft(np.eye(n), axis=0), axis=0).real
        return [reduce(np.kron, [one if j == i else np.eye(n) for j in range(N)]) for i in range(N)]

    @cached_property
    def L(self):
        parts = zip(self.derivatives, self.D, self.force, strict=True)
        return sum(D * d @ d - d * F for d, D, F in parts)

    @cached_property
    def steady(self):
        """The probability of each grid point."""
        return np.linalg.solve(self.L + 1, np.ones(len(self.L)))

    @cached_property
    def eigensystem(self):
        """The levels by real and then imaginary part, and their densities as columns."""
        values, vectors = eig(-self.L)
        order = np.lexsort((values.imag, values.real.round(7)))
        return values[order], vectors[:, order]

    def entropy_production(self):
        """∫ Σ_i J_i²/(D_i p), from the current itself."""
        p = self.steady
        parts = zip(self.derivatives, self.D, self.force, strict=True)
        return sum(((F * p - D * d @ p) ** 2 / (D * p)).sum() for d, D, F in parts)

    def rho(self, mode):
        return np.exp(-1j * mode * self.theta).mean(axis=0)

    def evolved(self, density, time):
        return expm(time * self.L) @ density

    def shares(self, mode):
        """Of each level in the part of ⟨ρ(t) ρ*(0)⟩ that decays."""
        rho = self.rho(mode) - self.rho(mode) @ self.steady
        _, vectors = self.eigensystem
        terms = (rho @ vectors) * np.linalg.solve(vectors, rho.conj() * self.steady)
        return terms / terms.sum()


@cache
def random_model(seed, N=2, strength=0.7, points=21):
    """The keywords of a call, and the same equation on a grid. Odd seeds have a field."""
    rng = np.random.default_rng(seed)
    D, lag = rng.uniform(0.8, 1.5), rng.uniform(-1, 1)
    omega, noise = rng.normal(size=N), rng.uniform(0.8, 1.4, N)
    h = strength * rng.uniform(-1, 1, N) * (seed % 2)
    own, other = strength * rng.uniform(-1, 1, (2, N, N)) * (1 - np.eye(N))
    m, harmonic = (2, 1) if seed % 4 == 2 else (1, 2)
    matrices = {m: own / m**2, harmonic: other / harmonic**2}
    keywords = {
        "N": N,
        "m": m,
        "D": D,
        "lag": lag,
        "noise": noise.tolist(),
        "frequencies": {"omega": omega.tolist()},
        "fields": {"h": h.tolist()},
        "couplings": {"own": matrices[m], "other": {"matrix": matrices[harmonic], "m": harmonic}},
        **dict.fromkeys(("omega", "h", "own", "other"), 1),
    }
    return keywords, Rotors(omega, h, D * noise, lag, matrices, points)
