"""What all Langevin simulations share: the time step, its check, and the seed."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Literal

import numpy as np

from tasks.ensemble.forces import Forces
from tasks.ensemble.kernel import GENERATORS, Words
from tasks.errors import InputError
from tasks.model.parameters import check_seed
from tasks.model.rotors import Model
from tasks.reasons import Cause, Reason
from tasks.support.arrays import aligned
from tasks.support.validation import Checked, one_of, positive, setting

_MOST_STEPS = 1e10  # of one realization; more is taken for a mistake in dt
# Past this product of step and fastest rate, the bias is no longer a small correction.
_STIFFEST = 0.5
_FARTHEST = 0.25  # the share of its range that a moving particle may cross in a step
_MOST_UNRESOLVED = 0.01  # the error in a moment from rotors that turn far within one step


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

    def unresolved(self, forces: Forces) -> str:
        """The reason to flag a point whose step is useless, or else nothing."""
        stiffness = forces.stiffness.max()
        swarm = forces.swarm
        if stiffness == 0 and not (swarm and swarm.speed):  # free rotors are exact at any step
            return ""
        is_met = swarm and not swarm.reaches_all and forces.coupling.between.any()
        if swarm and is_met and swarm.speed * self.dt > _FARTHEST * swarm.range:
            # A tenth short of the limit, so that it also holds when it is rounded up.
            enough = 0.9 * _FARTHEST * swarm.range / swarm.speed
            return Reason(
                Cause.TIME_STEP,
                f"dt = {self.dt:g} carries a particle across much of the range of its "
                f"interaction; keep it below {enough:.2g}",
            )
        diffusion = forces.model.D * forces.coefficients.noise.max() * max(forces.matrices) ** 2
        if self.dt * max(stiffness, diffusion) > _STIFFEST:
            bounds = f"{_STIFFEST}/(m Σ_j |Γ_ij|) and {_STIFFEST}/(D m²)"
            if not forces.is_plain:
                bounds = f"{_STIFFEST / max(stiffness, diffusion):.2g}"
            return Reason(
                Cause.TIME_STEP,
                f"dt = {self.dt:g} is too long to resolve the dynamics; keep it below {bounds}",
            )
        if not forces.is_plain and forces.share_unresolved(self.dt) > _MOST_UNRESOLVED:
            enough = self.dt
            while forces.share_unresolved(enough) > _MOST_UNRESOLVED:
                enough /= 2
            return Reason(
                Cause.TIME_STEP,
                f"dt = {self.dt:g} is too long for the frequencies of so many of the rotors; "
                f"lower it to {enough:g}",
            )
        return ""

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


def too_crowded(dt: float, stiffness_per_neighbour: float, neighbours: float) -> str:
    """The reason to flag moving particles that have gathered too densely for the step, if so."""
    if dt * stiffness_per_neighbour * neighbours <= _STIFFEST:
        return ""
    return Reason(
        Cause.TIME_STEP,
        f"dt = {dt:g} is too long for as many neighbours as the particles have gathered; keep it "
        f"below {_STIFFEST}/(m Σ_j |Γ_ij|), with the sum over those",
    )


def generator_states(rng: np.random.Generator, groups: int) -> Words:
    """The start of the kernel's own generators, (lane group, word)."""
    states: Words = aligned((groups, 4 * GENERATORS), np.uint32)
    states[:] = rng.bit_generator.random_raw((groups, 2 * GENERATORS)).view(np.uint32)
    return states
