"""Plots in the paper's notation. Each draws on `ax`, or on a new figure, and returns the axes.

Each takes a store's tree, a group, or a selection of one. An axis that is neither plotted nor
selected gives one curve for each of its values. Points that are not done are left out.
"""

from sweep.plots.general import curves, heatmap
from sweep.plots.physics import convergence, gamma_c, masses, relaxation, residuals, spectrum
from sweep.plots.realizations import order_parameter, trajectories

__all__ = [
    "convergence",
    "curves",
    "gamma_c",
    "heatmap",
    "masses",
    "order_parameter",
    "relaxation",
    "residuals",
    "spectrum",
    "trajectories",
]
