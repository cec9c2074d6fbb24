"""The paper's symbols, and its units, in which D = 1."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.comparison import ALL_MASS_FORMULAS
from sweep.datasets.settings import coupling_names, model_of
from sweep.schema.old_table import AXES, axis_named
from tasks.errors import InputError

# The symbol, and the power of D in the unit.
_QUANTITIES = {
    **{name: (axis.symbol, axis.power_of_D) for name, axis in AXES.items()},
    "gamma_c": (r"\gamma_c", 1),
    "mode": ("n", 0),
    "particle": ("i", 0),
    "time": ("t", -1),
    "theta": (r"\theta", 0),
    **dict.fromkeys(("eigenvalues", "first_order", "projection_levels", "linear_levels"), ("E", 1)),
    **dict.fromkeys((*ALL_MASS_FORMULAS, "large_N_mass", "exact", "prediction"), (r"\alpha_n", 1)),
    "projection_gamma_c": (r"\gamma_c", 1),
    "mass": (r"\alpha_n", 1),
    "principal_mass": (r"\alpha_n^\mathrm{principal}", 1),
    "principal_weight": (r"w_n^\mathrm{principal}", 0),
    "frequency": (r"|\mathrm{Im}\,E|", 1),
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
    "chirality": (r"\langle|\Sigma_i F_i/N|\rangle", 1),
    "autocorrelation_time": (r"\tau", -1),
    "distance": ("d", 0),
    "distance_correlation": (r"\langle\cos m(\theta_i - \theta_j)\rangle_d", 0),
    "correlation": ("C_n", 0),
    "density": (r"P_1(\theta)", 0),
    "entropy_production": (r"\dot\sigma", 1),
    "pair_correlation": (r"\langle\cos m(\theta_i - \theta_j)\rangle", 0),
    "boltzmann_distance": (r"\chi^2(P, P_\mathrm{B})", 0),
}
_COUPLINGS = ("gamma_bar", "gamma", "gamma_c", "projection_gamma_c")


@dataclass(frozen=True)
class Notation:
    D: float | None = None  # if the data has several, or has lost it, then nothing is scaled
    kac: bool = False
    unscaled: Hashable = None  # a variable that is drawn as it stands
    couplings: tuple[str, ...] = ()  # those that the user has named

    @staticmethod
    def of(data: xr.DataArray | xr.Dataset, unscaled: Hashable = None) -> "Notation":
        model = model_of(data)
        D, kac = model.get("D"), model.get("kac")
        if isinstance(kac, xr.DataArray):
            raise InputError(
                "the data has both values of kac, so its couplings have no common unit; "
                "select one at a time"
            )
        D = None if isinstance(D, xr.DataArray) else D
        return Notation(D, bool(kac), unscaled, tuple(coupling_names(data)))

    def of_variables(self) -> "Notation":
        """For what is drawn. A variable keeps its symbol and unit if a coupling has its name."""
        return replace(self, couplings=())

    def of_axes(self) -> "Notation":
        """For the coordinates, which are scaled even if the `unscaled` variable has their name."""
        return replace(self, unscaled=None)

    def scaled(self, name: Hashable, values: Any) -> Any:
        return values / self.D**power if self.D and (power := self._power(name)) else values

    def label(self, name: Hashable, *, modulus: bool = False) -> str:
        if name not in self._quantities:
            return str(name or "").replace("_", " ")
        symbol, _ = self._quantities[str(name)]
        symbol = f"|{symbol}|" if modulus else symbol
        if name in self.times_N:
            symbol = (r"N \cdot " if name in self.couplings else "N") + symbol
        return {0: f"${symbol}$", 1: f"${symbol}/D$", -1: f"$D{symbol}$"}[self._power(name)]

    def describe(self, point: Mapping[Hashable, Any]) -> str:
        """Such as "N = 2, Γ̄/D = 0.5"."""
        return ", ".join(
            f"{self.label(name)} = {_short(self.scaled(name, x))}"
            if np.isreal(x) and not isinstance(x, str)
            else str(x)
            for name, x in point.items()
            if not (axis_named(name).cutoff and np.isinf(x) and len(point) > 1)
        ).replace("= inf", "= auto")

    @property
    def times_N(self) -> tuple[str, ...]:
        """With `kac`, a spec's couplings are N times those of the equation of motion."""
        return (*_COUPLINGS, *self.couplings) if self.kac else ()

    @property
    def _quantities(self) -> dict[str, tuple[str, int]]:
        written = {name: name.replace("_", r"\_") for name in self.couplings}
        return _QUANTITIES | {name: (rf"\mathrm{{{x}}}", 1) for name, x in written.items()}

    def _power(self, name: Hashable) -> int:
        """Of D, in the unit in which something is drawn."""
        scaled = self.D and name != self.unscaled
        return self._quantities.get(str(name), ("", 0))[1] if scaled else 0


def _short(value: float) -> str:
    """A whole number keeps all its digits, so that N = 16384 does not become 1.638e+04."""
    return str(value) if isinstance(value, int | np.integer) else f"{value:.4g}"
