"""Two curves at the same values of their axis, although each may have a grid of its own."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sweep.analysis.local_fit import nearest_first
from sweep.analysis.reasons import Code, NoFit
from tasks.support.arrays import Bools, Floats, Ints

_ROUNDING = 1e-9  # of a ratio of steps
_STENCIL = 4  # the values that a cubic takes
_FEWEST_SHARED = 3  # values of the axis, so that a parabola can be laid through their difference
_WIDEST_BRIDGED = 1.5  # usual steps; a single value that is missing from an even grid leaves 2


@dataclass(frozen=True)
class CurvePair:
    """Two curves y(x) with standard errors `sigma`, interpolated by cubics where necessary.

    Each value is y = Σ_term weights × (given y)[sources], so errors can be followed through it.
    """

    x: Floats
    y: Floats  # (curve, x)
    sigma: Floats  # (curve, x)
    interpolation_errors: Floats  # (curve, x): cubic − parabola, which is 0 at a given value
    sources: Ints  # (curve, x, term): places in the whole grid
    weights: Floats  # (curve, x, term)
    given_sigma: Floats  # (curve, grid)

    @staticmethod
    def of(grid: Floats, y: Floats, sigma: Floats) -> "CurvePair":
        """At the values of the coarser curve. `y` (curve, grid) is NaN where a curve has none."""
        known = np.isfinite(y)
        is_reached = _is_reached(grid, known[0]) & _is_reached(grid, known[1])
        coarser = (known & is_reached).sum(axis=1).argmin()
        places = np.flatnonzero(known[coarser] & is_reached)
        if len(places) < _FEWEST_SHARED:
            raise NoFit(
                Code.TOO_FEW_VALUES,
                f"the two curves overlap at {len(places)} usable values, and need {_FEWEST_SHARED}",
            )
        sources = np.zeros((2, len(places), _STENCIL), int)
        weights = np.zeros(sources.shape)
        rougher = np.zeros(sources.shape)  # the weights of a polynomial of one degree less
        for curve in range(2):
            own = np.flatnonzero(known[curve])
            for index, place in enumerate(places.tolist()):
                if known[curve, place]:
                    sources[curve, index] = place
                    weights[curve, index, 0] = rougher[curve, index, 0] = 1
                    continue
                used = _around(grid, own, place)
                sources[curve, index] = np.resize(used, _STENCIL)
                weights[curve, index, : len(used)] = _lagrange(grid[used], grid[place])
                rougher[curve, index, : len(used) - 1] = _lagrange(grid[used[:-1]], grid[place])
        curves = np.arange(2)[:, None, None]
        values, errors = y[curves, sources], sigma[curves, sources]
        return CurvePair(
            x=grid[places],
            y=(weights * values).sum(axis=-1),
            sigma=np.linalg.norm(weights * errors, axis=-1),
            interpolation_errors=((weights - rougher) * values).sum(axis=-1),
            sources=sources,
            weights=weights,
            given_sigma=sigma,
        )

    def noise(self, gradient: Floats) -> Floats:
        """The error that each given value (curve, grid) lends a result with this gradient in y."""
        total = np.zeros(self.given_sigma.shape)
        curves = np.arange(2)[:, None, None]
        np.add.at(total, (curves, self.sources), gradient[..., None] * self.weights)
        return total * self.given_sigma

    def interpolation_error(self, gradient: Floats) -> float:
        """The error that interpolating lends a result with this gradient in y."""
        return float(np.abs(gradient * self.interpolation_errors).sum())


def sign_changes(signs: Floats | Ints) -> list[tuple[int, int]]:
    """The indices before and after each change between +1 and −1. A sign of 0 is passed over."""
    known = np.flatnonzero(signs).tolist()
    return [(before, after) for before, after in pairwise(known) if signs[before] != signs[after]]


def holes(grid: Floats, x: Floats, widest: float) -> Bools:
    """For each step between the usable values `x` of a grid, whether too much is missing there.

    Values may be missing where the step is at most `widest` times the usual one, or times the
    steps on both its sides. That is so wherever the grid has the values of another curve too.
    """
    steps = np.diff(x)
    skips = np.diff(np.searchsorted(grid, x)) > 1
    beside = np.pad(steps, 1, mode="reflect")
    usual = np.maximum(np.median(steps), np.minimum(beside[:-2], beside[2:]))
    return np.asarray(skips & (steps / usual > widest + _ROUNDING))


def _is_reached(grid: Floats, known: Bools) -> Bools:
    """Where a curve has a value, or lies between two of them that have no hole in between."""
    reached = known.copy()
    own = np.flatnonzero(known)
    if len(own) > 2:
        for step in np.flatnonzero(~holes(grid, grid[own], _WIDEST_BRIDGED)):
            reached[own[step] : own[step + 1]] = True
    return reached


def _around(grid: Floats, own: Ints, place: int) -> Ints:
    """Those of a curve's `own` places from which to interpolate at another, the nearest first."""
    first = int(np.searchsorted(own, place)) - _STENCIL // 2
    first = max(0, min(first, len(own) - _STENCIL))
    used = own[first : first + _STENCIL]
    return used[nearest_first(grid[used], grid[place])]


def _lagrange(nodes: Floats, x: float) -> Floats:
    """The weights of the values at the `nodes` in the value at x of the polynomial through them."""
    others = [np.delete(nodes, index) for index in range(len(nodes))]
    return np.array(
        [np.prod((x - rest) / (node - rest)) for node, rest in zip(nodes, others, strict=True)]
    )
