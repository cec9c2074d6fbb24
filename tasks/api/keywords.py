"""The keywords that several public functions take: name, type, default and help.

A new key of the model is a field of `ModelSettings` and an entry in `MODEL` here. Then run
`python -m tasks.api.stub`, which tells type checkers of it. Tests fail until all three agree.
A new key may have any name, since it gives way to a user's coupling; see `reserved_words`.
"""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from tasks.api.signatures import STRENGTHS_HELP, Keyword
from tasks.ensemble.stepping import Stepping
from tasks.model.parameters import Ell
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record

_SIZE = (
    "The number of rotors, and the symmetry of their coupling (1 polar, 2 nematic). N may be left "
    "out where a matrix settles it, but m must be given."
)
N_AND_M = (
    Keyword("N", int | None, None, _SIZE, may_be_positional=True),
    Keyword("m", int | None, None, _SIZE, may_be_positional=True),
)

_COUPLINGS = "The couplings in Γ_ij = Γ̄ + γ P_ij. They are rates, like D."
POINT = (
    *N_AND_M,
    Keyword("gamma_bar", float | None, None, _COUPLINGS, may_be_positional=True),
    Keyword("gamma", float, 0.0, _COUPLINGS, may_be_positional=True),
)

_SHAPES = (
    'The frequencies ω_i, and the h_i of a force −h_i sin θ_i. `frequencies={"omega": [1, -1]}, '
    "omega=0.3` adds 0.3 times that shape. A shape is a number, a list by species or by particle, "
    'a function, or a table such as {"distribution": "lorentzian", "quantiles": True}.'
)
MODEL = (
    Keyword("D", float, Model.D, "The strength of the noise, a rate."),
    Keyword(
        "pattern",
        Any,
        Model.pattern,
        'P, as "circulant", "two-groups", "drift" or an N × N matrix.',
    ),
    Keyword("kac", bool, Model.kac, "Whether to divide the couplings by N."),
    Keyword(
        "graph",
        Any,
        Model.graph,
        'Who interacts: "complete", "ring", "chain", "star", "square" or an N × N matrix. '
        'Any matrix may also be drawn, as by {"function": "erdos_renyi", "degree": 4}.',
    ),
    Keyword(
        "species",
        ArrayLike,
        Model.species,
        "Their shares of N. The particles are numbered species by species.",
    ),
    Keyword("couplings", Mapping[str, Any] | None, None, STRENGTHS_HELP),
    Keyword(
        "normalize",
        str | None,
        Model.normalize,
        '"degree" divides row i of Γ by Σ_j |A_ij|, and "mean-degree" by the mean of that.',
    ),
    Keyword(
        "lag", float | str, Model.lag, "The phase lag α in every pair force, sin(m(θ_j − θ_i) − α)."
    ),
    Keyword("noise", Any, Model.noise, "A factor on D for each species, or for each particle."),
    Keyword("frequencies", Mapping[str, Any] | None, None, _SHAPES),
    Keyword("fields", Mapping[str, Any] | None, None, _SHAPES),
    Keyword(
        "motion",
        Mapping[str, Any] | None,
        None,
        'Lets the particles of a simulation move, as by {"speed": 1, "radius": 1, "density": 2}. '
        '"neighbours" may replace the radius, and the side of the "box" the density.',
    ),
    Keyword(
        "sample",
        int,
        0,
        "Which sample of the disorder. Each has its own drawn matrices and shapes, and noise.",
    ),
    Keyword(
        "disorder_seed", int, Model.seed, "The seed of all that is drawn; [model] seed in a spec."
    ),
)

TRUNCATION = (
    Keyword(
        "ell",
        Ell,
        "auto",
        'The cutoff on every momentum, or "auto" for a truncation that meets `tolerance`.',
    ),
    Keyword(
        "memory",
        float | None,
        None,
        "The most bytes to use; by default half of the machine's or the job's.",
    ),
)

_WHERE = "Where to record ⟨exp(−i mode θ)⟩. Times are in the inverse unit of D."
RECORDING = (
    Keyword("times", ArrayLike, Record.times, _WHERE),
    Keyword("modes", ArrayLike, Record.modes, _WHERE),
    Keyword(
        "particles",
        ArrayLike,
        Record.particles,
        "The particles, counted from 0, that also get moments of their own.",
    ),
)

_FOR_ANGLES = (
    'For "angles": the angles in radians, repeated over the particles, and the concentration of a '
    "von Mises distribution around them. Without it they are sharp."
)
_FOR_EIGENMODE = (
    'For "eigenmode": the level at `rank` (0 is the slowest) in particle 0\'s moment of `mode` (by '
    "default m), scaled so that this moment starts at `amplitude`."
)
START = (
    Keyword(
        "state",
        str,
        Initial.state,
        'The start: "angles", "uniform", "steady", or "eigenmode" (added to the steady state).',
    ),
    Keyword("angles", ArrayLike, Initial.angles, _FOR_ANGLES),
    Keyword("concentration", float | None, Initial.concentration, _FOR_ANGLES),
    Keyword("mode", int | None, Initial.mode, _FOR_EIGENMODE),
    Keyword("rank", int, Initial.rank, _FOR_EIGENMODE),
    Keyword("amplitude", float, Initial.amplitude, _FOR_EIGENMODE),
    Keyword(
        "burn_in",
        float | None,
        Initial.burn_in,
        "The time that `langevin` takes to reach the steady state; by default it is found.",
    ),
)

OBSERVABLES = Keyword(
    "observables",
    Mapping[str, Any] | None,
    None,
    'Further quantities to measure, by name. Each is a function, "file.py:function" or the name of '
    "a built-in one. A function takes a `state`, whose `angles` are (copy, N), and returns real or "
    "complex numbers whose first axis is the copy.",
)


def stepping(seed_help: str) -> tuple[Keyword, ...]:
    """The keywords of a simulation's steps. What enters its seed differs between the functions."""
    step_help = 'The time step, and "heun" (weak order 2) or "euler".'
    return (
        Keyword("dt", float, Stepping.dt, step_help),
        Keyword("seed", int, Stepping.seed, seed_help),
        Keyword("scheme", str, Stepping.scheme, step_help),
    )


def tolerance(default: float) -> Keyword:
    """The keyword `tolerance` of an exact kind of task."""
    return Keyword(
        "tolerance", float, default, "The absolute error allowed, in units of D for a rate."
    )
