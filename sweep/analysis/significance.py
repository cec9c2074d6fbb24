"""Whether a value stands out of its error."""

import xarray as xr
from scipy.special import ndtr, ndtri, stdtrit

from sweep.analysis.units import POWER_OF_D
from sweep.datasets.parameters import Parameters
from sweep.datasets.samples import is_mean, mean_record
from sweep.datasets.selection import Data, done, group
from sweep.datasets.settings import settings_of, with_settings
from tasks.errors import InputError

_STANDARD_ERRORS = 5.0  # which noise alone all but never reaches
_TRUNCATION_ERRORS = 3.0  # since that error is an estimate, and no bound
# What rounding can leave of a 0, in the variable's unit. Simulations have single precision, and
# two levels that coincide are split by the square root of the rounding.
_ROUNDING = 1e-12
_COARSE_ROUNDING = 1e-6
_STATIONARY = ("entropy_production", "pair_correlation", "boltzmann_distance", "correlation")
# The mean of such a variable differs from 0 as soon as one exact sample does.
_NEVER_NEGATIVE = (
    "mass",
    "frequency",
    "principal_mass",
    "principal_weight",
    "gamma_c",
    "entropy_production",
    "boltzmann_distance",
)
_WEIGHT_TOLERANCE = 100  # the tolerance of `principal_weight`, in units of that of the rates

_CLEAR = 3.0  # standard errors, by which two values must differ to tell which is the larger
_FREE_COMPARISONS = 10  # with more of them, each must be stricter to mislead no more often


def significant(data: Data, variable: str) -> xr.DataArray:
    """A variable, with 0 wherever it cannot be told from 0.

    A simulated value must exceed five standard errors, or more if `averages` has few replicas,
    whose errors are themselves uncertain. An exact value must exceed three truncation errors.
    Both must also exceed rounding, which is judged in units of D. A mean over samples must exceed
    its standard errors too, unless its samples are exact and cannot be negative.

    Args:
        data: A group of a store or a selection of one, with all its variables. A tree will do if
            only one of its groups has the variable.
        variable: Such as "frequency", "entropy_production" or "moment".

    Returns:
        The values that stand out of their errors, 0 for those that do not, and NaN at points that
        are not done.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(gamma_bar=0.5, mode=2).squeeze()
    >>> (significant(ed, "frequency") > 0).to_pandas().to_dict()
    {0.0: False, 1.0: True}
    """
    dataset = group(data, _kind_with(data, variable))
    values = done(dataset, "", variable)
    power = POWER_OF_D.get(variable, 0)
    unit = Parameters(dataset, {}).D ** power if power else 1.0
    margin = _margin_for(dataset, float(ndtr(-_STANDARD_ERRORS)))
    has_error = f"{variable}_error" in dataset.data_vars
    is_exact_mean = is_mean(dataset) and "truncation_error" in dataset.data_vars
    if has_error and not is_exact_mean:
        limit = margin * dataset[f"{variable}_error"] + _COARSE_ROUNDING * unit
    elif "truncation_error" in dataset.data_vars:
        rounding = _COARSE_ROUNDING if variable == "frequency" else _ROUNDING
        limit = _TRUNCATION_ERRORS * _exact_error(dataset, variable, unit) + rounding * unit
        if has_error and variable not in _NEVER_NEGATIVE:
            limit = limit + margin * dataset[f"{variable}_error"].fillna(0)
    else:
        raise InputError(
            f"the data has no error for {variable}; pass a whole group, with all its variables"
        )
    kept = values.where((abs(values) > limit) | values.isnull(), 0)
    return with_settings(kept.rename(variable), settings_of(values))


def clear_margin(values: xr.DataArray, comparisons: int = 1) -> float:
    """By how many standard errors a difference must exceed 0 for its sign to be known.

    It is about three. It grows where a search makes many `comparisons`, any of which could
    mislead it, and where the errors of the `values` come from few replicas or samples.
    """
    chance = ndtr(-_CLEAR) / max(1, comparisons / _FREE_COMPARISONS)
    return _margin_for(values, chance)


def _margin_for(data: xr.DataArray | xr.Dataset, chance: float) -> float:
    """The number of standard errors that noise exceeds with this chance, by Student's t."""
    if is_mean(data):
        return -float(stdtrit(max(mean_record(data)["fewest"] - 1, 1), chance))
    replicas = settings_of(data).get("averages", {}).get("replicas")
    if replicas is None:
        return -float(ndtri(chance))
    return -float(stdtrit(replicas - 1, chance))


def _exact_error(dataset: xr.Dataset, variable: str, unit: xr.DataArray | float) -> xr.DataArray:
    """A point's one `truncation_error`, in the unit of one of its variables."""
    error = dataset["truncation_error"]
    if {"model", "mean_field"} <= settings_of(dataset).keys():
        # Its error is that of a rate or of a moment. In units of D, neither exceeds the tolerance.
        tolerance = settings_of(dataset)["mean_field"]["tolerance"]
        return (error / Parameters(dataset, {}).D).clip(max=tolerance) * unit
    if variable in _STATIONARY:  # that kind's error serves rates and pure numbers at once
        return error / Parameters(dataset, {}).D.clip(min=1) * unit
    if variable == "principal_weight":
        return _WEIGHT_TOLERANCE * error / Parameters(dataset, {}).D
    return error


def _kind_with(data: Data, variable: str) -> str:
    """The one group of a tree that has the variable, or "" if the data is no tree."""
    if not isinstance(data, xr.DataTree) or not data.children:
        return ""
    kinds = [kind for kind, child in data.children.items() if variable in child.data_vars]
    if len(kinds) != 1:
        raise InputError(
            f"{len(kinds)} groups of the store have {variable}; pass one of "
            f"{', '.join(kinds or data.children)}"
        )
    return kinds[0]
