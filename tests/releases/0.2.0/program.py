"""A user's program, written against release 0.2.0 (commit 85a9ad9). Never edit it.

    python program.py FOLDER

It calls every public function, and leaves `store.zarr` and `results.json` in the folder. The
`store.zip` and `results.json` beside this file are what it left under that release.
"""

import json
import sys
import time
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd

import sweep
import tasks
from sweep import analysis, formulas, plots

PATTERN = [[0, 1, -0.5], [0.25, 0, 1], [-1, 0.5, 0]]
MODEL = {"D": 0.7, "pattern": PATTERN}
SPEC = {
    "grid": {"N": 3, "m": 1, "gamma_bar": [0.2, 0.6], "gamma": [0, 0.4], "ell": [3, "auto"]},
    "model": MODEL,
    "ed": {"levels": 5},
    "exceptional": {"gamma_max": 1.5},
    "stationary": {"times": [0, 0.5]},
    "evolution": {},
    "langevin": {"realizations": 3000, "energy_bins": 4, "seed": 7},
    "initial": {"angles": [0, 1], "concentration": 3},
    "record": {"times": [0.1, 0.25], "particles": [1]},
}
EXTENDED = SPEC | {
    "grid": SPEC["grid"] | {"gamma_bar": [0.2, 0.4, 0.6]},
    "langevin": SPEC["langevin"] | {"realizations": 5000},
}
FORMULAS = (
    "delta entropy_production first_order mean_field projection projection_gamma_c "
    "projection_levels second_order spera strong_coupling thermodynamic_limit"
)

results = {}


def keep(name, value):
    value = np.asarray(value, complex)
    results[name] = [value.real.tolist(), value.imag.tolist()]


def keep_all(name, source, variables):
    for variable in variables.split():
        keep(f"{name}.{variable}", getattr(source, variable))


def one_point_calls():
    ed = "eigenvalues mass frequency principal_mass principal_weight mode status"
    keep_all("ed", tasks.ed(2, 1, 0.5, 1.0), ed)
    keep_all("ed matrix", tasks.ed(N=3, m=2, gamma_bar=0.3, gamma=0.5, levels=6, **MODEL), ed)
    keep_all("ed cutoff", tasks.ed(3, 1, 0.3, 0.5, ell=2, memory=1e9, **MODEL), ed)
    keep_all("ed kac", tasks.ed(16, 1, 1.0, kac=True, sector="symmetric", modes=[1]), ed)
    found = tasks.exceptional(3, 1, 0.5, pattern="two-groups", gamma_max=2, tolerance=1e-9)
    keep_all("exceptional", found, "gamma_c status")
    steady = tasks.stationary(3, 1, 0.3, 0.5, times=[0, 1], modes=[1], **MODEL)
    averages = "entropy_production pair_correlation boltzmann_distance correlation time"
    keep_all("stationary", steady, averages)
    starts = {
        "angles": {"angles": [0, 1]},
        "von Mises": {"concentration": 2.0},
        "uniform": {"state": "uniform"},
        "steady": {"state": "steady"},
        "burn-in": {"state": "steady", "burn_in": 0.5},
        "eigenmode": {"state": "eigenmode", "mode": 1, "rank": 0, "amplitude": 0.05},
    }
    for name, start in starts.items():
        keys = {"times": [0, 0.205], "modes": [1, 2], "particles": [0]} | start | MODEL
        exact = tasks.evolution(3, 1, 0.3, 0.5, **keys)
        keep_all(f"evolution {name}", exact, "moment particle_moment particle")
        simulated = tasks.langevin(3, 1, 0.3, 0.5, realizations=500, energy_bins=3, **keys)
        variables = "moment moment_error particle_moment moment_batches energy energy_histogram"
        keep_all(f"langevin {name}", simulated, variables)
    for pattern in ("circulant", "two-groups"):
        keys = {"realizations": 200, "scheme": "euler", "dt": 0.02, "seed": 3, "batches": False}
        simulated = tasks.langevin(12, 2, 1, 0.5, pattern=pattern, kac=True, times=[0.2], **keys)
        keep_all(f"langevin {pattern}", simulated, "moment moment_error")
    pair = tasks.pair_density(3, 1, 0.3, 0.5, times=[0.5], pair=(0, 2), resolution=4, **MODEL)
    keep_all("pair_density", pair, "density angle time")
    theta = np.array([[0.0, 1.0, 2.5], [0.3, -1.0, 0.2]])
    state = tasks.steady_state(3, 1, 0.3, 0.5, **MODEL)
    keep("field density", state.density(theta))
    keep("field current", state.current(theta))
    modes = tasks.eigenmodes(3, 1, 0.3, 0.5, levels=3, **MODEL)
    keep("eigenmodes", [(mode.eigenvalue, abs(mode.momentum)) for mode in modes])
    keep("field mode", modes[1].left(theta) * modes[1].right(theta))
    assert tasks.ed(2, 1, 0.5).status == tasks.Status.DONE
    assert issubclass(tasks.UnconvergedWarning, UserWarning)
    for error, arguments in ((tasks.InputError, (1, 1, 0)), (tasks.TooLargeError, (40, 1, 0, 1))):
        try:
            tasks.ed(*arguments)
        except error:
            keep(error.__name__, 1)


def service(folder):
    store = folder / "store.zarr"
    sweep.run(SPEC, store, workers=1, progress=False)
    tree = sweep.run(EXTENDED, str(store), None, recompute=(), progress=False)
    sweep.resume(store, retry_unconverged=True, progress=False)
    sweep.submit(None, store, workers=1)
    while (status := sweep.status(store))["running"]:
        time.sleep(0.2)
    keep("done", [status["groups"][kind]["done"] for kind in sorted(tree.children)])
    keep("cancel", sweep.cancel(store))
    findings = sweep.verify(store, repair=False)
    keep("verify", [len(findings.keys), findings.points])
    sweep.merge([store], folder / "merged.zarr")
    keep("merged", sweep.open(folder / "merged.zarr")["ed"].mass)
    sweep.export(store, folder / "mass.csv", kinds="ed", variables=["mass"])
    rows = pd.read_csv(folder / "mass.csv").sort_values(["gamma_bar", "gamma", "ell", "mode"])
    keep("export", rows[["N", "m", "gamma_bar", "gamma", "mode", "value"]])
    sweep.report(store, folder / "report.html")
    keep("langevin z_scores", analysis.z_scores(tree).sel(ell=np.inf).max().round(2))
    assert issubclass(sweep.RunError, RuntimeError) and sweep.InputError is tasks.InputError


def analyses(folder):
    grid = {"N": [2, 3, 4], "m": 2, "gamma_bar": {"start": 0, "stop": 0.7, "num": 8}}
    masses = {"grid": grid | {"ell": [6, "auto"]}, "model": {"D": 2}, "ed": {"levels": 2}}
    keep("plan", sweep.plan(masses)["groups"]["ed"]["points"])
    ed = sweep.run(masses, folder / "masses.zarr", progress=False)["ed"].to_dataset()
    best = ed.sel(ell=np.inf, mode=2).squeeze()
    for name in FORMULAS.split():
        keep(name, getattr(formulas, name)(best))
    keep("keywords", formulas.spera(N=16, m=2, gamma_bar=[0.1, 0.2], mode=1, D=2, kac=True))
    keep_all("compare", analysis.compare(best, ["spera", formulas.mean_field]), "exact residual")
    keep_all("validity", analysis.validity(best, 0.01, relative=True), "lower upper fails_above")
    keep("convergence", analysis.convergence(ed, "mass"))
    keep_all("fit line", analysis.fit_mean_field(best, "gamma_bar"), "intercept slope threshold")
    keep_all("fit power", analysis.fit_power_law(best, variable="mass"), "amplitude exponent")
    keep_all("fit spera", analysis.fit_spera(best.sel(N=4)), "slope rms")
    spec = {
        "grid": {"N": 2, "m": 1, "gamma_bar": 0.5, "gamma": np.linspace(0.3, 0.7, 9)},
        "ed": {"levels": 0},
        "exceptional": {},
        "evolution": {},
        "initial": {"concentration": 1},
    }
    tree = sweep.run(spec, folder / "pair.zarr", progress=False)
    keep("fit projection", analysis.fit_projection(tree["ed"].sel(mode=1)).gamma_c)
    series = tree["evolution"].to_dataset().isel(gamma=0)
    keep("fit relaxation", analysis.fit_relaxation(series.sel(mode=1)).mass)
    keep("marginal", analysis.marginal_density(series.isel(time=5), resolution=4).density)
    pair = best.sel(N=2)
    drawn = {
        "masses": plots.masses(pair, "gamma_bar", None, formulas=["spera"]),
        "spectrum": plots.spectrum(pair),
        "residuals": plots.residuals(pair, formulas=["mean_field"]),
        "convergence": plots.convergence(ed.sel(N=2, gamma_bar=0.5, mode=2)),
        "gamma_c": plots.gamma_c(tree),
        "relaxation": plots.relaxation(series),
        "curves": plots.curves(pair.mass, "gamma_bar", color="red"),
    }
    for name, ax in drawn.items():
        keep(f"plot {name}", ax.lines[0].get_xydata())
    keep("plot heatmap", plots.heatmap(best.mass, "gamma_bar", "N").collections[0].get_array())


if __name__ == "__main__":
    matplotlib.use("agg")
    one_point_calls()
    service(Path(sys.argv[1]))
    analyses(Path(sys.argv[1]))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in results.items())
    Path(sys.argv[1], "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
