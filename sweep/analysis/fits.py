"""The theories' forms with free parameters, fitted along one axis for all the others at once.

Each takes the `mass` of a dataset, or any DataArray, and uses all its values, so select the range
first. Of a dataset, it leaves out cutoffs with a truncation error above 1e-3 D. It gives each
parameter and its `_error`, the residuals' `rms`, and a `reason` where the result is NaN. If the
dataset has a `mass_error`, as from `fit_relaxation`, that weights the fit. Otherwise the errors
come from the scatter, which for exact data measures the form's misfit.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from sweep.analysis.map_curves import map_curves, with_errors
from sweep.analysis.reasons import Code, NoFit, because
from sweep.analysis.regression import Curve, linear, separable
from sweep.datasets.parameters import Keywords, Parameters, with_keywords
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import Data, converged, group, require_numeric_dimension
from sweep.datasets.settings import model_of, rate_names
from tasks.errors import InputError
from tasks.support.arrays import Floats

_FLAT = 1e-9  # of the values; a line that changes by less over the whole range has only rounding
_LEAST_ERROR = 1e-3  # of the largest along a curve of means
# Spera's pole is sought as (half the range of the data)/(its distance from their middle). That
# lies within ±1 for any pole outside the data. The trials are densest near 0, for a distant pole.
_POLE_TRIALS = np.sinh(np.linspace(-1, 1, 200) * np.arcsinh(100)) / 100.1
# For an exceptional point, in units of the largest coupling: evenly within the data, and ever more
# sparsely beyond.
_ONSET_TRIALS = np.append(np.linspace(0, 1, 150), 1 + np.geomspace(0.005, 10, 50))


def fit_mean_field(data: Data, along: str = "gamma_bar", *, variable: str = "mass") -> xr.Dataset:
    """mass = `intercept` + `slope` × x, and the `threshold` x at which that line reaches 0.

    Along Γ̄, mean-field theory has Dm², −m(N − 1)/2 and 2Dm/(N − 1), without `kac`.

    Args:
        data: A dataset with a `mass`, or any DataArray.
        along: The axis to fit along. All its values are used, so select the range first.
        variable: The variable of a dataset to fit.

    Returns:
        `intercept`, `slope` and `threshold`, each with its `_error`, in the units of the data;
        the residuals' `rms`; and a `reason` where the fit is NaN.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> round(float(fit_mean_field(ed.sel(gamma_bar=slice(0, 0.3))).slope), 1)
    -0.9
    """

    def fit(curve: Curve, x: Floats) -> dict[str, Any]:
        line = linear(curve, np.column_stack([np.ones_like(x), x]))
        intercept, slope = line.parameters
        found: dict[str, Any] = line.named("intercept", "slope")
        if abs(slope) <= max(found["slope_error"], _FLAT * np.abs(curve.y).max() / np.ptp(x)):
            flat = because(
                Code.NO_SIGNAL, "the line is flat within its error, so it has no threshold"
            )
            return found | {"threshold": np.nan, "threshold_error": np.nan} | flat
        gradient = np.array([-1 / slope, intercept / slope**2])
        error = np.sqrt(gradient @ line.covariance @ gradient)
        return found | {"threshold": -intercept / slope, "threshold_error": error}

    values, errors = _values_and_errors(data, variable, along)
    return _along(fit, values, errors, along, [values[along]], ("intercept", "slope", "threshold"))


def fit_power_law(data: Data, along: str = "N", *, variable: str = "mass") -> xr.Dataset:
    """mass = `amplitude` × x^`exponent`, as a line in the logarithms, as are the residuals.

    Args:
        data: A dataset with a `mass`, or any DataArray.
        along: The axis to fit along. All its values are used, so select the range first.
        variable: The variable of a dataset to fit.

    Returns:
        `amplitude` and `exponent`, each with its `_error`; the residuals' `rms`; and a `reason`
        where the fit is NaN.

    >>> N = xr.DataArray([4, 16, 64], {"N": [4, 16, 64]})
    >>> round(float(fit_power_law(N**-0.5).exponent), 6)
    -0.5
    """

    def fit(curve: Curve, x: Floats) -> dict[str, Any]:
        if (curve.y <= 0).any() or (x <= 0).any():
            raise NoFit(
                Code.OUTSIDE_MODEL, f"a power law needs positive values, and a positive {along}"
            )
        logarithms = Curve(np.log(curve.y), None if curve.sigma is None else curve.sigma / curve.y)
        line = linear(logarithms, np.column_stack([np.ones_like(x), np.log(x)]))
        found = line.named("amplitude", "exponent")
        amplitude = np.exp(found["amplitude"])
        error = amplitude * found["amplitude_error"]
        return found | {"amplitude": amplitude, "amplitude_error": error}

    values, errors = _values_and_errors(data, variable, along)
    return _along(fit, values, errors, along, [values[along]], ("amplitude", "exponent"))


@with_keywords
def fit_spera(
    data: Data, along: str = "gamma_bar", *, variable: str = "mass", **given: Unpack[Keywords]
) -> xr.Dataset:
    """Spera's forms with a free `slope`, `amplitude` and `pole`. For m = 2 and γ = 0.

    α_2 = 4D − slope NΓ̄ + amplitude DΓ̄/(pole D − NΓ̄), quoted with 1, 16 and 20.
    α_1 = D − slope NΓ̄ − amplitude DΓ̄(NΓ̄ − D)/((pole D − NΓ̄)(13D − NΓ̄)), with 0, 4 and 5.
    The pole is sought outside the data's range of NΓ̄/D, on either side.

    Args:
        data: A dataset with a `mass`, or any DataArray.
        along: The axis to fit along. All its values are used, so select the range first.
        variable: The variable of a dataset to fit.
        {keywords}

    Returns:
        The pure numbers `slope`, `amplitude` and `pole`, each with its `_error`; the residuals'
        `rms`; and a `reason` where the fit is NaN.

    >>> quoted = sweep.formulas.spera(N=4, m=2, gamma_bar=np.linspace(0, 1, 9))
    >>> round(float(fit_spera(quoted, gamma=0).pole))
    20
    """
    values, errors = _values_and_errors(data, variable, along)
    at = Parameters(values, given)

    def fit(curve: Curve, N: Floats, Γ: Floats, mode: Floats, D: Floats) -> dict[str, Any]:
        x = N * Γ / D
        numerator = np.where(mode == 2, Γ, -Γ * (x - 1) / (13 - x))
        centre = (x.max() + x.min()) / 2
        radius = np.ptp(x) / 2 or 1.0

        def columns(nearness: float) -> Floats:
            return np.column_stack([-N * Γ, numerator / (centre + radius / nearness - x)])

        shifted = Curve(curve.y - D * mode**2, curve.sigma)
        found = separable(shifted, columns, _POLE_TRIALS).named("slope", "amplitude", "nearness")
        error = found["nearness_error"] * radius / found["nearness"] ** 2
        return found | {"pole": centre + radius / found["nearness"], "pole_error": error}

    inside = at.is_plain() & (at.axis("m") == 2) & (at.axis("gamma") == 0) & (at.axis("mode") <= 2)
    axes = [at.axis("N"), at.coupling("gamma_bar"), at.axis("mode"), at.D]
    domain = (inside, "Spera's forms are for m = 2, γ = 0 and modes 1 and 2, on the complete graph")
    return _along(fit, values, errors, along, axes, ("slope", "amplitude", "pole"), domain)


@with_keywords
def fit_projection(data: Data, along: str = "gamma", **given: Unpack[Keywords]) -> xr.Dataset:
    """The projection's square root, fitted to the `mass` of mode m, and its `frequency` if given.

    Along γ: E = `centre` + `curvature` γ² − `amplitude` √(`gamma_c`² − γ²), which estimates γ_c.
    Along Γ̄: E = `centre` + `curvature` Γ̄² − `amplitude` √(Γ̄² − `gamma_bar_c`²).
    The form is that of any exceptional point, so it does best on a narrow range around one.

    Args:
        data: A dataset with a `mass`, or any DataArray.
        along: "gamma", "gamma_bar", or a named coupling, frequency or field, which is treated
            like γ. All its values are used, so select the range first.
        {keywords}

    Returns:
        `centre`, `curvature`, `amplitude`, and the axis's name with `_c`, each with its
        `_error`, in the units of the data; the residuals' `rms`; and a `reason` where the fit
        is NaN.

    >>> mass = sweep.formulas.projection(N=2, m=1, gamma_bar=0.5, gamma=np.linspace(0, 0.7, 15))
    >>> round(float(fit_projection(mass).gamma_c), 3)
    0.5
    """
    couplings = ["gamma", "gamma_bar", *rate_names(model_of(group(data, "ed")))]
    if isinstance(along, str) and along not in couplings:
        raise InputError(f"the projection form has no {along}; fit along {' or '.join(couplings)}")
    mass, mass_errors = _values_and_errors(data, "mass", along)
    at = Parameters(mass, given)
    names = ("centre", "curvature", "amplitude", f"{along}_c")
    # The masses and the frequencies are fitted as one curve, whose two parts are Re E and |Im E|.
    parts, errors = [mass], [mass_errors]
    if "frequency" in group(data, "ed") and not isinstance(data, xr.DataArray):
        frequency, frequency_errors = _values_and_errors(data, "frequency", along)
        parts, errors = [mass, frequency], [mass_errors, frequency_errors]

    def fit(curve: Curve, x: Floats, is_mass: Floats) -> dict[str, Any]:
        def columns(x_c: float) -> Floats:
            square = x**2 - x_c**2 if along == "gamma_bar" else x_c**2 - x**2
            root = np.sqrt(np.maximum(np.where(is_mass, square, -square), 0))
            return np.column_stack([is_mass, is_mass * x**2, np.where(is_mass, -root, root)])

        return separable(curve, columns, np.abs(x).max() * _ONSET_TRIALS).named(*names)

    # At γ = 0 and Γ̄ < 0, the moment shows the other branch.
    inside = (at.axis("mode") == at.axis("m")) & (
        (at.axis("gamma") != 0) | (at.axis("gamma_bar") >= 0)
    )
    domain = (inside, "the projection form is for mode m")
    values = xr.concat(parts, "_part").assign_attrs(mass.attrs)
    sigma = xr.concat(errors, "_part")
    is_mass = xr.DataArray([float(part is mass) for part in parts], dims="_part")
    return _along(fit, values, sigma, along, [mass[along], is_mass], names, domain)


def _values_and_errors(data: Data, variable: str, along: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The real values to fit and their standard errors, which are NaN if the data has none."""
    values = converged(data, variable)
    require_numeric_dimension(values, along)
    if values.dtype.kind == "c":
        raise InputError(f"{values.name} is complex; fit its .real or its abs()")
    errors = group(data, "ed").data_vars.get(f"{variable}_error")
    if errors is not None and is_mean(values):
        # Where all networks agree, as at Γ̄ = 0, the error is 0, which cannot be a weight.
        least = _LEAST_ERROR * errors.fillna(0).max(along)
        errors = errors.where(~(errors < least), least)
    return values, xr.full_like(values, np.nan, float) if errors is None else errors


def _along(
    fit: Callable[..., Mapping[str, Any]],
    values: xr.DataArray,
    errors: xr.DataArray,
    along: str,
    axes: Sequence[xr.DataArray],
    parameters: Sequence[str],
    domain: tuple[xr.DataArray, str] | None = None,
) -> xr.Dataset:
    """Fit every curve along one axis, and return the `parameters` with their errors.

    `fit` gets the usable values of one curve, and those of `axes` beside them. `domain` says where
    the form applies, and the reason to give for a curve that lies wholly outside.
    """
    inside, outside = domain or (xr.DataArray(True), "")

    def one(y: Floats, sigma: Floats, allowed: Any, *xs: Floats) -> Mapping[str, Any]:
        if not allowed.any():
            raise NoFit(Code.OUTSIDE_MODEL, outside)
        usable = allowed & np.isfinite(y) & np.isfinite(xs).all(axis=0)
        weighted = bool((sigma > 0).any())
        if weighted:
            usable &= sigma > 0
        curve = Curve(y[usable], sigma[usable] if weighted else None)
        curve.require_points(2)
        return fit(curve, *(x[usable].astype(float) for x in xs))

    core = [along, "_part"] if "_part" in values.dims else [along]
    # Broadcasting to the fitted dimensions alone keeps the coordinates small.
    frame = xr.DataArray(np.zeros([values.sizes[dim] for dim in core], bool), dims=core)
    inputs = [values, errors, inside | frame, *(axis + frame for axis in axes)]
    return map_curves(one, [(array, core) for array in inputs], [*with_errors(*parameters), "rms"])
