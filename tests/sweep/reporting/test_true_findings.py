"""Systems whose physics is known: the report claims what is there, and nothing else."""

import re

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("no_pictures")

MASSES = {"levels": 0, "modes": [1]}
SHORT = {"duration": 60, "dt": 0.02, "replicas": 16}
TWO_SPECIES = {
    "model": {"kac": True, "species": [1, 1]},
    "couplings": {"within": [[1, 0], [0, 1]], "jp": [[0, 1], [1, 0]], "jm": [[0, 1], [-1, 0]]},
}
CLAIMS = {
    "order": r"ordered phase|persists|survives|aligned|swap",
    "rotation": r"chiral|rotat",
    "oscillation": r"oscillat",
    "threshold": r"threshold|cross|peak",
    "entropy": r"entropy|Boltzmann",
}
NUMBER = r"(−?\d+(?:\.\d+)?(?:e−?\d+)?)"


def claims(page):
    return {name for name, words in CLAIMS.items() if re.search(words, " ".join(page.items))}


def rescaled(spec, unit):
    """The same physics with D = `unit`."""
    grid = {
        name: values if name in ("N", "m") else unit * np.array(values)
        for name, values in spec["grid"].items()
    }
    scaled = spec | {"grid": grid, "model": spec.get("model", {}) | {"D": unit}}
    if "averages" in spec:
        times = {key: spec["averages"][key] / unit for key in ("duration", "dt")}
        scaled["averages"] = spec["averages"] | times
    if "exceptional" in spec:
        scaled["exceptional"] = {"gamma_max": spec["exceptional"]["gamma_max"] * unit}
    if "record" in spec:
        scaled["record"] = spec["record"] | {"times": spec["record"]["times"] / unit}
    return scaled


def assert_same_findings(page, other, unit):
    """The words are the same, and so is each number, unless it has been multiplied by the unit."""
    ours, theirs = (re.split(NUMBER, "\n".join(each.items)) for each in (page, other))
    assert ours[::2] == theirs[::2]
    for first, second in zip(ours[1::2], theirs[1::2], strict=True):
        before, after = (float(text.replace("−", "-")) for text in (first, second))
        assert after == before or after / unit == pytest.approx(before, rel=1e-3)


def simulated(N, gamma_bar, m=1, **model):
    return {"grid": {"N": N, "m": m, "gamma_bar": gamma_bar}, "model": model, "averages": SHORT}


def couplings(rng, low, high, count):
    return np.sort(rng.uniform(low, high, count).round(2))


def free_rotors(rng):
    N = int(rng.integers(8, 16))
    spec = simulated([N, 4 * N], 0, kac=True)
    return spec | {"grid": spec["grid"] | {"m": [1, 2]}}, set()


def close_sizes(rng):
    N = int(rng.integers(16, 64))
    return simulated([N, N + 1], couplings(rng, -1, 1.5, 4), kac=True), set()


def below_the_threshold(rng):
    return simulated([8, int(rng.integers(32, 64))], couplings(rng, -3, 1.9, 2), kac=True), set()


def a_stiff_ring(rng):
    """It is all but aligned at both sizes, yet a ring has no ordered phase."""
    graph = str(rng.choice(["ring", "chain"]))
    spec = simulated([8, 32], couplings(rng, 4, 6, 1), graph=graph)
    return spec | {"averages": SHORT | {"duration": 900, "dt": 0.01}}, set()


def a_flock(rng):
    """Both points are so deep in their phases that no random numbers leave one undecided."""
    strengths = [*couplings(rng, 0, 0.5, 1), *couplings(rng, 4, 6, 1)]
    spec = simulated([12, int(rng.integers(48, 64))], strengths, kac=True)
    return spec | {"averages": SHORT | {"duration": 400}}, {"order"}


def reciprocal_network(rng):
    upper = np.triu(rng.uniform(-1, 1, (3, 3)), 1)
    grid = {"N": 3, "m": 1, "gamma_bar": [0, *couplings(rng, 0.05, 1, 4)]}
    model = {"graph": upper + upper.T}
    return {"grid": grid, "model": model, "ed": MASSES, "stationary": {}}, set()


def a_chasing_pair(rng):
    """It oscillates where γ is well above Γ̄, and keeps the Boltzmann state at any γ."""
    grid = {"N": 2, "m": 1, "gamma_bar": couplings(rng, 0.3, 0.6, 2), "gamma": [0, 0.2, 1.5]}
    kinds = {"ed": MASSES, "stationary": {}, "exceptional": {"gamma_max": 2}}
    return {"grid": grid, **kinds}, {"oscillation", "entropy"}


def large_systems(rng):
    grid = {"N": [1000, 10**5], "m": 1, "gamma_bar": [0, 0.5, *couplings(rng, 2.2, 4, 2)]}
    return {"grid": grid, "model": {"kac": True}, "ed": MASSES}, {"threshold"}


SYSTEMS = [
    free_rotors,
    close_sizes,
    below_the_threshold,
    a_stiff_ring,
    a_flock,
    reciprocal_network,
    a_chasing_pair,
    large_systems,
]


@pytest.mark.parametrize("seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in (1, 2, 3))])
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_random_store_gets_just_its_true_claims_in_any_unit(page_of, system, seed):
    rng = np.random.default_rng([seed, SYSTEMS.index(system)])
    spec, truths = system(rng)
    unit = 10.0 ** rng.choice([-9, -7, 5])
    page, other = page_of(spec), page_of(rescaled(spec, unit))
    assert "Every point is done" in page.findings and "Every point is done" in other.findings
    assert claims(page) == truths
    assert_same_findings(page, other, unit)


@pytest.mark.thorough
def test_swapping_and_antialigned_species_are_ordered_and_not_called_chiral(page_of):
    grid = {"N": [64, 256], "m": 1, "within": 6, "jp": [-1.5, 1.5], "jm": [0, 2.5]}
    page = page_of(TWO_SPECIES | {"grid": grid, "averages": SHORT | {"duration": 300, "dt": 0.01}})
    assert claims(page) == {"order"}
    assert re.search("aligned at 1, antialigned at 1", page.findings)


@pytest.mark.thorough
def test_a_chiral_system_gets_the_same_verdict_at_a_tiny_D(page_of):
    grid = {"N": [256, 1024], "m": 1, "within": [1, 6], "jp": 0, "jm": 3}
    spec = TWO_SPECIES | {"grid": grid, "averages": SHORT | {"duration": 120}}
    page = page_of(spec)
    assert page.found("the phase is disordered at # and chiral at # of the # points.") == [1, 1, 2]
    assert_same_findings(page, page_of(rescaled(spec, 1e-9)), 1e-9)


@pytest.mark.parametrize(
    "spec",
    [
        simulated([8, 9], -3, graph="ring"),
        simulated([64, 65], 0.04, kac=True),
        simulated([16, 64], 1, graph="square"),
        simulated([8, 32], 0.5),
    ],
    ids=["a frustrated ring", "close sizes", "a lattice", "forces that grow with N"],
)
def test_no_phase_is_named_where_the_rule_does_not_apply(page_of, spec):
    page = page_of(spec | {"averages": {"duration": 200, "dt": 0.005}})
    assert "Every point is done" in page.findings
    assert page.items == []


def test_rounding_is_no_oscillation(page_of):
    grid = {"N": 3, "m": 1, "gamma_bar": range(1, 7)}
    model = {"graph": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}
    page = page_of({"grid": grid, "model": model, "ed": {}})
    assert claims(page) == set()
    header, *rows = (row.split(" | ") for row in page.tables["Masses"])
    assert {row[header.index("frequency")] for row in rows} == {"0"}


def test_a_fitted_rate_is_the_same_in_any_unit(page_of):
    spec = {
        "grid": {"N": 2, "m": 1, "gamma_bar": 0.5, "gamma": 2},
        "record": {"times": np.arange(41) / 8, "modes": [1]},
        "initial": {"angles": [0, 1], "concentration": 3},
        "evolution": {},
        "ed": MASSES,
    }
    for unit in (1, 1e-10):
        page = page_of(rescaled(spec, unit))
        (finding,) = (item for item in page.items if "fitted rate" in item)
        rate = re.search(rf"fitted rate \(?{NUMBER}(?: ± [\d.]+\)(e−\d+))?", finding)
        (exact,) = page.found("the exact mass is #")
        assert float("".join(rate.groups("")).replace("−", "-")) == pytest.approx(
            exact, rel=1e-4, abs=0
        )
