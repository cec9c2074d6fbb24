"""What the notebooks share: the switch for their size, and pictures on the torus."""

import os
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sweep
from sweep.presets import preset_text

# The one switch: True gives the paper's ensembles and finer grids.
PAPER_SIZE = os.environ.get("SWEEP_SIZE", "small") == "paper"

OUTPUT = Path(__file__).parent / "output" / ("paper" if PAPER_SIZE else "small")
ANGLES = np.linspace(0, 2 * np.pi, 65)
TORUS = np.stack(np.meshgrid(ANGLES, ANGLES, indexing="ij"), axis=-1)

plt.rcParams.update({"figure.constrained_layout.use": True, "legend.fontsize": "small"})


def size(small, paper):
    return paper if PAPER_SIZE else small


def span(start, stop, num):
    """A range of a spec, four times as fine at the paper's size."""
    return {"start": start, "stop": stop, "num": size(num, 4 * num - 3)}


def preset(name):
    return tomllib.loads(preset_text(name))


def run(name, spec, flagged=0):
    """A sweep into its own store. Running a cell again computes only what is missing.

    So many of its points may be `flagged`, as a statistical test does now and then by chance.
    """
    tree = sweep.run(spec, OUTPUT / f"{name}.zarr", progress=False)
    for kind, counts in sweep.status(OUTPUT / f"{name}.zarr")["groups"].items():
        assert counts["done"] >= sum(counts.values()) - flagged, f"{name}: {kind} has {counts}"
    return tree.load()


def save(figure, name):
    OUTPUT.mkdir(parents=True, exist_ok=True)
    figure.savefig(OUTPUT / f"{name}.png", dpi=110)


def torus(ax, values, *, inset=False, **style):
    """A function of (θ₁, θ₂) on [0, 2π]²."""
    image = ax.imshow(values.T, origin="lower", extent=(0, 2 * np.pi) * 2, **style)
    if inset:
        ax.set(xticks=[], yticks=[])
    else:
        for axis, label in ((ax.xaxis, r"$\theta_1$"), (ax.yaxis, r"$\theta_2$")):
            axis.set_ticks([0, np.pi, 2 * np.pi], ["0", r"$\pi$", r"$2\pi$"])
            axis.set_label_text(label)
    return image


def mode_picture(mode):
    """The part of an eigenmode that is even under θ → −θ, scaled to a peak of 1."""
    even = mode.right(TORUS) + mode.right(-TORUS)
    return (even / even.flat[abs(even).argmax()]).real
