"""Which phase is where.

This gathers the variables of each point. `phase_scope` says whether the model has such phases,
`phase_signs` reads the state from the variables, and `phase_rule` names it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.flocking import FEWEST_PARTICLES, distant_sizes, slowest_linear_rate
from sweep.analysis.map_curves import map_curves
from sweep.analysis.phase_rule import Phase, phase_from
from sweep.analysis.phase_scope import has_other_harmonics, is_handed, obstacles
from sweep.analysis.phase_signs import TwoSizes, mean_field_signs, simulated_signs
from sweep.analysis.reasons import Code, NoFit
from sweep.analysis.results import as_arrays, as_dataset
from sweep.analysis.significance import clear_margin
from sweep.datasets.drawn import sources_of
from sweep.datasets.parameters import Parameters
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import Data, done, group
from sweep.datasets.settings import further_terms, model_of, settings_of
from tasks.errors import InputError
from tasks.support.arrays import Floats

PHASES = list(Phase)
# A value of `mean_field` counts as 0 below this, in units of D, and below so many tolerances.
_MEAN_FIELD_ZERO = 1e-4
_TOLERANCES = 10
# No axis can have these names.
_NUMBER, _SPECIES, _OTHER, _MOMENT = "_phase", "_species", "_other", "_value_or_error"


def phases(data: Data) -> xr.Dataset:
    """Name the phase at each point, as it is for N → ∞. For species on the complete graph.

    - "disordered": no species has order.
    - "aligned", "antialigned": the order is steady, and the species point along one line: all the
      same way, or not.
    - "chiral": the order has a steady size, and turns although the model has no sense of rotation.
    - "swap", "chiral swap": its size keeps swinging, without a rotation or with one.
    - "undecided": anything else, and whatever the data does not show clearly.

    `averages` needs `kac`, and two sizes that differ by a factor of 4 or more. Each property must
    clearly persist or clearly vanish between them, so a band along each boundary stays undecided.
    So does every point with a field. With a lag or a net frequency every state turns, and only the
    first three phases are named.

    Args:
        data: The group `averages` or `mean_field`, or a selection of one that has all species. Of
            a store with both it takes `averages`, so pass the other group for the theory.

    Returns:
        The text `phase`, and a `reason` where that is "undecided". For `averages` it has no N.

    >>> phases(sweep.open("mean-field.zarr")).phase.sel(chase=[0, 3]).squeeze().values.tolist()
    ['aligned', 'chiral']
    """
    dataset = group(data, phase_kind(data))
    found = phase_numbers(dataset)
    names = np.array([phase.value for phase in PHASES], object)
    phase = xr.apply_ufunc(
        lambda numbers: np.asarray(names[numbers], object),
        found.pop("phase"),
        dask="parallelized",
        output_dtypes=[object],
    )
    return as_dataset({"phase": phase, **found}, settings_of(dataset))


def phase_kind(data: Data) -> str:
    """Which child of a tree to take the phases from."""
    kinds = data.children if isinstance(data, xr.DataTree) else ()
    return "mean_field" if "mean_field" in kinds and "averages" not in kinds else "averages"


def phase_numbers(data: xr.Dataset) -> dict[str, xr.DataArray]:
    """The variables of `phases` for one group, with each phase as its place in `PHASES`."""
    if "order" not in data.data_vars or not data.data_vars.keys() & {"order_error", "growth_rate"}:
        raise InputError(
            "the phases follow from several variables; pass the group averages or mean_field "
            "with all of them"
        )
    if "mean_field" in settings_of(data) or "order_error" not in data.data_vars:
        found = as_arrays(_of_mean_field(data))
    else:
        found = as_arrays(_of_averages(data))
    numbers = found.pop(_NUMBER)
    known = numbers.fillna(PHASES.index(Phase.UNDECIDED)).astype(int)
    return {"phase": known.assign_attrs(numbers.attrs), **found}


def _of_mean_field(data: xr.Dataset) -> xr.Dataset:
    tolerance = settings_of(data).get("mean_field", {}).get("tolerance", 0)
    zero = max(_MEAN_FIELD_ZERO, _TOLERANCES * tolerance)

    def label(
        order: Floats,
        swing: Floats,
        rotation: Floats,
        alignment: Floats,
        growth_rate: float,
        handed: bool,
    ) -> Phase:
        if is_mean(data):
            raise NoFit(Code.OUTSIDE_MODEL, "each sample has its own phase; select one")
        if np.isnan(order).any():
            raise NoFit(Code.MISSING_VALUES, "the point is flagged or missing")
        signs = mean_field_signs(order, swing, rotation, alignment, zero)
        phase = phase_from(signs, is_handed=handed)
        if phase == Phase.DISORDERED and growth_rate > zero:
            raise NoFit(Code.AMBIGUOUS, "mode m has no order, yet the disordered state is unstable")
        return phase

    D = Parameters(data, {}).D
    inputs = [
        (_by_species(data, "order"), [_SPECIES]),
        (_by_species(data, "order_swing"), [_SPECIES]),
        (_by_species(data, "rotation_frequency") / D, [_SPECIES]),
        (_alignment(data), [_SPECIES, _OTHER]),
        (_stored(data, "growth_rate") / D, []),
        (is_handed(data, is_simulated=False), []),
    ]
    return _at_every_point(data, label, inputs)


def _of_averages(data: xr.Dataset) -> xr.Dataset:
    if "N" not in data.coords:
        raise InputError("the data has no coordinate N; select without drop=True")
    data = data.sortby("N") if "N" in data.dims else data.expand_dims("N")
    model = model_of(data)
    weights = np.array(model.get("species", [1]), float)
    margin = clear_margin(_by_species(data, "order"), len(weights))
    pairs = np.triu_indices(len(weights), 1)
    N = data.N.values.astype(float)

    def label(
        order: Floats,
        swing: Floats,
        rotation: Floats,
        alignment: Floats,
        drift: Floats,
        slowest_rate: float,
        handed: bool,
        has_harmonics: bool,
    ) -> Phase:
        """Each array is (value or error, ..., N)."""
        if model.get("kac") is not True:
            raise NoFit(Code.OUTSIDE_MODEL, "the rule is for kac = true")
        counts = np.outer(weights / weights.sum(), N)
        sizes = distant_sizes(N, np.isfinite(order[0]).all(axis=0))
        if counts[:, sizes[0]].min() < FEWEST_PARTICLES:
            raise NoFit(
                Code.UNSUITABLE_SIZES, f"it takes {FEWEST_PARTICLES} particles of each species"
            )
        ratio = N[sizes[1]] / N[sizes[0]]
        measured = (order, swing, rotation, alignment[:, pairs[0], pairs[1]], drift)
        order_at, swing_at, rotation_at, alignment_at, drift_at = (
            TwoSizes(values[..., sizes], errors[..., sizes], ratio, margin)
            for values, errors in measured
        )
        signs = simulated_signs(
            order_at, swing_at, rotation_at, alignment_at, drift_at, counts[:, sizes[1]]
        )
        if signs.is_ordered and np.isnan(swing_at.values).any():
            raise NoFit(Code.MISSING_VALUES, "the data has no order_swing; recompute averages")
        phase = phase_from(signs, is_handed=handed)
        if phase == Phase.DISORDERED and has_harmonics:
            raise NoFit(Code.OUTSIDE_MODEL, "mode m has no order, but another harmonic may have")
        _require_linear_theory(phase, slowest_rate, len(weights))
        return phase

    def with_errors(read: Callable[..., xr.DataArray], name: str) -> xr.DataArray:
        return xr.concat([read(data, name), read(data, f"{name}_error")], _MOMENT)

    has_linear_theory = not further_terms(model) and not sources_of(model)
    applies = model.get("kac") is True and (obstacles(data) == "").any()
    rate = slowest_linear_rate(data) if has_linear_theory and applies else xr.DataArray(np.nan)
    by_species = [_MOMENT, _SPECIES, "N"]
    inputs = [
        (with_errors(_by_species, "order"), by_species),
        (with_errors(_by_species, "order_swing"), by_species),
        (with_errors(_by_species, "rotation_frequency"), by_species),
        (with_errors(_alignment, "species_alignment"), [_MOMENT, _SPECIES, _OTHER, "N"]),
        (with_errors(_stored, "chirality") / Parameters(data, {}).D, [_MOMENT, "N"]),
        (rate, []),
        (is_handed(data, is_simulated=True), []),
        (has_other_harmonics(data), []),
    ]
    return _at_every_point(data, label, inputs)


def _require_linear_theory(phase: Phase, slowest_rate: float, species: int) -> None:
    """Refuse a phase that the slowest decay rate of the disordered state contradicts.

    Species can amplify each other's fluctuations until they look like a swinging order, up to a
    very large N. So there it takes a rate that is known, and negative.
    """
    if phase == Phase.DISORDERED:
        if slowest_rate < 0:
            raise NoFit(Code.NO_SIGNAL, "the order falls, but disorder is unstable; raise N")
    elif slowest_rate >= 0:
        raise NoFit(Code.AMBIGUOUS, "the order persists, but disorder is stable at large N")
    elif np.isnan(slowest_rate) and species > 1 and phase in (Phase.SWAP, Phase.CHIRAL_SWAP):
        raise NoFit(Code.OUTSIDE_MODEL, "in this model, the swings may be amplified fluctuations")


def _at_every_point(
    data: xr.Dataset, label: Callable[..., Phase], inputs: list[tuple[xr.DataArray, Any]]
) -> xr.Dataset:
    """The number of the phase that `label` finds, or NaN and a reason."""

    def fit(*arguments: Any) -> dict[str, int]:
        *own, obstacle = arguments
        if obstacle:
            raise NoFit(Code.OUTSIDE_MODEL, obstacle)
        return {_NUMBER: PHASES.index(label(*own))}

    return map_curves(fit, [*inputs, (obstacles(data), [])], [_NUMBER], assumes_independence=False)


def _stored(data: xr.Dataset, name: str) -> xr.DataArray:
    """A variable at the points that are done. It is NaN in a store from before it existed."""
    observables = settings_of(data).get("averages", {}).get("observables") or ()
    if name in data.data_vars and name.removesuffix("_error") not in observables:
        return done(data, "", name)
    return xr.full_like(data["order"], np.nan)


def _by_species(data: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of each species, along `_SPECIES`. Without species, all particles are one."""
    count = len(model_of(data).get("species", [1]))
    return _along_species(data, _stored(data, f"species_{name}" if count > 1 else name), _SPECIES)


def _alignment(data: xr.Dataset, name: str = "species_alignment") -> xr.DataArray:
    """That variable or its error, along `_SPECIES` and `_OTHER`."""
    is_alone = len(model_of(data).get("species", [1])) == 1
    values = xr.ones_like(data["order"]) if is_alone else _stored(data, name)
    return _along_species(data, values, _SPECIES, _OTHER)


def _along_species(data: xr.Dataset, values: xr.DataArray, *dims: str) -> xr.DataArray:
    """With these names for its dimensions of species. One that has none is the same for all."""
    count = len(model_of(data).get("species", [1]))
    if count > 1 and data.sizes.get("species") != count:
        raise InputError("a phase is that of all species together; do not select among them")
    own = [dim for dim in values.dims if dim not in data["order"].dims]
    if not own:
        return values.expand_dims(dict.fromkeys(dims, count))
    if [values.sizes[dim] for dim in own] != [count] * len(dims):
        raise InputError("a phase is that of all species together; do not select among them")
    return values.drop_vars(own, errors="ignore").rename(dict(zip(own, dims, strict=True)))
