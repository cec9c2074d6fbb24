"""Random points, and the true error of a result at one, by a far more accurate run."""

import warnings

import numpy as np

import tasks

COMPARED = {
    "ed": ("eigenvalues", "mass", "frequency", "principal_mass"),
    "exceptional": ("gamma_c",),
    "stationary": ("entropy_production", "pair_correlation", "boltzmann_distance", "correlation"),
    "evolution": ("moment", "particle_moment"),
}


def random_point(seed):
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(COMPARED), p=[0.5, 0.1, 0.2, 0.2]))
    reciprocal = kind != "exceptional" and rng.random() < 0.45
    sizes = [2, 3, 4, 5, 6, 7, 12, 32, 256] if reciprocal else [2, 2, 3, 3, 4]
    N, m = int(rng.choice(sizes)), int(rng.choice([1, 1, 2, 3]))
    strongest = {2: 30, 3: 8, 4: 1.5}.get(N, m * (1.5 if N > 7 else 6) / N)
    keys = {
        "N": N,
        "m": m,
        "gamma_bar": float(rng.choice([1, 1, -1]) * strongest * 10 ** rng.uniform(-2, 0)),
        "tolerance": float(rng.choice([1e-4, 1e-6, 1e-8])),
    }
    if not reciprocal:
        matrix = rng.uniform(-1, 1, (N, N)) * (1 - np.eye(N))
        keys["pattern"] = ["circulant", "two-groups", matrix][rng.integers(3)]
    if kind == "exceptional":
        keys["gamma_max"] = 2.0 if N == 4 else 10.0
    elif not reciprocal:
        keys["gamma"] = float(rng.uniform(0, min(strongest, 4)))
    if kind in ("stationary", "evolution"):
        keys["times"] = [0.1, 0.5, 2.0, 6.0]
    if kind == "evolution":
        keys["angles"] = rng.uniform(0, 6.3, 2 if N < 8 else 1)
        keys |= {"concentration": [None, 2.0][rng.integers(2)], "particles": [0, 1]}
    return kind, keys


def random_network_point(seed):
    """On a graph of up to five particles, or with two species of up to twelve."""
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(["ed", "stationary", "evolution"]))
    keys = {"m": int(rng.choice([1, 1, 2])), "tolerance": float(rng.choice([1e-4, 1e-6]))}
    if rng.random() < 0.6:
        N = int(rng.integers(3, 6))
        edges = rng.choice([0, 0.5, 1], (N, N)) * (1 - np.eye(N))
        graph = ["ring", "chain", "star", np.triu(edges) + np.triu(edges).T, edges][rng.integers(5)]
        keys |= {"N": N, "graph": graph, "gamma_bar": rng.uniform(-1.2, 1.2) * (3 / N) ** 2}
    else:
        keys |= {"N": int(rng.choice([3, 4, 6, 12])), "species": [2, 1], "kac": True}
        keys |= {"couplings": {"J": rng.uniform(-1, 1, (2, 2))}, "J": rng.uniform(0.3, 2)}
    return kind, keys | ({"modes": [keys["m"]]} if kind == "ed" else {"times": [0.3, 2.0]})


def random_flock_point(seed):
    """With one aligning coupling, from just below the threshold deep into the ordered phase."""
    rng = np.random.default_rng(seed)
    N, m = int(10 ** rng.uniform(0.8, rng.choice([3, 6]))), int(rng.choice([1, 1, 2, 3]))
    near_threshold = 2 + rng.uniform(-1, 8) / max(np.sqrt(N), 4)
    K = [near_threshold, rng.uniform(1.5, 5), rng.uniform(5, 20)][rng.integers(3)]
    keys = {"N": N, "m": m, "gamma_bar": m * K, "kac": True}
    keys["tolerance"] = float(rng.choice([1e-4, 1e-6, 1e-8] if N > 200 else [1e-3, 1e-4, 1e-5]))
    mode = int(rng.choice([m, m, 2 * m, 1]))
    if (what := rng.random()) < 0.25:
        return "stationary", keys | {"modes": [mode], "times": [0.1, 1.0, 10.0, 300.0]}
    if what < 0.75:
        return "ed", keys | {"modes": [mode], "levels": 0}
    return "ed", keys | {"modes": [], "sector": "symmetric" if m == 1 else "all"}


def error_of(kind, keys):
    """The status, the claimed error and the true error, both in units of the tolerance."""
    solve, tolerance = getattr(tasks, kind), keys["tolerance"]
    finer = {"tolerance": tolerance / 1000}
    if keys["N"] <= 3:
        finer["ell"] = keys["m"] * (45 if keys["N"] == 2 else 24)
    with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
        result, reference = solve(**keys, memory=2e9), solve(**keys | finer, memory=6e9)
    errors = [0.0]
    for name in vars(result).keys() & COMPARED[kind]:
        ours, theirs = np.asarray(getattr(result, name)), np.asarray(getattr(reference, name))
        errors.append(np.nan_to_num(np.abs(ours - theirs)).max())
        if name != "principal_mass" and (np.isnan(ours) != np.isnan(theirs)).any():
            errors.append(np.inf)
    return result.status, result.truncation_error / tolerance, max(errors) / tolerance
