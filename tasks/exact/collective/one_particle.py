"""Orthonormal functions of one angle in a field h, and the matrices between them.

The angle θ is measured from the direction of the field, and has the weight exp(h cos θ). With c_n
and s_n the even and odd trigonometric polynomials of degree n that are orthonormal in it,

    χ_0 = 1,     χ_±n = (c_n ± i s_n)/√2.

These are the plane waves exp(±inθ) at h = 0, and are made of Hermite polynomials at large h. They
are numbered 0, +1, −1, +2, …. All matrices are real, and change the degree by at most 2.
"""

from functools import cache, cached_property, lru_cache

import numpy as np

from tasks.exact.collective.field import Field
from tasks.linalg.polynomials import orthonormal_polynomials
from tasks.support.arrays import Complexes, Floats, Ints


def momentum(number: Ints) -> Ints:
    """The n of χ_n."""
    return np.where(number % 2, 1, -1) * degree(number)


def degree(number: Ints) -> Ints:
    """The |n| of χ_n."""
    return (number + 1) // 2


class OneParticle:
    """The χ up to some degree, at each node of a field. Matrices are (a, b, node)."""

    def __init__(self, field: Field, highest: int) -> None:
        self._h = field.h[:, None]
        self._theta = _angles(self._h, highest)
        self._drop = 2 * np.sin(self._theta / 2) ** 2  # 1 − cos θ, with all its digits
        # χ and kχ = −i ∂χ/∂θ, times the root of the weight, as (node, function, angle).
        self._chi, self._k_chi = _functions(self._h, self._theta, self._drop, highest)
        self.products = cache(self._products)

    @cached_property
    def derivatives(self) -> Floats:
        """∂/∂h ± k/h as (a, b, 2, node), with k = −i ∂/∂θ. Neither raises the degree."""
        # The χ stay orthonormal as h changes, which fixes the symmetric part of ∂/∂h.
        cosine = self._between(self._chi, -self._drop[:, None] * self._chi)
        degrees = degree(np.arange(len(cosine)))
        cosine -= cosine[0, 0] * np.eye(len(cosine))[..., None]
        radial = -cosine * (1 + np.sign(degrees - degrees[:, None]))[..., None] / 2
        angular = self._between(self._chi, self._k_chi) / self._h.T
        return np.stack([radial + angular, radial - angular], axis=2)

    def _products(self, twist: float, kappa: float) -> Floats:
        """⟨o_α χ_a|o_β χ_b⟩ as (a, b, α, β, node), for o = (−k, κ exp(−iθ)/2, −κ exp(iθ)/2).

        The particle's functions have the further factor exp(i twist θ).
        """
        turn = kappa / 2 * np.exp(1j * self._theta[:, None])
        images = [-self._k_chi - twist * self._chi, turn.conj() * self._chi, -turn * self._chi]
        every = np.concatenate(images, axis=1)
        count = self._chi.shape[1]
        table = self._between(every, every).reshape(3, count, 3, count, -1)
        return np.ascontiguousarray(table.transpose(1, 3, 0, 2, 4))

    def kinetic(self, twist: float) -> Floats:
        """⟨(k + twist) χ_a|(k + twist) χ_b⟩, whose levels are one particle's relaxation rates."""
        images = self._k_chi + twist * self._chi
        return self._between(images, images)

    def harmonic(self, n: int) -> Floats:
        """⟨χ_a|exp(inθ)⟩, as (a, node)."""
        wave = np.exp(1j * n * self._theta[:, None]) * self._chi[:, :1]
        return self._between(self._chi, wave)[:, 0]

    @staticmethod
    def _between(left: Complexes, right: Complexes) -> Floats:
        """⟨left_a|right_b⟩. It is real, since the mirror image θ → −θ cancels the rest."""
        return np.asarray(left.view(float) @ right.view(float).mT).transpose(1, 2, 0)


@lru_cache(maxsize=8)
def one_particle(field: Field, highest: int) -> OneParticle:
    return OneParticle(field, highest)


def _angles(h: Floats, highest: int) -> Floats:
    """The midpoint rule for averages over θ, as (node, angle), given h as (node, 1).

    Half the circle is enough by symmetry, and less where the weight has vanished: it ends where
    h (1 − cos θ) reaches an exponent that outweighs the polynomials of the `highest` degree.
    """
    exponent = 60 + 4 * highest
    end = 2 * np.arcsin(np.sqrt(np.minimum(exponent / (2 * h), 1)))
    points = 24 + 3 * highest
    return np.asarray(end * (np.arange(points) + 0.5) / points)


def _functions(h: Floats, theta: Floats, drop: Floats, highest: int) -> tuple[Complexes, Complexes]:
    """χ and −i ∂χ/∂θ. The c_n are polynomials in cos θ, and the s_n are such times sin θ."""
    root = np.exp(-h * drop / 2)
    sine = np.sin(theta)
    values, slopes = orthonormal_polynomials(-drop, np.stack([root, root * sine]), highest + 1)
    slopes *= -sine[:, None]  # from ∂/∂cos θ to ∂/∂θ
    slopes[1] += values[1] / np.tan(theta)[:, None]  # the derivative of the factor sin θ
    return _paired(*values), -1j * _paired(*slopes)


def _paired(even: Floats, odd: Floats) -> Complexes:
    """From c_0, c_1, … and s_1, s_2, … to the χ, all as (node, function, angle)."""
    nodes, count, angles = even.shape
    chi = np.empty((nodes, 2 * count - 1, angles), complex)
    chi[:, 0] = even[:, 0]
    chi[:, 1::2] = (even[:, 1:] + 1j * odd[:, :-1]) / np.sqrt(2)
    chi[:, 2::2] = chi[:, 1::2].conj()
    return chi
