"""Masses and levels: mean-field theory, Spera's forms, the projection, and the exact series."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from sweep.datasets.every_point import VALUES, at_every_point
from sweep.datasets.parameters import Keywords, Parameters, with_keywords
from sweep.datasets.renaming import making_room
from sweep.datasets.selection import Data
from sweep.formulas.evaluation import applied, labelled, pair_gamma
from tasks.model.complete_graph import large_system_mass
from tasks.model.mean_field import lowest_levels, slowest_seen
from tasks.support.arrays import COMPLEX_NAN
from tasks.support.validation import named, whole

_POLE_WIDTH = 1e-9  # in units of D; so close to a pole, a formula is NaN


@with_keywords
def mean_field(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """α_m = Dm² − mΓ̄(N − 1)/2, and Dn² for any other mode n. For γ = 0.

    Past the flocking threshold it is negative, since the linearized theory then grows.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> mean_field(N=2, m=2, gamma_bar=0.5).values.round(6).tolist()
    3.5
    """

    def formula(N: Any, m: Any, Γ: Any, n: Any, D: Any) -> Any:
        return _mean_field(N - 1, m, Γ, n, D)

    return _mass("mean_field", formula, data, given)


@with_keywords
def thermodynamic_limit(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """`mean_field` with N for N − 1.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> thermodynamic_limit(N=2, m=2, gamma_bar=0.5).values.round(6).tolist()
    3.0
    """
    return _mass("thermodynamic_limit", _mean_field, data, given)


@with_keywords
def spera(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The field theory of Spera et al., as Steinhöfel, Boltz and Ihle quote it. For m = 2, γ = 0.

    α_1 = D − 4Γ̄D(NΓ̄ − D)/((5D − NΓ̄)(13D − NΓ̄))  and  α_2 = 4D − NΓ̄ + 16DΓ̄/(20D − NΓ̄).

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> spera(N=2, m=2, gamma_bar=0.5).values.round(6).tolist()
    3.421053
    """

    def formula(N: Any, m: Any, Γ: Any, n: Any, D: Any) -> Any:
        def gap(pole: int) -> Any:
            return np.where(np.abs(pole * D - N * Γ) > _POLE_WIDTH * D, pole * D - N * Γ, np.nan)

        polar = D - 4 * Γ * D * (N * Γ - D) / (gap(5) * gap(13))
        nematic = 4 * D - N * Γ + 16 * D * Γ / gap(20)
        return np.select([(m == 2) & (n == 1), (m == 2) & (n == 2)], [polar, nematic], np.nan)

    return _mass("spera", formula, data, given)


@with_keywords
def second_order(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The series of the exact mass, up to second order in Γ̄. For γ = 0.

    α_m = Dm² − m(N − 1)Γ̄/2 + 3(N − 1)Γ̄²/16D, and at m = 2 also α_1 = D − (N − 1)Γ̄²/12D.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> second_order(N=2, m=2, gamma_bar=0.5).values.round(6).tolist()
    3.546875
    """

    def formula(N: Any, m: Any, Γ: Any, n: Any, D: Any) -> Any:
        own = _mean_field(N - 1, m, Γ, n, D) + 3 * (N - 1) * Γ**2 / (16 * D)
        polar = D - (N - 1) * Γ**2 / (12 * D)
        return np.select([n == m, (m == 2) & (n == 1)], [own, polar], np.nan)

    return _mass("second_order", formula, data, given)


@with_keywords
def strong_coupling(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """Dn²/N, the rate of mode n when the rotors diffuse as one. For Γ̄ > 0 and γ = 0.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> strong_coupling(N=4, m=1, gamma_bar=50).values.round(6).tolist()
    0.25
    """

    def formula(N: Any, m: Any, Γ: Any, n: Any, D: Any) -> Any:
        return np.where(Γ > 0, D * n**2 / N, np.nan)

    return _mass("strong_coupling", formula, data, given)


@with_keywords
def large_N_mass(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The leading term of α_m as N → ∞ at a fixed K = NΓ̄/mD. For mode m and γ = 0.

    It is Dm²(1 − K/2) below the flocking threshold, and 0.83389 Dm²/√N at it. Above, the flock's
    direction diffuses, and it is Dm²/[N(1 − I₀(Kr)⁻²)], with r from `mean_field_order`.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> large_N_mass(N=100, m=1, gamma_bar=[1, 2, 4], kac=True).values.round(6).tolist()
    [0.5, 0.083389, 0.010252]
    """

    def formula(N: Any, m: Any, Γ: Any, n: Any, D: Any) -> Any:
        limit = np.vectorize(large_system_mass, [float])(N, N * Γ / (m * D))
        return np.where(n == m, D * m**2 * limit, np.nan)

    return _mass("large_N_mass", formula, data, given)


@with_keywords
def delta(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """δ₊ = −m(N − 1)/2 and δ₋ = m/2 along `branch`: the slopes of the level Dm² in Γ̄.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The slopes, which have no unit.

    >>> delta(N=3, m=2).values.round(6).tolist()
    [-2.0, 1.0]
    """
    at = Parameters(data, given)
    slopes = [-at.axis("m") * (at.axis("N") - 1) / 2, at.axis("m") / 2]
    return _branches(at, "delta", *slopes)


@with_keywords
def first_order(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The levels Dm² + δ±Γ̄ along `branch`. For γ = 0. "+" is symmetric in the particles.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The levels, in the same unit as D.

    >>> first_order(N=3, m=2, gamma_bar=0.25).values.round(6).tolist()
    [3.5, 4.25]
    """
    at = Parameters(data, given)
    levels = at.D * at.axis("m") ** 2 + delta(data, **given) * at.coupling("gamma_bar")
    return labelled(at, "first_order", levels.where(at.axis("gamma") == 0))


@with_keywords
def projection_levels(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """E± = Dm² + Γ̄²/4D ± (m/2)√(Γ̄² − γ²) along `branch`, complex. For N = 2.

    It is right to first order only; `second_order` has 3/16 for its 1/4.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The levels, in the same unit as D.

    >>> projection_levels(N=2, m=2, gamma_bar=0, gamma=1).values.round(6).tolist()
    [(4+1j), (4-1j)]
    """
    at = Parameters(data, given)
    m, Γ = at.axis("m"), at.coupling("gamma_bar")
    centre = (at.D * m**2 + Γ**2 / (4 * at.D)).where(at.axis("N") == 2)
    split = m / 2 * ((Γ**2 - pair_gamma(at) ** 2).astype(complex)) ** 0.5
    levels = _branches(at, "projection_levels", centre + split, centre - split)
    return levels.where(levels.notnull(), COMPLEX_NAN).assign_attrs(levels.attrs)


@with_keywords
def projection(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The mass of mode m by `projection_levels`: Re E₋, or at γ = 0 the symmetric level.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> projection(N=2, m=2, gamma_bar=0.5).values.round(6).tolist()
    3.5625
    """
    at = Parameters(data, given)
    levels = projection_levels(data, **given).real
    # Without γ, the antisymmetric level is not in the moment even where it is the lower one.
    lower = (pair_gamma(at) != 0) | (at.axis("gamma_bar") >= 0)
    mass = levels.sel(branch="-", drop=True).where(lower, levels.sel(branch="+", drop=True))
    return labelled(at, "projection", mass.where(at.axis("mode") == at.axis("m")))


@with_keywords
def projection_gamma_c(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """γ_c = |Γ̄/P₀₁|, where `projection_levels` merge. For N = 2; the named patterns have P₀₁ = 1.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        γ_c, in the same unit as D.

    >>> projection_gamma_c(N=2, gamma_bar=0.5).values.round(6).tolist()
    0.5
    """
    at = Parameters(data, given)
    pattern = abs(at.pair_pattern())
    gamma_c = abs(at.axis("gamma_bar")) / (pattern if pattern > 0 else np.nan)
    return labelled(at, "projection_gamma_c", gamma_c.where(at.axis("N") == 2))


@with_keywords
def linear_levels(
    data: Data | None = None, levels: int = 8, **given: Unpack[Keywords]
) -> xr.DataArray:
    """Dm² − (m/2) eig(Γ): the rates of mode m in mean-field theory, for any matrix Γ.

    They describe small deviations from the disordered state, and hold where each particle has
    many neighbours. A negative real part means that this state is unstable.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        levels: How many of the lowest to give, with multiplicity. There are N, and NaN follows.
        {keywords}

    Returns:
        The complex levels along `level`, in the same unit as D.

    >>> linear_levels(N=4, m=1, gamma_bar=0.5, graph="ring", levels=4).values.real.round(6)
    array([0.5, 1. , 1. , 1.5])
    """
    at = Parameters(data, given)
    count = named("levels", whole(1, 10_000), levels)
    found = at_every_point(at, partial(lowest_levels, count=count), count)
    found = making_room(labelled(at, "linear_levels", found, every_network=True), ["level"])
    return found.rename({VALUES: "level"}).assign_coords(level=np.arange(count))


@with_keywords
def linear_mass(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The real part of the slowest of the `linear_levels` that appears in the moment of mode m.

    Any other mode n has Dn². On the complete graph at γ = 0, this is `mean_field`.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The mass, in the same unit as D.

    >>> linear_mass(N=5, m=1, gamma_bar=0.5, graph="star").values.round(6).tolist()
    0.5
    """
    at = Parameters(data, given)
    own = at_every_point(at, slowest_seen, 1).squeeze(VALUES).real
    mode = at.axis("mode")
    mass = xr.where(mode == at.axis("m"), own, at.D * mode**2)
    return labelled(at, "linear_mass", mass, every_network=True)


def _mean_field(partners: Any, m: Any, Γ: Any, n: Any, D: Any) -> Any:
    """Dn², less mΓ̄/2 for each of a particle's partners if the mode n is m."""
    return D * n**2 - np.where(n == m, m * Γ * partners / 2, 0)


def _mass(
    name: str, formula: Callable[..., Any], data: Data | None, given: Keywords
) -> xr.DataArray:
    """Evaluate `formula(N, m, Γ̄, mode, D)` at every point. It is NaN unless γ = 0."""
    at = Parameters(data, given)
    arguments = (at.axis("N"), at.axis("m"), at.coupling("gamma_bar"), at.axis("mode"), at.D)
    mass = applied(lambda *values: formula(*np.broadcast_arrays(*values)), *arguments)
    return labelled(at, name, mass.where(at.axis("gamma") == 0))


def _branches(at: Parameters, name: str, plus: xr.DataArray, minus: xr.DataArray) -> xr.DataArray:
    is_plus = xr.DataArray([True, False], {"branch": ["+", "-"]})
    return labelled(at, name, xr.where(is_plus, plus, minus))
