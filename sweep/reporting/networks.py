"""The sentences on the networks that a section is about."""

from collections.abc import Mapping
from typing import Any

from sweep.datasets.drawn import is_from_files, is_source, shapes_of, sources_of
from sweep.reporting.motion import motion_sentences
from sweep.reporting.wording import number

_GRAPHS = {"complete": "the complete graph", "square": "a square lattice"}
_DIVISORS = {"degree": "its degree", "mean-degree": "the mean degree"}
_DIVISORS_IN_MOTION = {
    "degree": "its present number of neighbours",
    "mean-degree": "the present mean number of neighbours",
}
_MOST_SHARES = 8  # that are written out


def network_sentences(model: Mapping[str, Any]) -> list[str]:
    """On the graph or the motion, species, matrices that vary and `normalize`, unless defaults."""
    species = _species(model)
    if "motion" in model:
        sentences = motion_sentences(model["motion"])
        if species:
            sentences.append(f"They form {species}.")
    else:
        sentences = [_graph_and_species(model.get("graph", "complete"), species)]
    for name, source in sources_of(model).items():
        if name != "graph" and name not in shapes_of(model):
            subject = "The pattern" if name == "pattern" else f"The matrix of {name}"
            sentences.append(f"{subject} is {origin_of(source)}.")
    if "normalize" in model:
        divisors = _DIVISORS_IN_MOTION if "motion" in model else _DIVISORS
        sentences.append(f"Each rotor's couplings are divided by {divisors[model['normalize']]}.")
    return [each for each in sentences if each]


def _species(model: Mapping[str, Any]) -> str:
    """Such as "2 species in the ratio 1 : 3", or "" if there is only one."""
    shares = model.get("species") or ()
    if len(shares) < 2:
        return ""
    if len(shares) > _MOST_SHARES:
        return f"{len(shares)} species"
    return f"{len(shares)} species in the ratio {' : '.join(map(number, shares))}"


def _graph_and_species(graph: Any, species: str) -> str:
    if graph == "complete" and not species:
        return ""
    if is_source(graph):
        name = f"a graph that is {origin_of(graph)}"
    elif isinstance(graph, str):
        name = _GRAPHS.get(graph, f"a {graph}")
    else:
        name = "a graph of your own"
    text = f"The rotors are on {name}"
    if species:
        text += f", and form {species}"
    return f"{text}."


def origin_of(source: Mapping[str, Any]) -> str:
    """Such as "drawn by erdos_renyi", or "read from subjects/{subject}.mat"."""
    if is_from_files(source):
        return f"read from {source['path']}"
    function = source["function"]
    name = function if isinstance(function, str) else function["code"]
    return f"{'drawn' if source['random'] else 'made'} by {name}"
