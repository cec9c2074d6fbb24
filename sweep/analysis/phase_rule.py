"""The names of the phases, and which of them follows from what is known of a state."""

from dataclasses import dataclass
from enum import StrEnum

from sweep.analysis.reasons import Code, NoFit


class Phase(StrEnum):
    """The values of `phase`. Programs test these, so they never change."""

    DISORDERED = "disordered"
    ALIGNED = "aligned"
    ANTIALIGNED = "antialigned"
    CHIRAL = "chiral"
    SWAP = "swap"
    CHIRAL_SWAP = "chiral swap"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Signs:
    """What holds of a state as N → ∞. None means that the data does not tell."""

    is_ordered: bool | None
    swings: bool | None = None  # whether the r of some species keeps changing
    turns: bool | None = None  # whether the order parameter of some species turns steadily
    is_collinear: bool | None = None  # whether all species point along one line
    has_opposites: bool = False  # whether some two of them point away from each other


def phase_from(signs: Signs, *, is_handed: bool) -> Phase:
    """The phase that has these signs. It raises `NoFit` if there is none, or several.

    A model `is_handed` if it tells left from right, as with a lag. Its states turn in any phase,
    so that a rotation says nothing.
    """
    if signs.is_ordered is None:
        raise _unclear("the order of every species persists")
    if not signs.is_ordered:
        return Phase.DISORDERED
    if signs.swings is None:
        raise _unclear("the order keeps swinging")

    is_at_rest = is_handed or signs.turns is False
    if is_at_rest and not signs.swings and signs.is_collinear:
        return Phase.ANTIALIGNED if signs.has_opposites else Phase.ALIGNED
    if is_handed:
        raise NoFit(
            Code.OUTSIDE_MODEL,
            "the lag or the frequencies can turn this state, so it is not known to be chiral",
        )
    if signs.turns is None:
        raise _unclear("the order keeps turning")
    if signs.swings:
        return Phase.CHIRAL_SWAP if signs.turns else Phase.SWAP
    if signs.turns:
        return Phase.CHIRAL
    if signs.is_collinear is None:
        raise _unclear("the species point along one line")
    raise NoFit(Code.AMBIGUOUS, "the species rest at an angle, which is none of the phases")


def _unclear(question: str) -> NoFit:
    return NoFit(Code.NO_SIGNAL, f"it is not clear whether {question}; raise N or the duration")
