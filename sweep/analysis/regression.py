"""Least squares on one curve, with standard errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtri

from sweep.analysis.reasons import Code, NoFit
from tasks.support.arrays import Floats

_WORST_CONDITION = 1e10  # of a Jacobian with unit columns; beyond it, rounding sets the parameters
_LEAST_LIKELY = 0.01  # the chance of a fit's χ², below which the given errors are not believed
# Both in units of the distance between the neighbours of the best trial.
_SEARCH_TOLERANCE = 1e-12
_DIFFERENCE_STEP = 1e-3


@dataclass(frozen=True)
class Curve:
    """Values `y` with standard errors `sigma`, which are None if unknown."""

    y: Floats
    sigma: Floats | None

    @property
    def weights(self) -> Floats:
        return np.ones_like(self.y) if self.sigma is None else 1 / self.sigma

    def require_points(self, parameters: int) -> None:
        """Raise `NoFit` unless there are more values than parameters."""
        if len(self.y) <= parameters:
            raise NoFit(
                Code.TOO_FEW_VALUES,
                f"it has {len(self.y)} usable values, and needs {parameters + 1}",
            )


@dataclass(frozen=True)
class Solution:
    parameters: Floats  # (parameter,)
    covariance: Floats  # (parameter, parameter)
    residuals: Floats  # (value,): y − fit, not weighted

    def named(self, *names: str) -> dict[str, float]:
        """The parameters under these names, each with its `_error`, and the residuals' `rms`."""
        errors = np.sqrt(self.covariance.diagonal())
        return {
            **dict(zip(names, self.parameters, strict=True)),
            **{f"{name}_error": error for name, error in zip(names, errors, strict=True)},
            "rms": float(np.sqrt(np.mean(self.residuals**2))),
        }


def linear(curve: Curve, columns: Floats) -> Solution:
    """y = columns @ parameters. Without errors, it takes more values than parameters."""
    parameters, residuals = _solved(curve, columns)
    return Solution(parameters, covariance_of(curve, columns, residuals), residuals)


def separable(
    curve: Curve, columns_at: Callable[[float], Floats], trials: Sequence[float] | Floats
) -> Solution:
    """y = columns_at(p) @ parameters. The result has p last.

    p is sought among the rising `trials`, and then between the best one's neighbours, so it
    needs no guess, and the model need not be smooth in it.
    """
    curve.require_points(columns_at(trials[0]).shape[1] + 1)

    def cost(p: float) -> float:
        columns = columns_at(p)
        if not np.isfinite(columns).all():
            return np.inf
        _, residuals = _solved(curve, columns)
        return float(np.sum((residuals * curve.weights) ** 2))

    best = int(np.argmin([cost(p) for p in trials]))
    if best in (0, len(trials) - 1):
        raise NoFit(Code.NO_FIT, "the best fit lies at the edge of what this form can describe")
    low, middle, high = trials[best - 1 : best + 2]
    # As an offset, which the minimizer resolves far better than p itself.
    offset = minimize_scalar(
        lambda x: cost(middle + x),
        bounds=(low - middle, high - middle),
        options={"xatol": _SEARCH_TOLERANCE * (high - low)},
    ).x
    p = min(middle, middle + offset, key=cost)
    parameters, residuals = _solved(curve, columns_at(p))
    step = _DIFFERENCE_STEP * (high - low)
    slope = (columns_at(p + step) - columns_at(p - step)) @ parameters / (2 * step)
    jacobian = np.column_stack([columns_at(p), slope])
    return Solution(np.append(parameters, p), covariance_of(curve, jacobian, residuals), residuals)


def _solved(curve: Curve, columns: Floats) -> tuple[Floats, Floats]:
    """The parameters and residuals of weighted least squares, for `columns` (value, parameter)."""
    weighted = columns * curve.weights[:, None]
    norms = np.linalg.norm(weighted, axis=0) + 1e-300
    parameters = np.linalg.lstsq(weighted / norms, curve.y * curve.weights)[0] / norms
    return parameters, curve.y - columns @ parameters


def covariance_of(curve: Curve, jacobian: Floats, residuals: Floats) -> Floats:
    """(JᵀWJ)⁻¹, for the Jacobian J (value, parameter) and W = diag(1/sigma²).

    It is multiplied by χ² per degree of freedom if the errors are unknown, or if the scatter
    clearly exceeds them.
    """
    weighted = jacobian * curve.weights[:, None]
    norms = np.linalg.norm(weighted, axis=0)
    each_has_effect = np.isfinite(norms).all() and norms.all()
    if not each_has_effect or np.linalg.cond(weighted / norms) > _WORST_CONDITION:
        raise NoFit(Code.NO_FIT, "these values do not determine the parameters")
    inverse = np.linalg.pinv(weighted / norms) / norms[:, None]
    covariance = np.asarray(inverse @ inverse.T)
    chi_square = np.sum((residuals * curve.weights) ** 2)
    freedom = len(residuals) - len(norms)
    if curve.sigma is not None and (freedom == 0 or chi_square < chdtri(freedom, _LEAST_LIKELY)):
        return covariance
    return np.asarray(covariance * (chi_square / freedom))
