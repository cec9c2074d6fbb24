"""A user's program, written against release 0.3.0 (commit 8508dfe). Never edit it.

    python program.py FOLDER

It uses what that release added, and leaves `store.zarr`, `network.zarr` and `results.json` in the
folder. The zip files and `results.json` beside this file are what it left under that release. Its
couplings have names that a later release may want for keys and variables of its own.
"""

import json
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr

import sweep
import tasks
from sweep import analysis, formulas, plots

COUPLINGS = {
    "lag": [[0, 1], [-1, 0]],
    "field": [[1, 0], [0, 0]],
    "noise": [[0, 0], [0, 1]],
    "velocity": [[0, 1], [1, 0]],
}
STRENGTHS = {"lag": 0.3, "field": 0.2, "noise": -0.1, "velocity": 0.15}
SPEC = {
    "grid": {"N": 3, "m": 1, "gamma_bar": [0.2, 0.5], "D": [1, 2], **STRENGTHS},
    "model": {"graph": "chain", "species": [2, 1]},
    "couplings": COUPLINGS,
    "ed": {"levels": 4},
    "exceptional": {"along": "lag", "gamma_max": 1.5},
    "stationary": {},
    "evolution": {},
    "langevin": {"realizations": 2000, "seed": 5},
    "averages": {"duration": 60, "replicas": 8, "max_distance": 2},
    "initial": {"angles": [0, 1]},
    "record": {"times": [0.1, 0.25], "particles": [2]},
}
EXTENDED = SPEC | {
    "grid": SPEC["grid"] | {"gamma_bar": [0.2, 0.3, 0.5]},
    "langevin": SPEC["langevin"] | {"realizations": 5000},
    "averages": SPEC["averages"] | {"duration": 100},
}
# A ring of 70 with some shortcuts, which is too large to stand in the manifest.
EDGES = [(i, (i + 1) % 70, 1.0) for i in range(70)] + [(i, i + 31, 0.5) for i in range(0, 35, 5)]

results = {}


def keep(name, value):
    value = np.asarray(value, complex)
    results[name] = [value.real.tolist(), value.imag.tolist()]


def keep_all(name, source, variables):
    for variable in variables.split():
        keep(f"{name}.{variable}", getattr(source, variable))


def one_point_calls():
    model = {"graph": "ring", "species": [1, 1], "couplings": COUPLINGS, "D": 1.5}
    point = {"N": 4, "m": 1, "gamma_bar": 0.2, **model, **STRENGTHS}
    keep_all("ed", tasks.ed(**point, levels=3, modes=[1]), "eigenvalues mass frequency")
    keep_all("stationary", tasks.stationary(**point), "entropy_production pair_correlation")
    series = {"angles": [0, 1], "times": [0, 0.205]}
    keep_all("evolution", tasks.evolution(**point, **series), "moment species_moment")
    simulated = tasks.langevin(**point, **series, realizations=500)
    keep_all("langevin", simulated, "moment species_moment species_moment_error")
    paths = tasks.trajectories(**point, **series, realizations=2, seed=3)
    keep_all("langevin trajectories", paths, "angles order time")
    assert sweep.to_dataset(paths).angles.dims == ("realization", "time", "particle")
    keep("langevin plot trajectories", plots.trajectories(paths).lines[0].get_xydata())
    keep("langevin plot order", plots.order_parameter(paths).lines[0].get_xydata())
    found = tasks.averages(**point, duration=60, replicas=8, max_distance=2)
    names = "order species_order susceptibility binder pair_correlation entropy_production"
    keep_all("averages", found, f"{names} chirality distance_correlation order_error duration")
    keep("averages dataset", sweep.to_dataset(found).velocity)
    chase = {"species": [3, 1], "couplings": {"lag": COUPLINGS["lag"]}, "kac": True}
    keep_all("exceptional", tasks.exceptional(4, 1, 1.0, along="lag", **chase), "gamma_c")
    for graph, N in (("star", 5), ("square", 9)):
        paths = tasks.trajectories(N, 2, 0.5, 0.25, graph=graph, state="uniform", times=[0.3])
        keep(f"langevin {graph}", paths.angles)
    keep("ed million", tasks.ed(10**6, 1, 3.0, kac=True, levels=0, modes=[1]).mass)


def service(folder):
    store = folder / "store.zarr"
    sweep.run(SPEC, store, workers=1, progress=False)
    tree = sweep.run(EXTENDED, store, workers=1, progress=False, patience=60, point_timeout=600)
    status = sweep.status(store)
    keep("done", [status["groups"][kind]["done"] for kind in sorted(tree.children)])
    keep("outdated", len(status["outdated"]))
    keep("selected", tree["ed"].mass.sel(STRENGTHS).sel(D=2))
    keep("averages selected", tree["averages"].species_order.sel(STRENGTHS).sel(D=2))
    sweep.merge([store], folder / "merged.zarr", along="D")
    keep("averages merged", sweep.open(folder / "merged.zarr")["averages"].order)
    sweep.export(store, folder / "mass.csv", kinds="ed", variables=["mass"])
    rows = pd.read_csv(folder / "mass.csv").sort_values(["gamma_bar", "D", "mode"])
    keep("export", rows[["gamma_bar", "D", *STRENGTHS, "mode", "value"]])
    sweep.report(store, folder / "report.html")
    keep("linear_mass", formulas.linear_mass(tree["ed"].to_dataset()))


def network(folder):
    (folder / "ring.edges").write_text("".join(f"{i} {j} {weight}\n" for i, j, weight in EDGES))
    spec = {
        "grid": {"N": 70, "m": 1, "gamma_bar": [0.2, 0.4]},
        "model": {"graph": {"file": folder / "ring.edges", "directed": False}},
        "langevin": {"realizations": 300, "batches": False},
        "averages": {"duration": 60, "replicas": 6, "max_distance": 3},
        "record": {"times": [0.2], "modes": [1]},
    }
    tree = sweep.run(spec, folder / "network.zarr", workers=1, progress=False)
    keep("langevin network", tree["langevin"].moment)
    keep_all("averages network", tree["averages"], "order distance_correlation")
    ax = plots.error_bars(tree, "order", "gamma_bar")
    keep("averages plot", ax.containers[0].lines[0].get_xydata())


def transitions():
    N = xr.DataArray([64, 256, 1024], coords={"N": [64, 256, 1024]})
    values = np.linspace(1.6, 2.6, 21)
    gamma_bar = xr.DataArray(values, coords={"gamma_bar": values})
    point = {"N": N, "m": 1, "gamma_bar": gamma_bar, "kac": True}
    binder = formulas.binder(**point)
    keep("binder", binder)
    keep("pair_correlation", formulas.pair_correlation(**point))
    keep("mean_field_order", formulas.mean_field_order(**point))
    keep("large_N_mass", formulas.large_N_mass(**point, mode=1))
    keep_all("fit crossings", analysis.crossings(binder), "position height")
    keep("fit threshold", analysis.fit_threshold(binder).threshold)
    keep("fit peak", analysis.peak(binder.differentiate("gamma_bar")).position)
    fitted = analysis.collapse(binder, width_exponent=0.5, height_exponent=0)
    keep("fit collapse", fitted.threshold.round(3))
    assert plots.collapse(binder, fitted).has_data()
    assert plots.phase_diagram(binder, "gamma_bar", "N").has_data()


if __name__ == "__main__":
    matplotlib.use("agg")
    one_point_calls()
    service(Path(sys.argv[1]))
    network(Path(sys.argv[1]))
    transitions()
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in results.items())
    Path(sys.argv[1], "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
