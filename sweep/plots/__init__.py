"""Plots in the paper's notation. Each draws on `ax`, or on a new figure, and returns the axes.

Each takes a store's tree, a group, or a selection of one. An axis that is neither plotted nor
selected gives one curve for each of its values. Points that are not done are left out.

The x axis is by default the one that varies. If several do, it is Γ̄, or else the coupling or D that
has the most values, or else the longest of the others, such as N.

In the source, start with `panel`, on which every plot draws.
"""

from sweep.plots.averages import collapse, error_bars, phase_diagram
from sweep.plots.general import curves, heatmap
from sweep.plots.phases import phase_map
from sweep.plots.physics import convergence, gamma_c, masses, relaxation, residuals, spectrum
from sweep.plots.realizations import order_parameter, trajectories

__all__ = [
    "collapse",
    "convergence",
    "curves",
    "error_bars",
    "gamma_c",
    "heatmap",
    "masses",
    "order_parameter",
    "phase_diagram",
    "phase_map",
    "relaxation",
    "residuals",
    "spectrum",
    "trajectories",
]
