"""Plots in the paper's notation. Each draws on `ax`, or on a new figure, and returns the axes.

Each takes a store's tree, a group, or a selection of one. An axis that is neither plotted nor
selected gives one curve for each of its values. Points that are not done are left out.

The x axis is by default the one that varies. If several do, it is Γ̄, or else the coupling or D that
has the most values, or else the longest of the others, such as N.

`particles` and `animation` show moving particles, from `tasks.trajectories`. The second returns a
GIF in place of axes.

In the source, start with `panel`, on which every plot draws.
"""

from sweep.plots.animations import animation
from sweep.plots.averages import collapse, error_bars, phase_diagram
from sweep.plots.general import curves, heatmap
from sweep.plots.phases import phase_map
from sweep.plots.physics import convergence, gamma_c, masses, relaxation, residuals, spectrum
from sweep.plots.realizations import order_parameter, trajectories
from sweep.plots.snapshots import particles

__all__ = [
    "animation",
    "collapse",
    "convergence",
    "curves",
    "error_bars",
    "gamma_c",
    "heatmap",
    "masses",
    "order_parameter",
    "particles",
    "phase_diagram",
    "phase_map",
    "relaxation",
    "residuals",
    "spectrum",
    "trajectories",
]
