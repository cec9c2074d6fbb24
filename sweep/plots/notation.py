"""The paper's symbols, and its units, in which D = 1."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.comparison import ALL_MASS_FORMULAS
from sweep.analysis.units import POWER_OF_D
from sweep.datasets.own_axes import own_axes, quoted
from sweep.datasets.settings import (
    MEAN_SECTION,
    SHAPE_SECTIONS,
    coupling_names,
    model_of,
    named_numbers,
    searched_coupling,
)
from sweep.plots.texts import literal, shortened
from sweep.schema.axes import Axis
from sweep.schema.implied_axes import implied_axis
from tasks.errors import InputError

_ROTOR_AXES = {name: implied_axis(name) for name in ("N", "m", "gamma_bar", "gamma", "D", "ell")}
# The symbol, and the power of D in the unit.
_QUANTITIES = {
    **{name: (axis.symbol, axis.power_of_D) for name, axis in _ROTOR_AXES.items()},
    "gamma_c": (r"\gamma_c", POWER_OF_D["gamma_c"]),
    "mode": ("n", 0),
    "particle": ("i", 0),
    "time": ("t", -1),
    "theta": (r"\theta", 0),
    "eigenvalues": ("E", POWER_OF_D["eigenvalues"]),
    **dict.fromkeys(("first_order", "projection_levels", "linear_levels"), ("E", 1)),
    **dict.fromkeys((*ALL_MASS_FORMULAS, "large_N_mass", "exact", "prediction"), (r"\alpha_n", 1)),
    "projection_gamma_c": (r"\gamma_c", 1),
    "mass": (r"\alpha_n", POWER_OF_D["mass"]),
    "principal_mass": (r"\alpha_n^\mathrm{principal}", POWER_OF_D["principal_mass"]),
    "principal_weight": (r"w_n^\mathrm{principal}", 0),
    "frequency": (r"|\mathrm{Im}\,E|", POWER_OF_D["frequency"]),
    "residual": (r"(\alpha^\mathrm{formula} - \alpha^\mathrm{exact})", 1),
    "misfit": (r"|\alpha^\mathrm{formula} - \alpha^\mathrm{exact}|", 1),
    "real_part": (r"\mathrm{Re}\,E", 1),
    "mass_deviation": (r"|\alpha(\ell) - \alpha|", 1),
    "principal_mass_deviation": (r"|\alpha(\ell) - \alpha|^\mathrm{principal}", 1),
    "eigenvalues_deviation": (r"|E(\ell) - E|", 1),
    "frequency_deviation": (r"|\mathrm{Im}\,E(\ell) - \mathrm{Im}\,E|", 1),
    "energy": (r"\beta E", 0),
    "moment": (r"2\pi\hat p_n", 0),
    "particle_moment": (r"2\pi\hat p_n^{(i)}", 0),
    "species_moment": (r"2\pi\hat p_n^{(a)}", 0),
    "species": ("a", 0),
    "angles": (r"\theta_i", 0),
    "order": ("r", 0),
    "mean_field_order": ("r", 0),
    "species_order": ("r_a", 0),
    "susceptibility": (r"\chi", 0),
    "binder": ("U", 0),
    "chirality": (r"\langle|\Sigma_i F_i/N|\rangle", POWER_OF_D["chirality"]),
    "velocity": (r"\langle\dot\theta\rangle", POWER_OF_D["velocity"]),
    "species_velocity": (r"\langle\dot\theta\rangle_a", POWER_OF_D["species_velocity"]),
    "rotation_frequency": (r"\Omega", POWER_OF_D["rotation_frequency"]),
    "species_rotation_frequency": (r"\Omega_a", POWER_OF_D["species_rotation_frequency"]),
    "order_swing": (r"\delta r", 0),
    "species_order_swing": (r"\delta r_a", 0),
    "species_alignment": (r"\langle\cos(\arg Z_a - \arg Z_b)\rangle", 0),
    "other_species": ("b", 0),
    "growth_rate": (r"\mathrm{Re}\,\lambda", POWER_OF_D["growth_rate"]),
    "growth_frequency": (r"|\mathrm{Im}\,\lambda|", POWER_OF_D["growth_frequency"]),
    "autocorrelation_time": (r"\tau", POWER_OF_D["autocorrelation_time"]),
    "distance": ("d", 0),
    "distance_correlation": (r"\langle\cos m(\theta_i - \theta_j)\rangle_d", 0),
    "neighbours": (r"\langle n_\mathrm{neighbours}\rangle", 0),
    "squared_displacement": (r"\langle|\Delta\mathbf{r}|^2\rangle", 0),
    "correlation": ("C_n", 0),
    "density": (r"P_1(\theta)", 0),
    "entropy_production": (r"\dot\sigma", POWER_OF_D["entropy_production"]),
    "pair_correlation": (r"\langle\cos m(\theta_i - \theta_j)\rangle", 0),
    "boltzmann_distance": (r"\chi^2(P, P_\mathrm{B})", 0),
}
_GREEK = (
    "alpha",
    "beta",
    "delta",
    "epsilon",
    "nu",
    "omega",
    "phi",
    "rho",
    "sigma",
    "Delta",
    "Omega",
)
_COUPLINGS = ("gamma_bar", "gamma", "gamma_c", "projection_gamma_c")


@dataclass(frozen=True)
class Notation:
    """The labels and units for some data. A name that it has no symbol for is written out."""

    D: float | None = None  # if the data has several, or has lost it, then nothing is scaled
    kac: bool = False
    unscaled: Hashable = None  # a variable that is drawn as it stands
    couplings: tuple[str, ...] = ()  # those that the user has named
    own: Mapping[Hashable, Axis] = field(default_factory=dict)  # axes that the kind has declared
    is_of_rotors: bool = True  # if not, a variable `energy`, say, is not the paper's
    observables: tuple[str, ...] = ()  # nor is one of these, whatever its name
    # The other axes of the model's terms, which `kac` does not divide, with their powers of D.
    parameters: Mapping[str, int] = field(default_factory=dict)
    searched: str | None = None  # the one of those whose critical value is `gamma_c`

    @staticmethod
    def of(data: xr.DataArray | xr.Dataset, unscaled: Hashable = None) -> "Notation":
        sections = json.loads(data.attrs.get("settings", "{}"))
        if sections.keys() - {MEAN_SECTION} and "model" not in sections:
            return Notation(unscaled=unscaled, own=own_axes(data), is_of_rotors=False)
        model = model_of(data)
        D, kac = model.get("D"), model.get("kac")
        if isinstance(kac, xr.DataArray):
            raise InputError(
                "the data has both values of kac, so its couplings have no common unit; "
                "select one at a time"
            )
        D = None if isinstance(D, xr.DataArray) else D
        parameters, searched = _powers_of_parameters(model), searched_coupling(data)
        return Notation(
            D,
            bool(kac),
            unscaled,
            tuple(coupling_names(data)),
            own_axes(data),
            observables=tuple(observable_names(data)),
            parameters=parameters,
            searched=searched if searched in parameters else None,
        )

    def of_variables(self) -> "Notation":
        """For what is drawn. A variable keeps its symbol and unit if a coupling has its name."""
        return replace(self, couplings=(), own={}, parameters={})

    def of_axes(self) -> "Notation":
        """For the coordinates, which are scaled even if the `unscaled` variable has their name."""
        return replace(self, unscaled=None)

    def axis(self, name: Hashable) -> Axis:
        return self.own.get(name) or implied_axis(str(name))

    def scaled(self, name: Hashable, values: Any) -> Any:
        """The values of an axis or a variable, in the unit that its `label` names."""
        power = self._power(name)
        if not self.D or power == 0:
            return values
        return values / self.D**power

    def label(self, name: Hashable, *, modulus: bool = False) -> str:
        if name not in self._quantities:
            return literal(str(name or "").replace("_", " "))
        symbol, _ = self._quantities[str(name)]
        symbol = f"|{symbol}|" if modulus else symbol
        if name in self.times_N:
            symbol = (r"N \cdot " if name in self.couplings else "N") + symbol
        power = self._power(name)
        usual = {0: f"${symbol}$", 1: f"${symbol}/D$", -1: f"$D{symbol}$"}
        return usual.get(power, f"$D^{{{-power}}}{symbol}$")

    def describe(self, point: Mapping[Hashable, Any]) -> str:
        """Such as "N = 2, Γ̄/D = 0.5"."""
        terms = []
        for name, value in point.items():
            is_auto = self.axis(name).is_cutoff and value == np.inf
            if not is_auto:
                terms.append(self._term(name, value))
            elif len(point) == 1:
                terms.append(f"{self.label(name)} = auto")
        return ", ".join(terms)

    def _term(self, name: Hashable, value: Any) -> str:
        if np.isreal(value) and not isinstance(value, str):
            return f"{self.label(name)} = {_short(self.scaled(name, value))}"
        text = shortened(str(value))
        if name not in self.own and not text.startswith("_"):  # which a legend would leave out
            return literal(text)  # such as the name of a formula, which speaks for itself
        # With a no-break space, so that a title is broken only between its terms.
        text = quoted(text).replace(", ", ",\N{NO-BREAK SPACE}")
        return f"{self.label(name)} = {literal(text)}"

    @property
    def times_N(self) -> tuple[str, ...]:
        """With `kac`, a spec's couplings are N times those of the equation of motion."""
        names = (*_COUPLINGS, *self.couplings) if self.kac else ()
        return tuple(name for name in names if name != "gamma_c" or not self.searched)

    @property
    def _quantities(self) -> dict[str, tuple[str, int]]:
        """The symbol and the power of D for each name that has a symbol."""
        quantities = dict(_QUANTITIES) if self.is_of_rotors else {}
        for name in self.observables:
            quantities.pop(name, None)
        for name in self.couplings:
            in_tex = name.replace("_", r"\_")
            quantities[name] = (rf"\mathrm{{{in_tex}}}", 1)
        for own_name, axis in self.own.items():
            if axis.symbol:
                quantities[str(own_name)] = (axis.symbol, axis.power_of_D)
            elif own_name not in self.couplings:
                quantities.pop(str(own_name), None)
        for name, power in self.parameters.items():
            quantities[name] = (_symbol(name), power)
        if self.searched:
            quantities["gamma_c"] = (f"{_symbol(self.searched)}_c", POWER_OF_D["gamma_c"])
        return quantities

    def _power(self, name: Hashable) -> int:
        """The power of D in the unit in which an axis or a variable is drawn."""
        if not self.D or name == self.unscaled or name not in self._quantities:
            return 0
        _, power = self._quantities[str(name)]
        return power


def _powers_of_parameters(model: Mapping[str, Any]) -> dict[str, int]:
    rates = [name for section in SHAPE_SECTIONS for name in model.get(section, ())]
    powers = dict.fromkeys(rates, 1) | dict.fromkeys(named_numbers(model), 0)
    speed = model.get("motion", {}).get("speed")
    if isinstance(speed, str):  # a rate times a length, and lengths have no unit
        powers[speed] = 1
    return powers


def _symbol(name: str) -> str:
    """In TeX. A letter, or the name of a Greek one, is written as that letter."""
    if name in _GREEK:
        return f"\\{name}"
    if name == "v0":  # the paper's speed
        return "v_0"
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def observable_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The names of the observables that a simulation has measured."""
    sections = json.loads(data.attrs.get("settings", "{}"))
    if "model" not in sections:  # the keys of a user's function may have any name
        return []
    return [name for keys in sections.values() for name in keys.get("observables") or ()]


def _short(value: float) -> str:
    """A whole number keeps all its digits, so that N = 16384 does not become 1.638e+04."""
    return str(value) if isinstance(value, int | np.integer) else f"{value:.4g}"
