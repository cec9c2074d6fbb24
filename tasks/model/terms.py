"""An equation of motion as a sequence of terms, and the questions that a method may ask of it.

To add a term, subclass `ModelTerm` and list it in `ModelSettings.equation`. Every solver, shortcut
and sampler then refuses it by name, until it has been taught that term. This is because each states
what it needs, in one of two ways:

- one that has a term's formulas built in asks for that term with `Equation.only` or `has_only`, or
  for several with `require_known`;
- one that rests on a symmetry alone asks for it with `Equation.require` or `keeps`.

`only` and `require` raise. `has_only` and `keeps` are for a shortcut that has a general way to fall
back on.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, TypeVar, cast

from tasks.errors import InputError, UnknownTermError
from tasks.model.couplings import Strengths
from tasks.model.parameters import check_coupling
from tasks.support.arrays import Floats
from tasks.support.validation import Check

if TYPE_CHECKING:
    from tasks.model.rotors import Model


class Symmetry(Enum):
    """A property of the pair coupling that a further term may leave intact, or not.

    Each value completes the sentence "this method needs …". Q = Σ_i k_i is the total momentum.
    """

    # The matrix of H between plane waves is real. A frequency or a lag makes it complex.
    REAL = "a real H"
    # The equation keeps its form under θ → −θ, so that Q and −Q have the same levels.
    MIRROR = "the symmetry under θ → −θ"
    # It keeps its form if all angles turn together, so that Q is conserved. A field breaks this.
    ROTATION = "the symmetry under a rotation of all angles"
    # Particles that Γ does not tell apart stay interchangeable.
    PERMUTATION = "that particles differ only in their couplings"
    # Forces have the period 2π/m in each angle, so that each k_i is conserved modulo m.
    ONE_HARMONIC = "forces with the one harmonic m"
    # The term's force is a gradient, so that the whole force is one wherever Γ is symmetric.
    GRADIENT = "forces that are gradients"
    UNIFORM_NOISE = "the same noise D on every particle"


@dataclass(frozen=True)
class Parameter:
    """A number that a term reads from a point. In a sweep it is an axis."""

    default: float | None = None  # None if it must be given
    power_of_D: int = 1  # in its unit: 1 for a rate, such as a coupling, and 0 for an angle
    check: Check[float] = check_coupling
    is_whole: bool = False


class ModelTerm(ABC):
    """One term of the equation of motion. Make it a frozen dataclass, as models key caches."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What messages and stored settings call it."""

    @property
    @abstractmethod
    def parameters(self) -> Mapping[str, Parameter]:
        """The numbers that it reads from a point, by name."""

    @property
    def symmetries(self) -> frozenset[Symmetry]:
        """Those that it keeps at all values of its parameters. Any other counts as broken."""
        return frozenset()

    @abstractmethod
    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        """Its part of F_i in plain NumPy, for angles of shape (..., N), and of that shape."""


Known = TypeVar("Known", bound=ModelTerm)


@dataclass(frozen=True)
class Equation:
    """dθ_i = F_i dt + noise, where F_i is the sum of the forces of the `terms`."""

    terms: tuple[ModelTerm, ...]

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Those of all terms, in order. Terms may share one, if they declare it alike."""
        found: dict[str, Parameter] = {}
        for term in self.terms:
            for name, parameter in term.parameters.items():
                if found.setdefault(name, parameter) != parameter:
                    raise InputError(
                        f'{name} means one thing in the term "{term.name}" and another in an '
                        "earlier term; rename it in one of them"
                    )
        return found

    def keeps(self, *symmetries: Symmetry) -> bool:
        """Whether every term has declared all of these."""
        return all(term.symmetries.issuperset(symmetries) for term in self.terms)

    def require(self, *symmetries: Symmetry, method: str) -> None:
        """Refuse, in the name of `method`, the first term that has not declared one of these."""
        for term in self.terms:
            for symmetry in symmetries:
                if symmetry not in term.symmetries:
                    raise UnknownTermError(
                        f'{method} needs {symmetry.value}, which the term "{term.name}" does not '
                        "keep; remove that term, or use another method"
                    )

    def has_only(self, known: type[ModelTerm]) -> bool:
        """Whether there is one term, of this very class. A subclass may have another force."""
        return len(self.terms) == 1 and type(self.terms[0]) is known

    def only(self, known: type[Known], *, method: str) -> Known:
        """The term of the class `known`. Any other is refused in the name of `method`."""
        self.require_known(known, method=method)
        (term,) = self.terms
        return cast(Known, term)

    def require_known(self, *known: type[ModelTerm], method: str) -> None:
        """Refuse, in the name of `method`, all terms that are not of these very classes."""
        unknown = [term for term in self.terms if type(term) not in known]
        if unknown:
            names = " and ".join(f'the term "{term.name}"' for term in unknown)
            raise UnknownTermError(
                f"{method} does not know {names}; use another method, or a model with fewer terms"
            )
