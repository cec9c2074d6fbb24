"""Order and its threshold, from how a system on the complete graph changes as it grows.

The laws in N that are used here are those of mean-field theory. They hold on the complete graph
with `kac`, and nowhere else: on a lattice, the order also keeps its value as long as the system
is smaller than its correlation length.
"""

from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.curve_pair import sign_changes
from sweep.analysis.map_curves import map_curves
from sweep.analysis.reasons import Code, NoFit, because
from sweep.analysis.significance import clear_margin
from sweep.datasets.drawn import sources_of
from sweep.datasets.parameters import Parameters
from sweep.datasets.renaming import free_names
from sweep.datasets.selection import Data, converged, group, measured, require_numeric_dimension
from sweep.datasets.settings import (
    coupling_names,
    further_terms,
    model_of,
    settings_of,
    with_settings,
)
from sweep.formulas import linear_levels
from tasks.errors import InputError
from tasks.support.arrays import Bools, Floats

_LEAST_RATIO = 4  # of two sizes that are compared
FEWEST_PARTICLES = 8  # below which no law in N can be expected to hold
# The order goes as N⁰ in a flock, as N^(−1/4) at the threshold, and as N^(−1/2) below it.
_ORDERED_EXPONENT = -1 / 8
_CRITICAL_MASS_EXPONENT = -1 / 2
_ORDER_OUTPUTS = ("ordered", "exponent", "exponent_error", "smaller_N", "larger_N")
_THRESHOLD_OUTPUTS = ("position", "lower", "upper", "smaller_N", "larger_N")


def long_range_order(data: Data) -> xr.Dataset:
    """Find the points whose order persists as N grows. For the complete graph with `kac`.

    At each point, the largest N that is done is compared with the largest that is at most a
    quarter of it. The point is `ordered` if both of these hold:

    - The order of all particles, or of one species, falls clearly more slowly than N^(−1/8). That
      is halfway between a constant and the N^(−1/4) at the threshold.
    - The disordered state is unstable in mean-field theory. Otherwise a species that merely follows
      the fluctuations of another would seem ordered, up to a very large N.

    `phases` also tells whether an ordered state is aligned, antialigned, or moving.

    Args:
        data: A store with `averages`, or a selection of that group, with several N.

    Returns:
        `ordered`, which is true where order was shown, and elsewhere a `reason` why it was not.
        That need not mean disorder. `exponent` and `exponent_error` are the power of N in the
        order that persists most clearly, from `smaller_N` to `larger_N`.

    >>> averages = sweep.open("averages.zarr")["averages"].to_dataset().sel(gamma=0).squeeze()
    >>> long_range_order(averages).ordered.sel(gamma_bar=[1, 3]).values.tolist()
    [False, True]
    """
    dataset = group(data, "averages")
    values, errors, shares = _orders(data)
    model = model_of(values)
    margin = clear_margin(values, len(shares))
    is_complete = model.get("kac") is True and model.get("graph", "complete") == "complete"
    unknown = [*further_terms(model), *(f"a varying matrix of {x}" for x in sources_of(model))]
    applies = is_complete and not unknown

    def fit(order: Floats, error: Floats, N: Floats, slowest_rate: float) -> dict[str, Any]:
        """`order` and `error` are (part, N), where part 0 is the whole and the rest are species."""
        if not is_complete:
            raise NoFit(Code.OUTSIDE_MODEL, "the rule is for the complete graph with kac = true")
        if unknown:
            raise NoFit(Code.OUTSIDE_MODEL, f"the rule is not for a model with {unknown[0]}")
        pair = distant_sizes(N, order[0] > 0)
        is_large = shares * N[pair[0]] >= FEWEST_PARTICLES
        order, error = order[is_large][:, pair], error[is_large][:, pair]
        span = np.log(N[pair[1]] / N[pair[0]])
        exponents = np.log(order[:, 1] / order[:, 0]) / span
        spreads = np.hypot(*(error / order).T) / span
        excess = exponents - margin * spreads - _ORDERED_EXPONENT
        best = np.nanargmax(excess)
        is_ordered = excess[best] > 0 and slowest_rate < 0
        numbers = (is_ordered, exponents[best], spreads[best], *N[pair])
        found = dict(zip(_ORDER_OUTPUTS, numbers, strict=True))
        if is_ordered:
            return found
        if excess[best] > 0:
            return found | because(Code.NO_SIGNAL, "the disordered state is stable at large N")
        return found | because(Code.NO_SIGNAL, "no order falls clearly more slowly than N^(−1/8)")

    rate = slowest_linear_rate(dataset) if applies else xr.DataArray(np.nan)
    inputs = [
        (values, ["_part", "N"]),
        (errors, ["_part", "N"]),
        (values.N.astype(float), ["N"]),
        (rate, []),
    ]
    found = map_curves(fit, inputs, _ORDER_OUTPUTS)
    return with_settings(found.assign(ordered=found.ordered == 1), settings_of(found))


def mass_threshold(data: Data, along: str = "gamma_bar") -> xr.Dataset:
    """Find the flocking threshold from exact masses. For mode m, on the complete graph with `kac`.

    As N grows, the mass tends to a constant below the threshold, and goes as N^(−1/2) at it and as
    1/N above it. This finds where the power passes −1/2, between the largest N and the largest
    that is at most a quarter of it. The two need not have the same grid. The result tends to the
    threshold as those sizes grow.

    Args:
        data: A store with `ed`, or a selection of that group, with several N.
        along: "gamma_bar" or "D".

    Returns:
        `lower` and `upper`, the nearest values of the grid at which the power is surely on one
        side of −1/2 and on the other, given the truncation errors; `position`, a linear
        interpolation between them; the sizes `smaller_N` and `larger_N`; and a `reason` where
        these are NaN.

    >>> point = {"m": 1, "gamma_bar": [1, 1.5, 2.5, 3], "gamma": 0, "kac": True}
    >>> found = mass_threshold(sweep.formulas.large_N_mass(N=[1000, 4000], **point))
    >>> float(found.lower), float(found.upper)
    (1.5, 2.5)
    """
    if along not in ("gamma_bar", "D"):
        raise InputError(f"the threshold is sought along gamma_bar or D, not along {along}")
    dataset = group(data, "ed")
    mass = converged(data, "mass")
    for dim in (along, "N"):
        require_numeric_dimension(mass, dim)
    mass = mass.sortby([along, "N"])
    error = dataset.data_vars.get("truncation_error", xr.DataArray(0.0)).broadcast_like(mass)
    at = Parameters(dataset, {})
    applies = mean_field_threshold(dataset, along).notnull() & (at.axis("mode") == at.axis("m"))

    def fit(y: Floats, error: Floats, x: Floats, N: Floats, applies: bool) -> dict[str, Any]:
        if not applies:
            raise NoFit(
                Code.OUTSIDE_MODEL,
                "the rule is for mode m at γ = 0 and Γ̄ > 0, on the complete graph with kac = true",
            )
        usable = (y > error) & (x >= 0)
        pair = distant_sizes(N, usable.sum(axis=1) >= 2)
        # Scaled so, the masses of the two sizes are equal where the power is the critical one.
        scale = N[pair, None] ** -_CRITICAL_MASS_EXPONENT
        found = _passage(x, np.where(usable, y, np.nan)[pair] * scale, error[pair] * scale)
        return dict(zip(_THRESHOLD_OUTPUTS, (*found, *N[pair]), strict=True))

    curves = [(each.reindex_like(mass), ["N", along]) for each in (mass, error)]
    axes = [(mass[along], [along]), (mass.N.astype(float), ["N"]), (applies, [])]
    return map_curves(fit, curves + axes, _THRESHOLD_OUTPUTS, assumes_independence=False)


def mean_field_threshold(data: xr.Dataset, along: str) -> xr.DataArray:
    """NΓ̄ = 2mD as a value of the axis `along`. It is NaN where that is not the theory."""
    at = Parameters(data, {})
    if along not in ("gamma_bar", "D") or at.model["kac"] is not True:
        return xr.DataArray(np.nan)
    m = at.axis("m")
    value = at.axis("gamma_bar") / (2 * m) if along == "D" else 2 * m * at.D
    return value.where(at.is_plain() & (at.axis("gamma") == 0) & (value > 0))


def distant_sizes(N: Floats, is_usable: Bools) -> list[int]:
    """Among rising sizes, the places of a smaller one and of the largest usable one."""
    usable = np.flatnonzero(is_usable & (N >= FEWEST_PARTICLES))
    smaller = usable[_LEAST_RATIO * N[usable] <= N[usable].max(initial=0)]
    if not len(smaller):
        raise NoFit(
            Code.UNSUITABLE_SIZES,
            f"it takes one N of at least {FEWEST_PARTICLES}, and one {_LEAST_RATIO} times as "
            "large, that are both done",
        )
    return [smaller[-1], usable[-1]]


def _orders(data: Data) -> tuple[xr.DataArray, xr.DataArray, Floats]:
    """Along `_part`, the order of all particles and of each species, the errors, and the shares."""
    whole_order, whole_error = measured(data, "order", "N")
    require_numeric_dimension(whole_order, "N")
    orders, errors = [whole_order], [whole_error]
    shares = [1.0]
    if "species_order" in group(data, "averages").data_vars:
        order, error = measured(data, "species_order", "N")
        if "species" not in order.dims:
            order, error = order.expand_dims("species"), error.expand_dims("species")
        weights = model_of(order)["species"]
        for species in order.species.values:
            orders.append(order.sel(species=species))
            errors.append(error.sel(species=species))
            shares.append(weights[species] / sum(weights))

    def joined(parts: list[xr.DataArray]) -> xr.DataArray:
        return xr.concat([part.drop_vars("species", errors="ignore") for part in parts], "_part")

    return joined(orders), joined(errors), np.array(shares)


def slowest_linear_rate(data: xr.Dataset) -> xr.DataArray:
    """The least decay rate of the disordered state at the largest N. Below 0, it is unstable."""
    largest = data[["order"]].sel(N=data.N.values.max())
    # A circulant pattern would take a matrix of N rows, and does not act on a uniform state.
    pattern = model_of(data).get("pattern")
    is_circulant = isinstance(pattern, str) and pattern in ("circulant", "drift")
    levels = linear_levels(largest, 1, gamma=0) if is_circulant else linear_levels(largest, 1)
    slowest = levels.isel(level=0).real.reset_coords(drop=True)
    # A coupling that is named "level" has made room for the dimension that is now gone.
    new_names = free_names(coupling_names(data), ["level"])
    return slowest.rename({new: own for own, new in new_names.items() if new in slowest.dims})


def _passage(x: Floats, y: Floats, error: Floats) -> tuple[float, float, float]:
    """Where two monotonic curves y (2, x) cross, and the nearest x that are surely on each side."""
    first_low, first_high = _bounds(y[0], error[0])
    second_low, second_high = _bounds(y[1], error[1])
    sides = np.zeros(len(x), int)
    sides[second_low > first_high] = 1
    sides[second_high < first_low] = -1
    changes = sign_changes(sides)
    if not len(changes):
        raise NoFit(Code.NO_SIGNAL, "the power of N does not clearly pass −1/2; widen the range")
    if len(changes) > 1:
        raise NoFit(Code.AMBIGUOUS, f"the power of N passes −1/2 {len(changes)} times")
    before, after = changes[0]
    # Between those two, the logarithms of the curves are taken as straight from value to value.
    near = x[before : after + 1]
    first, second = (np.interp(near, x[each > 0], np.log(each[each > 0])) for each in y)
    falling = sides[before] * (second - first)
    last = np.flatnonzero(falling > 0)[-1]
    share = falling[last] / (falling[last] - falling[last + 1])
    return near[last] + share * (near[last + 1] - near[last]), x[before], x[after]


def _bounds(y: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Lower and upper bounds on a monotonic curve, also between its known values."""
    known = np.flatnonzero(np.isfinite(y))
    places = np.arange(known[0], known[-1] + 1)
    previous = known[np.searchsorted(known, places, "right") - 1]
    following = known[np.searchsorted(known, places, "left")]
    low, high = np.full((2, len(y)), np.nan)
    low[places] = np.minimum((y - error)[previous], (y - error)[following])
    high[places] = np.maximum((y + error)[previous], (y + error)[following])
    return low, high
