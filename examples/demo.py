"""The nematic spectrum of two rotors beside three theories, and simulated relaxation.

This redoes the spectrum of Steinhöfel, Boltz and Ihle (arXiv:2603.23021). Usage: demo.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sweep
from sweep import analysis

N, SIMULATED = 2, [0.5, 1.0, 2.0]
THEORIES = {"mean_field": "mean field", "spera": "Spera", "projection": "projection"}
SPECTRUM = {
    "grid": {"N": N, "m": 2, "gamma_bar": {"start": 0, "stop": 2, "step": 0.05}},
    "ed": {"levels": 24},
}
ENSEMBLES = {
    "grid": {"N": N, "m": 2, "gamma_bar": SIMULATED},
    "initial": {"angles": [0]},
    "record": {"times": {"start": 0, "stop": 1.6, "step": 0.1}, "modes": [2]},
    "langevin": {"realizations": 1_000_000},
    "evolution": {},
}


def plot_spectrum(axes, ed):
    gamma_bar = ed.gamma_bar.values
    lines = axes.plot(gamma_bar, ed.eigenvalues.real, color="0.8", linewidth=1)
    lines[0].set_label("levels of $H$")
    axes.plot(gamma_bar, ed.mass.sel(mode=1), color="0.35", linewidth=2, label="polar mass")
    axes.plot(gamma_bar, ed.mass.sel(mode=2), color="black", linewidth=2, label="nematic mass")
    predictions = analysis.compare(ed.sel(mode=2), list(THEORIES)).prediction
    for name, mass, dashes in zip(THEORIES.values(), predictions, (":", "-.", "--"), strict=True):
        axes.plot(gamma_bar, mass, dashes, label=name)
    axes.set(xlabel=r"$\bar\Gamma/D$", ylabel="$E/D$", xlim=(0, 2), ylim=(-0.1, 4.6))
    axes.set_title("Spectrum, $N = 2$, $m = 2$")
    axes.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)


def plot_relaxation(axes, simulated, exact):
    for gamma_bar, colour in zip(SIMULATED, ("C3", "C4", "C9"), strict=True):
        point = simulated.sel(gamma_bar=gamma_bar)
        axes.plot(exact.time, exact.moment.sel(gamma_bar=gamma_bar).real, color=colour)
        style = {"fmt": "o", "color": colour, "markersize": 4}
        label = rf"$\bar\Gamma/D = {gamma_bar:g}$"
        axes.errorbar(point.time, point.moment.real, point.moment_error, label=label, **style)
    axes.set(xlabel="$Dt$", ylabel=r"$\langle e^{-2i\theta} \rangle$", yscale="log")
    axes.set_title("Relaxation: exact (lines), $10^6$ realizations (dots)")
    axes.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)


def main(folder):
    store, picture = folder / "nematic.zarr", folder / "nematic.png"
    sweep.run(SPECTRUM, store)
    tree = sweep.run(ENSEMBLES, store)
    ed, simulated, exact = (
        tree[kind].to_dataset().squeeze().load() for kind in ("ed", "langevin", "evolution")
    )

    compared = analysis.compare(ed.sel(mode=2, gamma_bar=np.linspace(0, 2, 9)), list(THEORIES))
    table = compared.prediction.to_pandas().T.rename(columns=THEORIES)
    table.insert(0, "exact", compared.exact)
    print("\nThe nematic mass of N = 2 rotors, in units of D, beside mean-field theory,")
    print("the field theory of Spera et al. and the paper's projection formula:\n")
    print(table.round(6))
    scores = analysis.z_scores(simulated, exact)
    print(f"\nLangevin differs from exact evolution by at most {scores.max():.1f} standard errors.")

    figure = Figure(figsize=(11, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    plot_spectrum(left, ed)
    plot_relaxation(right, simulated, exact)
    figure.savefig(picture, dpi=110)
    print(f"The plot is {picture}, and the store {store}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))
