"""Whether a keyword means the function's own parameter, or a user's coupling of the same name.

`couplings={"lag": M}, lag=0.3` gives that coupling the value 0.3, and must go on doing so if the
function later gains a keyword `lag`. So a keyword gives way to a coupling of its name, unless it
is among the reserved words below. To set both, write `lag=0.1, strengths={"lag": 0.3}`.

The reserved words are the keywords that each function had in release 0.3.0. Never add to them.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tasks.api.signatures import Call

# No coupling can have one of these names, even with `strengths`.
MODEL_WORDS = frozenset({"N", "m", "D", "pattern", "kac", "graph", "species", "couplings"})

_EXACT = "tolerance ell memory"
_STEPPING = "dt seed scheme"
_START = "state angles concentration mode rank amplitude burn_in"
_OTHER_WORDS = {
    "ed": f"levels modes sector {_EXACT}",
    "exceptional": f"along gamma_max {_EXACT}",
    "stationary": f"times modes {_EXACT}",
    "evolution": f"times modes particles {_START} {_EXACT}",
    "pair_density": f"times pair resolution {_START} {_EXACT}",
    "eigenmodes": f"levels {_EXACT}",
    "steady_state": _EXACT,
    "langevin": f"realizations energy_bins batches times modes particles {_START} {_STEPPING}",
    "averages": f"duration replicas burn_in max_distance {_STEPPING}",
    "trajectories": f"realizations times {_START} {_STEPPING}",
}


def reserved_words(function: str) -> set[str]:
    """The keywords of this public function that never stand for a named coupling."""
    return {*MODEL_WORDS, "gamma_bar", "gamma", *_OTHER_WORDS.get(function, "").split()}


def with_couplings_first(call: Call) -> Call:
    """The call, with each keyword that gives way to a coupling moved among the `strengths`."""
    names = _coupling_names(call.given.get("couplings")) - reserved_words(call.function)
    for section in {"frequencies", "fields"} - names:
        names |= (
            _coupling_names(call.given.get(section)) - reserved_words(call.function) - {section}
        )
    table = call.strengths.get("strengths")
    if isinstance(table, Mapping):  # these have their values, so the keyword is free
        names -= set(table)
    moved = {name: value for name, value in call.given.items() if name in names}
    kept = {name: value for name, value in call.given.items() if name not in names}
    return replace(call, given=kept, strengths={**call.strengths, **moved})


def _coupling_names(couplings: Any) -> set[Any]:
    """The names in the unchecked argument `couplings`. The model refuses one that is no table."""
    if isinstance(couplings, Mapping | tuple):
        with suppress(TypeError, ValueError):
            return set(dict(couplings))
    return set()
