"""Give back the Γ of one point of a spec."""

from typing import Any

from scipy import sparse

from sweep.kinds.rotor_axes import axes_of_model
from sweep.kinds.systems import model_at
from sweep.spec.checked import Spec
from sweep.spec.grid_axes import names_in_results
from sweep.spec.parser import SpecLike, load_spec
from tasks.errors import InputError
from tasks.model.number_or_axis import axes_among
from tasks.model.rotors import ModelSettings
from tasks.support.validation import known_entries, named


def coupling_matrix(spec: SpecLike, /, **point: Any) -> sparse.csr_array:
    """The matrix Γ_ij of one point, as it stands in the equation of motion.

    Args:
        spec: The path of a TOML file, or a dict of the same sections.
        point: The value of each axis that Γ depends on. One that has a single value in the spec's
            [grid] may be left out. A selection's coordinates can be given as they are.

    Returns:
        A SciPy sparse array of shape (N, N), with `kac` and `normalize` applied. `.toarray()` gives
        a NumPy array. It leaves out the couplings whose harmonic is not the point's m.

    >>> graph = {"function": "erdos_renyi", "degree": 2}
    >>> grid = {"N": 100, "m": 1, "gamma_bar": 0.5, "samples": 20}
    >>> spec = {"grid": grid, "model": {"graph": graph}, "averages": {}}
    >>> sweep.coupling_matrix(spec, sample=3).shape
    (100, 100)
    """
    checked = load_spec(spec)
    if "model" not in checked.sections:
        raise InputError("the spec has no rotors; add a section such as [ed] or [averages]")
    settings: ModelSettings = checked.sections["model"]
    if settings.motion:
        raise InputError(
            "`coupling_matrix` needs fixed neighbours, and with [motion] Γ changes as the "
            "particles move; without [motion] and `normalize`, it gives the coupling that each "
            "pair has while they are neighbours"
        )
    values = _values(checked, settings, point)
    strengths = {name: values[name] for name in settings.parameters}
    return model_at(settings, values).sparse_coupling_matrix(strengths)


def _needed_axes(settings: ModelSettings) -> set[str]:
    """Those that Γ depends on."""
    needed = {"N", *settings.coupling_names}
    for name, source in settings.sources.items():
        if name not in settings.shapes:
            needed.update(source.axes)
    if settings.harmonics:  # which of the couplings count depends on their harmonics
        needed.update(["m", *axes_among(dict(settings.harmonics).values())])
    return needed


def _values(spec: Spec, settings: ModelSettings, point: dict[str, Any]) -> dict[str, Any]:
    """A value for each axis of the model."""
    axes = axes_of_model(settings, spec.grid)
    ignored = {"ell", *spec.grid, *names_in_results(spec.sections)} - axes.keys()
    known_entries({x: point[x] for x in point if x not in ignored}, axes, exact_spelling=True)
    needed = _needed_axes(settings)
    if len(spec.parts) > 1:  # a shape may be what settles N
        needed.update(settings.matrix_axes)
    values = {}
    for name, axis in axes.items():
        if name in point:
            plain = point[name].item() if getattr(point[name], "ndim", None) == 0 else point[name]
            values[name] = named(name, axis.checked, plain)
            continue
        if name == "N" and len(spec.parts) > 1:  # the matrices settle it
            continue
        on_grid = axis.values(spec.grid[name]).tolist() if name in spec.grid else []
        if not on_grid or (len(on_grid) > 1 and name in needed):
            raise InputError(f"Γ depends on {name}; choose one value, as in {name}=…")
        values[name] = on_grid[0]
    if "N" not in values:
        values["N"] = settings.size_at(values)
    return values
