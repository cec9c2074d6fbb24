"""What all Langevin simulations share: the time step, the seed, and the kernel's equation."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Literal

import numpy as np

from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.coupling import CouplingMatrix
from tasks.ensemble.kernel import GENERATORS, Dynamics, Words
from tasks.errors import InputError
from tasks.model.parameters import check_seed
from tasks.model.rotors import Model, PairCoupling
from tasks.reasons import Cause, Reason
from tasks.support.validation import Checked, one_of, positive, setting

_MOST_STEPS = 1e10  # of one realization; more is taken for a mistake in dt
# Past this product of step and fastest rate, the bias is no longer a small correction.
_STIFFEST = 0.5

# The end of a reason whose remedy changes the numbers of a point.
AFRESH = "which in a sweep needs a new store or `--recompute {kind}`"


@dataclass(frozen=True)
class Stepping(Checked):
    dt: float = setting(0.01, positive())
    seed: int = setting(0, check_seed)
    scheme: Literal["heun", "euler"] = setting("heun", one_of("heun", "euler"))

    def require_few_steps(self, time: float, what: str = "the times and any burn_in") -> None:
        steps = time / self.dt
        if steps > _MOST_STEPS:
            raise InputError(
                f"dt = {self.dt:g} takes {steps:.2g} steps for a time of {time:g}, and the limit "
                f"is {_MOST_STEPS:g}; raise dt, or shorten {what}"
            )

    def unresolved(self, model: Model, coupling: CouplingMatrix) -> str:
        """The reason to flag a point whose step is useless, or else nothing."""
        model.equation.only(PairCoupling, method="the check of the time step")
        strongest = coupling.total_on_each().max()
        if strongest == 0:  # free diffusion is exact at any step
            return ""
        if self.dt * model.m * max(strongest, model.D * model.m) <= _STIFFEST:
            return ""
        return Reason(
            Cause.TIME_STEP,
            f"dt = {self.dt:g} is too long to resolve the dynamics; keep it below "
            f"{_STIFFEST}/(m Σ_j |Γ_ij|) and {_STIFFEST}/(D m²)",
        )

    def dynamics(self, model: Model, coupling: CouplingMatrix, places: Arrangement) -> Dynamics:
        """The equation of motion in the form that the kernel takes."""
        model.equation.only(PairCoupling, method="the Langevin kernel")
        return Dynamics(
            dt=np.float32(self.dt),
            m=np.int32(model.m),
            noise=np.float32(np.sqrt(2 * model.D) / (2 * np.pi)),
            heun=self.scheme == "heun",
            by_edges=places.by_edges,
            width=places.width,
            label=places.label,
            used=places.used,
            Gamma=places.coupling_terms(coupling),
        )

    def generator(
        self, model: Model, values: dict[str, float], stream: object
    ) -> np.random.Generator:
        """Random numbers that depend on the seed, the point and the stream's name alone."""
        values = dict(values)
        point = f"{model.N} {model.m} {values.pop('gamma_bar'):.12g} {values.pop('gamma'):.12g}"
        # A coupling of 0 is left out, so that such a point keeps its numbers.
        point += "".join(f" {name}={x:.12g}" for name, x in sorted(values.items()) if x)
        point += model.disorder.noise_label
        digest = sha256(f"{self.seed} {point} {stream}".encode()).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


def generator_states(rng: np.random.Generator, groups: int) -> Words:
    """The start of the kernel's own generators, (lane group, word)."""
    return rng.bit_generator.random_raw((groups, 2 * GENERATORS)).view(np.uint32)
